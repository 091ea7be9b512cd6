"""Works out how each node obtains what it must send or decode, or says why it cannot."""

from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from linksim.arrays import Ints, Mask, group_by
from linksim.errors import SchemeError
from linksim.schedule.blocks import Blocks, Family, Schedule
from linksim.schedule.knowledge import Knowledge, Rebuild, Solve
from linksim.schedule.naming import origin, signal_name


@dataclass
class Transmit:
    """Some blocks go on the air."""

    family: Family
    rows: Ints

    def sent(self) -> tuple[Ints, Ints]:
        """Each transmitter and a signal that it needs, as two (rows, pairs) arrays."""
        sender, place = np.nonzero((self.family.weights != 0).any(axis=0))
        return self.family.senders[self.rows][:, sender], self.family.inputs[self.rows][:, place]


Step = Transmit | Solve | Rebuild


@dataclass
class Plan:
    """Steps in an order in which they can be taken, with none that nobody needs."""

    blocks: Blocks
    steps: list[Step]
    needs: Mask  # (nodes, signals): the copies that the steps use

    @property
    def wanted_by(self) -> Mask:
        """(receivers, signals): what each receiver has to learn."""
        return self.needs[self.blocks.nodes.receiver_node(0) :]


def plan(schedule: Schedule) -> Plan:
    """Plan a schedule. Raises SchemeError if it is not causal or leaves a symbol undecoded."""
    knowledge = Knowledge(schedule._blocks, schedule._blocks.nodes.count)
    steps, stuck = _plan_transmitters(schedule, knowledge)
    if stuck is not None:
        raise SchemeError(_cannot_send(schedule, knowledge, stuck))
    blocks = schedule._blocks
    for rx in range(schedule.users):
        node = blocks.nodes.receiver_node(rx)
        steps += knowledge.learn(node, blocks.heard_by(rx), schedule.slots, blocks.slot_block[:0])
        wanted = blocks.symbol[blocks.sink == rx]
        if len(lost := wanted[~knowledge.known[node, wanted]]):
            raise SchemeError(_cannot_decode(schedule, knowledge.known[node], rx, lost))
    return _prune(schedule, steps)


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


def _plan_transmitters(schedule: Schedule, knowledge: Knowledge) -> tuple[list[Step], int | None]:
    """Alternate between sending all that can be sent and learning from it.

    Returns the steps, and the slot that cannot be sent if there is one.
    """
    blocks, side = knowledge.blocks, knowledge.blocks.side
    steps: list[Step] = []
    for tx in range(schedule.transmitters):
        own = blocks.symbol if side.all_symbols else blocks.symbol[blocks.source == tx]
        steps += knowledge.learn(tx, own, 0, own[:0])
    start = 0
    while (stop := _first_blocked(blocks, knowledge.known, start)) > start:
        air = np.unique(blocks.slot_block[start:stop])
        sent = list(_transmissions(blocks, air))
        steps += sent
        if stop == schedule.slots:
            return steps, None
        for tx in range(schedule.transmitters):
            observed = [air[:0]]
            if side.feedback or side.duplex:
                listener = tx if side.feedback else schedule.users + tx
                for step in sent:
                    slots = np.arange(step.family.steps)
                    observed.append(step.family.output(step.rows[:, None], slots, listener).ravel())
            steps += knowledge.learn(tx, np.concatenate(observed), stop * side.csi, air)
        start = stop
    return steps, start


def _prune(schedule: Schedule, steps: list[Step]) -> Plan:
    blocks = schedule._blocks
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
            used = (step.family.weights != 0).any(axis=1)[step.steps]
            needs[step.node, step.family.inputs[step.rows][used]] = True
        else:
            step.learns &= needs[step.node, step.family.inputs[step.rows][:, step.rule.unknown]]
            keep = step.learns.any(axis=1)
            step.rows, step.learns = step.rows[keep], step.learns[keep]
            step.listeners = step.listeners[keep]
            needs[step.node, step.equations] = True
            needs[step.node, step.family.inputs[step.rows][:, step.rule.cancel]] = True
        if len(step.rows):
            kept.append(step)
    return Plan(blocks, kept[::-1], needs)


def _cannot_send(schedule: Schedule, knowledge: Knowledge, slot: int) -> str:
    blocks, known = schedule._blocks, knowledge.known
    step = next(_transmissions(blocks, blocks.slot_block[slot : slot + 1]))
    senders, signals = step.sent()
    lacking = ~known[senders, signals]
    tx, signal = int(senders[lacking][0]), int(signals[lacking][0])
    message = f"slot {slot + 1}: TX{tx + 1} cannot send {signal_name(blocks, signal)}"
    while (found := origin(blocks, signal)) and not found.family.on_air:
        parts = found.inputs
        signal = int(parts[~known[tx, parts]][0])
        message += f", as it lacks {signal_name(blocks, signal)}"
    holders = [f"TX{k + 1}" for k in np.flatnonzero(known[: schedule.transmitters, signal])]
    who = f"only {' and '.join(holders)}" if holders else "no transmitter"
    message += f": with {blocks.side.words} {who} know{'s' * (len(holders) < 2)} it"
    if not blocks.side.csi:
        informed = Knowledge(replace(blocks, side=blocks.side._replace(csi=True)), len(known))
        stuck = _plan_transmitters(schedule, informed)[1]
        if stuck is None or stuck > slot:
            message += f"; TX{tx + 1} could rebuild it from H, which it does not learn"
    return message


def _cannot_decode(schedule: Schedule, known: Mask, rx: int, lost: Ints) -> str:
    """Follow a lost symbol forward, to the last block that was to help deliver it."""
    blocks = schedule._blocks
    others = f" (nor {len(lost) - 1} more of its symbols)" if len(lost) > 1 else ""
    message = f"RX{rx + 1} cannot decode {signal_name(blocks, int(lost[0]))}{others}"
    missing, trail = lost[:1], []
    while carriers := [
        (int(blocks.producer[family.first_output[row]]), family, row)
        for family in blocks.families
        for row in np.flatnonzero(np.isin(family.inputs, missing).any(axis=1))[:1]
    ]:
        _, family, row = min(carriers, key=lambda carrier: carrier[0])
        outputs = family.outputs(np.array([row])).ravel()
        if family.on_air:
            trail.append((family, row, int(known[outputs].sum())))
        missing = outputs[~known[outputs]]
    if not trail:
        return f"{message}: no slot carries it{_doubled_signal(blocks)}"
    reports = []
    for family, row, equations in trail[:1] + trail[1:][-1:]:
        unknown = int((~known[family.inputs[row]]).sum())
        reports.append(
            f"slot {family.first_slot[row] + 1} leaves it {equations} "
            f"equation{'s' * (equations != 1)} in {unknown} unknown signals"
        )
    remedy = "deliver more of what the other receivers overheard, or give that send more slots"
    return f"{message}: {', and '.join(reports)}; {remedy}{_doubled_signal(blocks)}"


def _doubled_signal(blocks: Blocks) -> str:
    """Point to a signal that two nodes send at once, which often displaces another."""
    for family in blocks.families:
        shared = np.flatnonzero((family.weights != 0).any(axis=0).sum(axis=0) > 1)
        if len(shared):
            senders = family.senders[0, (family.weights[:, :, shared[0]] != 0).any(axis=0)]
            return (
                f". Note that in slot {family.first_slot[0] + 1} "
                f"{' and '.join(f'TX{tx + 1}' for tx in senders)} send the same signal, "
                f"{signal_name(blocks, int(family.inputs[0, shared[0]]))}"
            )
    return ""
