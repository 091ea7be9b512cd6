"""The public functions that present results."""

from collections.abc import Sequence
from typing import TYPE_CHECKING

from linksim.errors import InputError
from linksim.store.result import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(results: Result | Sequence[Result]) -> "Figure":
    """Sum rate and local slope against SNR. Save it with its `savefig`."""
    from linksim.report.curves import rates_figure

    return rates_figure(_several(results))


def plot_errors(results: Result | Sequence[Result]) -> "Figure":
    """Bit and symbol error rates against SNR, for results that have a modulation."""
    from linksim.report.curves import errors_figure

    if not any(result.modulation for result in _several(results)):
        raise InputError("none of these results has error rates; set `modulation`")
    return errors_figure(_several(results))


def _several(results: Result | Sequence[Result]) -> list[Result]:
    several = [results] if isinstance(results, Result) else list(results)
    if not several or not all(isinstance(result, Result) for result in several):
        raise InputError("expected one or more results of `sweep`, `run` or `load`")
    return several
