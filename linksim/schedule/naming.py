"""Signals in words. Text for people counts from 1, as the paper does."""

from typing import NamedTuple

import numpy as np

from linksim.arrays import Ints, Mask
from linksim.schedule.blocks import Blocks, Family, Schedule


class Origin(NamedTuple):
    """The place of an output signal in its block."""

    family: Family
    row: int
    step: int
    listener: int

    @property
    def inputs(self) -> Ints:
        """The signals that the output depends on."""
        used = (self.family.weights[self.step] != 0).any(axis=0)
        return np.asarray(self.family.inputs[self.row, used])


def origin(blocks: Blocks, signal: int) -> Origin | None:
    """Where a signal arises; None for a symbol."""
    if blocks.producer[signal] < 0:
        return None
    family, row = blocks.locate(blocks.producer[signal])
    step, listener = divmod(signal - int(family.first_output[row]), family.listeners)
    return Origin(family, row, step, listener)


def signal_name(blocks: Blocks, signal: int) -> str:
    found = origin(blocks, signal)
    if found is None:
        index = int(np.searchsorted(blocks.symbol, signal))
        return f"symbol {index + 1} (TX{blocks.source[index] + 1} to RX{blocks.sink[index] + 1})"
    if found.family.on_air:
        slot = found.family.first_slot[found.row] + found.step
        return f"what RX{found.listener + 1} heard in slot {slot + 1}"
    return combination_name(blocks, found.inputs, found.step, found.family.steps)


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


def tell_slot(schedule: Schedule, slot: int, wanted_by: Mask | None) -> SlotStory:
    """What happens in a slot. `wanted_by` is that of the plan, if there is one."""
    blocks = schedule._blocks
    family, row = blocks.locate(blocks.slot_block[slot])
    step = slot - int(family.first_slot[row])
    sends, overheard = [], []
    for sender in np.argsort(family.senders[row]):
        load = family.inputs[row, family.weights[step, sender] != 0]
        many = combination_name(blocks, load, step, family.steps) if len(load) > 1 else None
        sends.append((int(family.senders[row, sender]), many or signal_name(blocks, load[0])))
    for rx in range(schedule.users if wanted_by is not None else 0):
        assert wanted_by is not None
        needing = np.flatnonzero(wanted_by[:, family.output(row, step, rx)]).tolist()
        if others := [other for other in needing if other != rx]:
            overheard.append((rx, others))
    return SlotStory(blocks.phase_names[blocks.phase[slot]], sends, overheard)
