"""Plots of uncoded error rates. A point with no errors shows its upper bound."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from linksim.report.lines import SNR, Guides, curve_entries, draw_curve, finish_legend
from linksim.report.style import look, new_figure, styled
from linksim.store.result import Result

AXES = {"snr_db": SNR, "ebn0_db": "$E_b/N_0$ (dB)"}
_RATES = {"ber": "bit error rate", "ser": "symbol error rate"}
_BOUND: Any = {"marker": r"$\downarrow$", "markersize": 6, "linestyle": "none"}


def errors_figure(results: list[Result], against: str = "snr_db") -> Figure:
    with styled():
        figure = new_figure(4.3)
        panels = figure.subplots(2, sharex=True)
        guides = draw_errors(list(panels), results, against)
        panels[0].label_outer()
        drawn = [(index, result) for index, result in enumerate(results) if result.modulation]
        finish_legend(figure, curve_entries(drawn), guides, [result for _, result in drawn])
        figure.align_ylabels()
    return figure


def draw_errors(panels: list[Axes], results: list[Result], against: str) -> Guides:
    """Bit error rates in the first panel, and symbol error rates in any second."""
    guides: Guides = {}
    for axes, (name, words) in zip(panels, _RATES.items(), strict=False):
        for index, result in enumerate(results):
            x, rate, ci95 = (getattr(result, field) for field in (against, name, f"{name}_ci95"))
            if rate is None:
                continue
            # No band: on a log axis, an interval that reaches zero would flood the plot.
            positive = np.where(rate > 0, rate, np.nan)
            draw_curve(axes, x, positive, ci95, index, result.label, band=False)
            if (clean := rate == 0).any():
                axes.plot(x[clean], ci95[clean], color=look(index)["color"], **_BOUND)
                guides["no errors: 95% bound"] = Line2D([], [], color="0.3", **_BOUND)
        shown = np.concatenate([np.ravel(line.get_ydata()) for line in axes.lines])
        axes.set_yscale("log")
        axes.set(ylim=(shown[shown > 0].min() / 3, 1.2), xlabel=AXES[against], ylabel=words)
    return guides
