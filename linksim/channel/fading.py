"""The laws of the channel coefficients."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import i0e

from linksim.arrays import Reals
from linksim.channel.snapshots import Snapshots
from linksim.schedule.nodes import Nodes

FadingKind = Literal["rayleigh", "rician", "nakagami"]
Order = Literal["random", "recorded"]


@dataclass(frozen=True)
class Fading:
    """The law of the channel coefficients, and their mean powers. docs/config.md has the fields."""

    kind: FadingKind = "rayleigh"
    k_db: float | None = None
    m: float | None = None
    correlation: float = 0.0
    cross_gain_db: float = 0.0
    gains_db: tuple[tuple[float, ...], ...] | None = None
    snapshots: Snapshots | None = None  # in place of the law, for the links to the receivers
    normalise: bool = True
    order: Order = "random"

    @property
    def coherent(self) -> bool:
        """Whether different coefficients are correlated, through a common mean or over time."""
        return self.kind == "rician" or self.correlation > 0 or self.snapshots is not None

    @property
    def individual(self) -> bool:
        """Whether each link may have a law of its own."""
        return self.gains_db is not None or self.snapshots is not None

    @property
    def snapshot_scale(self) -> float | None:
        """The factor on every value of the snapshots."""
        if self.snapshots is None:
            return None
        return float(self.snapshots.mean_power**-0.5) if self.normalise else 1.0

    def gains(self, receivers: int, transmitters: int) -> Reals:
        """The factor on the power of the links to each receiver from each transmitter."""
        direct = np.eye(receivers, transmitters, dtype=bool)
        cross = np.where(direct, 1.0, 10 ** (self.cross_gain_db / 10))
        return np.asarray(cross * 10 ** (np.array(self.gains_db or 0.0) / 10))

    def link_power(self, nodes: Nodes) -> Reals:
        """The mean power of each entry of H."""
        gains = self.gains(nodes.receivers, nodes.transmitters)
        power: Reals = gains[np.ix_(nodes.row_owner, nodes.port_owner)]
        if self.snapshots and self.snapshot_scale:
            power *= self.snapshots.link_power * self.snapshot_scale**2
        return power

    def reshape(self, values: Reals, rng: np.random.Generator) -> None:
        """Turn CN(0, 1) values into values of this law, in place. Axis 2 is (real, imaginary)."""
        if self.k_db is not None:
            k = 10 ** (self.k_db / 10)
            values *= np.sqrt(1 / (k + 1))
            values[:, :, 0] += np.sqrt(k / (k + 1))
        if self.m is not None:
            drawn = (values**2).sum(axis=2, keepdims=True)
            values *= np.sqrt(rng.gamma(self.m, 1 / self.m, drawn.shape) / drawn)

    def quadrature(self, row: int, column: int) -> tuple[Reals, Reals]:
        """Values of an entry's |h|^2 over its mean, and their probabilities."""
        if self.snapshots:
            return self.snapshots.quadrature(row, column)
        # The trapezoid rule in ln |h|^2.
        k, m = 0.0 if self.k_db is None else 10 ** (self.k_db / 10), self.m or 1.0
        spread = np.sqrt((1 + 2 * k) / m) / (1 + k)
        low, high = (-15 * spread, 15 * spread) if spread < 0.1 else (-70, 5)
        log_gain = np.linspace(low, high, 4001)
        gain = np.exp(log_gain)
        sight = 2 * np.sqrt(k * (1 + k) * gain)
        # Up to a factor, the density of ln |h|^2: Nakagami's for k = 0, and Rice's for m = 1.
        log_density = m * log_gain - m * (1 + k) * gain + sight + np.log(i0e(sight))
        weight = np.exp(log_density - log_density.max())
        return gain, weight / weight.sum()
