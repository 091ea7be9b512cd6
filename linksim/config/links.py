"""The link settings as people write them. `plain_links` gives the ones that travel on."""

import os
from collections.abc import Mapping
from dataclasses import fields
from pathlib import Path
from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from numpy.typing import NDArray
from pydantic import (
    BeforeValidator,
    Field,
    PlainSerializer,
    PlainValidator,
    WithJsonSchema,
    field_validator,
    model_validator,
)

from linksim.channel import fading, links
from linksim.channel.fading import FadingKind, Order
from linksim.channel.links import Power
from linksim.errors import InputError
from linksim.reading.matrices import read_matrix
from linksim.reading.values import Settings, number, one_of, read_decimal, read_path, read_truth
from linksim.spelling import find_name


class SideLink(Settings):
    """A link whose SNR is g P^exponent."""

    gain_db: Annotated[float, Field(description="g, in dB."), number(-100, 300, "dB")] = 0.0
    exponent: Annotated[float, Field(description="0 is a fixed quality."), number(0, 4)] = 1.0

    @classmethod
    def _expand(cls, data: object) -> object:
        if isinstance(data, Mapping):
            return data
        try:
            level = read_decimal(data, "db")
        except ValueError:
            raise InputError(
                f"expected settings such as {{gain_db: 20, exponent: 0.5}}, or ideal, got {data!r}"
            ) from None
        scaling = f", or {{exponent: {level}}}" if 0 <= level <= 4 else ""
        raise InputError(
            f"expected settings such as {{gain_db: {level}}} for a link {level} dB above P, "
            f"{{gain_db: {level}, exponent: 0}} for a fixed SNR of {level} dB{scaling}"
        )


class DuplexLink(SideLink):
    """The link to a transmitter's own antenna."""

    self_interference_db: Annotated[float, number(-400, 60, "dB")] | None = Field(
        default=None, description="Residue relative to P, while the transmitter is sending."
    )


class Given:
    """An array of the user's, which settings hash and compare by its identity."""

    def __init__(self, values: object) -> None:
        if isinstance(values, str | os.PathLike):
            raise ValueError("this takes an array, in Python; to name a file, write `file`")
        self._values = values

    def __hash__(self) -> int:
        return id(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Given) and other._values is self._values

    def array(self) -> NDArray[Any]:
        if np.ma.is_masked(self._values):
            raise InputError("some values are masked; remove those snapshots")
        try:
            return np.asarray(self._values)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"expected one array of numbers: {error}") from None


def _file(value: object) -> Path:
    if not isinstance(value, str | os.PathLike) or not str(value).strip():
        raise ValueError("expected the path of a .npy, .npz or .mat file; an array is `samples`")
    return read_path(value)


_Axis = Literal["first", "last"]
_Gains = Annotated[
    tuple[tuple[float, ...], ...],
    BeforeValidator(lambda value: read_matrix(value, -200, 60, "dB")),
    WithJsonSchema({"type": ["array", "string"]}),
]
_Samples = Annotated[
    Given,
    PlainValidator(Given),
    PlainSerializer(lambda _: "an array that was given in Python"),
    WithJsonSchema({"type": "array"}),
]
_OF_A_LAW = ("kind", "correlation")
_OF_SNAPSHOTS = ("variable", "snapshot_axis", "normalise", "order")


class Fading(Settings):
    """The channel coefficients: a law or snapshots, and the gains of the links."""

    kind: Annotated[FadingKind, one_of("fading", get_args(FadingKind))] = "rayleigh"
    k_db: Annotated[float, number(-60, 60, "dB")] | None = Field(
        default=None, description="Rician K."
    )
    m: Annotated[float, number(0.5, 1000)] | None = Field(
        default=None, description="Nakagami shape."
    )
    correlation: Annotated[float, Field(description="From slot to slot."), number(0, 1)] = 0.0
    cross_gain_db: Annotated[
        float, Field(description="Of the links from TXi to RXj, i != j."), number(-60, 60, "dB")
    ] = 0.0
    gains_db: _Gains | None = Field(
        default=None, description="A row per receiver and a column per transmitter."
    )
    file: Annotated[Path, BeforeValidator(_file)] | None = Field(
        default=None, description="Snapshots of H, in a .npy, .npz or .mat file."
    )
    samples: _Samples | None = Field(default=None, description="Snapshots of H, in Python.")
    variable: str | None = Field(default=None, description="The array of the file to take.")
    snapshot_axis: Annotated[_Axis, one_of("axis", get_args(_Axis))] | None = Field(
        default=None, description="Needed only if the shape fits both ways."
    )
    normalise: Annotated[bool, BeforeValidator(read_truth)] = Field(
        default=True, description="Bring the snapshots to a mean power of 1."
    )
    order: Annotated[Order, one_of("order", get_args(Order))] = Field(
        default="random", description="With recorded, a trial takes consecutive snapshots."
    )

    @property
    def measured(self) -> bool:
        return self.file is not None or self.samples is not None

    @classmethod
    def _expand(cls, data: object) -> object:
        for key in data if isinstance(data, Mapping) else ():
            if find_name(key, ["k", "k_factor"]):
                k = read_decimal(data[key], "db")  # type: ignore[index]
                ratio = f", or k_db: {10 * k.log10():.4g} if it is a ratio" if k > 0 else ""
                raise InputError(f"write k_db: {k} if this is in dB{ratio}", key)
        if isinstance(data, os.PathLike) or str(data).lower().endswith((".npy", ".npz", ".mat")):
            return {"file": data}
        if hasattr(data, "ndim"):
            raise InputError("write {'samples': array} for snapshots, or {'gains_db': matrix}")
        return {"kind": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
        if self.file is not None and self.samples is not None:
            raise InputError("give either file or samples", "samples")
        for key in _OF_A_LAW if self.measured else _OF_SNAPSHOTS:
            if getattr(self, key) != type(self).model_fields[key].default:
                with_file = "snapshots take the place of a fading law; leave this out"
                without = "this is a setting of snapshots; add `file`, or leave it out"
                raise InputError(with_file if self.measured else without, key)
        for kind, key in (("rician", "k_db"), ("nakagami", "m")):
            if self.kind == kind and getattr(self, key) is None:
                raise InputError(f"{kind} fading needs {key}; write {{kind: {kind}, {key}: 3}}")
            if self.kind != kind and getattr(self, key) is not None:
                raise InputError(f"only {kind} fading has {key}; add kind: {kind}", key)
        if self.correlation and self.kind == "nakagami":
            raise InputError(
                "correlation needs a Gaussian law; use rayleigh or rician", "correlation"
            )
        if self.correlation == 1:
            raise InputError(
                "at correlation 1 the channel never changes, so a repeated slot brings no new "
                "equation and a scheme that needs one is undecodable; use a value below 1",
                "correlation",
            )
        return self


class Links(Settings):
    """Everything about a network that is not its schedule or its SNR."""

    feedback: SideLink | None = Field(
        default=None, description="Output feedback; noiseless if absent."
    )
    duplex: DuplexLink = Field(default=DuplexLink(), description="Full-duplex reception.")
    csit: SideLink | None = Field(
        default=None, description="The delayed copy of H; exact if absent."
    )
    fading: Fading = Field(default=Fading(), description="The channel law.")
    power: Annotated[Power, one_of("power limit", get_args(Power))] = Field(
        default="per-transmitter", description="With total, the senders of a slot share P."
    )

    @field_validator("duplex", "fading", "power", mode="before")
    @classmethod
    def _null_is_default(cls, value: object, info: Any) -> object:
        return cls.model_fields[info.field_name].default if value is None else value

    def plain_links(self) -> links.Links:
        """Without any snapshots, which `ChannelReader` adds."""
        shared = {each.name for each in fields(fading.Fading)}
        return links.Links(
            feedback=links.SideLink(**dict(self.feedback)) if self.feedback else None,
            duplex=links.DuplexLink(**dict(self.duplex)),
            csit=links.SideLink(**dict(self.csit)) if self.csit else None,
            fading=fading.Fading(**{key: value for key, value in self.fading if key in shared}),
            power=self.power,
        )
