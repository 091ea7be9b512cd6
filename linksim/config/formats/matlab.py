"""MATLAB's files up to -v7, as SciPy reads them."""

import warnings
from typing import IO, Any

import numpy as np
from scipy.io import loadmat, whosmat

from linksim.config.formats.parts import are_parts, partners
from linksim.config.formats.stored import Arrays, Stored, cell, struct


def read_matlab(file: IO[bytes], variable: str | None) -> Arrays:
    """With `variable`, only that and its parts are loaded. If there are none, all are listed."""
    names = []
    if variable is not None:
        top, known = variable.partition(".")[0], [name for name, *_ in whosmat(file)]
        meant = [n for n in known if top == n or top in dict(partners(n)).values()]
        names = [n for n in known for m in meant if n == m or are_parts(n, m) or are_parts(m, n)]
    arrays = _arrays(loadmat(file, variable_names=names or None))
    # A logical array comes as bytes, and so may a double of small whole numbers. Only `mat_dtype`
    # tells them apart, but it drops imaginary parts.
    if doubted := [name for name, each in arrays.items() if each.kind == "u"]:
        tops = list({name.partition(".")[0] for name in doubted})
        with warnings.catch_warnings(action="ignore"):
            classed = _arrays(loadmat(file, variable_names=tops, mat_dtype=True))
        arrays |= {name: classed[name] for name in doubted if classed[name].kind == "b"}
    return arrays


def _arrays(variables: dict[str, Any]) -> Arrays:
    return struct((name, _value(v)) for name, v in variables.items() if not name.startswith("__"))


def _value(value: Any) -> Arrays:
    if not isinstance(value, np.ndarray):
        return {"": Stored(np.shape(value))}
    if value.dtype.names:
        return struct((name, _value(value[name])) for name in value.dtype.names)
    if value.dtype == object:
        items = value.ravel("F")
        return cell(value.shape, lambda index: _value(items[index]))
    return {"": Stored.of(value)}
