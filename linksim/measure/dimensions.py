"""The DoF by rank, for schedules or channels on which some symbols do not come back."""

import numpy as np

from linksim.arrays import Complexes
from linksim.channel.fading import Fading
from linksim.channel.links import Links
from linksim.compiler.graph import every_symbol, tap
from linksim.compiler.network import Network
from linksim.kernels.instructions import Op
from linksim.kernels.lanes import LANES, allocate, by_trial
from linksim.runtime.draws import draw_trials
from linksim.runtime.passes import run_passes
from linksim.schedule.planner import Plan

_ROUNDING = 1e-12  # of the largest output: a smaller singular value counts as zero
_MOST_SYMBOLS = 1000  # the rank costs their cube


def count_dimensions(plan: Plan, fading: Fading) -> int | None:
    """The dimensions that each receiver's symbols add to its outputs without noise, in all.

    None where that is the number of symbols: if the plan decodes on any continuous law. The same
    is assumed of a long schedule that decodes on those.
    """
    blocks, symbols = plan.blocks, len(plan.blocks.symbol)
    degenerate = (fading.fixed or fading.lacks_links) and symbols <= _MOST_SYMBOLS
    if not (plan.undecoded or degenerate):
        return None
    network = Network(plan, Links.model_construct(fading=fading), everything=True)
    heard = [network.heard_by(rx) for rx in range(blocks.nodes.receivers)]
    program = network.graph.program(
        tap(Op.KEEP, np.concatenate(heard)), every_symbol(network.symbols)
    )
    [draw] = draw_trials(program, network.propagation, np.random.SeedSequence(0), LANES, 1)
    columns = []
    for source in np.argsort(program.sources)[:symbols]:  # they are the graph's first sources
        unit = allocate(1, len(program.sources), 1)
        unit[:], unit[0, source, 0, 0] = 0, 1
        [result] = run_passes(program, network.without_noise(), draw._replace(sources=unit))
        columns.append(by_trial(result.kept[:, :, 0, 0]))
    outputs = np.split(np.stack(columns, axis=-1), np.cumsum(list(map(len, heard)))[:-1], axis=1)
    return sum(_added(matrices, blocks.sink != rx) for rx, matrices in enumerate(outputs))


def _added(matrices: Complexes, others: np.ndarray) -> int:
    """A draw may be unlucky, so each rank is the largest over the draws."""
    tolerance = _ROUNDING * np.linalg.norm(matrices, axis=(1, 2))
    whole, interference = (
        int(np.linalg.matrix_rank(each, tolerance).max()) if each.size else 0
        for each in (matrices, matrices[:, :, others])
    )
    return whole - interference
