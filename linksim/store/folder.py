"""The output folder: claiming it, and writing to it so that a failure leaves no half file."""

import os
import re
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from filelock import FileLock, Timeout

from linksim.errors import InputError, RunError

FORMAT = 1


def default_folder(name: str) -> Path:
    """results/<name>, and nowhere else, whatever the name holds."""
    return Path("results", re.sub(r"[/\\:\x00-\x1f]", "_", name).strip(". ") or "run")


@contextmanager
def claim(folder: Path) -> Iterator[None]:
    """Hold `folder` for one run. The operating system frees it if the process is killed."""
    lock = FileLock(folder / ".lock", timeout=0)
    try:
        for each in (folder, folder / "samples"):
            each.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=each).close()
        lock.acquire()
    except Timeout:
        raise InputError(
            f"{folder} is busy with another run; wait, or use another folder"
        ) from None
    except OSError as error:
        raise InputError(
            f"cannot write to {folder}: {error.strerror}; use another folder"
        ) from None
    try:
        yield
    finally:
        lock.release()


@contextmanager
def writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise RunError(
            f"cannot write {path}: {error.strerror}; mend that and run the same command again, "
            "which keeps the work that is stored"
        ) from None


def write_whole(path: Path, content: bytes) -> None:
    """Replace a file in one step."""
    partial = path.with_name(f".{path.name}.partial")
    with writing(path):
        try:
            with partial.open("wb") as file:
                file.write(content)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(path)
        finally:
            partial.unlink(missing_ok=True)
