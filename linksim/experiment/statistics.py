"""Running means and variances over trials, and the slopes that are read from them."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from scipy.special import stdtrit

from linksim.schedule.blocks import Reals

DB_PER_DOUBLING = 10 * np.log10(2)
_WINDOW_DB = 10 - 1e-9
_SETTLED = 0.002  # the relative change between two windows up to which a slope has converged
_FLAT = 0.002  # the slope below which a rate has saturated
_SATURATED_FROM_DB = 60


@dataclass(frozen=True)
class Moments:
    """The mean of some quantities over `count` trials, and their summed squared deviations."""

    count: int
    mean: Reals
    squares: Reals

    @classmethod
    def of(cls, samples: Reals) -> "Moments":
        """From (quantities, trials) samples, which it overwrites."""
        mean = samples.mean(axis=1)
        samples -= mean[:, None]
        return cls(samples.shape[1], mean, np.einsum("qt,qt->q", samples, samples))

    def __add__(self, other: "Moments") -> "Moments":
        count, shift = self.count + other.count, other.mean - self.mean
        squares = self.squares + other.squares + shift**2 * (self.count * other.count / count)
        return Moments(count, self.mean + shift * (other.count / count), squares)

    @property
    def ci95(self) -> Reals:
        """Student's half-widths; NaN for a single trial."""
        if self.count < 2:
            return np.full_like(self.mean, np.nan)
        error = np.sqrt(self.squares / (self.count - 1) / self.count)
        return np.asarray(stdtrit(self.count - 1, 0.975) * error)


class Quantities(NamedTuple):
    """The parts of the vector that is averaged over trials."""

    sum_rate: Reals  # (points,)
    slopes: Reals  # (points - 1,)
    top: Reals  # the slope over the top window, then its excess over that of the window below
    user_rates: Reals  # (users * points,)
    errors: Reals  # bit error rates and then symbol error rates, or nothing


def windows(snr_db: Reals) -> list[int]:
    """The points that bound up to two windows of at least 10 dB, from the top down."""
    ends = [len(snr_db) - 1]
    while len(ends) < 3 and len(below := np.flatnonzero(snr_db <= snr_db[ends[-1]] - _WINDOW_DB)):
        ends.append(int(below[-1]))
    return [ends[0], 0] if len(ends) == 1 and len(snr_db) > 1 else ends


def per_trial(snr_db: Reals, user_rates: Reals, errors: Reals | None) -> Reals:
    """The `Quantities` of each trial, as (quantities, trials).

    Slopes are taken trial by trial, since the points share their draws and so their luck.
    """
    total, ends = user_rates.sum(axis=0), windows(snr_db)
    slopes = np.diff(total, axis=0) * (DB_PER_DOUBLING / np.diff(snr_db))[:, None]
    top = np.diff(total[ends], axis=0) * (DB_PER_DOUBLING / np.diff(snr_db[ends]))[:, None]
    top[1:] = top[:1] - top[1:]
    parts = [total, slopes, top, user_rates, total[:0] if errors is None else errors]
    return np.vstack([part.reshape(-1, total.shape[1]) for part in parts])


def split(vector: Reals, snr_db: Reals, users: int) -> Quantities:
    points = len(snr_db)
    sizes = [points, points - 1, len(windows(snr_db)) - 1, users * points]
    return Quantities(*np.split(vector, np.cumsum(sizes)))


def has_converged(snr_db: Reals, top: Reals, top_ci95: Reals) -> bool:
    """Whether the slope has stopped moving, judged from the measurement alone.

    The change is held against the slope itself: on the flat low-SNR stretch of a long schedule
    it is tiny, but so is the slope.
    """
    if len(top) < 2:
        return False
    (slope, change), (slope_ci, change_ci) = top, top_ci95
    if abs(change) + change_ci <= _SETTLED * slope:
        return True
    flat = abs(slope) + slope_ci < _FLAT and abs(change) < 10 * _FLAT
    rising = change > change_ci + 1e-9 and slope > slope_ci
    return bool(flat and not rising and snr_db[-1] >= _SATURATED_FROM_DB)
