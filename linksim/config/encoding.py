"""The text of a file. Unicode is marked or evident, but a code page can only be guessed.

A byte that is not UTF-8 is carried as a private character until the file is parsed, so that a
comment may be in any encoding, and only a value has to be decided on.
"""

import json
import re

_CARRIED = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
_WESTERN = {code: bytes([code & 0xFF]).decode("cp1252", "replace") for code in _CARRIED.values()}
# In a Western language, accents come in ones and twos among plain letters, and signs stand alone.
_NOT_WESTERN = re.compile(
    r"\ufffd|[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![a-z])"
    r"|(?<![A-Za-z])(?![\xd7\xe0\xe8\xe9\xf7])[\xc0-\xff](?![A-Za-z\x80-\xff])"
)


def decode(raw: bytes) -> str:
    encoding = json.detect_encoding(raw)  # YAML has JSON's rule: a mark, or else the zero bytes
    text = raw.decode(encoding, "surrogateescape" if "utf-8" in encoding else "strict")
    return re.sub("(?<![\udc80-\udcff])\udca0", " ", text).translate(_CARRIED)


def as_western(text: str) -> str:
    """Decoded text with its stray bytes read as Windows-1252."""
    return text.translate(_WESTERN)


def looks_western(text: str) -> bool:
    return not _NOT_WESTERN.search(text)
