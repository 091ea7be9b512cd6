"""A compiled program, and the settings that tune it to the SNR."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints, Reals
from linksim.kernels.instructions import NONE

SYMBOL_CLASS = 0
"""The source class of the symbols. All other classes are noises."""
DERIVED, DERIVED_FROM_COPIES = -2, -3
"""In `Coefficients.truth`, entries that are not drawn. The second kind depends on the SNR."""
MEASURED, REPORTED = 0, 1
"""In `Coefficients.estimate`, the two kinds of estimates."""


class Coefficients(NamedTuple):
    """Which channel coefficients a run needs. Entry 0 is no channel but the number 1."""

    slot: Ints
    link: Ints  # see `Nodes.link`
    scale: Reals  # root mean square
    truth: Ints  # for a copy with errors, the entry that it copies; otherwise NONE or DERIVED
    estimate: Ints  # for the copy that all nodes share, its kind; otherwise NONE


class Derivation(NamedTuple):
    """Channel entries that follow from others: the weights of a precoder or of an isolate."""

    rule: Callable[[Reals, Ints, Ints], None]  # fills in `writes` of the channels, from `reads`
    reads: Ints  # (cases, entries)
    writes: Ints  # (cases, entries)
    faulty: bool  # whether it reads faulty copies
    slow: bool  # whether it makes a Python call per trial


@dataclass(frozen=True)
class Program:
    """Code ready for `execute`, with what it needs drawn."""

    code: Ints
    constants: Complexes
    registers: int
    widest: int  # the most values in one instruction's matrix
    channels: Coefficients
    channel_numbers: Ints  # their numbers in the graph
    derivations: tuple[Derivation, ...]  # each after those whose entries it reads
    sources: Ints  # their numbers in the graph
    source_class: Ints  # indices into `classes`
    source_scale: Reals
    classes: Ints  # the graph's source classes that are in use
    regularised: bool
    on_copies: bool  # whether its code reads estimates or faulty copies of H
    places: int
    meters: int
    users: int  # whose rates it measures
    slots: int

    @cached_property
    def copies(self) -> tuple[Ints, Ints]:
        """The entries that are shared estimates, and those that are a transmitter's own."""
        shared = self.channels.estimate != NONE
        return np.flatnonzero(shared), np.flatnonzero((self.channels.truth >= 0) & ~shared)


@dataclass(frozen=True)
class Conditions:
    """All that depends on the SNR, with a column per point."""

    levels: Reals  # (source classes, points): amplitudes, 1 for symbols
    ridges: Reals  # (ridge classes, points)
    csit_error: Reals  # (points,): root mean square
    # (kinds of estimates, links, points): the share of a link's power that is in the error
    unexplained: Reals
    free: float = 0.0  # the size of an unknown that a singular system leaves open
    # With estimates: the levels once their errors count as noise
    believed_levels: Reals | None = None
    imagined: bool = False  # whether signals pass through the estimates, and not through H

    @property
    def points(self) -> int:
        return len(self.csit_error)

    @property
    def believed(self) -> "Conditions":
        """The world as the receivers model it. With exact H, it is the true one."""
        if self.believed_levels is None:
            return self
        return replace(self, levels=self.believed_levels, believed_levels=None, imagined=True)

    def at(self, points: slice) -> "Conditions":
        columns: dict[str, Any] = {
            k: v[..., points] for k, v in vars(self).items() if isinstance(v, np.ndarray)
        }
        return replace(self, **columns)

    def noiseless(self) -> "Conditions":
        """One point without noise or errors. An imagined world keeps its first point's channels."""
        levels = np.zeros((len(self.levels), 1))
        levels[SYMBOL_CLASS] = 1
        ridges, unexplained = np.zeros((len(self.ridges), 1)), self.unexplained[..., :1]
        return Conditions(
            levels, ridges, np.zeros(1), unexplained * self.imagined, imagined=self.imagined
        )
