"""Bit and symbol error rates of each user, trial by trial."""

import numpy as np

from linksim.arrays import Ints, Reals
from linksim.channel.modulation import Qam
from linksim.kernels.lanes import allocate
from linksim.kernels.slicing import count_errors
from linksim.runtime.passes import Layers


class ErrorRates:
    """Counts the errors in the estimates of `symbols`, (batches, symbols, draws) lanes."""

    def __init__(self, qam: Qam, symbols: Reals, sink: Ints, users: int, points: int) -> None:
        self._qam, self._symbols, self._sink = qam, symbols, sink
        self._counts = allocate(len(symbols), users, points)
        self._counts[:] = 0
        own = np.bincount(sink, minlength=users)
        self.shares: Reals = own / len(sink)
        """Each user's part of the symbols, which is its weight in the overall rate."""
        self._sent = np.outer(np.maximum(own, 1) * symbols.shape[2], [qam.bits, 1])

    def count(self, estimates: Layers) -> None:
        qam, (points, values, weights) = self._qam, estimates
        grid = qam.sides, qam.spacing
        count_errors(values, weights, self._symbols, self._sink, *grid, points.start, self._counts)

    def rates(self) -> Reals:
        """(batches, users, points) lanes: bit error rates, and symbol error rates as the imaginary
        part. A user without symbols has no errors."""
        return np.asarray(self._counts / self._sent[:, None, :, None])
