"""The SNR above which a curve stays above a yardstick."""

from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator

from linksim.arrays import Reals
from linksim.channel.yardsticks import DB_PER_DOUBLING

Crossover = Literal["measured", "extrapolated", "below-sweep", "none"]
_SAME_SLOPE = 0.005


def find_crossover(
    snr_db: Reals, lead: Reals, lead_ci95: Reals, slope: float | None, converged: bool
) -> tuple[float | None, Crossover]:
    """Where the `lead` of a curve over TDMA turns positive for good, and how that was found."""
    if slope is None:
        return None, "none"
    if lead[-1] <= 0:
        if converged and slope > 1 + _SAME_SLOPE:
            return float(snr_db[-1] - lead[-1] * DB_PER_DOUBLING / (slope - 1)), "extrapolated"
        return None, "none"
    shrinking = lead[-1] < lead[-2] and slope < 1 - _SAME_SLOPE
    within_error = not lead[-1] > lead_ci95[-1] and slope <= 1 + _SAME_SLOPE
    if shrinking or within_error:
        return None, "none"
    behind = np.flatnonzero(lead <= 0)
    if not len(behind):
        return None, "below-sweep"
    grid = np.linspace(snr_db[behind[-1]], snr_db[behind[-1] + 1], 201)
    return float(np.interp(0, PchipInterpolator(snr_db, lead)(grid), grid)), "measured"
