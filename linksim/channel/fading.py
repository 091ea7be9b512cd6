"""The laws of the channel coefficients."""

from dataclasses import dataclass
from typing import Literal

import numpy as np
from scipy.special import i0e

from linksim.arrays import Reals

FadingKind = Literal["rayleigh", "rician", "nakagami"]


@dataclass(frozen=True)
class Fading:
    """The law of the channel coefficients, of unit mean power. docs/config.md has the fields."""

    kind: FadingKind = "rayleigh"
    k_db: float | None = None
    m: float | None = None
    correlation: float = 0.0
    cross_gain_db: float = 0.0

    @property
    def coherent(self) -> bool:
        """Whether different coefficients are correlated, through a common mean or over time."""
        return self.kind == "rician" or self.correlation > 0

    def link_power(self, receivers: int, transmitters: int) -> Reals:
        """The mean power of the link to each receiver from each transmitter."""
        direct = np.eye(receivers, transmitters, dtype=bool)
        return np.where(direct, 1.0, 10 ** (self.cross_gain_db / 10))

    def reshape(self, values: Reals, rng: np.random.Generator) -> None:
        """Turn CN(0, 1) values into values of this law, in place. Axis 2 is (real, imaginary)."""
        if self.k_db is not None:
            k = 10 ** (self.k_db / 10)
            values *= np.sqrt(1 / (k + 1))
            values[:, :, 0] += np.sqrt(k / (k + 1))
        if self.m is not None:
            drawn = (values**2).sum(axis=2, keepdims=True)
            values *= np.sqrt(rng.gamma(self.m, 1 / self.m, drawn.shape) / drawn)

    def quadrature(self) -> tuple[Reals, Reals]:
        """Values of |h|^2 and their probabilities, for the trapezoid rule in ln |h|^2."""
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
