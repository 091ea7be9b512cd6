"""Linear estimates whose quality comes from the model: for demappers, outage and estimated H."""

from collections.abc import Iterator
from itertools import starmap

import numpy as np

from linksim.arrays import Complexes, Reals
from linksim.compiler.graph import every_symbol, tap
from linksim.errors import Checkpoint
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import LANES, allocate, by_trial, to_lanes
from linksim.kernels.streams import add_rates
from linksim.measure.model import Budget, Model, Streams, TooCostly
from linksim.measure.setup import Compiled, Decoded
from linksim.runtime.draws import Draw, Normals, Part
from linksim.runtime.passes import Layers, each_point
from linksim.runtime.program import Conditions

PROBES = 128
_PROBES_AT_ONCE = 8
_PROBE_SEED = 0x70726F6265


def judged(compiled: Compiled, draw: Draw, point: int, estimates: Reals, quality: Reals) -> Decoded:
    """From (batches, symbols, draws) lanes of estimates, and their `kernels.streams` quality."""
    at, sink = slice(point, point + 1), compiled.network.blocks.sink.astype(np.int64)
    estimates = np.ascontiguousarray(estimates)
    if len(draw.lost) and not compiled.setup.links.estimated:  # an estimate of H hides a loss
        quality[:, :, 0] *= 1 - draw.lost[:, compiled.symbols, None]
    if compiled.setup.soft:  # without a gain, the estimate is 0 and its noise is infinite
        gain, rest = by_trial(quality).transpose(2, 0, 1)
        arrives, gain = gain != 0, np.where(gain != 0, gain, 1)
        values = to_lanes((by_trial(estimates) * (arrives / gain)[:, :, None])[:, :, None])
        noise = np.where(arrives, rest.real / abs(gain) ** 2, np.inf).astype(complex)
        return Decoded(at, None, Layers.plain(at, values), to_lanes(noise)[:, :, 0])
    nats = np.zeros((len(quality), compiled.network.nodes.receivers, LANES))
    symbols = allocate(0, 0, 0)
    if compiled.setup.links.estimated:
        symbols = draw.sources.take(compiled.symbols, axis=1)
    add_rates(quality, estimates, symbols, sink, nats)
    return Decoded(at, nats[:, :, None], Layers.plain(at, estimates[:, :, None]))


class JudgedZeroForcing:
    """The plan's own estimates, judged by the exact model if that is within `budget`.

    Otherwise Gaussian probes, sent through the same channels, measure each gain and noise power.
    """

    def __init__(self, compiled: Compiled, budget: Budget, checkpoint: Checkpoint) -> None:
        network, whole, count = compiled.network, compiled.program, len(compiled.symbols)
        taps = tap(Op.KEEP, network.estimates), every_symbol(network.symbols)
        self._part = Part.of(whole, network.graph.program(*taps, like=whole))
        self._compiled, self._program = compiled, self._part.program
        self._symbols = np.argsort(self._program.sources)[:count]  # the graph's first sources
        self.exact: tuple[Model, Streams] | None = None
        try:
            model = Model(self._program, budget, checkpoint)
        except TooCostly:
            self.values = (len(self._program.sources) + 4 * count) * _PROBES_AT_ONCE
            self.scratch = self._program.registers * _PROBES_AT_ONCE
        else:
            self.exact = model, Streams(model, self._symbols)
            self.values, self.scratch = model.size + 4 * count, model.scratch
        self.values += compiled.kept_values

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        compiled, count = self._compiled, len(self._compiled.symbols)
        signals = each_point(self._program, compiled.conditions, self._part.draw(draw))
        for point, quality in enumerate(self._qualities(draw, checkpoint)):
            needed = compiled.setup.estimated_draws
            estimates = next(signals) if needed else allocate(len(quality), count, 0)
            yield judged(compiled, draw, point, estimates, quality)

    def _qualities(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Reals]:
        believed = self._compiled.conditions.believed
        if self.exact:
            model, streams = self.exact
            return starmap(streams.quality, model.each_point(draw, believed, checkpoint))
        points = (believed.at(slice(k, k + 1)) for k in range(believed.points))
        return (to_lanes(np.stack(self._probe(draw, at, checkpoint), axis=2)) for at in points)

    def _probe(self, draw: Draw, at: Conditions, checkpoint: Checkpoint) -> tuple[Complexes, Reals]:
        """Regress each estimate's error on its symbol."""
        program, normals = self._program, Normals(np.random.SeedSequence(_PROBE_SEED))
        symbols = self._symbols
        sums = np.zeros((4, len(draw.channels), len(symbols), draw.channels.shape[-1]))
        for _ in range(PROBES // _PROBES_AT_ONCE):
            probes = normals.draw(len(draw.channels), program.source_scale, _PROBES_AT_ONCE)
            [errors] = each_point(program, at, draw._replace(sources=probes))
            sent = probes[:, symbols]
            errors -= sent
            turned = sent[..., ::-1, :] * [[-1], [1]]  # times i
            for k, pair in enumerate(
                [(sent, sent), (errors, errors), (sent, errors), (turned, errors)]
            ):
                sums[k] += np.einsum("bsdpl,bsdpl->bsl", *pair)
            checkpoint()
        energy, squares, real, imag = sums.swapaxes(2, 3).reshape(4, -1, len(symbols))
        if not (program.regularised or program.on_copies):  # then zero forcing has no bias
            return np.ones(energy.shape, complex), squares / PROBES
        bias = np.asarray((real + 1j * imag) / energy, complex)
        rest = (squares - abs(bias) ** 2 * energy) / (PROBES - 1)
        # What the probes got wrong of the gain stays in the estimate, as further noise.
        return 1 + bias, rest * (1 + 1 / energy)
