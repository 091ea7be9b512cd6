"""The blocks of a schedule while it grows, and their sorting into families."""

from array import array
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.schedule import instance
from linksim.schedule.blocks import Blocks, Family, Isolate, Nulling
from linksim.schedule.functions import Deadline, WeightFunction

Senders = tuple[int, ...]


class Draft:
    """Blocks with the same weights. Those with different isolates part ways at the end."""

    def __init__(
        self,
        tried: instance.Instance,
        on_air: bool,
        weights: Complexes,
        functions: tuple[WeightFunction, ...],
        shares: Reals,
        holds: bool,
    ) -> None:
        self._tried, self.nodes, self.on_air = tried, tried.nodes, on_air
        self.weights, self.functions, self._shares, self._holds = weights, functions, shares, holds
        self.listeners = self.nodes.listeners if on_air else 1
        self.inputs, self.senders = array("i"), array("i")
        self.first_output, self.first_slot = array("i"), array("i")
        self.isolated: dict[int, dict[Isolate, int]] = defaultdict(dict)
        self._isolates: dict[tuple[int, Senders, Senders], tuple[Nulling, list[Isolate]]] = {}

    def ports(self, row: int) -> Sequence[int]:
        width = self.weights.shape[1]
        return self.senders[row * width : (row + 1) * width]

    @cached_property
    def _parts(self) -> Complexes:
        weights = instance.real_weights(self._tried, self.weights, self.functions)
        ports = np.array(self.ports(0))
        return instance.contributions(self._tried, weights, ports, self.first_slot[0])

    def isolates(
        self, receiver: int, keep: Senders, null: Senders
    ) -> tuple[Nulling, list[Isolate]]:
        """The isolates of the combinations that cancel `null`, but for those that are zero."""
        if (key := (receiver, keep, null)) not in self._isolates:
            interference = instance.caused(self.nodes, self._parts, receiver, null)
            basis = tuple(instance.column_basis(interference).tolist())
            nulling = Nulling(receiver, null, basis, len(interference) - len(basis))
            kept = instance.caused(self.nodes, self._parts, receiver, keep)
            sizes = np.linalg.norm(instance.nulled(self.nodes, self._parts, nulling) @ kept, axis=1)
            alive = np.flatnonzero(sizes > instance.ZERO).tolist()
            self._isolates[key] = nulling, [Isolate(nulling, k, keep) for k in alive]
        return self._isolates[key]

    def families(self, first_spare: int) -> Iterator[tuple[Family, Ints]]:
        """Each family, and the rows that it takes. Unnamed isolates count from `first_spare`."""
        count = len(self.first_output)
        groups: dict[tuple[Isolate, ...], list[int]] = defaultdict(list)
        for row in range(count if self.isolated else 0):
            groups[tuple(self.isolated.get(row, ()))].append(row)
        inputs, senders = (np.array(a).reshape(count, -1) for a in (self.inputs, self.senders))
        first_output, first_slot = np.array(self.first_output), np.array(self.first_slot)
        for named, chosen in (groups or {(): []}).items():
            rows = np.array(chosen) if chosen else np.arange(count)
            isolates, sums = self._completed(named)
            isolated = np.empty((len(rows), len(isolates)), np.int32)
            if named:
                isolated[:, : len(named)] = [list(self.isolated[row].values()) for row in chosen]
                spare = isolated[:, len(named) :]
                spare[:] = first_spare + np.arange(spare.size).reshape(spare.shape)
                first_spare += spare.size
            owners = self.nodes.port_owner.astype(np.int32)[senders[rows]]
            fields = inputs[rows], first_output[rows], senders[rows], owners, first_slot[rows]
            shape = self.on_air, self.weights, self._shares, self._holds, self.listeners
            yield Family(*shape, *fields, isolated, isolates, sums, self.functions), rows

    def _completed(
        self, named: tuple[Isolate, ...]
    ) -> tuple[tuple[Isolate, ...], tuple[tuple[int, ...], ...]]:
        """The isolates with the parts that the other senders add to them, and their sums."""
        number = {isolate: k for k, isolate in enumerate(named)}
        together: dict[tuple[Nulling, int], list[Isolate]] = defaultdict(list)
        for isolate in named:
            together[isolate.nulling, isolate.combination].append(isolate)
        sums = set()
        for (nulling, combination), parts in together.items():
            kept = [sender for part in parts for sender in part.keep]
            for terms in [parts] if len(kept) == len(set(kept)) else [[part] for part in parts]:
                taken = {*nulling.senders, *(sender for term in terms for sender in term.keep)}
                rest = tuple(s for s in range(self.weights.shape[1]) if s not in taken)
                others = self.isolates(nulling.receiver, rest, nulling.senders)[1]
                whole = terms + [other for other in others if other.combination == combination]
                sums.add(tuple(sorted(number.setdefault(term, len(number)) for term in whole)))
        return tuple(number), tuple(sorted(sums))


def sort_into_families(
    drafts: Sequence[Draft], count: int, producer: Ints
) -> tuple[tuple[Family, ...], Ints, Ints, Ints]:
    """The `families`, `family`, `row` and `producer` of `count` blocks. See `Blocks`."""
    families: list[Family] = []
    number, row = np.empty((2, count), np.int32)
    for each in drafts:
        for family, rows in each.families(len(producer)):
            blocks = producer[family.first_output]
            number[blocks], row[blocks] = len(families), np.arange(len(rows))
            if spare := np.count_nonzero(family.isolated[0] >= len(producer)):
                producer = np.append(producer, blocks.repeat(spare))
            families.append(family)
    return tuple(families), number, row, producer


def with_deadlines(blocks: Blocks) -> Blocks:
    """Let the function of each mix see what the first transmitter to need that mix can know."""
    if not any(family.functions and not family.on_air for family in blocks.families):
        return blocks
    side, families = blocks.side, list(blocks.families)
    first_need: dict[int, Deadline] = {}
    for block in reversed(range(len(blocks.family))):
        family, row = blocks.locate(block)
        if family.on_air:
            slot = int(family.first_slot[row])
            horizon = side.horizon(slot, family.steps)
            sender = (family.weights != 0).any(axis=0).argmax(axis=0)
            needs = [
                Deadline(horizon, slot, tx, side.words, family.steps)
                for tx in family.owners[row, sender].tolist()
            ]
        else:
            # A mix that is never sent is of no use to anybody, so it may see all that there is.
            unsent = Deadline(len(blocks.phase), len(blocks.phase), None, side.words)
            needs = [first_need.get(block, unsent)] * family.inputs.shape[1]
            if family.functions:
                function = replace(family.functions[0], deadline=needs[0])
                families[blocks.family[block]] = replace(family, functions=(function,))
        for maker, need in zip(blocks.producer[family.inputs[row]].tolist(), needs, strict=True):
            first_need[maker] = min(need, first_need.get(maker, need), key=lambda s: s.slot)
    return replace(blocks, families=tuple(families))
