"""`ls`: least squares over all of a receiver's outputs, with the interference nulled."""

from collections.abc import Iterator

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.compiler.graph import tap
from linksim.compiler.network import Network
from linksim.errors import Checkpoint
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import LANES, by_trial, to_lanes
from linksim.measure.decoders.exact import ExactDecoder, budget_for
from linksim.measure.model import Model, Streams
from linksim.measure.setup import Compiled, Decoded, Receivers, Setup
from linksim.measure.streams import JudgedZeroForcing, judged
from linksim.runtime.draws import Draw, draw_trials
from linksim.runtime.passes import each_point
from linksim.runtime.program import Conditions

_RANK_TOLERANCE = 1e-13
_DENSE_SPEED = 20  # how much faster LAPACK takes a product for one trial than a kernel for eight


class LeastSquares(ExactDecoder):
    name, gives_estimates = "ls", True

    def afford(self, network: Network, setup: Setup) -> None:
        budget, symbols = budget_for(network), len(network.estimates)
        heard = [network.heard_by(rx) for rx in range(network.nodes.receivers)]
        budget.require(sum(len(outputs) ** 2 for outputs in heard) * symbols / _DENSE_SPEED)
        Model(
            network.graph.program(tap(Op.KEEP, np.concatenate([network.estimates, *heard]))), budget
        )

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        regressions = _Regressions(compiled, checkpoint)
        if regressions.gains_nothing:
            return JudgedZeroForcing(compiled, budget_for(compiled.network), checkpoint)
        return regressions


class _Regressions:
    def __init__(self, compiled: Compiled, checkpoint: Checkpoint) -> None:
        network, program, self._conditions = compiled.network, compiled.program, compiled.conditions
        self._model = Model(program, budget_for(network), checkpoint)
        self._compiled, self._streams = compiled, Streams(self._model, compiled.symbols)
        self.values, self.scratch = 3 * self._model.size + compiled.kept_values, self._model.scratch
        probe = next(draw_trials(program, network.propagation, np.random.SeedSequence(0), LANES, 1))
        ideal = self._ideal(probe, self._conditions, checkpoint)
        self._each = {
            rx: _Regression(self._model, compiled, rx, ideal, checkpoint)
            for rx in np.unique(network.blocks.sink).tolist()
        }
        # Zero forcing already takes off the errors of a receiver's own quantisers.
        errors = np.bincount(network.quantised.receiver.data, minlength=network.nodes.receivers)
        self.gains_nothing = all(each.spare <= errors[rx] for rx, each in self._each.items())

    def _ideal(self, draw: Draw, at: Conditions, checkpoint: Checkpoint) -> Reals:
        return next(self._model.responses(draw, at.noiseless(), checkpoint))[1]

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        model, believed = self._model, self._conditions.believed
        signals = each_point(model.program, self._conditions, draw)
        for point, (response, amplitudes) in enumerate(
            model.each_point(draw, believed, checkpoint)
        ):
            if point == 0 or believed.imagined:
                ideal = self._ideal(draw, believed.at(slice(point, point + 1)), checkpoint)
                checks = {rx: each.checks(ideal, checkpoint) for rx, each in self._each.items()}
            quality, kept = (
                by_trial(self._streams.quality(response, amplitudes)),
                by_trial(next(signals)),
            )
            scaled = response * amplitudes[:, None, None]
            for rx, receiver in self._each.items():
                receiver.improve(checks[rx], scaled, kept, quality, checkpoint)
            estimates = to_lanes(kept[:, : quality.shape[1]])
            yield judged(self._compiled, draw, point, estimates, to_lanes(quality))


class _Regression:
    """`ls`: the best linear estimate that nulls the interference of the noiseless scheme.

    Every such estimate is the zero-forcing one plus a combination of *checks*: combinations of
    the outputs that are zero without noise. So regress the zero-forcing error on the checks.
    """

    def __init__(
        self, model: Model, compiled: Compiled, receiver: int, ideal: Reals, checkpoint: Checkpoint
    ) -> None:
        self._model, self._symbols, self._outputs = (
            model,
            compiled.symbols,
            compiled.outputs[receiver],
        )
        self.own = np.flatnonzero(compiled.network.blocks.sink == receiver)
        self.spare = outputs = len(self._outputs)
        for trial in range(LANES):  # the rank is the largest seen, as a draw may be ill-conditioned
            if self.spare:
                matrix = self._dense(ideal, self._outputs, trial)[:, self._symbols]
                rank = np.linalg.matrix_rank(matrix, _RANK_TOLERANCE * np.linalg.norm(matrix))
                self.spare = min(self.spare, outputs - int(rank))
                checkpoint()

    def _dense(self, response: Reals, rows: Ints, trial: int) -> Complexes:
        entries, position = self._model.entries(rows)
        matrix = np.zeros((len(rows), len(self._model.program.sources)), complex)
        real, imag = response[trial // LANES, entries, :, trial % LANES].T
        matrix[position, self._model.column[entries]] = real + 1j * imag
        return matrix

    def checks(self, ideal: Reals, checkpoint: Checkpoint) -> list[Complexes]:
        """Each trial's checks, as (spare, outputs)."""
        if not self.spare:
            return []
        checks = []
        for trial in range(len(ideal) * LANES):
            basis = np.linalg.svd(self._dense(ideal, self._outputs, trial)[:, self._symbols])[0]
            checks.append(basis[:, -self.spare :].conj().T)
            checkpoint()
        return checks

    def improve(
        self,
        checks: list[Complexes],
        response: Reals,
        kept: Complexes,
        quality: Complexes,
        checkpoint: Checkpoint,
    ) -> None:
        """Correct the zero-forcing estimates among the `kept` places, and their `quality`."""
        outputs = kept[:, self._outputs]
        diagonal = np.arange(len(self.own)), self._symbols[self.own]
        for trial, check in enumerate(checks):
            error = self._dense(response, self.own, trial)
            error[diagonal] -= 1
            q, r = np.linalg.qr((check @ self._dense(response, self._outputs, trial)).conj().T)
            explained = error @ q
            error -= explained @ q.conj().T
            kept[trial, self.own] -= explained @ np.linalg.solve(r.conj().T, check @ outputs[trial])
            quality[trial, self.own, 0], error[diagonal] = 1 + error[diagonal], 0
            quality[trial, self.own, 1] = (abs(error) ** 2).sum(axis=1)
            checkpoint()
