"""Chooses the form of the model that is cheaper to factorise, for `mmse` and `joint`."""

from collections.abc import Callable
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from linksim.compiler.network import Network
from linksim.errors import Checkpoint
from linksim.kernels.givens import Plan
from linksim.kernels.inference import Observed
from linksim.measure.forms import Covariance, Form, Information, System
from linksim.measure.fronts import Elimination
from linksim.measure.model import Budget, TooCostly
from linksim.runtime.program import Program

Systems = Callable[[Form, int, Budget], list[tuple[System, Observed | None]]]
"""What a decoder factorises for one receiver."""

_UNEVEN = 2  # a receiver may take this many times its equal share of a budget


class Factorisation(NamedTuple):
    receiver: int
    system: System
    elimination: Elimination
    seen: Observed | None

    def plan(self, form: Form, checkpoint: Checkpoint) -> Plan:
        program, sources = form.model.program, self.system.sources
        scales = program.source_scale[sources] ** form.exponent
        return self.elimination.plan(program.source_class[sources], scales, checkpoint)


class Analysis(NamedTuple):
    form: Form
    factorisations: list[Factorisation]
    work: int  # per batch and SNR point


def candidates(network: Network) -> list[type[Form]]:
    """The likely winner goes first, so that its cost can cut the other one short."""
    transmitters_solve = len(network.ridges) > 0
    return [Covariance, Information] if transmitters_solve else [Information, Covariance]


def analyse(
    network: Network, like: Program | None, systems: Systems, budget: Budget, checkpoint: Checkpoint
) -> Analysis:
    """The cheaper form, on the channels of `like`. Raises TooCostly if neither is in budget."""
    best, receivers = None, np.unique(network.blocks.sink).tolist()
    for kind in candidates(network):
        with suppress(TooCostly):
            form = kind(network, like, budget, checkpoint)
            work, found = form.model.work, []
            for done, receiver in enumerate(receivers):
                left = budget.work - work
                share = budget._replace(work=min(left, _UNEVEN * left / (len(receivers) - done)))
                for system, seen in systems(form, receiver, share):
                    elimination = Elimination(system.matrix, system.unknowns, share, checkpoint)
                    found.append(Factorisation(receiver, system, elimination, seen))
                    work += elimination.work
            budget.require(work)
            best, budget = Analysis(form, found, work), budget._replace(work=work)
    if best is None:
        raise TooCostly
    return best
