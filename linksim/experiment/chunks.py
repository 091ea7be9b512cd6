"""Cuts a curve's trials into chunks, each of which gives the same numbers wherever it runs."""

import hashlib
import json
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import cached_property
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from linksim.engine.kernels.lanes import LANES
from linksim.engine.simulation import Simulation, Trials
from linksim.errors import RunError
from linksim.experiment.config import Curve
from linksim.experiment.settings import QAM_BITS, CurveSettings
from linksim.experiment.statistics import Averager, Moments
from linksim.schedule.blocks import Reals, Schedule

# Raise this with any change to what a chunk computes or stores. Stored chunks of other versions
# are then left alone, and never mixed in.
ENGINE_VERSION = 1


class Chunk(NamedTuple):
    number: int
    trials: int


@dataclass(frozen=True)
class Tally:
    """What some trials add up to."""

    moments: Moments
    power: Reals  # (phase and transmitter pairs, points), summed over trials

    def __add__(self, other: "Tally") -> "Tally":
        return Tally(self.moments + other.moments, self.power + other.power)


def chunks_of(curve: Curve) -> Iterator[Chunk]:
    """Small chunks first, so that `precision` stops early, and larger ones later, to store less.

    Only the last one's size depends on `trials`, so a longer run repeats at most that one.
    """
    first = LANES * min(max(4096 // curve.effort, 1), 256)
    largest = max(first, LANES * (131_072 // curve.effort))
    left = curve.trials
    for number in count():
        trials = min(first << min(number // 16, 6), largest, left)
        yield Chunk(number, trials)
        if not (left := left - trials):
            return


def _digest(content: dict[str, Any]) -> str:
    return hashlib.sha256(json.dumps(content, sort_keys=True).encode()).hexdigest()


@dataclass(frozen=True)
class Job:
    """All that a chunk's numbers depend on."""

    schedule: Schedule
    settings: CurveSettings
    seed: int
    engine: int = ENGINE_VERSION

    @cached_property
    def _draws(self) -> dict[str, Any]:
        """What the seeds come from. Curves that differ only beyond it can share their luck."""
        return {
            "seed": self.seed,
            "schedule": self.schedule._blocks.fingerprint,
            "links": self.settings.changes(),
            "draws": self.settings.draws,
        }

    @property
    def identity(self) -> dict[str, Any]:
        measured = self.settings.model_dump(
            mode="json", include={"snr_db", "decoder", "modulation"}
        )
        return {"engine": self.engine, **self._draws, **measured}

    @property
    def key(self) -> str:
        return _digest(self.identity)[:32]

    @property
    def entropy(self) -> int:
        return int(_digest(self._draws), 16)


class Prepared(NamedTuple):
    simulation: Simulation
    snr_db: Reals
    entropy: int


def prepare(job: Job, checkpoint: Callable[[], None] = lambda: None) -> Prepared:
    if job.engine != ENGINE_VERSION:
        raise RunError("a worker has another version of linksim; install the same one everywhere")
    s = job.settings
    snr_db, bits = np.array(s.snr_db), QAM_BITS.get(s.modulation or "")
    simulation = Simulation(job.schedule, s.links, snr_db, s.draws, s.decoder, bits, checkpoint)
    return Prepared(simulation, snr_db, job.entropy)


def run_chunk(
    prepared: Prepared, chunk: Chunk, checkpoint: Callable[[], None] = lambda: None
) -> Tally:
    simulation, snr_db, entropy = prepared
    seed = np.random.SeedSequence(entropy, spawn_key=(chunk.number,))
    total, averager = None, Averager(snr_db)
    with np.errstate(all="ignore"):  # what is not finite is reported below, with its place
        for trials in simulation.run(seed, chunk.trials, checkpoint):
            tally = Tally(averager.moments(trials), trials.power)
            if not (np.isfinite(tally.moments.mean).all() and np.isfinite(tally.power).all()):
                raise RunError(_not_finite(trials, snr_db, chunk))
            total = tally if total is None else total + tally
    assert total is not None
    return total


def _not_finite(trials: Trials, snr_db: Reals, chunk: Chunk) -> str:
    measured = {
        "a rate": trials.rates[:, :, :, 0].sum(axis=(0, 1, 3)),
        "a transmit power": trials.power.sum(axis=0),
        "an estimate": 0 * snr_db if trials.errors is None else trials.errors.sum(axis=(0, 2)),
    }
    name, point = np.argwhere(~np.isfinite(list(measured.values())))[0]
    return (
        f"a trial of chunk {chunk.number} gave {list(measured)[name]} that is not finite at "
        f"{snr_db[point]:g} dB: a matrix was singular, or double precision ran out"
    )
