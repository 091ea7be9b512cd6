"""Lays out the rates plot, and saves the plots of a run."""

from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from linksim.report.error_rates import errors_figure
from linksim.report.lines import Guides, curve_entries, finish_legend, next_number, numbered, shown
from linksim.report.outage import outage_figure
from linksim.report.rates import draw_gains, draw_rates, draw_slopes, list_extrapolated
from linksim.report.style import COLUMN_INCHES, legend_within, new_figure, save_figure, styled
from linksim.report.users import users_differ, users_figure
from linksim.report.yardsticks import Chosen
from linksim.store.result import Result
from linksim.text import counted

_MOST_IN_ONE_COLUMN = 6  # as many as there are colours
_MOST_COLUMNS = 3
_MOST_USER_PANELS = 18


def rates_figure(results: list[Result], chosen: Chosen = None) -> Figure:
    """Sum rate, its gain over no feedback, and its slope, in a column of panels or one per size.

    The axes of a column are in the order of `draw_panels`, whatever their places.
    """
    columns = _columns(results)
    compared = any(result.no_feedback_rate is not None for result in results)
    compared &= chosen is None or "no-feedback" in chosen
    inches = [2.2, 2.0, 1.4] if compared else [2.6, 1.7]
    slope_row, split = len(inches) - 1, len(columns) > 1
    with styled():
        figure = new_figure(sum(inches), COLUMN_INCHES * len(columns))
        grid = figure.add_gridspec(len(inches) + split, len(columns))
        guides: Guides = {}
        for place, own in enumerate(columns):
            top = figure.add_subplot(grid[0, place])
            rows = [slope_row, 1] if compared else [slope_row]
            panels = [top, *(figure.add_subplot(grid[row, place], sharex=top) for row in rows)]
            guides |= draw_panels(panels, own, chosen)
            if compared:
                list_extrapolated(top, own)
            for axes in panels[::2]:
                axes.set_xlabel("")
                axes.tick_params(labelbottom=False)
            if split:
                top.set_title(_size(own[0]))
        if split:
            below = [figure.add_subplot(grid[-1, place]) for place in range(len(columns))]
            legends = [curve_entries(numbered(own)) for own in columns]
            inches.append(max(map(legend_within, below, legends)) + 0.2)
            figure.set_figheight(sum(inches))
        grid.set_height_ratios(inches)
        entries = [] if split else curve_entries(numbered(results))
        finish_legend(figure, entries, guides, results)
        figure.align_ylabels()
    return figure


def draw_panels(panels: list[Axes], results: list[Result], chosen: Chosen) -> Guides:
    """Sum rates in the first panel, slopes in any second, and gains in any third."""
    curves = numbered(results, next_number(panels[0]))
    guides = draw_rates(panels[0], curves, chosen)
    if len(panels) > 1:
        guides |= draw_slopes(panels[1], curves)
    if len(panels) > 2:
        guides |= draw_gains(panels[2], curves, chosen, [r for _, r in shown(panels[0])])
    return guides


def _columns(results: list[Result]) -> list[list[Result]]:
    """Many curves on a few networks get a column per network."""
    sizes: dict[str, list[Result]] = {}
    for result in results:
        sizes.setdefault(_size(result), []).append(result)
    few = len(sizes) <= _MOST_COLUMNS and min(map(len, sizes.values())) > 2
    return list(sizes.values()) if few and len(results) > _MOST_IN_ONE_COLUMN else [results]


def _size(result: Result) -> str:
    def nodes(count: int, kind: str, antennas: tuple[int, ...] | None) -> str:
        words = counted(count, kind)
        several = antennas and max(antennas) > 1
        return f"{words} ({'+'.join(map(str, antennas or ()))} antennas)" if several else words

    transmitters = nodes(result.transmitters, "transmitter", result.tx_antennas)
    return f"{transmitters}, {nodes(result.users, 'receiver', result.rx_antennas)}"


def save_plots(folder: Path, results: list[Result]) -> None:
    save_figure(rates_figure(results), folder, "rates")
    if any(result.modulation for result in results):
        save_figure(errors_figure(results), folder, "errors")
    if unequal := [result for result in results if users_differ(result)]:
        save_figure(users_figure(unequal[:_MOST_USER_PANELS]), folder, "users")
    if any(result.outage for result in results):
        save_figure(outage_figure(results), folder, "outage")
