"""What estimation leaves unknown, and the airtime that side information takes."""

from collections.abc import Mapping

import numpy as np

from linksim.arrays import Reals
from linksim.channel.links import Links, QuantisedLink
from linksim.text import listed


def unexplained_by_pilots(pilots: int | None, snr: Reals) -> Reals:
    """The share of a link's mean power that is in the error of its linear MMSE estimate."""
    return 1 / (1 + pilots * snr) if pilots else 0 * snr


def unexplained(links: Links, snr: Reals, power: Reals) -> Reals:
    """That share as it is measured, and as it is reported, along a new first axis."""
    measured = unexplained_by_pilots(links.pilots, snr)
    error = links.reports.error(power) if links.reports else 0 * power
    return np.stack([measured, (measured + error) / (1 + error)])


def airtime(links: Links, bill: Mapping[str, float | Reals], power: Reals) -> Reals:
    """The share of the channel uses that is left for the schedule."""
    if not (overhead := links.overhead):
        return np.ones_like(power)

    def uplink(link: QuantisedLink | None) -> Reals:
        uses = link.resolution(power) / np.log2(1 + power) if link else np.ones_like(power)
        return np.asarray(overhead.price * uses)

    per_block = (links.pilots or 0) * bill["antennas"] + uplink(links.reports) * bill[
        "coefficients"
    ]
    per_use = uplink(links.feedback.quantised if links.feedback else None) * bill["outputs"]
    return np.asarray(1 / (1 + per_block / overhead.block + per_use))


def gifts(links: Links, bill: Mapping[str, float], modelled: bool, duplex: bool) -> str | None:
    """What a net rate still gets for less than it costs, in words. Receivers may be `modelled`."""
    given = {
        "H is known without pilots": not links.pilots,
        "a coefficient is reported exactly in one use": bill["coefficients"] and not links.reports,
        "an output is fed back exactly in one use": bill["outputs"] and not links.feedback,
        "receivers know the errors of csit": links.csit and (modelled or links.estimated),
        "zf knows its SINR, which depends on channels that are not reported": duplex
        and not modelled,
    }
    found = [words for words, holds in given.items() if holds]
    return listed(found) if found and links.overhead else None
