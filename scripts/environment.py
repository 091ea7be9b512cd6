"""The virtual environment that quickstart.py and run_tests.py make for themselves."""

import os
import platform
import signal
import subprocess
import sys
import venv
import zlib
from contextlib import suppress
from importlib.util import find_spec
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
_WHO = "import sys; print(sys.base_prefix, sys.version)"


def _python(folder: Path) -> Path:
    return folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")


def _folder() -> Path:
    """.venv, unless another Python made it: that one is left alone, and ours stands beside it."""
    usual = ROOT / ".venv"
    if not usual.exists():
        return usual
    ours = subprocess.check_output([sys.executable, "-c", _WHO])
    with suppress(OSError, subprocess.CalledProcessError):
        if subprocess.check_output([_python(usual), "-c", _WHO], stderr=subprocess.DEVNULL) == ours:
            return usual
    return ROOT / f".venv-{platform.python_version()}-{zlib.crc32(ours):08x}"


def _install(folder: Path, extras: str) -> None:
    """Install the checkout, unless this pyproject.toml is installed from this place already."""
    python, stamp = _python(folder), folder / f"installed{extras}.txt"
    wanted = os.fsencode(ROOT) + (ROOT / "pyproject.toml").read_bytes()
    if python.exists() and stamp.exists() and stamp.read_bytes() == wanted:
        return
    print(f"Installing linksim into {folder}", file=sys.stderr)
    # Debian's Python comes without ensurepip; the pip outside then fills the environment.
    own_pip = find_spec("ensurepip") is not None
    if not python.exists() or not stamp.exists():
        venv.create(folder, with_pip=own_pip, symlinks=os.name != "nt")
    pip = [python, "-m", "pip"] if own_pip else [sys.executable, "-m", "pip", "--python", python]
    if subprocess.call([*pip, "install", "--quiet", "--editable", f".{extras}"], cwd=ROOT):
        sys.exit("error: pip could not install linksim; its message is above")
    stamp.write_bytes(wanted)


def run_module(*arguments: str, extras: str = "") -> None:
    """Run `python -m` in the environment, from the checkout's top, and exit with its status."""
    if sys.version_info < (3, 11):  # noqa: UP036 - this file runs before pip has checked
        sys.exit(f"error: linksim needs Python 3.11 or later, and this is {sys.version.split()[0]}")
    try:
        _install(folder := _folder(), extras)
    except KeyboardInterrupt:
        sys.exit(130)
    command = [str(_python(folder)), "-m", *arguments]
    os.chdir(ROOT)
    if os.name != "nt":
        os.execv(command[0], command)  # so that Ctrl-C and SIGTERM are the module's to handle
    signal.signal(signal.SIGINT, lambda *_: None)  # the child gets it too, and needs time to save
    sys.exit(subprocess.call(command))
