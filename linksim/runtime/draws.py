"""Draws channels, symbols and noise. Applying them is the kernels' job."""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.channel.fading import Fading
from linksim.kernels.gather import copy_with_errors
from linksim.kernels.instructions import NONE
from linksim.kernels.lanes import LANES, VALUE_BYTES, allocate, by_trial
from linksim.kernels.normals import correlate, draw_normals, new_state
from linksim.runtime.program import Coefficients, Conditions, Program
from linksim.runtime.replay import Player

# For the random numbers drawn at once. With fewer, threads wait for the GIL.
_DRAW_BYTES = 20 * 2**20
_CALLS_AT_ONCE = 4096  # of users' functions, between which nothing can stop a run


class Draw(NamedTuple):
    """The random numbers of some batches of trials."""

    channels: Reals  # (batches, channels) lanes
    sources: Reals  # (batches, sources, draws) lanes
    trials: int  # lanes beyond this many only fill up the last batch
    lost: Reals = np.empty((0, 0, LANES))  # (batches, sources, LANES): 1 for a lost symbol
    # If it is there, `known_channels` keeps each point's in it, for the next program on this draw.
    known: dict[bytes, Reals] | None = None

    @property
    def live(self) -> Reals:
        """(batches, LANES): 1 for the trials that count, else 0."""
        lanes = np.arange(len(self.channels) * LANES).reshape(-1, LANES)
        return (lanes < self.trials).astype(float)


class Normals:
    """A stream of circular Gaussians. Its values do not depend on how many are drawn at once."""

    def __init__(self, seed: np.random.SeedSequence) -> None:
        self._state, self._values = new_state(seed), allocate(0, 0, 0)

    def draw(self, batches: int, scale: Reals, copies: int) -> Reals:
        """(batches, len(scale), copies) lanes, with the root mean squares `scale`.

        They overwrite the last draw if they fit, since fresh memory is slow to touch.
        """
        if self._values.shape[1:3] != (len(scale), copies) or len(self._values) < batches:
            self._values = allocate(batches, len(scale), copies)
        values = self._values[:batches]
        draw_normals(self._state, scale, values)
        return values


class Propagation(NamedTuple):
    """Where the channels of one schedule come from."""

    fading: Fading
    slots: int

    def matrices(self, link_power: Reals, seed: np.random.SeedSequence, batches: int) -> Complexes:
        """Every link in every slot, as (trials, slots, listeners, ports)."""
        slot, link = np.divmod(np.arange(-1, self.slots * link_power.size), link_power.size)
        true = np.full(len(link), NONE)
        wanted = Coefficients(slot, link, np.sqrt(link_power).ravel()[link], true, true)
        drawn = by_trial(Fader(wanted, self, seed).draw(batches))[:, 1:]
        return drawn.reshape(-1, self.slots, *link_power.shape)


class Fader:
    """A stream of channel draws."""

    def __init__(
        self, wanted: Coefficients, propagation: Propagation, seed: np.random.SeedSequence
    ) -> None:
        self._wanted, self._fading = wanted, propagation.fading
        gaussian_seed, gamma_seed = seed.spawn(2)
        self._normals, self._gamma = Normals(gaussian_seed), np.random.default_rng(gamma_seed)
        self._player = (
            Player(*propagation, wanted, *seed.spawn(1)) if self._fading.snapshots else None
        )

    def draw(self, batches: int) -> Reals:
        """(batches, coefficients) lanes. A copy holds its error, at the size of `scale`."""
        scale, fading = self._wanted.scale, self._fading
        if fading.kind == "rayleigh" and not fading.correlation:
            values = self._normals.draw(batches, scale, 1)[:, :, 0]
        else:
            values = self._normals.draw(batches, np.ones_like(scale), 1)[:, :, 0]
            true = np.flatnonzero(self._wanted.truth == NONE)[1:]
            values[:, true] = self._shape(np.ascontiguousarray(values[:, true]), true)
            values *= scale[:, None, None]
        if self._player:
            self._player.play(values)
        values[:, 0] = [[1.0], [0.0]]
        return values

    def _shape(self, values: Reals, entries: Ints) -> Reals:
        fading = self._fading
        if fading.correlation:
            # Slots in which a link is not used are skipped: over n slots the memory is rho^n.
            slot, link = self._wanted.slot[entries], self._wanted.link[entries]
            order = np.lexsort((slot, link))
            gap = np.diff(slot[order], prepend=0).clip(0)
            same_link = np.diff(link[order], prepend=-1) == 0
            correlate(values, order, same_link * fading.correlation**gap)
        fading.reshape(values, self._gamma)
        return values


@cache
def _let_malloc_keep_its_blocks() -> None:
    """Free one block that is larger than a draw, before the first draw of this process.

    glibc returns freed blocks to the system unless it has seen a larger one freed (mallopt(3)).
    Each chunk would then get its arrays anew, and lose a third of its time to page faults. The
    block is never written, so it takes no memory.
    """
    np.empty(_DRAW_BYTES * 3 // 2, np.uint8)


def draw_trials(
    program: Program,
    propagation: Propagation,
    seed: np.random.SeedSequence,
    trials: int,
    draws: int,
    held: int = 0,
) -> Iterator[Draw]:
    """Draw trials a few batches at a time, each draw into the memory of the one before.

    `held` counts the caller's own values per batch.
    """
    _let_malloc_keep_its_blocks()
    channel_seed, source_seed = seed.spawn(2)
    fader, normals = Fader(program.channels, propagation, channel_seed), Normals(source_seed)
    values = len(program.channels.scale) + len(program.sources) * draws + held
    at_once = LANES * max(1, _DRAW_BYTES // (values * VALUE_BYTES))
    if calls := sum(derivation.slow for derivation in program.derivations):
        at_once = min(at_once, LANES * max(1, _CALLS_AT_ONCE // (calls * LANES)))
    for done in range(0, trials, at_once):
        count = min(at_once, trials - done)
        batches = -(-count // LANES)
        channels = derive(program, fader.draw(batches))
        yield Draw(channels, normals.draw(batches, program.source_scale, draws), count)


def derive(program: Program, channels: Reals, faulty: bool = False) -> Reals:
    """Fill in the entries that follow from the true channels, or else from the faulty copies."""
    for derivation in program.derivations:
        if derivation.faulty == faulty:
            derivation.rule(channels, derivation.reads, derivation.writes)
    return channels


def known_channels(program: Program, draw: Draw, at: Conditions) -> Reals:
    """The channels at the first point of `at`, with every estimate and faulty copy filled in.

    An estimate that explains the share r of H is r H, plus noise of r (1 - r) times its power.
    """
    if not (program.on_copies or at.imagined):
        return draw.channels
    known = {} if draw.known is None else draw.known
    (shared, own), truth = program.copies, program.channels.truth
    if (key := at.unexplained[..., 0].tobytes() + at.csit_error[0].tobytes()) not in known:
        lacks = at.unexplained[program.channels.estimate[shared], program.channels.link[shared], 0]
        keep = np.concatenate([1 - lacks, np.ones(len(own))])
        blur = np.concatenate([np.sqrt(lacks * (1 - lacks)), np.full(len(own), at.csit_error[0])])
        seen, copies = allocate(*draw.channels.shape[:2]), np.concatenate([shared, own])
        copy_with_errors(draw.channels, copies, truth[copies], keep, blur, seen)
        known[key] = derive(program, seen, faulty=True)
    if not at.imagined:
        return known[key]
    seen, ones = allocate(*draw.channels.shape[:2]), np.ones(len(shared))
    copy_with_errors(
        known[key], truth[shared].astype(int), shared.astype(np.int32), ones, 0 * ones, seen
    )
    return seen


class Part(NamedTuple):
    """A program that runs on the draws of a larger one, whose channels it has."""

    program: Program
    sources: Ints

    @classmethod
    def of(cls, whole: Program, program: Program) -> "Part":
        order = np.argsort(whole.sources)
        return cls(program, order[np.searchsorted(whole.sources, program.sources, sorter=order)])

    def draw(self, whole: Draw) -> Draw:
        return whole._replace(sources=whole.sources.take(self.sources, axis=1))
