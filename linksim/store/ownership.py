"""Tells the files that linksim wrote from other people's, which it never replaces or deletes.

A file is known by its content, so a folder may be copied, renamed or kept in version control.
"""

import json
import os
import re
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

from linksim.errors import InputError

_SIGNATURE = "linksim, with Matplotlib"  # in the metadata of every picture

LOCK = ".lock"
_PICTURES = ("rates", "errors", "users", "outage")
PLOTS = [f"{name}.{kind}" for name in _PICTURES for kind in ("png", "pdf")]
_CURVE = rb"label,scheme,users,transmitters,decoder,"
_BEGINNINGS = {
    "rates.csv": _CURVE + rb"snr_db,trials,sum_rate,sum_rate_ci95,tx_power",
    "summary.csv": _CURVE + rb"symbols,slots,dof_theory,dof_measured,dof_ci95,converged",
    "user_rates.csv": rb"label,snr_db,user,rate,rate_ci95",
    "outage.csv": rb"label,snr_db,user,probability",
    "run.json": rb'\{\s*"format": \d+,\s*"snr_definition"',
    LOCK: rb"\d+\s",  # empty, unless filelock has left the number of a process there
}
# Without the lock, since these are checked again while it is held.
RUN_FILES = (*(name for name in _BEGINNINGS if name != LOCK), *PLOTS)
_ENDS = 65_536  # bytes; a PDF has its metadata near its end


def refuse_foreign(paths: Iterable[Path]) -> None:
    """Raise InputError if writing or deleting these would destroy anybody's work."""
    if foreign := [str(path) for path in paths if os.path.lexists(path) and not _ours(path)]:
        them = "it" if len(foreign) == 1 else "them"
        raise InputError(
            f"linksim did not write {', '.join(foreign)} and will not replace {them}; "
            f"move {them}, or choose another place"
        )


def picture_metadata(kind: str) -> dict[str, Any]:
    """What a PNG, PDF or SVG says of itself. With no date, the same plot is the same bytes."""
    if kind == "png":
        return {"Software": _SIGNATURE}
    return {"Creator": _SIGNATURE, "CreationDate" if kind == "pdf" else "Date": None}


def _ends(path: Path) -> bytes | None:
    with suppress(OSError):
        if path.is_file():
            if not path.stat().st_size:
                return b""  # unopened, since Windows lets nobody read a lock that is held
            with path.open("rb") as file:
                head = file.read(_ENDS)
                file.seek(max(len(head), path.stat().st_size - _ENDS))
                return head + file.read()
    return None


def _ours(path: Path) -> bool:
    if not (content := _ends(path)):
        return content is not None  # an empty file has nothing to lose
    if path.name in _BEGINNINGS:
        return re.match(_BEGINNINGS[path.name], content) is not None
    return _SIGNATURE.encode() in content or (b"Matplotlib" in content and _drawn_unsigned(path))


def _drawn_unsigned(path: Path) -> bool:
    """Whether linksim 0.1.0 drew this. It signed nothing, but left the date out of each PDF."""
    if pdf := _ends(path.with_suffix(".pdf")):
        unsigned = b"/Creator (Matplotlib" in pdf and path.suffix in (".png", ".pdf")
        return unsigned and b"/CreationDate" not in pdf
    try:  # a PNG alone counts only beside the run that drew it
        record = json.loads(path.with_name("run.json").read_bytes())
        drawn = ["rates.png"] + ["errors.png"] * any(r["modulation"] for r in record["results"])
        return path.name in drawn and record["versions"]["dof-linksim"] == "0.1.0"
    except (OSError, ValueError, LookupError, TypeError):
        return False
