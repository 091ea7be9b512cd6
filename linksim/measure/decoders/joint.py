"""`joint`: the mutual information between a receiver's symbols and its outputs."""

from collections.abc import Iterator

import numpy as np

from linksim.compiler.network import Network
from linksim.errors import Checkpoint, carry_on
from linksim.kernels.inference import add_log_determinants
from linksim.kernels.lanes import LANES, allocate
from linksim.measure.analysis import Analysis, analyse
from linksim.measure.decoders.exact import ExactDecoder, budget_for
from linksim.measure.decoders.mmse import Mmse, Posterior
from linksim.measure.formulations import Formulation, SourceMatrix
from linksim.measure.model import Budget, tiles
from linksim.measure.setup import Compiled, Decoded, Receivers, Setup
from linksim.runtime.draws import Draw


def matrices(formulation: Formulation, receiver: int, budget: Budget) -> list[SourceMatrix]:
    return formulation.information(receiver, budget)


class Joint(ExactDecoder):
    name, gives_estimates = "joint", False
    needs_decodable = False

    def afford(self, network: Network, setup: Setup) -> None:
        if setup.links.estimated:
            Mmse().afford(network, setup)
        else:
            analyse(network, None, matrices, budget_for(network), carry_on)

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        if compiled.setup.links.estimated:
            return Posterior(compiled, True, checkpoint)
        network = compiled.network
        analysis = analyse(network, compiled.program, matrices, budget_for(network), checkpoint)
        return _Determinants(compiled, analysis, checkpoint)


class _Determinants:
    def __init__(self, compiled: Compiled, analysis: Analysis, checkpoint: Checkpoint) -> None:
        self._conditions, self._users = compiled.conditions, compiled.network.nodes.receivers
        self.formulation = formulation = analysis.formulation
        self._steps = [
            (
                each.receiver,
                (np.array(each.rows.signs), each.rows.skipped),
                each.recipe(formulation, checkpoint),
                each.work,
            )
            for each in analysis.factorisations
        ]
        # The own symbols' rows, where they are a class, have the weight 1 and then 0.
        weights = formulation.weights(self._conditions.levels)
        self._weights = np.zeros((len(weights), 2, weights.shape[1] + 1))
        self._weights[:, :, :-1], self._weights[:, 0, -1] = weights[:, None], 1
        self._room = max(recipe.room for _, _, recipe, _ in self._steps)
        self.values = formulation.model.size + self._users * self._conditions.points
        self.scratch = formulation.model.scratch + self._room

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        model, conditions, workspace = (
            self.formulation.model,
            self._conditions,
            allocate(self._room),
        )
        nats = np.zeros((len(draw.channels), self._users, conditions.points, LANES))
        for points, response in model.responses(draw, conditions, checkpoint, spare=1):
            response[:, model.size] = [[-1.0], [0.0]]
            weights = self._weights[points]
            for receiver, counted, recipe, work in self._steps:
                for batches, some in tiles(len(nats), len(weights), work):
                    given = recipe, response[batches], weights[some], *counted, workspace
                    add_log_determinants(*given, nats[batches], receiver, points.start + some.start)
                    checkpoint()
        yield Decoded(slice(0, conditions.points), nats, None)
