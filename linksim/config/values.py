"""Numbers, names and ranges as people type them."""

import difflib
import math
import numbers
import re
from collections.abc import Iterable, Mapping
from decimal import Decimal
from typing import Any

from pydantic import BaseModel, BeforeValidator, ConfigDict, ValidationError, model_validator

from linksim.errors import InputError

SNR_RANGE_DB = (-30, 240)
MAX_POINTS = 1000

_DASHES = dict.fromkeys(map(ord, "\u2212\u2010\u2011\u2012\u2013\u2014"), "-")
_NUMBER = re.compile(r"[+-]?(\d+(_\d+)*\.?\d*|\.\d+)(e[+-]?\d{1,3})?", re.IGNORECASE)


def _tidy(text: str) -> str:
    return text.translate(_DASHES).strip()


def _decimal(value: object, unit: str = "") -> Decimal:
    if isinstance(value, numbers.Real) and not isinstance(value, bool):
        whole = isinstance(value, numbers.Integral)
        if whole or math.isfinite(value):
            return Decimal(int(value) if whole else repr(float(value)))  # type: ignore[call-overload]
    elif isinstance(value, str):
        text = _tidy(value).lower().removesuffix(unit).strip()
        if _NUMBER.fullmatch(text):
            return Decimal(text)
        if re.fullmatch(r"[+-]?\d+([, ']\d+)+", text):
            raise ValueError(
                f"{value!r} is ambiguous; write thousands as 10000 or 10_000, decimals "
                "with a point, and a list in [brackets]"
            )
    got = "nothing" if value is None else repr(value)
    raise ValueError(f"expected a finite number, got {got}; write one such as 10")


def _within(value: Decimal, low: float, high: float, unit: str = "") -> Decimal:
    if not Decimal(repr(low)) <= value <= Decimal(repr(high)):
        raise ValueError(f"{value} is out of range; use a value from {low:,} to {high:,}{unit}")
    return value


def number(low: float, high: float, unit: str = "") -> BeforeValidator:
    """A validator of real numbers, which may be followed by their unit."""

    def read(value: object) -> float:
        found = _decimal(value, unit.lower())
        return float(_within(found, low, high, f" {unit}".rstrip())) + 0.0

    return BeforeValidator(read)


def read_whole(value: object, low: int = -(10**18), high: int = 10**18) -> int:
    if isinstance(value, str) and re.fullmatch(r"\d{1,3}\.000", value.strip()):
        raise ValueError(f"{value!r} is ambiguous; write a whole number without a point")
    found = _decimal(value)
    if found != found.to_integral_value():
        raise ValueError(f"expected a whole number, got {value}; round it")
    return int(_within(found, low, high))


def whole(low: int = -(10**18), high: int = 10**18) -> BeforeValidator:
    return BeforeValidator(lambda value: read_whole(value, low, high))


def _bare(text: object) -> str:
    return re.sub(r"[\s_-]", "", _tidy(str(text)).lower())


def find_name(text: object, names: Iterable[str]) -> str | None:
    """The one of `names` that `text` spells, whatever its case and punctuation."""
    return {_bare(name): name for name in names}.get(_bare(text))


def nearest_name(text: object, names: Iterable[str]) -> str | None:
    spelled = {_bare(name): name for name in names}
    near = difflib.get_close_matches(_bare(text), spelled, n=1)
    return spelled[near[0]] if near else None


def read_name(text: object, names: Iterable[str], what: str) -> str:
    names = list(names)
    if found := find_name(text, names):
        return found
    hint = f"did you mean {near}? " if (near := nearest_name(text, names)) else ""
    raise ValueError(f"unknown {what} {text!r}; {hint}choose from {', '.join(names)}")


def one_of(what: str, names: Iterable[str]) -> BeforeValidator:
    return BeforeValidator(lambda text: read_name(text, names, what))


def read_keys(data: object, names: Iterable[str]) -> dict[str, Any]:
    """A mapping with its keys spelled as in `names`."""
    names = list(names)
    if not isinstance(data, Mapping):
        raise InputError(f"expected settings such as {{{names[0]}: ...}}, got {data!r}")
    spelled = {}
    for key, value in data.items():
        try:
            name = read_name(key, names, "key")
        except ValueError as error:
            raise InputError(str(error), str(key)) from None
        if name in spelled:
            raise InputError(f"duplicate key {name}; keep one of the two", str(key))
        spelled[name] = value
    return spelled


def read_counts(value: object, most: int) -> list[int]:
    """Whole numbers from "4", "3:30", "4:2:30" or "3,5,8"."""
    if isinstance(value, str) and ":" in value:
        parts = [read_whole(part) for part in value.split(":")]
        if len(parts) <= 3:
            start, step, stop = parts[0], parts[1] if len(parts) == 3 else 1, parts[-1]
            if step > 0 and 0 <= (stop - start) // step < most:
                return list(range(start, stop + 1, step))
        raise ValueError(
            f"cannot read {value!r}; write a rising range of up to {most}, such as 3:8"
        )
    return [read_whole(part) for part in str(value).split(",")]


def _snr(value: object) -> Decimal:
    return _within(_decimal(value, "db"), *SNR_RANGE_DB, " dB")


def _snr_range(start: object, step: object, stop: object) -> list[Decimal]:
    first, stride, last = _snr(start), _decimal(step, "db"), _snr(stop)
    if stride == 0:
        raise ValueError("the step is zero; write start:step:stop, such as 0:10:120")
    if (last - first) * stride < 0 or abs(stride) > abs(last - first) > 0:
        raise ValueError(
            f"a step of {stride} does not lead from {first} to {last}; "
            "the order is start:step:stop, such as 0:10:120"
        )
    if (steps := (last - first) / stride) >= MAX_POINTS:
        raise ValueError(f"over the limit of {MAX_POINTS:,} SNR points; use a larger step")
    return [first + k * stride for k in range(int(steps) + 1)]


def _snr_points(value: object) -> list[Decimal]:
    if isinstance(value, Mapping):
        ends = read_keys(value, ("start", "step", "stop"))
        if len(ends) < 3:
            raise ValueError("a range needs all of start, step and stop")
        return _snr_range(**ends)
    if isinstance(value, str) and ":" in value:
        if len(parts := value.split(":")) != 3:
            raise ValueError(f"cannot read {value!r}; write start:step:stop, such as 0:10:120")
        return _snr_range(*parts)
    return [_snr(value)]


def read_snr(value: object) -> tuple[float, ...]:
    """Rising SNR points in dB, from a number, a range, or a list of those."""
    if getattr(value, "ndim", None) == 0:
        value = value.item()  # type: ignore[attr-defined]
    if isinstance(value, str) and (", " in value or value.count(",") > 1):
        value = value.split(",")
    listed = isinstance(value, Iterable) and not isinstance(value, str | Mapping)
    points: set[float] = set()
    for item in value if listed else [value]:  # type: ignore[attr-defined]
        points.update(float(point) + 0.0 for point in _snr_points(item))
        if len(points) > MAX_POINTS:
            raise ValueError(f"over the limit of {MAX_POINTS:,} SNR points; use fewer")
    if not points:
        raise ValueError("no SNR points; write a range such as 0:10:120")
    return tuple(sorted(points))


class Settings(BaseModel):
    """A frozen group of settings whose keys may be spelled loosely."""

    model_config = ConfigDict(frozen=True, extra="forbid")

    @model_validator(mode="before")
    @classmethod
    def _spell_keys(cls, data: object) -> object:
        return data if isinstance(data, cls) else read_keys(cls._expand(data), cls.model_fields)

    @classmethod
    def _expand(cls, data: object) -> object:
        """Write out a shorthand."""
        return data


def checked(error: ValidationError) -> InputError:
    """The first of pydantic's complaints, with the path of its key."""
    first = error.errors()[0]
    cause = first.get("ctx", {}).get("error")
    message = "this key is missing; add it" if first["type"] == "missing" else first["msg"]
    return InputError(str(cause or message), *first["loc"], *getattr(cause, "key", ()))
