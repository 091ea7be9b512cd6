"""The numeric arrays in a .npy, .npz or .mat file. Nothing is ever unpickled."""

import zipfile
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy
from numpy.typing import NDArray

from linksim.errors import InputError

_MATLAB_NUMBERS = (b"double", b"single", b"int", b"uint")


class Stored(NamedTuple):
    """One variable. Its shape is the one that its author saw, in NumPy or in MATLAB."""

    shape: tuple[int, ...]
    load: Callable[[], NDArray[Any]] | None  # None unless it holds numbers

    @classmethod
    def of(cls, values: Any) -> "Stored":
        numeric = isinstance(values, np.ndarray) and _is_numeric(values.dtype)
        return cls(np.shape(values), (lambda: values) if numeric else None)


def _is_numeric(dtype: np.dtype[Any]) -> bool:
    return dtype.kind in "iufc"


@contextmanager
def open_arrays(path: Path) -> Iterator[dict[str, Stored]]:
    """The variables by name, with a struct's fields as `data.H`. That of a .npy has no name.

    The kind of file is told from its content.
    """
    try:
        file = path.open("rb")
    except (OSError, ValueError) as error:
        cause = getattr(error, "strerror", error)
        raise InputError(f"cannot read {path}: {cause}; check the path") from None
    try:
        with file, ExitStack() as stack:
            head = file.read(128)
            file.seek(0)
            if head.startswith(npy.MAGIC_PREFIX):
                yield {"": _npy(file, partial(np.load, path, mmap_mode="r", allow_pickle=False))}
            elif head.startswith(b"PK"):
                yield dict(_npz(stack.enter_context(zipfile.ZipFile(file))))
            elif head[124:] in (b"\0\1IM", b"\1\0MI"):
                from scipy.io import loadmat

                found = loadmat(file).items()
                yield dict(_fields({k: v for k, v in found if not k.startswith("__")}))
            elif head[124:] in (b"\0\2IM", b"\2\0MI"):
                yield dict(_hdf5(stack.enter_context(_h5py(path).File(file, "r"))))
            else:
                raise InputError(
                    f"{path} is not a .npy, .npz or .mat file; save the channels with numpy.save, "
                    "or with save -v7 in MATLAB or Octave"
                )
    except (InputError, MemoryError):
        raise
    except Exception as error:  # each library has errors of its own for a damaged file
        raise InputError(f"{path} is damaged or cut short ({error}); save it again") from None


def _npy(file: IO[bytes], load: Callable[[], NDArray[Any]]) -> Stored:
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    return Stored(shape, load if _is_numeric(dtype) else None)


def _npz(archive: zipfile.ZipFile) -> Iterator[tuple[str, Stored]]:
    def load(name: str) -> NDArray[Any]:
        with archive.open(name) as member:
            return npy.read_array(member, allow_pickle=False)

    for name in archive.namelist():
        if name.endswith(".npy"):
            with archive.open(name) as member:
                yield name.removesuffix(".npy"), _npy(member, partial(load, name))


def _fields(variables: dict[str, Any]) -> Iterator[tuple[str, Stored]]:
    for name, value in variables.items():
        if isinstance(value, np.ndarray) and value.dtype.names and value.size == 1:
            yield from _fields({f"{name}.{key}": value[key].item() for key in value.dtype.names})
        else:
            yield name, Stored.of(value)


def _h5py(path: Path) -> Any:
    try:
        import h5py
    except ImportError:
        raise InputError(
            f"{path} is a MATLAB 7.3 file, which needs h5py; install that (it is the `matlab` "
            "extra), or save the file with -v7"
        ) from None
    return h5py


def _hdf5(group: Any, prefix: str = "") -> Iterator[tuple[str, Stored]]:
    """MATLAB writes its axes in reverse, and a complex number as a pair of fields."""

    def load(dataset: Any) -> NDArray[Any]:
        values: NDArray[Any] = dataset[()]
        if values.dtype.names:
            part = np.result_type(values.dtype["real"], np.float32)
            values = np.asarray(values, [("real", part), ("imag", part)])
            values = values.view(np.result_type(part, np.complex64))
        return values.T

    for name, item in group.items():
        if name.startswith("#"):  # the contents of cells and objects
            continue
        if hasattr(item, "items"):
            yield from _hdf5(item, f"{prefix}{name}.")
            continue
        kind = np.bytes_(item.attrs.get("MATLAB_class", "double"))
        numeric = kind.startswith(_MATLAB_NUMBERS) and not item.attrs.get("MATLAB_empty")
        yield prefix + name, Stored(item.shape[::-1], partial(load, item) if numeric else None)
