"""The X channel without feedback at its capacity: all send at once, to each receiver in turn."""

from linksim import Builder


def at_once(users=2, rounds=1):
    net = Builder(users, users, "none")
    for rx in list(range(users)) * rounds:
        net.send({tx: net.symbol(tx, to=rx) for tx in range(users)})
    return net.finish()
