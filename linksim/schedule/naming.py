"""Signals in words. Text for people counts from 1, as the paper does."""

from typing import NamedTuple

import numpy as np

from linksim.arrays import Ints, Mask
from linksim.schedule.blocks import Blocks, Family, Isolate, Schedule


class Origin(NamedTuple):
    """The place of an output signal in its block."""

    family: Family
    row: int
    step: int
    listener: int

    @property
    def inputs(self) -> Ints:
        """The signals that the output depends on."""
        return np.asarray(self.family.inputs[self.row, self.family.touches[self.step]])


def origin(blocks: Blocks, signal: int) -> Origin | None:
    """Where a signal arises; None for a symbol."""
    if blocks.producer[signal] < 0:
        return None
    family, row = blocks.locate(blocks.producer[signal])
    for isolate in np.flatnonzero(family.isolated[row] == signal).tolist():
        return Origin(family, row, family.steps + isolate, 0)
    step, listener = divmod(signal - int(family.first_output[row]), family.listeners)
    return Origin(family, row, step, listener)


def signal_name(blocks: Blocks, signal: int) -> str:
    found = origin(blocks, signal)
    if found is None:
        index = int(np.searchsorted(blocks.symbol, signal))
        return f"symbol {index + 1} (TX{blocks.source[index] + 1} to RX{blocks.sink[index] + 1})"
    family, row, step, listener = found
    if not family.on_air:
        return combination_name(blocks, found.inputs, step, family.steps) + _from_h(family, 0)
    if step >= family.steps:
        return _isolate_name(family, row, family.isolates[step - family.steps])
    receiver = int(blocks.nodes.row_owner[listener])
    rows = blocks.nodes.rows_of(receiver)
    antenna = f" on antenna {listener - rows[0] + 1}" if len(rows) > 1 else ""
    return f"what RX{receiver + 1} heard{antenna} in slot {family.first_slot[row] + step + 1}"


def _isolate_name(family: Family, row: int, isolate: Isolate) -> str:
    def named(senders: tuple[int, ...]) -> str:
        return " and ".join(f"TX{tx + 1}" for tx in np.unique(family.owners[row, list(senders)]))

    nulling, first = isolate.nulling, family.first_slot[row] + 1
    which = f"isolate {isolate.combination + 1}" if nulling.combinations > 1 else "the isolate"
    slots = f"slots {first} to {first + family.steps - 1}" if family.steps > 1 else f"slot {first}"
    without = f" with {named(nulling.senders)} nulled" if nulling.senders else ""
    return f"{which} of {named(isolate.keep)} at RX{nulling.receiver + 1} in {slots}{without}"


def _from_h(family: Family, sender: int) -> str:
    return ", weighted from H" * any(sender in function.senders for function in family.functions)


def combination_name(blocks: Blocks, signals: Ints, index: int, count: int) -> str:
    """The name of combination `index` out of `count` of `signals`."""
    # Mixes of mixes are cut short: their full names can grow exponentially.
    parts = [
        "a mix"
        if (found := origin(blocks, s)) and not found.family.on_air
        else signal_name(blocks, s)
        for s in signals.tolist()
    ]
    return f"{f'mix {index + 1}' if count > 1 else 'a mix'} of [{', '.join(parts)}]"


class SlotStory(NamedTuple):
    phase: str
    sends: list[tuple[int, str]]  # each transmitter, and what it sends
    overheard: list[tuple[int, list[int]]]  # a receiver, and the others that need what it heard
    held: list[tuple[int, int]]  # a receiver, and the earlier slot whose state it has


def tell_slot(schedule: Schedule, slot: int, wanted_by: Mask | None) -> SlotStory:
    """What happens in a slot. `wanted_by` is that of the plan, if there is one."""
    blocks = schedule._blocks
    family, row = blocks.locate(blocks.slot_block[slot])
    step = slot - int(family.first_slot[row])
    sends, overheard = [], []
    for tx in np.unique(family.owners[row]).tolist():
        senders = np.flatnonzero(family.owners[row] == tx)
        load = family.inputs[row, (family.weights[step, senders] != 0).any(axis=0)]
        if len(load):
            many = combination_name(blocks, load, step, family.steps) if len(load) > 1 else None
            antennas = f" over {len(senders)} antennas" if len(senders) > 1 else ""
            name = many or signal_name(blocks, load[0])
            share = family.shares[senders[0]]
            power = f", at {share:.3g} of its power" * (share != 1).item()
            sends.append((tx, name + antennas + _from_h(family, senders[0]) + power))
    for rx in range(schedule.users if wanted_by is not None else 0):
        assert wanted_by is not None
        heard = family.output(row, step, blocks.nodes.rows_of(rx))
        taken = [isolate.nulling.receiver == rx for isolate in family.isolates]
        if step == family.steps - 1:
            heard = np.append(heard, family.isolated[row, taken])
        needing = np.flatnonzero(wanted_by[:, heard].any(axis=1)).tolist()
        if others := [other for other in needing if other != rx]:
            overheard.append((rx, others))
    firsts = dict(zip(blocks.nodes.row_owner.tolist(), blocks.origins.get(slot, ()), strict=False))
    held = [(rx, int(first)) for rx, first in firsts.items() if first < slot]
    return SlotStory(blocks.phase_names[blocks.phase[slot]], sends, overheard, held)
