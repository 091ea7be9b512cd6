"""Every linear scheme for two uses of a link with noisy feedback, for `tune` to choose from.

The model is that of Chance and Love, "Concatenated coding for the AWGN channel with noisy
feedback", IEEE Transactions on Information Theory 57(10), 2011.
"""

from math import cos, sin

import linksim


def noisy_feedback(share: float = 0.5, angle: float = -0.5) -> linksim.Schedule:
    """The first use gets `share` of the energy, so this needs `power: average`."""
    net = linksim.Builder(transmitters=1, receivers=1, side_information="output-feedback")
    symbol = net.symbol(0, to=0)
    heard = net.send({0: symbol}, powers={0: 2 * share}).heard_by(0)
    [both] = net.mix([symbol, heard], weights=[cos(angle), sin(angle)])
    net.send({0: both}, powers={0: 2 * (1 - share)})
    return net.finish()
