"""`joint`: the mutual information between a receiver's symbols and its outputs."""

from collections.abc import Iterator
from itertools import cycle, product

from linksim.compiler.network import Network
from linksim.errors import Checkpoint, carry_on
from linksim.kernels.inference import Observed, add_log_determinants
from linksim.kernels.lanes import allocate
from linksim.measure.analysis import Analysis, analyse
from linksim.measure.decoders.exact import ExactDecoder, budget_for
from linksim.measure.formulations import Formulation, SourceMatrix
from linksim.measure.model import Budget, pieces
from linksim.measure.setup import Compiled, Decoded, Receivers, Setup
from linksim.runtime.draws import Draw


def matrices(
    formulation: Formulation, receiver: int, budget: Budget
) -> list[tuple[SourceMatrix, Observed | None]]:
    return [(rows, None) for rows in formulation.information(receiver, budget)]


class Joint(ExactDecoder):
    name, gives_estimates = "joint", False

    def afford(self, network: Network, setup: Setup) -> None:
        analyse(network, None, matrices, budget_for(network), carry_on)

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        network = compiled.network
        analysis = analyse(network, compiled.program, matrices, budget_for(network), checkpoint)
        return _Determinants(compiled, analysis, checkpoint)


class _Determinants:
    def __init__(self, compiled: Compiled, analysis: Analysis, checkpoint: Checkpoint) -> None:
        self._tuning, self._users = compiled.tuning, compiled.network.nodes.receivers
        self.formulation = formulation = analysis.formulation
        self._steps = [
            (each.receiver, sign, each.rotations(formulation, checkpoint), each.elimination.work)
            for each, sign in zip(analysis.factorisations, cycle([1.0, -1.0]))
        ]
        self._room = max(rotations.size for _, _, rotations, _ in self._steps)
        self.values = formulation.model.size + self._users * self._tuning.points
        self.scratch = formulation.model.scratch + self._room

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        model, tuning, workspace = self.formulation.model, self._tuning, allocate(self._room)
        nats = allocate(len(draw.channels), self._users, tuning.points)
        nats[:] = 0
        for points, response in model.responses(draw, tuning, checkpoint, spare=1):
            response[:, model.size] = [[-1.0], [0.0]]
            weights = self.formulation.weights(tuning.levels[:, points])
            for receiver, sign, rotations, work in self._steps:
                stretches = pieces(len(nats), work * len(weights)), pieces(len(weights), work)
                for batches, some in product(*stretches):
                    given = rotations, response[batches], weights[some], sign, workspace
                    add_log_determinants(*given, nats[batches], receiver, points.start + some.start)
                    checkpoint()
        yield Decoded(slice(0, tuning.points), nats[:, :, :, 0], None)
