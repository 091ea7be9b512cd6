"""Mean powers from seeded samples, where solves or functions of H leave no exact way."""

from collections.abc import Callable

import numpy as np

from linksim.arrays import Ints, Reals
from linksim.compiler.graph import tap
from linksim.compiler.network import Network
from linksim.errors import Checkpoint
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import LANES
from linksim.runtime.draws import draw_trials
from linksim.runtime.passes import Spread, run_passes
from linksim.runtime.program import Conditions

_SEED = 0x6C696E6B73696D  # not the run's, so that the gains are constants of the scheme
_POWER_SAMPLES = 32_768  # give a Gaussian's power to 0.6%
_ERROR_SAMPLES = 16_384  # a ridge is near its best over a wide range, so fewer will do
_MOST_POOLS = 256  # that get all those samples; more would take longer than any run
_DRAWS_PER_CALL = 8  # of symbols and noise, where each channel costs the call of a function
_MARGIN = 2.0  # standard errors, added to a power so that 39 sends in 40 stay below the limit
_MOST_UNSEEN = 0.06  # of the power kept back for deep fades: it holds long schedules to 1.03 P
_SMALL_ERROR = 1e-3  # of a unit-power signal: below it, rare errors do not matter to the power

Statistics = Callable[[Reals, Reals], list[Reals]]
"""From values and their noiseless twins to the quantities to average."""


class Sampler:
    """A *pool* holds values that are computed alike, and so share their samples."""

    def __init__(self, network: Network, checkpoint: Checkpoint, spread: Spread) -> None:
        self._network, self._checkpoint, self._spread = network, checkpoint, spread
        self._powers_add = _powers_add(network)

    def tells_apart(self, sends: int) -> bool:
        """Whether each needs a pool of its own: with correlated terms, alike sums may differ."""
        return not self._powers_add and sends <= _MOST_POOLS

    def powers(self, pools: list[Ints], nominal: Reals, conditions: Conditions) -> Reals:
        """The mean power of each pool as (pools, points), erring on the high side."""

        def moments(x: Reals, clean: Reals) -> list[Reals]:
            # Where the noiseless signal has its nominal power exactly, dividing by its sample
            # power cancels the luck of the samples at high SNR.
            sent = _abs2(x).mean(axis=-2)
            unit = np.broadcast_to(
                _abs2(clean).mean(axis=-2) if self._powers_add else 1.0, sent.shape
            )
            return [sent, unit, sent**2, sent * unit, unit**2, *_errors(x, clean)]

        means, samples = self._average(pools, _POWER_SAMPLES, moments, conditions)
        sent, unit, sent2, both, unit2, size, error = means
        ratio = sent / unit
        variance = (sent2 - 2 * ratio * both + ratio**2 * unit2).clip(0) / (samples * unit**2)
        # Below 1e-12 the variance is rounding error, which would put kinks in the slope.
        power = ratio + _MARGIN * np.sqrt(variance * (variance > 1e-12 * ratio**2))
        power *= nominal[:, None] if self._powers_add else 1
        if len(self._network.ridges):
            # Inverted fades add alike per decade of depth, so those too rare to be sampled carry
            # about as much error power as those that were.
            power += (error - _typical(size)).clip(0, _MOST_UNSEEN * nominal[:, None])
        return np.asarray(power)

    def errors(self, pools: list[Ints], conditions: Conditions) -> Reals:
        """The error power of each pool to regularise by, as (pools, points).

        Errors compound from phase to phase, and rare deep fades rule their mean power. While that
        is small, regularising by it would cost a bit or more, so take the typical power. Once it
        is not, only the mean keeps the power sent light-tailed enough for samples to find.
        """
        (size, mean), _ = self._average(pools, _ERROR_SAMPLES, _errors, conditions)
        typical = _typical(size)
        return np.asarray(typical + (mean - typical) * mean / (mean + _SMALL_ERROR))

    def _average(
        self, pools: list[Ints], samples: int, statistics: Statistics, conditions: Conditions
    ) -> tuple[Reals, Ints]:
        """Each pool's means as (quantities, pools, points), and its number of samples."""
        network, smallest, points = self._network, min(map(len, pools)), conditions.points
        affordable = _MOST_POOLS * samples // sum(min(len(pool), 4 * smallest) for pool in pools)
        functions = any(family.functions for family in network.blocks.families)
        draws = _DRAWS_PER_CALL if functions else 1
        batches = max(1, min(-(-samples // smallest), affordable // draws) // LANES)
        pools = [pool[: -(-samples // (batches * LANES))] for pool in pools]
        program = network.graph.program(tap(Op.KEEP, np.concatenate(pools)))
        starts = np.cumsum([0, *map(len, pools[:-1])])
        if len(program.classes) == 1 and not (program.regularised or program.on_copies):
            conditions = conditions.at(
                slice(1)
            )  # no noise reaches these values, so all points are alike
        if any(derivation.slow for derivation in program.derivations):
            batches = -(-batches // draws)
        seed, held = np.random.SeedSequence(_SEED), 16 * program.places * draws
        totals: dict[int, Reals] = {}
        for draw in draw_trials(program, network.propagation, seed, batches * LANES, draws, held):
            clean = next(run_passes(program, conditions.noiseless(), draw)).kept
            for result in run_passes(program, conditions, draw, self._spread):
                self._checkpoint()
                for k, point in enumerate(range(result.points.start, result.points.stop)):
                    found = statistics(result.kept[:, :, k], clean[:, :, 0])
                    sums = np.array([each.sum(axis=(0, 2)) for each in found])
                    totals[point] = totals.get(point, 0) + np.add.reduceat(sums, starts, axis=1)
        sizes = np.array([[len(pool) * batches * LANES] for pool in pools])
        means = np.stack(list(totals.values()), axis=-1) / sizes
        return np.broadcast_to(means, (*means.shape[:-1], points)), sizes


def _abs2(lanes: Reals) -> Reals:
    return np.asarray(np.einsum("...ij,...ij->...j", lanes, lanes))


def _errors(values: Reals, clean: Reals) -> list[Reals]:
    """The magnitude and the power of each error, averaged over its draws."""
    power = _abs2(values - clean)
    return [np.sqrt(power).mean(axis=-2), power.mean(axis=-2)]


def _typical(size: Reals) -> Reals:
    """The power of the Gaussian that has this mean magnitude. Rare events hardly move it."""
    return size**2 * 4 / np.pi


def _powers_add(network: Network) -> bool:
    """Whether every noiseless signal has its nominal power, since its terms are uncorrelated.

    Distinct symbols and channel outputs are, on channels that are independent and of zero mean.
    """
    blocks = network.blocks
    if blocks.follows_channel or network.graph.coherent or network.links.fading.lacks_links:
        return False
    for family in blocks.families:
        used = family.weights != 0
        combined = (used & (used.sum(axis=2, keepdims=True) > 1)).any(axis=(0, 1))
        even = np.allclose((abs(family.weights) ** 2).sum(axis=2), family.sender_power)
        if not even or blocks.are_mixes(family.inputs[:, combined]).any():
            return False
    return True
