"""The builder in which every scheme, shipped or a user's, is written."""

import inspect
from array import array
from collections.abc import Hashable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from itertools import accumulate, pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from linksim.errors import InputError, SchemeError
from linksim.schedule.blocks import Blocks, Schedule
from linksim.schedule.drafts import Draft, sort_into_families, with_deadlines
from linksim.schedule.functions import Deadline, Function, WeightFunction
from linksim.schedule.handles import Air, Signal, checked_index
from linksim.schedule.instance import Instance
from linksim.schedule.nodes import Nodes
from linksim.schedule.side import combine_sides
from linksim.schedule.weights import (
    Layout,
    Precoder,
    block_weights,
    checked_matrix,
    checked_share,
    note_dropped_scale,
)

MAX_SLOTS = 500_000
MAX_NODES = 64
MAX_ANTENNAS = 64  # of one node


class Builder:
    """Describes a scheme slot by slot. Nodes count from 0.

    transmitters, receivers: how many of each.
    side_information: "none", "delayed-csit", "current-csit", "output-feedback",
        "global-feedback", "shannon-feedback", "full-duplex" or "broadcast", or a list of those.
    name: the scheme's name in labels and tables.
    tx_antennas, rx_antennas: one number for all nodes, or a number for each.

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
        transmitters = checked_index("transmitters", transmitters, MAX_NODES + 1, least=1)
        receivers = checked_index("receivers", receivers, MAX_NODES + 1, least=1)
        if side.feedback and not side.all_outputs and transmitters != receivers:
            raise InputError(f"{side.words} needs as many transmitters as receivers")
        sending = _antennas("tx_antennas", tx_antennas, transmitters)
        hearing = _antennas("rx_antennas", rx_antennas, receivers)
        self._name, self._nodes = name, Nodes(sending, hearing, side.duplex)
        self._ports, self._rows = _spans(sending), _spans(hearing)
        self._drafts: dict[object, Draft] = {}
        self._instance = Instance(self._nodes, {})
        self._labelled: dict[tuple[int, Hashable], int] = {}  # the first slot of a receiver's state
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
        source = checked_index("transmitter", transmitter, len(self._ports))
        self._sink.append(checked_index("receiver", to, len(self._rows)))
        self._source.append(source)
        self._symbol.append(len(self._producer))
        self._producer.append(-1)
        return Signal(self, self._symbol[-1])

    def send(
        self,
        signals: Mapping[int, Signal | Sequence[Signal]],
        slots: int = 1,
        precoders: Mapping[int, ArrayLike | Function] | None = None,
        powers: Mapping[int, float] | None = None,
        states: Mapping[int, Sequence[Hashable]] | None = None,
    ) -> Air:
        """Spend `slots` slots, in which each transmitter sends its entry of `signals`.

        signals: for each transmitter that sends, a signal or a list of them.
        precoders: for some of them, a matrix of shape (slots x antennas, signals), or a function
            from `h` to one. Its scale is dropped. Without it, the rows are those of a DFT matrix:
            one signal is repeated, and a list goes out as a different combination in each row.
        powers: for some of them, the share of its power limit that it uses; 1 by default, and
            above 1 only with `power: average`. With 0 it takes no part.
        states: for some receivers, a label for each slot. A receiver's row of H is the same in
            all the slots of the schedule that have one label.

        >>> net = Builder(2, 2, "none")
        >>> symbols = {tx: net.symbol(tx, to=tx) for tx in (0, 1)}
        >>> net.send(symbols, slots=2, powers={1: 0.1}, states={0: ["still", "still"]})
        <Air: slots 1 to 2, from TX1, TX2>
        """
        if not isinstance(signals, Mapping) or not signals:
            raise InputError("send takes a dict from transmitter to signal, with at least one")
        slots = checked_index("slots", slots, MAX_SLOTS + 1, least=1)
        if len(self._phase) + slots > MAX_SLOTS:
            raise InputError(f"the schedule passes the limit of {MAX_SLOTS:,} slots; shorten it")
        for what, keyed in (("precoders", precoders), ("powers", powers)):
            if keyed is not None and (not isinstance(keyed, Mapping) or keyed.keys() - signals):
                raise InputError(f"{what} takes a dict whose keys are transmitters of this send")
        loads, ports, given, shares = [], [], [], []
        for tx, load in signals.items():
            own = self._ports[checked_index("transmitter", tx, len(self._ports))]
            numbers, what = self._numbers(load), f"the precoder of transmitter {tx}"
            precoder = (
                _given(what, precoders.get(tx), slots * len(own), numbers) if precoders else None
            )
            if share := checked_share(tx, powers[tx]) if powers and tx in powers else 1.0:
                loads.append(numbers)
                ports.append(own)
                given.append(precoder)
                shares.append(share)
        if not loads:
            raise InputError("powers leaves nobody to send; give some transmitter a share above 0")
        if states is not None:
            self._hold(states, slots)
        draft, row = self._add(True, slots, loads, ports, given, shares, bool(states))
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
            count = checked_index("count", count, MAX_SLOTS, least=1)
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

    def _hold(self, states: Mapping[int, Sequence[Hashable]], slots: int) -> None:
        """Tie the receivers' rows of H in the next slots to the first slots with their labels."""
        usage = f"states takes a dict from receiver to a list of {slots} labels, one for each slot"
        if not isinstance(states, Mapping):
            raise InputError(usage)
        labelled = {}
        for rx, labels in states.items():
            try:
                row = tuple(labels) if np.iterable(labels) else (labels,)
                hash(row)
            except TypeError:
                raise InputError(f"{usage}; a label is a number or a word") from None
            if len(row) != slots:
                raise InputError(f"{usage}; receiver {rx} has {len(row)}")
            labelled[checked_index("a receiver in states", rx, len(self._rows))] = row
        for step, slot in enumerate(range(self.slots, self.slots + slots)):
            origins = np.full(self._nodes.listeners, slot)
            for rx, row in labelled.items():
                origins[self._rows[rx]] = self._labelled.setdefault((rx, row[step]), slot)
            if (origins < slot).any():
                self._instance.origins[slot] = origins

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
            origins=dict(self._instance.origins),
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
        shares: Sequence[float] = (1.0,),
        holds: bool = False,
    ) -> tuple[Draft, int]:
        """Append a block, and return its draft and its row there."""
        # A signal that appears twice is one input, so that rank tests see one unknown.
        inputs: dict[int, int] = {}
        layout = tuple([tuple([inputs.setdefault(n, len(inputs)) for n in load]) for load in loads])
        # A function may read any slot, and a state may be any slot's, so such blocks are not alike.
        values = [g if g is None else self._blocks if callable(g) else g.tobytes() for g in given]
        key = (
            on_air,
            steps,
            layout,
            holds and -1 - self._blocks,
            *map(len, ports),
            *values,
            *shares,
        )
        if (draft := self._drafts.get(key)) is None:
            antennas = [len(own) for own in ports]
            each = np.repeat(shares, antennas)
            weights = block_weights(on_air, steps, layout, antennas, given) * np.sqrt(each)[:, None]
            functions = self._functions(on_air, steps, layout, ports, given, shares)
            draft = self._drafts[key] = Draft(
                self._instance, on_air, weights, functions, each, holds
            )
            if on_air:
                note_dropped_scale(given, steps)
        draft.inputs.extend(inputs)
        for own in ports:
            draft.senders.extend(own)
        draft.first_output.append(len(self._producer))
        draft.first_slot.append(len(self._phase))
        self._producer.extend([self._blocks] * (steps * draft.listeners))
        self._blocks += 1
        return draft, len(draft.first_output) - 1

    def _functions(
        self,
        on_air: bool,
        steps: int,
        layout: Layout,
        ports: list[range],
        given: list[Precoder],
        shares: Sequence[float] = (1.0,),
    ) -> tuple[WeightFunction, ...]:
        nodes, side, functions = self._nodes, self._side, []
        # What a mix may see depends on when it is first sent, which `finish` finds out.
        deadline = Deadline(MAX_SLOTS, self.slots, None, side.words)
        spans = _spans([len(own) for own in ports])
        for function, places, own, senders, share in zip(
            given, layout, ports, spans, shares, strict=True
        ):
            if callable(function):
                if on_air:
                    owner = int(nodes.port_owner[own[0]])
                    deadline = deadline._replace(
                        horizon=side.horizon(self.slots, steps), transmitter=owner, slots=steps
                    )
                fields = tuple(senders), places, steps, on_air, deadline, (nodes.rows, nodes.ports)
                functions.append(WeightFunction(function, *fields, _caller(), share))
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
    return tuple(checked_index(what, count, MAX_ANTENNAS + 1, least=1) for count in counts)


def _spans(counts: Sequence[int]) -> list[range]:
    """Consecutive ranges of these lengths."""
    return [range(*ends) for ends in pairwise(accumulate(counts, initial=0))]
