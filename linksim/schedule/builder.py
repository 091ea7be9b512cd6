"""The builder in which every scheme, shipped or a user's, is written."""

import inspect
import operator
from array import array
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError, SchemeError
from linksim.schedule.blocks import Blocks, Schedule, combine_sides
from linksim.schedule.drafts import Draft, sort_into_families, with_deadlines
from linksim.schedule.functions import Deadline, Function, WeightFunction
from linksim.schedule.naming import signal_name
from linksim.schedule.nodes import Nodes
from linksim.schedule.weights import Layout, Precoder, block_weights, checked_matrix

MAX_SLOTS = 500_000
MAX_NODES = 64
MAX_ANTENNAS = 64  # of one node


class Signal:
    """The name of a symbol, of a mixture, or of what a receiver heard in a slot."""

    __slots__ = ("_builder", "_number")

    def __init__(self, builder: "Builder", number: int) -> None:
        self._builder = builder
        self._number = number

    def __repr__(self) -> str:
        return f"<Signal: {signal_name(self._builder._assemble(), self._number)}>"


class Air:
    """The slots of one `Builder.send`."""

    __slots__ = ("_builder", "_draft", "_row")

    def __init__(self, builder: "Builder", draft: Draft, row: int) -> None:
        self._builder, self._draft, self._row = builder, draft, row

    @property
    def slot(self) -> int:
        """The number of its first slot, counted from 0 over the whole schedule."""
        return self._draft.first_slot[self._row]

    def __repr__(self) -> str:
        first, count = self.slot + 1, len(self._draft.weights)
        slots = f"slots {first} to {first + count - 1}" if count > 1 else f"slot {first}"
        owners = self._builder._nodes.port_owner[list(self._draft.ports(self._row))]
        return f"<Air: {slots}, from {', '.join(f'TX{tx + 1}' for tx in np.unique(owners))}>"

    def heard_by(self, receiver: int, slot: int = 0, antenna: int = 0) -> Signal:
        """What `receiver` heard, where `slot` counts from 0 within this send."""
        net, draft = self._builder, self._draft
        rows = net._rows[_index("receiver", receiver, len(net._rows))]
        slot = _index("slot", slot, len(draft.weights))
        listener = rows[_index("antenna", antenna, len(rows))]
        return Signal(net, draft.first_output[self._row] + slot * draft.listeners + listener)

    def isolate(
        self, receiver: int, keep: int | Sequence[int], null: int | Sequence[int] = ()
    ) -> list[Signal]:
        """What the transmitters `keep` leave at a receiver that cancels the transmitters `null`.

        There is a signal for each independent combination of the receiver's outputs of this send
        in which `null` cancels. It is free of noise, and its weights have unit norm.
        """
        net, draft = self._builder, self._draft
        receiver = _index("receiver", receiver, len(net._rows))
        kept, nulled = self._senders("keep", keep), self._senders("null", null)
        if not kept or set(kept) & set(nulled):
            raise InputError("isolate needs a transmitter to keep, and none in both keep and null")
        nulling, isolates = draft.isolates(receiver, kept, nulled)
        if not isolates:
            outputs = len(draft.weights) * len(net._rows[receiver])
            cause = (
                "what is kept cancels too"
                if nulling.combinations
                else (f"null fills all {outputs} of its outputs; give the send more slots")
            )
            raise SchemeError(
                f"slot {self.slot + 1}: RX{receiver + 1} can isolate nothing: {cause}"
            )
        numbers, block = draft.isolated[self._row], net._producer[draft.first_output[self._row]]
        for isolate in isolates:
            if isolate not in numbers:
                numbers[isolate] = len(net._producer)
                net._producer.append(block)
        return [Signal(net, numbers[isolate]) for isolate in isolates]

    def _senders(self, what: str, transmitters: Any) -> tuple[int, ...]:
        """The positions in this send of some transmitters' antennas."""
        ports, everyone, found = self._draft.ports(self._row), self._builder._ports, set()
        for tx in transmitters if np.iterable(transmitters) else [transmitters]:
            own = everyone[_index(f"a transmitter in {what}", tx, len(everyone))]
            if own[0] not in ports:
                raise InputError(f"{what} names transmitter {tx}, which takes no part in this send")
            found |= {ports.index(port) for port in own}
        return tuple(sorted(found))


class Builder:
    """Describes a scheme slot by slot. Nodes count from 0.

    `side_information` is "none", "delayed-csit", "current-csit", "output-feedback",
    "global-feedback", "shannon-feedback", "full-duplex" or "broadcast", or a list of those.
    Antennas are one number for all nodes, or a number for each.

    >>> net = Builder(transmitters=2, receivers=2, side_information="output-feedback")
    >>> one, two = (net.send({tx: net.symbol(tx, to=rx) for tx in (0, 1)}) for rx in (0, 1))
    >>> swap = net.send({0: two.heard_by(0), 1: one.heard_by(1)})
    >>> net.finish().dof
    Fraction(4, 3)
    """

    def __init__(
        self,
        transmitters: int,
        receivers: int,
        side_information: str | Sequence[str],
        name: str = "custom",
        tx_antennas: int | Sequence[int] = 1,
        rx_antennas: int | Sequence[int] = 1,
    ) -> None:
        self._side = side = combine_sides(side_information)
        transmitters = _index("transmitters", transmitters, MAX_NODES + 1, least=1)
        receivers = _index("receivers", receivers, MAX_NODES + 1, least=1)
        if side.feedback and not side.all_outputs and transmitters != receivers:
            raise InputError(f"{side.words} needs as many transmitters as receivers")
        sending = _antennas("tx_antennas", tx_antennas, transmitters)
        hearing = _antennas("rx_antennas", rx_antennas, receivers)
        self._name, self._nodes = name, Nodes(sending, hearing, side.duplex)
        self._ports, self._rows = _spans(sending), _spans(hearing)
        self._drafts: dict[object, Draft] = {}
        self._blocks, self._producer = 0, array("i")
        self._symbol, self._source, self._sink = array("i"), array("i"), array("i")
        self._phase, self._slot_block = array("i"), array("i")
        self._phases: dict[str, int] = {}
        self._phase_name = "transmission"

    @property
    def slots(self) -> int:
        """The slots spent so far, which is the number of the next one."""
        return len(self._phase)

    def __repr__(self) -> str:
        size = f"{self._nodes.transmitters} x {self._nodes.receivers} with {self._side.words}"
        count = f"{len(self._symbol)} symbols in {self.slots} slots so far"
        return f"<Builder {self._name}, {size}: {count}>"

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
        source = _index("transmitter", transmitter, len(self._ports))
        self._sink.append(_index("receiver", to, len(self._rows)))
        self._source.append(source)
        self._symbol.append(len(self._producer))
        self._producer.append(-1)
        return Signal(self, self._symbol[-1])

    def send(
        self,
        signals: Mapping[int, Signal | Sequence[Signal]],
        slots: int = 1,
        precoders: Mapping[int, ArrayLike | Function] | None = None,
    ) -> Air:
        """Spend `slots` slots, in which each transmitter sends its entry of `signals`.

        A precoder has a row per slot and antenna, and a column per signal. It is a matrix, or a
        function from `h` to one. Without it, the rows are those of a DFT matrix: one signal is
        repeated, and a list of them goes out as a different combination in each row.
        """
        if not isinstance(signals, Mapping) or not signals:
            raise InputError("send takes a dict from transmitter to signal, with at least one")
        slots = _index("slots", slots, MAX_SLOTS + 1, least=1)
        if len(self._phase) + slots > MAX_SLOTS:
            raise InputError(f"the schedule passes the limit of {MAX_SLOTS:,} slots; shorten it")
        ports = [self._ports[_index("transmitter", tx, len(self._ports))] for tx in signals]
        loads = [self._numbers(load) for load in signals.values()]
        given: list[Precoder] = [None] * len(loads)
        if precoders is not None:
            if not isinstance(precoders, Mapping) or precoders.keys() - signals.keys():
                raise InputError("precoders takes a dict whose keys are transmitters of this send")
            given = [
                _given(
                    f"the precoder of transmitter {tx}", precoders.get(tx), slots * len(own), load
                )
                for tx, own, load in zip(signals, ports, loads, strict=True)
            ]
        draft, row = self._add(True, slots, loads, ports, given)
        self._phase.extend([self._phases.setdefault(self._phase_name, len(self._phases))] * slots)
        self._slot_block.extend([self._blocks - 1] * slots)
        return Air(self, draft, row)

    def mix(
        self, signals: Sequence[Signal], count: int = 1, weights: ArrayLike | Function | None = None
    ) -> list[Signal]:
        """`count` combinations of `signals`: rows of a DFT matrix, the sum first.

        `weights` gives the rows instead, with a column per signal. It is a matrix, or a function
        from `h` to one. Each row is scaled to unit norm.
        """
        numbers = self._numbers(signals)
        given = _given("weights", weights, None, numbers)
        if given is None:
            count = _index("count", count, MAX_SLOTS, least=1)
        elif callable(given):
            layout = (tuple(range(len(numbers))),)
            count = self._functions(False, 0, layout, [range(1)], [given])[0].count_rows()
        else:
            count = len(given)
        draft, row = self._add(False, count, [numbers], [range(1)], [given])
        return [Signal(self, draft.first_output[row] + k) for k in range(count)]

    def finish(self) -> Schedule:
        """The schedule so far. `verify`, `sweep` and `trace` check that it can be carried out."""
        if not self._phase or not self._symbol:
            raise SchemeError("a schedule needs at least one symbol and one slot")
        nodes, blocks = self._nodes, with_deadlines(self._assemble())
        return Schedule(self._name, nodes.receivers, nodes.transmitters, None, blocks)

    def _assemble(self) -> Blocks:
        drafts = list(self._drafts.values())
        return Blocks(
            self._side,
            self._nodes,
            *sort_into_families(drafts, self._blocks, np.array(self._producer)),
            symbol=np.array(self._symbol),
            source=np.array(self._source),
            sink=np.array(self._sink),
            phase_names=tuple(self._phases),
            phase=np.array(self._phase),
            slot_block=np.array(self._slot_block),
        )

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
        ports: list[range],
        given: list[Precoder],
    ) -> tuple[Draft, int]:
        """Append a block, and return its draft and its row there."""
        # A signal that appears twice is one input, so that rank tests see one unknown.
        inputs: dict[int, int] = {}
        layout = tuple([tuple([inputs.setdefault(n, len(inputs)) for n in load]) for load in loads])
        # A function may read any slot, so no two blocks that have one are alike.
        values = [g if g is None else self._blocks if callable(g) else g.tobytes() for g in given]
        key = (on_air, steps, layout, *map(len, ports), *values)
        if (draft := self._drafts.get(key)) is None:
            weights = block_weights(on_air, steps, layout, [len(own) for own in ports], given)
            functions = self._functions(on_air, steps, layout, ports, given)
            draft = self._drafts[key] = Draft(self._nodes, on_air, weights, functions)
        draft.inputs.extend(inputs)
        for own in ports:
            draft.senders.extend(own)
        draft.first_output.append(len(self._producer))
        draft.first_slot.append(len(self._phase))
        self._producer.extend([self._blocks] * (steps * draft.listeners))
        self._blocks += 1
        return draft, len(draft.first_output) - 1

    def _functions(
        self, on_air: bool, steps: int, layout: Layout, ports: list[range], given: list[Precoder]
    ) -> tuple[WeightFunction, ...]:
        nodes, side, functions = self._nodes, self._side, []
        # What a mix may see depends on when it is first sent, which `finish` finds out.
        deadline = Deadline(MAX_SLOTS, self.slots, None, side.words)
        spans = _spans([len(own) for own in ports])
        for function, places, own, senders in zip(given, layout, ports, spans, strict=True):
            if callable(function):
                if on_air:
                    owner = int(nodes.port_owner[own[0]])
                    deadline = deadline._replace(
                        horizon=side.horizon(self.slots, steps), transmitter=owner
                    )
                fields = tuple(senders), places, steps, on_air, deadline, (nodes.rows, nodes.ports)
                functions.append(WeightFunction(function, *fields, _caller()))
        return tuple(functions)


def _caller() -> tuple[str, int]:
    """The file and line that called the builder."""
    frame = inspect.currentframe()
    while frame and frame.f_back and frame.f_code.co_filename == __file__:
        frame = frame.f_back
    return (frame.f_code.co_filename, frame.f_lineno) if frame else ("?", 0)


def _given(
    what: str, value: ArrayLike | Function | None, rows: int | None, load: list[int]
) -> Precoder:
    if value is None or callable(value):
        return value
    return checked_matrix(what, value, rows, len(load))


def _antennas(what: str, given: Any, nodes: int) -> tuple[int, ...]:
    counts = list(given) if np.iterable(given) and not isinstance(given, str) else [given] * nodes
    if len(counts) != nodes:
        raise InputError(
            f"{what} must be one number, or one for each of {nodes} nodes, got {given}"
        )
    return tuple(_index(what, count, MAX_ANTENNAS + 1, least=1) for count in counts)


def _spans(counts: Sequence[int]) -> list[range]:
    """Consecutive ranges of these lengths."""
    return [range(*ends) for ends in pairwise(accumulate(counts, initial=0))]


def _index(what: str, value: int, stop: int, least: int = 0) -> int:
    try:
        if least <= (index := operator.index(value)) < stop:
            return index
    except TypeError:
        pass
    raise InputError(f"{what} must be a whole number from {least} to {stop - 1}, got {value!r}")
