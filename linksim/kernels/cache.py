"""Compiles kernels, with a disk cache that no edit can leave stale."""

import hashlib
import os
import tempfile
from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any

import numba
import platformdirs

Kernel = Callable[..., Any]
_OPTIONS = {"nogil": True, "error_model": "numpy"}


@cache
def _folder() -> str:
    """A writable folder named after the kernels' source, or "" if there is none.

    Numba on its own watches only the file that defines a kernel, not the files of its helpers.
    """
    here = Path(__file__).parent
    sources = b"".join(path.read_bytes() for path in sorted(here.glob("*.py")))
    name = f"linksim-{hashlib.sha256(sources).hexdigest()[:16]}"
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


def kernel(function: Kernel) -> Kernel:
    """Compile a function that Python calls. It releases the GIL, so threads can be workers."""
    config: Any = numba.config
    previous, config.CACHE_DIR = config.CACHE_DIR, _folder()
    try:
        return numba.njit(cache=bool(_folder()), **_OPTIONS)(function)  # type: ignore[no-any-return]
    finally:
        config.CACHE_DIR = previous


def helper(function: Kernel) -> Kernel:
    """Compile a function that only kernels call."""
    return numba.njit(forceinline=True, no_cpython_wrapper=True, **_OPTIONS)(function)  # type: ignore[no-any-return]
