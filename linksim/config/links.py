"""The link settings as people write them. `plain_links` gives the ones that travel on."""

from collections.abc import Mapping
from typing import Annotated, Any, Self, get_args

from pydantic import Field, field_validator, model_validator

from linksim.channel import fading, links
from linksim.channel.fading import FadingKind
from linksim.channel.links import Power
from linksim.config.values import Settings, number, one_of, read_decimal
from linksim.errors import InputError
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


class Fading(Settings):
    """The law of the channel coefficients, of unit mean power."""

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

    @classmethod
    def _expand(cls, data: object) -> object:
        for key in data if isinstance(data, Mapping) else ():
            if find_name(key, ["k", "k_factor"]):
                k = read_decimal(data[key], "db")  # type: ignore[index]
                ratio = f", or k_db: {10 * k.log10():.4g} if it is a ratio" if k > 0 else ""
                raise InputError(f"write k_db: {k} if this is in dB{ratio}", key)
        return {"kind": data} if isinstance(data, str) else data

    @model_validator(mode="after")
    def _consistent(self) -> Self:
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
        return links.Links(
            feedback=links.SideLink(**dict(self.feedback)) if self.feedback else None,
            duplex=links.DuplexLink(**dict(self.duplex)),
            csit=links.SideLink(**dict(self.csit)) if self.csit else None,
            fading=fading.Fading(**dict(self.fading)),
            power=self.power,
        )
