"""The decoders that work on the exact model: `ls`, `mmse` and `joint`.

Each takes a response of the model and `signals`, the program's kept values for some draws of
symbols and noise as (batches, rows, draws) lanes. It gives the receiver's nats per trial and
its estimates, as (trials, own symbols, draws).
"""

from collections.abc import Callable, Iterable, Iterator
from functools import partial

import numpy as np

from linksim.engine.kernels.lanes import LANES, allocate, by_trial
from linksim.engine.kernels.whiten import estimate, whiten
from linksim.engine.machine import Draw
from linksim.engine.model import Model
from linksim.schedule.blocks import Complexes, Ints, Reals

Decoded = tuple[Reals, Complexes]
_RANK_TOLERANCE = 1e-13


class ExactDecoder:
    """One decoder, at every receiver that has symbols."""

    def __init__(self, model: Model, name: str) -> None:
        self.model = model
        sinks = model.schedule._blocks.sink
        self._own = {rx: np.flatnonzero(sinks == rx) for rx in np.unique(sinks).tolist()}
        self._whitening, self._least_squares = [], []
        if name == "ls":
            ideal = model.response(model.probe, model.tuning.noiseless())
            self._least_squares = [_LeastSquares(model, *own, ideal) for own in self._own.items()]
        else:
            self._whitening = [
                _Whitening(model, *own, name == "joint") for own in self._own.items()
            ]

    def decode(
        self, draw: Draw, signals: Iterable[Reals], checkpoint: Callable[[], None]
    ) -> Iterator[Decoded]:
        """For each point's `signals`: nats as (users, trials), and all the estimates."""
        model, schedule = self.model, self.model.schedule
        spare = any(receiver.spare for receiver in self._least_squares)
        ideal = model.response(draw, model.tuning.noiseless(), checkpoint) if spare else None
        receivers: list[Callable[[Reals, Reals], Decoded]] = [r.decode for r in self._whitening]
        receivers += [partial(r.decode, r.checks(ideal)) for r in self._least_squares]
        trials = len(draw.channels) * LANES
        for response, kept in zip(model.responses(draw, checkpoint), signals, strict=True):
            nats = np.zeros((schedule.users, trials))
            estimates = np.empty((trials, schedule.symbols, kept.shape[2]), complex)
            for (rx, own), decode in zip(self._own.items(), receivers, strict=True):
                nats[rx], estimates[:, own] = decode(response, kept)
                checkpoint()
            yield nats, estimates


class _Whitening:
    """`mmse` and `joint`: whiten noise plus interference, then estimate the receiver's symbols."""

    def __init__(self, model: Model, receiver: int, own: Ints, joint: bool) -> None:
        self._joint, self._symbols = joint, len(own)
        self._outputs = model.output_rows(receiver)
        entries, rows = model.entries(self._outputs)
        position = np.full(len(model.program.sources), -1)
        position[model.symbols[own]] = np.arange(len(own))
        symbol = position[model.column[entries]]
        wanted = symbol >= 0
        self._wanted, self._wanted_at = entries[wanted], (rows[wanted], symbol[wanted])

        self._nuisance, slots = entries[~wanted], len(self._outputs)
        reaching, columns = np.unique(model.column[self._nuisance], return_inverse=True)
        pattern = np.zeros((slots, len(reaching)), bool)
        pattern[rows[~wanted], columns] = True
        informative = np.isin(np.arange(slots), rows[wanted])
        overlaps = np.zeros((slots, slots), bool)
        for t in range(slots):  # Gram-Schmidt on the pattern, to find the fill-in
            later = t + 1 + np.flatnonzero(pattern[t + 1 :, pattern[t]].any(axis=1))
            overlaps[later, t] = True
            pattern[later] |= pattern[t]
            informative[later] |= informative[t]
        self._width, self._informative = len(reaching), np.flatnonzero(informative)
        self._nuisance_at = np.searchsorted(
            np.flatnonzero(pattern), rows[~wanted] * self._width + columns
        )
        self._structure = (*_compressed(pattern), *_compressed(overlaps))

    def decode(self, response: Reals, signals: Reals) -> Decoded:
        batches, draws, n = len(response), signals.shape[2], self._symbols
        nuisance = allocate(batches, len(self._structure[1]))
        wanted, dense = allocate(batches, len(self._outputs), n + draws), allocate(self._width)
        nuisance[:], wanted[:], dense[:] = 0, 0, 0
        nuisance[:, self._nuisance_at] = response[:, self._nuisance]
        wanted[:, *self._wanted_at] = response[:, self._wanted]
        wanted[:, :, n:] = signals[:, self._outputs]
        whiten(nuisance, *self._structure, wanted, dense)

        quality, estimates = allocate(batches, n), allocate(batches, draws, n)
        workspace = allocate((len(self._informative) + 2 * n) * (n + 1))
        estimate(wanted, self._informative, workspace, quality, estimates)
        errors = by_trial(quality)
        nats = -np.log(errors.imag if self._joint else errors.real).sum(axis=1)
        # The estimate shrinks by 1 - its error variance, which rounds to 0 where nothing arrives.
        shrinkage = np.maximum(1 - errors.real, np.finfo(float).eps)
        return nats, by_trial(estimates).swapaxes(1, 2) / shrinkage[..., None]


def _compressed(pattern: Ints | np.ndarray) -> tuple[Ints, Ints]:
    """Where each row's entries begin, and their columns."""
    rows, columns = np.nonzero(pattern)
    return np.searchsorted(rows, np.arange(len(pattern) + 1)), np.ascontiguousarray(columns)


class _LeastSquares:
    """`ls`: the best linear estimate that nulls the interference of the noiseless scheme.

    Every such estimate is the zero-forcing one plus a combination of *checks*: combinations of
    the outputs that are zero without noise. So regress the zero-forcing error on the checks.
    """

    def __init__(self, model: Model, receiver: int, own: Ints, ideal: Reals) -> None:
        self._model, self._own, self._outputs = model, own, model.output_rows(receiver)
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

    def decode(self, checks: list[Complexes], response: Reals, signals: Reals) -> Decoded:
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
