"""Several numbers in one value, as MATLAB, NumPy or a paper writes them. Nothing is evaluated."""

import math
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

import numpy as np

from linksim.reading.values import SNR_RANGE_DB, read_decimal, read_keys, read_whole, tidy, within

MAX_POINTS = 1000

_NUMBER = r"[+-]?(?:\d+\.?\d*|\.\d+)(?:e[+-]?\d+)?(?:/\d+)?(?: ?db)?"
_WRAPPED = re.compile(r"(?:(?:np\.|numpy\.)?(?:array|list))?\((.*)\)|\[([^][]*)\]'?")
_CALL = re.compile(r"(?:np\.|numpy\.)?(linspace|a?range) ?\((.*)\)")
_SPAN = re.compile(rf"({_NUMBER})(?: ?(?:\.{{2,3}}|\u2026|to) ?|-| - )({_NUMBER})")


class _Reader:
    """`what` names the numbers. Without `unit_step`, a range must say its step."""

    def __init__(self, what: str, most: int, unit: str = "", unit_step: bool = True) -> None:
        self._what, self._most, self._unit, self._unit_step = what, most, unit, unit_step

    def several(self, typed: str) -> list[Decimal] | None:
        """The numbers of a range or a list, and None for any other text."""
        text = " ".join(tidy(typed).lower().rstrip(";").split())
        if wrapped := _WRAPPED.fullmatch(text):
            return self._joined(_items(wrapped[1] or wrapped[2] or ""))
        if call := _CALL.fullmatch(text):
            return self._call(call[1], [part.strip() for part in call[2].split(",")])
        if re.fullmatch(r"[+-]?\d+,\d+( ?db)?", text):
            return None  # perhaps a decimal comma
        if span := _SPAN.fullmatch(text):
            return self._span(*span.groups())
        if len(items := _items(text)) > 1 and re.match(_NUMBER, text):
            return self._joined(items)
        if ":" in text:
            parts = text.split(":")
            if len(parts) > 3:
                raise ValueError(f"cannot read {typed!r}; write start:step:stop, such as 0:10:120")
            return self.stepped(*parts) if len(parts) == 3 else self._span(*parts)
        return None

    def _joined(self, items: list[str]) -> list[Decimal]:
        found: list[Decimal] = []
        for item in items:
            found += self.several(item) or [self._number(item)]
            self.check_count(len(found))
        if not found:
            raise ValueError("this cannot be an empty list; give a value, or leave it out")
        return found

    def _number(self, value: object) -> Decimal:
        return read_decimal(value, self._unit)

    def check_count(self, count: int | Decimal) -> None:
        if count > self._most:
            raise ValueError(f"over the limit of {self._most:,} {self._what}; use fewer")

    def _span(self, start: str, stop: str) -> list[Decimal]:
        first, last = self._number(start), self._number(stop)
        if last < first:
            raise ValueError(f"{first} to {last} is not a rising range; write {last}:{first}")
        if not self._unit_step or 0 < last - first < 1:
            raise ValueError(f"this range needs a step; write {first}:{(last - first) / 2}:{last}")
        return self.stepped(start, 1, stop)

    def stepped(self, start: object, step: object, stop: object) -> list[Decimal]:
        first, stride, last = map(self._number, (start, step, stop))
        if stride == 0:
            raise ValueError("the step is zero; write start:step:stop, such as 0:10:120")
        if (last - first) * stride < 0 or abs(stride) > abs(last - first) > 0:
            swapped = 0 < last <= stride - first
            remedy = f"{first}:{last}:{stride}" if swapped else "0:10:120"
            raise ValueError(
                f"a step of {stride} does not lead from {first} to {last}; "
                f"the order is start:step:stop, as in {remedy}"
            )
        count = int(_steps(first, stride, last)) + 1
        self.check_count(count)
        return [first + k * stride for k in range(count)]

    def _call(self, name: str, parts: list[str]) -> list[Decimal]:
        if len(parts) == 3:
            parts[2] = re.sub(r"^(num|step) ?= ?", "", parts[2])
        if name == "linspace":
            if len(parts) != 3:  # MATLAB would take 100 points, and NumPy 50
                ends = ", ".join(parts[:2])
                raise ValueError(f"linspace takes its ends and a count; write linspace({ends}, 5)")
            first, last = map(self._number, parts[:2])
            self.check_count(count := read_whole(parts[2], 2))
            return [first + (last - first) * k / (count - 1) for k in range(count)]
        if len(parts) > 3:
            raise ValueError(f"write {name}(start, stop, step), such as {name}(0, 41, 10)")
        parts = ["0", *parts] if len(parts) == 1 else parts
        first, stop, stride = map(self._number, [*parts, "1"][:3])
        if (stop - first) * stride <= 0:
            raise ValueError(f"this is empty; the order is {name}(start, stop, step)")
        self.check_count(count := math.ceil(_steps(first, stride, stop)))
        if count == 1 and stride > stop - first > 0 and len(parts) == 3:
            raise ValueError(
                f"this is only {first}, since the order is {name}(start, stop, step); "
                f"write {first}, or {first}:{stop}:{stride}"
            )
        return [first + k * stride for k in range(count)]  # as in Python, without the stop


def _steps(first: Decimal, stride: Decimal, last: Decimal) -> Decimal:
    """How many strides lead from first to last. A stride such as 1/3 has been rounded."""
    return Decimal(f"{(last - first) / stride:.20e}")


def _items(text: str) -> list[str]:
    """The items of a list, parted by commas, semicolons or spaces."""
    if _CALL.fullmatch(text) or _WRAPPED.fullmatch(text) or _SPAN.fullmatch(text.strip()):
        return [text]
    return re.findall(r"[^\s,;]+", re.sub(r" ?([:/^]|\*\*) ?| (?=db)", r"\1", text))


def read_several(text: str, most: int, counts: bool = False, unit: str = "") -> list[Any] | None:
    """The numbers of a setting that gives a curve for each, or None if there is only one."""
    if counts and re.fullmatch(r"\d+,[1-9]\d*", text.strip()):
        text = f"[{text}]"  # a count has no decimal comma
    found = _Reader("values", most, unit, counts).several(text)
    return found and [int(each) if each == int(each) else float(each) for each in found]


def read_counts(text: str, most: int) -> list[int]:
    """Whole numbers from "4", "3:30", "4:2:30", "3,5,8" and the like."""
    return [read_whole(each) for each in read_several(text, most, counts=True) or [text]]


_SNR = _Reader("SNR points", MAX_POINTS, "db")


def _snr_points(value: object, depth: int = 0) -> Iterable[Decimal]:
    if hasattr(value, "ndim"):
        if sum(length > 1 for length in np.shape(value)) > 1:  # type: ignore[call-overload]
            raise ValueError("expected a row or a column of SNRs, got a matrix; flatten it")
        value = np.ravel(value).tolist()  # type: ignore[call-overload]
    if isinstance(value, Mapping):
        ends = read_keys(value, ("start", "step", "stop"))
        if len(ends) < 3:
            raise ValueError("a range needs all of start, step and stop")
        yield from _SNR.stepped(**ends)
    elif isinstance(value, Iterable) and not isinstance(value, str | bytes) and depth < 3:
        for item in value:
            yield from _snr_points(item, depth + 1)
    else:
        several = _SNR.several(value) if isinstance(value, str) else None
        yield from several or [read_decimal(value, "db")]


def read_snr(value: object) -> tuple[float, ...]:
    """Rising SNR points in dB, from a number, a range, or a list of those."""
    points: set[float] = set()
    for point in _snr_points(value):
        points.add(float(within(point, *SNR_RANGE_DB, " dB")) + 0.0)
        _SNR.check_count(len(points))
    if not points:
        raise ValueError("no SNR points; write a range such as 0:10:120")
    return tuple(sorted(points))
