"""Keeps two runs out of one folder, and never outlives a run that was killed."""

import errno
import os
import socket
import sys
import tempfile
import threading
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, suppress
from pathlib import Path

import psutil
from filelock import FileLock, Timeout

from linksim.errors import InputError

_RENEW_SECONDS = 10
_EXPIRY_SECONDS = 120


def lock(folder: Path) -> AbstractContextManager[None]:
    return _system_lock(folder) if _has_locks(folder) else _lease(folder)


def _has_locks(folder: Path) -> bool:
    """Some clusters' file systems have none."""
    if sys.platform != "win32":
        import fcntl

        with tempfile.TemporaryFile(dir=folder) as probe:
            try:
                fcntl.flock(probe, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except OSError as error:
                return error.errno == errno.EAGAIN
    return True


def _busy(folder: Path, more: str = "") -> InputError:
    return InputError(f"{folder} is busy with another run{more}; wait, or use another folder")


@contextmanager
def _system_lock(folder: Path) -> Iterator[None]:
    try:
        held = FileLock(folder / ".lock", timeout=0).acquire()
    except Timeout:
        raise _busy(folder) from None
    with held:
        yield


@contextmanager
def _lease(folder: Path) -> Iterator[None]:
    """Each run puts down a file that names it, and then gives way if it finds a live one."""
    host, done = socket.gethostname(), threading.Event()
    mine = folder / f".linksim-lease-{os.getpid()}-{threading.get_ident()}-{host}"

    def renew() -> None:
        while not done.wait(_RENEW_SECONDS):
            with suppress(OSError):
                os.utime(mine)

    mine.touch()
    try:
        now = mine.stat().st_mtime  # by the file server's clock
        for other in set(folder.glob(".linksim-lease-[0-9]*-*-*")) - {mine}:
            pid, _, where = other.name.split("-", 4)[2:]
            with suppress(FileNotFoundError):
                alive = where != host or psutil.pid_exists(int(pid))
                if alive and now - other.stat().st_mtime < _EXPIRY_SECONDS:
                    frees = f"if that was killed, the folder is free within {_EXPIRY_SECONDS} s"
                    raise _busy(folder, f" (process {pid} on {where}; {frees})")
                other.unlink()
        threading.Thread(target=renew, daemon=True).start()
        yield
    finally:
        done.set()
        mine.unlink(missing_ok=True)
