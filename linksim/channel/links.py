"""The quality of the links. The defaults are the paper's model."""

import zlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Literal

import numpy as np

from linksim.arrays import Reals
from linksim.channel.fading import Fading
from linksim.channel.snapshots import Snapshots
from linksim.schedule.blocks import SideInformation

Power = Literal["per-transmitter", "total"]


@dataclass(frozen=True)
class SideLink:
    """A link whose SNR is g P^exponent."""

    gain_db: float = 0.0
    exponent: float = 1.0

    def inverse_snr(self, power: Reals) -> Reals:
        return np.asarray(10 ** (-self.gain_db / 10) * power**-self.exponent)

    def noise(self, power: Reals) -> Reals:
        return power * self.inverse_snr(power)


@dataclass(frozen=True)
class DuplexLink(SideLink):
    """The link to a transmitter's own antenna."""

    self_interference_db: float | None = None

    def residue(self, power: Reals) -> Reals:
        level = self.self_interference_db
        return power * (0.0 if level is None else 10 ** (level / 10))


@dataclass(frozen=True)
class Links:
    """Everything about a network that is not its schedule or its SNR."""

    feedback: SideLink | None = None
    duplex: DuplexLink = DuplexLink()
    csit: SideLink | None = None
    fading: Fading = Fading()  # noqa: RUF009 - it is frozen
    power: Power = "per-transmitter"

    @property
    def ideal(self) -> bool:
        """Whether the side links are the paper's."""
        return self.feedback is None and self.csit is None and self.duplex == DuplexLink()

    def changes(self) -> dict[str, Any]:
        """The settings that differ from the paper's model, with each side link's exponent.

        A run's seeds are derived from these, so a new field must be absent at its default.
        """
        changed = _changes(self)
        for name in {"feedback", "csit"} & changed.keys():
            changed[name] |= {"exponent": getattr(self, name).exponent}
        return changed


def _changes(settings: Any) -> dict[str, Any]:
    return {
        field.name: _plain(value)
        for field in fields(settings)
        if (value := getattr(settings, field.name)) != field.default
    }


def _plain(value: Any) -> Any:
    """A setting as JSON holds it. Snapshots count by their content, and not by their file."""
    if isinstance(value, Snapshots):
        return value.digest
    if isinstance(value, tuple):
        return list(map(_plain, value))
    return _changes(value) if is_dataclass(value) else value


def missing_links(side: SideInformation) -> list[str]:
    """The fields of `Links` that mean nothing under this side information."""
    present = {"feedback": side.feedback, "duplex": side.duplex, "csit": side.csi}
    return [name for name, has in present.items() if not has]


def _gain_words(gains_db: Sequence[Sequence[float]]) -> str:
    """A matrix that is too long for a legend gets its range, and a checksum to tell it by."""
    text = "; ".join(" ".join(f"{gain:g}" for gain in row) for row in gains_db)
    if len(text) <= 40:
        return f"gains [{text}] dB"
    low, high = np.min(gains_db), np.max(gains_db)
    return f"gains {low:.3g} to {high:.3g} dB ({zlib.crc32(text.encode()):08x})"


_WORDS: dict[str, Callable[[Any], str]] = {
    "gain_db": "{:+g} dB".format,
    "exponent": "exponent {:g}".format,
    "self_interference_db": "self-interference {:g} dB".format,
    "kind": str,
    "k_db": "{:g} dB".format,
    "m": "m={:g}".format,
    "correlation": "correlation {:g}".format,
    "cross_gain_db": "cross gain {:g} dB".format,
    "gains_db": _gain_words,
    "snapshots": "snapshots {:.8}".format,
    "normalise": lambda _: "not normalised",
    "order": "in {} order".format,
}


def describe_links(changes: Mapping[str, Any]) -> dict[str, str]:
    """Words for each entry of `Links.changes`."""
    words = {}
    for name, value in changes.items():
        if isinstance(value, Mapping):
            details = " ".join(_WORDS[key](item) for key, item in value.items())
            words[name] = details if name == "fading" else f"{name} {details}"
        else:
            words[name] = f"{value} {name}"
    return words
