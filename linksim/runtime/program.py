"""A compiled program, and the settings that tune it to the SNR."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints, Reals

SYMBOL_CLASS = 0
"""The source class of the symbols. All other classes are noises."""
DERIVED, DERIVED_FROM_COPIES = -2, -3
"""In `Coefficients.truth`, entries that are not drawn. The second kind depends on the SNR."""


class Coefficients(NamedTuple):
    """Which channel coefficients a run needs. Entry 0 is no channel but the number 1."""

    slot: Ints
    link: Ints  # see `Nodes.link`
    scale: Reals  # root mean square
    truth: (
        Ints  # for a transmitter's faulty copy, the entry that it copies; otherwise NONE or DERIVED
    )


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
    places: int
    meters: int
    users: int  # whose rates it measures
    slots: int

    @cached_property
    def faulty_csit(self) -> bool:
        return bool((self.channels.truth >= 0).any())


@dataclass(frozen=True)
class Tuning:
    """All that depends on the SNR, with a column per point."""

    levels: Reals  # (source classes, points): amplitudes, 1 for symbols
    ridges: Reals  # (ridge classes, points)
    csit_error: Reals  # (points,): root mean square
    free: float = 0.0  # the size of an unknown that a singular system leaves open

    @property
    def points(self) -> int:
        return len(self.csit_error)

    def at(self, points: slice) -> "Tuning":
        columns = self.levels[:, points], self.ridges[:, points], self.csit_error[points]
        return Tuning(*columns, self.free)

    def noiseless(self) -> "Tuning":
        levels = np.zeros((len(self.levels), 1))
        levels[SYMBOL_CLASS] = 1
        return Tuning(levels, np.zeros((len(self.ridges), 1)), np.zeros(1))
