"""`mmse`: the linear MMSE estimate of each stream, with the others as noise."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from linksim.arrays import Reals
from linksim.compiler.network import Network
from linksim.errors import Checkpoint, carry_on
from linksim.kernels.inference import Observed, estimate
from linksim.kernels.lanes import LANES, allocate
from linksim.measure.analysis import Analysis, analyse
from linksim.measure.decoders.exact import ExactDecoder, budget_for
from linksim.measure.formulations import Formulation, SourceMatrix
from linksim.measure.model import Budget, pieces
from linksim.measure.setup import Compiled, Decoded, Receivers, Setup
from linksim.runtime.draws import Draw
from linksim.runtime.passes import Layers, each_point


def matrices(
    draws: int, formulation: Formulation, receiver: int, budget: Budget
) -> list[tuple[SourceMatrix, Observed | None]]:
    return [formulation.estimation(receiver, draws, budget)]


class Mmse(ExactDecoder):
    name, gives_estimates = "mmse", True

    def afford(self, network: Network, setup: Setup) -> None:
        wanted = partial(matrices, setup.estimated_draws)
        analyse(network, None, wanted, budget_for(network), carry_on)

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        network, wanted = compiled.network, partial(matrices, compiled.setup.estimated_draws)
        analysis = analyse(network, compiled.program, wanted, budget_for(network), checkpoint)
        return _Estimators(compiled, analysis, checkpoint)


class _Estimators:
    def __init__(self, compiled: Compiled, analysis: Analysis, checkpoint: Checkpoint) -> None:
        self._program, self._tuning = compiled.program, compiled.tuning
        self._users, self._symbols = compiled.network.nodes.receivers, len(compiled.symbols)
        self._draws, self.formulation = compiled.setup.estimated_draws, analysis.formulation
        self._steps = [
            (
                each.receiver,
                each.rotations(self.formulation, checkpoint),
                each.seen,
                each.elimination.work,
            )
            for each in analysis.factorisations
            if each.seen
        ]
        self._spare = 1 + self._draws * max(len(seen.starts) for _, _, seen, _ in self._steps)
        self._room = self._draws + max(p.size + len(p.starts) for _, p, _, _ in self._steps)
        self.values = self.formulation.model.size + self._spare + self._symbols * (1 + self._draws)
        self.values += compiled.kept_values if self._draws else 0
        self.scratch = self.formulation.model.scratch + self._room

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        model, tuning, workspace = self.formulation.model, self._tuning, allocate(self._room)
        signals = each_point(self._program, tuning, draw)
        for points, response in model.responses(draw, tuning, checkpoint, self._spare):
            response[:, model.size] = [[-1.0], [0.0]]
            for point, weights in enumerate(
                self.formulation.weights(tuning.levels[:, points]), points.start
            ):
                outputs = allocate(len(response), 0, 0)
                if self._draws:
                    outputs = np.ascontiguousarray(next(signals)[:, self._symbols :])
                yield self._decode(point, response, weights, outputs, workspace, checkpoint)

    def _decode(
        self,
        point: int,
        response: Reals,
        weights: Reals,
        outputs: Reals,
        workspace: Reals,
        checkpoint: Checkpoint,
    ) -> Decoded:
        count, at = len(response), slice(point, point + 1)
        errors, estimates = (
            allocate(count, self._symbols),
            allocate(count, self._symbols, self._draws),
        )
        nats, variances = np.zeros((count, self._users, 1, LANES)), errors[:, :, 0]
        for receiver, rotations, seen, work in self._steps:
            for some in pieces(count, work):
                given = rotations, seen, response[some], weights, outputs[some], workspace
                estimate(*given, errors[some], estimates[some])
                checkpoint()
            nats[:, receiver, 0] = -np.log(variances[:, seen.own]).sum(axis=1)
        if not self._draws:
            return Decoded(at, nats, None)
        # The estimate shrinks by 1 - its error variance, which rounds to 0 where nothing arrives.
        shrinkage = np.maximum(1 - variances, np.finfo(float).eps)
        estimates /= shrinkage[:, :, None, None]
        return Decoded(at, nats, Layers.plain(at, estimates[:, :, None]), variances / shrinkage)
