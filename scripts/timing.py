"""Clocks for the benchmark. They use only the public API, so they can time any checkout."""

import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path
from typing import Any

HERE = Path(__file__).resolve().parent
ROUNDS = 3
_LEAST_SECONDS = 0.5  # of trials, beyond the time that it takes to prepare them


def seconds(
    work: Callable[[], object], repeats: int = 3, clock: Callable[[], float] = time.process_time
) -> float:
    """The best of a few runs. Processor time is the least disturbed by other programs."""
    times = []
    for _ in range(repeats):
        start = clock()
        work()
        times.append(clock() - start)
    return min(times)


def per_trial(scheme: str, users: int, sizes: dict[str, int], **settings: Any) -> Iterator[float]:
    """The best time so far for a trial on one core, without the time to prepare."""
    import linksim

    schedule = linksim.build(scheme, users, **sizes)

    def took(trials: int, repeats: int = 1) -> float:
        sweep = partial(linksim.sweep, schedule, trials=trials, workers=1, **settings)
        return seconds(sweep, repeats)

    least, trials = took(8, 2), 24
    while (most := took(trials)) - least < (wanted := max(_LEAST_SECONDS, least)):
        trials = 8 * round(trials * min(1.5 * wanted / max(most - least, 1e-3), 8) / 8 + 1)
    while True:
        yield (most - least) / (trials - 8)
        least, most = min(least, took(8)), min(most, took(trials))


def _start(code: str, checkout: Path) -> subprocess.Popen[str]:
    environment = os.environ | {"PYTHONPATH": os.pathsep.join(map(str, (checkout, HERE)))}
    command, pipe = [sys.executable, "-P", "-c", f"import linksim, timing\n{code}"], subprocess.PIPE
    return subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment, text=True)


def per_trial_in(checkout: Path, *arguments: Any, **settings: Any) -> Iterator[float]:
    """`per_trial`, in a process that runs that checkout and waits between its rounds."""
    times = f"timing.per_trial(*{arguments}, **{settings})"
    code = f"import sys\nfor _, best in zip(sys.stdin, {times}): print(best, flush=True)"
    with _start(code, checkout) as process:
        assert process.stdin
        assert process.stdout
        while True:
            print(file=process.stdin, flush=True)
            yield float(process.stdout.readline())


def in_turns(*clocks: Iterator[float]) -> list[float]:
    """The best time of each. They take turns, so that a slow spell of the machine meets all."""
    return [[next(clock) for clock in clocks] for _ in range(ROUNDS)][-1]


def in_new_process(code: str, checkout: Path = HERE.parent) -> tuple[str, float, float]:
    """What the code prints, its processor seconds and its peak memory in GB (on Linux)."""
    # Not getrusage, whose peak a new process inherits from its parent.
    peak = "open('/proc/self/status').read().split('VmHWM:')[1].split()[0]"
    process = _start(f"{code}\nprint(timing.time.process_time(), {peak})", checkout)
    *printed, took, kilobytes = process.communicate()[0].split() or ["", ""]
    if process.returncode:
        sys.exit(process.returncode)
    return " ".join(printed), float(took), int(kilobytes) * 1024 / 1e9
