"""Chooses the formulation that is cheaper to factorise, for `mmse` and `joint`."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from linksim.compiler.network import Network
from linksim.errors import Checkpoint
from linksim.kernels.triangle import Recipe
from linksim.measure.formulations import Covariance, Formulation, Information, SourceMatrix
from linksim.measure.fronts import Elimination
from linksim.measure.gram import list_products
from linksim.measure.model import Budget, TooCostly
from linksim.runtime.program import Program

MatricesOf = Callable[[Formulation, int, Budget], list[SourceMatrix]]
"""What a decoder factorises for one receiver."""

MOST_DOUBT = 5e8
"""Times 1e-16, about the error in nats a slot, of all receivers, that Cholesky may make."""
_UNEVEN = 1.5  # a receiver may take this many times its equal share of a budget
_FOR_THE_MODEL = (
    0.05  # of a budget's work; factorising a large model takes far more than finding it
)


class Factorisation(NamedTuple):
    receiver: int
    rows: SourceMatrix
    elimination: Elimination

    @property
    def work(self) -> int:
        """Per batch and SNR point, by rotations."""
        return self.elimination.work * len(self.rows.signs)

    def recipe(self, formulation: Formulation, checkpoint: Checkpoint) -> Recipe:
        program, sources = formulation.model.program, self.rows.sources
        kinds = program.source_class[sources]
        kinds[self.rows.own] = len(program.classes)  # a further class, which can be left out
        scales = program.source_scale[sources] ** formulation.exponent
        rotations = self.elimination.rotations(kinds, scales, checkpoint)
        products = list_products(self.rows.matrix, kinds, scales, *self.elimination.pattern())
        most_doubt = MOST_DOUBT * program.slots / formulation.receivers
        # What the outputs predict of a symbol nearly cancels it, in every draw.
        seen, spare = self.rows.seen, len(products.columns) + 3 * products.width
        summed = self.rows.unknowns - (len(seen.own) if seen and seen.covariance else 0)
        return Recipe(products, rotations, most_doubt, summed, spare)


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
    for_model = budget._replace(work=budget.work * _FOR_THE_MODEL)
    for kind in candidates(network):
        with suppress(TooCostly):
            formulation = kind(network, like, min(budget, for_model), checkpoint)
            work, found = formulation.model.work, []
            for done, receiver in enumerate(receivers):
                left = budget.work - work
                share = budget._replace(work=min(left, _UNEVEN * left / (len(receivers) - done)))
                for rows in matrices(formulation, receiver, share):
                    each = share._replace(work=share.work / len(rows.signs))
                    elimination = Elimination(rows.matrix, rows.unknowns, each, checkpoint)
                    found.append(Factorisation(receiver, rows, elimination))
                    work += found[-1].work
            budget.require(work)
            best, budget = Analysis(formulation, found, work), budget._replace(work=work)
    if best is None:
        raise TooCostly
    return best
