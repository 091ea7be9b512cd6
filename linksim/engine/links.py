"""The quality of the links. The defaults are the paper's model."""

from typing import Annotated, Any, Literal, Self, get_args

import numpy as np
from pydantic import Field, field_validator, model_validator

from linksim.errors import InputError
from linksim.schedule.blocks import Reals, SideInformation
from linksim.values import Settings, number, one_of

FadingKind = Literal["rayleigh", "rician", "nakagami"]
Power = Literal["per-transmitter", "total"]


class SideLink(Settings):
    """A link whose SNR is g P^exponent."""

    gain_db: Annotated[float, Field(description="g, in dB."), number(-100, 300, "dB")] = 0.0
    exponent: Annotated[float, Field(description="0 is a fixed quality."), number(0, 4)] = 1.0

    def inverse_snr(self, power: Reals) -> Reals:
        return np.asarray(10 ** (-self.gain_db / 10) * power**-self.exponent)

    def noise(self, power: Reals) -> Reals:
        return power * self.inverse_snr(power)


class DuplexLink(SideLink):
    """The link to a transmitter's own antenna."""

    self_interference_db: Annotated[float, number(-400, 60, "dB")] | None = Field(
        default=None, description="Residue relative to P, while the transmitter is sending."
    )

    def residue(self, power: Reals) -> Reals:
        level = self.self_interference_db
        return power * (0.0 if level is None else 10 ** (level / 10))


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

    @property
    def coherent(self) -> bool:
        """Whether different coefficients are correlated, through a common mean or over time."""
        return self.kind == "rician" or self.correlation > 0

    @classmethod
    def _expand(cls, data: object) -> object:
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

    @property
    def ideal(self) -> bool:
        """Whether the side links are the paper's."""
        return self.feedback is None and self.csit is None and self.duplex == DuplexLink()

    def changes(self) -> dict[str, Any]:
        """The settings that differ from the paper's model, with each side link's exponent."""
        changed = self.model_dump(include=set(Links.model_fields), exclude_defaults=True)
        for name in {"feedback", "csit"} & changed.keys():
            changed[name] = changed[name] | {"exponent": getattr(self, name).exponent}
        return changed


def missing_links(side: SideInformation) -> list[str]:
    """The keys of `Links` that mean nothing under this side information."""
    present = {"feedback": side.feedback, "duplex": side.duplex, "csit": side.csi}
    return [name for name, has in present.items() if not has]
