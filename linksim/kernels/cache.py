"""Compiles kernels, with a disk cache that can be neither stale nor in the way."""

import hashlib
import os
import pickle
import tempfile
import warnings
import zlib
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding
from numba.core import caching, serialize

from linksim.errors import InputError

Kernel = Callable[..., Any]
_OPTIONS = {"nogil": True, "error_model": "numpy"}


def _processor() -> str:
    """The processor that Numba compiles for."""
    name, features = numba.config.CPU_NAME, numba.config.CPU_FEATURES
    with suppress(RuntimeError):  # LLVM cannot list the features of every processor
        features = binding.get_host_cpu_features().flatten() if features is None else features
    return f"{binding.get_process_triple()} {name or binding.get_host_cpu_name()} {features}"


@cache
def _folder() -> str:
    """A writable folder named after the kernels' source and the processor, or "" if there is none.

    Numba on its own watches only the file that defines a kernel, not the files of its helpers.
    And two kinds of machine that fill one folder at once can be handed each other's code.
    """
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    name = f"linksim-{hashlib.sha256(sources + _processor().encode()).hexdigest()[:16]}"
    chosen = os.environ.get("NUMBA_CACHE_DIR")
    for parent in filter(None, [chosen, here / "__pycache__", platformdirs.user_cache_dir()]):
        folder = Path(parent, name)
        try:
            folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=folder).close()
        except OSError:
            continue
        return str(folder)
    return ""


class _CheckedFiles:
    """Numba's cache files, with a checksum: damaged machine code would crash the process."""

    def __init__(self, files: Any) -> None:
        self._files, self.flush = files, files.flush

    def save(self, key: Any, data: Any) -> None:
        content = serialize.dumps(data)
        self._files.save(key, (zlib.crc32(repr(key).encode() + content), content))

    def load(self, key: Any) -> Any:
        if (stored := self._files.load(key)) is None:
            return None
        checksum, content = stored
        if checksum != zlib.crc32(repr(key).encode() + content):
            raise ValueError("wrong checksum")
        return pickle.loads(content)


class _Cache(caching.FunctionCache):  # type: ignore[misc]
    """A cache whose failure costs a compilation, and not the run."""

    def __init__(self, function: Kernel) -> None:
        super().__init__(function)
        self._cache_file: Any = _CheckedFiles(self._cache_file)

    def load_overload(self, *arguments: Any) -> Any:
        try:
            return super().load_overload(*arguments)
        except Exception:
            _note("is damaged, so kernels are compiled again")
            with suppress(OSError):
                self.flush()
            return None

    def save_overload(self, *arguments: Any) -> None:
        try:
            super().save_overload(*arguments)
        except Exception:
            _note("cannot be written, so each run compiles anew; set NUMBA_CACHE_DIR to move it")


@cache
def _note(trouble: str) -> None:
    warnings.warn(f"the kernel cache in {_folder()} {trouble}", stacklevel=1)


def _needs_the_compiler(*_arguments: Any) -> None:
    raise InputError(
        "NUMBA_DISABLE_JIT is set, but linksim's kernels are vector code that only runs compiled; "
        "unset it"
    )


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls. It releases the GIL, so threads can be workers."""
    config: Any = numba.config
    if config.DISABLE_JIT:
        return _needs_the_compiler
    compiled = numba.njit(**_OPTIONS)(function)
    if _folder():
        previous, config.CACHE_DIR = config.CACHE_DIR, _folder()
        try:
            compiled._cache = _Cache(function)  # noqa: SLF001 - as `enable_caching` does
        except RuntimeError:
            _note("cannot be used, so each run compiles anew; set NUMBA_CACHE_DIR to move it")
        finally:
            config.CACHE_DIR = previous
    return compiled  # type: ignore[no-any-return]


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, _nrt=False, no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[no-any-return]
