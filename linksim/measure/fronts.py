"""Lays out the sparse QR of a pattern: the order of its columns, its fronts, and their cost.

`kernels/givens.py` says what a front is, and carries the rotations out.
"""

from dataclasses import dataclass, field

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spilu

from linksim.arrays import Ints, Reals
from linksim.errors import Checkpoint
from linksim.kernels.givens import BLOCK, ROW, ROWS_AT_ONCE, Rotations
from linksim.kernels.instructions import NONE
from linksim.measure.model import Budget

_ROTATION = 4  # finding a rotation takes about as long as applying it to this many columns


def minimum_degree(matrix: sparse.csr_array, budget: Budget) -> Ints:
    """An order of the columns in which R stays sparse."""
    if matrix.shape[1] < 3:
        return np.arange(matrix.shape[1])
    budget.require((np.diff(matrix.indptr).astype(float) ** 2).sum() / 2)  # the Gram matrix
    pattern = (matrix != 0).astype(float)
    gram = pattern.T @ pattern + sparse.eye_array(matrix.shape[1]) * (1.0 + matrix.nnz)
    budget.require(gram.nnz**2 / (8 * matrix.shape[1]))  # its factorisation, with no fill at all
    # SciPy offers SuperLU's ordering only with a factorisation, so ask for one that keeps nothing.
    factors = spilu(gram.tocsc(), drop_tol=1, fill_factor=1, permc_spec="MMD_AT_PLUS_A")
    return np.argsort(factors.perm_c)


@dataclass(eq=False)
class _Front:
    """A front while it grows. `close` fixes it."""

    later: set[int]  # the columns after the pivots
    pivots: list[int] = field(default_factory=list)
    rows: list[int] = field(default_factory=list)  # of the matrix
    children: list["_Front"] = field(default_factory=list)

    def close(self, first_column: Ints, unknowns: int) -> int:
        """Find where each row lands, and return the work."""
        self.columns = np.array(self.pivots + sorted(self.later))
        self.later, width = set(), len(self.columns)
        self.stop = int(self.columns.searchsorted(unknowns))
        leads = [first_column[self.rows], *(child.columns[child.left] for child in self.children)]
        lead = self.columns.searchsorted(np.concatenate(leads))
        self.order, count = lead.argsort(kind="stable"), np.arange(len(lead))
        self.lead = lead[self.order]
        self.land = np.minimum(np.maximum.accumulate(self.lead - count) + count, self.stop)
        self.left: Ints = self.land[(self.land >= len(self.pivots)) & (self.land < self.stop)]
        """The rows that are left over for a later front."""
        mean_width = width - (self.lead + self.land) / 2
        return int((self.land - self.lead + 1) @ (mean_width + _ROTATION))


class Elimination:
    """The fronts of a matrix, whose entries are positions in a response, plus 1.

    Its first `unknowns` columns are eliminated in order; the others are right-hand sides.
    """

    def __init__(
        self, matrix: sparse.csr_array, unknowns: int, budget: Budget, checkpoint: Checkpoint
    ) -> None:
        matrix.sort_indices()
        self._matrix, self._unknowns, self._roots, self.work = matrix, unknowns, [], 0
        filled = np.flatnonzero(np.diff(matrix.indptr))
        first_column = np.full(matrix.shape[0], unknowns)
        first_column[filled] = matrix.indices[matrix.indptr[filled]]
        by_lead = first_column.argsort(kind="stable")
        bounds = first_column[by_lead].searchsorted(np.arange(unknowns + 1)).tolist()
        indices, indptr, in_order = matrix.indices, matrix.indptr.tolist(), by_lead.tolist()
        waiting: list[list[_Front]] = [[] for _ in range(unknowns)]
        self.values = 0
        """The size of R."""
        for column, children in enumerate(waiting):
            rows = in_order[bounds[column] : bounds[column + 1]]
            reached = set().union(*(child.later for child in children))
            for row in rows:
                reached.update(indices[indptr[row] : indptr[row + 1]].tolist())
            # A front that already has all of these columns takes this pivot too.
            front = next((c for c in children if len(c.later) == len(reached)), _Front(reached))
            for child in children:
                if child is not front:
                    self.work += child.close(first_column, unknowns)
                    front.children.append(child)
            front.rows += rows
            front.pivots.append(column)
            front.later.remove(column)
            self.values += len(front.later) + 1
            following = min(front.later, default=unknowns)
            if following < unknowns:
                waiting[following].append(front)
            else:
                self.work += front.close(first_column, unknowns)
                self._roots.append(front)
            budget.require(self.work, self.values)
            checkpoint()

    def _children_first(self) -> list[tuple[_Front, int]]:
        """Every front with its depth, each right after its descendants."""
        fronts, stack = [], [(root, 0) for root in self._roots]
        while stack:
            front, depth = stack.pop()
            fronts.append((front, depth))
            stack += [(child, depth + 1) for child in front.children]
        return fronts[::-1]

    def _lay_out(self, fronts: list[tuple[_Front, int]]) -> tuple[Ints, dict[_Front, Ints], int]:
        """Where the rows of R start, where each front's rows lie, and the room that all take.

        Left-over rows lie on two stacks, for even and odd depths, so that a front is never on top
        of its children. One grows up from the end of R, and the other down towards it.
        """
        lengths = np.zeros(self._unknowns + 1, np.int64)
        for front, _ in fronts:
            lengths[1:][front.pivots] = len(front.columns) - np.arange(len(front.pivots))
        lengths[0] = ROWS_AT_ONCE * max((len(front.columns) for front, _ in fronts), default=0)
        starts, tops, most = lengths.cumsum(), [0, 0], 0
        sizes, bottoms = {front: len(front.columns) - front.left for front, _ in fronts}, {}
        for front, depth in fronts:
            bottoms[front] = tops[depth % 2]
            tops[depth % 2] += int(sizes[front].sum())
            most = max(most, sum(tops))
            if front.children:
                tops[1 - depth % 2] = min(bottoms[child] for child in front.children)
        slots: dict[_Front, Ints] = {}
        end = int(starts[-1]) + most
        for front, depth in fronts:
            slots[front] = slot = np.zeros(front.stop, np.int64)
            above = bottoms[front] + sizes[front].cumsum()
            slot[front.left] = end - above if depth % 2 else starts[-1] + above - sizes[front]
            slot[: len(front.pivots)] = starts[front.pivots]
        return starts, slots, end

    def pattern(self) -> tuple[Ints, Ints]:
        """Where each row of R starts, and the columns of all rows, each with its diagonal first."""
        rows = {
            pivot: front.columns[k:]
            for front, _ in self._children_first()
            for k, pivot in enumerate(front.pivots)
        }
        in_order = [np.zeros(0, np.int64), *(rows[j] for j in range(self._unknowns))]
        return np.cumsum([len(row) for row in in_order]), np.concatenate(in_order)

    def rotations(self, kinds: Ints, scales: Reals, checkpoint: Checkpoint) -> Rotations:
        """The rotations, for rows that are multiplied by `scales` and the weights of `kinds`."""
        matrix, fronts = self._matrix, self._children_first()
        starts, slots, size = self._lay_out(fronts)
        own = np.zeros(matrix.shape[0], ROW)
        own["kind"], own["scale"] = kinds, scales
        own["first"], own["count"] = matrix.indptr[:-1], np.diff(matrix.indptr)
        where = [np.zeros(matrix.nnz, np.int32)]
        rows, blocks, mapped, done, first_slot = [own[:0]], [], matrix.nnz, 0, 0
        for front, _ in fronts:
            for row in front.rows:
                span = slice(matrix.indptr[row], matrix.indptr[row + 1])
                where[0][span] = front.columns.searchsorted(matrix.indices[span])
            entering = np.zeros(len(front.order), ROW)
            entering[: (at := len(front.rows))] = own[front.rows]
            for child in front.children:
                left = entering[at : (at := at + len(child.left))]
                left["kind"], left["origin"] = NONE, slots[child][child.left]
                left["first"], left["count"] = mapped + child.left, len(child.columns) - child.left
                where.append(front.columns.searchsorted(child.columns).astype(np.int32))
                mapped += len(child.columns)
            entering = entering[front.order]
            entering["lead"], entering["land"] = front.lead, front.land
            for first in range(0, len(entering), ROWS_AT_ONCE):
                last = min(first + ROWS_AT_ONCE, len(entering))
                stop = min(front.land[last - 1] + 1, front.stop)
                blocks.append((done + first, done + last, len(front.columns), first_slot, stop))
            rows.append(entering)
            done, first_slot = done + len(entering), first_slot + front.stop
            checkpoint()
        return Rotations(
            np.array(blocks, BLOCK),
            np.concatenate(rows, dtype=ROW),
            np.concatenate([starts[:0], *slots.values()]),
            np.concatenate(where),
            (matrix.data - 1).astype(np.int32),
            int(starts[0]),
            size,
        )
