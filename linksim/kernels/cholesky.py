"""Sparse Cholesky of a Gram matrix, with an estimate of what rounding did to it.

The Gram matrix of a weighted matrix is a sum over the classes of its rows, each times its squared
weight. So each class's part is formed once, and blended for every SNR point.

The workspace holds R, then the matrix, then those parts, all row by row. Both steps build one row
at a time in a dense vector, from the *tails* of earlier rows: what a row has from some column on.
"""

from typing import Any, NamedTuple

from linksim.arrays import Ints, Reals
from linksim.kernels.arithmetic import EXPONENT_OF_ONE, abs2, zero
from linksim.kernels.cache import helper
from linksim.kernels.instructions import NONE
from linksim.kernels.lanes import (
    address,
    bits_of,
    from_bits,
    imag,
    load,
    load_real,
    offset,
    pair,
    real,
    splat,
    sqrt,
    store,
    store_real,
)


class Products(NamedTuple):
    """How to factorise one pattern. The rows that are built are those of R, then of the parts."""

    starts: Ints  # row j of R lies from starts[j], diagonal first
    take: Ints  # the positions of the matrix's entries in a response, rising for the cache's sake
    put: Ints  # where in the workspace each goes
    scales: Reals  # and what they are multiplied by, besides the weight of their class
    parts: Ints  # row j of the Gram matrix is blended from the parts' rows parts[j] : parts[j + 1]
    part_starts: Ints  # where each of those lies
    part_kinds: Ints  # and its class
    columns: Ints  # the column of every value in the workspace
    # (n, 3): where a tail begins, where another on the same columns does or NONE, and the length
    tails: Ints
    tail_starts: Ints  # the first of the tails of each row that is built
    width: int  # of the matrix, with any right-hand sides


@helper
def _plus(total: Any, x: Any, y: Any) -> Any:
    """total + conj(x) y, in four fused operations."""
    return pair(
        real(total) + real(x) * real(y) + imag(x) * imag(y),
        imag(total) + real(x) * imag(y) - imag(x) * real(y),
    )


@helper
def _add_tails(tails: Any, first: int, last: int, columns: Any, work: Any, row: Any) -> None:
    """Add to the dense `row` each tail, times the conjugate of its first value."""
    for number in range(first, last):
        one, other, count = tails[3 * number], tails[3 * number + 1], tails[3 * number + 2]
        x, a = offset(work, one), load(work, one)
        if other == NONE:
            for i in range(count):
                k = columns[one + i]
                store(row, k, _plus(load(row, k), a, load(x, i)))
        else:
            y, b = offset(work, other), load(work, other)
            for i in range(count):
                k = columns[one + i]
                store(row, k, _plus(_plus(load(row, k), a, load(x, i)), b, load(y, i)))


@helper
def form_parts(products: Any, entries: Any, work: Any) -> None:
    """Each class's part of the Gram matrix. Three dense vectors follow, and are zeroed."""
    take, put, scales = address(products.take), address(products.put), address(products.scales)
    columns, starts = address(products.columns), address(products.part_starts)
    tails, bounds = address(products.tails), address(products.tail_starts)
    unknowns, row = len(products.starts) - 1, offset(work, len(products.columns))
    for i in range(len(products.take)):
        store(work, put[i], load(entries, take[i]) * scales[i])
    for k in range(3 * products.width):
        store(row, k, zero())
    for part in range(len(products.part_kinds)):
        _add_tails(tails, bounds[unknowns + part], bounds[unknowns + part + 1], columns, work, row)
        for i in range(starts[part], starts[part + 1]):
            store(work, i, load(row, columns[i]))
            store(row, columns[i], zero())


@helper
def _away_from_zero(x: Any, square: Any) -> Any:
    """x, moved outwards by the root of `square`. The root is good to 6%, and nearly free."""
    root = (bits_of(square) >> 1) + (EXPONENT_OF_ONE >> 1)
    return x + from_bits(root ^ ((bits_of(x) >> 63) << 63))


@helper
def cholesky(products: Any, weights: Any, summed: int, work: Any) -> Any:
    """Leave R in `work`, with each diagonal value as (itself, its reciprocal). Returns the doubt.

    Rounding moves entry (j, k) of the Gram matrix G by about 1e-16 sqrt(G_jj G_kk). What follows
    from R then moves by about 1e-16 times the *doubt*: the trace of G's inverse once G's diagonal
    is scaled to 1. That is the energy of z, where R^H z is noise of powers G_jj. Two estimates
    are added. One follows a probe whose signs make z large, as in LINPACK, but its terms can cancel
    by chance. The other adds their powers, and so misses the cancellations that always happen: it
    counts in the first `summed` columns only. A breakdown makes the doubt NaN.
    """
    starts, columns = address(products.starts), address(products.columns)
    parts, part_starts = address(products.parts), address(products.part_starts)
    tails, bounds = address(products.tails), address(products.tail_starts)
    kinds, unknowns = address(products.part_kinds), len(products.starts) - 1
    row = offset(work, len(products.columns))
    probe, powers = offset(row, products.width), offset(row, 2 * products.width)
    doubt, trace = splat(0.0), splat(0.0)
    for j in range(unknowns):
        # `row` collects minus row j of G, plus what the rows above explain of it.
        for part in range(parts[j], parts[j + 1]):
            square = weights[kinds[part]] * weights[kinds[part]]
            for i in range(part_starts[part], part_starts[part + 1]):
                store(row, columns[i], load(row, columns[i]) - load(work, i) * square)
        diagonal = 0.0 - real(load(row, j))
        _add_tails(tails, bounds[j], bounds[j + 1], columns, work, row)
        size = sqrt(0.0 - real(load(row, j)))
        inverse = size * (1.0 / real(load(row, j)))  # the division need not wait for the root
        store(work, starts[j], pair(size, 0.0 - inverse))
        power = (load_real(powers, j) + diagonal) * inverse * inverse
        z = load(probe, j)
        z = pair(_away_from_zero(real(z), diagonal), _away_from_zero(imag(z), diagonal)) * inverse
        doubt, trace = doubt + abs2(z) + power * (1.0 if j < summed else 0.0), trace + diagonal
        store(probe, j, zero())
        store(row, j, zero())
        store_real(powers, j, splat(0.0))
        for i in range(starts[j] + 1, starts[j + 1]):
            k = columns[i]
            value = load(row, k) * inverse
            store(work, i, value)
            store(row, k, zero())
            store_real(powers, k, load_real(powers, k) + abs2(value) * power)
            store(probe, k, _plus(load(probe, k), value, z))
    # Right-hand sides are as large as the matrix, and their rounding reaches the solution.
    return doubt + (sqrt(doubt * trace) if products.width > unknowns else trace * 0.0)
