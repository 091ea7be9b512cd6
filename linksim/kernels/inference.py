"""Mutual information and MMSE estimates from the sparse QR of a Gaussian model.

docs/decoders.md derives them. A *response* is (batches, n) lanes, and `weights` is (points,
classes): the weights of the rows. Estimation takes a single point.
"""

from typing import Any, NamedTuple

from linksim.arrays import Ints, Reals
from linksim.kernels.arithmetic import LN2, abs2, ln, split_exponent, zero
from linksim.kernels.cache import helper, kernel
from linksim.kernels.givens import Rotations, triangularise
from linksim.kernels.lanes import address, load, offset, pair, real, splat, store


class Observed(NamedTuple):
    """How a receiver's outputs enter its estimates."""

    covariance: bool  # the form of the model
    own: Ints  # the receiver's symbols, which are the last columns
    places: Ints  # the output that each earlier column is, or that each term below reads
    # In the information form, right-hand side k is the sum of the terms from starts[k].
    starts: Ints
    entries: Ints  # the coefficient of each term, in the response
    first_side: int  # where in the response the right-hand sides go


@kernel
def add_log_determinants(
    rotations: Rotations,
    response: Reals,
    weights: Reals,
    sign: float,
    workspace: Reals,
    nats: Reals,
    user: int,
    first_point: int,
) -> None:
    """Add sign ln det(A^H A) to the real part of `nats`, (batches, users, all points) lanes."""
    work, starts = address(workspace), address(rotations.starts)
    for batch in range(len(response)):
        entries = offset(address(response), batch * response.shape[1])
        out = offset(address(nats), (batch * nats.shape[1] + user) * nats.shape[2] + first_point)
        for point in range(len(weights)):
            triangularise(rotations, entries, address(weights[point]), work)
            product, exponents = splat(1.0), splat(0.0)
            for j in range(len(rotations.starts) - 1):
                product, exponent = split_exponent(product * real(load(work, starts[j])))
                exponents += exponent
            total = (ln(product) + exponents * LN2) * (2 * sign)
            store(out, point, load(out, point) + pair(total, splat(0.0)))


@helper
def _forward(rotations: Any, work: Any, z: Any, first: int, last: int) -> Any:
    """Solve R^T t = z for t[first:last], and return its energy. The later z keep what is left."""
    starts, columns, energy = address(rotations.starts), address(rotations.columns), splat(0.0)
    for j in range(first, last):
        t = load(z, j) * (1.0 / real(load(work, starts[j])))
        energy += abs2(t)
        for i in range(starts[j] + 1, starts[j + 1]):
            k = columns[i - starts[0]]
            store(z, k, load(z, k) - load(work, i) * t)
    return energy


@helper
def _from_covariance(
    rotations: Any, seen: Any, work: Any, z: Any, y: Any, draws: int, errors: Any, estimates: Any
) -> None:
    """Whiten the outputs, which predicts the symbols. What is left of those is their error."""
    starts, count = address(rotations.starts), len(rotations.starts) - 1
    first = count - len(seen.own)
    for d in range(draws):
        for j in range(count):
            store(z, j, load(y, seen.places[j] * draws + d) if j < first else zero())
        _forward(rotations, work, z, 0, first)
        for j in range(first, count):  # these columns hold minus the symbols
            store(estimates, seen.own[j - first] * draws + d, load(z, j))
    for symbol in seen.own:
        store(errors, symbol, zero())
    for i in range(starts[first], starts[count]):
        symbol = seen.own[rotations.columns[i - starts[0]] - first]
        store(errors, symbol, load(errors, symbol) + pair(abs2(load(work, i)), splat(0.0)))


@helper
def _from_information(
    rotations: Any, seen: Any, work: Any, z: Any, draws: int, errors: Any, estimates: Any
) -> None:
    """The errors are the row norms of R^-1, and back substitution gives the estimates."""
    starts, count = address(rotations.starts), len(rotations.starts) - 1
    first = count - len(seen.own)
    for j in range(count - 1, first - 1, -1):
        for k in range(j, count + draws):
            store(z, k, pair(splat(1.0 if k == j else 0.0), splat(0.0)))
        store(errors, seen.own[j - first], pair(_forward(rotations, work, z, j, count), splat(0.0)))
        sides, inverse = starts[j + 1] - draws, 1.0 / real(load(work, starts[j]))
        for d in range(draws):
            total = load(work, sides + d)
            for i in range(starts[j] + 1, sides):
                later = seen.own[rotations.columns[i - starts[0]] - first]
                total -= load(work, i) * load(estimates, later * draws + d)
            store(estimates, seen.own[j - first] * draws + d, total * inverse)


@kernel
def estimate(
    rotations: Rotations,
    seen: Observed,
    response: Reals,
    weights: Reals,
    outputs: Reals,
    workspace: Reals,
    errors: Reals,
    estimates: Reals,
) -> None:
    """One receiver's MMSE `estimates`, and in the real part of `errors` their error variances.

    `outputs` is (batches, places, draws) lanes, `estimates` (batches, symbols, draws) and `errors`
    (batches, symbols). There may be no draws. `workspace` has a further value for each column.
    """
    work, draws, symbols = address(workspace), outputs.shape[2], errors.shape[1]
    z = offset(work, rotations.size)
    for batch in range(len(response)):
        entries = offset(address(response), batch * response.shape[1])
        y = offset(address(outputs), batch * outputs.shape[1] * draws)
        variances = offset(address(errors), batch * symbols)
        means = offset(address(estimates), batch * symbols * draws)
        for k in range(len(seen.starts) - 1):
            for d in range(draws):
                total = zero()
                for i in range(seen.starts[k], seen.starts[k + 1]):
                    total -= load(entries, seen.entries[i]) * load(y, seen.places[i] * draws + d)
                store(entries, seen.first_side + k * draws + d, total)
        triangularise(rotations, entries, address(weights), work)
        if seen.covariance:
            _from_covariance(rotations, seen, work, z, y, draws, variances, means)
        else:
            _from_information(rotations, seen, work, z, draws, variances, means)
