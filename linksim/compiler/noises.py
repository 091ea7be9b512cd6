"""The kinds of noise, and the classes of sources that share one level."""

from enum import IntEnum

import numpy as np

from linksim.arrays import Ints, Reals
from linksim.channel.links import Links
from linksim.compiler.classes import numbered
from linksim.compiler.signatures import Hashes, together
from linksim.runtime.program import SYMBOL_CLASS


class Noise(IntEnum):
    RECEIVER = 0
    FEEDBACK = 1
    ANTENNA_IDLE = 2  # at a full-duplex transmitter that is not sending
    ANTENNA_SENDING = 3
    QUANTISER = 4


def variances(links: Links, power: Reals) -> Reals:
    """Of each kind of noise, as (kinds, points). A quantiser's is over the power of its input."""
    variance, feedback = np.ones((len(Noise), len(power))), links.feedback
    variance[Noise.FEEDBACK] = feedback.noise(power) if feedback else 0
    variance[Noise.QUANTISER] = (
        feedback.quantised.error(power) if feedback and feedback.quantised else 0
    )
    variance[Noise.ANTENNA_IDLE] = links.duplex.noise(power)
    variance[Noise.ANTENNA_SENDING] = links.duplex.noise(power) + links.duplex.residue(power)
    return variance


class Noises:
    """The source classes after that of the symbols, each with its first member as an example."""

    def __init__(self) -> None:
        self._numbers: dict[int, int] = {}
        self._examples: list[Ints] = []

    def __len__(self) -> int:
        return len(self._examples)

    @property
    def examples(self) -> Ints:
        """Each class's kind, its gain or quantiser class, and a slot and listener that have it."""
        return np.array(self._examples, np.int64).reshape(-1, 4).T

    def classify(
        self, kind: Ints | int, gain: Ints, slots: Ints, listener: int, salt: Hashes | int = 0
    ) -> Ints:
        """The source class of some noises. `salt` marks what else sets their levels apart."""
        fields = np.broadcast_arrays(kind, gain, slots, listener)
        classes, new = numbered(self._numbers, together(kind, gain, salt))
        self._examples += [np.array([field[member] for field in fields]) for member in new]
        return classes + (SYMBOL_CLASS + 1)
