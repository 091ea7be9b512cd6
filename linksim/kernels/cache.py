"""Compiles kernels, with a disk cache that can be neither stale nor in the way."""

import hashlib
import os
import tempfile
import warnings
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs
from llvmlite import binding
from numba.core import event

from linksim.errors import InputError
from linksim.progress import Progress

Kernel = Callable[..., Any]
_OPTIONS = {"nogil": True, "error_model": "numpy"}
_LEAN: dict[str, bool] = {}  # private options, which spare a helper reference counts and a wrapper
with suppress(ImportError):
    from numba.core.cpu import CPUTargetOptions

    _WANTED = {"_nrt": False, "no_cpython_wrapper": True}
    _LEAN = {name: value for name, value in _WANTED.items() if hasattr(CPUTargetOptions, name)}


class _Announcer(event.Listener):  # type: ignore[misc]
    """Numba tells it of each compilation, and not of what it loads from the cache."""

    def on_start(self, started: Any) -> None:
        if started.data["dispatcher"].py_func.__module__.startswith(__package__):
            Progress.compiling = True

    def on_end(self, ended: Any) -> None:
        pass


event.register("numba:compile", _Announcer())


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
            from linksim.kernels.disk import Cache

            compiled._cache = Cache(function, _note)  # noqa: SLF001 - as `enable_caching` does
        except Exception:
            _note(f"cannot be used with Numba {numba.__version__}, so each run compiles anew")
        finally:
            config.CACHE_DIR = previous
    return compiled  # type: ignore[no-any-return]


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, **_LEAN, **_OPTIONS)(function)  # type: ignore[no-any-return]
