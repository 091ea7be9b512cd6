"""The rates that a measured curve is held against. docs/model.md has the arguments."""

from collections.abc import Mapping
from itertools import product
from typing import Any, NamedTuple

import numpy as np
from scipy.special import eval_genlaguerre, gammaln

from linksim.arrays import Reals
from linksim.channel.fading import Fading
from linksim.schedule.nodes import Nodes

DB_PER_DOUBLING = 10 * np.log10(2)
_KNOWN_KINDS = {"rayleigh", "rician", "nakagami"}  # the arguments were checked for these alone


class Medium(NamedTuple):
    """All that the yardsticks of a curve depend on."""

    tx_antennas: tuple[int, ...]
    rx_antennas: tuple[int, ...]
    links: Mapping[str, Any]  # as `Links.changes` gives them
    shared_messages: bool = False
    current_csit: bool = False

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

    def antenna_power(self) -> Reals:
        """Each transmit antenna's power over P, when every limit is spread evenly."""
        counts = np.array(self.tx_antennas)
        if self.links.get("power") == "total":
            return np.full(counts.sum(), 1 / counts.sum())
        return np.repeat(1 / counts, counts)


class Yardsticks(NamedTuple):
    """Each is either a rate at every point, or None with the reason."""

    no_feedback_rate: Reals | None
    no_feedback_reason: str | None
    ceiling_rate: Reals | None
    ceiling_reason: str | None


def tdma_rate(snr_db: Reals, fading: Fading, nodes: Nodes) -> Reals:
    """E log2(1 + P |h|^2), averaged over the links from TXi to RXi and over their antennas."""
    link_power = fading.link_power(nodes)

    def nats(row: int, port: int) -> Reals:
        gain, weight = fading.quadrature(row, port)
        power = 10 ** (snr_db / 10) * link_power[row, port]
        return np.asarray((np.log1p(np.outer(power, gain)) * weight).sum(axis=1))

    if not fading.individual:
        return np.asarray(nats(0, 0) / np.log(2))
    pairs = [
        np.mean([nats(*link) for link in product(nodes.rows_of(k), nodes.ports_of(k))], axis=0)
        for k in range(min(nodes.receivers, nodes.transmitters))
    ]
    return np.asarray(np.mean(pairs, axis=0) / np.log(2))


def yardsticks(snr_db: Reals, medium: Medium) -> Yardsticks:
    """The sum capacity C without side information, and the ceiling C K / (1 + ... + 1/K)."""
    if reason := _why_no_capacity(medium):
        return Yardsticks(None, reason, None, reason)
    power, users = 10 ** (snr_db / 10) * medium.gains[0, 0], len(medium.rx_antennas)
    if medium.rx_antennas[0] == 1:
        capacity = _one_antenna(power, medium.antenna_power(), medium.fading) / np.log(2)
    else:
        shares = medium.antenna_power()
        capacity = _antennas(power * shares[0], len(shares), medium.rx_antennas[0]) / np.log(2)
    if reason := _why_no_ceiling(medium):
        return Yardsticks(capacity, None, None, reason)
    return Yardsticks(capacity, None, capacity * users / (1 / np.arange(1, users + 1)).sum(), None)


def _why_no_capacity(medium: Medium) -> str | None:
    fading, ports = medium.fading, sum(medium.tx_antennas)
    kind = fading.get("kind", "rayleigh")
    if "snapshots" in fading:
        return "measured links are not known to be alike, or independent"
    if kind not in _KNOWN_KINDS:
        return "the links are not known to share one fading law"
    if np.ptp(medium.gains):
        return "the links differ in mean power"
    if len(set(medium.rx_antennas)) > 1:
        return "the receivers differ in their number of antennas"
    steered = ports > (1 if medium.shared_messages else len(medium.tx_antennas))
    if kind == "rician" and steered:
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
    if medium.fading.get("kind") == "rician" and sum(medium.tx_antennas) > 1:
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
