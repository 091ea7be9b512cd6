"""The exact linear model of one channel draw, from the program that runs the signals.

Its rows are the program's kept values: the zero-forcing estimates, then each receiver's outputs.
Its columns are the symbols and noises, all of unit variance. Sending a 1 from a single source
gives that source's column; sources that reach no row in common share one such run.
"""

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from linksim.arrays import Ints, Reals
from linksim.errors import Checkpoint, carry_on
from linksim.kernels.lanes import LANES, allocate
from linksim.measure.setup import Compiled
from linksim.runtime.draws import Draw, draw_trials
from linksim.runtime.passes import run_passes
from linksim.runtime.program import Tuning

_IMPULSES_AT_ONCE = 32


class Model:
    """The model is sparse. A *response* holds its entries, as (batches, entries) lanes."""

    def __init__(self, compiled: Compiled) -> None:
        network, program, tuning, self.symbols, self.outputs = compiled
        self.program, self.tuning, fading = program, tuning, network.links.fading
        sinks = network.blocks.sink
        self.own = {rx: np.flatnonzero(sinks == rx) for rx in np.unique(sinks).tolist()}
        sources = len(program.sources)
        self.probe = next(draw_trials(program, fading, np.random.SeedSequence(0), LANES, 1))
        # At a middling setting no path is missing, so an entry is zero only if it always is.
        generic = Tuning(
            np.ones((len(tuning.levels), 1)), np.full((len(tuning.ridges), 1), 0.1), np.full(1, 0.3)
        )
        columns = [
            sparse.csc_array(block[0].any(axis=(2, 3)))
            for block in self._impulse_responses(self.probe, generic, np.arange(sources))
        ]
        pattern = sparse.hstack(columns, format="csc")
        self._run = _disjoint_runs(pattern)
        order = np.argsort(self._run, kind="stable")
        pattern = pattern[:, order]
        self.row, self.column = pattern.indices, np.repeat(order, np.diff(pattern.indptr))
        # Entries are in the order of their runs, so each block of runs fills a stretch of them.
        block, self._place = np.divmod(self._run[self.column], _IMPULSES_AT_ONCE)
        self._first = np.searchsorted(block, np.arange(self._run.max() // _IMPULSES_AT_ONCE + 2))

    @property
    def values(self) -> int:
        """About how many values per batch it takes to work on the model."""
        impulses = (self.program.places + len(self.program.sources)) * _IMPULSES_AT_ONCE
        return 3 * len(self.row) + impulses

    def entries(self, rows: Ints) -> tuple[Ints, Ints]:
        """The entries that lie in the rising `rows`, and the position in `rows` of each."""
        found = np.flatnonzero(np.isin(self.row, rows))
        return found, np.searchsorted(rows, self.row[found])

    def responses(self, draw: Draw, checkpoint: Checkpoint = carry_on) -> Iterator[Reals]:
        """The response at each SNR point in turn."""
        program, unit = self.program, None
        for point in range(self.tuning.points):
            tuning = self.tuning.at(slice(point, point + 1))
            if unit is None or program.regularised or program.faulty_csit:
                unit_levels = Tuning(np.ones_like(tuning.levels), tuning.ridges, tuning.csit_error)
                unit = self.response(draw, unit_levels, checkpoint)
            levels = tuning.levels[program.classes, 0][program.source_class]
            yield unit * levels[self.column, None, None]

    def response(self, draw: Draw, tuning: Tuning, checkpoint: Checkpoint = carry_on) -> Reals:
        """The response at the single point of `tuning`."""
        response = allocate(len(draw.channels), len(self.row))
        for k, block in enumerate(self._impulse_responses(draw, tuning, self._run)):
            span = slice(self._first[k], self._first[k + 1])
            response[:, span] = block[:, self.row[span], self._place[span]]
            checkpoint()
        return response

    def _impulse_responses(self, draw: Draw, tuning: Tuning, run: Ints) -> Iterator[Reals]:
        """Send a 1 from source s in run[s]. Gives blocks of (batches, rows, runs) lanes."""
        scale, runs = self.program.source_scale, int(run.max()) + 1
        width = min(_IMPULSES_AT_ONCE, runs)
        impulses = allocate(1, len(scale), width)
        impulses[:] = 0
        for start in range(0, runs, width):
            sources = np.flatnonzero(run // width == start // width)
            impulses[0, sources, run[sources] - start, 0] = scale[sources, None]
            [result] = run_passes(self.program, tuning, draw._replace(sources=impulses))
            yield result.kept[:, :, 0, : runs - start]
            impulses[0, sources] = 0


def _disjoint_runs(pattern: sparse.csc_array) -> Ints:
    """For each column, the first run in which none of its rows is taken yet."""
    rows, columns = pattern.shape
    taken, run = np.zeros((rows, columns), bool), np.zeros(columns, np.int64)
    runs = 0
    for column, reached in enumerate(np.split(pattern.indices, pattern.indptr[1:-1])):
        run[column] = taken[reached, : runs + 1].any(axis=0).argmin()
        taken[reached, run[column]] = True
        runs = max(runs, run[column] + 1)
    return run
