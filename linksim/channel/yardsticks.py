"""The rates that a measured curve is held against. docs/model.md has the arguments."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import eval_genlaguerre, gammaln

from linksim.arrays import Reals
from linksim.channel.costs import airtime, unexplained_by_pilots
from linksim.channel.fading import Fading
from linksim.channel.links import Links
from linksim.schedule.nodes import Nodes

DB_PER_DOUBLING = 10 * np.log10(2)
_KNOWN_KINDS = {
    "rayleigh",
    "rician",
    "nakagami",
    "awgn",
}  # the arguments were checked for these alone
_WITH_A_MEAN = {"rician", "awgn"}


class Medium(NamedTuple):
    """All that the yardsticks of a curve depend on."""

    tx_antennas: tuple[int, ...]
    rx_antennas: tuple[int, ...]
    links: Mapping[str, Any]  # as `Links.changes` gives them
    shared_messages: bool = False
    current_csit: bool = False
    holds: bool = False  # whether receivers have states

    @property
    def fading(self) -> Mapping[str, Any]:
        return dict(self.links.get("fading", {}))

    @property
    def gains(self) -> Reals:
        """The mean power of the links to each receiver from each transmitter."""
        given = {k: v for k, v in self.fading.items() if k in ("gains_db", "cross_gain_db")}
        return Fading(**given).gains(len(self.rx_antennas), len(self.tx_antennas))

    @property
    def capacity_slope(self) -> int:
        """The DoF without side information."""
        return min(sum(self.tx_antennas), self.rx_antennas[0])

    def antenna_power(self, count: int | None = None) -> Reals:
        """The power over P of `count` antennas, or of all, when every limit is spread evenly.

        They belong to as many transmitters as they can.
        """
        own, limit = np.array(self.tx_antennas), self.links.get("power")
        owners = np.nonzero(np.arange(own.max())[:, None] < own)[1][:count]
        if limit == "total":
            return np.full(len(owners), 1 / len(owners))
        if limit == "average" and not np.ptp(own):  # they can then take turns
            return np.full(len(owners), len(own) / len(owners))
        return np.asarray(1 / np.bincount(owners)[owners])


class Yardsticks(NamedTuple):
    """Each is either a rate at every point, or None with the reason."""

    no_feedback_rate: Reals | None
    no_feedback_reason: str | None
    ceiling_rate: Reals | None
    ceiling_reason: str | None


def tdma_rate(snr_db: Reals, links: Links, nodes: Nodes) -> Reals:
    """The rate of one link at a time, averaged over those from TXi to RXi and their antennas."""
    fading, power, turns = (
        links.fading,
        10 ** (snr_db / 10),
        min(nodes.receivers, nodes.transmitters),
    )
    link_power, sent = fading.link_power(nodes), power * (turns if links.power == "average" else 1)

    def nats(row: int, port: int) -> Reals:
        (gain, weight), mean = fading.quadrature(row, port), link_power[row, port]
        if not links.pilots:
            return np.asarray((np.log1p(np.outer(sent * mean, gain)) * weight).sum(axis=1))
        points = zip(sent * mean, unexplained_by_pilots(links.pilots, power * mean), strict=True)
        return np.array(
            [_scored(*point, gain[weight > 1e-12]) @ weight[weight > 1e-12] for point in points]
        )

    pairs = [
        np.mean([nats(*link) for link in product(nodes.rows_of(k), nodes.ports_of(k))], axis=0)
        for k in range(turns if fading.individual else 0)
    ]
    share = airtime(links, {"antennas": 1, "coefficients": 0, "outputs": 0}, power)
    return np.asarray(np.mean(pairs or [nats(0, 0)], axis=0) / np.log(2) * share)


def _scored(snr: float, lacks: float, gain: Reals) -> Reals:
    """E ln q(u | y) / p(u) on one link, for each |h|^2, whose estimate `lacks` that share."""
    z, weight = np.polynomial.hermite.hermgauss(16)
    z, weight = (z[:, None] + 1j * z[8:]).ravel(), np.outer(weight, weight[8:]).ravel() * 2 / np.pi
    h, noise = np.sqrt(gain)[:, None], 1 + lacks * snr
    error = np.sqrt(lacks * (1 - lacks)) * z - lacks * h
    signal = snr * abs(h + error) ** 2
    missed = abs(snr * (h + error).conj() * error + noise) ** 2 + signal
    return np.asarray((np.log1p(signal / noise) + 1 - missed / (noise * (signal + noise))) @ weight)


def yardsticks(snr_db: Reals, medium: Medium) -> Yardsticks:
    """The sum capacity C without side information, and the ceiling C K / (1 + ... + 1/K).

    With pilots, a rate that can be reached takes the place of C, and the ceiling stays.
    """
    if reason := _why_no_capacity(medium):
        return Yardsticks(None, reason, None, reason)
    power, users = 10 ** (snr_db / 10) * medium.gains[0, 0], len(medium.rx_antennas)
    capacity = _at_once(power, medium.antenna_power(), medium)
    found = Yardsticks(capacity, None, capacity * users / (1 / np.arange(1, users + 1)).sum(), None)
    if reason := _why_no_ceiling(medium):
        found = found._replace(ceiling_rate=None, ceiling_reason=reason)
    if "pilots" not in medium.links:
        return found
    if medium.fading.get("kind", "rayleigh") != "rayleigh":
        reason = "with pilots, linksim integrates only Rayleigh fading"
        return found._replace(no_feedback_rate=None, no_feedback_reason=reason)
    return found._replace(no_feedback_rate=_with_pilots(power, medium))


def _at_once(power: Reals, shares: Reals, medium: Medium) -> Reals:
    """The sum rate of antennas that send these shares of `power` to one receiver."""
    if medium.rx_antennas[0] == 1:
        return np.asarray(_one_antenna(power, shares, medium.fading) / np.log(2))
    return np.asarray(_antennas(power * shares[0], len(shares), medium.rx_antennas[0]) / np.log(2))


def _with_pilots(power: Reals, medium: Medium) -> Reals:
    """Each antenna that sends brings an error and costs pilots, so take the best number of them."""
    pilots, block = medium.links["pilots"], medium.links.get("overhead", {}).get("block", np.inf)
    lacks, rates = unexplained_by_pilots(pilots, power), []
    for count in range(1, sum(medium.tx_antennas) + 1):
        shares = medium.antenna_power(count)
        if medium.rx_antennas[0] == 1 or not np.ptp(shares):
            effective = power * (1 - lacks) / (1 + lacks * power * shares.sum())
            rates.append(_at_once(effective, shares, medium) / (1 + pilots * count / block))
    return np.asarray(np.max(rates, axis=0))


def _why_no_capacity(medium: Medium) -> str | None:
    fading, ports = medium.fading, sum(medium.tx_antennas)
    kind = fading.get("kind", "rayleigh")
    if medium.holds:
        return "with states the receivers are not alike, and the slots not independent"
    if "snapshots" in fading:
        return "measured links are not known to be alike, or independent"
    if kind not in _KNOWN_KINDS:
        return "the links are not known to share one fading law"
    if np.ptp(medium.gains) or not medium.gains.any():
        return "the links differ in mean power"
    if len(set(medium.rx_antennas)) > 1:
        return "the receivers differ in their number of antennas"
    steered = ports > (1 if medium.shared_messages else len(medium.tx_antennas))
    if kind in _WITH_A_MEAN and steered:
        return "antennas that share a message can beamform along the line of sight"
    if medium.rx_antennas[0] > 1 and (kind != "rayleigh" or np.ptp(medium.antenna_power())):
        return (
            "with several receive antennas, linksim integrates only Rayleigh fading from "
            "antennas of equal power"
        )
    return None


def _why_no_ceiling(medium: Medium) -> str | None:
    if medium.current_csit:
        return "the transmitters know the current channel"
    if medium.fading.get("correlation"):
        return "under correlated fading the past predicts the current channel"
    if medium.fading.get("kind") in _WITH_A_MEAN and sum(medium.tx_antennas) > 1:
        return "transmitters that cooperate can beamform along the line of sight"
    return None


def _one_antenna(power: Reals, shares: Reals, fading: Mapping[str, Any]) -> Reals:
    """E ln(1 + X), for X = P sum(share |h|^2), as the integral of e^-s (1 - E e^-sX) over ln s.

    The integrand is analytic in a strip, so the trapezoid rule converges geometrically.
    """
    step = 0.25
    s = np.exp(np.arange(4, -25 - np.log1p(power.max() * shares.sum()), -step))
    share, count = np.unique(shares, return_counts=True)
    t = power[:, None, None] * s[:, None] * share
    if fading.get("kind") == "rician":
        k = 10 ** (fading["k_db"] / 10)
        log_transform = -np.log1p(t / (1 + k)) - k * t / (1 + k + t)
    elif fading.get("kind") == "awgn":
        log_transform = -t
    else:
        m = fading.get("m", 1.0)
        log_transform = -m * np.log1p(t / m)
    return np.asarray(-np.expm1(log_transform @ count) @ np.exp(-s) * step)


def _antennas(power: Reals, sending: int, receiving: int) -> Reals:
    """E ln det(1 + P H H*) for Rayleigh fading, from the Laguerre density of the eigenvalues."""
    rank, excess = min(sending, receiving), abs(sending - receiving)
    step = 0.5 / (2 + rank + np.sqrt(excess))  # the density has a ripple per eigenvalue
    x = np.exp(np.arange(np.log(50 + 6 * (sending + receiving)), -30, -step))
    k = np.arange(rank)[:, None]
    log_weight = gammaln(k + 1) - gammaln(k + excess + 1) + (excess + 1) * np.log(x) - x
    density = ((eval_genlaguerre(k, excess, x) * np.exp(log_weight / 2)) ** 2).sum(axis=0)
    return np.asarray(np.log1p(np.outer(power, x)) @ density * step)
