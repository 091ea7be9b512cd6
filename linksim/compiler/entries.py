"""The table of a graph's channel entries, and the choice of those that a program needs."""

from collections.abc import Callable

import numpy as np

from linksim.arrays import Ints, Mask, Reals
from linksim.channel.fading import Fading
from linksim.compiler.column import Column
from linksim.compiler.signatures import in_order, together
from linksim.kernels.instructions import NONE
from linksim.runtime.program import DERIVED, DERIVED_FROM_COPIES, Coefficients, Derivation


class Entries:
    """`Coefficients` has the meaning of the columns."""

    def __init__(self, fading: Fading) -> None:
        self.slot, self.link = Column(np.int32, [0]), Column(np.int32, [0])
        self.scale, self.truth = Column(np.float64, [1]), Column(np.int32, [NONE])
        self._estimate = Column(np.int8, [NONE])
        # Equal for entries that have one law. Without it, all count as alike.
        self.identity = Column(np.uint64, [0]) if fading.individual else None
        self._timed = fading.order == "recorded"
        self._derivations: list[Derivation] = []
        self._has_copies = False

    def add(self, slot: Ints, link: Ints, scale: Reals, truth: Ints, estimate: Ints) -> Ints:
        self._has_copies |= bool((truth >= 0).any())
        if self.identity:
            self.identity.extend(in_order(np.stack([link, truth >= 0, slot * self._timed], -1)))
        self.link.extend(link)
        self.scale.extend(scale)
        self.truth.extend(truth)
        self._estimate.extend(estimate)
        return self.slot.number(slot)

    def derive(
        self, rule: Callable[[Reals, Ints, Ints], None], reads: Ints, width: int, slow: bool = False
    ) -> Ints:
        """`width` new entries for each row of `reads`, from which `rule` computes them."""
        faulty, shape = bool(self.faulty(reads).any()), (len(reads), width)
        zero, truth = np.zeros(shape, np.int32), DERIVED_FROM_COPIES if faulty else DERIVED
        writes = self.add(zero, zero, np.full(shape, width**-0.5), zero + truth, zero + NONE)
        if self.identity:
            origin = in_order(self.identity.data[reads])[:, None]
            self.identity.data[writes] = together(origin, len(self._derivations), np.arange(width))
        self._derivations.append(Derivation(rule, reads, writes, faulty, slow))
        return writes

    def faulty(self, entries: Ints | int) -> Mask:
        """Whether they are copies with errors, or follow from such."""
        if not self._has_copies:
            return np.zeros((), bool)
        truth = self.truth.data[entries]
        return np.asarray((truth >= 0) | (truth == DERIVED_FROM_COPIES))

    def needed_for(self, read: Ints) -> tuple[Ints, Coefficients, tuple[Derivation, ...]]:
        """The entries `read` and then all that they come from, and how to draw and derive them."""
        used, derivations = self._with_origins(read)
        truth = self.truth.data[used := self._with_truths(used) if self._has_copies else used]
        if derivations or self._has_copies:
            position = np.full(self.slot.size, NONE, np.int32)
            position[used] = np.arange(len(used))
            truth[truth >= 0] = position[truth[truth >= 0]]
            derivations = [
                each._replace(reads=position[each.reads], writes=position[each.writes])
                for each in derivations
            ]
        slot, link, scale = (column.data[used] for column in (self.slot, self.link, self.scale))
        wanted = Coefficients(slot, link, scale, truth, self._estimate.data[used])
        return used, wanted, tuple(derivations)

    def _with_origins(self, used: Ints) -> tuple[Ints, list[Derivation]]:
        """The derivations of the entries `used`, and all the entries that those touch."""
        if not self._derivations:
            return used.copy(), []
        needed, kept = np.zeros(self.slot.size, bool), []
        needed[used] = True
        for each in reversed(self._derivations):
            if (cases := needed[each.writes].any(axis=1)).any():
                kept.append(each._replace(reads=each.reads[cases], writes=each.writes[cases]))
                needed[kept[-1].reads] = needed[kept[-1].writes] = True
        needed[used] = False
        return np.concatenate([used, np.flatnonzero(needed)], dtype=np.int32), kept[::-1]

    def _with_truths(self, used: Ints) -> Ints:
        """A copy needs what it copies, and the receivers' model needs each link's estimate."""
        truth, needed = self.truth.data, np.zeros(self.slot.size, bool)
        needed[used] = True
        for _ in range(2):  # a transmitter's copy of an estimate of a link
            needed[truth[needed & (truth >= 0)]] = True
        needed |= (self._estimate.data != NONE) & needed[truth.clip(0)]
        needed[used] = False
        return np.concatenate([used, np.flatnonzero(needed)], dtype=np.int32)
