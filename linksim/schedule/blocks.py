"""A schedule as plain data: no channel, no SNR, and nothing about decoding.

Every symbol, mixture and channel output is a *signal*, known by its number. A *block* maps
input signals linearly to output signals, either over the air or as an offline mix.
"""

import hashlib
from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints
from linksim.schedule.nodes import Nodes


class SideInformation(NamedTuple):
    """What a transmitter learns: one slot late, unless it is `current`."""

    words: str
    csi: bool = False
    feedback: bool = False
    duplex: bool = False
    all_symbols: bool = False
    current: bool = False  # H of the slots that it is about to use
    all_outputs: bool = False  # the feedback of every receiver, and not just of its own


SIDE_INFORMATION = {
    "none": SideInformation("no side information"),
    "delayed-csit": SideInformation("delayed CSIT", csi=True),
    "output-feedback": SideInformation("output feedback", feedback=True),
    "shannon-feedback": SideInformation("Shannon feedback", csi=True, feedback=True),
    "full-duplex": SideInformation("full duplex and delayed CSIT", csi=True, duplex=True),
    "broadcast": SideInformation("shared messages and delayed CSIT", csi=True, all_symbols=True),
}


@dataclass(frozen=True, eq=False)
class Family:
    """All the blocks of one shape, a row each.

    In step t of a block, sender s sends `weights[t, s] @ inputs`, and each listener hears a
    combination of what the senders sent. On the air a step is a slot; the listeners are the
    receivers and then, under full duplex, the transmitters' own antennas. A mix has one step
    per output, one sender and one listener.
    """

    on_air: bool
    weights: Complexes  # (steps, senders, inputs), with rows of unit norm
    listeners: int
    inputs: Ints  # (blocks, inputs)
    first_output: Ints  # (blocks,)
    senders: Ints  # (blocks, senders); 0 in a mix
    first_slot: Ints  # (blocks,); for a mix, the slots that precede it

    @property
    def steps(self) -> int:
        return len(self.weights)

    def output(self, rows: Ints | int, step: Ints | int, listener: Ints | int) -> Ints:
        """The signals that `listener` hears in `step` of the blocks `rows`, broadcast."""
        return np.asarray(self.first_output[rows] + step * self.listeners + listener)

    def outputs(self, rows: Ints) -> Ints:
        """All the outputs of the blocks `rows`, as (rows, steps, listeners)."""
        steps, listeners = np.ogrid[: self.steps, : self.listeners]
        return self.output(rows[:, None, None], steps, listeners)


@dataclass(frozen=True, eq=False)
class Blocks:
    """The signals and blocks of a schedule. Blocks are numbered in the order of time."""

    side: SideInformation
    nodes: Nodes
    families: tuple[Family, ...]
    family: Ints  # (blocks,)
    row: Ints  # (blocks,): a block's row in its family
    producer: Ints  # (signals,): the block whose output a signal is; -1 for a symbol
    symbol: Ints  # (symbols,): their signal numbers
    source: Ints  # (symbols,)
    sink: Ints  # (symbols,)
    phase_names: tuple[str, ...]
    phase: Ints  # (slots,)
    slot_block: Ints  # (slots,)

    def locate(self, block: int) -> tuple[Family, int]:
        return self.families[self.family[block]], int(self.row[block])

    def heard(self, listener: int) -> Ints:
        """The signal that a listener hears in each slot."""
        signals = np.empty(len(self.phase), np.int64)
        for family in self.families:
            if family.on_air:
                rows, steps = np.ogrid[: len(family.inputs), : family.steps]
                signals[family.first_slot[rows] + steps] = family.output(rows, steps, listener)
        return signals

    def heard_by(self, receiver: int) -> Ints:
        """All the outputs of a receiver, slot by slot and antennas within a slot."""
        listeners = self.nodes.listeners_of(self.nodes.receiver_node(receiver))
        return np.stack([self.heard(listener) for listener in listeners.tolist()], axis=1).ravel()

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that affects a simulation."""
        digest = hashlib.sha256(repr(self.side[1:5]).encode())
        arrays = [self.family, self.symbol, self.source, self.sink, self.phase]
        for family in self.families:
            # Rounded, so that the last bit of a sine does not depend on the platform.
            weights = np.round(np.stack([family.weights.real, family.weights.imag]) * 1e9)
            shape = np.array([family.on_air, family.listeners])
            arrays += [shape, weights, family.inputs, family.first_output, family.senders]
        for array in arrays:
            digest.update(repr(array.shape).encode() + array.astype("<i8").tobytes())
        return digest.hexdigest()


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Who sends what in each slot. Get one from `build` or from `Builder.finish`."""

    name: str
    users: int
    transmitters: int
    width: int | None
    _blocks: Blocks

    @property
    def slots(self) -> int:
        return len(self._blocks.phase)

    @property
    def symbols(self) -> int:
        return len(self._blocks.symbol)

    @property
    def dof(self) -> Fraction:
        """Symbols per slot."""
        return Fraction(self.symbols, self.slots)

    @property
    def source(self) -> Ints:
        """The transmitter of each symbol."""
        return self._blocks.source.copy()

    @property
    def sink(self) -> Ints:
        """The receiver of each symbol."""
        return self._blocks.sink.copy()

    @property
    def tx_antennas(self) -> tuple[int, ...]:
        return self._blocks.nodes.tx_antennas

    @property
    def rx_antennas(self) -> tuple[int, ...]:
        return self._blocks.nodes.rx_antennas

    def __repr__(self) -> str:
        size = f"{self.transmitters} x {self.users}"
        return f"<Schedule {self.name}, {size}: {self.symbols} symbols in {self.slots} slots>"
