"""The SNR above which a curve stays above a yardstick, and how well that is known."""

from typing import Literal, NamedTuple

import numpy as np
from scipy.interpolate import PchipInterpolator

from linksim.arrays import Reals
from linksim.channel.yardsticks import DB_PER_DOUBLING

How = Literal["measured", "extrapolated", "below-sweep", "none"]
SETTLED = 0.002  # the relative change between two windows up to which a slope has converged
_SAME_SLOPE = 0.005


class Lead(NamedTuple):
    """By how much a measured curve is above a yardstick."""

    snr_db: Reals
    bits: Reals
    bits_ci95: Reals
    slope: float  # the curve's own, at the top of the sweep
    slope_ci95: float
    converged: bool
    yardstick_slope: float = 1


class Crossover(NamedTuple):
    db: float | None = None
    how: How = "none"
    ci95: float | None = None  # None where the sweep leaves one side of the interval open


def find_crossover(lead: Lead) -> Crossover:
    """Where the lead turns positive for good."""
    bits, gaining = lead.bits, lead.slope - lead.yardstick_slope
    if bits[-1] > 0:
        shrinking = bits[-1] < bits[-2] and gaining < -_SAME_SLOPE
        within_error = not bits[-1] > lead.bits_ci95[-1] and gaining <= _SAME_SLOPE
        if shrinking or within_error:
            return Crossover()
        if (bits > 0).all():
            return Crossover(how="below-sweep")
    if (at := _last_zero(lead)) is None:
        return Crossover()
    return Crossover(at, "measured" if bits[-1] > 0 else "extrapolated", _half_width(lead, at))


def _last_zero(lead: Lead) -> float | None:
    snr_db, bits, gaining = lead.snr_db, lead.bits, lead.slope - lead.yardstick_slope
    behind = np.flatnonzero(bits <= 0)
    if not len(behind):
        return None
    if bits[-1] > 0:
        grid = np.linspace(snr_db[behind[-1]], snr_db[behind[-1] + 1], 201)
        return float(np.interp(0, PchipInterpolator(snr_db, bits)(grid), grid))
    if lead.converged and gaining > _SAME_SLOPE:
        return float(snr_db[-1] - bits[-1] * DB_PER_DOUBLING / gaining)
    return None


def _half_width(lead: Lead, at: float) -> float | None:
    """The farther of the crossovers of the 95% band's two edges, with their doubt between points.

    Beyond the sweep the band widens by the slope's interval, and by what a converged slope may
    still move.
    """
    drift = lead.slope_ci95 + SETTLED * lead.slope
    reach = []
    for side in (-1, 1):
        edge = lead._replace(
            bits=lead.bits + side * lead.bits_ci95, slope=lead.slope + side * drift
        )
        if (zero := _last_zero(edge)) is None:
            return None
        reach += [abs(end - at) for end in (zero, *_between_points(edge.snr_db, edge.bits))]
    return float(max(reach))


def _between_points(snr_db: Reals, bits: Reals) -> list[float]:
    """Values that span where a curve through these points can have its last zero.

    One that bends one way stays between its chord and each neighbouring chord, extended.
    """
    last = int(np.flatnonzero(bits <= 0)[-1])
    if last == len(bits) - 1:
        return []
    low, high = snr_db[last : last + 2]
    rise = np.diff(bits) / np.diff(snr_db)
    chord = low - bits[last] / rise[last]
    ends = []
    if last > 0:
        ends.append(low - bits[last] / rise[last - 1] if rise[last - 1] > 0 else high)
    if last + 1 < len(rise):
        ends.append(high - bits[last + 1] / rise[last + 1] if rise[last + 1] > 0 else low)
    if len(ends) == 2 and (ends[0] - chord) * (ends[1] - chord) > 0:
        ends = [min(ends, key=lambda end: abs(end - chord))]
    return [chord, *np.clip(ends or [low, high], low, high)]
