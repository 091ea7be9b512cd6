"""The MMSE and joint decoders, by square-root factorisations that follow the model's sparsity."""

from linksim.arrays import Ints, Reals
from linksim.kernels.arithmetic import abs2, back_substitute, factorise, project_out, zero
from linksim.kernels.cache import kernel
from linksim.kernels.lanes import (
    address,
    conj_times,
    load,
    offset,
    pair,
    splat,
    sqrt,
    store,
)


@kernel
def whiten(
    nuisance: Reals,
    first: Ints,
    column: Ints,
    first_earlier: Ints,
    earlier: Ints,
    wanted: Reals,
    dense: Reals,
) -> None:
    """Transform a receiver's outputs so that noise plus interference becomes white.

    `nuisance`, (batches, entries) lanes, is the sparse matrix from noise and interference to
    outputs: row t has the entries from first[t], in the columns `column`, with room for fill-in.
    Gram-Schmidt makes each row orthogonal to the rows that `earlier` lists for it, and the same
    operations act on the rows of `wanted`, (batches, outputs, n) lanes. `dense` is a zeroed row.
    """
    row, n = address(dense), wanted.shape[2]
    for batch in range(len(nuisance)):
        entries = offset(address(nuisance), batch * nuisance.shape[1])
        passengers = offset(address(wanted), batch * wanted.shape[1] * n)
        for t in range(wanted.shape[1]):
            for k in range(first[t], first[t + 1]):
                store(row, column[k], load(entries, k))
            for e in range(first_earlier[t], first_earlier[t + 1]):
                s, overlap = earlier[e], zero()
                for k in range(first[s], first[s + 1]):
                    overlap += conj_times(load(entries, k), load(row, column[k]))
                for k in range(first[s], first[s + 1]):
                    store(row, column[k], load(row, column[k]) - overlap * load(entries, k))
                for j in range(n):
                    rest = load(passengers, t * n + j) - overlap * load(passengers, s * n + j)
                    store(passengers, t * n + j, rest)
            norm = splat(0.0)
            for k in range(first[t], first[t + 1]):
                norm += abs2(load(row, column[k]))
            inverse = 1.0 / sqrt(norm)
            for k in range(first[t], first[t + 1]):
                store(entries, k, load(row, column[k]) * inverse)
                store(row, column[k], zero())
            for j in range(n):
                store(passengers, t * n + j, load(passengers, t * n + j) * inverse)


@kernel
def estimate(wanted: Reals, rows: Ints, workspace: Reals, quality: Reals, estimates: Reals) -> None:
    """MMSE estimation of unit symbols u from whitened outputs A u + z.

    `wanted`, (batches, outputs, symbols + draws) lanes, is A and then the outputs themselves;
    only its `rows` depend on u. `quality`, (batches, symbols) lanes, receives each symbol's error
    variance as the real part, and as the imaginary part its error variance once the earlier
    symbols are ignored and the later ones known. `estimates` is (batches, draws, symbols) lanes.
    """
    draws, n, height = estimates.shape[1], quality.shape[1], len(rows)
    stride, across = height + n, wanted.shape[2]
    q = address(workspace)
    r, x = offset(q, stride * n), offset(q, (stride + n) * n)
    for batch in range(len(wanted)):
        model = offset(address(wanted), batch * wanted.shape[1] * across)
        result = offset(address(quality), batch * n)
        for i in range(height):
            for j in range(n):
                store(q, j * stride + i, load(model, rows[i] * across + j))
        factorise(q, r, height, stride, n, 1.0, False)
        # The error covariance is R^-1 R^-H: sum the squares of R^-1 column by column.
        for j in range(n):
            for i in range(j):
                store(x, i, zero())
            store(x, j, pair(splat(1.0), splat(0.0)))
            back_substitute(r, n, x, j + 1)
            store(result, j, pair(splat(0.0), abs2(load(x, j))))
            for i in range(j + 1):
                store(result, i, load(result, i) + pair(abs2(load(x, i)), splat(0.0)))
        for d in range(draws):
            out = offset(address(estimates), (batch * draws + d) * n)
            for i in range(stride):
                store(x, i, load(model, rows[i] * across + n + d) if i < height else zero())
            # Projecting in turn, as for one more column, is accurate even if Q is slightly skew.
            for j in range(n):
                store(out, j, project_out(offset(q, j * stride), x, stride))
            back_substitute(r, n, out, n)
