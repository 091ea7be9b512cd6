"""Refuses snapshots on which a schedule cannot be decoded, and finds out which they are.

No rule on H alone tells them: TDMA does not mind a rank of 1, and a scheme that repeats a slot
fails on two sound snapshots if they are equal. So the schedule itself is the test. Without noise
it must return every symbol, on every trial.
"""

from bisect import bisect_left
from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.arrays import Ints
from linksim.channel.fading import Fading
from linksim.channel.snapshots import Snapshots
from linksim.errors import InputError, SchemeError
from linksim.kernels.lanes import LANES, allocate
from linksim.runtime.draws import Draw, Fader, Normals, Propagation, derive
from linksim.runtime.passes import run_passes
from linksim.runtime.program import Program, Tuning
from linksim.runtime.replay import Reader

_LOST = 1e-3  # the error of a symbol of unit power, at which 13 digits are gone
_MOST_NAMED = 4


class Screen:
    """`program` keeps the symbols and then their estimates. Many threads may use it at once."""

    def __init__(self, program: Program, noiseless: Tuning, snapshots: Snapshots) -> None:
        self._program, self._tuning, self._snapshots = program, noiseless, snapshots
        self._reader = Reader(snapshots.link_power, program.channels)
        channel_seed, source_seed, own_seed = np.random.SeedSequence(0).spawn(3)
        # Every trial gets the same symbols and links between transmitters, so that the verdict
        # on it depends on its snapshots alone.
        self._channels = Fader(program.channels, Propagation(Fading()), channel_seed).draw(1)[
            ..., :1
        ]
        self._sources = Normals(source_seed).draw(1, program.source_scale, 1)[..., :1]
        rng, shape = np.random.default_rng(own_seed), (program.slots, *snapshots.link_power.shape)
        self._sound = rng.normal(size=(*shape, 2)) @ [1, 1j] * np.sqrt(snapshots.link_power / 2)
        # Turning each antenna's phase keeps a snapshot's zeros and rank, and makes it a new one.
        turns = rng.random((*shape[:2], 1)) + rng.random((shape[0], 1, shape[2]))
        for index, matrix in snapshots.suspects.items():
            self._blame(matrix * np.exp(2j * np.pi * turns), np.full(program.slots, index))

    def vet(self, picks: Ints) -> None:
        """Raise InputError if a trial fails on its snapshots, which are a row of `picks`."""
        h = self._snapshots.h
        if self._fails(h, picks):
            for batch in np.split(picks, len(picks) // LANES):
                for own in batch if self._fails(h, batch) else ():
                    self._blame(h[own], own)

    def _fails(self, h: NDArray[Any], picks: Ints) -> bool:
        program, batches = self._program, len(picks) // LANES
        channels = allocate(batches, len(program.channels.scale))
        sources = allocate(batches, len(program.sources), 1)
        channels[:], sources[:] = self._channels, self._sources
        self._reader.fill(channels, h, picks)
        try:
            derive(program, channels)
            [result] = run_passes(program, self._tuning, Draw(channels, sources, len(picks)))
        except SchemeError:  # a precoder function could not invert a snapshot, say
            return True
        symbols, estimates = np.split(result.kept, 2, axis=1)
        return not abs(estimates - symbols).max() < _LOST

    def _blame(self, h: NDArray[Any], picks: Ints) -> None:
        """If a trial fails on `h`, name the snapshots that make it fail among sound channels."""
        every = np.arange(len(picks))

        def fails_with(slots: Ints) -> bool:
            mixed = self._sound.copy()
            mixed[slots] = h[slots]
            return self._fails(mixed, np.tile(every, (LANES, 1)))

        # If it fails on sound channels too, the snapshots are not the cause.
        if fails_with(every) and len(slots := _culprits(len(picks), fails_with)):
            raise InputError(f"fading: {_complaint(self._snapshots, picks[slots], slots)}")


def _culprits(count: int, fails_with: Callable[[Ints], bool]) -> Ints:
    """A few slots that suffice for a failure, which all `count` of them cause."""
    found = np.empty(0, int)
    while count and len(found) < _MOST_NAMED and not fails_with(found):
        count = bisect_left(
            range(count - 1), True, key=lambda last: fails_with(np.r_[: last + 1, found])
        )
        found = np.r_[count, found]
    return found


def _complaint(snapshots: Snapshots, indices: Ints, slots: Ints) -> str:
    distinct = np.unique(indices)
    h, several = snapshots.h[distinct], len(distinct) > 1
    if several:
        flaw = "are equal" if (h == h[0]).all() else "are not independent"
    elif len(zeros := np.argwhere(h[0] == 0)) == h.size:
        flaw = "is zero"
    elif len(zeros):
        flaw = "is zero in " + " and in ".join(f"row {r}, column {c}" for r, c in zeros[:3])
        flaw += ", and elsewhere" * (len(zeros) > 3)
    else:
        flaw = "is singular, as a whole or in some of its rows and columns"
    return (
        f"snapshot{'s' * several} {' and '.join(map(str, distinct))} {flaw} (counted from 0), "
        f"so the scheme cannot be decoded with {'them' if several else 'it'} in "
        f"slot{'s' * (len(slots) > 1)} {' and '.join(map(str, slots + 1))}, even without noise; "
        "remove such snapshots"
    )
