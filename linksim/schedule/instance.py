"""One random channel for the whole schedule, on which the real weights are tried.

Channels are continuous, so one draw has the ranks that almost all have. A generic matrix in
place of a precoder would not do, as it is not aligned. The draw has no deep fades, which keeps
what is zero far from what is merely small.
"""

from collections.abc import Sequence
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from scipy.linalg import qr

from linksim.arrays import Complexes, Ints
from linksim.schedule.blocks import Family, Nulling
from linksim.schedule.functions import WeightFunction
from linksim.schedule.nodes import Nodes

ZERO = 1e-9
"""On this draw, anything smaller is rounding error."""


@lru_cache(maxsize=4096)
def _channel(nodes: Nodes, slot: int) -> Complexes:
    size, turn = np.random.default_rng([2, slot]).random((2, nodes.listeners, nodes.ports))
    return np.asarray((0.7 + 0.6 * size) * np.exp(2j * np.pi * turn))


class Instance(NamedTuple):
    """The network that is tried."""

    nodes: Nodes
    origins: dict[int, Ints]  # see `Blocks.origins`

    def channel(self, slot: int) -> Complexes:
        if slot not in self.origins:
            return _channel(self.nodes, slot)
        firsts = enumerate(self.origins[slot].tolist())
        return np.array([_channel(self.nodes, first)[listener] for listener, first in firsts])


def real_weights(
    tried: Instance, weights: Complexes, functions: Sequence[WeightFunction]
) -> Complexes:
    """A block's weights, with what its functions return on this draw."""
    weights = weights.copy()
    for function in functions:
        [values] = function.weights(lambda slot: tried.channel(slot)[None, : tried.nodes.rows], 1)
        weights[np.ix_(range(len(weights)), function.senders, function.places)] = values
    return weights


def contributions(tried: Instance, weights: Complexes, ports: Ints, first_slot: int) -> Complexes:
    """(senders, steps, listeners, inputs): what each sender of a block adds to each output."""
    h = np.stack([tried.channel(first_slot + step)[:, ports] for step in range(len(weights))])
    return np.asarray(np.einsum("tls,tsi->stli", h, weights))


def caused(nodes: Nodes, parts: Complexes, receiver: int, senders: Sequence[int]) -> Complexes:
    """(a receiver's outputs, inputs): the sum of some senders' `contributions` to them."""
    heard = parts[list(senders)][:, :, nodes.rows_of(receiver)].sum(axis=0)
    return np.asarray(heard.reshape(-1, parts.shape[-1]))


def column_basis(matrix: Complexes) -> Ints:
    """Columns that span the others, in rising order."""
    if not matrix.size:
        return np.arange(0)
    triangle, order = qr(matrix, mode="r", pivoting=True)
    return np.sort(order[: np.count_nonzero(abs(triangle.diagonal()) > ZERO)])


def generic_rows(count: int, length: int) -> Complexes:
    """Fixed vectors in no special position."""
    return np.asarray(np.exp(2j * np.pi * np.random.default_rng(3).random((count, length))))


def cancelling(columns: Complexes) -> Complexes:
    """Orthonormal rows that cancel the independent `columns`. They vary smoothly with them."""
    length, width = columns.shape
    if not width:
        return np.eye(length, dtype=complex)
    q, r = np.linalg.qr(np.hstack([columns, generic_rows(length - width, length).conj().T]))
    return np.asarray((q * (r.diagonal() / abs(r.diagonal())))[:, width:].conj().T)


def nulled(nodes: Nodes, parts: Complexes, nulling: Nulling) -> Complexes:
    """(combinations, the receiver's outputs)"""
    matrix = caused(nodes, parts, nulling.receiver, nulling.senders)
    return cancelling(matrix[:, list(nulling.basis)])


def relations(tried: Instance, family: Family, row: int) -> Complexes:
    """(relations, members) of a block: each row times the members is zero. See `Family`."""
    nodes, weights = tried.nodes, real_weights(tried, family.weights, family.functions)
    if not family.on_air:
        return np.hstack([weights[:, 0], -np.eye(family.steps)])
    parts = contributions(tried, weights, family.senders[row], int(family.first_slot[row]))
    parts /= np.sqrt(family.sender_power.sum())
    combinations = {n: nulled(nodes, parts, n) for n in {i.nulling for i in family.isolates}}
    isolates = [
        combinations[nulling][k] @ caused(nodes, parts, nulling.receiver, keep)
        for nulling, k, keep in family.isolates
    ]
    norms = np.array([np.linalg.norm(isolate) for isolate in isolates])
    heard = parts.sum(axis=0).reshape(-1, parts.shape[-1])
    forms = np.vstack([heard, *(isolate / n for isolate, n in zip(isolates, norms, strict=True))])
    sums = np.zeros((len(family.sums), sum(forms.shape)), complex)
    for number, terms in enumerate(family.sums):
        nulling, k, _ = family.isolates[terms[0]]
        outputs, isolated = family.sum_members(number, nodes)
        sums[number, outputs], sums[number, isolated] = (
            -combinations[nulling][k],
            norms[list(terms)],
        )
    return np.vstack([np.hstack([forms, -np.eye(len(forms))]), sums])
