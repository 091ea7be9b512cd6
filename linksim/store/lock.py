"""Keeps two runs out of one folder, and never outlives a run that was killed."""

import errno
from contextlib import AbstractContextManager
from pathlib import Path

from filelock import FileLock, SoftFileLease, Timeout

from linksim.errors import InputError
from linksim.store.ownership import LOCK

_NO_LOCKS = (errno.ENOSYS, errno.ENOLCK, errno.EOPNOTSUPP)  # on some clusters' file systems
_LEASE_SECONDS = 30.0


def lock(folder: Path) -> AbstractContextManager[object]:
    """Take the system's lock, or else a lease. Leaving the context gives it back."""
    try:
        try:
            # filelock's own fallback never expires, so a job killed on another node would hold it.
            return FileLock(folder / LOCK, fallback_to_soft=False).acquire(timeout=0)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise
        # A lease of another machine is known to be dead only once it was watched for its duration.
        lease = SoftFileLease(folder / ".linksim-lease", lease_duration=_LEASE_SECONDS)
        return lease.acquire(timeout=1.2 * _LEASE_SECONDS)
    except Timeout:
        raise InputError(
            f"{folder} is busy with another run; wait, or use another folder"
        ) from None
