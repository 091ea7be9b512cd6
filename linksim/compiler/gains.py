"""Sets the offline constants: each block's amplitude, and each transmitter's regularisation.

Both depend on the schedule, the links and the SNR, never on a run's draws or its seed. They are
set level by level, since what a phase sends depends on the settings of the phases before it.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import sparse

from linksim.arrays import Ints, Reals, group_by
from linksim.compiler.graph import tap
from linksim.compiler.network import Network
from linksim.compiler.noises import source_levels
from linksim.compiler.signatures import scramble
from linksim.errors import Checkpoint
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import LANES, allocate
from linksim.runtime.draws import Draw, draw_trials
from linksim.runtime.passes import Spread, run_passes
from linksim.runtime.program import Program, Tuning

_PILOT_SEED = 0x6C696E6B73696D
_POWER_SAMPLES = 32_768
_ERROR_SAMPLES = 16_384
_DRAWS_PER_CALL = 8  # of symbols and noise, where each channel costs the call of a function
_SMALL_ERROR = 1e-3  # of a unit-power signal
_MOST_UNPOOLED = 256  # sends of one level that are measured one by one
_MOST_UNSEEN = 0.06  # of the power, kept back for deep fades
_MARGIN = 2.0  # standard errors of the pilot, taken off the power to stay on the safe side


class Calibration:
    """`amplitudes` is (gain classes, points): x on the air is that times the unit-power signal."""

    def __init__(
        self, network: Network, snr_db: Reals, checkpoint: Checkpoint, spread: Spread = map
    ) -> None:
        self._network, self.power = network, 10 ** (snr_db / 10)
        self._checkpoint, self._spread = checkpoint, spread
        self._powers_add = _mixes_are_uncorrelated(network)
        self._nominal_is_exact = self._powers_add and not network.blocks.precoded
        links, gains, ridges = network.links, network.gains, network.ridges
        # Settings that are not reached yet are NaN, so that using one early cannot go unseen.
        self.amplitudes = np.full((len(gains.level), len(snr_db)), np.nan)
        self._ridges = np.full((len(ridges.level), len(snr_db)), np.nan)
        self._csit_variance = links.csit.inverse_snr(self.power) if links.csit else 0 * snr_db
        gain_level, ridge_level = np.array(gains.level), np.array(ridges.level)
        for level in sorted({*gains.level, *ridges.level}):
            if len(classes := np.flatnonzero(gain_level == level)):
                self._set_gains(classes)
            if len(classes := np.flatnonzero(ridge_level == level)):
                self._set_ridges(classes)

    @property
    def tuning(self) -> Tuning:
        levels = source_levels(self._network.links, self.power, self.amplitudes)
        return Tuning(levels, self._ridges, np.sqrt(self._csit_variance))

    def _set_gains(self, classes: Ints) -> None:
        """Give each class the amplitude at which its strongest sender just meets the limit."""
        network, sends = self._network, self._network.sends
        members = np.flatnonzero(np.isin(sends.gain_class, classes))
        alike = scramble(
            network.graph.signature.data[sends.value[members]] + scramble(sends.step[members])
        )
        if not self._powers_add and len(members) <= _MOST_UNPOOLED:
            alike = scramble(members)  # where terms are correlated, alike sends may still differ
        exact = np.isfinite(known := sends.power[members])
        alike[exact] = scramble(np.round(known[exact] * 1e15))
        pools = group_by(alike + scramble(sends.gain_class[members]))
        powers = np.outer(known[[pool[0] for pool in pools]], np.ones_like(self.power))
        if len(open_ := np.flatnonzero(np.isnan(powers[:, 0]))):
            powers[open_] = self._powers([sends.value[members[pools[k]]] for k in open_])
        # The limit holds for a beam, summed over its antennas. Of alike beams, one will do.
        pool_of, starts = np.empty(len(members), int), np.flatnonzero(sends.begins_beam[members])
        pool_of[np.concatenate(pools)] = np.arange(len(pools)).repeat(list(map(len, pools)))
        first = np.unique(np.add.reduceat(scramble(pool_of), starts), return_index=True)[1]
        beams = sparse.csr_array((np.ones(len(members)), pool_of, [*starts, len(members)]))
        powers, owners = beams[first] @ powers, sends.gain_class[members[starts[first]]]
        for number in classes:
            sharing = network.gains.width[number] if network.links.power == "total" else 1
            strongest = powers[owners == number].max(axis=0)
            self.amplitudes[number] = np.sqrt(self.power / sharing / strongest)

    def _set_ridges(self, classes: Ints) -> None:
        """Regularise each solve by its equations' error power, as an MMSE estimate is.

        Errors compound from phase to phase, and rare deep fades rule their mean power. While that
        is small, regularising by it would cost a bit or more, so take the typical power. Once it
        is not, only the mean keeps the power sent light-tailed enough for a pilot to find.
        """
        equations, owner, exposure = (column.data for column in self._network.solver.probed)
        pools = [equations[owner == number] for number in classes]
        (size, mean), _ = self._pilot(pools, _ERROR_SAMPLES, _errors)
        typical = _typical(size)
        errors = typical + (mean - typical) * mean / (mean + _SMALL_ERROR)
        if self._network.blocks.side.feedback or self._network.blocks.shaped:
            # These are solved with a faulty H. The pilot has seen its errors on the inputs that
            # were subtracted, but those on the unknowns are in no signal.
            exposed = np.array([exposure[owner == number].mean() for number in classes])
            errors += np.outer(exposed, self._csit_variance)
        self._ridges[classes] = errors

    def _powers(self, pools: list[Ints]) -> Reals:
        """The mean power of each pool of values, as (pools, points)."""
        graph = self._network.graph
        if np.isin(np.concatenate(pools), self._network.symbols).all():
            return np.ones((len(pools), len(self.power)))
        if self._powers_add and not self._network.ridges.level:
            powers = _exact_powers(graph.program(tap(Op.KEEP, np.concatenate(pools))), self.tuning)
            return np.maximum.reduceat(powers, _starts(pools))

        def moments(x: Reals, clean: Reals) -> list[Reals]:
            # The noiseless signal has unit power exactly where mixes are uncorrelated, and
            # dividing by its sample power then cancels the pilot's luck at high SNR.
            sent = _abs2(x).mean(axis=-2)
            nominal = _abs2(clean).mean(axis=-2) if self._nominal_is_exact else 1.0
            unit = np.broadcast_to(nominal, sent.shape)
            return [sent, unit, sent**2, sent * unit, unit**2, *_errors(x, clean)]

        means, samples = self._pilot(pools, _POWER_SAMPLES, moments)
        sent, unit, sent2, both, unit2, size, error = means
        ratio = sent / unit
        variance = (sent2 - 2 * ratio * both + ratio**2 * unit2).clip(0) / (samples * unit**2)
        # Below 1e-12 the variance is rounding error, which would put kinks in the slope.
        margin = _MARGIN * np.sqrt(variance * (variance > 1e-12 * ratio**2))
        if self._network.ridges.level:
            # Inverted fades add alike per decade of depth, so those too rare for the pilot carry
            # about as much error power as those that it saw.
            margin += (error - _typical(size)).clip(0, _MOST_UNSEEN)
        return np.asarray(ratio + margin)

    def _pilot(
        self, pools: list[Ints], samples: int, statistics: Callable[[Reals, Reals], list[Reals]]
    ) -> tuple[Reals, Ints]:
        """Pool means of `statistics(values, noiseless values)`, and each pool's sample size."""
        smallest = min(map(len, pools))
        # A pool of one in a long schedule must not make the pilot longer than any run.
        affordable = 256 * samples // sum(min(len(pool), 4 * smallest) for pool in pools)
        functions = any(family.shapers for family in self._network.blocks.families)
        draws = _DRAWS_PER_CALL if functions else 1
        batches = max(1, min(-(-samples // smallest), affordable // draws) // LANES)
        pools = [pool[: -(-samples // (batches * LANES))] for pool in pools]
        program = self._network.graph.program(tap(Op.KEEP, np.concatenate(pools)))
        tuning, starts = self.tuning, _starts(pools)
        if len(program.classes) == 1 and not (program.regularised or program.faulty_csit):
            tuning = tuning.at(slice(1))  # no noise reaches these values, so all points are alike
        if any(derivation.slow for derivation in program.derivations):
            batches = -(-batches // draws)
        seed, propagation = np.random.SeedSequence(_PILOT_SEED), self._network.propagation
        totals: dict[int, Reals] = {}
        held = 16 * program.places * draws
        for draw in draw_trials(program, propagation, seed, batches * LANES, draws, held):
            clean = next(run_passes(program, tuning.noiseless(), draw)).kept
            for result in run_passes(program, tuning, draw, self._spread):
                self._checkpoint()
                sums = [s.sum(axis=0).sum(axis=-1) for s in statistics(result.kept, clean)]
                for point, column in enumerate(
                    np.moveaxis(np.array(sums), 2, 0), result.points.start
                ):
                    totals[point] = totals.get(point, 0) + np.add.reduceat(column, starts, axis=1)
        sizes = np.array([[len(pool) * batches * LANES] for pool in pools])
        means = np.stack(list(totals.values()), axis=-1) / sizes
        return np.broadcast_to(means, (*means.shape[:-1], len(self.power))), sizes


def _abs2(lanes: Reals) -> Reals:
    return np.asarray(np.einsum("...ij,...ij->...j", lanes, lanes))


def _errors(values: Reals, clean: Reals) -> list[Reals]:
    """The magnitude and the power of each error, averaged over its draws."""
    power = _abs2(values - clean)
    return [np.sqrt(power).mean(axis=-2), power.mean(axis=-2)]


def _typical(size: Reals) -> Reals:
    """The power of the Gaussian that has this mean magnitude. Rare events hardly move it."""
    return size**2 * 4 / np.pi


def _starts(pools: list[Ints]) -> Ints:
    return np.cumsum([0] + [len(pool) for pool in pools[:-1]])


def _mixes_are_uncorrelated(network: Network) -> bool:
    """Whether the terms of every noiseless combination are uncorrelated, so that powers add.

    Distinct symbols and channel outputs are, on channels that are independent and of zero mean.
    """
    blocks = network.blocks
    if blocks.shaped:
        return False
    is_mix = np.array([not family.on_air for family in blocks.families])[blocks.family]
    for family in blocks.families:
        combined = (family.weights != 0) & ((family.weights != 0).sum(axis=2, keepdims=True) > 1)
        producers = blocks.producer[family.inputs[:, combined.any(axis=(0, 1))]]
        if is_mix[producers[producers >= 0]].any():
            return False
    return not network.links.fading.coherent


def _exact_powers(program: Program, tuning: Tuning) -> Reals:
    """The mean power of each kept value, as (places, points), when the powers of terms add.

    Powers then obey the program itself, with every factor replaced by its mean square.
    """
    channels, sources = (
        allocate(1, len(program.channels.scale)),
        allocate(1, len(program.sources), 1),
    )
    channels[:], sources[:] = 0, 0
    channels[0, :, 0] = program.channels.scale[:, None] ** 2
    sources[0, :, 0, 0] = program.source_scale[:, None] ** 2
    squared = replace(program, constants=program.constants * program.constants.conj())
    variances = Tuning(tuning.levels**2, tuning.ridges, tuning.csit_error**2)
    passes = run_passes(squared, variances, Draw(channels, sources, LANES))
    return np.hstack([result.kept[0, :, :, 0, 0, 0] for result in passes])
