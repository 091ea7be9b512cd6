"""Systems of relations, and the rank test that finds what they determine.

`Family` says what the relations and members of a block are.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints, Mask
from linksim.schedule import instance
from linksim.schedule.blocks import Family
from linksim.schedule.nodes import Nodes

KNOWN = -1  # a member that the node has, and moves to the right-hand side
UNUSED = -2  # a member that is absent, or is interference that the variables absorb
_DETERMINED = 1e-7  # of the null space, the share in an unknown that still counts as none


class Relations(NamedTuple):
    """The relations that each of some alike systems takes from one block."""

    family: Family
    rows: Ints  # (systems,)
    numbers: Ints  # of the relations
    role: Ints  # (members,): the variable that each is, or KNOWN or UNUSED
    # (systems, relations): whose outputs these relations are for, where that differs between the
    # systems. `numbers` and `role` are then those of listeners that stand in for them.
    listeners: Ints | None = None

    def members(self) -> Ints:
        """The signal that each member is, as (systems, members)."""
        family, members = self.family, self.family.members(self.rows)
        if self.listeners is not None:
            steps = family.defines[0][self.numbers]
            heard = family.output(self.rows[:, None], steps, self.listeners)
            members[:, family.inputs.shape[1] + self.numbers] = heard
        return members

    def of(self, systems: Mask) -> "Relations":
        listeners = None if self.listeners is None else self.listeners[systems]
        return self._replace(rows=self.rows[systems], listeners=listeners)


@dataclass
class Solve:
    """A node solves some alike systems, which have full column rank in their variables."""

    node: int
    parts: list[Relations]
    variables: Ints  # (systems, variables): their signals
    learns: Mask  # (systems, variables)

    @property
    def rows(self) -> Ints:
        return self.parts[0].rows

    @property
    def signals(self) -> Ints:
        return np.asarray(self.variables[self.learns])


def determine(matrix: Complexes) -> tuple[Ints, Mask]:
    """Independent columns that span the matrix, and which of their unknowns it determines."""
    _, singular, right = np.linalg.svd(matrix)
    rank = np.count_nonzero(singular > instance.ZERO)
    solved = np.linalg.norm(right[rank:], axis=0) < _DETERMINED
    basis, rest = solved.copy(), np.flatnonzero(~solved)
    if solved.any():
        basis[rest[instance.column_basis(matrix[:, rest])]] = True
    return np.flatnonzero(basis), solved[basis]


def pattern(nodes: Nodes, family: Family) -> Mask:
    """(relations, members): which members each relation holds."""
    forms = family.touches[family.defines[0]]
    sums = np.zeros((len(family.sums), sum(forms.shape)), bool)
    for number in range(len(sums)):
        sums[number, np.concatenate(family.sum_members(number, nodes))] = True
    return np.vstack([np.hstack([forms, np.eye(len(forms), dtype=bool)]), sums])


class Recipe(NamedTuple):
    """One system within a block."""

    numbers: Ints
    role: Ints
    variables: Ints  # members
    solved: Mask


class BlockSolver:
    """Finds the systems within the blocks of a family."""

    def __init__(self, tried: instance.Instance, family: Family) -> None:
        self._matrix, self._holds = (
            instance.relations(tried, family, 0),
            pattern(tried.nodes, family),
        )
        self._inputs, self._outputs = family.inputs.shape[1], len(family.defines[0])
        self._first_isolate = self._holds.shape[1] - len(family.isolates)
        self._smallest_first = family.aligns  # which leaves aligned interference out
        self._found: dict[bytes, list[Recipe]] = {}

    def recipes(self, known: Mask) -> list[Recipe]:
        """What a node that has the `known` members can solve next, in this order."""
        if (key := known.tobytes()) not in self._found:
            known = known.copy()
            self._found[key] = [*self._last_parts(known), *self._inputs_solved(known)]
        return self._found[key]

    def _last_parts(self, known: Mask) -> Iterator[Recipe]:
        """Whoever has a nulled combination and all of its parts but one gets that one."""
        for number in range(self._outputs, len(self._holds)):
            missing = np.flatnonzero(self._holds[number] & ~known)
            if len(missing) == 1 and missing[0] >= self._first_isolate:
                yield self._recipe(np.array([number]), known, missing, np.ones(1, bool))
                known[missing] = True

    def _inputs_solved(self, known: Mask) -> Iterator[Recipe]:
        """Equations that determine some of their unknown inputs."""
        unknown = self._holds[: self._outputs, : self._inputs] & ~known[: self._inputs]
        usable = known[self._inputs :] & unknown.any(axis=1)
        if not usable.any():
            return
        supports = np.atleast_2d(unknown[usable].any(axis=0))
        if self._smallest_first:
            supports = np.unique(np.vstack([unknown[usable], supports]), axis=0)
        for support in sorted(supports, key=np.count_nonzero):
            numbers = np.flatnonzero(usable & ~unknown[:, ~support].any(axis=1))
            inputs = np.flatnonzero(support)
            basis, solved = determine(self._matrix[np.ix_(numbers, inputs)])
            if solved.any():
                yield self._recipe(numbers, known, inputs[basis], solved)
                return

    def _recipe(self, numbers: Ints, known: Mask, variables: Ints, solved: Mask) -> Recipe:
        role = np.where(known & self._holds[numbers].any(axis=0), KNOWN, UNUSED)
        role[variables] = np.arange(len(variables))
        return Recipe(numbers, role, variables, solved)
