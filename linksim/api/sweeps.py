"""The public functions that measure curves, or load them."""

import os
import warnings
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any, overload

from linksim.api.arguments import check_schedule
from linksim.config.choices import is_listed
from linksim.config.curve import Curve
from linksim.config.expand import (
    expand_call,
    expand_config,
    read_config,
)
from linksim.config.settings import DEFAULT_SEED
from linksim.errors import InputError, InputWarning, keyed
from linksim.pipeline import execute
from linksim.reading.values import read_path
from linksim.schedule.blocks import Schedule
from linksim.spelling import any_spelling, find_name
from linksim.store.files import load_results
from linksim.store.folder import default_folder
from linksim.store.notes import missed_precision
from linksim.store.result import Result

Snr = str | float | Iterable[float] | Mapping[str, float]
Folder = str | os.PathLike[str]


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
    label: str | None = ...,
) -> Result: ...
@overload
def sweep(schedule: Schedule, *arguments: Any, **listed: Any) -> Any: ...
@any_spelling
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
    check_schedule(schedule)
    for key in settings:
        if find_name(key, ("scheme", "users", "transmitters", "width", "parameters")):
            raise InputError(f"{key} belongs to the schedule; give it to `build`")
    settings |= {"trials": trials, "draws": draws, "decoder": decoder}
    curves = expand_call({"scheme": schedule.name, "snr_db": snr_db, **settings}, seed, schedule)
    results = _measure(curves, out, workers, client, progress)
    return results if is_listed(settings) else results[0]


@any_spelling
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
    return _measure(curves, out, workers, client, progress)


def _measure(
    curves: list[Curve], out: Folder | None, workers: int | None, client: Any, progress: bool
) -> list[Result]:
    results = execute(curves, None if out is None else read_path(out), workers, client, progress)
    for result in results:
        if missed := missed_precision(result):
            warnings.warn(f"{result.label}: {missed}", InputWarning, stacklevel=1)
    return results


def load(folder: Folder) -> list[Result]:
    """The results stored in a run's output folder."""
    return load_results(read_path(folder))
