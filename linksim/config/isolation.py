"""Calls a function in a process of its own, since compiled readers can crash on a damaged file."""

import os
import pickle
import subprocess
import sys
from collections.abc import Callable
from typing import TypeVar

from linksim.errors import InputError

_Result = TypeVar("_Result")
_ANSWER = b"linksim answers\n"  # whatever a start-up script prints comes before this


class Crashed(Exception):
    """The process ended without an answer."""


def isolated(call: Callable[[], _Result]) -> _Result:
    """What `call` returns, or the InputError that it raises. It must be picklable.

    multiprocessing would run the user's script again, or fork a process that has threads.
    """
    serve = f"from {__name__} import _serve; _serve()"
    paths = {"PYTHONPATH": os.pathsep.join(str(each) or os.curdir for each in sys.path)}
    try:
        child = subprocess.Popen(
            [sys.executable or "", "-P", "-c", serve],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            stderr=subprocess.DEVNULL,
            env=os.environ | paths,
        )
    except OSError:  # an embedded Python, or a limit on processes
        return call()
    with child:
        assert child.stdin and child.stdout
        try:
            with child.stdin:
                pickle.dump(call, child.stdin)
            if not any(line.endswith(_ANSWER) for line in child.stdout):
                return call()  # it never began, so the file is not at fault
            answer: _Result | Exception = pickle.load(child.stdout)
        except (EOFError, BrokenPipeError, pickle.UnpicklingError):
            raise Crashed(f"status {child.wait()}") from None
        finally:
            child.kill()
    if isinstance(answer, Exception):
        raise answer
    return answer


def _serve() -> None:
    call, out = pickle.load(sys.stdin.buffer), sys.stdout.buffer
    out.write(_ANSWER)
    out.flush()
    try:
        answer = call()
    except (InputError, MemoryError) as error:
        answer = error
    pickle.dump(answer, out, protocol=5)
    out.flush()
