"""What a chunk of trials adds up to. Tallies are what a run stores and merges."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from linksim.arrays import Reals
from linksim.store.outage import Histograms


@dataclass(frozen=True)
class Moments:
    """The mean of some quantities over `count` trials, and their summed squared deviations."""

    count: int
    mean: Reals
    squares: Reals

    def __add__(self, other: "Moments") -> "Moments":
        """Later formats append quantities, so only those that both have are kept."""
        both = slice(min(len(self.mean), len(other.mean)))
        count, shift = self.count + other.count, other.mean[both] - self.mean[both]
        squares = self.squares[both] + other.squares[both]
        squares += shift**2 * (self.count * other.count / count)
        return Moments(count, self.mean[both] + shift * (other.count / count), squares)

    @property
    def ci95(self) -> Reals:
        """Student's half-widths; NaN for a single trial."""
        if self.count < 2:
            return np.full_like(self.mean, np.nan)
        error = np.sqrt(self.squares / (self.count - 1) / self.count)
        return np.asarray(stdtrit(self.count - 1, 0.975) * error)


class Chunk(NamedTuple):
    number: int
    trials: int


@dataclass(frozen=True)
class Tally:
    """What some trials add up to."""

    moments: Moments
    power: Reals  # (phase and transmitter pairs, points), summed over trials
    lost: int = 0  # the trials whose channels lost a symbol
    outage: Histograms | None = None

    def __add__(self, other: "Tally") -> "Tally":
        sums = self.moments + other.moments, self.power + other.power, self.lost + other.lost
        return Tally(*sums, self.outage + other.outage if self.outage and other.outage else None)
