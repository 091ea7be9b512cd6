"""The rank test: which inputs of a block follow from the part of it that a node knows."""

from typing import NamedTuple

import numpy as np

from linksim.arrays import Complexes, Ints, Mask

_TOLERANCE = 1e-9


class Rule(NamedTuple):
    """How to solve a block. Inputs and steps are positions within the block."""

    steps: Ints  # the step of each equation used, in rising order
    cancel: Ints  # known inputs to subtract from the equations
    unknown: Ints  # inputs to solve for; the equations have full column rank in them
    solved: Mask  # those of `unknown` that come out right; the rest only absorb interference


def find_rule(weights: Complexes, known: Mask, heard: Ints) -> Rule | None:
    """The rule for a node that has the `known` inputs and `heard[t]` outputs of step t.

    Channels are continuous, so one random instance has the rank that almost all have.
    """
    touches = (weights != 0).any(axis=1)
    useful = touches[:, ~known].any(axis=1)
    steps = np.repeat(np.arange(len(weights)), heard * useful)
    if not len(steps):
        return None
    involved = touches[steps].any(axis=0)
    open_inputs = np.flatnonzero(involved & ~known)
    normals = np.random.default_rng(0).normal(size=(2, len(steps), weights.shape[1]))
    matrix = np.einsum("es,esi->ei", normals[0] + 1j * normals[1], weights[steps])[:, open_inputs]
    matrix /= np.linalg.norm(matrix, axis=1, keepdims=True)

    _, singular, right = np.linalg.svd(matrix)
    rank = int((singular > _TOLERANCE * singular[0]).sum())
    # An input is determined if no vector of the null space moves it.
    solved = np.linalg.norm(right[rank:], axis=0) < _TOLERANCE
    if not solved.any():
        return None
    basis = solved.copy()
    for column in np.flatnonzero(~solved):
        basis[column] = True
        basis[column] = np.linalg.matrix_rank(matrix[:, basis], _TOLERANCE) == basis.sum()
    return Rule(steps, np.flatnonzero(involved & known), open_inputs[basis], solved[basis])
