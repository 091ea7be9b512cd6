"""What a `Builder` hands out: the names of signals, and of the slots that it has spent."""

import operator
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from linksim.errors import InputError, SchemeError
from linksim.schedule.drafts import Draft
from linksim.schedule.naming import signal_name
from linksim.text import slot_words

if TYPE_CHECKING:
    from linksim.schedule.builder import Builder


class Signal:
    """The name of a symbol, of a mixture, or of what a receiver heard in a slot.

    >>> import linksim
    >>> linksim.Builder(transmitters=2, receivers=2, side_information="none").symbol(0, to=1)
    <Signal: symbol 1 (TX1 to RX2)>
    """

    __slots__ = ("_builder", "_number")

    def __init__(self, builder: "Builder", number: int) -> None:
        self._builder = builder
        self._number = number

    def __repr__(self) -> str:
        return f"<Signal: {signal_name(self._builder._assemble(), self._number)}>"


class Air:
    """The slots of one `Builder.send`, from which to take what the receivers heard.

    >>> import linksim
    >>> net = linksim.Builder(transmitters=2, receivers=2, side_information="output-feedback")
    >>> net.send({0: net.symbol(0, to=0)}, slots=2).heard_by(1, slot=1)
    <Signal: what RX2 heard in slot 2>
    """

    __slots__ = ("_builder", "_draft", "_row")

    def __init__(self, builder: "Builder", draft: Draft, row: int) -> None:
        self._builder, self._draft, self._row = builder, draft, row

    @property
    def slot(self) -> int:
        """The number of its first slot, counted from 0 over the whole schedule."""
        return self._draft.first_slot[self._row]

    def __repr__(self) -> str:
        slots = slot_words(self.slot, len(self._draft.weights))
        owners = self._builder._nodes.port_owner[list(self._draft.ports(self._row))]
        return f"<Air: {slots}, from {', '.join(f'TX{tx + 1}' for tx in np.unique(owners))}>"

    def heard_by(self, receiver: int, slot: int = 0, antenna: int = 0) -> Signal:
        """What `receiver` heard on its `antenna`, where `slot` counts from 0 within this send."""
        net, draft = self._builder, self._draft
        rows = net._rows[checked_index("receiver", receiver, len(net._rows))]
        slot = checked_index("slot", slot, len(draft.weights))
        listener = rows[checked_index("antenna", antenna, len(rows))]
        return Signal(net, draft.first_output[self._row] + slot * draft.listeners + listener)

    def isolate(
        self, receiver: int, keep: int | Sequence[int], null: int | Sequence[int] = ()
    ) -> list[Signal]:
        """What the transmitters `keep` leave at a receiver that cancels the transmitters `null`.

        There is a signal for each independent combination of the receiver's outputs of this send
        in which `null` cancels. It is free of noise, and its weights have unit norm.
        """
        net, draft = self._builder, self._draft
        receiver = checked_index("receiver", receiver, len(net._rows))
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
            where = slot_words(self.slot, len(draft.weights))
            raise SchemeError(f"{where}: RX{receiver + 1} can isolate nothing: {cause}")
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
            own = everyone[checked_index(f"a transmitter in {what}", tx, len(everyone))]
            if own[0] not in ports:
                raise InputError(f"{what} names transmitter {tx}, which takes no part in this send")
            found |= {ports.index(port) for port in own}
        return tuple(sorted(found))


def checked_index(what: str, value: int, stop: int, least: int = 0) -> int:
    try:
        if least <= (index := operator.index(value)) < stop:
            return index
    except TypeError:
        pass
    raise InputError(f"{what} must be a whole number from {least} to {stop - 1}, got {value!r}")
