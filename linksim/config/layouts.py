"""The ways in which an array can hold matrices of one size."""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray


class Size(NamedTuple):
    """The rows and columns of H."""

    rows: int
    ports: int


class Layout(NamedTuple):
    """The lengths of the axes before and after those of the matrix."""

    before: tuple[int, ...]
    after: tuple[int, ...]

    @property
    def others(self) -> tuple[int, ...]:
        return self.before + self.after

    def stack(self, values: NDArray[Any], size: Size) -> NDArray[Any]:
        """As (snapshots, rows, columns). Of two other axes, that nearer the matrix runs fastest."""
        values = values.reshape(*self.before, *size, *self.after)
        matrix = len(self.before), len(self.before) + 1
        values = np.moveaxis(values, matrix, (-2, -1))
        return (values.swapaxes(0, 1) if len(self.after) == 2 else values).reshape(-1, *size)


def layouts(shape: tuple[int, ...], size: Size, axis: str | None) -> list[Layout]:
    """Those with the fewest other axes, or the one of them with the snapshots `first` or `last`."""
    if shape == size:
        return [Layout((), ())]
    found = _places(shape, size) if len(shape) in (3, 4) else []
    if len(shape) != 3:  # MATLAB drops axes of length 1, and other tools add them
        short, wanted = (tuple(n for n in each if n != 1) for each in (shape, size))
        spare = len(short) - len(wanted)
        one = spare == 0 and len(shape) != 2  # or else it is transposed
        if one or spare == 1 or (spare == 2 and len(wanted) == 2):
            found = _places(short, wanted) or found
    if size == (1, 1):  # every layout gives the same snapshots
        return found[:1]
    if axis == "first":
        return [each for each in found if each.before or not each.after][:1]
    return [each for each in found if each.after or not each.before][-1:] if axis else found


def _places(shape: tuple[int, ...], wanted: tuple[int, ...]) -> list[Layout]:
    count = len(wanted)
    starts = (k for k in range(len(shape) - count, -1, -1) if shape[k : k + count] == wanted)
    return [Layout(shape[:k], shape[k + count :]) for k in starts]
