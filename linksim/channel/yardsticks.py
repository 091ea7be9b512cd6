"""The rates that a measured curve is held against."""

import numpy as np

from linksim.arrays import Reals
from linksim.channel.fading import Fading

DB_PER_DOUBLING = 10 * np.log10(2)


def tdma_rate(snr_db: Reals, fading: Fading) -> Reals:
    """E log2(1 + P |h|^2) under the fading law."""
    gain, weight = fading.quadrature()
    nats = (np.log1p(np.outer(10 ** (snr_db / 10), gain)) * weight).sum(axis=1)
    return np.asarray(nats / np.log(2))
