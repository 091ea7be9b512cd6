"""The gallery's figures that sum up many curves each."""

from collections.abc import Callable
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.ticker import MaxNLocator

import linksim
from linksim import Result
from linksim.report.style import legend_below, look, new_figure, save_figure, styled

SIX = ["ic-fd", "ic-of", "ic-sf", "x-fd", "x-of", "x-sf"]
PAGE_INCHES = 7.2
Runs = Callable[[str], list[Result]]


def _square(results: list[Result], scheme: str, decoder: str = "zf") -> list[Result]:
    return [
        r for r in results if (r.scheme, r.decoder, r.transmitters) == (scheme, decoder, r.users)
    ]


def theorems(runs: Runs) -> Figure:
    figure = new_figure(4.2)
    slopes, errors = figure.subplots(2, sharex=True, height_ratios=[3, 2])
    results, handles = runs("theorems"), []
    for index, scheme in enumerate(SIX):
        own = [r for r in results if r.scheme == scheme]
        square, markers = _square(own, scheme), look(index) | {"linestyle": "none"}
        theory = [r.users for r in square], [float(r.dof_theory) for r in square]
        slopes.plot(*theory, **look(index) | {"marker": ""})
        slopes.plot([r.users for r in square], [r.dof_measured for r in square], **markers)
        errors.errorbar(
            [r.users for r in own],
            [100 * (r.dof_measured / r.dof_theory - 1) for r in own],
            [100 * r.dof_ci95 / r.dof_theory for r in own],
            elinewidth=0.6,
            **markers,
        )
        handles.append(Line2D([], [], **look(index)))
    ticks = [2, 3, 4, 6, 8, 12, 16, 32, 64]
    slopes.set(ylabel="DoF", title="Lines: theory. Markers: slope from 220 to 240 dB")
    errors.set(xscale="log", xlabel="users K", ylabel="off theory (%)")
    errors.set_xticks(ticks, map(str, ticks))
    errors.minorticks_off()
    figure.align_ylabels()
    legend_below(figure, handles, SIX)
    return figure


def crossovers(runs: Runs) -> Figure:
    figure = new_figure(3.8, PAGE_INCHES)
    panels = figure.subplots(2, 3, sharey=True).ravel()
    # Where both runs have a curve, the later one counts: its SNR steps are finer.
    decoders, results = ["zf", "mmse", "joint"], runs("theorems") + runs("crossovers")
    for axes, scheme in zip(panels, SIX, strict=True):
        for index, decoder in enumerate(decoders):
            found = {r.users: r for r in _square(results, scheme, decoder) if r.users <= 10}
            always = {k: r.snr_db[0] for k, r in found.items() if r.crossover == "below-sweep"}
            at = [r.crossover_db or always.get(k, np.nan) for k, r in found.items()]
            axes.plot(list(found), at, **look(index))
            axes.plot(list(always), np.array(list(always.values())) - 24, "k", marker=7, ls="")
        axes.axhspan(240, 1000, color="0.93", zorder=0)
        axes.set(title=scheme, ylim=(-55, 600))
        axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    figure.supylabel("SNR above which it beats TDMA (dB)", fontsize=8)
    for axes in panels[3:]:
        axes.set_xlabel("users K")
    handles = [Line2D([], [], **look(index)) for index in range(3)]
    handles += [Line2D([], [], color="k", marker=7, ls=""), Line2D([], [], color="0.93", lw=7)]
    legend_below(figure, handles, [*decoders, "below -10 dB", "extrapolated"])
    return figure


def widths(runs: Runs) -> Figure:
    figure = new_figure(3.6, PAGE_INCHES)
    results, sizes = runs("widths"), range(5, 9)
    for row, scheme in zip(figure.subplots(2, 4, sharex=True, sharey=True), SIX[1:3], strict=True):
        for axes, users in zip(row, sizes, strict=True):
            own = [r for r in _square(results, scheme) if r.users == users]
            for r in own:
                share = r.sum_rate[1:] / r.tdma_rate[1:], r.sum_rate_ci95[1:] / r.tdma_rate[1:]
                axes.errorbar(r.snr_db[1:], *share, elinewidth=0.6, **look(r.width - 2))
            best = [str(r.width) for r in own if r.dof_theory == linksim.dof(scheme, users)]
            axes.axhline(1, color="black", linewidth=0.6)
            axes.set_title(f"{scheme} K={users}, best DoF: {' and '.join(best)}")
            axes.set(xticks=[30, 60, 120, 180, 240], xlabel="SNR (dB)", ylabel="sum rate over TDMA")
            axes.label_outer()
    handles = [Line2D([], [], **look(index)) for index in range(3)]
    legend_below(figure, handles, [f"width {width}" for width in (2, 3, 4)])
    return figure


def side_links(runs: Runs) -> Figure:
    figure = new_figure(2.5, PAGE_INCHES)
    results = runs("side-links")
    default = {r.scheme: r for r in results[: len(SIX)]}
    panels = figure.subplots(1, 3, sharey=True)
    for axes, link in zip(panels, ["feedback", "duplex", "csit"], strict=True):
        for index, scheme in enumerate(SIX):
            points = {
                r.links[link].get("gain_db", 0): r.sum_rate[0]
                for r in results
                if r.scheme == scheme and link in r.links
            }
            if points and link == "duplex":  # 0 dB is the default, and so no change
                points[0] = default[scheme].sum_rate[0]
            axes.plot(sorted(points), [points[gain] for gain in sorted(points)], **look(index))
        tdma = axes.axhline(results[0].tdma_rate[0], color="black", linewidth=1.3, zorder=1.9)
        axes.set(title=link, xlabel="side link over main link (dB)")
    panels[0].set_ylabel("sum rate at 40 dB, K = 3\n(bit per channel use)")
    handles = [Line2D([], [], **look(index)) for index in range(len(SIX))]
    legend_below(figure, [*handles, tdma], [*SIX, "TDMA"])
    return figure


def draw_all(gallery: Path, out: Path) -> None:
    out.mkdir(parents=True, exist_ok=True)
    for draw in (theorems, crossovers, widths, side_links):
        with styled():
            figure = draw(lambda name: linksim.load(gallery / name))
        save_figure(figure, out, draw.__name__.replace("_", "-"))
