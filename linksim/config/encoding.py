"""The text of a file. Unicode is marked or evident, but a code page can only be guessed.

A byte that is not UTF-8 is carried as a private character until the file is parsed, so that a
comment may be in any encoding, and only a value has to be decided on.
"""

import codecs
import re

_MARKS = [
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
]
_CARRIED = {0xDC00 + byte: 0x10FE00 + byte for byte in range(0x80, 0x100)}
_WESTERN = {
    0x10FE00 + byte: bytes([byte]).decode("cp1252", "replace") for byte in range(0x80, 0x100)
}
# In a Western language, accents come in ones and twos among plain letters, and signs stand alone.
_NOT_WESTERN = re.compile(
    r"\ufffd|[^\0-\x7f]{3}|(?<![A-Za-z])[^\0-\x7f]{2}(?![a-z])"
    r"|(?<![A-Za-z])(?![\xd7\xe0\xe8\xe9\xf7])[\xc0-\xff](?![A-Za-z\x80-\xff])"
)


def decode(raw: bytes) -> str:
    for mark, encoding in _MARKS:
        if raw.startswith(mark):
            return raw.decode(encoding)
    if b"\0" in raw[:2]:
        return raw.decode("utf-16-le" if raw[0] else "utf-16-be")
    text = raw.decode("utf-8-sig", "surrogateescape")
    return re.sub("(?<![\udc80-\udcff])\udca0", " ", text).translate(_CARRIED)


def as_western(text: str) -> str:
    """Decoded text with its stray bytes read as Windows-1252."""
    return text.translate(_WESTERN)


def looks_western(text: str) -> bool:
    return not _NOT_WESTERN.search(text)
