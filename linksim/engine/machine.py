"""The Python side of the `execute` kernel: its arrays, and passes that fit in memory."""

import threading
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from linksim.engine.fading import Fader, Normals, with_csit_errors
from linksim.engine.graph import Program
from linksim.engine.kernels.execute import execute
from linksim.engine.kernels.lanes import LANES, allocate
from linksim.engine.links import Fading
from linksim.schedule.blocks import Reals

VALUE_BYTES = 16 * LANES
PASS_BYTES = 768 * 2**20  # for the registers and results of one pass
# For the random numbers drawn at once. With fewer, threads wait for the GIL.
_DRAW_BYTES = 20 * 2**20

# glibc keeps freed blocks up to the size of the largest that it has seen freed (mallopt(3)).
# Without this one, each chunk gets its arrays from the system anew, and loses a third of its time.
np.empty(30 * 2**20, np.uint8)


class _Registers(threading.local):
    """Each thread keeps its registers: a long schedule spends half its time on fresh pages."""

    def __init__(self) -> None:
        self._values = allocate(0)

    def take(self, count: int) -> Reals:
        if len(self._values) < count:
            self._values = allocate(count)
        return self._values


_REGISTERS = _Registers()


@dataclass(frozen=True)
class Tuning:
    """All that depends on the SNR, with a column per point."""

    levels: Reals  # (source classes, points): amplitudes, 1 for symbols
    ridges: Reals  # (ridge classes, points)
    csit_error: Reals  # (points,): root mean square

    @property
    def points(self) -> int:
        return len(self.csit_error)

    def at(self, points: slice) -> "Tuning":
        return Tuning(self.levels[:, points], self.ridges[:, points], self.csit_error[points])

    def noiseless(self) -> "Tuning":
        levels = np.zeros((len(self.levels), 1))
        levels[0] = 1
        return Tuning(levels, np.zeros((len(self.ridges), 1)), np.zeros(1))


class Draw(NamedTuple):
    """The random numbers of some batches of trials."""

    channels: Reals  # (batches, channels) lanes
    sources: Reals  # (batches, sources, draws) lanes
    trials: int  # lanes beyond this many only fill up the last batch

    @property
    def live(self) -> Reals:
        """(batches, LANES): 1 for the trials that count, else 0."""
        lanes = np.arange(len(self.channels) * LANES).reshape(-1, LANES)
        return (lanes < self.trials).astype(float)


class Pass(NamedTuple):
    """What a program's taps read at some of the points."""

    points: slice
    rates: Reals  # (batches, users, points) lanes: bits per slot, in the real part
    energy: Reals  # (meters, points)
    kept: Reals  # (batches, places, points, draws) lanes


def draw_trials(
    program: Program,
    fading: Fading,
    seed: np.random.SeedSequence,
    trials: int,
    draws: int,
    held: int = 0,
) -> Iterator[Draw]:
    """Draw trials a few batches at a time, each draw into the memory of the one before.

    `held` counts the caller's own values per batch.
    """
    channel_seed, source_seed = seed.spawn(2)
    fader, normals = Fader(program.channels, fading, channel_seed), Normals(source_seed)
    values = len(program.channels.scale) + len(program.sources) * draws + held
    at_once = LANES * max(1, _DRAW_BYTES // (values * VALUE_BYTES))
    for done in range(0, trials, at_once):
        count = min(at_once, trials - done)
        batches = -(-count // LANES)
        yield Draw(fader.draw(batches), normals.draw(batches, program.source_scale, draws), count)


def run_passes(program: Program, tuning: Tuning, draw: Draw) -> Iterator[Pass]:
    """Run a program at every point."""
    batches, draws = len(draw.channels), draw.sources.shape[2]
    per_layer = (program.registers + batches * program.places) * draws * VALUE_BYTES
    room = 1 if program.faulty_csit else max(1, PASS_BYTES // per_layer)
    fixed = not (program.regularised or program.places)
    if fixed and len(program.classes) < min(tuning.points, room + 1):
        # Only noise levels depend on the SNR, and everything is linear: one layer per class of
        # sources gives every point, as a weighted sum.
        yield _run(program, tuning, draw, slice(0, tuning.points), blended=True)
        return
    passes = -(-tuning.points // room)
    for k in range(passes):
        points = slice(k * tuning.points // passes, (k + 1) * tuning.points // passes)
        yield _run(program, tuning.at(points), draw, points, blended=False)


def _run(program: Program, tuning: Tuning, draw: Draw, points: slice, blended: bool) -> Pass:
    batches, draws = len(draw.channels), draw.sources.shape[2]
    levels = tuning.levels[program.classes]
    blend = np.empty((tuning.points, 0))
    if blended:
        a, b = np.tril_indices(len(levels))
        blend = np.ascontiguousarray(levels[a].T * levels[b].T * np.where(a == b, 1, 2))
        levels = np.eye(len(levels))
    layers = levels.shape[1]
    sums = blend.shape[1] or layers
    products = allocate(batches, program.users, tuning.points)
    meters = allocate(program.meters, sums)
    meters[:] = 0
    kept = allocate(batches, program.places, layers, draws)
    execute(
        program.code,
        program.constants,
        with_csit_errors(draw.channels, program.channels, tuning.csit_error[0]),
        draw.sources,
        program.source_class,
        np.ascontiguousarray(levels),
        np.ascontiguousarray(tuning.ridges),
        blend,
        draw.live,
        1 / (np.log(2) * program.slots),
        _REGISTERS.take(program.registers * layers * draws),
        allocate(2 * program.widest + layers * draws + sums),
        products,
        meters,
        kept,
    )
    energy = meters[:, :, 0].sum(axis=-1)
    if blended:
        energy = np.einsum("mk,pk->mp", energy, blend)
    return Pass(points, products, energy, kept)
