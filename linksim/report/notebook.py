"""A result as a notebook shows it."""

from collections.abc import Iterable
from html import escape

import numpy as np

from linksim.report.summary import BREAK_EVEN, notes, summary_row
from linksim.store.result import Result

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


def result_html(result: Result) -> str:
    """The run's summary, then the rates at some of its points, then its notes."""
    summary = [(name, cell) for name, cell in summary_row(result) if name and cell]
    shown = {key: form for key, form in _COLUMNS.items() if getattr(result, key) is not None}
    count = len(result.snr_db)
    points = np.linspace(0, count - 1, min(count, _MOST_ROWS)).round().astype(int)
    rates = ([f"{getattr(result, key)[k]:{shown[key][1]}}" for key in shown] for k in points)
    some = f" These are {len(points)} of {count} points." * (len(points) < count)
    words = [f"Rates are bits per channel use.{some}", BREAK_EVEN, *notes([result])]
    return (
        _table([name for name, _ in summary], [[cell for _, cell in summary]])
        + _table([heading for heading, _ in shown.values()], rates)
        + f"<p>{'<br/>'.join(map(escape, words))}</p>"
    )


def _table(header: list[str], rows: Iterable[list[str]]) -> str:
    def line(tag: str, cells: list[str]) -> str:
        return f"<tr>{''.join(f'<{tag}>{escape(cell)}</{tag}>' for cell in cells)}</tr>"

    body = "".join(line("td", row) for row in rows)
    return f"<table><thead>{line('th', header)}</thead><tbody>{body}</tbody></table>"
