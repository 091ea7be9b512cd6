"""MMSE estimation and mutual information on the dense model, for `mmse` and `joint`."""

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.errors import Checkpoint
from linksim.kernels.lanes import allocate, by_trial
from linksim.kernels.whiten import estimate, whiten
from linksim.measure.decoders.exact import OnTheModel, Receiver
from linksim.measure.model import Model
from linksim.runtime.draws import Draw


class Whitening:
    """`mmse` and `joint`: whiten noise plus interference, then estimate the receiver's symbols."""

    def __init__(self, model: Model, receiver: int, own: Ints, joint: bool) -> None:
        self._joint, self._symbols = joint, len(own)
        self._outputs = model.outputs[receiver]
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

    def decode(self, response: Reals, signals: Reals) -> tuple[Reals, Complexes]:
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


class Whitened(OnTheModel):
    def __init__(self, model: Model, joint: bool) -> None:
        super().__init__(model)
        self._each = [Whitening(model, *own, joint) for own in model.own.items()]

    def receivers(self, draw: Draw, checkpoint: Checkpoint) -> list[Receiver]:
        return [receiver.decode for receiver in self._each]
