"""Chooses the form of the model that is cheaper to factorise, for `mmse` and `joint`."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from linksim.compiler.network import Network
from linksim.errors import Checkpoint
from linksim.kernels.givens import Rotations
from linksim.kernels.inference import Observed
from linksim.measure.formulations import Covariance, Formulation, Information, SourceMatrix
from linksim.measure.fronts import Elimination
from linksim.measure.model import Budget, TooCostly
from linksim.runtime.program import Program

MatricesOf = Callable[[Formulation, int, Budget], list[tuple[SourceMatrix, Observed | None]]]
"""What a decoder factorises for one receiver."""

_UNEVEN = 2  # a receiver may take this many times its equal share of a budget


class Factorisation(NamedTuple):
    receiver: int
    rows: SourceMatrix
    elimination: Elimination
    seen: Observed | None

    def rotations(self, formulation: Formulation, checkpoint: Checkpoint) -> Rotations:
        program, sources = formulation.model.program, self.rows.sources
        scales = program.source_scale[sources] ** formulation.exponent
        return self.elimination.rotations(program.source_class[sources], scales, checkpoint)


class Analysis(NamedTuple):
    formulation: Formulation
    factorisations: list[Factorisation]
    work: int  # per batch and SNR point


def candidates(network: Network) -> list[type[Formulation]]:
    """The likely winner goes first, so that its cost can cut the other one short."""
    transmitters_solve = len(network.ridges) > 0
    return [Covariance, Information] if transmitters_solve else [Information, Covariance]


def analyse(
    network: Network,
    like: Program | None,
    matrices: MatricesOf,
    budget: Budget,
    checkpoint: Checkpoint,
) -> Analysis:
    """The cheaper one, on the channels of `like`. Raises TooCostly if neither is in budget."""
    best, receivers = None, np.unique(network.blocks.sink).tolist()
    for kind in candidates(network):
        with suppress(TooCostly):
            formulation = kind(network, like, budget, checkpoint)
            work, found = formulation.model.work, []
            for done, receiver in enumerate(receivers):
                left = budget.work - work
                share = budget._replace(work=min(left, _UNEVEN * left / (len(receivers) - done)))
                for rows, seen in matrices(formulation, receiver, share):
                    elimination = Elimination(rows.matrix, rows.unknowns, share, checkpoint)
                    found.append(Factorisation(receiver, rows, elimination, seen))
                    work += elimination.work
            budget.require(work)
            best, budget = Analysis(formulation, found, work), budget._replace(work=work)
    if best is None:
        raise TooCostly
    return best
