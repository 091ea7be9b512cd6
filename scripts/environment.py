"""The virtual environment that quickstart.py and run_tests.py make for themselves."""

import os
import subprocess
import sys
import venv
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_FOLDER = ROOT / ".venv"
_PYTHON = _FOLDER / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _install(extras: str) -> None:
    """Install the checkout, unless this pyproject.toml is installed from this place already."""
    stamp = _FOLDER / f"installed{extras}.txt"
    wanted = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if _PYTHON.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing linksim into {_FOLDER}", file=sys.stderr)
    # Debian's Python comes without ensurepip; the pip outside then fills the environment.
    own_pip = find_spec("ensurepip") is not None
    if not _PYTHON.exists() or not stamp.exists():
        venv.create(_FOLDER, with_pip=own_pip, symlinks=os.name != "nt")
    pip = [_PYTHON, "-m", "pip"] if own_pip else [sys.executable, "-m", "pip", "--python", _PYTHON]
    if subprocess.call([*pip, "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("error: pip could not install linksim; its message is above")
    stamp.write_bytes(wanted)


def run_module(*arguments: str, extras: str = "") -> None:
    """Run `python -m` in the environment, from the checkout's top, and exit with its status."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before pip has checked
        sys.exit(f"error: linksim needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    try:
        _install(extras)
        sys.exit(subprocess.call([_PYTHON, "-m", *arguments], cwd=ROOT))
    except KeyboardInterrupt:
        sys.exit(130)
