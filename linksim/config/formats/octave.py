"""The text files that Octave's `save` writes unless it is told otherwise."""

import re
from collections.abc import Iterator
from functools import partial
from itertools import islice
from math import prod
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.config.formats.stored import Arrays, Stored, cell, struct

VARIABLE = re.compile(rb"[#%] name: ([^\r\n]*?)\s+[#%] type: (?:global )?([^\r\n]*\S)\s+")
_HEADER = re.compile(rb"[#%] (\w+): (\d+)\s+")
_NUMBERS = re.compile(r"(float |u?int\d+ )?(complex )?(diagonal )?(matrix|scalar)|bool( matrix)?")
_SPACES = bytes.maketrans(b"(,)", b"   ")

_Record = tuple[str, str, bytes]  # a name, a type, and the text up to the next name


def read_octave(text: bytes) -> Arrays:
    if not text[-1:].isspace():
        raise ValueError("its last line is not whole")
    pieces = VARIABLE.split(text)
    names, kinds = ([each.decode(errors="replace") for each in pieces[k::3]] for k in (1, 2))
    records = zip(names, kinds, pieces[3::3], strict=True)
    return struct((name, _value(kind, body, records)) for name, kind, body in records)


def _value(kind: str, body: bytes, records: Iterator[_Record]) -> Arrays:
    """A container takes its items from the records that follow it."""
    header = {key.decode(): int(number) for key, number in _HEADER.findall(body)}
    data = _HEADER.sub(b"", body)
    shape: tuple[int, ...] = (header.get("rows", 1), header.get("columns", 1))
    if by_columns := "ndims" in header:
        lengths, data = re.split(rb"[\r\n]", data, maxsplit=1)
        shape = tuple(map(int, lengths.split()))
    if kind == "cell":
        items = [arrays for _, arrays in _items(prod(shape), records)]
        return cell(shape, items.__getitem__)
    if _NUMBERS.fullmatch(kind):
        load = partial(_numbers, kind, data, shape, by_columns)
        return {"": Stored.typed(shape, _type(kind), load)}
    # Objects and function handles have fields too. The length of a string counts its letters.
    fields = _items(0 if "string" in kind else header.get("length", 0), records)
    return struct(fields) if "struct" in kind else {"": Stored(shape)}


def _items(count: int, records: Iterator[_Record]) -> list[tuple[str, Arrays]]:
    items = [(name, _value(kind, body, records)) for name, kind, body in islice(records, count)]
    if len(items) < count:
        raise ValueError(f"{len(items)} items of {count}")
    return items


def _type(kind: str) -> type:
    if "complex" in kind:
        return np.complex64 if "float" in kind else complex
    return bool if "bool" in kind else np.float32 if "float" in kind else float


def _numbers(kind: str, data: bytes, shape: tuple[int, ...], by_columns: bool) -> NDArray[Any]:
    values: NDArray[Any] = np.fromstring(data.translate(_SPACES).replace(b"NA", b"NaN"), sep=" ")
    values = (values.view(complex) if "complex" in kind else values).astype(_type(kind))
    if "diagonal" in kind:
        np.fill_diagonal(matrix := np.zeros(shape, values.dtype), values)
        return matrix
    return values.reshape(shape, order="F" if by_columns else "C")
