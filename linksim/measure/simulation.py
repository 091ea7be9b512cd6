"""A schedule made ready to run, and the per-trial measurements that it gives."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from linksim.arrays import Reals
from linksim.channel.modulation import MODULATIONS
from linksim.compiler.calibration import Calibration
from linksim.compiler.graph import tap
from linksim.compiler.meters import meter_power
from linksim.compiler.network import Network
from linksim.errors import Checkpoint, carry_on
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import LANES, VALUE_BYTES
from linksim.measure.error_rates import ErrorRates
from linksim.measure.losses import LOST, Losses
from linksim.measure.setup import Compiled, Setup
from linksim.runtime.draws import Draw, Part, draw_trials
from linksim.runtime.passes import PASS_BYTES, Spread, run_passes
from linksim.schedule.blocks import Schedule
from linksim.schedule.facts import functions_of
from linksim.schedule.planner import plan


class Trials(NamedTuple):
    """The measurements of some trials."""

    rates: Reals  # (batches, users, points) lanes: bits per slot, in the real part
    live: Reals  # (batches, LANES): 1 for the trials that count, else 0
    power: Reals  # (phase and transmitter pairs, points): mean power over P, summed over trials
    errors: Reals | None = None  # as `rates`: bit error rates, and symbol error rates as imaginary
    shares: Reals | None = None  # with `errors`, each user's part of the symbols
    lost: int = 0  # the trials whose channels lost a symbol


class Simulation:
    """Plans, compiles and calibrates once. `run` may then be called from many threads."""

    def __init__(
        self,
        schedule: Schedule,
        setup: Setup,
        checkpoint: Checkpoint = carry_on,
        spread: Spread = map,
    ) -> None:
        self._users, self._slots = schedule.users, schedule.slots
        self._draws = setup.draws
        self._sink = np.ascontiguousarray(schedule.sink, np.int64)
        self._qam = MODULATIONS[setup.modulation] if setup.modulation else None
        listening = setup.decoder.needs_outputs
        planned = plan(schedule, setup.decoder.needs_decodable)
        network = Network(planned, setup.links, everything=listening)
        self._propagation = network.propagation
        calibration = Calibration(network, np.array(setup.snr_db), checkpoint, spread)
        self.conditions = calibration.conditions
        power_taps, self._meters = meter_power(network, calibration, setup.draws)

        # Where the plan has no estimate of a symbol, the symbol itself holds its place.
        estimates = network.symbols if planned.undecoded else network.estimates
        taps = [tap(Op.RATE, estimates, user=schedule.sink), power_taps]
        heard = [network.heard_by(rx) for rx in range(schedule.users) if listening]
        modelled = listening or setup.outage or setup.links.estimated
        self._decodes = modelled or setup.wants_estimates
        if self._decodes:
            taps.append(tap(Op.KEEP, np.concatenate([estimates, *heard])))
        self.program = network.graph.program(*taps)
        self._senders = None
        if modelled:  # the decoder then gives the rates, so only the senders need to run
            senders = network.graph.program(power_taps, like=self.program)
            self._senders = Part.of(self.program, senders)
        # Symbols are the graph's first sources.
        self._symbols = np.argsort(self.program.sources)[: schedule.symbols]
        ends = schedule.symbols + np.cumsum([0, *map(len, heard)])
        outputs = [np.arange(*span) for span in pairwise(ends)]
        self.compiled = Compiled(
            setup, network, self.program, self.conditions, self._symbols, outputs
        )
        self._losses = None
        # A function can lose a symbol too, by giving it no weight.
        if (setup.links.fading.may_be_singular or functions_of(schedule)) and not planned.undecoded:
            self._losses = Losses(network, network.estimates, self.program)
        self.receivers = setup.decoder.prepare(self.compiled, checkpoint)

    @property
    def working_bytes(self) -> int:
        """About how much memory one call of `run` takes."""
        program = self.program
        layer = program.registers * self._draws * VALUE_BYTES
        drawn = (
            len(program.channels.scale)
            * (1 + bool(program.on_copies or self.compiled.setup.links.estimated))
            + len(program.sources) * self._draws
        )
        decoding = self.receivers.values + self.receivers.scratch
        return (drawn + decoding) * VALUE_BYTES + max(
            layer, min(PASS_BYTES, layer * self.conditions.points)
        )

    def draw(self, seed: np.random.SeedSequence, trials: int) -> Iterator[Draw]:
        held = self.conditions.points * self._users + self.receivers.values
        # Several programs then derive the same coefficients at each point.
        shares = self.program.derivations and self.compiled.setup.links.estimated
        held += self.conditions.points * len(self.program.channels.scale) if shares else 0
        for draw in draw_trials(self.program, self._propagation, seed, trials, self._draws, held):
            draw = draw._replace(known={}) if shares else draw
            if self._losses:
                lost = np.zeros((*draw.sources.shape[:2], LANES))
                lost[:, self._symbols] = ~(self._losses.sizes(draw) < LOST)
                draw = draw._replace(lost=lost)
            yield draw

    def run(
        self,
        seed: np.random.SeedSequence,
        trials: int,
        checkpoint: Checkpoint = carry_on,
        spread: Spread = map,
    ) -> Iterator[Trials]:
        """Measure `trials` channel draws, a few at a time."""
        trial_seed, symbol_seed = seed.spawn(2)
        rng = np.random.default_rng(symbol_seed)
        for draw in self.draw(trial_seed, trials):
            rates, power = self._measure_signals(draw, checkpoint, spread)
            scored = self.compiled.setup.links.estimated
            if scored:  # on the Gaussian symbols, before a modulation takes their place
                self._decode(draw, rates, None, checkpoint)
            errors = self._modulate(draw, rng)
            if errors or (self._decodes and not scored):
                self._decode(draw, None if scored else rates, errors, checkpoint)
            counted = (errors.rates(), errors.shares) if errors else ()
            lost = int((draw.lost.max(axis=1) * draw.live).sum()) if self._losses else 0
            yield Trials(rates, draw.live, power, *counted)._replace(lost=lost)

    def _modulate(self, draw: Draw, rng: np.random.Generator) -> ErrorRates | None:
        """Put constellation points in place of the Gaussian symbols, if there is a modulation."""
        if not self._qam:
            return None
        shape = len(draw.sources), len(self._symbols), *draw.sources.shape[2:]
        draw.sources[:, self._symbols] = symbols = self._qam.draw(rng, shape)
        return ErrorRates(self._qam, symbols, self._sink, self._users, self.conditions.points)

    def _measure_signals(
        self, draw: Draw, checkpoint: Checkpoint, spread: Spread
    ) -> tuple[Reals, Reals]:
        """Zero-forcing rates (or room for a decoder's) and powers, from Gaussian symbols."""
        parts, energy = [], np.empty_like(self._meters.weights)
        program = replace(self.program, places=0)
        if self._senders:
            program, draw = self._senders.program, self._senders.draw(draw)
        for result in run_passes(program, self.conditions, draw, spread):
            parts.append(result.rates)
            energy[:, result.points] = result.energy
            checkpoint()
        power = self._meters.power(energy)
        if self._senders:
            return np.zeros(
                (len(draw.channels), self._users, self.conditions.points, 2, LANES)
            ), power
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2), power

    def _decode(
        self, draw: Draw, rates: Reals | None, errors: ErrorRates | None, checkpoint: Checkpoint
    ) -> None:
        """Count errors if there is a modulation, and overwrite `rates` if there is a decoder."""
        for points, nats, estimates, _ in self.receivers.decode(draw, checkpoint):
            if nats is not None and rates is not None:
                rates[:, :, points, 0] = nats / (np.log(2) * self._slots)
            if errors and estimates:
                errors.count(estimates)
            checkpoint()
