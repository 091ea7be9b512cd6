"""Measured or ray-traced channels: the values of H that a run draws from."""

import hashlib
import os
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import Any

import numpy as np
from numpy.typing import NDArray

from linksim.arrays import Complexes, Reals
from linksim.errors import InputError

_VALUES_AT_ONCE = 2**17
_MOST_SUSPECTS = 64
_LOG_STEP, _LOG_RANGE = 0.02, (-120, 30)  # of the grid for ln(|h|^2 over its mean)


class Samples:
    """An array of the user's, which settings hash and compare by its identity."""

    def __init__(self, values: object) -> None:
        if isinstance(values, str | os.PathLike):
            raise ValueError("this takes an array, in Python; to name a file, write `file`")
        self._values = values

    def __hash__(self) -> int:
        return id(self._values)

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Samples) and other._values is self._values

    def array(self) -> NDArray[Any]:
        if np.ma.is_masked(self._values):
            raise InputError("some values are masked; fill them in, with 0 for a blocked link")
        try:
            return np.asarray(self._values)
        except (ValueError, TypeError, RuntimeError) as error:
            raise InputError(f"expected one array of numbers: {error}") from None


@dataclass(frozen=True)
class Snapshots:
    """Equal values make equal snapshots, whatever their file, layout and precision."""

    digest: str
    # (snapshots, receive antennas, transmit antennas). Being read-only and contiguous, it goes
    # to a cluster once for all the curves that share it.
    h: NDArray[np.complexfloating[Any, Any]] = field(compare=False, repr=False)
    mean_power: float = field(compare=False)
    link_power: Reals = field(compare=False, repr=False)  # `mean_power` for a link that is dead
    # By its index, the first snapshot of each kind that has zeros or lacks rank. Whether that
    # does harm depends on the scheme.
    suspects: dict[int, Complexes] = field(compare=False, repr=False)

    @classmethod
    def of(cls, values: NDArray[Any]) -> "Snapshots":
        """Check and copy numbers of the shape of `h`."""
        single = np.result_type(values.dtype, np.complex64) == np.complex64
        h = np.empty(values.shape, np.complex64 if single else np.complex128)
        digest, energy = hashlib.sha256(str(h.shape).encode()), np.zeros(h.shape[1:])
        suspects: dict[bytes, tuple[int, Complexes]] = {}
        for block in _blocks(h):
            h[block] = values[block]
            exact = h[block].astype(complex) + 0.0  # which makes 0 of -0
            with np.errstate(over="ignore", invalid="ignore"):
                power = exact.real**2 + exact.imag**2
            if not np.isfinite(power).all():
                index, row, column = np.argwhere(~np.isfinite(power))[0]
                raise InputError(
                    f"snapshot {block.start + index} holds {values[block][index, row, column]} in "
                    f"row {row}, column {column} (all counted from 0); remove or mend that snapshot"
                )
            digest.update(exact.data)
            energy += power.sum(axis=0)
            if len(suspects) < _MOST_SUSPECTS:
                for kind, index, matrix in _degenerate(exact, power, float(np.finfo(h.dtype).eps)):
                    suspects.setdefault(kind, (block.start + index, matrix))
        if not (mean := float(energy.mean() / len(h))):
            raise InputError("every snapshot is zero; check how the channels were saved")
        h.flags.writeable = False
        link_power = np.where(energy > 0, energy / len(h), mean)
        return cls(digest.hexdigest(), h, mean, link_power, dict(suspects.values()))

    def quadrature(self, row: int, column: int) -> tuple[Reals, Reals]:
        """Values of one link's |h|^2 over its mean, and their probabilities.

        Each snapshot is shared between its two neighbours on a grid in ln |h|^2. That moves the
        mean of log2(1 + P |h|^2) by less than 2e-5.
        """
        grid = np.arange(*_LOG_RANGE, _LOG_STEP)
        link, weight = self.h[:, row, column], np.zeros(len(grid))
        for block in _blocks(link):
            gain = abs(link[block].astype(complex)) ** 2 / self.link_power[row, column]
            place = (np.log(gain.clip(np.exp(grid[0]))) - grid[0]).clip(0) / _LOG_STEP
            below = place.astype(int)
            weight += np.bincount(below, below + 1 - place, len(grid))
            weight += np.bincount(below + 1, place - below, len(grid))
        return np.exp(grid[weight > 0]), weight[weight > 0] / len(link)


def _blocks(values: NDArray[Any]) -> Iterator[slice]:
    step = max(1, _VALUES_AT_ONCE // values[0].size)
    return (slice(first, first + step) for first in range(0, len(values), step))


def _degenerate(h: Complexes, power: Reals, eps: float) -> Iterator[tuple[bytes, int, Complexes]]:
    """The kind and index of snapshots with zeros, or whose rank is not full to within `eps`.

    Each comes with a matrix from which the rounding errors that hid its rank are gone.
    """
    if h.shape[1] > h.shape[2]:
        flipped = _degenerate(h.swapaxes(1, 2), power.swapaxes(1, 2), eps)
        yield from ((kind, index, matrix.T) for kind, index, matrix in flipped)
        return
    # A weak antenna is no loss of rank, so rows and columns are brought to one size first.
    columns = power.sum(axis=1, keepdims=True)
    columns[columns == 0] = 1
    size = np.sqrt((power / columns).sum(axis=2, keepdims=True) * columns)
    even = h / np.where(size > 0, size, 1)
    # Determinants are much cheaper than singular values, and clear nearly every snapshot.
    if h.shape[1] == h.shape[2]:
        volume = abs(np.linalg.det(even)) ** 2
    else:
        volume = abs(np.linalg.det(even @ even.conj().swapaxes(1, 2)))
    doubted = np.flatnonzero((volume < 1e-8) | (power == 0).any(axis=(1, 2)))
    left, values, right = np.linalg.svd(even[doubted], full_matrices=False)
    values[values <= values[:, :1] * eps * h.shape[2]] = 0
    lacks = np.hstack([values, power[doubted].reshape(len(doubted), h[0].size)]) == 0
    for k in np.sort(np.unique(lacks, axis=0, return_index=True)[1])[:_MOST_SUSPECTS]:
        if lacks[k].any():
            index = int(doubted[k])
            matrix = (left[k] * values[k]) @ right[k] * size[index] * (power[index] > 0)
            yield lacks[k].tobytes(), index, h[index].copy() if values[k].all() else matrix
