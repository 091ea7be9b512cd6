"""Draws channels from snapshots."""

import numpy as np

from linksim.arrays import Ints, Reals
from linksim.channel.fading import Fading
from linksim.kernels.gather import gather
from linksim.kernels.instructions import NONE
from linksim.kernels.lanes import LANES
from linksim.runtime.program import Coefficients


class Player:
    """A stream of trials' snapshots. It does not depend on how many are drawn at once."""

    def __init__(
        self, fading: Fading, slots: int, wanted: Coefficients, seed: np.random.SeedSequence
    ) -> None:
        assert fading.snapshots is not None
        h, link_power = fading.snapshots.h, fading.snapshots.link_power
        self._h, self._slots, self._order = h.reshape(len(h), -1), slots, fading.order
        self._rng, self._second_try = map(np.random.default_rng, seed.spawn(2))
        held = (wanted.truth == NONE) & (wanted.link < link_power.size)
        entries = 1 + np.flatnonzero(held[1:])
        entries = entries[np.argsort(wanted.slot[entries])]  # a snapshot is then fetched once
        slot, link = (each[entries].astype(np.int64) for each in (wanted.slot, wanted.link))
        self._layout = entries, slot, link, wanted.scale[entries] / np.sqrt(link_power.flat[link])

    def play(self, channels: Reals) -> None:
        """Overwrite the links to the receivers in (batches, coefficients) lanes."""
        gather(self._h, self._pick(len(channels) * LANES), *self._layout, channels)

    def _pick(self, trials: int) -> Ints:
        count, slots = len(self._h), self._slots
        if count == 1:
            return np.zeros((trials, slots), np.int64)
        if self._order == "recorded":
            return self._rng.integers(count - slots + 1, size=(trials, 1)) + np.arange(slots)
        picks = self._rng.integers(count, size=(trials, slots))
        for trial in np.flatnonzero((np.diff(np.sort(picks)) == 0).any(axis=1)):
            picks[trial] = self._second_try.choice(count, slots, replace=False)
        return picks
