"""The 3 x 3 full-duplex example of Abdoli, Ghasemi and Khandani (arXiv:1201.5805)."""

from itertools import combinations

from linksim import Builder, Schedule


def hub() -> Schedule:
    """24 symbols in 17 slots. TX1 is the hub: it takes part in every slot."""
    net = Builder(transmitters=3, receivers=3, side_information="full-duplex")
    pairs = list(combinations(range(3), 2))

    # TX1 and a partner send two symbols to each receiver of a pair. They hear each other, so both
    # can rebuild what was overheard. The sum of the two overheard equations serves both receivers.
    wanted = {}
    with net.phase("fresh symbols"):
        for partner in (1, 2):
            for a, b in pairs:
                for_a = net.send({tx: net.symbol(tx, to=a) for tx in (0, partner)})
                for_b = net.send({tx: net.symbol(tx, to=b) for tx in (0, partner)})
                [wanted[partner, a, b]] = net.mix([for_a.heard_by(b), for_b.heard_by(a)])

    # A pair's two sums share a slot. The third receiver overhears the equation that both lack.
    overheard = []
    with net.phase("pairs"):
        for a, b in pairs:
            air = net.send({0: wanted[2, a, b], 1: wanted[1, a, b]})
            overheard.append(air.heard_by(3 - a - b))

    # Each receiver has one of these three equations and needs the other two. TX1 knows them all.
    with net.phase("all three"):
        for combination in net.mix(overheard, count=2):
            net.send({0: combination})

    return net.finish()
