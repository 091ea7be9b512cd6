"""A dataflow graph of instructions, and its assembly into a program."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from linksim.arrays import Complexes, Ints, Mask, Reals
from linksim.channel.fading import Fading
from linksim.compiler.signatures import Hashes, in_order, scramble
from linksim.kernels.assembly import TAP, assemble, demand_order
from linksim.kernels.instructions import HEADER, NONE, TERM, Field, Op, Term
from linksim.runtime.program import DERIVED, DERIVED_FROM_COPIES, Coefficients, Derivation, Program

Taps = NDArray[np.void]


class Column:
    """An array that grows at its end."""

    def __init__(self, dtype: Any, first: ArrayLike = ()) -> None:
        self._data: NDArray[Any] = np.array(first, dtype)
        self.size = len(self._data)

    @property
    def data(self) -> NDArray[Any]:
        return self._data[: self.size]

    def extend(self, values: ArrayLike) -> None:
        flat = np.ravel(values)
        if (size := self.size + len(flat)) > len(self._data):
            # Pages that are never written cost no memory, so doubling is free.
            grown = np.empty(2 * size, self._data.dtype)
            grown[: self.size] = self.data
            self._data = grown
        self._data[self.size : size] = flat
        self.size = size

    def number(self, values: ArrayLike) -> Ints:
        """Extend by `values`, and return their positions."""
        first = self.size
        self.extend(values)
        return np.arange(first, self.size, dtype=np.int32).reshape(np.shape(values))


class Terms(NamedTuple):
    """The coefficients of many instructions. The arrays broadcast to (instructions, terms)."""

    constant: Complexes  # a term whose constant is zero is left out
    channel: Ints | int = 0


class Sums(NamedTuple):
    """Some COMBINE instructions, and their terms. Values count within `values`."""

    values: Ints  # in rising order
    source: Ints  # of each value, or NONE
    output: Ints  # (terms,)
    input: Ints
    constant: Complexes
    channel: Ints


class Graph:
    """Instructions in which every value has a number of its own.

    Values with equal `signature` are computed alike from values that are alike, and so have the
    same mean power. A value's `stage` is the length of the longest chain of calibrated settings
    (gains and ridges) that it depends on.
    """

    def __init__(self, users: int, slots: int, fading: Fading) -> None:
        """On coherent channels the terms of a sum are correlated, so their phases matter.

        Where links have laws of their own, it also matters which link a term passes through.
        """
        self._users, self._slots, self._coherent = users, slots, fading.coherent
        # Equal for channel entries that have one law. Without it, all count as alike.
        self._identity = Column(np.uint64, [0]) if fading.individual else None
        self._timed = fading.order == "recorded"
        self.code, self.start = Column(np.int32), Column(np.int64)
        self.maker, self.stage = Column(np.int32), Column(np.int32)
        self.signature = Column(np.uint64)
        self.source_class, self.source_scale = Column(np.int32), Column(np.float64)
        self.slot, self.link = Column(np.int32, [0]), Column(np.int32, [0])
        self.scale, self.truth = Column(np.float64, [1]), Column(np.int32, [NONE])
        self._constants: dict[complex, int] = {}
        self._derivations: list[Derivation] = []

    def add_sources(self, classes: Ints, scale: Reals) -> Ints:
        self.source_scale.extend(scale)
        return self.source_class.number(classes)

    def add_channels(self, slot: Ints, link: Ints, scale: Reals, truth: Ints) -> Ints:
        if self._identity:
            self._identity.extend(in_order(np.stack([link, truth >= 0, slot * self._timed], -1)))
        self.link.extend(link)
        self.scale.extend(scale)
        self.truth.extend(truth)
        return self.slot.number(slot)

    def derive(
        self, rule: Callable[[Reals, Ints, Ints], None], reads: Ints, width: int, slow: bool = False
    ) -> Ints:
        """`width` new channel entries for each row of `reads`, from which `rule` computes them."""
        faulty, shape = bool(self._faulty(reads).any()), (len(reads), width)
        nowhere, truth = np.zeros(shape, np.int32), DERIVED_FROM_COPIES if faulty else DERIVED
        writes = self.add_channels(nowhere, nowhere, np.full(shape, width**-0.5), nowhere + truth)
        if self._identity:
            origin = in_order(self._identity.data[reads]) + scramble(len(self._derivations))
            self._identity.data[writes] = scramble(origin[:, None] + scramble(np.arange(width)))
        self._derivations.append(Derivation(rule, reads, writes, faulty, slow))
        return writes

    def _faulty(self, channels: Ints | int) -> Mask:
        truth = self.truth.data[channels]
        return np.asarray((truth >= 0) | (truth == DERIVED_FROM_COPIES))

    def combine(
        self,
        inputs: Ints,
        terms: Terms,
        source: Ints | int = NONE,
        salt: Hashes | int = 0,
        stage: Ints | int = 0,
    ) -> Ints:
        """One new value per row of `inputs`. `salt` marks what else sets its power apart."""
        count = len(inputs)
        used = np.broadcast_to(terms.constant != 0, inputs.shape)
        strength = scramble(np.round(abs(terms.constant) * 1e9))
        if self._coherent:
            strength = scramble(strength + scramble(np.round(terms.constant.real * 1e9) + 2e9))
        strength = strength + (np.asarray(terms.channel) > 0).astype(np.uint64)
        if self._identity:
            strength = strength + self._identity.data[terms.channel]
        parts = scramble(self.signature.data[inputs] + strength) * used
        stages = np.maximum((self.stage.data[inputs] * used).max(axis=1, initial=0), stage)
        outputs = self._new_values(parts.sum(axis=1) + scramble(salt), stages, 1)
        width = used.sum(axis=1)
        self._append(
            count,
            {
                Field.OP: Op.COMBINE,
                Field.OUTPUTS: 1,
                Field.INPUTS: width,
                Field.TERMS: width,
                Field.OPERAND: source,
            },
            [(outputs, True), (inputs, used), self._pairs(terms, used)],
        )
        return outputs[:, 0]

    def solve(
        self, equations: Ints, unknowns: int, terms: Terms, cells: Ints, ridge: Ints | int
    ) -> Ints:
        """`unknowns` new values per row of `equations`. `cells` places each term in the matrix."""
        count, height = equations.shape
        used = np.broadcast_to(terms.constant != 0, (count, len(cells)))
        signature = scramble(self.signature.data[equations]).sum(axis=1) + scramble(ridge)
        stages = self.stage.data[equations].max(axis=1) + (np.asarray(ridge) != NONE)
        outputs = self._new_values(signature, stages, unknowns)
        if self._identity:  # each unknown then comes with an error of its own size
            links = np.broadcast_to(self._identity.data[terms.channel], used.shape)
            system = signature + in_order(np.hstack([self.signature.data[equations], links * used]))
            self.signature.data[outputs] = scramble(system[:, None] + scramble(np.arange(unknowns)))
        self._append(
            count,
            {
                Field.OP: Op.SOLVE,
                Field.OUTPUTS: unknowns,
                Field.INPUTS: height,
                Field.TERMS: used.sum(axis=1),
                Field.OPERAND: ridge,
            },
            [(outputs, True), (equations, True), self._pairs(terms, used), (cells[None], used)],
        )
        return outputs

    def csit_error(self, terms: Terms) -> Reals:
        """The summed mean square of each row's errors, if CSIT errors have unit variance."""
        faulty = self._faulty(terms.channel)
        return np.asarray(
            (abs(terms.constant * self.scale.data[terms.channel]) ** 2 * faulty).sum(-1)
        )

    def _new_values(self, signature: Hashes, stage: Ints, each: int) -> Ints:
        instructions = self.start.size + np.arange(len(signature))
        self.signature.extend(signature.repeat(each))
        self.stage.extend(stage.repeat(each))
        return self.maker.number(instructions[:, None].repeat(each, axis=1))

    def _pairs(self, terms: Terms, used: Mask) -> tuple[Ints, Mask]:
        distinct, inverse = np.unique(terms.constant, return_inverse=True)
        numbers = [self._constants.setdefault(c, len(self._constants)) for c in distinct.tolist()]
        pairs = np.empty((*used.shape, 2), np.int32)
        pairs[..., 0] = np.array(numbers, np.int32)[inverse].reshape(terms.constant.shape)
        pairs[..., 1] = terms.channel
        return pairs.reshape(len(used), 2 * used.shape[1]), used.repeat(2, axis=1)

    def _append(
        self, count: int, header: dict[Field, Ints | int], fields: list[tuple[Ints, Mask | bool]]
    ) -> None:
        """Write `count` instructions, from fields that each come with a mask of words to keep."""
        fields = [(np.reshape(header.get(word, 0), (-1, 1)), True) for word in Field] + fields
        words = np.empty((count, sum(field.shape[1] for field, _ in fields)), np.int32)
        keep, at = np.empty(words.shape, bool), 0
        for field, mask in fields:
            span = slice(at, at := at + field.shape[1])
            words[:, span], keep[:, span] = field, mask
        lengths = keep.sum(axis=1)
        self.start.extend(self.code.size + np.cumsum(lengths) - lengths)
        self.code.extend(words[keep])

    def _demanded(self, roots: Ints) -> tuple[Ints, Ints, int]:
        """The instructions that `roots` depend on, the reads of each value, and the code's size."""
        order, reads = np.empty(self.start.size, np.int32), np.zeros(self.maker.size, np.int32)
        graph = self.code.data, self.start.data, self.maker.data
        count, size = demand_order(*graph, np.array(roots, np.int32), order, reads)
        return order[:count], reads, size

    def sums_behind(self, values: Ints) -> Sums | None:
        """All that `values` depend on, unless a solve is among it."""
        code, at = self.code.data, self.start.data[np.sort(self._demanded(values)[0])]
        if (code[at + Field.OP] != Op.COMBINE).any():
            return None
        made, count = code[at + HEADER], code[at + Field.TERMS]
        output = np.arange(len(at)).repeat(count)
        place = np.arange(len(output)) - (np.cumsum(count) - count)[output]
        first_input = (at + HEADER + 1)[output]
        term = first_input + count[output] + TERM * place
        constants = np.array(list(self._constants), complex)[code[term + Term.CONSTANT]]
        inputs = np.searchsorted(made, code[first_input + place])
        return Sums(
            made, code[at + Field.OPERAND], output, inputs, constants, code[term + Term.CHANNEL]
        )

    def program(self, *taps: Taps, like: Program | None = None) -> Program:
        """The code that computes what the `taps` read (see `tap`), and nothing else.

        With `like`, whose channels must include its own, it runs on that program's channels.
        """
        table = np.concatenate(taps)
        code, start, values = self.code.data, self.start.data, self.maker.size
        order, reads, size = self._demanded(table["value"])
        table = table[np.argsort(table["value"], kind="stable")]
        first_tap = np.zeros(values + 1, np.int32)
        np.cumsum(np.bincount(table["value"], minlength=values), out=first_tap[1:])
        channels = np.empty(self.slot.size, np.int32)
        given = like.channel_numbers if like else np.zeros(1, np.int32)
        channels[: len(given)] = given
        sources = np.empty(self.source_class.size, np.int32)
        out = np.empty(size + (HEADER + 1) * len(table), np.int32)
        registers, channel_count, source_count, widest = assemble(
            code, start, order, reads, table, first_tap, channels, len(given), sources, out
        )
        sources = sources[:source_count].copy()
        in_use = np.bincount(kinds := self.source_class.data[sources]) > 0
        solves = start[order]
        solves = solves[code[solves + Field.OP] == Op.SOLVE]
        used, derivations = self._with_origins(channels[:channel_count])
        used = self._with_truths(used)
        return Program(
            code=out,
            constants=np.array(list(self._constants), np.complex128),
            registers=registers,
            widest=widest,
            channels=self._coefficients(used),
            channel_numbers=used,
            derivations=self._renumbered(derivations, used),
            sources=sources,
            source_class=(np.cumsum(in_use, dtype=np.int32) - 1)[kinds],
            source_scale=self.source_scale.data[sources],
            classes=np.flatnonzero(in_use).astype(np.int32),
            regularised=bool((code[solves + Field.OPERAND] != NONE).any()),
            places=int((table["op"] == Op.KEEP).sum()),
            meters=int(table["operand"][table["op"] == Op.POWER].max(initial=-1)) + 1,
            users=self._users if (table["op"] == Op.RATE).any() else 0,
            slots=self._slots,
        )

    def _with_origins(self, used: Ints) -> tuple[Ints, list[Derivation]]:
        """The derivations of the entries `used`, and all the entries that those touch."""
        if not self._derivations:
            return used, []
        needed, kept = np.zeros(self.slot.size, bool), []
        needed[used] = True
        for each in reversed(self._derivations):
            if (cases := needed[each.writes].any(axis=1)).any():
                kept.append(each._replace(reads=each.reads[cases], writes=each.writes[cases]))
                needed[kept[-1].reads] = needed[kept[-1].writes] = True
        needed[used] = False
        return np.concatenate([used, np.flatnonzero(needed)], dtype=np.int32), kept[::-1]

    def _positions(self, used: Ints) -> Ints:
        position = np.full(self.slot.size, NONE, np.int32)
        position[used] = np.arange(len(used))
        return position

    def _renumbered(self, derivations: list[Derivation], used: Ints) -> tuple[Derivation, ...]:
        position = self._positions(used) if derivations else used
        return tuple(
            each._replace(reads=position[each.reads], writes=position[each.writes])
            for each in derivations
        )

    def _with_truths(self, used: Ints) -> Ints:
        """A faulty copy needs its true channel drawn, even if no instruction reads that."""
        truth = self.truth.data[used]
        lacking = np.zeros(self.slot.size, bool)
        lacking[truth[truth >= 0]] = True
        lacking[used] = False
        return np.concatenate([used, np.flatnonzero(lacking)], dtype=np.int32)

    def _coefficients(self, used: Ints) -> Coefficients:
        truth = self.truth.data[used]
        if (copies := truth >= 0).any():
            truth[copies] = self._positions(used)[truth[copies]]
        return Coefficients(
            self.slot.data[used], self.link.data[used], self.scale.data[used], truth
        )


def tap(op: Op, values: Ints, operand: Ints | None = None, user: Ints | int = 0) -> Taps:
    """Tap instructions on `values`. `operand` counts up from 0 unless given."""
    taps = np.empty(len(values), TAP)
    taps["op"], taps["value"], taps["user"] = op, values, user
    taps["operand"] = np.arange(len(values)) if operand is None else operand
    return taps
