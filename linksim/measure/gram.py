"""Lists the products of a sparse Cholesky factorisation, for `kernels/cholesky.py`."""

import numpy as np
from scipy import sparse

from linksim.arrays import Ints, Reals
from linksim.kernels.cholesky import Products
from linksim.kernels.instructions import NONE


def list_products(
    matrix: sparse.csr_array, kinds: Ints, scales: Reals, starts: Ints, columns: Ints
) -> Products:
    """For a matrix with a class and a scale for each row, whose R has these rows and columns."""
    unknowns, classes, lengths = (
        len(starts) - 1,
        int(kinds.max(initial=0)) + 1,
        np.diff(matrix.indptr),
    )
    # An entry adds its tail to the row of its column, in the part of its class.
    keys, part_of = np.unique(
        matrix.indices.astype(np.int64) * classes + kinds.repeat(lengths), return_inverse=True
    )
    parts = keys.searchsorted(np.arange(unknowns + 1) * classes)
    members = np.ones(matrix.nnz, bool), part_of, matrix.indptr
    shape, keys = (len(lengths), len(keys)), keys[: parts[-1]]
    pattern = sparse.csr_array(members, shape).T.tocsr()[: len(keys)] @ (matrix != 0)
    pattern.sort_indices()
    upper = pattern.indices >= (keys // classes).repeat(np.diff(pattern.indptr))
    part_starts = starts[-1] + matrix.nnz + np.append(0, upper.cumsum())[pattern.indptr]

    # An entry of R adds its tail to the row of its column, unless it is on the diagonal.
    targets = np.concatenate([np.where(columns < unknowns, columns, NONE), unknowns + part_of])
    targets[starts[:-1]] = targets[targets >= unknowns + len(keys)] = NONE
    ends = np.concatenate(
        [starts[1:].repeat(np.diff(starts)), starts[-1] + matrix.indptr[1:].repeat(lengths)]
    )
    every = np.concatenate([columns, matrix.indices, pattern.indices[upper]], dtype=np.int32)
    tails = _in_pairs(targets, ends, every, matrix.shape[1])
    tail_starts = targets[tails[:, 0]].searchsorted(np.arange(unknowns + len(keys) + 1))
    order = matrix.data.argsort()
    return Products(
        starts,
        (matrix.data[order] - 1).astype(np.int32),
        (starts[-1] + order).astype(np.int32),
        scales.repeat(lengths)[order],
        parts,
        part_starts,
        keys % classes,
        every,
        tails,
        tail_starts,
        matrix.shape[1],
    )


def _in_pairs(targets: Ints, ends: Ints, columns: Ints, width: int) -> Ints:
    """The tail of each value that has a target, by rising target, and paired where they can be.

    Tails with the same columns are found by a 64-bit hash: a sum of a random number per column.
    """
    numbers = np.random.default_rng(0).integers(2**64, size=width, dtype=np.uint64)
    sums = np.append(np.uint64(0), numbers[columns[: len(targets)]].cumsum())
    first = np.flatnonzero(targets != NONE)
    hashes = sums[ends[first]] - sums[first]
    order = np.lexsort((hashes, targets[first]))
    first, hashes, position = first[order], hashes[order], np.arange(len(first))
    as_next = np.append((hashes[1:] == hashes[:-1]) & (np.diff(targets[first]) == 0), False)
    run_start = np.maximum.accumulate(np.where(np.roll(as_next, 1), 0, position))
    leads = np.flatnonzero((position - run_start) % 2 == 0)
    table = first, np.where(as_next, np.roll(first, -1), NONE), ends[first] - first
    return np.stack(table, axis=1, dtype=np.int32)[leads]
