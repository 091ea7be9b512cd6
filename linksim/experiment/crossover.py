"""The TDMA reference, and the SNR above which a curve stays above it."""

from typing import Literal

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.special import i0e

from linksim.engine.links import Fading
from linksim.experiment.statistics import DB_PER_DOUBLING
from linksim.schedule.blocks import Reals

Crossover = Literal["measured", "extrapolated", "below-sweep", "none"]
_SAME_SLOPE = 0.005


def tdma_rate(snr_db: Reals, fading: Fading) -> Reals:
    """E log2(1 + P |h|^2) under the fading law, by the trapezoid rule in ln |h|^2."""
    k, m = 0.0 if fading.k_db is None else 10 ** (fading.k_db / 10), fading.m or 1.0
    spread = np.sqrt((1 + 2 * k) / m) / (1 + k)
    low, high = (-15 * spread, 15 * spread) if spread < 0.1 else (-70, 5)
    log_gain = np.linspace(low, high, 4001)
    gain = np.exp(log_gain)
    sight = 2 * np.sqrt(k * (1 + k) * gain)
    # Up to a factor, the density of ln |h|^2: Nakagami's for k = 0, and Rice's for m = 1.
    log_density = m * log_gain - m * (1 + k) * gain + sight + np.log(i0e(sight))
    weight = np.exp(log_density - log_density.max())
    nats = (np.log1p(np.outer(10 ** (snr_db / 10), gain)) * weight).sum(axis=1) / weight.sum()
    return np.asarray(nats / np.log(2))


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
