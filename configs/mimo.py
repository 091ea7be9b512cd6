"""Point-to-point MIMO: a stream per antenna, with no side information."""

from linksim import Builder


def mimo(antennas=2):
    net = Builder(1, 1, "none", tx_antennas=antennas, rx_antennas=antennas)
    net.send({0: [net.symbol(0, to=0) for _ in range(antennas)]})
    return net.finish()
