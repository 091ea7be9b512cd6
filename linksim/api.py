"""The public functions. docs/python.md describes their arguments."""

import os
from collections.abc import Iterable, Mapping, Sequence
from fractions import Fraction
from functools import lru_cache
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypedDict, Unpack, overload

from numpy.typing import ArrayLike

from linksim.engine.links import Links
from linksim.engine.waveforms import Trace, Tracer, noiseless_error
from linksim.errors import InputError, keyed, under
from linksim.experiment.config import (
    expand_call,
    expand_config,
    is_listed,
    read_config,
    read_links,
)
from linksim.experiment.files import load_results
from linksim.experiment.folder import default_folder
from linksim.experiment.result import Result
from linksim.experiment.settings import DEFAULT_SEED, MAX_SEED
from linksim.pipeline import execute
from linksim.schedule.blocks import Schedule
from linksim.values import read_snr, read_whole

if TYPE_CHECKING:
    from matplotlib.figure import Figure

Snr = str | float | Iterable[float] | Mapping[str, float]
Folder = str | os.PathLike[str]


class _LinkArguments(TypedDict, total=False):
    feedback: Mapping[str, float] | None
    duplex: Mapping[str, float] | None
    csit: Mapping[str, float] | None
    fading: str | Mapping[str, float | str] | None
    power: str


class _CurveArguments(_LinkArguments, total=False):
    precision: float | None
    modulation: str | None
    label: str | None


@overload
def sweep(
    schedule: Schedule,
    snr_db: Snr = ...,
    trials: int | None = ...,
    draws: int = ...,
    seed: int = ...,
    decoder: str = ...,
    workers: int | None = ...,
    *,
    client: Any = ...,
    out: Folder | None = ...,
    progress: bool = ...,
    **settings: Unpack[_CurveArguments],
) -> Result: ...
@overload
def sweep(schedule: Schedule, *arguments: Any, **listed: Any) -> Any: ...
def sweep(
    schedule: Schedule,
    snr_db: Snr = "0:10:120",
    trials: int | None = None,
    draws: int = 2,
    seed: int = DEFAULT_SEED,
    decoder: str = "zf",
    workers: int | None = None,
    *,
    client: Any = None,
    out: Folder | None = None,
    progress: bool = False,
    **settings: Any,
) -> Result | list[Result]:
    """Measure a schedule's rates over SNR. With `out`, store the run there and resume from it.

    `settings` are a curve's other keys: `precision`, `modulation`, `label`, `feedback`, `duplex`,
    `csit`, `fading` and `power`. A list as a value gives a list of results, one per item.

    >>> import linksim
    >>> result = linksim.sweep(linksim.build("x-of", users=3), "80:10:100", trials=100)
    >>> round(result.dof_measured, 3), result.converged
    (1.5, True)
    """
    _check_schedule(schedule)
    for key in settings.keys() & {"scheme", "users", "transmitters", "width"}:
        raise InputError(f"{key} belongs to the schedule; give it to `build`")
    settings |= {"trials": trials, "draws": draws, "decoder": decoder}
    curves = expand_call({"scheme": schedule.name, "snr_db": snr_db, **settings}, seed, schedule)
    results = execute(curves, None if out is None else Path(out), workers, client, progress)
    return results if is_listed(settings) else results[0]


def run(
    config: Folder | Mapping[str, Any],
    out: Folder | None = None,
    workers: int | None = None,
    *,
    client: Any = None,
    progress: bool = True,
) -> list[Result]:
    """Run a config file into `out` (default: results/<its name>), as `linksim run` does.

    `config` may also be a dict of the same keys, which is stored only if `out` is given.
    """
    if isinstance(config, Mapping):
        with keyed():
            curves = expand_config(config, Path())
    else:
        curves, out = read_config(Path(config)), out or default_folder(Path(config).stem)
    return execute(curves, None if out is None else Path(out), workers, client, progress)


def load(folder: Folder) -> list[Result]:
    """The results stored in a run's output folder."""
    return load_results(Path(folder))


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


def trace(
    schedule: Schedule,
    snr_db: float = 30,
    seed: int = DEFAULT_SEED,
    draws: int = 8,
    h: ArrayLike | None = None,
    duplex_h: ArrayLike | None = None,
    **links: Unpack[_LinkArguments],
) -> Trace:
    """The waveforms of one trial, with zero forcing.

    `h` and `duplex_h` replace those channels, and leave the seed's symbols and noise as they were.

    >>> import linksim
    >>> linksim.trace(linksim.build("ic-of", users=3), snr_db=30, draws=4).y.shape
    (5, 3, 4)
    """
    _check_schedule(schedule)
    with keyed():
        with under("snr_db"):
            if len(points := read_snr(snr_db)) > 1:
                raise ValueError("a trace takes one SNR")
        with under("seed"):
            seed = read_whole(seed, 0, MAX_SEED)
        with under("draws"):
            draws = read_whole(draws, 1, 10**7)
        checked_links = read_links(schedule, links)
    return _tracer(schedule, checked_links, points[0]).trace(seed, draws, h, duplex_h)


def verify(schedule: Schedule) -> Fraction:
    """The DoF of a schedule that is causal and returns every symbol; otherwise SchemeError."""
    _check_schedule(schedule)
    noiseless_error(schedule)
    return schedule.dof


@lru_cache(maxsize=4)
def _tracer(schedule: Schedule, links: Links, snr_db: float) -> Tracer:
    return Tracer(schedule, links, snr_db)


def _check_schedule(schedule: object) -> None:
    if not isinstance(schedule, Schedule):
        raise InputError(f"expected a Schedule, got {schedule!r}; make one with `linksim.build`")


def _several(results: Result | Sequence[Result]) -> list[Result]:
    several = [results] if isinstance(results, Result) else list(results)
    if not several or not all(isinstance(result, Result) for result in several):
        raise InputError("expected one or more results of `sweep`, `run` or `load`")
    return several
