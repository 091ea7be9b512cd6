"""The weights of a block that are known offline."""

import numbers
import warnings
from collections.abc import Sequence
from functools import cache

import numpy as np
from numpy.typing import ArrayLike

from linksim.arrays import Complexes
from linksim.errors import InputError, InputWarning
from linksim.schedule.functions import Function, matrix_shapes

_LEAST_SHARE = 1e-30  # 60 dB below the noise, at the highest SNR

Layout = tuple[tuple[int, ...], ...]
"""For each transmitter of a block, the input that each of its signals is."""
Precoder = Complexes | Function | None
"""A precoder, or the weights of a mix. None stands for DFT rows."""


def checked_matrix(what: str, values: ArrayLike, rows: int | None, columns: int) -> Complexes:
    """`values` as a finite matrix. With `rows` None, it may have any number of them."""
    got = ""
    try:
        matrix = np.array(values, np.complex128)
        height = rows or max(matrix.size // columns, 1)
        if matrix.shape not in matrix_shapes(height, columns):
            got = f", got the shape {matrix.shape}"
        elif np.isfinite(matrix).all():
            return matrix.reshape(height, columns)
    except (TypeError, ValueError):
        pass
    size = f"{rows} rows (one per slot and antenna) and " if rows else ""
    raise InputError(f"{what} must be a matrix of finite numbers with {size}{columns} columns{got}")


def checked_share(transmitter: int, share: object) -> float:
    if isinstance(share, numbers.Real) and (share == 0 or _LEAST_SHARE <= float(share) <= 1e6):
        return float(share)
    raise InputError(
        f"the power of transmitter {transmitter} must be a share of its limit, as a ratio and not "
        f"in dB: 0, or from {_LEAST_SHARE:g} to 1e6, got {share!r}"
    )


def note_dropped_scale(precoders: Sequence[Precoder], steps: int) -> None:
    """Warn of a matrix that seems meant to set a power: one below the limit, or a mere multiple."""
    for sizes in (abs(each) for each in precoders if isinstance(each, np.ndarray)):
        weak = np.linalg.norm(sizes.reshape(steps, -1), axis=1).max() < 0.99
        if weak or (sizes.max() > 1.01 and np.allclose(sizes[sizes > 0], sizes.max())):
            warnings.warn(
                "a precoder's scale is dropped, so that its transmitter just meets the power "
                "limit; to use a share of the limit, give `powers` to send",
                InputWarning,
                stacklevel=4,
            )


def block_weights(
    on_air: bool, steps: int, layout: Layout, antennas: Sequence[int], given: Sequence[Precoder]
) -> Complexes:
    """(steps, senders, inputs). A function's weights are stood in for by ones of their power."""
    inputs = 1 + max(map(max, layout))
    parts = []
    for places, ports, matrix in zip(layout, antennas, given, strict=True):
        if callable(matrix):
            if len(set(places)) < len(places):
                raise InputError("a function takes each signal once; list each once")
            matrix = np.ones((steps * ports, len(places)), complex)
        rows = np.zeros((steps * ports, inputs), np.complex128)
        columns = _dft(steps * ports, len(places)) if matrix is None else matrix
        for place, column in zip(places, columns.T, strict=True):
            rows[:, place] += column
        rows[abs(rows) < 1e-12 * (1 if matrix is None else abs(matrix).max())] = 0
        if on_air and matrix is not None:
            # One factor for all rows, since scaling them one by one would destroy an alignment.
            norms = np.linalg.norm(rows.reshape(steps, -1), axis=1).max(keepdims=True)
        else:
            norms = np.linalg.norm(rows, axis=1, keepdims=True) * np.sqrt(ports)
        if not norms.all():
            raise InputError(
                "a combination is zero: its weights vanish, or a repeated signal cancels"
            )
        parts.append((rows / norms).reshape(steps, ports, inputs))
    return np.concatenate(parts, axis=1)


@cache
def _dft(rows: int, columns: int) -> Complexes:
    """A corner of a DFT matrix. It is Vandermonde, so its largest minors are all invertible."""
    turns = np.outer(np.arange(rows), np.arange(columns)) / max(rows, columns)
    return np.asarray(np.exp(-2j * np.pi * turns))
