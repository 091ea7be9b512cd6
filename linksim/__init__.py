"""What a feedback or cooperation scheme for a wireless network really delivers.

The names in `__all__` are the whole public API; the modules behind them are private. They load
on first use, so that a theory query does not wait for Numba or matplotlib.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from linksim.api import load, plot, plot_errors, run, sweep, trace, verify
    from linksim.engine.waveforms import Trace
    from linksim.errors import RunError, SchemeError
    from linksim.experiment.result import Result
    from linksim.schedule.blocks import Schedule
    from linksim.schedule.builder import Air, Builder, Signal
    from linksim.schemes import build
    from linksim.theory import dof

__all__ = [
    "Air",
    "Builder",
    "Result",
    "RunError",
    "Schedule",
    "SchemeError",
    "Signal",
    "Trace",
    "build",
    "dof",
    "load",
    "plot",
    "plot_errors",
    "run",
    "sweep",
    "trace",
    "verify",
]

_HOMES = {
    "Air": "schedule.builder",
    "Builder": "schedule.builder",
    "Result": "experiment.result",
    "RunError": "errors",
    "Schedule": "schedule.blocks",
    "SchemeError": "errors",
    "Signal": "schedule.builder",
    "Trace": "engine.waveforms",
    "build": "schemes",
    "dof": "theory",
}


def __getattr__(name: str) -> Any:
    if name == "__version__":
        return import_module("importlib.metadata").version("dof-linksim")
    if name not in __all__:
        raise AttributeError(f"module 'linksim' has no attribute {name!r}")
    return getattr(import_module(f"linksim.{_HOMES.get(name, 'api')}"), name)


def __dir__() -> list[str]:
    return __all__
