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
from linksim.measure.soft import kept_by_the_channel, unbiased
from linksim.runtime.draws import Draw, draw_trials
from linksim.runtime.passes import Layers, each_point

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
        return _Regressions(compiled, checkpoint)


class _Regressions:
    def __init__(self, compiled: Compiled, checkpoint: Checkpoint) -> None:
        network, program, self._tuning = compiled.network, compiled.program, compiled.tuning
        self._model = Model(program, budget_for(network), checkpoint)
        self._users, self._symbols = network.nodes.receivers, len(compiled.symbols)
        self.values, self.scratch = 3 * self._model.size + compiled.kept_values, self._model.scratch
        self._soft, self._sources = compiled.setup.soft, compiled.symbols
        probe = next(draw_trials(program, network.propagation, np.random.SeedSequence(0), LANES, 1))
        ideal = self._ideal(probe, checkpoint)
        self._each = {
            rx: _Regression(self._model, compiled, rx, ideal, checkpoint)
            for rx in np.unique(network.blocks.sink).tolist()
        }

    def _ideal(self, draw: Draw, checkpoint: Checkpoint) -> Reals:
        return next(self._model.scaled(draw, self._tuning.noiseless(), checkpoint))

    def decode(self, draw: Draw, checkpoint: Checkpoint) -> Iterator[Decoded]:
        model, trials = self._model, len(draw.channels) * LANES
        spare = any(receiver.spare for receiver in self._each.values())
        ideal = self._ideal(draw, checkpoint) if spare else None
        checks = {rx: receiver.checks(ideal, checkpoint) for rx, receiver in self._each.items()}
        signals = each_point(model.program, self._tuning, draw)
        responses = model.scaled(draw, self._tuning, checkpoint)
        for point, (response, kept) in enumerate(zip(responses, signals, strict=True)):
            nats, at = np.zeros((trials, self._users, 1), complex), slice(point, point + 1)
            estimates = np.empty((trials, self._symbols, kept.shape[2]), complex)
            gain, rest = np.empty(estimates.shape[:2], complex), np.empty(estimates.shape[:2])
            for rx, receiver in self._each.items():
                own, decoded = receiver.own, receiver.decode(checks[rx], response, kept, checkpoint)
                estimates[:, own], gain[:, own], rest[:, own] = decoded
                gain[:, own] *= kept_by_the_channel(draw, self._sources[own])
                sinr = abs(gain[:, own]) ** 2 / np.where(gain[:, own] != 0, rest[:, own], 1)
                nats[:, rx, 0] = np.log1p(sinr).sum(axis=1)
                checkpoint()
            if self._soft:
                yield unbiased(at, estimates, gain, rest)
            else:
                layers = Layers.plain(at, to_lanes(estimates[:, :, None]))
                yield Decoded(at, to_lanes(nats)[:, :, :, 0], layers)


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
        self.own = own = np.flatnonzero(compiled.network.blocks.sink == receiver)
        self._streams = Streams(model, own, self._symbols[own])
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

    def checks(self, ideal: Reals | None, checkpoint: Checkpoint) -> list[Complexes]:
        """Each trial's checks, as (spare, outputs)."""
        if ideal is None or not self.spare:
            return []
        checks = []
        for trial in range(len(ideal) * LANES):
            basis = np.linalg.svd(self._dense(ideal, self._outputs, trial)[:, self._symbols])[0]
            checks.append(basis[:, -self.spare :].conj().T)
            checkpoint()
        return checks

    def decode(
        self, checks: list[Complexes], response: Reals, signals: Reals, checkpoint: Checkpoint
    ) -> tuple[Complexes, Complexes, Reals]:
        """The estimates, their gains on their symbols, and the power of the rest."""
        estimates = by_trial(signals[:, self.own])
        gain, rest = self._streams.split(response)
        outputs = by_trial(signals[:, self._outputs])
        diagonal = np.arange(len(self.own)), self._symbols[self.own]
        for trial, check in enumerate(checks):
            error = self._dense(response, self.own, trial)
            error[diagonal] -= 1
            q, r = np.linalg.qr((check @ self._dense(response, self._outputs, trial)).conj().T)
            explained = error @ q
            error -= explained @ q.conj().T
            estimates[trial] -= explained @ np.linalg.solve(r.conj().T, check @ outputs[trial])
            gain[trial], error[diagonal] = 1 + error[diagonal], 0
            rest[trial] = (abs(error) ** 2).sum(axis=1)
            checkpoint()
        return estimates, gain, rest
