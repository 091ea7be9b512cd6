"""The kernel cache: never stale, and not needed."""

import os
import shutil
import subprocess
import sys
from pathlib import Path

from helpers import ROOT, command

DRAW = (
    "import numpy as np; from linksim.runtime.draws import Normals\n"
    "from linksim.kernels.normals import draw_normals\n"
    "values = Normals(np.random.SeedSequence(1)).draw(1, np.ones(99), 1)\n"
    "print(values.std(), len(draw_normals.stats.cache_hits))"
)


def copy_of_the_package():
    """A copy in the working folder, where `python -m` and `python -c` look first."""
    shutil.copytree(ROOT / "linksim", "linksim", ignore=shutil.ignore_patterns("__pycache__"))
    return Path("linksim/kernels")


def test_an_edited_helper_is_not_served_from_the_cache():
    def draw():
        spread, hits = subprocess.check_output([sys.executable, "-B", "-c", DRAW]).split()
        return float(spread), int(hits)

    source = copy_of_the_package() / "arithmetic.py"
    spread, _ = draw()
    assert draw() == (spread, 1)
    source.write_text(source.read_text().replace("LN2 = log(2)", "LN2 = log(4)"))
    assert draw()[0] > 1.2 * spread


def test_it_runs_with_no_folder_to_cache_in():
    # A file where a folder should be stops root too, as permissions would not.
    (copy_of_the_package() / "__pycache__").touch()
    Path("home").touch()
    environment = {
        name: value
        for name, value in os.environ.items()
        if not name.startswith(("XDG_", "NUMBA_", "MPL"))
    } | {"HOME": str(Path("home").absolute())}
    done = command("sweep", "x-of", "--users", 2, env=environment)
    assert done.returncode == 0, done.stderr
    assert Path("results/x-of/rates.pdf").exists()
    assert not list(Path().rglob("*.nbi"))
