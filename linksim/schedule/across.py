"""Solves connected blocks together, where solving them one by one leaves something unknown."""

from typing import NamedTuple

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from linksim.arrays import Ints, Mask, group_by
from linksim.schedule import instance
from linksim.schedule.blocks import Blocks
from linksim.schedule.systems import KNOWN, UNUSED, Relations, Solve, determine, pattern

MAX_EQUATIONS = 300
"""The cost of a trial is cubic in the size of a solve."""


class Outcome(NamedTuple):
    steps: list[Solve]
    lacking: int  # more equations that the wanted signals would take
    too_large: int  # the equations of a system over the limit, if there is one


def solve_across(blocks: Blocks, node: int, known: Mask, wanted: Ints, csi_slots: int) -> Outcome:
    """Find the `wanted` signals from all that a node knows, and mark them as `known`.

    The unknowns are signals. Each output that the node has gives an equation in the inputs of
    its block. Where such an input is itself an output, its definition is a further equation.
    """
    output, input_, defined = _definitions(blocks, known, csi_slots)
    active = known.copy()
    active[wanted] = True
    while len(reached := input_[active[output] & ~active[input_]]):
        active[reached] = True
    output, input_ = output[active[output]], input_[active[output]]
    graph = sparse.coo_array((np.ones(len(output), bool), (output, input_)), (len(known),) * 2)
    component = connected_components(graph, directed=False)[1]
    signals = np.flatnonzero(np.isin(component, component[wanted]))
    systems = [signals[members] for members in group_by(component[signals])]
    if (largest := max(defined[system].sum() for system in systems)) > MAX_EQUATIONS:
        return Outcome([], 0, int(largest))
    steps: list[Solve] = []
    lacking = 0
    for system in systems:
        found, short = _solve(blocks, node, known, system[defined[system]], system, wanted)
        steps, lacking = steps + found, lacking + short
    for step in steps:
        known[step.signals] = True
    return Outcome(steps, lacking, 0)


def _definitions(blocks: Blocks, known: Mask, csi_slots: int) -> tuple[Ints, Ints, Mask]:
    """Each output beside each unknown input of it, and the outputs that have such an input."""
    outputs, inputs = [blocks.symbol[:0]], [blocks.symbol[:0]]
    relevant = known.copy()
    for family in blocks.families:
        relevant[family.inputs] = True
    for family in blocks.families:
        rows = np.flatnonzero((family.first_slot < csi_slots) | (not family.on_air))
        defined = family.members(rows)[:, family.inputs.shape[1] :]
        row, number = np.nonzero(relevant[defined])
        sources = family.inputs[rows[row]]
        pair, place = np.nonzero(family.touches[family.defines[0][number]] & ~known[sources])
        outputs.append(defined[row, number][pair])
        inputs.append(sources[pair, place])
    output = np.concatenate(outputs)
    return output, np.concatenate(inputs), np.bincount(output, minlength=len(known)) > 0


def _solve(
    blocks: Blocks, node: int, known: Mask, outputs: Ints, signals: Ints, wanted: Ints
) -> tuple[list[Solve], int]:
    """Solve the definitions of `outputs` for the unknown `signals`; count the missing equations."""
    unknowns = signals[~known[signals]]
    is_wanted = np.isin(unknowns, wanted)
    if not len(outputs):
        return [], int(is_wanted.sum())
    taken, stripes, tried = [], [], instance.Instance(blocks.nodes, blocks.origins)
    for alike in group_by(blocks.producer[outputs]):
        family, row = blocks.locate(blocks.producer[outputs[alike[0]]])
        [members] = family.members(np.array([row]))
        numbers = np.flatnonzero(np.isin(members[family.inputs.shape[1] :], outputs[alike]))
        held = pattern(blocks.nodes, family)[numbers].any(axis=0)
        open_ = held & ~known[members]
        stripe = np.zeros((len(numbers), len(unknowns)), complex)
        values = instance.relations(tried, family, row)[np.ix_(numbers, open_)]
        stripe[:, np.searchsorted(unknowns, members[open_])] = values
        stripes.append(stripe)
        taken.append((family, row, numbers, members, held))
    matrix = np.vstack(stripes)
    rank, interference = (len(instance.column_basis(m)) for m in (matrix, matrix[:, ~is_wanted]))
    lacking = int(is_wanted.sum()) - (rank - interference)
    basis, solved = determine(matrix)
    if not solved.any():
        return [], lacking
    variables, parts = unknowns[basis], []
    for family, row, numbers, members, held in taken:
        role = np.where(held & known[members], KNOWN, UNUSED)
        chosen = held & np.isin(members, variables)
        role[chosen] = np.searchsorted(variables, members[chosen])
        parts.append(Relations(family, np.array([row]), numbers, role))
    return [Solve(node, parts, variables[None], solved[None])], lacking
