"""Turns the solves of a plan into instructions."""

from typing import NamedTuple

import numpy as np

from linksim.arrays import Ints
from linksim.compiler.classes import Classes
from linksim.compiler.column import Column
from linksim.compiler.forms import Form, Forms, join
from linksim.compiler.graph import Graph, Terms
from linksim.kernels.instructions import NONE
from linksim.schedule.nodes import Nodes
from linksim.schedule.systems import KNOWN, Relations, Solve


class Regularised(NamedTuple):
    """The equations that transmitters solve, once the known inputs are subtracted."""

    equation: Column
    ridge_class: Column
    faulty_power: Column  # the mean power of the coefficients with errors on its unknowns


class Solver:
    def __init__(self, nodes: Nodes, graph: Graph) -> None:
        self._nodes, self._graph = nodes, graph
        self.ridges = Classes(graph)
        self.regularised = Regularised(Column(np.int32), Column(np.int32), Column(np.float64))

    def solve(self, step: Solve, copies: list[Ints], forms: Forms) -> Ints:
        """The values of a step's variables. `copies` are those of the members of each part."""
        family = step.parts[0].family
        if len(step.parts) == 1 and not (family.on_air or family.functions):
            return self._invert_offline(step, copies[0])
        sides, rows = [], []
        for part, values in zip(step.parts, copies, strict=True):
            for side, row in (
                self._equation(part, k, values, forms) for k in range(len(part.numbers))
            ):
                sides.append(side)
                rows.append(row)
        equations, (terms, column) = np.stack(sides, axis=1), join(rows)
        height, unknowns = len(rows), step.variables.shape[1]
        cells = column * (height + unknowns) + np.arange(height).repeat(
            [len(r.members) for r in rows]
        )
        ridge = (
            self._ridge(equations, unknowns, terms)
            if self._nodes.is_transmitter(step.node)
            else NONE
        )
        return self._graph.solve(equations, unknowns, terms, cells, ridge)

    def _equation(self, part: Relations, k: int, values: Ints, forms: Forms) -> tuple[Ints, Form]:
        """The right-hand side of a part's relation k, and its terms in the variables."""
        listeners = None if part.listeners is None else part.listeners[:, k]
        terms, members = forms.relation(part.family, part.rows, int(part.numbers[k]), listeners)
        role, constant, channel = part.role[members], terms.constant, np.asarray(terms.channel)
        known, open_ = (role == KNOWN) & constant.any(axis=0), role >= 0
        moved, side = Terms(-constant[:, known], channel[:, known]), values[:, members[known]]
        plain = known.sum() == 1 and (moved.constant == 1).all() and not channel[:, known].any()
        row = Form(Terms(constant[:, open_], channel[:, open_]), role[open_])
        return side[:, 0] if plain else self._graph.combine(side, moved), row

    def _ridge(self, equations: Ints, unknowns: int, terms: Terms) -> Ints:
        """Inverting a fading channel would give what is sent next an infinite mean power."""
        classes, height = self.ridges.classify(equations, unknowns), equations.shape[1]
        errors = np.broadcast_to(self._graph.faulty_power(terms) / height, len(equations))
        fields = equations, classes.repeat(height), errors.repeat(height)
        for column, field in zip(self.regularised, fields, strict=True):
            column.extend(field)
        return classes

    def _invert_offline(self, step: Solve, values: Ints) -> Ints:
        """A system without a channel in it is inverted here, once for all trials."""
        [(family, _, numbers, role, _)] = step.parts
        matrix = np.hstack([family.weights[:, 0], -np.eye(family.steps)])[numbers]
        constants = -np.linalg.pinv(matrix[:, role >= 0]) @ matrix[:, role == KNOWN]
        operands, solved = values[:, role == KNOWN], np.zeros(step.variables.shape, np.int32)
        for k, chosen in enumerate(step.learns.T):
            if chosen.any():
                solved[chosen, k] = self._graph.combine(operands[chosen], Terms(constants[k]))
        return solved
