"""Fits the user's own gains and snapshots to a network."""

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from linksim.channel.links import Links
from linksim.channel.snapshots import Snapshots
from linksim.config.array_files import Stored, open_arrays
from linksim.config.links import Fading
from linksim.config.links import Links as LinkSettings
from linksim.errors import InputError, under
from linksim.schedule.blocks import Schedule
from linksim.theory.cases import Case

_RAW_POWER_DB = (-200, 60)  # of snapshots that are not normalised
_MOST_LISTED = 12


class _Size(NamedTuple):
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


class ChannelReader:
    """Reads each file or array once, however many curves use it. Paths start from `folder`."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self._read: dict[object, Snapshots] = {}

    def links(self, settings: LinkSettings, source: Case | Schedule, slots: int) -> Links:
        """The links of a scheme that has this many slots."""
        links, given = settings.plain_links(), settings.fading
        nodes = source.users, source.transmitters
        if given.gains_db and (shape := np.shape(given.gains_db)) != nodes:
            raise InputError(
                "expected {} x {}, a row per receiver and a column per transmitter, "
                "got {} x {}".format(*nodes, *shape),
                "fading",
                "gains_db",
            )
        if not given.measured:
            return links
        size = _Size(*nodes)
        if isinstance(source, Schedule):
            size = _Size(sum(source.rx_antennas), sum(source.tx_antennas))
        key = given.file, given.samples, given.variable, given.snapshot_axis, size
        with under("fading", "file" if given.file else "samples"):
            if key not in self._read:
                self._read[key] = self._snapshots(given, size)
            _check(snapshots := self._read[key], slots, given.normalise)
        return replace(links, fading=replace(links.fading, snapshots=snapshots))

    def path(self, given: Fading) -> Path | None:
        return given.file and (self.folder / given.file).absolute()

    def _snapshots(self, given: Fading, size: _Size) -> Snapshots:
        if path := self.path(given):
            with open_arrays(path) as arrays:
                return _choose(arrays, given, size, path.name)
        assert given.samples is not None
        return _choose({"": Stored.of(given.samples.array())}, given, size, "this")


def _check(snapshots: Snapshots, slots: int, normalise: bool) -> None:
    if len(snapshots.h) < slots:
        raise InputError(
            f"a trial takes {slots:,} distinct snapshots, one per slot, and there are only "
            f"{len(snapshots.h):,}; give more, or use a shorter scheme"
        )
    level, (low, high) = 10 * np.log10(snapshots.mean_power), _RAW_POWER_DB
    if not normalise and not low <= level <= high:
        raise InputError(
            f"the snapshots have a mean power of {level:.0f} dB, which is not from {low} to "
            f"{high} dB; scale them, or leave out `normalise: false`"
        )


def _choose(arrays: Mapping[str, Stored], given: Fading, size: _Size, where: str) -> Snapshots:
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
