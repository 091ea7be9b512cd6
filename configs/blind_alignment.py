"""Four symbols in three slots with no side information, to receivers that switch antenna modes.

Gou, Wang and Jafar, "Aiming perfectly in the dark: blind interference alignment through staggered
antenna switching", IEEE Transactions on Signal Processing 59(6), 2011.
"""

import numpy as np

import linksim


def blind_alignment() -> linksim.Schedule:
    net = linksim.Builder(transmitters=1, receivers=2, side_information="none", tx_antennas=2)
    symbols = [net.symbol(0, to=rx) for rx in (0, 0, 1, 1)]
    # The first slot sends both pairs, and each of the others repeats one. A receiver changes its
    # mode while its own pair is repeated, and holds it while the other pair is.
    precoder = np.kron([[1, 1], [1, 0], [0, 1]], np.eye(2))
    net.send({0: symbols}, 3, {0: precoder}, states={0: [0, 1, 0], 1: [0, 0, 1]})
    return net.finish()
