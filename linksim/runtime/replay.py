"""Draws channels from snapshots."""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.arrays import Ints, Reals
from linksim.channel.snapshots import Snapshots
from linksim.kernels.gather import gather
from linksim.kernels.instructions import NONE
from linksim.kernels.lanes import LANES
from linksim.runtime.program import Coefficients


class Replay(NamedTuple):
    """How the trials of one schedule use some snapshots."""

    snapshots: Snapshots
    slots: int
    consecutive: bool
    vet: Callable[[Ints], None]  # raises if the schedule fails on these (trials, slots) snapshots


class Player:
    """A stream of trials' snapshots. It does not depend on how many are drawn at once."""

    def __init__(self, replay: Replay, wanted: Coefficients, seed: np.random.SeedSequence) -> None:
        self._replay, self._reader = replay, Reader(replay.snapshots.link_power, wanted)
        self._rng, self._second_try = map(np.random.default_rng, seed.spawn(2))

    def play(self, channels: Reals) -> None:
        """Overwrite the links to the receivers in (batches, coefficients) lanes."""
        picks = self._pick(len(channels) * LANES)
        self._replay.vet(picks)
        self._reader.fill(channels, self._replay.snapshots.h, picks)

    def _pick(self, trials: int) -> Ints:
        count, slots = len(self._replay.snapshots.h), self._replay.slots
        if self._replay.consecutive:
            return self._rng.integers(count - slots + 1, size=(trials, 1)) + np.arange(slots)
        picks = self._rng.integers(count, size=(trials, slots))
        for trial in np.flatnonzero((np.diff(np.sort(picks)) == 0).any(axis=1)):
            picks[trial] = self._second_try.choice(count, slots, replace=False)
        return picks


class Reader:
    """Fills in the coefficients that snapshots hold, which are the links to the receivers."""

    def __init__(self, link_power: Reals, wanted: Coefficients) -> None:
        held = (wanted.truth == NONE) & (wanted.link < link_power.size)
        entries = 1 + np.flatnonzero(held[1:])
        entries = entries[np.argsort(wanted.slot[entries])]  # a snapshot is then fetched once
        slot, link = (each[entries].astype(np.int64) for each in (wanted.slot, wanted.link))
        self._layout = entries, slot, link, wanted.scale[entries] / np.sqrt(link_power.flat[link])

    def fill(self, channels: Reals, h: NDArray[Any], picks: Ints) -> None:
        """Give each trial of the lanes `channels` the snapshots in its row of `picks`."""
        gather(h.reshape(len(h), -1), picks, *self._layout, channels)
