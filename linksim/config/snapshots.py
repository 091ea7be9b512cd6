"""Finds the snapshots of a network in a user's file or array."""

import re
import warnings
from collections.abc import Iterable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from linksim.channel.snapshots import Snapshots
from linksim.config.array_files import read_arrays
from linksim.config.formats.parts import joined
from linksim.config.formats.stored import Arrays, Stored
from linksim.config.layouts import Layout, layouts
from linksim.config.layouts import Size as Size
from linksim.errors import InputError, InputWarning

if TYPE_CHECKING:  # the process that reads a file starts faster without it
    from linksim.channel.fading import Fading

_MOST_LISTED = 12
_PREFERRED = (1, 2, 0)  # by the count of other axes: a stack, one with subcarriers, one matrix


class _Wanted(NamedTuple):
    size: Size
    variable: str | None
    axis: str | None
    where: str  # names the file in a message


def read_snapshots(given: "Fading", path: Path | None, size: Size) -> Snapshots:
    """The snapshots in the file `path`, or else in `given.samples`. One matrix is one snapshot."""
    wanted = _Wanted(size, given.variable, given.snapshot_axis, path.name if path else "this")
    if path:
        values, notes = read_arrays(path, given.variable, partial(_take, wanted))
    else:
        assert given.samples is not None
        values, notes = _take(wanted, {"": Stored.of(_numbers(given.samples.array()))})
    for note in notes:
        warnings.warn(note, InputWarning, stacklevel=1)
    return Snapshots.of(values)


def _numbers(values: NDArray[Any]) -> NDArray[Any]:
    """The numbers of a config are still text, such as 0.5-1i."""
    if values.dtype.kind == "U":
        with suppress(ValueError):
            plain = (re.sub(r"i$", "j", text.replace(" ", "")) for text in values.flat)
            values = np.reshape([complex(text) for text in plain], values.shape)
            return values if values.imag.any() else values.real
    return values


def _take(wanted: _Wanted, stored: Arrays) -> tuple[NDArray[Any], list[str]]:
    """The one array that fits, as (snapshots, rows, columns), and what its user should know."""
    arrays, wholes = joined(stored)
    if wanted.variable is None:
        arrays = {name: each for name, each in arrays.items() if name not in wholes}
    else:
        arrays = _named(wanted, arrays)
    name, layout = _choose(wanted, arrays)
    holds, load = f"{wanted.where} holds {_listed(arrays, [name])}", arrays[name].load
    assert load is not None
    if 0 in layout.others:
        raise InputError(f"{holds}, which has no snapshot")
    values, notes = layout.stack(np.asarray(load()), wanted.size), []
    if name in wholes:
        notes.append(f"one part of a complex array; for both, write `variable: {wholes[name]}`")
    elif not np.iscomplexobj(values):
        _check_real(values, layout, holds)
    elif name not in stored and wanted.variable is None:
        parts = " + j ".join(part for part in wholes if wholes[part] == name)
        notes.append(f"made as {parts}; `variable: {name}` confirms that")
    if len(layout.others) == 2:
        notes.append(
            "whose {} x {} matrices, such as times by subcarriers, are taken as {:,} snapshots, "
            "so a rate is the mean over both axes".format(*layout.others, len(values))
        )
    return values, [f"{holds}, {note}" for note in notes]


def _named(wanted: _Wanted, arrays: Arrays) -> Arrays:
    for name in (str(wanted.variable), str(wanted.variable).strip("/").replace("/", ".")):
        if name in arrays:
            return {name: arrays[name]}
    remedy = "leave out `variable`" if "" in arrays else "name one of those"
    raise InputError(
        f"{wanted.where} has no variable {wanted.variable}; it holds {_listed(arrays)}; {remedy}"
    )


def _choose(wanted: _Wanted, arrays: Arrays) -> tuple[str, Layout]:
    """The only array that fits best, in the only way that it does."""
    ways = {
        name: found
        for name, each in arrays.items()
        if each.load and (found := layouts(each.shape, wanted.size, wanted.axis))
    }
    ranks = {n: (_PREFERRED.index(len(ways[n][0].others)), arrays[n].in_cell) for n in ways}
    best = [name for name in ranks if ranks[name] == min(ranks.values())]
    # Beside a stack of another size, a matrix is more likely to be positions than a channel.
    stacks = any(len(each.shape) > 2 for name, each in arrays.items() if name not in ways)
    if not best or (stacks and not ways[best[0]][0].others):
        raise InputError(_none_fits(wanted, arrays, best))
    name, *rivals = best
    if rivals:
        raise InputError(_several_fit(wanted, arrays, best))
    if len(ways[name]) > 1:
        raise InputError(
            f"{wanted.where} holds {_listed(arrays, [name])}, whose snapshots may come first or "
            "last; add `snapshot_axis: first` or `snapshot_axis: last`"
        )
    return name, ways[name][0]


def _none_fits(wanted: _Wanted, arrays: Arrays, matrices: list[str]) -> str:
    shapes = {"first": "(snapshots, {0}, {1})", "last": "({0}, {1}, snapshots)"}
    allowed = [shape for axis, shape in shapes.items() if wanted.axis in (None, axis)]
    return (
        f"{wanted.where} holds {_listed(arrays)}; this scheme needs numbers of shape "
        + (" or ".join(allowed) + ", or one {0} x {1} matrix").format(*wanted.size)
        + ", with a row per receive antenna and a column per transmit antenna"
        + (f"; if {matrices[0]} is the channel, name it as `variable`" if matrices else "")
    )


def _several_fit(wanted: _Wanted, arrays: Arrays, names: list[str]) -> str:
    fit = f"several arrays in {wanted.where} fit: {_listed(arrays, names)}"
    if whole := [name for name in names if not arrays[name].real]:
        return f"{fit}; choose one, as in `variable: {whole[0]}`"
    return (
        f"{fit}; all are real, so if they are parts of one channel, such as its magnitude and "
        f"phase, save it as one complex array; if not, choose one, as in `variable: {names[0]}`"
    )


def _check_real(values: NDArray[Any], layout: Layout, holds: str) -> None:
    """Refuse real numbers that would run as coefficients, and are something else."""
    if values.max() <= 0 and values.min() < 0:
        raise InputError(
            f"{holds}, which is real and never positive, as levels in dB are; give complex "
            "coefficients, 10^(dB/20) exp(j phase), or give the mean levels as `gains_db` (if "
            "these are coefficients, change their sign)"
        )
    if len(layout.others) == 2 and 2 in layout.others:
        raise InputError(
            f"{holds}, which is real and has a further axis of length 2; if that holds the real "
            "and imaginary parts, join them into complex numbers; if not, reshape it into snapshots"
        )


def _listed(arrays: Arrays, names: Iterable[str] | None = None) -> str:
    words = [
        (name or "an array")
        + (f" of shape {each.shape}" if each.shape or each.load else "")
        + ("" if each.load else f" ({each.fault})")
        for name, each in ((name, arrays[name]) for name in names or arrays)
    ]
    if len(words) > _MOST_LISTED:
        words[_MOST_LISTED:] = [f"{len(words) - _MOST_LISTED} more"]
    return ", ".join(words) or "no array"
