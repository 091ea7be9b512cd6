"""Running means and variances over trials, and the slopes that are read from them."""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linksim.arrays import Reals
from linksim.channel.crossover import SETTLED
from linksim.channel.yardsticks import DB_PER_DOUBLING
from linksim.kernels.lanes import allocate
from linksim.kernels.moments import add_deviations
from linksim.measure.simulation import Trials
from linksim.store.tally import Moments

_WINDOW_DB = 10 - 1e-9
_FLAT = 0.002  # the slope below which a rate has saturated
_SATURATED_FROM_DB = 60


class Quantities(NamedTuple):
    """The parts of the vector that is averaged over trials, in the order of the stored format."""

    sum_rate: Reals  # (points,)
    slopes: Reals  # (points - 1,), between neighbouring points
    top_slope: float | None  # over the top window
    top_change: float | None  # its excess over the slope of the window below
    user_rates: Reals  # (points, users)
    ber: Reals | None  # (points,)
    ser: Reals | None
    user_ber: Reals | None  # (points, users); None too if some chunk was stored without them
    user_ser: Reals | None


def windows(snr_db: Reals) -> list[int]:
    """The points that bound up to two windows of at least 10 dB, from the top down."""
    ends = [len(snr_db) - 1]
    while len(ends) < 3 and len(below := np.flatnonzero(snr_db <= snr_db[ends[-1]] - _WINDOW_DB)):
        ends.append(int(below[-1]))
    return [ends[0], 0] if len(ends) == 1 and len(snr_db) > 1 else ends


class Averager:
    """Takes the `Moments` of the `Quantities` of some trials.

    Slopes are taken trial by trial, since the points share their draws and so their luck.
    """

    def __init__(self, snr_db: Reals) -> None:
        def slope(high: int, low: int) -> list[tuple[int, float]]:
            weight = DB_PER_DOUBLING / (snr_db[high] - snr_db[low])
            return [(high, weight), (low, -weight)]

        top = [slope(*ends) for ends in pairwise(windows(snr_db))]
        top[1:] = [top[0] + [(point, -weight) for point, weight in below] for below in top[1:]]
        rows = [[(point, 1.0)] for point in range(len(snr_db))]
        rows += [slope(point + 1, point) for point in range(len(snr_db) - 1)] + top
        table = np.array([row + [(0, 0.0)] * (4 - len(row)) for row in rows])
        self._points, self._weights = table[..., 0].astype(np.int64), table[..., 1].copy()

    def moments(self, trials: Trials) -> Moments:
        users, points = trials.rates.shape[1:3]
        parts = [self._moments(trials.rates, 0, np.ones(users), trials.live, len(self._points))]
        if trials.errors is not None and trials.shares is not None:
            both = [
                self._moments(trials.errors, k, trials.shares, trials.live, points) for k in (0, 1)
            ]
            parts += [each[:, :points] for each in both] + [each[:, points:] for each in both]
        return Moments(int(trials.live.sum()), *np.hstack(parts))

    def _moments(self, rates: Reals, part: int, shares: Reals, live: Reals, rows: int) -> Reals:
        """Means and squares of the first `rows` overall quantities, then of the users' rates."""
        # Deviations from the first trial lose no digits, as those from zero would.
        first, count = rates[0, :, :, part, 0], live.sum()
        points, weights = self._points[:rows], self._weights[:rows]
        combined = ((first * shares[:, None]).sum(axis=0)[points] * weights).sum(axis=1)
        origin = np.concatenate([combined, first.ravel()])
        sums = allocate(len(origin) + first.shape[1])
        sums[:] = 0
        add_deviations(rates, part, shares, live, points, weights, origin, sums)
        total, squares = sums[: len(origin)].sum(axis=-1).T
        return np.array([origin + total / count, (squares - total**2 / count).clip(0)])


def split(vector: Reals, snr_db: Reals, users: int) -> Quantities:
    """Name the parts of a vector of means, or of their intervals."""
    points, taken = len(snr_db), 0

    def take(count: int) -> Reals:
        nonlocal taken
        return vector[taken : (taken := taken + count)]

    def by_user() -> Reals:
        return take(users * points).reshape(users, points).T

    sum_rate, slopes = take(points), take(points - 1)
    top_slope, top_change = [*take(len(windows(snr_db)) - 1).tolist(), None, None][:2]
    user_rates = by_user()
    errors = (take(points), take(points)) if taken < len(vector) else (None, None)
    user_errors = (by_user(), by_user()) if taken < len(vector) else (None, None)
    return Quantities(sum_rate, slopes, top_slope, top_change, user_rates, *errors, *user_errors)


def has_converged(snr_db: Reals, mean: Quantities, ci95: Quantities) -> bool:
    """Whether the slope has stopped moving, judged from the measurement alone.

    The change is held against the slope itself: on the flat low-SNR stretch of a long schedule
    it is tiny, but so is the slope.
    """
    slope, change, slope_ci, change_ci = (
        mean.top_slope,
        mean.top_change,
        ci95.top_slope,
        ci95.top_change,
    )
    if slope is None or change is None or slope_ci is None or change_ci is None:
        return False
    if abs(change) + change_ci <= SETTLED * slope:
        return True
    flat = abs(slope) + slope_ci < _FLAT and abs(change) < 10 * _FLAT
    rising = change > change_ci + 1e-9 and slope > slope_ci
    return bool(flat and not rising and snr_db[-1] >= _SATURATED_FROM_DB)
