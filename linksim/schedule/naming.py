"""Signals in words. Text for people counts from 1, as the paper does."""

from typing import NamedTuple

import numpy as np

from linksim.schedule.blocks import Blocks, Family, Ints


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
