"""The settings of one curve, checked."""

import re
import unicodedata
from collections.abc import Mapping
from contextlib import suppress
from typing import Annotated, Any

from pydantic import BeforeValidator, Field, PlainSerializer, WithJsonSchema

from linksim.channel.modulation import MODULATIONS
from linksim.config.links import Links
from linksim.errors import InputError
from linksim.measure.decoders import DECODERS
from linksim.reading.ranges import read_snr
from linksim.reading.values import number, one_of, read_decimal, whole

DEFAULT_SEED = 1
MAX_SEED = 2**128
MAX_LABEL = 200

_ESCAPED = re.compile("[\a-\r](?=[a-z])")


def _text(value: Any) -> str:
    if not isinstance(value, str | int | float):
        raise ValueError(f"expected text, got {value!r}; put it in quotes")
    return " ".join(str(value).split())


def _backslashed(control: re.Match[str]) -> str:
    return "\\" + "abtnvfr"[ord(control[0]) - ord("\a")]


def _label(value: Any) -> str:
    if isinstance(value, str):  # Python has made a line break of the \n in "$\nu$"
        value = re.sub(r"\$[^$]*\$", lambda math: _ESCAPED.sub(_backslashed, math[0]), value)
    text = unicodedata.normalize("NFC", _text(value))
    if len(text) > MAX_LABEL:
        raise ValueError(f"a label takes up to {MAX_LABEL} characters; shorten it")
    if any("\ud800" <= c <= "\udfff" for c in text):
        raise ValueError("this label is not valid Unicode; give it in UTF-8")
    if any(c < " " for c in text):
        raise ValueError(
            f"{text!r} holds a control character; to keep a backslash, use single quotes in a "
            "file and r'...' in Python"
        )
    return text


def read_parameters(given: Any) -> tuple[tuple[str, Any], ...]:
    """Pairs, since settings must be hashable. Text that is a number, such as 1e-3, becomes one."""
    if not isinstance(given, Mapping | None):
        raise ValueError(f"expected names and values such as {{extension: 2}}, got {given!r}")
    pairs = []
    for name, value in (given or {}).items():
        value = value.item() if hasattr(value, "item") else value
        if not str(name).isidentifier() or not isinstance(value, str | int | float | None):
            raise InputError("a parameter is a name with a number, a word or true/false", str(name))
        if isinstance(value, str):
            with suppress(ValueError):
                exact = read_decimal(value)
                value = int(exact) if exact == int(exact) else float(exact)
        pairs.append((str(name), value))
    return tuple(pairs)


class Options(Links):
    """The keys that may stand at the top of a config or on one curve."""

    snr_db: Annotated[tuple[float, ...], BeforeValidator(read_snr)] = Field(
        default=read_snr("0:10:120"),
        description="start:step:stop inclusive, a list, or one number.",
    )
    trials: Annotated[int, whole(1, 10**12)] | None = Field(
        default=None, description="Channel draws of the whole schedule."
    )
    draws: Annotated[int, whole(2, 1024)] = Field(
        default=2, description="Symbol and noise draws per trial."
    )
    precision: Annotated[float, number(1e-9, 1000, "bits")] | None = Field(
        default=None, description="Stop once every 95% half-width is below this many bits."
    )
    decoder: Annotated[str, one_of("decoder", DECODERS)] = Field(
        default="zf", description="How each receiver decodes."
    )
    modulation: Annotated[str, one_of("modulation", MODULATIONS)] | None = Field(
        default=None, description="Also measure uncoded error rates."
    )


class CurveSettings(Options):
    """One curve."""

    scheme: Annotated[str, BeforeValidator(_text)] = Field(
        description="A shipped scheme's name, or file.py:function."
    )
    users: Annotated[int, whole()] | None = Field(
        default=None, description="K, the number of receivers."
    )
    transmitters: Annotated[int, whole()] | None = Field(
        default=None, description="M; default: users."
    )
    width: Annotated[int, whole()] | None = Field(
        default=None, description="mu or nu; default: the best."
    )
    parameters: Annotated[
        tuple[tuple[str, Any], ...],
        BeforeValidator(read_parameters),
        PlainSerializer(dict),
        WithJsonSchema({"type": "object"}),
    ] = Field(default_factory=tuple, description="Further arguments of the scheme's function.")
    label: Annotated[str, BeforeValidator(_label)] | None = Field(
        default=None, description="The curve's name in tables and plots."
    )
