"""HDF5 files: plain ones, MATLAB's -v7.3 and Octave's -hdf5. Data in another file is refused."""

from functools import partial
from typing import Any

import h5py
import numpy as np
from numpy.typing import NDArray

from linksim.config.formats.parts import are_parts
from linksim.config.formats.stored import Arrays, Stored, as_complex, cell, struct

_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint")
_ELSEWHERE = "its data lies in another file, which is not read; name that file, or copy the data in"


def read_hdf5(item: Any, by_columns: bool, above: tuple[Any, ...] = ()) -> Arrays:
    """MATLAB and Octave store `by_columns`, so that HDF5 has their axes in reverse."""
    if isinstance(item, h5py.Dataset):
        return _dataset(item, by_columns or "MATLAB_class" in item.attrs)
    if not isinstance(item, h5py.Group) or item in above or "MATLAB_sparse" in item.attrs:
        return {"": Stored(())}
    if "OCTAVE_NEW_FORMAT" in item.attrs:
        return _octave(item, (*above, item))
    names = (name for name in item if not name.startswith("#"))  # there lie the items of cells
    return struct((name, _member(item, name, by_columns, (*above, item))) for name in names)


def _member(group: Any, name: str, by_columns: bool, above: tuple[Any, ...]) -> Arrays:
    link = group.get(name, getlink=True)
    if isinstance(link, h5py.HardLink):
        return read_hdf5(group[name], by_columns, above)
    # The path of a soft link may lead through an external one.
    fault = f"another name for {link.path}" if isinstance(link, h5py.SoftLink) else _ELSEWHERE
    return {"": Stored((), fault=fault)}


def _dataset(dataset: Any, by_columns: bool) -> Arrays:
    shape, dtype = (dataset.shape or ())[:: -1 if by_columns else 1], dataset.dtype
    if dataset.external or dataset.is_virtual:
        return {"": Stored(shape, fault=_ELSEWHERE)}
    if by_columns and h5py.check_ref_dtype(dtype):  # a cell array, or a field of a struct array
        places, file = dataset[()].ravel(), dataset.file
        return cell(shape, lambda index: read_hdf5(file[places[index]], True))
    kind = np.bytes_(dataset.attrs.get("MATLAB_class", "double"))
    if kind == b"logical":
        dtype = bool
    elif not kind.startswith(_MATLAB_NUMBERS) or dataset.attrs.get("MATLAB_empty"):
        dtype = object
    elif _parts(dtype):
        dtype = complex
    return {"": Stored.typed(shape, dtype, partial(_load, dataset, by_columns))}


def _parts(dtype: np.dtype[Any]) -> tuple[str, ...]:
    """The fields of a complex number, the real one first."""
    names = dtype.names or ()
    pairs = (pair for pair in (names, names[::-1]) if len(pair) == 2 and are_parts(*pair))
    return next(pairs, ())


def _load(dataset: Any, by_columns: bool) -> NDArray[Any]:
    values = np.asarray(dataset[()])
    if parts := _parts(values.dtype):
        values = as_complex(*(values[name] for name in parts))
    return values.T if by_columns else values


def _octave(group: Any, above: tuple[Any, ...]) -> Arrays:
    """Each value is a group of its `type` and its `value`."""
    kind = group["type"][()]
    if "OCTAVE_EMPTY_MATRIX" in group.attrs or b"string" in kind or b"sparse" in kind:
        return {"": Stored(())}
    if kind == b"cell":
        items = group["value"]
        names = sorted(name for name in items if name != "dims")  # padded with zeros
        return cell(
            items["dims"][()][::-1].tolist(), lambda k: _member(items, names[k], True, above)
        )
    arrays = _member(group, "value", True, above)
    if kind.startswith(b"bool") and (each := arrays[""]).load:
        return {"": Stored.typed(each.shape, bool, each.load)}
    return arrays
