"""Measures a scheme that has a schedule of its own at each SNR point."""

from collections.abc import Iterator, Sequence
from copy import deepcopy
from dataclasses import replace

import numpy as np

from linksim.errors import Checkpoint, carry_on
from linksim.measure.setup import Setup
from linksim.measure.simulation import Simulation, Trials
from linksim.runtime.passes import Spread
from linksim.schedule.blocks import Schedule
from linksim.schedule.facts import slots_sent


class Pointwise:
    """Runs as a `Simulation` does. The points get one seed, and so share their luck."""

    def __init__(
        self, schedules: Sequence[Schedule], setup: Setup, checkpoint: Checkpoint, spread: Spread
    ) -> None:
        self._each = [
            Simulation(schedule, replace(setup, snr_db=(point,)), checkpoint, spread)
            for schedule, point in zip(schedules, setup.snr_db, strict=True)
        ]
        self.working_bytes = max(each.working_bytes for each in self._each)
        sends = np.stack([slots_sent(schedule).ravel() > 0 for schedule in schedules], axis=1)
        self._metered = sends[sends.any(axis=1)]  # a transmitter may be silent at some points

    def run(
        self,
        seed: np.random.SeedSequence,
        trials: int,
        checkpoint: Checkpoint = carry_on,
        spread: Spread = map,
    ) -> Iterator[Trials]:
        points = [list(each.run(deepcopy(seed), trials, checkpoint, spread)) for each in self._each]

        def joined(name: str) -> np.ndarray:
            columns = [np.concatenate([getattr(part, name) for part in parts]) for parts in points]
            return np.concatenate(columns, axis=2)

        power, first = np.zeros(self._metered.shape), points[0]
        for k, parts in enumerate(points):
            power[self._metered[:, k], k] = np.sum([part.power[:, 0] for part in parts], axis=0)
        yield Trials(
            joined("rates"),
            np.concatenate([part.live for part in first]),
            power,
            None if first[0].errors is None else joined("errors"),
            first[0].shares,
            max(sum(part.lost for part in parts) for parts in points),
        )
