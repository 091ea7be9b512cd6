"""The link settings, each declared here alone. The defaults are the paper's model."""

from collections.abc import Mapping
from typing import Any, Literal, get_args

import numpy as np

from linksim.arrays import Reals
from linksim.channel.fading import Fading, is_channel_array
from linksim.channel.snapshots import Snapshots
from linksim.errors import InputError
from linksim.reading.settings import Reader, Settings, number, one_of, setting
from linksim.reading.values import read_decimal
from linksim.schedule.blocks import SideInformation

Power = Literal["per-transmitter", "total"]


def _exponent(default: float, always: bool) -> Any:
    words = "exponent {:g}"
    return setting(default, "0 is a fixed quality.", number(0, 4), words=words, always=always)


class SideLink(Settings):
    """A link whose SNR is g P^exponent."""

    gain_db: float = setting(0.0, "g, in dB.", number(-100, 300, "dB"), words="{:+g} dB")
    exponent: float = _exponent(1.0, always=True)

    def inverse_snr(self, power: Reals) -> Reals:
        return np.asarray(10 ** (-self.gain_db / 10) * power**-self.exponent)

    def noise(self, power: Reals) -> Reals:
        return power * self.inverse_snr(power)

    @classmethod
    def _expand(cls, data: object) -> object:
        if isinstance(data, Mapping):
            return data
        try:
            decibels = read_decimal(data, "db")
        except ValueError:
            raise InputError(
                f"expected settings such as {{gain_db: 20, exponent: 0.5}}, or ideal, got {data!r}"
            ) from None
        scaling = f", or {{exponent: {decibels}}}" if 0 <= decibels <= 4 else ""
        raise InputError(
            f"expected settings such as {{gain_db: {decibels}}} for a link {decibels} dB above P, "
            f"{{gain_db: {decibels}, exponent: 0}} for a fixed SNR of {decibels} dB{scaling}"
        )


class DuplexLink(SideLink):
    """The link to a transmitter's own antenna."""

    exponent: float = _exponent(1.0, always=False)
    self_interference_db: float | None = setting(
        None,
        "Residue relative to P, while the transmitter is sending.",
        number(-400, 60, "dB"),
        words="self-interference {:g} dB",
    )

    def residue(self, power: Reals) -> Reals:
        decibels = self.self_interference_db
        return power * (0.0 if decibels is None else 10 ** (decibels / 10))


class Links(Settings):
    """Everything about a network that is not its schedule or its SNR."""

    feedback: SideLink | None = setting(
        None,
        "Output feedback, as in {exponent: 0.5}; noiseless if absent.",
        words="feedback {}",
        usual="ideal feedback",
        absent=("ideal", "noiseless"),
        needs="feedback",
    )
    duplex: DuplexLink = setting(
        DuplexLink(),
        "Full-duplex reception, as in {gain_db: 20}.",
        words="duplex {}",
        usual="ideal duplex",
        absent=("ideal",),
        needs="duplex",
    )
    csit: SideLink | None = setting(
        None,
        "A transmitter's own copy of H, as in {exponent: 0.5}; exact if absent.",
        words="csit {}",
        usual="ideal csit",
        absent=("ideal", "exact"),
        needs="csi",
    )
    fading: Fading = setting(
        Fading(),
        "The channels, as in {kind: rician, k_db: 6}.",
        Reader(items="names", is_one=is_channel_array),
        words="{}",
        usual="rayleigh",
        absent=(),
    )
    power: Power = setting(
        "per-transmitter",
        "per-transmitter, or total: the senders of a slot share P.",
        one_of("power limit", get_args(Power)),
        words="{} power",
        usual="per-transmitter power",
        absent=(),
    )

    @property
    def ideal(self) -> bool:
        """Whether the side links are the paper's."""
        return self.changes().keys() <= {"fading", "power"}

    def changes(self) -> dict[str, Any]:
        """The settings that differ from the paper's model, as they are stored.

        A run's seeds and its resume key come from these, so a new setting leaves old ones alone.
        """
        return _changes(self, Links)


def _changes(settings: Settings, kind: type[Settings]) -> dict[str, Any]:
    return {
        name: _plain(getattr(settings, name))
        for name, field in kind.model_fields.items()
        if (declared := kind.declared(name)).words
        and (declared.always or getattr(settings, name) != field.default)
    }


def _plain(value: Any) -> Any:
    """A setting as JSON holds it. Snapshots count by their content, and not by their file."""
    if isinstance(value, Snapshots):
        return value.digest
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return _changes(value, type(value)) if isinstance(value, Settings) else value


def missing_links(side: SideInformation) -> list[str]:
    """The fields of `Links` that mean nothing under this side information."""
    needs = {name: Links.declared(name).needs for name in Links.names()}
    return [name for name, flag in needs.items() if flag and not getattr(side, flag)]


def describe_links(changes: Mapping[str, Any], kind: type[Settings] = Links) -> dict[str, str]:
    """Words for each entry of `Links.changes`. Raises KeyError on a key that is not declared."""
    described = {}
    for name, value in changes.items():
        if group := kind.group(name):
            value = " ".join(describe_links(value, group).values())
        words = kind.declared(name).words or ""
        described[name] = words.format(value) if isinstance(words, str) else words(value)
    return described
