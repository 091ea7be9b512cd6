"""Mutual information and MMSE estimates from the triangular factor R of a Gaussian model.

docs/decoders.md derives them. A *response* is (batches, n) lanes, `weights` is (points, classes),
for the rows, and `nats` is (batches, users, all points, LANES).
"""

from typing import Any, NamedTuple

from linksim.arrays import Ints, Reals
from linksim.kernels.arithmetic import LN2, abs2, ln, split_exponent, zero
from linksim.kernels.cache import helper, kernel
from linksim.kernels.cholesky import form_parts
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
from linksim.kernels.triangle import Recipe, factorise


class Observed(NamedTuple):
    """How a receiver's outputs enter its estimates."""

    covariance: bool  # which formulation it is
    own: Ints  # the receiver's symbols, which are the last columns
    places: Ints  # the output that each earlier column is, or that each term below reads
    # In the information one, right-hand side k is the sum of the terms from starts[k].
    starts: Ints
    entries: Ints  # the coefficient of each term, in the response
    first_side: int  # where in the response the right-hand sides go


@helper
def _log_product(values: Any, places: Any, first: int, last: int) -> Any:
    """The logarithm of the product of the real parts at places[first:last]."""
    product, exponents = splat(1.0), splat(0.0)
    for j in range(first, last):
        product, exponent = split_exponent(product * real(load(values, places[j])))
        exponents += exponent
    return ln(product) + exponents * LN2


@kernel
def add_log_determinants(
    recipe: Recipe,
    response: Reals,
    weights: Reals,
    signs: Reals,
    first: int,
    workspace: Reals,
    nats: Reals,
    user: int,
    first_point: int,
) -> None:
    """Add signs[k] ln det(R^H R), at weights[point, k], to the user's `nats`.

    Only the block of R from column `first` on counts.
    """
    work, out, starts = address(workspace), address(nats), recipe.products.starts
    count = len(starts) - 1
    for batch in range(len(response)):
        entries = offset(address(response), batch * response.shape[1])
        at = (batch * nats.shape[1] + user) * nats.shape[2] + first_point
        form_parts(recipe.products, entries, work)
        for point in range(len(weights)):
            total = load_real(out, at + point)
            for k in range(len(signs)):
                factorise(recipe, entries, address(weights[point, k]), work)
                total += _log_product(work, address(starts), first, count) * (2 * signs[k])
            store_real(out, at + point, total)


@helper
def _forward(starts: Any, columns: Any, r: Any, z: Any, first: int, last: int) -> Any:
    """Solve R^T t = z for t[first:last], and return its energy. The later z keep what is left."""
    energy = splat(0.0)
    for j in range(first, last):
        t = load(z, j) * imag(load(r, starts[j]))
        energy += abs2(t)
        for i in range(starts[j] + 1, starts[j + 1]):
            store(z, columns[i], load(z, columns[i]) - load(r, i) * t)
    return energy


@helper
def _fill_sides(seen: Any, entries: Any, y: Any, draws: int) -> None:
    starts, terms, places = address(seen.starts), address(seen.entries), address(seen.places)
    for k in range(len(seen.starts) - 1):
        for d in range(draws):
            total = zero()
            for i in range(starts[k], starts[k + 1]):
                total -= load(entries, terms[i]) * load(y, places[i] * draws + d)
            store(entries, seen.first_side + k * draws + d, total)


@helper
def _estimates(products: Any, seen: Any, r: Any, z: Any, y: Any, draws: int, means: Any) -> None:
    starts, columns = address(products.starts), address(products.columns)
    own, places, count = address(seen.own), address(seen.places), len(products.starts) - 1
    first = count - len(seen.own)
    for d in range(draws):
        if seen.covariance:  # whitening the outputs predicts the symbols, whose columns are negated
            for j in range(count):
                store(z, j, load(y, places[j] * draws + d) if j < first else zero())
            _forward(starts, columns, r, z, 0, first)
        else:  # back substitution
            for j in range(count - 1, first - 1, -1):
                sides = starts[j + 1] - draws
                total = load(r, sides + d)
                for i in range(starts[j] + 1, sides):
                    total -= load(r, i) * load(z, columns[i])
                store(z, j, total * imag(load(r, starts[j])))
        for j in range(first, count):
            store(means, own[j - first] * draws + d, load(z, j))


@helper
def _variances(products: Any, seen: Any, r: Any, z: Any, variances: Any) -> None:
    """The diagonal of the error covariance, from the last block of R."""
    starts, columns = address(products.starts), address(products.columns)
    own, count = address(seen.own), len(products.starts) - 1
    first, nothing = count - len(seen.own), splat(0.0)
    for j in range(count - 1, first - 1, -1):
        if seen.covariance:  # the column norms of R
            size = real(load(r, starts[j]))
            store(variances, own[j - first], pair(size * size, nothing))
            for i in range(starts[j] + 1, starts[j + 1]):
                k = own[columns[i] - first]
                store(variances, k, load(variances, k) + pair(abs2(load(r, i)), nothing))
        else:  # the row norms of its inverse
            for k in range(j + 1, products.width):
                store(z, k, zero())
            store(z, j, pair(splat(1.0), nothing))
            energy = _forward(starts, columns, r, z, j, count)
            store(variances, own[j - first], pair(energy, nothing))


@helper
def _whitened_energy(products: Any, seen: Any, r: Any, z: Any) -> Any:
    """e^H S^-1 e, for the errors e in the symbols' places of z, and their covariance S."""
    starts, columns = address(products.starts), address(products.columns)
    count, energy = len(products.starts) - 1, splat(0.0)
    if seen.covariance:
        return _forward(starts, columns, r, z, count - len(seen.own), count)
    for j in range(count - len(seen.own), count):
        total = load(z, j) * real(load(r, starts[j]))
        for i in range(starts[j] + 1, starts[j + 1] - (products.width - count)):
            total += load(r, i) * load(z, columns[i])
        energy += abs2(total)
    return energy


@helper
def _misfit(
    products: Any,
    seen: Any,
    r: Any,
    z: Any,
    u: Any,
    draws: int,
    means: Any,
    variances: Any,
    jointly: bool,
) -> Any:
    """The sum over the draws of |u|^2 - e^H S^-1 e. Its mean is 0 where the model is right."""
    own, first = address(seen.own), len(products.starts) - 1 - len(seen.own)
    total = splat(0.0)
    for d in range(draws):
        for j in range(len(seen.own)):
            symbol = load(u, own[j] * draws + d)
            error = symbol - load(means, own[j] * draws + d)
            total += abs2(symbol)
            if jointly:
                store(z, first + j, error)
            else:
                total -= abs2(error) / real(load(variances, own[j]))
        if jointly:
            total -= _whitened_energy(products, seen, r, z)
    return total


@kernel
def estimate(
    recipe: Recipe,
    seen: Observed,
    response: Reals,
    weights: Reals,
    outputs: Reals,
    symbols: Reals,
    jointly: bool,
    workspace: Reals,
    errors: Reals,
    estimates: Reals,
    nats: Reals,
    user: int,
    first_point: int,
) -> None:
    """One receiver's MMSE `estimates`, and in its `nats` -ln det S for their error covariance S.

    Unless `jointly`, S is cut to its diagonal, which goes to the real part of `errors`. If there
    are true `symbols`, the nats become the mean of |u|^2 - ln det S - e^H S^-1 e over the draws.

    `outputs` is (batches, places, draws) lanes, `symbols` and `estimates` are (batches, symbols,
    draws), and `errors` is (batches, symbols). Either there are no draws, or there is one point.
    """
    work, products, draws, streams = (
        address(workspace),
        recipe.products,
        outputs.shape[2],
        errors.shape[1],
    )
    z, count = offset(work, recipe.spare), len(products.starts) - 1
    for batch in range(len(response)):
        entries = offset(address(response), batch * response.shape[1])
        y = offset(address(outputs), batch * outputs.shape[1] * draws)
        variances = offset(address(errors), batch * streams)
        means = offset(address(estimates), batch * streams * draws)
        at = (batch * nats.shape[1] + user) * nats.shape[2] + first_point
        _fill_sides(seen, entries, y, draws)
        form_parts(products, entries, work)
        for point in range(len(weights)):
            factorise(recipe, entries, address(weights[point]), work)
            _estimates(products, seen, work, z, y, draws, means)
            if jointly:
                total = _log_product(work, address(products.starts), count - len(seen.own), count)
                total = total * (-2.0 if seen.covariance else 2.0)
            else:
                _variances(products, seen, work, z, variances)
                total = 0.0 - _log_product(variances, address(seen.own), 0, len(seen.own))
            if len(symbols):
                u = offset(address(symbols), batch * streams * draws)
                total += _misfit(products, seen, work, z, u, draws, means, variances, jointly) * (
                    1 / draws
                )
            store_real(address(nats), at + point, total)
