"""Made-up gains and snapshots, for the tests of a user's own channels."""

import numpy as np
from helpers import build

import linksim

GAINS = np.array([[0.0, -6], [-12, -20]])
SNR = np.array([0.0, 30])


def gaussian(*shape, seed=0):
    return np.random.default_rng(seed).normal(size=(*shape, 2)) @ [1, 1j] / np.sqrt(2)


def site(count, rows=2, columns=2):
    """Snapshots with a line of sight and a power of their own on each link."""
    levels = 10 ** np.random.default_rng(1).uniform(-5, -4, (rows, columns))
    return (gaussian(count, rows, columns) + gaussian(rows, columns, seed=2)) * levels


def sweep(scheme, fading, users=2, trials=16, snr_db=SNR, **settings):
    schedule = build(scheme, users) if isinstance(scheme, str) else scheme
    return linksim.sweep(schedule, snr_db, trials, fading=fading, **settings)


H = site(40, 3, 3).astype(np.complex64)
