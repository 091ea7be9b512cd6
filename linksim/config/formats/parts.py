"""Joins the real and imaginary parts of an array that was saved as two."""

import re
from collections.abc import Iterator
from functools import partial
from typing import Any

from numpy.typing import NDArray

from linksim.config.formats.stored import Arrays, Stored, as_complex

_SPELLINGS = [
    *[("real", word) for word in ("imag", "imaginary", "img", "im")],
    *[("re", "im"), ("r", "i"), ("i", "q"), ("inphase", "quadrature")],
]


def partners(name: str) -> Iterator[tuple[str, str]]:
    """If this is a real part: its imaginary part in lower case, and the name of the whole."""
    for real, imaginary in _SPELLINGS:
        for found in re.finditer(real, name, re.IGNORECASE):
            before, after = name[: found.start()], name[found.end() :]
            whole = (before.rstrip("_- ") + after).replace("._", ".").replace("..", ".")
            yield (before + imaginary + after).lower(), whole.strip("_-. ")


def are_parts(real: str, imaginary: str) -> bool:
    """Whether these two names are those of a real and an imaginary part."""
    return imaginary.lower() in dict(partners(real))


def joined(arrays: Arrays) -> tuple[Arrays, dict[str, str]]:
    """The arrays with `H` beside `H_real` and `H_imag`, and the whole of each part."""
    reals = {name.lower(): name for name, each in arrays.items() if each.real}
    found, wholes = dict(arrays), dict[str, str]()
    for name in reals.values():
        for partner, whole in partners(name):
            other = reals.get(partner)
            if other and name not in wholes and arrays[name].shape == arrays[other].shape:
                whole = whole if whole and whole not in found else f"{name}+{other}"
                load = partial(_load, arrays[name], arrays[other])
                found[whole] = arrays[name]._replace(load=load, kind="c")
                wholes |= {name: whole, other: whole}
    return found, wholes


def _load(real: Stored, imaginary: Stored) -> NDArray[Any]:
    assert real.load and imaginary.load
    return as_complex(real.load(), imaginary.load())
