"""Clocks for the benchmark. They use only the public API, so they can time any checkout."""

import os
import subprocess
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
_LEAST_SECONDS = 1.0  # of trials, beyond the time that it takes to prepare them


def seconds(work: Callable[[], object], repeats: int = 3) -> float:
    """The best of a few runs."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return min(times)


def per_trial(scheme: str, users: int, sizes: dict[str, int], settings: dict[str, Any]) -> float:
    """Seconds per trial of 16 SNR points on one core, without the time to prepare."""
    import linksim

    schedule = linksim.build(scheme, users, **sizes)

    def took(trials: int, repeats: int) -> float:
        return seconds(
            lambda: linksim.sweep(schedule, "0:10:150", trials, workers=1, **settings), repeats
        )

    least, trials = took(8, 2), 24
    while (spent := took(trials, 1) - least) < (wanted := max(_LEAST_SECONDS, least)):
        trials = 8 * round(trials * min(1.5 * wanted / max(spent, 1e-3), 8) / 8 + 1)
    return min(spent, took(trials, 2 if spent < 5 else 1) - least) / (trials - 8)


def in_new_process(code: str, checkout: Path = HERE.parent) -> tuple[str, float, float]:
    """What the code prints, its seconds and its peak memory in GB (on Linux)."""
    # Not getrusage, whose peak a new process inherits from its parent.
    peak = "print(open('/proc/self/status').read().split('VmHWM:')[1].split()[0])"
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (checkout, HERE)))}
    command = [sys.executable, "-P", "-c", f"import linksim, timing\n{code}\n{peak}"]
    start = time.perf_counter()
    *printed, kilobytes = subprocess.check_output(command, env=environment, text=True).splitlines()
    return " ".join(printed), time.perf_counter() - start, int(kilobytes) * 1024 / 1e9
