"""A schedule as plain data: no channel, no SNR, and nothing about decoding.

Every symbol, mixture and channel output is a *signal*, known by its number. A *block* maps
input signals linearly to output signals, either over the air or as an offline mix.
"""

import hashlib
from collections.abc import Mapping
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from html import escape
from typing import Any, NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints, Mask, Reals
from linksim.schedule.functions import WeightFunction
from linksim.schedule.nodes import Nodes
from linksim.schedule.side import SideInformation


class Nulling(NamedTuple):
    """The combinations of a receiver's outputs of a block in which some senders cancel."""

    receiver: int
    senders: tuple[int, ...]  # their positions in the block
    basis: tuple[int, ...]  # inputs that span what those senders cause at the receiver
    combinations: int


class Isolate(NamedTuple):
    """The part of one such combination that is due to the senders `keep`, at unit norm."""

    nulling: Nulling
    combination: int
    keep: tuple[int, ...]


@dataclass(frozen=True, eq=False)
class Family:
    """All the blocks of one shape, a row each.

    In step t of a block, sender s sends `weights[t, s] @ inputs`, and each listener hears a
    combination of what the senders sent. On the air a step is a slot, a sender is a transmit
    antenna, and the listeners are those of `Nodes`. A mix has one step per output, one sender
    and one listener. Isolates are further outputs, and count as the steps after the last.

    Seen as a whole, a block is a set of linear *relations* between its *members*. The members are
    its inputs, its outputs step by step, and its isolates. There is a relation that defines each
    output and each isolate, and then one for each of `sums`.
    """

    on_air: bool
    weights: (
        Complexes  # (steps, senders, inputs); in its strongest step a transmitter has its share
    )
    shares: Reals  # (senders,): the share of its power limit that each one's transmitter uses
    holds: bool  # whether receivers have states in it, in a family of one
    listeners: int
    inputs: Ints  # (blocks, inputs)
    first_output: Ints  # (blocks,)
    senders: Ints  # (blocks, senders): ports; 0 in a mix
    owners: Ints  # (blocks, senders): their transmitters
    first_slot: Ints  # (blocks,); for a mix, the slots that precede it
    isolated: Ints  # (blocks, isolates): their signal numbers
    isolates: tuple[Isolate, ...] = ()
    sums: tuple[tuple[int, ...], ...] = ()  # isolates that make up a whole nulled combination
    functions: tuple[
        WeightFunction, ...
    ] = ()  # these replace their senders' weights, in a family of one

    @property
    def steps(self) -> int:
        return len(self.weights)

    @property
    def follows_channel(self) -> bool:
        """Whether the channel enters in more ways than through the air."""
        return bool(self.functions or self.isolates)

    @property
    def aligns(self) -> bool:
        """Whether signals may line up at one listener, and not at another."""
        return self.follows_channel or self.holds

    @cached_property
    def touches(self) -> Mask:
        """(steps and isolates, inputs): what each output depends on."""
        used = self.weights != 0
        kept = [used[:, isolate.keep].any(axis=(0, 1)) for isolate in self.isolates]
        return np.vstack([used.any(axis=1), *kept])

    @cached_property
    def sending(self) -> Mask:
        """(steps, senders): who is not silent."""
        return np.asarray(self.weights.any(axis=2))

    @cached_property
    def sender_power(self) -> Reals:
        """The nominal power of each sender in its strongest step."""
        strongest = (abs(self.weights) ** 2).sum(axis=2).max(axis=0)
        return np.asarray((strongest / self.shares).round(12) * self.shares)

    def output(self, rows: Ints | int, step: Ints | int, listener: Ints | int) -> Ints:
        """The signals that `listener` hears in `step` of the blocks `rows`, broadcast."""
        heard = np.asarray(self.first_output[rows] + step * self.listeners + listener)
        if not self.isolates:
            return heard
        isolate = np.asarray(step) - self.steps
        return np.where(isolate < 0, heard, self.isolated[rows, isolate.clip(0)])

    def outputs(self, rows: Ints) -> Ints:
        """All that is heard of the blocks `rows`, as (rows, steps, listeners)."""
        steps, listeners = np.ogrid[: self.steps, : self.listeners]
        return self.output(rows[:, None, None], steps, listeners)

    def members(self, rows: Ints) -> Ints:
        heard = self.first_output[rows, None] + np.arange(self.steps * self.listeners)
        return np.hstack([self.inputs[rows], heard, self.isolated[rows]])

    @cached_property
    def defines(self) -> tuple[Ints, Ints]:
        """The step and the listener of the output that each defining relation is for."""
        step, listener = np.divmod(np.arange(self.steps * self.listeners), self.listeners)
        isolates = np.arange(len(self.isolates))
        return np.append(step, self.steps + isolates), np.append(listener, 0 * isolates)

    def sum_members(self, number: int, nodes: Nodes) -> tuple[Ints, Ints]:
        """The members in a sum: the receiver's outputs, and the isolates that they add up to."""
        parts, inputs = np.array(self.sums[number]), self.inputs.shape[1]
        rows = nodes.rows_of(self.isolates[parts[0]].nulling.receiver)
        heard = np.arange(self.steps)[:, None] * self.listeners + rows
        return inputs + heard.ravel(), inputs + self.steps * self.listeners + parts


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
    # For the slots in which some receiver's state is an earlier one: each listener's `origin`.
    origins: dict[int, Ints]

    @cached_property
    def origin(self) -> Ints:
        """(slots, listeners): the first slot in which a listener has the same row of H."""
        origin = np.arange(len(self.phase))[:, None].repeat(self.nodes.listeners, axis=1)
        for slot, firsts in self.origins.items():
            origin[slot] = firsts
        return origin

    @cached_property
    def sending(self) -> Mask:
        """(slots, ports): the antennas that are not silent."""
        active = np.zeros((len(self.phase), self.nodes.ports), bool)
        for family in self.families:
            for step in range(family.steps if family.on_air else 0):
                ports = family.senders[:, family.sending[step]]
                active[family.first_slot[:, None] + step, ports] = True
        return active

    @property
    def follows_channel(self) -> bool:
        return any(family.follows_channel for family in self.families)

    def locate(self, block: int) -> tuple[Family, int]:
        return self.families[self.family[block]], int(self.row[block])

    def are_mixes(self, signals: Ints) -> Mask:
        off_air = np.array([not family.on_air for family in self.families])
        producers = self.producer[signals]
        return np.asarray((producers >= 0) & off_air[self.family[producers]])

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
        rows = self.nodes.rows_of(receiver).tolist()
        return np.stack([self.heard(row) for row in rows], axis=1).ravel()

    def hearers(self, listener: int) -> list[int]:
        """The transmitters to which a listener's outputs are fed back."""
        if not self.side.feedback or listener >= self.nodes.rows:
            return []
        own = [int(self.nodes.row_owner[listener])]
        return list(range(self.nodes.transmitters)) if self.side.all_outputs else own

    @property
    def _network(self) -> tuple[object, ...]:
        """What tells the network from others. Seeds come from it, so the usual adds nothing."""
        side, nodes = self.side, self.nodes
        unusual = side.current or side.all_outputs or nodes.ports + nodes.rows > nodes.count
        usual = side.csi, side.feedback, side.duplex, side.all_symbols
        return (side, nodes) if unusual else usual

    @cached_property
    def fingerprint(self) -> str:
        """A digest of everything that affects a simulation."""
        digest = hashlib.sha256(repr(self._network).encode())
        arrays = [self.family, self.symbol, self.source, self.sink, self.phase]
        for family in self.families:
            # Rounded, so that the last bit of a sine does not depend on the platform.
            weights = np.round(np.stack([family.weights.real, family.weights.imag]) * 1e9)
            shape = np.array([family.on_air, family.listeners])
            arrays += [shape, weights, family.inputs, family.first_output, family.senders]
            if (family.shares != 1).any():
                arrays.append(np.round(np.log(family.shares) * 1e9))
            if family.follows_channel:
                functions = [(each.senders, each.is_batched) for each in family.functions]
                digest.update(repr((family.isolates, functions)).encode())
                samples = (each.sample.view(float) for each in family.functions)
                arrays += [family.isolated, *(np.round(sample * 1e4) for sample in samples)]
        for array in [*arrays, self.origin] if self.origins else arrays:
            digest.update(repr(array.shape).encode() + array.astype("<i8").tobytes())
        return digest.hexdigest()


@dataclass(frozen=True, eq=False, repr=False)
class Schedule:
    """Who sends what in each slot. Get one from `build` or from `Builder.finish`.

    name, users, transmitters, width, parameters: what it was built with.
    symbols, slots, dof: its counts, and their ratio.
    tx_antennas, rx_antennas: a number for each node.
    source, sink: (symbols,), each symbol's transmitter and receiver.

    >>> import linksim
    >>> schedule = linksim.build("x-of", users=2)
    >>> schedule.dof, schedule.sink.tolist()
    (Fraction(4, 3), [0, 0, 1, 1])
    """

    name: str
    users: int
    transmitters: int
    width: int | None
    _blocks: Blocks
    parameters: Mapping[str, Any] = field(default_factory=dict)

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

    def show(self, slots: str | int | None = None) -> None:
        """Print the phases, then who sends and who needs what, as `linksim show` does.

        slots: one slot, or "first:last", counted from 1 as they are printed. By default a short
            schedule is shown whole, and a long one by its phases alone.

        >>> import linksim
        >>> linksim.build("x-of", users=2).show(3)
        x-of: 2 transmitters and 2 receivers with output feedback
        ...
        slot 3
          TX1 sends what RX1 heard in slot 2
          TX2 sends what RX2 heard in slot 1
        """
        from linksim.schedule.story import show  # which needs the planner, and that this module

        show(self, None if slots is None else str(slots), 'show("1:20")')

    def _repr_html_(self) -> str:
        """For notebooks: the sizes, and a row per phase."""
        blocks, nodes = self._blocks, self._blocks.nodes
        settings = {"width": self.width, **self.parameters}
        if max(nodes.tx_antennas + nodes.rx_antennas) > 1:
            settings |= {"tx_antennas": nodes.tx_antennas, "rx_antennas": nodes.rx_antennas}
        given = "".join(f", {key} {value}" for key, value in settings.items() if value is not None)
        caption = (
            f"{self.name}, {self.transmitters} x {self.users} with {blocks.side.words}{given}: "
            f"{self.symbols:,} symbols in {self.slots:,} slots, DoF {self.dof}"
        )
        phases = zip(blocks.phase_names, np.bincount(blocks.phase).tolist(), strict=True)
        rows = "".join(f"<tr><td>{escape(name)}</td><td>{n:,}</td></tr>" for name, n in phases)
        head = "<tr><th>phase</th><th>slots</th></tr>"
        return f"<p>{escape(caption)}</p><table>{head}{rows}</table>"

    def __repr__(self) -> str:
        size = f"{self.transmitters} x {self.users}"
        return f"<Schedule {self.name}, {size}: {self.symbols} symbols in {self.slots} slots>"
