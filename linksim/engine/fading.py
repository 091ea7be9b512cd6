"""Draws channel coefficients. Applying them is the kernels' job."""

from typing import NamedTuple

import numpy as np

from linksim.engine.kernels.lanes import allocate
from linksim.engine.kernels.normals import correlate, draw_normals, new_state
from linksim.engine.links import Fading
from linksim.schedule.blocks import Ints, Reals


class Coefficients(NamedTuple):
    """Which channel coefficients a run needs. Entry 0 is no channel but the number 1."""

    slot: Ints
    link: Ints  # listener * transmitters + transmitter
    scale: Reals  # root mean square
    truth: Ints  # for a transmitter's faulty copy, the entry that it copies; otherwise -1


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


class Fader:
    """A stream of channel draws."""

    def __init__(self, wanted: Coefficients, fading: Fading, seed: np.random.SeedSequence) -> None:
        self._wanted, self._fading = wanted, fading
        gaussian_seed, gamma_seed = seed.spawn(2)
        self._normals, self._gamma = Normals(gaussian_seed), np.random.default_rng(gamma_seed)

    def draw(self, batches: int) -> Reals:
        """(batches, coefficients) lanes. A faulty copy holds its error at unit SNR."""
        scale, fading = self._wanted.scale, self._fading
        if fading.kind == "rayleigh" and not fading.correlation:
            values = self._normals.draw(batches, scale, 1)[:, :, 0]
        else:
            values = self._normals.draw(batches, np.ones_like(scale), 1)[:, :, 0]
            true = np.flatnonzero(self._wanted.truth < 0)[1:]
            values[:, true] = self._shape(np.ascontiguousarray(values[:, true]), true)
            values *= scale[:, None, None]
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
        if fading.k_db is not None:
            k = 10 ** (fading.k_db / 10)
            values *= np.sqrt(1 / (k + 1))
            values[:, :, 0] += np.sqrt(k / (k + 1))
        if fading.m is not None:
            drawn = (values**2).sum(axis=2, keepdims=True)
            values *= np.sqrt(self._gamma.gamma(fading.m, 1 / fading.m, drawn.shape) / drawn)
        return values


def with_csit_errors(channels: Reals, wanted: Coefficients, error: float) -> Reals:
    """The channels, with each faulty copy off by errors of root mean square `error`."""
    copies = np.flatnonzero(wanted.truth >= 0)
    if not len(copies):
        return channels
    seen = allocate(*channels.shape[:2])
    seen[:] = channels
    seen[:, copies] = channels[:, wanted.truth[copies]] + error * channels[:, copies]
    return seen
