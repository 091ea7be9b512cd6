"""Means and squared deviations over trials, in one pass that does not hold the GIL."""

from linksim.arrays import Ints, Reals
from linksim.kernels.cache import kernel
from linksim.kernels.lanes import (
    address,
    imag,
    load,
    load_real,
    offset,
    pair,
    real,
    splat,
    store,
    store_real,
)


@kernel
def add_deviations(
    rates: Reals,
    part: int,
    shares: Reals,
    live: Reals,
    points: Ints,
    weights: Reals,
    origin: Reals,
    sums: Reals,
) -> None:
    """Add each quantity's deviation from `origin` to the real part of `sums`, and its square to
    the imaginary part.

    `rates` is (batches, users, points) lanes, read in the real (0) or imaginary (1) `part`, and
    `live` is 1 for the trials that count. The overall rate is the users' rates times their
    `shares`. Quantity q is weights[q] times the overall rate at points[q]; after those come the
    users' own rates. `sums` has further room for one value per point.
    """
    users, count, combined = rates.shape[1], rates.shape[2], len(weights)
    out, totals = address(sums), offset(address(sums), len(origin))
    for batch in range(len(rates)):
        values = offset(address(rates), batch * users * count)
        alive = load_real(address(live), batch)
        for point in range(count):
            total = splat(0.0)
            for user in range(users):
                total += load_real(values, 2 * (user * count + point) + part) * shares[user]
            store_real(totals, point, total)
        for q in range(len(origin)):
            value = splat(0.0) if q < combined else load_real(values, 2 * (q - combined) + part)
            for k in range(weights.shape[1] if q < combined else 0):
                value += load_real(totals, points[q, k]) * weights[q, k]
            deviation, before = (value - origin[q]) * alive, load(out, q)
            store(out, q, pair(real(before) + deviation, imag(before) + deviation * deviation))
