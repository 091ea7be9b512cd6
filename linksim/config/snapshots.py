"""Finds the snapshots of a network in a user's file or array."""

from collections.abc import Mapping
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from linksim.channel.fading import Fading
from linksim.channel.snapshots import Snapshots
from linksim.config.array_files import Stored, open_arrays
from linksim.errors import InputError

_MOST_LISTED = 12


class Size(NamedTuple):
    """The rows and columns of H."""

    rows: int
    ports: int

    def axes_in(self, shape: tuple[int, ...]) -> list[str]:
        """Where an array of this shape can have its snapshots."""
        wanted = tuple(self)
        if len(shape) != 3:  # MATLAB drops axes of length 1, and other tools add them
            shape, wanted = (tuple(n for n in each if n != 1) for each in (shape, wanted))
        if len(shape) != len(wanted) + 1:
            return []
        ends = {"first": shape[1:], "last": shape[:-1]}
        return [axis for axis, rest in ends.items() if rest == wanted][: self.rows * self.ports]


def read_snapshots(given: Fading, path: Path | None, size: Size) -> Snapshots:
    """The snapshots in the file `path`, or else in `given.samples`."""
    if path:
        with open_arrays(path) as arrays:
            return _choose(arrays, given, size, path.name)
    assert given.samples is not None
    return _choose({"": Stored.of(given.samples.array())}, given, size, "this")


def _choose(arrays: Mapping[str, Stored], given: Fading, size: Size, where: str) -> Snapshots:
    """The only array that fits, in the only way that it does."""
    if given.variable is not None:
        if given.variable not in arrays:
            remedy = "leave out `variable`" if "" in arrays else "name one of those"
            raise InputError(
                f"{where} has no variable {given.variable}; it holds {_listed(arrays)}; {remedy}"
            )
        arrays = {given.variable: arrays[given.variable]}
    fitting = {
        name: axes
        for name, each in arrays.items()
        if each.load
        and (axes := [a for a in size.axes_in(each.shape) if given.snapshot_axis in (None, a)])
    }
    if not fitting:
        shapes = {"first": "(snapshots, {}, {})", "last": "({}, {}, snapshots)"}
        wanted = (s for axis, s in shapes.items() if given.snapshot_axis in (None, axis))
        raise InputError(
            f"{where} holds {_listed(arrays)}; this scheme needs numbers of shape "
            f"{' or '.join(s.format(*size) for s in wanted)}, with a row per receive antenna and "
            "a column per transmit antenna"
        )
    if len(fitting) > 1:
        raise InputError(
            f"several arrays in {where} fit: {_listed({name: arrays[name] for name in fitting})}; "
            f"choose one, as in `variable: {next(iter(fitting))}`"
        )
    [(name, axes)] = fitting.items()
    shape, load = arrays[name]
    if len(axes) > 1:
        raise InputError(
            f"{where} holds {_listed({name: arrays[name]})}, whose snapshots may come first or "
            "last; add `snapshot_axis: first` or `snapshot_axis: last`"
        )
    assert load is not None
    if 0 in shape:
        raise InputError(f"{where} holds {_listed({name: arrays[name]})}, which has no snapshot")
    values: Any = load()
    if axes == ["last"]:
        return Snapshots.of(np.moveaxis(values.reshape(*size, -1), -1, 0))
    return Snapshots.of(values.reshape(-1, *size))


def _listed(arrays: Mapping[str, Stored]) -> str:
    words = [
        f"{name or 'an array'} of shape {each.shape}{'' if each.load else ' (not numbers)'}"
        for name, each in arrays.items()
    ]
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED:] = [f"{len(words) - _MOST_LISTED} more"]
    return ", ".join(words) or "no array"
