"""`ls`: least squares over all of a receiver's outputs, with the interference nulled."""

from functools import partial

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.errors import Checkpoint
from linksim.kernels.lanes import LANES, by_trial
from linksim.measure.decoders.exact import ExactDecoder, OnTheModel, Receiver
from linksim.measure.model import Model
from linksim.measure.setup import Compiled, Receivers
from linksim.runtime.draws import Draw

_RANK_TOLERANCE = 1e-13


class LeastSquares(ExactDecoder):
    name, gives_estimates = "ls", True

    def prepare(self, compiled: Compiled, checkpoint: Checkpoint) -> Receivers:
        return _Regressions(Model(compiled))


class _Regressions(OnTheModel):
    def __init__(self, model: Model) -> None:
        super().__init__(model)
        ideal = model.response(model.probe, model.tuning.noiseless())
        self._each = [_Regression(model, *own, ideal) for own in model.own.items()]

    def receivers(self, draw: Draw, checkpoint: Checkpoint) -> list[Receiver]:
        model, spare = self.model, any(receiver.spare for receiver in self._each)
        ideal = model.response(draw, model.tuning.noiseless(), checkpoint) if spare else None
        return [partial(receiver.decode, receiver.checks(ideal)) for receiver in self._each]


class _Regression:
    """`ls`: the best linear estimate that nulls the interference of the noiseless scheme.

    Every such estimate is the zero-forcing one plus a combination of *checks*: combinations of
    the outputs that are zero without noise. So regress the zero-forcing error on the checks.
    """

    def __init__(self, model: Model, receiver: int, own: Ints, ideal: Reals) -> None:
        self._model, self._own, self._outputs = model, own, model.outputs[receiver]
        self._entries, self._stream = model.entries(own)
        self._direct = model.column[self._entries] == model.symbols[own][self._stream]
        self.spare = slots = len(self._outputs)
        for trial in range(LANES):  # the rank is the largest seen, as a draw may be ill-conditioned
            if self.spare:
                matrix = self._dense(ideal, self._outputs, trial)[:, model.symbols]
                rank = np.linalg.matrix_rank(matrix, _RANK_TOLERANCE * np.linalg.norm(matrix))
                self.spare = min(self.spare, slots - int(rank))

    def _dense(self, response: Reals, rows: Ints, trial: int) -> Complexes:
        entries, position = self._model.entries(rows)
        matrix = np.zeros((len(rows), len(self._model.program.sources)), complex)
        real, imag = response[trial // LANES, entries, :, trial % LANES].T
        matrix[position, self._model.column[entries]] = real + 1j * imag
        return matrix

    def checks(self, ideal: Reals | None) -> list[Complexes]:
        """Each trial's checks, as (spare, outputs)."""
        if ideal is None or not self.spare:
            return []
        models = (self._dense(ideal, self._outputs, t) for t in range(len(ideal) * LANES))
        bases = (np.linalg.svd(model[:, self._model.symbols])[0] for model in models)
        return [basis[:, -self.spare :].conj().T for basis in bases]

    def decode(
        self, checks: list[Complexes], response: Reals, signals: Reals
    ) -> tuple[Reals, Complexes]:
        estimates = by_trial(signals[:, self._own])
        power = abs(by_trial(response[:, self._entries])) ** 2
        signal, rest = np.zeros((2, len(self._own), len(power)))
        np.add.at(signal, self._stream[self._direct], power.T[self._direct])
        np.add.at(rest, self._stream[~self._direct], power.T[~self._direct])
        outputs = by_trial(signals[:, self._outputs])
        diagonal = np.arange(len(self._own)), self._model.symbols[self._own]
        for trial, check in enumerate(checks):
            error = self._dense(response, self._own, trial)
            error[diagonal] -= 1
            q, r = np.linalg.qr((check @ self._dense(response, self._outputs, trial)).conj().T)
            explained = error @ q
            error -= explained @ q.conj().T
            estimates[trial] -= explained @ np.linalg.solve(r.conj().T, check @ outputs[trial])
            signal[:, trial], error[diagonal] = abs(1 + error[diagonal]) ** 2, 0
            rest[:, trial] = (abs(error) ** 2).sum(axis=1)
        return np.log1p(signal / rest).sum(axis=0), estimates
