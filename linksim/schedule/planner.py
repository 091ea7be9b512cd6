"""Works out how each node obtains what it must send or decode, or says why it cannot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from linksim.arrays import Ints, Mask, group_by
from linksim.errors import SchemeError
from linksim.schedule.across import solve_across
from linksim.schedule.blocks import Blocks, Family, Schedule
from linksim.schedule.knowledge import Inference, Knowledge, Rebuild
from linksim.schedule.refusals import cannot_decode, cannot_send, over_the_limit
from linksim.schedule.systems import KNOWN


@dataclass
class Transmit:
    """Some blocks go on the air."""

    family: Family
    rows: Ints

    def sent(self) -> tuple[Ints, Ints]:
        """Each transmitter and a signal that it needs, as two (rows, pairs) arrays."""
        sender, place = np.nonzero((self.family.weights != 0).any(axis=0))
        return self.family.owners[self.rows][:, sender], self.family.inputs[self.rows][:, place]


Step = Transmit | Inference


@dataclass
class Plan:
    """Steps in an order in which they can be taken, with none that nobody needs."""

    blocks: Blocks
    steps: list[Step]
    needs: Mask  # (nodes, signals): the copies that the steps use
    undecoded: str | None  # why some symbol does not come back without noise, if one does not

    @property
    def wanted_by(self) -> Mask:
        """(receivers, signals): what each receiver has to learn."""
        return self.needs[self.blocks.nodes.receiver_node(0) :]


class _Stuck(NamedTuple):
    """A transmitter that lacks some signals of its next send."""

    slot: int
    transmitter: int
    signals: Ints
    too_large: int  # see `across.Outcome`


_PLANS: WeakKeyDictionary[Schedule, Plan] = WeakKeyDictionary()


def plan(schedule: Schedule, decodable: bool = True) -> Plan:
    """Plan a schedule, once. Raises SchemeError if it is not causal.

    If it must be `decodable`, a symbol that does not come back without noise is an error too.
    """
    if (planned := _PLANS.get(schedule)) is None:
        planned = _PLANS[schedule] = _plan(schedule)
    if decodable and planned.undecoded:
        raise SchemeError(
            f"{planned.undecoded}. To treat what is left as noise, use the decoder mmse or joint"
        )
    return planned


def _plan(schedule: Schedule) -> Plan:
    blocks, slots = schedule._blocks, schedule.slots
    for family in blocks.families:
        for function in family.functions:
            function.check()
    knowledge = Knowledge(blocks)
    steps, stuck = _plan_transmitters(knowledge)
    if stuck is not None:
        raise SchemeError(_cannot_send(knowledge, stuck))
    undecoded = None
    for rx in range(schedule.users):
        node = blocks.nodes.receiver_node(rx)
        steps += knowledge.learn(node, blocks.heard_by(rx), slots, blocks.slot_block[:0])
        known, wanted = knowledge.known[node], blocks.symbol[blocks.sink == rx]
        if len(lost := wanted[~known[wanted]]):
            across = solve_across(blocks, node, known, lost, slots)
            steps += across.steps
            if not undecoded and len(lost := lost[~known[lost]]):
                undecoded = cannot_decode(blocks, known, rx, lost, across)
    return Plan(blocks, *_prune(blocks, steps), undecoded)


def _transmissions(blocks: Blocks, air: Ints) -> Iterator[Transmit]:
    for members in group_by(blocks.family[air]):
        yield Transmit(blocks.locate(air[members[0]])[0], blocks.row[air[members]])


def _first_blocked(blocks: Blocks, known: Mask, start: int) -> int:
    """The first slot from `start` on whose senders lack a signal, or the number of slots."""
    slots, window = len(blocks.phase), 64
    while start < slots:
        blocked = slots
        for step in _transmissions(blocks, np.unique(blocks.slot_block[start : start + window])):
            lacking = step.rows[~known[step.sent()].all(axis=1)]
            blocked = int(step.family.first_slot[lacking].min(initial=blocked))
        if blocked < slots:
            return blocked
        start, window = start + window, 4 * window
    return slots


def _plan_transmitters(knowledge: Knowledge) -> tuple[list[Step], _Stuck | None]:
    """Alternate between sending all that can be sent and learning from it."""
    blocks, side, nodes = knowledge.blocks, knowledge.blocks.side, knowledge.blocks.nodes
    steps: list[Step] = []
    for tx in range(nodes.transmitters):
        own = blocks.symbol if side.all_symbols else blocks.symbol[blocks.source == tx]
        steps += knowledge.learn(tx, own, 0, own[:0])
    observes = [nodes.listeners_of(tx).tolist() for tx in range(nodes.transmitters)]
    for row in range(nodes.rows):
        for tx in blocks.hearers(row):
            observes[tx].append(row)
    start = 0
    while True:
        if (stop := _first_blocked(blocks, knowledge.known, start)) == start:
            if stuck := _solve_for_the_next_send(knowledge, start, steps):
                return steps, stuck
            continue
        air = np.unique(blocks.slot_block[start:stop])
        sent = list(_transmissions(blocks, air))
        steps += sent
        if stop == len(blocks.phase):
            return steps, None
        for tx, listeners in enumerate(observes):
            observed = [
                step.family.output(step.rows[:, None], np.arange(step.family.steps), listener)
                for step in sent
                for listener in listeners
            ]
            signals = np.concatenate([air[:0], *observed], axis=None)
            steps += knowledge.learn(tx, signals, stop * side.csi, air)
        start = stop


def _solve_for_the_next_send(knowledge: Knowledge, slot: int, steps: list[Step]) -> _Stuck | None:
    """Let the first transmitter that lacks a signal of `slot` solve across sends for it."""
    blocks = knowledge.blocks
    senders, signals = next(_transmissions(blocks, blocks.slot_block[slot : slot + 1])).sent()
    lacking = ~knowledge.known[senders, signals]
    tx, csi_slots = int(senders[lacking][0]), slot * blocks.side.csi
    known, wanted = knowledge.known[tx], signals[lacking & (senders == tx)]
    across = solve_across(blocks, tx, known, wanted, csi_slots)
    steps += across.steps
    for step in across.steps:
        steps += knowledge.learn(tx, step.signals, csi_slots, wanted[:0])
    return (
        None if known[wanted].all() else _Stuck(slot, tx, wanted[~known[wanted]], across.too_large)
    )


def _prune(blocks: Blocks, steps: list[Step]) -> tuple[list[Step], Mask]:
    needs = np.zeros((blocks.nodes.count, len(blocks.producer)), bool)
    needs[blocks.nodes.receiver_node(blocks.sink), blocks.symbol] = True
    kept: list[Step] = []
    for step in reversed(steps):
        if isinstance(step, Transmit):
            needs[step.sent()] = True
        elif isinstance(step, Rebuild):
            keep = needs[step.node, step.signals]
            step.rows, step.steps = step.rows[keep], step.steps[keep]
            step.listeners = step.listeners[keep]
            used = step.family.touches[step.steps]
            needs[step.node, step.family.inputs[step.rows][used]] = True
        else:
            step.learns = step.learns & needs[step.node, step.variables]
            keep = step.learns.any(axis=1)
            step.variables, step.learns = step.variables[keep], step.learns[keep]
            step.parts = [part.of(keep) for part in step.parts]
            for part in step.parts:
                needs[step.node, part.members()[:, part.role == KNOWN]] = True
        if len(step.rows):
            kept.append(step)
    return kept[::-1], needs


def _cannot_send(knowledge: Knowledge, stuck: _Stuck) -> str:
    blocks, (slot, tx, signals, too_large) = knowledge.blocks, stuck
    message = cannot_send(blocks, knowledge.known, slot, tx, int(signals[0]))
    if too_large:
        message += f" send by send; {over_the_limit(too_large)}"
    if not blocks.side.csi:
        informed = Knowledge(replace(blocks, side=blocks.side._replace(csi=True)))
        later = _plan_transmitters(informed)[1]
        if later is None or later.slot > slot:
            message += f"; TX{tx + 1} could rebuild it from H, which it does not learn"
    return message
