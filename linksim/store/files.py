"""The result files of a run. docs/files.md specifies them."""

import csv
import io
import json
import platform
from collections.abc import Iterable
from dataclasses import fields
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np

from linksim.channel.links import describe_links
from linksim.config.curve import Curve
from linksim.errors import InputError
from linksim.store.folder import FORMAT, write_whole, writing
from linksim.store.result import Result

SNR_DEFINITION = (
    "snr_db = 10 log10(P), where P limits each transmitter's mean power in each slot (with "
    "`power: total`, the sum over a slot's senders). Receiver noise has unit variance, and "
    "direct channels have unit mean power."
)
_CURVE = ["label", "scheme", "users", "transmitters", "decoder"]
_POINT = ["snr_db", "trials", "sum_rate", "sum_rate_ci95", "tx_power"]
_ERRORS = ["ber", "ber_ci95", "ser", "ser_ci95"]
_SUMMARY = [
    "symbols",
    "slots",
    "dof_theory",
    "dof_measured",
    "dof_ci95",
    "converged",
    "crossover_db",
]
_SUMMARY += ["crossover", "width", "trials", "stopped", "ideal_links", "links", "modulation"]


def save_results(folder: Path, curves: list[Curve], results: list[Result]) -> None:
    for old_plot in ("rates.png", "rates.pdf", "errors.png", "errors.pdf"):
        with writing(folder / old_plot):  # it must not outlive the numbers that it shows
            (folder / old_plot).unlink(missing_ok=True)
    point_columns = _CURVE + _POINT + _ERRORS * any(result.modulation for result in results)
    points = [(result, k) for result in results for k in range(len(result.snr_db))]
    rates = ([_at_point(getattr(r, name), k) for name in point_columns] for r, k in points)
    write_whole(folder / "rates.csv", _table(point_columns, rates))
    by_user = (
        [r.label, r.snr_db[k], user + 1, r.user_rates[k, user], r.user_rates_ci95[k, user]]
        for r, k in points
        for user in range(r.users)
    )
    write_whole(
        folder / "user_rates.csv", _table(["label", "snr_db", "user", "rate", "rate_ci95"], by_user)
    )
    summary = ([getattr(result, name) for name in _CURVE + _SUMMARY] for result in results)
    write_whole(folder / "summary.csv", _table(_CURVE + _SUMMARY, summary))

    packages = ("dof-linksim", "numpy", "numba", "scipy", "matplotlib")
    record = {
        "format": FORMAT,
        "snr_definition": SNR_DEFINITION,
        "versions": {"python": platform.python_version()}
        | {name: version(name) for name in packages},
        "config": {"seed": curves[0].seed, "curves": [curve.resolved() for curve in curves]},
        "results": [{f.name: _plain(getattr(r, f.name)) for f in fields(r)} for r in results],
    }
    lines = (
        f"{json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in record.items()
    )
    write_whole(folder / "run.json", ("{\n" + ",\n".join(lines) + "\n}\n").encode())


def load_results(folder: Path) -> list[Result]:
    path = folder / "run.json"
    try:
        record = json.loads(path.read_bytes())
        if record["format"] == FORMAT:
            return [
                Result(**{k: _restored(v) for k, v in entry.items()}) for entry in record["results"]
            ]
    except OSError as error:
        raise InputError(
            f"cannot read {path}: {error.strerror}; name a run's output folder"
        ) from None
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(
            f"{path} is damaged ({error}); run its config again to rewrite it"
        ) from None
    raise InputError(f"{path} has format {record['format']}, not {FORMAT}; upgrade linksim")


def _plain(value: Any) -> Any:
    """JSON has no NaN, so an interval that one trial cannot give is null."""
    if isinstance(value, np.ndarray):
        return np.where(np.isnan(value), np.array(None), value).tolist()
    return value


def _restored(value: Any) -> Any:
    return np.array(value, float) if isinstance(value, list) else value


def _at_point(value: Any, point: int) -> Any:
    return value[point] if isinstance(value, np.ndarray) else value


def _cell(value: Any) -> str:
    if isinstance(value, dict):
        return ", ".join(describe_links(value).values())
    if isinstance(value, bool):
        return str(value).lower()
    if isinstance(value, float):
        return "" if np.isnan(value) else f"{value:.10g}"
    if isinstance(value, str) and value.startswith(("=", "+", "-", "@")):
        return f"'{value}"  # or a spreadsheet would take it for a formula
    return "" if value is None else str(value)


def _table(columns: list[str], rows: Iterable[list[Any]]) -> bytes:
    text = io.StringIO()
    csv.writer(text, lineterminator="\n").writerows([columns, *(map(_cell, row) for row in rows)])
    return text.getvalue().encode()
