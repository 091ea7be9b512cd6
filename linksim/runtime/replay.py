"""Draws channels from snapshots."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.channel.snapshots import Snapshots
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
        self._replay, self._reader = replay, Reader(replay.snapshots, wanted)
        self._rng, self._second_try = map(np.random.default_rng, seed.spawn(2))

    def play(self, channels: Reals) -> None:
        """Overwrite the links to the receivers in (batches, coefficients) lanes."""
        picks = self._pick(len(channels) * LANES)
        self._replay.vet(picks)
        self._reader.fill(channels, self._reader.read(picks))

    def _pick(self, trials: int) -> Ints:
        count, slots = len(self._replay.snapshots.h), self._replay.slots
        if self._replay.consecutive:
            return self._rng.integers(count - slots + 1, size=(trials, 1)) + np.arange(slots)
        picks = self._rng.integers(count, size=(trials, slots))
        for trial in np.flatnonzero((np.diff(np.sort(picks)) == 0).any(axis=1)):
            picks[trial] = self._second_try.choice(count, slots, replace=False)
        return picks


class Reader:
    """The coefficients of a program that snapshots hold. `slot` and `link` say which they are."""

    def __init__(self, snapshots: Snapshots, wanted: Coefficients) -> None:
        self._h, power = snapshots.h, snapshots.link_power.ravel()
        held = (wanted.truth == NONE) & (wanted.link < len(power))
        self._entries = 1 + np.flatnonzero(held[1:])
        self.slot, self.link = wanted.slot[self._entries], wanted.link[self._entries]
        self._scale = (wanted.scale[self._entries] / np.sqrt(power[self.link]))[:, None]

    def read(self, picks: Ints) -> Complexes:
        """From (trials, slots) snapshot numbers to (batches, entries, LANES) values."""
        first = picks.reshape(-1, LANES, picks.shape[1]).swapaxes(1, 2) * self._h[0].size
        return np.asarray(self._h.take(first[:, self.slot] + self.link[:, None]), complex)

    def fill(self, channels: Reals, values: Complexes) -> None:
        channels[:, self._entries, 0] = values.real * self._scale
        channels[:, self._entries, 1] = values.imag * self._scale
