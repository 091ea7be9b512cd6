"""What the plots of measured curves share: a line with its intervals, and its legend entry."""

from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from linksim.arrays import Reals
from linksim.errors import InputError
from linksim.report.labels import line_label
from linksim.report.style import legend_below, look
from linksim.store.result import Result

Guides = dict[str, Artist]  # the legend's entries for all that is not a measured curve
Entries = list[tuple[Artist, str]]
SNR = "SNR (dB)"
_MOST_IN_LEGEND = 60


def ink() -> Any:
    """The colour of reference lines: black, unless the user's own axes are dark."""
    return mpl.rcParams["text.color"]


def draw_curve(
    axes: Axes, x: Reals, y: Reals, ci95: Reals, index: int, label: str, band: bool = True
) -> None:
    style = look(index)
    half = np.nan_to_num(ci95)
    if band:
        axes.fill_between(x, y - half, y + half, color=style["color"], alpha=0.2, linewidth=0)
    every = max(1, len(x) // 13)
    axes.vlines(x[::every], (y - half)[::every], (y + half)[::every], style["color"], linewidth=0.6)
    axes.plot(x, y, markevery=every, label=line_label(label), **style)


def curve_entries(curves: list[tuple[int, Result]]) -> Entries:
    entries: Entries = [
        (Line2D([], [], **look(index)), r.label + ("" if r.ideal_links else " \N{DAGGER}"))
        for index, r in curves
    ]
    if len(entries) > _MOST_IN_LEGEND:
        entries[_MOST_IN_LEGEND:] = [(_blank(), f"and {len(entries) - _MOST_IN_LEGEND} more")]
    return entries


def finish_legend(figure: Figure, entries: Entries, guides: Guides, results: list[Result]) -> None:
    if not all(result.ideal_links for result in results):
        guides = guides | {"\N{DAGGER} links not ideal": _blank()}
    entries = entries + [(handle, words) for words, handle in guides.items()]
    legend_below(figure, *zip(*entries, strict=True))


def given_axes(ax: object, most: int) -> list[Axes]:
    """The `ax` of a public function, checked."""
    panels = list(np.ravel(np.array(ax, object)))
    if not 1 <= len(panels) <= most or not all(isinstance(axes, Axes) for axes in panels):
        several = f", or a list of up to {most}" * (most > 1)
        raise InputError(f"ax: expected a matplotlib Axes{several}, got {ax!r}")
    return panels


def _blank() -> Artist:
    return Line2D([], [], linestyle="none")
