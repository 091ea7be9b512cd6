"""A moving clock on standard error, so that no step of a long job looks hung."""

import shutil
import sys
import threading
import time
from contextlib import suppress
from datetime import timedelta
from typing import Self

_BAR = 20  # characters
_TICK_SECONDS = 0.25


class Progress:
    """A terminal gets one line that is redrawn, and a log file a plain line now and then.

    A thread of its own draws it. Until there is a `total`, a job that is soon over shows nothing.
    """

    def __init__(self, step: str = "", shown: bool = True) -> None:
        self.step = step
        self.total = self._done = self._worked = 0
        self._stream = sys.stderr if shown else None
        self._width = 0
        self._over = threading.Event()
        self._ticker = threading.Thread(target=self._tick, daemon=True)

    def __enter__(self) -> Self:
        self._start = time.monotonic()
        if self._stream:
            self._redraws = self._stream.isatty() or "ipykernel" in type(self._stream).__module__
            self._ticker.start()
        return self

    def __exit__(self, *_error: object) -> None:
        self._over.set()
        if self._stream:
            self._ticker.join()

    def advance(self, work: int, free: bool = False) -> None:
        """Count a part of `total` as done. What came `free` says nothing of the pace."""
        self._done += work
        self._worked += 0 if free else work

    def _tick(self) -> None:
        due = 1.0
        with suppress(OSError, ValueError):  # a closed terminal or a full log must not end a run
            while not self._over.wait(_TICK_SECONDS):
                if (elapsed := time.monotonic() - self._start) >= due:
                    self._draw(self._line())
                    due = elapsed + (0 if self._redraws else min(max(1.25, elapsed / 20), 60))
            if self.total and self._done >= self.total:
                self.step = ""
                self._draw(self._line(), last=True)
            elif self._width:
                self._draw("")

    def _line(self) -> str:
        elapsed = time.monotonic() - self._start
        if not self.total:
            return f"{_clock(elapsed)} elapsed  {self.step}"
        left, worked = self.total - self._done, self._worked
        remaining = _clock(elapsed * left / max(worked, 1)) if worked or not left else "?"
        bar = f"|{'#' * (_BAR * self._done // self.total):{_BAR}}| " if self._redraws else ""
        times = f"{_clock(elapsed)} elapsed, {remaining} remaining"
        return f"{100 * self._done // self.total:3}% {bar}{times}  {self.step}".rstrip()

    def _draw(self, line: str, last: bool = False) -> None:
        assert self._stream is not None
        if self._redraws:
            line = line[: shutil.get_terminal_size().columns - 1]
            ending = "\n" if last else "" if line else "\r"
            line, self._width = f"\r{line:{self._width}}{ending}", len(line)
        else:
            line += "\n"
        self._stream.write(line)
        self._stream.flush()


def _clock(seconds: float) -> str:
    return str(timedelta(seconds=round(min(seconds, 1e12)))).removeprefix("0:")
