"""What each node can work out, block by block, from what it has observed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from linksim.arrays import Ints, Mask, group_by
from linksim.schedule.blocks import Blocks, Family
from linksim.schedule.rank import Rule, find_rule
from linksim.schedule.systems import BlockSolver, Relations, Resolve


@dataclass
class Solve:
    """A node recovers inputs of some blocks from their outputs."""

    node: int
    family: Family
    rule: Rule
    rows: Ints
    listeners: Ints  # (rows, equations): whose output each equation is
    learns: Mask  # (rows, rule.unknown)

    @property
    def equations(self) -> Ints:
        return self.family.output(self.rows[:, None], self.rule.steps, self.listeners)


@dataclass
class Rebuild:
    """A node computes one output each of some blocks from their inputs."""

    node: int
    family: Family
    rows: Ints
    steps: Ints
    listeners: Ints

    @property
    def signals(self) -> Ints:
        return self.family.output(self.rows, self.steps, self.listeners)


Inference = Solve | Resolve | Rebuild


class Knowledge:
    """The signals that each node has, and the steps by which it got them."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.known = np.zeros((blocks.nodes.count, len(blocks.producer)), bool)
        self._rules: dict[tuple[int, bytes], Rule | None] = {}
        self._solvers: dict[int, BlockSolver] = {}
        consumer = [
            blocks.producer[f.first_output].repeat(f.inputs.shape[1]) for f in blocks.families
        ]
        consumed = np.concatenate([family.inputs.ravel() for family in blocks.families])
        self._consumers = np.concatenate(consumer)[np.argsort(consumed, kind="stable")]
        self._uses = np.bincount(consumed, minlength=len(blocks.producer))
        self._first_use = np.cumsum(self._uses) - self._uses

    def learn(self, node: int, signals: Ints, csi_slots: int, new_air: Ints) -> list[Inference]:
        """Give a node `signals`, and derive all that follows.

        The node knows H for the first `csi_slots` slots, and has just got it for the blocks
        `new_air`.
        """
        self.known[node, signals] = True
        steps: list[Inference] = []
        changed = np.union1d(self._blocks_of(signals), new_air)
        while len(changed):
            learned = [signals[:0]]
            for members in group_by(self.blocks.family[changed]):
                number = int(self.blocks.family[changed[members[0]]])
                family, rows = self.blocks.families[number], self.blocks.row[changed[members]]
                if family.on_air:
                    rows = rows[family.first_slot[rows] < csi_slots]
                for solve in [] if family.shaped else self._solve(node, number, rows):
                    steps.append(solve)
                    learned.append(family.inputs[solve.rows][:, solve.rule.unknown][solve.learns])
                if len((rebuild := self._rebuild(node, family, rows)).rows):
                    steps.append(rebuild)
                    learned.append(rebuild.signals)
                # An isolate that can be rebuilt is not solved for, which would add noise to it.
                for resolve in self._resolve(node, number, rows) if family.shaped else []:
                    steps.append(resolve)
                    learned.append(resolve.variables[resolve.learns])
            changed = np.unique(self._blocks_of(np.concatenate(learned)))
        return steps

    def _blocks_of(self, signals: Ints) -> Ints:
        """The blocks that have any of `signals` as an input or an output."""
        uses = self._uses[signals]
        offsets = np.repeat(self._first_use[signals] - (np.cumsum(uses) - uses), uses)
        producers = self.blocks.producer[signals]
        consumers = self._consumers[offsets + np.arange(len(offsets))]
        return np.concatenate([consumers, producers[producers >= 0]])

    def _solve(self, node: int, number: int, rows: Ints) -> list[Solve]:
        family, known = self.blocks.families[number], self.known[node]
        rows = rows[~known[family.inputs[rows]].all(axis=1)]
        inputs, outputs = known[family.inputs[rows]], known[family.outputs(rows)]
        # Listeners are interchangeable, so only their number in each step matters.
        heard = outputs.sum(axis=2, dtype=np.uint8)
        patterns = np.ascontiguousarray(np.hstack([np.packbits(inputs, axis=1), heard]))
        solves = []
        for alike in group_by(patterns.view(f"S{patterns.shape[1]}").ravel()):
            key = (number, patterns[alike[0]].tobytes())
            if key not in self._rules:
                self._rules[key] = find_rule(family.weights, inputs[alike[0]], heard[alike[0]])
            if (rule := self._rules[key]) is None:
                continue
            targets = family.inputs[rows[alike]][:, rule.unknown]
            learns = _first_of_each(targets, rule.solved & ~known[targets])
            known[targets[learns]] = True
            used = outputs[alike][:, np.unique(rule.steps)]
            listeners = np.nonzero(used)[2].astype(np.int16).reshape(len(alike), -1)
            solves.append(Solve(node, family, rule, rows[alike], listeners, learns))
        return solves

    def _resolve(self, node: int, number: int, rows: Ints) -> Iterator[Resolve]:
        family, known = self.blocks.families[number], self.known[node]
        rows = rows[~known[family.inputs[rows]].all(axis=1)]
        if number not in self._solvers:
            self._solvers[number] = BlockSolver(self.blocks.nodes, family)
        members = family.members(rows)
        had = known[members]
        patterns = np.ascontiguousarray(np.packbits(had, axis=1))
        for alike in group_by(patterns.view(f"S{patterns.shape[1]}").ravel()):
            for recipe in self._solvers[number].recipes(had[alike[0]]):
                variables = members[np.ix_(alike, recipe.variables)]
                learns = _first_of_each(variables, recipe.solved & ~known[variables])
                known[variables[learns]] = True
                part = Relations(family, rows[alike], recipe.numbers, recipe.role)
                yield Resolve(node, [part], variables, learns)

    def _rebuild(self, node: int, family: Family, rows: Ints) -> Rebuild:
        known = self.known[node]
        missing = ~known[family.inputs[rows]] @ family.touches.T
        row, step = np.nonzero(~missing)
        outputs = family.output(rows[row, None], step[:, None], np.arange(family.listeners))
        # A transmitter's antenna has no name in the builder, so its output is never rebuilt.
        useful = self._uses[outputs] > 0
        useful[step >= family.steps] = np.arange(family.listeners) == 0
        pair, listener = np.nonzero(useful & ~known[outputs])
        known[outputs[pair, listener]] = True
        return Rebuild(node, family, rows[row[pair]], step[pair], listener)


def _first_of_each(signals: Ints, chosen: Mask) -> Mask:
    """`chosen`, with each signal left in it only once."""
    places = np.flatnonzero(chosen)
    first = np.zeros(signals.shape, bool)
    first.flat[places[np.unique(signals.flat[places], return_index=True)[1]]] = True
    return first
