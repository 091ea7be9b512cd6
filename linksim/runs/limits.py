"""The cores and the memory that this process may use: a container's or a batch job's share."""

import sys
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import psutil

_ROOT = Path("/")
# Version 2 and version 1 of cgroups: the folder, and the files of the limit and of the use.
_CGROUPS = {
    "": ("sys/fs/cgroup", "memory.max", "memory.current"),
    "memory": ("sys/fs/cgroup/memory", "memory.limit_in_bytes", "memory.usage_in_bytes"),
}


class Memory(NamedTuple):
    total: int
    free: int


def cores() -> int:
    """The least of the machine's cores, the process's affinity and its container's quota."""
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", ".*joblib will operate in serial mode")
        import joblib

    return int(joblib.cpu_count())


def memory() -> Memory:
    """The tightest of the machine's memory, the cgroups' limits and `ulimit -v` and `-d`."""
    host = psutil.virtual_memory()
    limits = [Memory(host.total, host.available), *_cgroups(), *_ulimits()]
    return Memory(min(each.total for each in limits), max(0, min(each.free for each in limits)))


def _cgroups() -> Iterator[Memory]:
    """The limits of the process's group and of those above it, where SLURM sets a job's.

    psutil knows none of them, and Dask only the topmost.
    """
    try:
        lines = (_ROOT / "proc/self/cgroup").read_text().splitlines()
    except OSError:
        return
    for _, controller, path in (line.split(":", 2) for line in lines):
        if controller not in _CGROUPS:
            continue
        top, limit_file, use_file = _CGROUPS[controller]
        own = Path(path.lstrip("/"))
        for group in (_ROOT / top / each for each in (own, *own.parents)):
            with suppress(OSError, ValueError):  # no such group, or no limit
                limit, used = (int((group / name).read_text()) for name in (limit_file, use_file))
                counts = dict(map(str.split, (group / "memory.stat").read_text().splitlines()))
                # Cached files count as used, but give way.
                for kind in ("active_file", "inactive_file"):
                    used -= int(counts.get(f"total_{kind}", counts.get(kind, 0)))
                yield Memory(limit, limit - used)


def _ulimits() -> Iterator[Memory]:
    if sys.platform == "linux":
        import resource

        used = psutil.Process().memory_info()
        for kind, taken in ((resource.RLIMIT_AS, used.vms), (resource.RLIMIT_DATA, used.data)):
            if (limit := resource.getrlimit(kind)[0]) != resource.RLIM_INFINITY:
                yield Memory(limit, limit - taken)
