"""The kinds of noise, and the classes of sources that share one level."""

from enum import IntEnum
from typing import Any

import numpy as np

from linksim.arrays import Reals
from linksim.channel.links import Links
from linksim.runtime.program import SYMBOL_CLASS


class Noise(IntEnum):
    RECEIVER = 0
    FEEDBACK = 1
    ANTENNA_IDLE = 2  # at a full-duplex transmitter that is not sending
    ANTENNA_SENDING = 3


def noise_class(gain_class: Any, kind: Any) -> Any:
    """The source class of a noise of this kind, in a block of this gain class."""
    return SYMBOL_CLASS + 1 + len(Noise) * gain_class + kind


def variances(links: Links, power: Reals) -> Reals:
    """The variance of each kind of noise, as (kinds, points)."""
    variance = np.ones((len(Noise), len(power)))
    variance[Noise.FEEDBACK] = links.feedback.noise(power) if links.feedback else 0
    variance[Noise.ANTENNA_IDLE] = links.duplex.noise(power)
    variance[Noise.ANTENNA_SENDING] = links.duplex.noise(power) + links.duplex.residue(power)
    return variance


def source_levels(links: Links, power: Reals, amplitudes: Reals) -> Reals:
    """The amplitude of each source class as (classes, points), in the order of `noise_class`."""
    noise = np.sqrt(variances(links, power)) / amplitudes[:, None]
    return np.vstack([np.ones_like(power), noise.reshape(-1, len(power))])
