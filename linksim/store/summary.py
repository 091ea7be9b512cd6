"""Results in words, for the end of a run and for notebooks."""

from collections.abc import Sequence
from html import escape

import numpy as np

from linksim.channel.links import describe_links
from linksim.reading.values import SNR_RANGE_DB
from linksim.store.fields import ResultFields
from linksim.text import listed, table

BREAK_EVEN = "Break-even is the SNR above which a curve beats the sum capacity without feedback."
_MOST_ROWS = 15
_COLUMNS = {
    "snr_db": ("SNR (dB)", "g"),
    "sum_rate": ("sum rate", ".3f"),
    "sum_rate_ci95": ("\N{PLUS-MINUS SIGN}", ".3f"),
    "tdma_rate": ("TDMA", ".3f"),
    "no_feedback_rate": ("no feedback", ".3f"),
    "ceiling_rate": ("ceiling", ".3f"),
    "ebn0_db": ("Eb/N0 (dB)", ".1f"),
    "ber": ("BER", ".2e"),
    "ser": ("SER", ".2e"),
}


def _slope(result: ResultFields) -> str:
    if result.dof_measured is None:
        return ""
    interval = "" if result.dof_ci95 is None else f" +- {result.dof_ci95:.4f}"
    return f"{round(result.dof_measured, 4) + 0.0:.4f}{interval}"


def _decibels(value: float, ci95: float | None) -> str:
    return f"{value:.1f} +- {'?' if ci95 is None else f'{max(ci95, 0.1):.1f}'} dB"


def overtaking(result: ResultFields, name: str) -> str:
    """Words for the `breakeven` or the `crossover`."""
    how, at, ci95 = (getattr(result, name + end) for end in ("", "_db", "_ci95"))
    if at is None:
        return f"below {result.snr_db[0]:g} dB" if how == "below-sweep" else ""
    return _decibels(at, ci95) + (" (extrapolated)" if how == "extrapolated" else "")


def missed_precision(result: ResultFields) -> str | None:
    """Words for a `precision` that the trials ran out before."""
    widest = result.sum_rate_ci95.max()
    if result.precision is None or result.stopped != "trials" or widest < result.precision:
        return None
    missed = f"the precision of {result.precision:g} bit was not reached"
    if np.isnan(widest):
        return f"{missed}: one trial gives no interval; raise `trials`"
    needed = result.trials * (widest / result.precision) ** 2
    unit = 10 ** max(int(np.log10(needed)) - 1, 0)
    return (
        f"{missed}: after {result.trials:,} trials the widest interval is +- {widest:.3g} bit; "
        f"it would take about {int(np.ceil(needed / unit)) * unit:,} trials, so raise `trials`"
    )


def _notes(result: ResultFields) -> list[str]:
    notes, top = [], result.snr_db[-1]
    if not result.ideal_links:
        links = ", ".join(describe_links(result.links).values())
        notes.append(f"* the links are not ideal ({links}); the theory is for ideal ones")
    if result.snapshot_scale is not None:
        scaled = f"the snapshots were multiplied by {result.snapshot_scale:.4g}"
        notes.append(f"{scaled}; the intervals describe these snapshots, and not their site")
    if result.dof_measured is None:
        notes.append("one SNR point gives no slope; extend the sweep")
    elif not result.converged:
        advice = f"extend the sweep above {top:g} dB"
        if top - result.snr_db[0] < 20 or len(result.snr_db) < 3:
            advice = "extend the sweep to three points or more, at least 10 dB apart"
        elif result.trials < 8:
            advice += ", or run more trials"
        elif top >= SNR_RANGE_DB[1]:
            advice = "double precision cannot extend the sweep further"
        notes.append(f"the slope has not converged; {advice}")
    if result.stopped != "trials":
        why = "met its precision" if result.stopped == "precision" else "was interrupted"
        notes.append(f"it {why} after {result.trials:,} trials")
    if missed := missed_precision(result):
        notes.append(missed)
    return [f"{result.label}: {note}" for note in notes]


def _missing_yardsticks(results: Sequence[ResultFields]) -> list[str]:
    labels: dict[str, list[str]] = {}
    for result in results:
        if reason := result.no_feedback_reason:
            note = f"no capacity, break-even or ceiling, since {reason}"
        elif reason := result.ceiling_reason:
            note = f"no ceiling, since {reason}"
        else:
            continue
        labels.setdefault(note, []).append(result.label)
    return [f"{listed(names)}: {note}" for note, names in labels.items()]


def notes(results: Sequence[ResultFields]) -> list[str]:
    """What a reader of the table must also know."""
    found = [note for result in results for note in _notes(result)] + _missing_yardsticks(results)
    if any("+- ?" in overtaking(r, name) for r in results for name in ("breakeven", "crossover")):
        found.append("+- ? is an interval that leaves the sweep; extend it, or run more trials")
    return found


def summary_row(result: ResultFields) -> list[tuple[str, str]]:
    """The heading and the cell of each column."""
    offset = result.offset_db
    return [
        ("curve", result.label),
        ("break-even", "n/a" if result.no_feedback_reason else overtaking(result, "breakeven")),
        ("slots", f"{result.slots:,}"),
        ("trials", f"{result.trials:,}"),
        ("DoF theory", f"{result.dof_theory}{'' if result.ideal_links else '*'}"),
        ("", f"{float(result.dof_theory):.4f}"),
        ("DoF measured", _slope(result)),
        ("converged", "yes" if result.converged else "no"),
        ("beats TDMA from", overtaking(result, "crossover")),
        ("offset", "" if offset is None else _decibels(offset, result.offset_ci95)),
    ]


def summary_table(results: Sequence[ResultFields]) -> str:
    rows = [summary_row(result) for result in results]
    header, cells = [name for name, _ in rows[0]], [[cell for _, cell in row] for row in rows]
    return "\n".join([table(header, cells, left=(0, 1, 7, 8)), "", BREAK_EVEN, *notes(results)])


def result_html(result: ResultFields) -> str:
    """The run's summary, then the rates at some of its points, then its notes."""
    summary = [(name, cell) for name, cell in summary_row(result) if name and cell]
    shown = {key: form for key, form in _COLUMNS.items() if getattr(result, key) is not None}
    count = len(result.snr_db)
    points = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)
    rates = [[f"{getattr(result, key)[k]:{shown[key][1]}}" for key in shown] for k in points]
    some = f" These are {len(points)} of {count} points." * (len(points) < count)
    words = [f"Rates are bits per channel use.{some}", BREAK_EVEN, *notes([result])]
    return (
        _table([name for name, _ in summary], [[cell for _, cell in summary]])
        + _table([heading for heading, _ in shown.values()], rates)
        + f"<p>{'<br/>'.join(map(escape, words))}</p>"
    )


def _table(header: list[str], rows: Sequence[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
