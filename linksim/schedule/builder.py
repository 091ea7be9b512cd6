"""The builder in which every scheme, shipped or a user's, is written."""

import operator
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from functools import cache
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.arrays import Complexes
from linksim.errors import InputError, SchemeError
from linksim.schedule.blocks import SIDE_INFORMATION, Blocks, Family, Schedule
from linksim.schedule.nodes import Nodes

MAX_SLOTS = 500_000
MAX_NODES = 64


class Signal:
    """The name of a symbol, of a mixture, or of what a receiver heard in a slot."""

    __slots__ = ("_builder", "_number")

    def __init__(self, builder: "Builder", number: int) -> None:
        self._builder = builder
        self._number = number


class Air:
    """The slots of one `Builder.send`."""

    __slots__ = ("_builder", "_first", "_slots")

    def __init__(self, builder: "Builder", first: int, slots: int) -> None:
        self._builder = builder
        self._first = first
        self._slots = slots

    def heard_by(self, receiver: int, slot: int = 0) -> Signal:
        """What `receiver` heard, where `slot` counts from 0 within this send."""
        net = self._builder
        receiver = _index("receiver", receiver, net._receivers)
        slot = _index("slot", slot, self._slots)
        return Signal(net, self._first + slot * net._listeners + receiver)


class _Draft:
    """A family of blocks while it grows."""

    def __init__(self, number: int, on_air: bool, weights: Complexes, listeners: int) -> None:
        self.number, self.on_air, self.weights, self.listeners = number, on_air, weights, listeners
        self.inputs, self.senders = array("i"), array("i")
        self.first_output, self.first_slot = array("i"), array("i")

    def finish(self) -> Family:
        count = len(self.first_output)
        return Family(
            self.on_air,
            self.weights,
            self.listeners,
            np.array(self.inputs).reshape(count, -1),
            np.array(self.first_output),
            np.array(self.senders).reshape(count, -1),
            np.array(self.first_slot),
        )


class Builder:
    """Describes a scheme slot by slot. Nodes count from 0.

    `side_information` is "none", "delayed-csit", "output-feedback", "shannon-feedback",
    "full-duplex" or "broadcast". Every signal is scaled to unit power.

    >>> net = Builder(transmitters=2, receivers=2, side_information="output-feedback")
    >>> one, two = (net.send({tx: net.symbol(tx, to=rx) for tx in (0, 1)}) for rx in (0, 1))
    >>> swap = net.send({0: two.heard_by(0), 1: one.heard_by(1)})
    >>> net.finish().dof
    Fraction(4, 3)
    """

    def __init__(
        self, transmitters: int, receivers: int, side_information: str, name: str = "custom"
    ) -> None:
        if side_information not in SIDE_INFORMATION:
            choices = ", ".join(SIDE_INFORMATION)
            raise InputError(f"unknown side information {side_information!r}; use one of {choices}")
        self._side = SIDE_INFORMATION[side_information]
        self._transmitters = _index("transmitters", transmitters, MAX_NODES + 1, least=1)
        self._receivers = _index("receivers", receivers, MAX_NODES + 1, least=1)
        if self._side.feedback and transmitters != receivers:
            raise InputError(f"{self._side.words} needs as many transmitters as receivers")
        self._name = name
        self._listeners = self._receivers + self._transmitters * self._side.duplex
        self._drafts: dict[tuple[Any, ...], _Draft] = {}
        self._family, self._row, self._producer = array("i"), array("i"), array("i")
        self._symbol, self._source, self._sink = array("i"), array("i"), array("i")
        self._phase, self._slot_block = array("i"), array("i")
        self._phases: dict[str, int] = {}
        self._phase_name = "transmission"

    @contextmanager
    def phase(self, name: str) -> Iterator[None]:
        """Name the slots sent inside the `with` block. Power is reported by phase."""
        outer, self._phase_name = self._phase_name, str(name)
        try:
            yield
        finally:
            self._phase_name = outer

    def symbol(self, transmitter: int, to: int) -> Signal:
        """A fresh information symbol of `transmitter` for the receiver `to`."""
        source = _index("transmitter", transmitter, self._transmitters)
        self._sink.append(_index("receiver", to, self._receivers))
        self._source.append(source)
        self._symbol.append(len(self._producer))
        self._producer.append(-1)
        return Signal(self, self._symbol[-1])

    def send(self, signals: Mapping[int, Signal | Sequence[Signal]], slots: int = 1) -> Air:
        """Spend `slots` slots, in which each transmitter sends its entry of `signals`.

        One signal is repeated in each slot. A list of them is sent as a different offline
        combination in each slot. Receivers solve the slots of one send together.
        """
        if not isinstance(signals, Mapping) or not signals:
            raise InputError("send takes a dict from transmitter to signal, with at least one")
        slots = _index("slots", slots, MAX_SLOTS + 1, least=1)
        if len(self._phase) + slots > MAX_SLOTS:
            raise InputError(f"the schedule passes the limit of {MAX_SLOTS:,} slots; shorten it")
        senders = [_index("transmitter", tx, self._transmitters) for tx in signals]
        loads = [self._numbers(load) for load in signals.values()]
        first = self._add(True, slots, loads, senders, None)
        self._phase.extend([self._phases.setdefault(self._phase_name, len(self._phases))] * slots)
        self._slot_block.extend([len(self._family) - 1] * slots)
        return Air(self, first, slots)

    def mix(
        self, signals: Sequence[Signal], count: int = 1, weights: ArrayLike | None = None
    ) -> list[Signal]:
        """`count` offline combinations of `signals`: rows of a DFT matrix, the sum first.

        `weights` gives the rows instead, as a matrix with one column per signal.
        """
        numbers = self._numbers(signals)
        matrix = None if weights is None else _checked(weights, len(numbers))
        count = _index("count", count, MAX_SLOTS, least=1) if matrix is None else len(matrix)
        first = self._add(False, count, [numbers], [0], matrix)
        return [Signal(self, first + k) for k in range(count)]

    def finish(self) -> Schedule:
        """The schedule so far. `verify`, `sweep` and `trace` check that it can be carried out."""
        if not self._phase or not self._symbol:
            raise SchemeError("a schedule needs at least one symbol and one slot")
        blocks = Blocks(
            side=self._side,
            nodes=Nodes((1,) * self._transmitters, (1,) * self._receivers, self._side.duplex),
            families=tuple(draft.finish() for draft in self._drafts.values()),
            family=np.array(self._family),
            row=np.array(self._row),
            producer=np.array(self._producer),
            symbol=np.array(self._symbol),
            source=np.array(self._source),
            sink=np.array(self._sink),
            phase_names=tuple(self._phases),
            phase=np.array(self._phase),
            slot_block=np.array(self._slot_block),
        )
        return Schedule(self._name, self._receivers, self._transmitters, None, blocks)

    def _numbers(self, load: Signal | Sequence[Signal]) -> list[int]:
        signals = load if isinstance(load, Sequence) else [load]
        if not signals or not all(isinstance(s, Signal) and s._builder is self for s in signals):
            raise InputError(
                "expected one or more signals from this builder's symbol, mix or heard_by"
            )
        return [signal._number for signal in signals]

    def _add(
        self,
        on_air: bool,
        steps: int,
        loads: list[list[int]],
        senders: list[int],
        matrix: Complexes | None,
    ) -> int:
        """Append a block, and return the number of its first output."""
        # A signal that appears twice is one input, so that rank tests see one unknown.
        inputs: dict[int, int] = {}
        layout = tuple(tuple(inputs.setdefault(n, len(inputs)) for n in load) for load in loads)
        key = (on_air, steps, layout, None if matrix is None else matrix.tobytes())
        if key not in self._drafts:
            weights = _weights(steps, layout, len(inputs), matrix)
            listeners = self._listeners if on_air else 1
            self._drafts[key] = _Draft(len(self._drafts), on_air, weights, listeners)
        draft, first = self._drafts[key], len(self._producer)
        self._producer.extend([len(self._family)] * (steps * draft.listeners))
        self._family.append(draft.number)
        self._row.append(len(draft.first_output))
        draft.inputs.extend(inputs)
        draft.senders.extend(senders)
        draft.first_output.append(first)
        draft.first_slot.append(len(self._phase))
        return first


def _index(what: str, value: int, stop: int, least: int = 0) -> int:
    try:
        if least <= (index := operator.index(value)) < stop:
            return index
    except TypeError:
        pass
    raise InputError(f"{what} must be a whole number from {least} to {stop - 1}, got {value!r}")


@cache
def _dft(rows: int, columns: int) -> Complexes:
    """A corner of a DFT matrix. It is Vandermonde, so its largest minors are all invertible."""
    turns = np.outer(np.arange(rows), np.arange(columns)) / max(rows, columns)
    return np.asarray(np.exp(-2j * np.pi * turns))


def _checked(weights: ArrayLike, columns: int) -> Complexes:
    try:
        matrix = np.atleast_2d(np.asarray(weights, np.complex128))
        if matrix.size and matrix.shape[1:] == (columns,) and np.isfinite(matrix).all():
            return matrix
    except (TypeError, ValueError):
        pass
    raise InputError(f"weights must be a matrix of finite numbers with {columns} columns")


def _weights(
    steps: int, layout: tuple[tuple[int, ...], ...], inputs: int, matrix: Complexes | None
) -> Complexes:
    weights = np.zeros((steps, len(layout), inputs), np.complex128)
    for sender, places in enumerate(layout):
        columns = _dft(steps, len(places)) if matrix is None else matrix
        for place, column in zip(places, columns.T, strict=True):
            weights[:, sender, place] += column
    weights[abs(weights) < 1e-12 * (1 if matrix is None else abs(matrix).max())] = 0
    norms = np.linalg.norm(weights, axis=2, keepdims=True)
    if not norms.all():
        raise InputError("a combination is zero: its weights vanish, or a repeated signal cancels")
    return np.asarray(weights / norms)
