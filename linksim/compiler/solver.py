"""Turns the solves of a plan into instructions."""

from typing import NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints
from linksim.compiler.channels import Channels
from linksim.compiler.forms import Forms, through_the_air
from linksim.compiler.graph import Column, Graph, Terms
from linksim.compiler.knobs import Knobs
from linksim.kernels.instructions import NONE
from linksim.schedule.knowledge import Solve
from linksim.schedule.nodes import Nodes
from linksim.schedule.systems import KNOWN, Resolve


class Probed(NamedTuple):
    """The equations that transmitters solve, once the known inputs are subtracted."""

    equation: Column
    ridge_class: Column
    exposure: Column  # the error power that CSIT errors of unit variance put on its unknowns


class Systems(NamedTuple):
    """Some alike systems of equations that one node solves."""

    node: int
    slots: Ints  # (systems,): the first slot that each rests on
    equations: Ints  # (systems, height): the values on the right-hand side
    unknowns: int
    terms: Terms
    row: Ints  # (terms,)
    column: Ints  # (terms,)

    def matrices(self, channels: Complexes) -> Complexes:
        """(systems, height, unknowns), given the value of every channel entry of the graph."""
        matrices = np.zeros((*self.equations.shape, self.unknowns), complex)
        values = self.terms.constant * channels[self.terms.channel]
        np.add.at(matrices, (np.arange(len(matrices))[:, None], self.row, self.column), values)
        return matrices


class Solver:
    """Each method takes a node's `copies`, the value of each signal, and adds what it learns."""

    def __init__(self, nodes: Nodes, graph: Graph, channels: Channels, remember: bool) -> None:
        self._nodes, self._graph, self._channels, self._remember = nodes, graph, channels, remember
        self.ridges = Knobs()
        self.probed = Probed(Column(np.int32), Column(np.int32), Column(np.float64))
        self.at_receivers: list[Systems] = []  # only with `remember`

    def solve(self, step: Solve, copies: Ints) -> None:
        family, rule = step.family, step.rule
        rows, weights = step.rows[:, None], family.weights
        channels = self._channels.into(family, rows, rule.steps, step.listeners, step.node)
        equations, known = copies[step.equations], copies[family.inputs[step.rows][:, rule.cancel]]
        count, height = equations.shape
        for k in range(height if len(rule.cancel) else 0):
            terms, index = through_the_air(weights, rule.steps[k], channels[:, k], rule.cancel)
            constant = np.insert(-terms.constant, 0, 1, axis=-1)
            inputs = np.hstack([equations[:, k, None], known[:, index]])
            with_one = np.insert(terms.channel, 0, 0, axis=-1)
            equations[:, k] = self._graph.combine(inputs, Terms(constant, with_one))

        terms, index = through_the_air(weights, rule.steps, channels, rule.unknown)
        row, column = np.arange(height).repeat(len(index)), np.tile(index, height)
        flat = Terms(terms.constant.reshape(-1, len(row)), np.reshape(terms.channel, (count, -1)))
        slots, unknowns = family.first_slot[step.rows], len(rule.unknown)
        solved = self._invert(Systems(step.node, slots, equations, unknowns, flat, row, column))
        copies[family.inputs[step.rows][:, rule.unknown][step.learns]] = solved[step.learns]

    def unmix(self, step: Solve, copies: Ints) -> None:
        """A mix that is known offline is inverted here, once."""
        rule = step.rule
        matrix, inputs = step.family.weights[rule.steps, 0], step.family.inputs[step.rows]
        inverse = np.linalg.pinv(matrix[:, rule.unknown])
        constants = np.hstack([inverse, -inverse @ matrix[:, rule.cancel]])
        operands = copies[np.hstack([step.equations, inputs[:, rule.cancel]])]
        for k, place in enumerate(rule.unknown):
            if (chosen := step.learns[:, k]).any():
                solved = self._graph.combine(operands[chosen], Terms(constants[k]))
                copies[inputs[chosen, place]] = solved

    def resolve(self, step: Resolve, copies: Ints, forms: Forms) -> None:
        sides, constants, channels, columns = [], [], [], []
        for family, rows, numbers, roles in step.parts:
            values = copies[family.members(rows)]
            for number in numbers.tolist():
                (constant, channel), members = forms.relation(family, rows, number)
                role, channel = roles[members], np.asarray(channel)
                known, open_ = (role == KNOWN) & constant.any(axis=0), role >= 0
                moved = Terms(-constant[:, known], channel[:, known])
                if known.sum() == 1 and (moved.constant == 1).all() and not channel[:, known].any():
                    sides.append(values[:, members[known][0]])
                else:
                    sides.append(self._graph.combine(values[:, members[known]], moved))
                constants.append(constant[:, open_])
                channels.append(channel[:, open_])
                columns.append(role[open_])
        row = np.arange(len(columns)).repeat([len(column) for column in columns])
        terms = Terms(np.hstack(constants), np.hstack(channels))
        slots = np.min([part.family.first_slot[part.rows] for part in step.parts], axis=0)
        sizes = np.stack(sides, axis=1), step.variables.shape[1]
        solved = self._invert(
            Systems(step.node, slots, *sizes, terms, row, np.concatenate(columns))
        )
        copies[step.variables[step.learns]] = solved[step.learns]

    def _invert(self, systems: Systems) -> Ints:
        node, _, equations, unknowns, terms, row, column = systems
        graph, height = self._graph, equations.shape[1]
        ridge: Ints | int = NONE
        if self._nodes.is_transmitter(node):
            # Inverting a fading channel would give what is sent next an infinite mean power.
            ridge = classes = self.ridges.classify(graph, equations, unknowns)
            self.probed.equation.extend(equations)
            self.probed.ridge_class.extend(classes.repeat(height))
            self.probed.exposure.extend((graph.exposure(terms) / height).repeat(height))
        elif self._remember:
            self.at_receivers.append(systems)
        return graph.solve(equations, unknowns, terms, column * (height + unknowns) + row, ridge)
