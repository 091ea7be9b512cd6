"""`mmse`: the linear MMSE estimate of each stream, with the others as noise."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from linksim.arrays import Reals
from linksim.compiler.graph import tap
from linksim.compiler.network import Network
from linksim.errors import Checkpoint, carry_on
from linksim.kernels.inference import estimate
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import LANES, allocate
from linksim.measure.analysis import analyse
from linksim.measure.decoders.exact import ExactDecoder, budget_for
from linksim.measure.formulations import Formulation, SourceMatrix
from linksim.measure.model import Budget, tiles
from linksim.measure.setup import Compiled, Decoded, Receivers, Setup
from linksim.runtime.draws import Draw, Part
from linksim.runtime.passes import Layers, each_point


def matrices(
    draws: int, formulation: Formulation, receiver: int, budget: Budget
) -> list[SourceMatrix]:
    return [formulation.estimation(receiver, draws, budget)]


class Mmse(ExactDecoder):
    name, gives_estimates = "mmse", True
    needs_decodable = False

    def afford(self, network: Network, setup: Setup) -> None:
        wanted = partial(matrices, setup.estimated_draws)
        analyse(network, None, wanted, budget_for(network), carry_on)

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        return Posterior(compiled, False, checkpoint)


class Estimator:
    """Every receiver's MMSE estimates, from `draws` draws of its outputs.

    Its methods take a `response` of `formulation.model` with `spare` further values, and the
    `weights` of `formulation`. Outputs are (batches, outputs, draws) lanes, one receiver after
    another, and symbols are (batches, symbols, draws) lanes.
    """

    def __init__(self, compiled: Compiled, draws: int, checkpoint: Checkpoint) -> None:
        network, wanted = compiled.network, partial(matrices, draws)
        analysis = analyse(network, compiled.program, wanted, budget_for(network), checkpoint)
        self._users, self._symbols = network.nodes.receivers, len(compiled.symbols)
        self._draws, self.formulation = draws, analysis.formulation
        self._steps = [
            (
                each.receiver,
                each.recipe(self.formulation, checkpoint),
                each.rows.seen,
                each.work,
            )
            for each in analysis.factorisations
            if each.rows.seen
        ]
        self.spare = 1 + draws * max(len(seen.starts) for _, _, seen, _ in self._steps)
        self._room = max(recipe.room for _, recipe, _, _ in self._steps)
        self.values = self.formulation.model.size + self.spare + self._symbols * (1 + draws)
        self.scratch = self.formulation.model.scratch + self._room

    def rates(self, response: Reals, weights: Reals, checkpoint: Checkpoint = carry_on) -> Reals:
        """With no draws, the nats as (batches, users, points, LANES), at many points at once."""
        nothing = allocate(len(response), 0, 0)
        return self._run(response, weights, nothing, nothing[:0], False, checkpoint)[0]

    def estimate(
        self, response: Reals, weights: Reals, outputs: Reals, checkpoint: Checkpoint = carry_on
    ) -> tuple[Reals, Reals, Reals]:
        """At one point: the nats, the error variances (batches, symbols, LANES), the estimates."""
        return self._run(response, weights.reshape(1, -1), outputs, outputs[:0], False, checkpoint)

    def score(
        self,
        response: Reals,
        weights: Reals,
        outputs: Reals,
        symbols: Reals,
        jointly: bool,
        checkpoint: Checkpoint = carry_on,
    ) -> Reals:
        """At one point, the mean over the draws of ln q(u | y) / p(u), as (batches, users, LANES).

        q is the model's posterior: of a receiver's symbols `jointly`, or else of each by itself.
        The outputs need not follow the model.
        """
        given = response, weights.reshape(1, -1), outputs, symbols
        return self._run(*given, jointly, checkpoint)[0][:, :, 0]

    def _run(
        self,
        response: Reals,
        weights: Reals,
        outputs: Reals,
        symbols: Reals,
        jointly: bool,
        checkpoint: Checkpoint,
    ) -> tuple[Reals, Reals, Reals]:
        count, workspace = len(response), allocate(self._room)
        assert outputs.shape[2] == self._draws
        assert response.shape[1] >= self.formulation.model.size + self.spare
        outputs, symbols = np.ascontiguousarray(outputs), np.ascontiguousarray(symbols)
        response[:, self.formulation.model.size] = [[-1.0], [0.0]]
        errors, estimates = (
            allocate(count, self._symbols),
            allocate(count, self._symbols, self._draws),
        )
        nats = np.zeros((count, self._users, len(weights), LANES))
        for receiver, recipe, seen, work in self._steps:
            for some, points in tiles(count, len(weights), work):
                given = response[some], weights[points], outputs[some], symbols[some], jointly
                found = errors[some], estimates[some], nats[some]
                estimate(recipe, seen, *given, workspace, *found, receiver, points.start)
                checkpoint()
        return nats, errors[:, :, 0], estimates


class Posterior:
    """Receivers that work from the posterior of their symbols, taken `jointly` or one by one."""

    def __init__(self, compiled: Compiled, jointly: bool, checkpoint: Checkpoint) -> None:
        self._compiled, self._jointly, draws = compiled, jointly, compiled.setup.estimated_draws
        self._estimator, self._hearing = Estimator(compiled, draws, checkpoint), None
        self.values = self._estimator.values + (compiled.kept_values if draws else 0)
        self.scratch = self._estimator.scratch
        if draws:
            network, whole = compiled.network, compiled.program
            heard = np.concatenate([network.heard_by(rx) for rx in range(network.nodes.receivers)])
            self._hearing = Part.of(whole, network.graph.program(tap(Op.KEEP, heard), like=whole))

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        estimator, setup, conditions = (
            self._estimator,
            self._compiled.setup,
            self._compiled.conditions,
        )
        formulation, believed = estimator.formulation, conditions.believed
        if self._hearing:
            signals = each_point(self._hearing.program, conditions, self._hearing.draw(draw))
            symbols = draw.sources.take(self._compiled.symbols, axis=1)
        for points, response in formulation.model.responses(
            draw, believed, checkpoint, estimator.spare
        ):
            weights = formulation.weights(believed.levels[:, points])
            if not self._hearing:
                yield Decoded(points, estimator.rates(response, weights, checkpoint), None)
                continue
            for point, each in enumerate(weights, points.start):
                given, decoded = (response, each, next(signals)), Decoded(points, None, None)
                if setup.wants_estimates:
                    decoded = _unbiased(point, *estimator.estimate(*given, checkpoint))
                if believed.imagined and not setup.soft:
                    nats = estimator.score(*given, symbols, self._jointly, checkpoint)
                    decoded = decoded._replace(nats=nats[:, :, None])
                yield decoded


def _unbiased(point: int, nats: Reals, variances: Reals, estimates: Reals) -> Decoded:
    # The estimate shrinks by 1 - its error variance, which rounds to 0 where nothing arrives.
    at, shrinkage = slice(point, point + 1), np.maximum(1 - variances, np.finfo(float).eps)
    estimates /= shrinkage[:, :, None, None]
    return Decoded(at, nats, Layers.plain(at, estimates[:, :, None]), variances / shrinkage)
