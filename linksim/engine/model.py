"""The exact linear model of one channel draw, from the program that runs the signals.

Its rows are the program's kept values: the zero-forcing estimates, then each receiver's outputs.
Its columns are the symbols and noises, all of unit variance. Sending a 1 from a single source
gives that source's column.
"""

from collections.abc import Callable, Iterator

import numpy as np
from scipy import sparse

from linksim.engine.graph import Program
from linksim.engine.kernels.lanes import LANES, allocate
from linksim.engine.links import Fading
from linksim.engine.machine import Draw, Tuning, draw_trials, run_passes
from linksim.schedule.blocks import Ints, Reals, Schedule

_IMPULSES_AT_ONCE = 32


class Model:
    """The model is sparse. A *response* holds its entries, as (batches, entries) lanes."""

    def __init__(
        self, program: Program, tuning: Tuning, schedule: Schedule, symbols: Ints, fading: Fading
    ) -> None:
        self.program, self.tuning, self.schedule, self.symbols = program, tuning, schedule, symbols
        self.probe = next(draw_trials(program, fading, np.random.SeedSequence(0), LANES, 1))
        # At a middling setting no path is missing, so an entry is zero only if it always is.
        generic = Tuning(
            np.ones((len(tuning.levels), 1)), np.full((len(tuning.ridges), 1), 0.1), np.full(1, 0.3)
        )
        columns = [
            sparse.csc_array(block[0].any(axis=(2, 3)))
            for _, block in self._impulse_responses(self.probe, generic)
        ]
        pattern = sparse.hstack(columns, format="csc")
        self._first, self.row = pattern.indptr, pattern.indices
        self.column = np.repeat(np.arange(len(program.sources)), np.diff(self._first))

    @property
    def values(self) -> int:
        """About how many values per batch it takes to work on the model."""
        impulses = (self.program.places + len(self.program.sources)) * _IMPULSES_AT_ONCE
        return 3 * len(self.row) + impulses

    def output_rows(self, receiver: int) -> Ints:
        slots = self.schedule.slots
        return self.schedule.symbols + receiver * slots + np.arange(slots)

    def entries(self, rows: Ints) -> tuple[Ints, Ints]:
        """The entries that lie in the rising `rows`, and the position in `rows` of each."""
        found = np.flatnonzero(np.isin(self.row, rows))
        return found, np.searchsorted(rows, self.row[found])

    def responses(
        self, draw: Draw, checkpoint: Callable[[], None] = lambda: None
    ) -> Iterator[Reals]:
        """The response at each SNR point in turn."""
        program, unit = self.program, None
        for point in range(self.tuning.points):
            tuning = self.tuning.at(slice(point, point + 1))
            if unit is None or program.regularised or program.faulty_csit:
                unit_levels = Tuning(np.ones_like(tuning.levels), tuning.ridges, tuning.csit_error)
                unit = self.response(draw, unit_levels, checkpoint)
            levels = tuning.levels[program.classes, 0][program.source_class]
            yield unit * levels[self.column, None, None]

    def response(
        self, draw: Draw, tuning: Tuning, checkpoint: Callable[[], None] = lambda: None
    ) -> Reals:
        """The response at the single point of `tuning`."""
        response = allocate(len(draw.channels), len(self.row))
        for start, block in self._impulse_responses(draw, tuning):
            span = slice(self._first[start], self._first[start + block.shape[2]])
            response[:, span] = block[:, self.row[span], self.column[span] - start]
            checkpoint()
        return response

    def _impulse_responses(self, draw: Draw, tuning: Tuning) -> Iterator[tuple[int, Reals]]:
        """Runs of columns: the first one's number, and (batches, rows, columns) lanes."""
        scale = self.program.source_scale
        width = min(_IMPULSES_AT_ONCE, len(scale))
        impulses = allocate(1, len(scale), width)
        impulses[:] = 0
        for start in range(0, len(scale), width):
            sources = np.arange(start, min(start + width, len(scale)))
            impulses[0, sources, sources - start, 0] = scale[sources, None]
            [result] = run_passes(self.program, tuning, draw._replace(sources=impulses))
            yield start, result.kept[:, :, 0, : len(sources)]
            impulses[0, sources] = 0
