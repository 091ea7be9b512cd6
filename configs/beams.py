"""The broadcast channel with current CSIT: each user's beam vanishes at all the other users."""

import numpy as np

from linksim import Builder, batched


@batched
def zero_forcing(h):
    """The columns of the inverse of H, at equal power. The first axis is over channel draws."""
    inverse = np.linalg.inv(h[0])
    return inverse / np.linalg.norm(inverse, axis=1, keepdims=True)


def beams(users=2):
    net = Builder(1, users, "current-csit", tx_antennas=users)
    net.send({0: [net.symbol(0, to=rx) for rx in range(users)]}, precoders={0: zero_forcing})
    return net.finish()
