"""Finds the symbols that a channel draw loses: those that no SNR would let a plan decode.

A blocked link or a singular snapshot leaves some unknown of a solve open. With all sources at
zero and such unknowns at unit size, whatever does not come out as zero depends on one.
"""

from dataclasses import replace

import numpy as np

from linksim.arrays import Ints, Reals
from linksim.compiler.graph import tap
from linksim.compiler.network import Network
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import allocate
from linksim.runtime.draws import Draw
from linksim.runtime.passes import run_passes
from linksim.runtime.program import Program

LOST = 1e-9  # a smaller share of an open unknown is rounding error


class Losses:
    """Looks at some `values` of a network, on the channels of the program `like`."""

    def __init__(self, network: Network, values: Ints, like: Program) -> None:
        self._program = network.graph.program(tap(Op.KEEP, values), like=like)
        self._conditions = replace(network.without_noise(), free=1.0)
        self._silence = allocate(1, len(self._program.sources), 1)
        self._silence[:] = 0

    def sizes(self, draw: Draw) -> Reals:
        """How much of an open unknown each value holds, as (batches, values, LANES)."""
        silent = Draw(draw.channels, self._silence, draw.trials)
        [result] = run_passes(self._program, self._conditions, silent)
        return np.asarray(np.hypot(result.kept[:, :, 0, 0, 0], result.kept[:, :, 0, 0, 1]))
