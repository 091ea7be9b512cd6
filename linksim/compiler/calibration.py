"""Sets the offline constants: each block's amplitude, and each transmitter's regularisation.

Both depend on the schedule, the links and the SNR, never on a run's draws or its seed. They are
set stage by stage, since what a phase sends depends on the constants of the phases before it.
"""

import numpy as np
from scipy import sparse

from linksim.arrays import Ints, Reals, group_by
from linksim.compiler.exact_power import exact_powers
from linksim.compiler.network import Network
from linksim.compiler.noises import source_levels
from linksim.compiler.sampled_power import Sampler
from linksim.compiler.signatures import scramble
from linksim.errors import Checkpoint
from linksim.runtime.passes import Spread
from linksim.runtime.program import Tuning


class Calibration:
    """`amplitudes` is (gain classes, points): x on the air is that times the unit-power signal."""

    def __init__(
        self, network: Network, snr_db: Reals, checkpoint: Checkpoint, spread: Spread = map
    ) -> None:
        self._network, self.power = network, 10 ** (snr_db / 10)
        self._sampler = Sampler(network, checkpoint, spread)
        links, gains, ridges = network.links, network.gains, network.ridges
        # Constants that are not reached yet are NaN, so that using one early cannot go unseen.
        self.amplitudes = np.full((len(gains), len(snr_db)), np.nan)
        self._ridges = np.full((len(ridges), len(snr_db)), np.nan)
        self._csit_variance = links.csit.inverse_snr(self.power) if links.csit else 0 * snr_db
        for stage in sorted({*gains.stage, *ridges.stage}):
            for kind, set_classes in ((gains, self._set_gains), (ridges, self._set_ridges)):
                if len(classes := np.flatnonzero(np.array(kind.stage) == stage)):
                    set_classes(classes)

    @property
    def tuning(self) -> Tuning:
        levels = source_levels(self._network.links, self.power, self.amplitudes)
        return Tuning(levels, self._ridges, np.sqrt(self._csit_variance))

    def _set_gains(self, classes: Ints) -> None:
        """Give each class the amplitude at which its strongest beam just meets its limit."""
        sends = self._network.sends
        members = np.flatnonzero(np.isin(sends.gain_class, classes))
        pools = self._pools(members)
        first = members[[pool[0] for pool in pools]]
        powers = np.outer(sends.nominal[first], np.ones_like(self.power))
        if len(open_ := np.flatnonzero(~sends.exact[first])):
            values = [sends.value[members[pools[k]]] for k in open_]
            powers[open_] = self._powers(values, sends.nominal[first[open_]])
        # The limit holds for a beam, summed over its antennas. Of alike beams, one will do.
        pool_of, starts = np.empty(len(members), int), np.flatnonzero(sends.begins_beam[members])
        pool_of[np.concatenate(pools)] = np.arange(len(pools)).repeat(list(map(len, pools)))
        distinct = np.unique(np.add.reduceat(scramble(pool_of), starts), return_index=True)[1]
        beams = sparse.csr_array((np.ones(len(members)), pool_of, [*starts, len(members)]))
        heads = members[starts[distinct]]
        loads = beams[distinct] @ powers / sends.limit[heads, None]
        for number in classes:
            strongest = loads[sends.gain_class[heads] == number].max(axis=0)
            # Where blocked links leave nothing to send, any amplitude will do.
            self.amplitudes[number] = np.sqrt(self.power / np.where(strongest > 0, strongest, 1))

    def _pools(self, members: Ints) -> list[Ints]:
        """The positions of the sends that have one mean power, in the order of the schedule."""
        sends = self._network.sends
        alike = self._network.graph.signature.data[sends.value[members]]
        alike = scramble(alike + scramble(sends.step[members]))
        if self._sampler.tells_apart(len(members)):
            alike = scramble(members)
        exact = sends.exact[members]
        alike[exact] = scramble(np.round(sends.nominal[members[exact]] * 1e12))
        return sorted(group_by(alike + scramble(sends.gain_class[members])), key=lambda p: p[0])

    def _powers(self, pools: list[Ints], nominal: Reals) -> Reals:
        """The mean power of each pool of values, as (pools, points)."""
        exact = exact_powers(self._network, pools, self.tuning)
        return self._sampler.powers(pools, nominal, self.tuning) if exact is None else exact

    def _set_ridges(self, classes: Ints) -> None:
        """Regularise each solve by its equations' error power, as an MMSE estimate is."""
        blocks = self._network.blocks
        equations, owner, csit_error = (each.data for each in self._network.solver.regularised)
        errors = self._sampler.errors([equations[owner == k] for k in classes], self.tuning)
        if blocks.side.feedback or blocks.follows_channel:
            # These are solved with a faulty H. The samples hold its errors on the inputs that
            # were subtracted, but those on the unknowns are in no signal.
            unseen = np.array([csit_error[owner == k].mean() for k in classes])
            errors += np.outer(unseen, self._csit_variance)
        self._ridges[classes] = errors
