"""The 2 x 2 X channel with delayed CSIT: 8 symbols in 7 slots.

8/7 is the DoF of H. Maleki, S. A. Jafar and S. Shamai, "Retrospective Interference Alignment",
arXiv:1009.3593. The steps are written from the idea, and may differ from the paper's.
"""

from functools import partial

import numpy as np

from linksim import Builder

# Each transmitter sends two symbols for RX1 and then two for RX2, spread over three slots.
SPREAD = np.exp(2j * np.pi * np.random.default_rng(1).random((2, 3, 4)))


def aligning(tx, rx, h):
    """The combination of tx's pair for rx that lets the other receiver align what is left."""
    pair = slice(2 * rx, 2 * rx + 2)
    # At the other receiver, the four symbols for rx fill three slots: one direction vanishes.
    interference = np.hstack([h[0:3, 1 - rx, k][:, None] * SPREAD[k, :, pair] for k in (0, 1)])
    vanishing = np.append(np.linalg.solve(interference[:, :3], -interference[:, 3]), 1)
    # Given this combination, the pair can only move along its half of that direction. The two
    # halves arrive along one line, so the four symbols then take up a single dimension.
    first, second = vanishing[2 * tx : 2 * tx + 2]
    return [second, -first]


def retrospective():
    net = Builder(transmitters=2, receivers=2, side_information="delayed-csit")
    pairs = {(tx, rx): [net.symbol(tx, to=rx) for _ in range(2)] for tx, rx in np.ndindex(2, 2)}
    with net.phase("fresh symbols"):
        loads = {tx: pairs[tx, 0] + pairs[tx, 1] for tx in (0, 1)}
        net.send(loads, slots=3, precoders=dict(enumerate(SPREAD)))
    with net.phase("combinations for both"):
        for (tx, rx), pair in pairs.items():
            net.send({tx: net.mix(pair, weights=partial(aligning, tx, rx))})
    return net.finish()
