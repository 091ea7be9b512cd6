"""Unbiased estimates with their noise variances, which is what a demapper needs."""

from collections.abc import Iterator

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.errors import Checkpoint
from linksim.kernels.lanes import by_trial, to_lanes
from linksim.measure.model import Budget, Model, Streams, TooCostly
from linksim.measure.setup import Compiled, Decoded
from linksim.runtime.draws import Draw, Normals
from linksim.runtime.passes import Layers, each_point

PROBES = 128
_PROBES_AT_ONCE = 8
_PROBE_SEED = 0x70726F6265
_MOST_WORK = 20_000  # per symbol, beyond which probing is cheaper than the exact model
_MOST_VALUES = 4e6


def unbiased(point: slice, estimates: Complexes, gain: Complexes, rest: Reals) -> Decoded:
    """From (trials, symbols, draws) estimates, their gains, and the power of all else in them.

    Without a gain, the estimate is 0 and its noise is infinite.
    """
    arrives = gain != 0
    gain = np.where(arrives, gain, 1)
    values = to_lanes((estimates * (arrives / gain)[:, :, None])[:, :, None])
    noise = to_lanes(np.where(arrives, rest / abs(gain) ** 2, np.inf).astype(complex))[:, :, 0]
    return Decoded(point, None, Layers.plain(point, values), noise)


def kept_by_the_channel(draw: Draw, symbols: Ints) -> Reals | float:
    """1 for each symbol that the draw does not lose, else 0, as (trials, symbols)."""
    if not len(draw.lost):
        return 1.0
    return 1 - draw.lost[:, symbols].swapaxes(1, 2).reshape(-1, len(symbols))


class SoftZeroForcing:
    """The plan's own estimates at a single point, judged by the exact model if that is affordable.

    Otherwise Gaussian probes, sent through the same channels, measure each gain and noise power.
    """

    def __init__(self, compiled: Compiled, checkpoint: Checkpoint) -> None:
        self._program, self._tuning = compiled.program, compiled.tuning
        self._symbols, count = compiled.symbols, len(compiled.symbols)
        self._exact: tuple[Model, Streams] | None = None
        try:
            model = Model(self._program, Budget(_MOST_WORK * count, _MOST_VALUES), checkpoint)
        except TooCostly:
            self.values = (len(self._program.sources) + 4 * count) * _PROBES_AT_ONCE
            self.scratch = self._program.registers * _PROBES_AT_ONCE
        else:
            self._exact = model, Streams(model, np.arange(count), self._symbols)
            self.values, self.scratch = 3 * model.size, model.scratch

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        [estimates] = each_point(self._program, self._tuning, draw)
        if self._exact:
            model, streams = self._exact
            gain, rest = streams.split(next(model.scaled(draw, self._tuning, checkpoint)))
        else:
            gain, rest = self._probe(draw, checkpoint)
        gain = gain * kept_by_the_channel(draw, self._symbols)
        yield unbiased(slice(0, 1), by_trial(estimates), gain, rest)

    def _probe(self, draw: Draw, checkpoint: Checkpoint) -> tuple[Complexes, Reals]:
        """Regress each estimate's error on its symbol."""
        program, normals = self._program, Normals(np.random.SeedSequence(_PROBE_SEED))
        sums = np.zeros((4, len(draw.channels), len(self._symbols), draw.channels.shape[-1]))
        for _ in range(PROBES // _PROBES_AT_ONCE):
            probes = normals.draw(len(draw.channels), program.source_scale, _PROBES_AT_ONCE)
            [errors] = each_point(program, self._tuning, draw._replace(sources=probes))
            sent = probes[:, self._symbols]
            errors -= sent
            turned = sent[..., ::-1, :] * [[-1], [1]]  # times i
            for k, pair in enumerate(
                [(sent, sent), (errors, errors), (sent, errors), (turned, errors)]
            ):
                sums[k] += np.einsum("bsdpl,bsdpl->bsl", *pair)
            checkpoint()
        energy, squares, real, imag = sums.swapaxes(2, 3).reshape(4, -1, len(self._symbols))
        if not (program.regularised or program.faulty_csit):  # then zero forcing has no bias
            return np.ones(energy.shape, complex), squares / PROBES
        bias = np.asarray((real + 1j * imag) / energy, complex)
        rest = (squares - abs(bias) ** 2 * energy) / (PROBES - 1)
        # What the probes got wrong of the gain stays in the estimate, as further noise.
        return 1 + bias, rest * (1 + 1 / energy)
