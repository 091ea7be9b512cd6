"""Sets the offline constants: amplitudes, the steps of quantisers, and the ridges of solves.

They depend on the schedule, the links and the SNR, never on a run's draws or its seed. They are
set stage by stage, since what a phase sends depends on the constants of the phases before it.
"""

from dataclasses import replace

import numpy as np
from scipy import sparse

from linksim.arrays import Ints, Reals, group_by
from linksim.channel.costs import unexplained
from linksim.compiler.exact_power import exact_powers
from linksim.compiler.network import Network
from linksim.compiler.noises import Noise, variances
from linksim.compiler.sampled_power import Sampler
from linksim.compiler.signatures import by_size, scramble, together
from linksim.errors import Checkpoint, RunError
from linksim.runtime.passes import Spread
from linksim.runtime.program import MEASURED, REPORTED, Conditions

# Under an average limit the noise that is forwarded makes the power slightly nonlinear in the
# common factor. Each round gains two digits or more.
_MOST_ROUNDS, _CLOSE_ENOUGH = 20, 1e-6

# A mix that cancels is amplified, and with it the rounding error of its terms, of 1e-16. At this
# amplitude that is a tenth of the noise.
_MOST_AMPLITUDE = 1e15


class Calibration:
    """`amplitudes` is (gain classes, points): x on the air is that times the unit-power signal."""

    def __init__(
        self, network: Network, snr_db: Reals, checkpoint: Checkpoint, spread: Spread = map
    ) -> None:
        self._network, self.power = network, 10 ** (snr_db / 10)
        self._sampler = Sampler(network, checkpoint, spread)
        links, sends = network.links, network.sends
        self._csit_variance = links.csit.inverse_snr(self.power) if links.csit else 0 * snr_db
        received = np.outer(network.channels.link_power, self.power)
        self._unexplained = unexplained(links, received, self.power)
        self._limit = self.power
        if links.power == "average":
            self._spend_the_average(np.bincount(sends.transmitter, sends.nominal).max())
        else:
            self._set_all()
        self.conditions = self._so_far()
        if links.estimated:
            self.conditions = replace(self.conditions, believed_levels=self._believed_levels())

    def _set_all(self) -> None:
        network = self._network
        kinds = network.gains, network.quantisers, network.ridges
        # Constants that are not reached yet are NaN, so that using one early cannot go unseen.
        self.amplitudes, self._quantised_power, self._ridges = (
            np.full((len(kind), len(self.power)), np.nan) for kind in kinds
        )
        self._pool_of = np.empty(len(network.sends.value), np.int32)  # for each send
        self._pool_power = np.empty((0, len(self.power)))  # before its amplitude
        setters = self._set_gains, self._set_quantisers, self._set_ridges
        for stage in sorted({stage for kind in kinds for stage in kind.stage}):
            for kind, set_classes in zip(kinds, setters, strict=True):
                if len(classes := np.flatnonzero(np.array(kind.stage) == stage)):
                    set_classes(classes)

    def _spend_the_average(self, nominal: float) -> None:
        """Raise every limit by the one factor that brings the busiest transmitter's mean to P."""
        sends, slots = self._network.sends, len(self._network.blocks.phase)
        spent = np.full(len(self.power), nominal / slots)
        for _ in range(_MOST_ROUNDS):
            self._limit = self._limit / np.where(spent > 0, spent, 1)
            self._set_all()
            gain = np.empty(len(self._pool_power), int)
            gain[self._pool_of] = sends.gain_class
            uses = sparse.csr_array((np.ones(len(sends.slot)), (sends.transmitter, self._pool_of)))
            energy = uses @ (self._pool_power * self.amplitudes[gain] ** 2)
            spent = energy.max(axis=0) / (slots * self.power)
            if abs(spent - 1).max() < _CLOSE_ENOUGH:
                return
        if spent.max() > 1 + 1e-3:
            raise RunError("the search for the gains of `power: average` does not settle")

    def _so_far(self) -> Conditions:
        kind, number, _, _ = self._network.noises.examples
        units = np.vstack([1 / self.amplitudes, np.sqrt(self._quantised_power)])
        unit = units[number + len(self.amplitudes) * (kind == Noise.QUANTISER)]
        noise = np.sqrt(variances(self._network.links, self.power))[kind] * unit
        levels = np.vstack([np.ones_like(self.power), noise])
        return Conditions(levels, self._ridges, np.sqrt(self._csit_variance), self._unexplained)

    def _believed_levels(self) -> Reals:
        """To a listener's noise add, for each sender, its power times the error of its link."""
        network, squares = self._network, self.conditions.levels**2
        sends, channels = network.sends, network.channels
        by_slot = group_by(sends.slot)
        in_slot = dict(zip((int(sends.slot[each[0]]) for each in by_slot), by_slot, strict=True))
        for square, (kind, _, slot, listener) in zip(
            squares[1:], network.noises.examples.T, strict=True
        ):
            if kind not in (Noise.FEEDBACK, Noise.QUANTISER) and slot in in_slot:
                ports, sent = (
                    sends.port[in_slot[slot]],
                    self._pool_power[self._pool_of[in_slot[slot]]],
                )
                estimate = channels.estimate(slot, listener, ports)
                error = self._unexplained[estimate, network.nodes.link(listener, ports)]
                square += channels.link_power[listener, ports] @ (error * sent)
        return np.asarray(np.sqrt(squares))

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
        self._pool_of[members] = len(self._pool_power) + pool_of
        self._pool_power = np.vstack([self._pool_power, powers])
        keys = together(
            np.add.reduceat(scramble(pool_of), starts), by_size(sends.limit[members[starts]])
        )
        distinct = np.unique(keys, return_index=True)[1]
        beams = sparse.csr_array((np.ones(len(members)), pool_of, [*starts, len(members)]))
        heads = members[starts[distinct]]
        loads = beams[distinct] @ powers / sends.limit[heads, None]
        for number in classes:
            strongest = loads[sends.gain_class[heads] == number].max(axis=0)
            # Where blocked links leave nothing to send, any amplitude will do.
            self.amplitudes[number] = np.sqrt(self._limit / np.where(strongest > 0, strongest, 1))
            for point in np.flatnonzero(self.amplitudes[number] > _MOST_AMPLITUDE):
                raise RunError(
                    f"at {10 * np.log10(self.power[point]):g} dB the terms of what slot "
                    f"{sends.slot[sends.gain_class == number].min() + 1} sends cancel so nearly "
                    "that double precision runs out; stay below that SNR, or refine less often"
                )

    def _pools(self, members: Ints) -> list[Ints]:
        """The positions of the sends that have one mean power, in the order of the schedule."""
        sends = self._network.sends
        alike = self._network.graph.signature.data[sends.value[members]]
        alike = together(alike, sends.step[members])
        if self._sampler.tells_apart(len(members)):
            alike = scramble(members)
        exact = sends.exact[members]
        alike[exact] = by_size(sends.nominal[members[exact]])
        return sorted(
            group_by(together(alike, exact, sends.gain_class[members])), key=lambda p: p[0]
        )

    def _powers(self, pools: list[Ints], nominal: Reals) -> Reals:
        """The mean power of each pool of values, as (pools, points)."""
        exact = exact_powers(self._network, pools, conditions := self._so_far())
        return self._sampler.powers(pools, nominal, conditions) if exact is None else exact

    def _set_quantisers(self, classes: Ints) -> None:
        outputs, _, _, owner = (each.data for each in self._network.quantised)
        pools = [outputs[owner == k] for k in classes]
        self._quantised_power[classes] = self._powers(pools, np.ones(len(pools)))

    def _set_ridges(self, classes: Ints) -> None:
        """Regularise each solve by its equations' error power, as an MMSE estimate is."""
        blocks, link_power = self._network.blocks, self._network.channels.link_power.ravel()
        equations, owner, faulty = (each.data for each in self._network.solver.regularised)
        errors = self._sampler.errors([equations[owner == k] for k in classes], self._so_far())
        # The samples hold the errors of H on the inputs that were subtracted, but those on the
        # unknowns are in no signal. A transmitter's own antenna has only the error of its pilots.
        far = blocks.side.feedback or blocks.follows_channel
        variance = (
            link_power @ self._unexplained[REPORTED if far else MEASURED] / (link_power.sum() or 1)
        )
        unseen = np.array([faulty[owner == k].mean() for k in classes])
        self._ridges[classes] = errors + np.outer(unseen, variance + far * self._csit_variance)
