"""A schedule made ready to run, and the per-trial measurements that it gives."""

from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from linksim.engine.decoders import ExactDecoder
from linksim.engine.gains import Calibration
from linksim.engine.graph import tap
from linksim.engine.kernels.code import KEEP, POWER, RATE
from linksim.engine.kernels.lanes import LANES, by_trial
from linksim.engine.links import Links
from linksim.engine.machine import PASS_BYTES, VALUE_BYTES, Draw, draw_trials, run_passes
from linksim.engine.model import Model
from linksim.engine.modulation import Qam
from linksim.engine.network import Network
from linksim.schedule.blocks import Complexes, Reals, Schedule
from linksim.schedule.planner import plan

Checkpoint = Callable[[], None]
"""Called between pieces of work. It stops the work by raising."""


class Trials(NamedTuple):
    """The measurements of some trials."""

    rates: Reals  # (batches, users, points) lanes: bits per slot, in the real part
    live: Reals  # (batches, LANES): 1 for the trials that count, else 0
    power: Reals  # (phase and transmitter pairs, points): mean power over P, summed over trials
    errors: Reals | None  # (2, points, trials): bit and symbol error rates


class Simulation:
    """Plans, compiles and calibrates once. `run` may then be called from many threads."""

    def __init__(
        self,
        schedule: Schedule,
        links: Links,
        snr_db: Reals,
        draws: int,
        decoder: str,
        qam_bits: int | None,
        checkpoint: Checkpoint = lambda: None,
    ) -> None:
        blocks, exact = schedule._blocks, decoder != "zf"
        network = Network(plan(schedule), links, everything=exact)
        calibration, sends = Calibration(network, snr_db, checkpoint), network.sends
        self._fading, self._draws, self._qam = (
            links.fading,
            draws,
            Qam(qam_bits) if qam_bits else None,
        )
        self._users, self._slots, self.tuning = schedule.users, schedule.slots, calibration.tuning

        # A meter per transmitter, phase and gain class; the report merges the classes.
        pair = blocks.phase[sends.slot].astype(np.int64) * schedule.transmitters + sends.transmitter
        classes = len(calibration.amplitudes)
        meters, meter = np.unique(pair * classes + sends.gain_class, return_inverse=True)
        _, self._first_meter, merged = np.unique(
            meters // classes, return_index=True, return_inverse=True
        )
        samples = draws * np.bincount(merged[meter])[merged, None]
        self._meter_weights = (
            calibration.amplitudes[meters % classes] ** 2 / 10 ** (snr_db / 10) / samples
        )

        taps = [tap(RATE, network.estimates, b=blocks.sink), tap(POWER, sends.value, meter)]
        kept = [network.estimates] * (exact or bool(qam_bits))
        kept += [network.heard[blocks.heard(rx)] for rx in range(schedule.users) if exact]
        if kept:
            taps.append(tap(KEEP, np.concatenate(kept)))
        self.program = network.graph.program(*taps)
        # Symbols are the graph's first sources.
        self._symbols = np.argsort(self.program.sources)[: schedule.symbols]
        self.decoder = None
        if exact:
            model = Model(self.program, self.tuning, schedule, self._symbols, links.fading)
            self.decoder = ExactDecoder(model, decoder)

    @property
    def working_bytes(self) -> int:
        """About how much memory one call of `run` takes."""
        program = self.program
        layer = (program.registers + program.places) * self._draws * VALUE_BYTES
        drawn = (
            len(program.channels.scale) * (1 + program.faulty_csit)
            + len(program.sources) * self._draws
        )
        model = self.decoder.model.values * 2 if self.decoder else 0
        return (drawn + model) * VALUE_BYTES + max(
            layer, min(PASS_BYTES, layer * self.tuning.points)
        )

    def draw(self, seed: np.random.SeedSequence, trials: int) -> Iterator[Draw]:
        held = self.tuning.points * (self._users + self.program.places * self._draws)
        held += self.decoder.model.values if self.decoder else 0
        return draw_trials(self.program, self._fading, seed, trials, self._draws, held)

    def run(
        self, seed: np.random.SeedSequence, trials: int, checkpoint: Checkpoint = lambda: None
    ) -> Iterator[Trials]:
        """Measure `trials` channel draws, a few at a time."""
        trial_seed, symbol_seed = seed.spawn(2)
        rng = np.random.default_rng(symbol_seed)
        for draw in self.draw(trial_seed, trials):
            rates, power = self._measure_signals(draw, checkpoint)
            errors = None
            if self._qam:
                symbols = self._qam.draw(rng, draw.sources[:, self._symbols].shape)
                draw.sources[:, self._symbols] = symbols
            if self._qam or self.decoder:
                errors = self._decode(draw, rates, checkpoint)
            yield Trials(rates, draw.live, power, errors)

    def _measure_signals(self, draw: Draw, checkpoint: Checkpoint) -> tuple[Reals, Reals]:
        """Zero-forcing rates and transmit powers, from Gaussian symbols."""
        parts, energy = [], np.empty_like(self._meter_weights)
        for result in run_passes(self.program, self.tuning, draw):
            parts.append(result.rates)
            energy[:, result.points] = result.energy
            checkpoint()
        power = np.add.reduceat(energy * self._meter_weights, self._first_meter)
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=2), power

    def _decode(self, draw: Draw, rates: Reals, checkpoint: Checkpoint) -> Reals | None:
        """Count errors if there is a modulation, and overwrite `rates` if there is a decoder."""
        errors = np.empty((2, self.tuning.points, len(rates) * LANES))
        symbols = by_trial(draw.sources[:, self._symbols])
        signals = (
            result.kept[:, :, k]
            for result in run_passes(self.program, self.tuning, draw)
            for k in range(result.kept.shape[2])
        )
        decoded: Iterator[tuple[Reals | None, Complexes]]
        if self.decoder:
            decoded = self.decoder.decode(draw, signals, checkpoint)
        else:
            decoded = ((None, by_trial(kept)) for kept in signals)
        for point, (nats, estimates) in enumerate(decoded):
            if nats is not None:
                bits = nats.reshape(self._users, -1, LANES) / np.log(2)
                rates[:, :, point, 0] = bits.swapaxes(0, 1) / self._slots
            if self._qam:
                errors[:, point] = self._qam.error_rates(symbols, estimates)
            checkpoint()
        return errors[..., : draw.trials] if self._qam else None
