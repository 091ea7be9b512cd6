"""The values that one setting stands for. A list or a range asks for a curve per item."""

import re
import warnings
from collections.abc import Mapping
from contextlib import suppress
from itertools import product
from math import prod
from typing import Any, NamedTuple

import numpy as np

from linksim.errors import InputError, InputWarning, under
from linksim.reading.matrices import depth
from linksim.reading.ranges import read_several
from linksim.schemes.custom import is_custom
from linksim.spelling import find_name, means_absent
from linksim.theory.cases import NAMES

MAX_CURVES = 500

_PARAMETER = "a parameter"  # of a scheme, whatever it is called
_WHOLE = ("snr_db", "gains_db", "samples")  # a list may be their one value
_COUNTS = ("users", "transmitters", "width")
_LARGE = ("trials", "draws")  # 10 000 may be one number
_NAMES = ("scheme", "decoder", "modulation", "power", "fading", "kind", "order")
_DECIBELS = ("gain_db", "self_interference_db", "k_db", "cross_gain_db")
_NUMBERS = (*_COUNTS, *_LARGE, *_DECIBELS, "exponent", "m", "correlation", "precision")

Key = tuple[str | int, ...]


class Choice(NamedTuple):
    value: Any
    key: Key  # where it was written


def check_count(curves: int, key: Key) -> None:
    if curves > MAX_CURVES:
        raise InputError(f"over the limit of {MAX_CURVES} curves; split the config", *key)


def _is_whole(name: str, value: object) -> bool:
    """Whether this is one value, though it may be a list."""
    if name == "gains_db":
        return depth(value) <= 2
    if name == "samples":  # an array with too many axes is a mistake, and not a list of curves
        return not isinstance(value, list | tuple) or depth(value[:1]) <= 3
    return name in _WHOLE or (name == "fading" and depth(value) > 1 and hasattr(value, "ndim"))


def is_listed(value: object, name: str = "") -> bool:
    """Whether a setting's value asks for one curve per item."""
    if _is_whole(name, value):
        return False
    if isinstance(value, Mapping):
        return any(is_listed(item, _spelled(key)) for key, item in value.items())
    if isinstance(value, str):
        return _written_out(name, value) is not None
    return isinstance(value, list | tuple | range) or np.ndim(value) > 0  # type: ignore[arg-type]


def choices(name: str, value: Any, key: Key) -> list[Choice]:
    """Every value that a setting stands for."""
    if _is_whole(name, value):
        return [Choice(value, key)]
    if name == "cross_gain_db" and depth(value) == 2:
        warnings.warn(
            "cross_gain_db: each number of this matrix gives a curve of its own; for one curve "
            "with a gain per link, write gains_db",
            InputWarning,
            stacklevel=1,
        )
    if isinstance(value, Mapping):
        inner = (_PARAMETER if name == "parameters" else _spelled(k) for k in value)
        named = zip(inner, value.items(), strict=True)
        parts = [choices(each, item, (*key, str(k))) for each, (k, item) in named]
        check_count(prod(map(len, parts)), key)
        values = ([choice.value for choice in picked] for picked in product(*parts))
        return [Choice(dict(zip(value, picked, strict=True)), key) for picked in values]
    if isinstance(value, str):
        with under(*key):
            items = _written_out(name, value) or [value]
        return [Choice(None if means_absent(name, item) else item, key) for item in items]
    if not is_listed(value):
        return [Choice(value, key)]
    if name == "label" or not len(value):
        remedy = "put the text in quotes" if name == "label" else "give a value, or leave it out"
        raise InputError(f"this cannot be {'a' if len(value) else 'an empty'} list; {remedy}", *key)
    check_count(len(value), key)
    found = [each for k, item in enumerate(value) for each in choices(name, item, (*key, k))]
    check_count(len(found), key)
    return found


def _spelled(key: object) -> str:
    return find_name(key, (*_WHOLE, *_NAMES, *_NUMBERS)) or ""


def _written_out(name: str, text: str) -> list[Any] | None:
    """The items of a list or a range that is written as one piece of text."""
    if name in _NAMES:
        names = [part.strip() for part in text.strip().strip("[]").split(",")]
        one_path = is_custom(text) and not all(is_custom(n) or find_name(n, NAMES) for n in names)
        return None if one_path or names == [text.strip()] else names
    if name == _PARAMETER:
        with suppress(ValueError):  # it may be any text
            return read_several(text, MAX_CURVES, counts=bool(re.fullmatch(r"\d+ ?: ?\d+", text)))
    if name not in _NUMBERS or (name in _LARGE and re.fullmatch(r"\d+([,\s]\d{3})+", text.strip())):
        return None
    return read_several(text, MAX_CURVES, name in _COUNTS, "db" if name in _DECIBELS else "")
