"""Plots of measured curves."""

from pathlib import Path
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from linksim.arrays import Reals
from linksim.channel.links import describe_links
from linksim.channel.yardsticks import DB_PER_DOUBLING
from linksim.report.style import legend_below, look, new_figure, save_figure, styled
from linksim.store.result import Result

_THEORY: Any = {"linestyle": ":", "linewidth": 0.8}
_RING: Any = {"marker": "o", "markersize": 7, "markerfacecolor": "none", "linestyle": "none"}
_MOST_IN_LEGEND = 60


def _curve(axes: Axes, x: Reals, y: Reals, ci95: Reals, index: int, band: bool = True) -> Artist:
    style = look(index)
    half = np.nan_to_num(ci95)
    if band:
        axes.fill_between(x, y - half, y + half, color=style["color"], alpha=0.2, linewidth=0)
    every = max(1, len(x) // 13)
    axes.vlines(x[::every], (y - half)[::every], (y + half)[::every], style["color"], linewidth=0.6)
    return axes.plot(x, y, markevery=every, **style)[0]


def _legend(
    figure: Figure, curves: list[tuple[Artist, Result]], extras: list[tuple[Artist, str]]
) -> None:
    entries = [(line, r.label + ("" if r.ideal_links else " \N{DAGGER}")) for line, r in curves]
    blank = Line2D([], [], linestyle="none")
    if len(entries) > _MOST_IN_LEGEND:
        entries[_MOST_IN_LEGEND:] = [(blank, f"and {len(entries) - _MOST_IN_LEGEND} more")]
    if not all(result.ideal_links for _, result in curves):
        extras = [*extras, (blank, "\N{DAGGER} links not ideal")]
    legend_below(figure, *zip(*entries, *extras, strict=True))


def _tdma(rates: Axes, results: list[Result]) -> list[tuple[Artist, str]]:
    """A reference line for each fading law in use."""
    laws: dict[str, dict[float, float]] = {}
    for result in results:
        fading = {
            k: v for k, v in result.links.get("fading", {}).items() if k in ("kind", "k_db", "m")
        }
        law = describe_links({"fading": fading})["fading"]
        laws.setdefault(law, {}).update(zip(result.snr_db, result.tdma_rate, strict=True))
    entries: list[tuple[Artist, str]] = []
    for k, (law, points) in enumerate(laws.items()):
        x, y = zip(*sorted(points.items()), strict=True)
        marker = "_" if len(x) == 1 else ""
        dashes: Any = (0, (2 + 2 * k, 1)) if k else "-"
        [line] = rates.plot(
            x, y, color="black", linewidth=1.3, linestyle=dashes, marker=marker, zorder=1.9
        )
        entries.append((line, "TDMA" + (f", {law or 'rayleigh'}" if law or len(laws) > 1 else "")))
    return entries


def _crossovers(rates: Axes, results: list[Result]) -> list[tuple[Artist, str]]:
    beyond, entries = [], []
    for index, result in enumerate(results):
        if (at := result.crossover_db) is None:
            continue
        if result.crossover == "extrapolated":
            beyond.append((Line2D([], [], **look(index)), f"\N{ALMOST EQUAL TO} {at:.0f} dB"))
        else:
            height = np.interp(at, result.snr_db, result.tdma_rate)
            rates.plot(at, height, color=look(index)["color"], zorder=3, **_RING)
            entries = [(Line2D([], [], color="0.3", **_RING), "overtakes TDMA")]
    if beyond:
        title = "overtakes TDMA at\n(extrapolated)"
        rates.legend(
            *zip(*beyond[:8], strict=True), title=title, title_fontsize=7, loc="upper left"
        )
    return list(entries)


def rates_figure(results: list[Result]) -> Figure:
    """Sum rate against SNR above, and its local slope below."""
    with styled():
        figure = new_figure(4.3)
        rates, slopes = figure.subplots(2, sharex=True, height_ratios=[3, 2])
        curves = []
        for index, r in enumerate(results):
            curves.append((_curve(rates, r.snr_db, r.sum_rate, r.sum_rate_ci95, index), r))
            _curve(
                slopes, (r.snr_db[1:] + r.snr_db[:-1]) / 2, r.local_slope, r.local_slope_ci95, index
            )
        extras = _tdma(rates, results)
        rates.set_ylim(rates.get_ylim())  # the asymptotes run on below zero
        for index, r in enumerate(results):
            colour, dof = look(index)["color"], float(r.dof_theory)
            slopes.axhline(dof, color=colour, **_THEORY)
            if r.ideal_links:
                line = r.sum_rate[-1] + dof * (r.snr_db - r.snr_db[-1]) / DB_PER_DOUBLING
                rates.plot(r.snr_db, line, color=colour, **_THEORY)
        slopes.axhline(1, color="black", linewidth=0.6, zorder=1.9)
        ideal = all(result.ideal_links for result in results)
        extras.append(
            (Line2D([], [], color="0.3", **_THEORY), "theory slope" if ideal else "ideal DoF")
        )
        _legend(figure, curves, extras + _crossovers(rates, results))
        rates.set_ylabel("sum rate (bit per channel use)")
        slopes.set(xlabel="SNR (dB)", ylabel="local slope (DoF)")
        figure.align_ylabels()
    return figure


def errors_figure(results: list[Result]) -> Figure:
    """Bit and symbol error rates against SNR. A point with no errors shows its upper bound."""
    with styled():
        figure = new_figure(4.3)
        panels = figure.subplots(2, sharex=True)
        curves, extras = [], []
        for index, result in enumerate(results):
            for axes, name in zip(panels, ("ber", "ser"), strict=True):
                rate, ci95 = getattr(result, name), getattr(result, f"{name}_ci95")
                if rate is None:
                    continue
                # No band: on a log axis, an interval that reaches zero would flood the plot.
                positive = np.where(rate > 0, rate, np.nan)
                line = _curve(axes, result.snr_db, positive, ci95, index, band=False)
                if (clean := rate == 0).any():
                    bound: Any = {"marker": r"$\downarrow$", "markersize": 6, "linestyle": "none"}
                    axes.plot(
                        result.snr_db[clean], ci95[clean], color=look(index)["color"], **bound
                    )
                    extras = [(Line2D([], [], color="0.3", **bound), "no errors: 95% bound")]
                if name == "ber":
                    curves.append((line, result))
        for axes, name in zip(panels, ("bit", "symbol"), strict=True):
            shown = np.concatenate([np.ravel(line.get_ydata()) for line in axes.lines])
            axes.set(ylim=(np.nanmin(shown) / 3, 1.2), yscale="log", ylabel=f"{name} error rate")
        panels[1].set_xlabel("SNR (dB)")
        _legend(figure, curves, list(extras))
        figure.align_ylabels()
    return figure


def save_plots(folder: Path, results: list[Result]) -> None:
    save_figure(rates_figure(results), folder, "rates")
    if any(result.modulation for result in results):
        save_figure(errors_figure(results), folder, "errors")
