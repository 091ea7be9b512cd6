"""What each node can work out, block by block, from what it has observed."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from linksim.arrays import Ints, Mask, group_by
from linksim.schedule.blocks import Blocks, Family
from linksim.schedule.instance import Instance
from linksim.schedule.systems import BlockSolver, Relations, Solve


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


Inference = Solve | Rebuild


class Knowledge:
    """The signals that each node has, and the steps by which it got them."""

    def __init__(self, blocks: Blocks) -> None:
        self.blocks = blocks
        self.known = np.zeros((blocks.nodes.count, len(blocks.producer)), bool)
        self._solvers: dict[Family, BlockSolver] = {}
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
                family, rows = (
                    self.blocks.locate(changed[members[0]])[0],
                    self.blocks.row[changed[members]],
                )
                if family.on_air:
                    rows = rows[family.first_slot[rows] < csi_slots]
                # An isolate that can be rebuilt is not solved for, which would add noise to it.
                for infer in (self._solve, self._rebuild)[:: -1 if family.follows_channel else 1]:
                    for step in infer(node, family, rows):
                        steps.append(step)
                        learned.append(step.signals)
            changed = np.unique(self._blocks_of(np.concatenate(learned)))
        return steps

    def _blocks_of(self, signals: Ints) -> Ints:
        """The blocks that have any of `signals` as an input or an output."""
        uses = self._uses[signals]
        offsets = np.repeat(self._first_use[signals] - (np.cumsum(uses) - uses), uses)
        producers = self.blocks.producer[signals]
        consumers = self._consumers[offsets + np.arange(len(offsets))]
        return np.concatenate([consumers, producers[producers >= 0]])

    def _solve(self, node: int, family: Family, rows: Ints) -> Iterator[Inference]:
        known, inputs = self.known[node], family.inputs.shape[1]
        if not len(rows := rows[~known[family.inputs[rows]].all(axis=1)]):
            return
        if family not in self._solvers:
            self._solvers[family] = BlockSolver(
                Instance(self.blocks.nodes, self.blocks.origins), family
            )
        had, heard = known[family.members(rows)], None
        if family.on_air and not family.aligns:
            # Listeners are interchangeable here, so let the first ones stand for those it has.
            heard = had[:, inputs:].reshape(len(rows), family.steps, -1).copy()
            first = np.arange(family.listeners) < heard.sum(axis=2, keepdims=True)
            had[:, inputs:] = first.reshape(len(rows), -1)
        patterns = np.ascontiguousarray(np.packbits(had, axis=1))
        for alike in group_by(patterns.view(f"S{patterns.shape[1]}").ravel()):
            for recipe in self._solvers[family].recipes(had[alike[0]]):
                part = Relations(family, rows[alike], recipe.numbers, recipe.role)
                if heard is not None:
                    used = heard[alike][:, np.unique(family.defines[0][recipe.numbers])]
                    listeners = np.nonzero(used)[2].astype(np.int16).reshape(len(alike), -1)
                    part = part._replace(listeners=listeners)
                variables = part.members()[:, recipe.variables]
                learns = _first_of_each(variables, recipe.solved & ~known[variables])
                known[variables[learns]] = True
                yield Solve(node, [part], variables, learns)

    def _rebuild(self, node: int, family: Family, rows: Ints) -> Iterator[Inference]:
        known = self.known[node]
        missing = ~known[family.inputs[rows]] @ family.touches.T
        row, step = np.nonzero(~missing)
        outputs = family.output(rows[row, None], step[:, None], np.arange(family.listeners))
        # A transmitter's antenna has no name in the builder, so its output is never rebuilt.
        useful = self._uses[outputs] > 0
        useful[step >= family.steps] = np.arange(family.listeners) == 0
        pair, listener = np.nonzero(useful & ~known[outputs])
        known[outputs[pair, listener]] = True
        if len(pair):
            yield Rebuild(node, family, rows[row[pair]], step[pair], listener)


def _first_of_each(signals: Ints, chosen: Mask) -> Mask:
    """`chosen`, with each signal left in it only once."""
    places = np.flatnonzero(chosen)
    first = np.zeros(signals.shape, bool)
    first.flat[places[np.unique(signals.flat[places], return_index=True)[1]]] = True
    return first
