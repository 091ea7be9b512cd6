"""The three panels of a rates plot: sum rate, local slope, and gain over no feedback."""

from typing import Any

from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from linksim.channel.links import describe_links
from linksim.report.lines import SNR, Guides, draw_curve, ink
from linksim.report.style import look
from linksim.store.result import Result

Points = dict[float, float]

_THEORY: Any = {"linestyle": ":", "linewidth": 0.8}
_RING: Any = {"marker": "o", "markersize": 7, "markerfacecolor": "none", "linestyle": "none"}
_STYLES: dict[str, Any] = {
    "TDMA": {"linewidth": 0.9, "alpha": 0.55},
    "no-feedback capacity": {"linewidth": 1.3},
    "ceiling with feedback": {"linewidth": 1.1, "linestyle": (0, (3, 1.5))},
}
_TDMA, _CAPACITY, _CEILING = _STYLES
_MOST_EXTRAPOLATED = 6


def draw_rates(axes: Axes, results: list[Result]) -> Guides:
    for index, r in enumerate(results):
        draw_curve(axes, r.snr_db, r.sum_rate, r.sum_rate_ci95, index, r.label)
    guides: Guides = {}
    laws = _tdma_by_law(results)
    for k, (law, points) in enumerate(laws.items()):
        name = _TDMA + (f", {law or 'rayleigh'}" if law or len(laws) > 1 else "")
        dashes = {"linestyle": (0, (2 + 2 * k, 1))} if k else {}
        _reference(axes, guides, name, points, _STYLES[_TDMA] | dashes)
    capacities = _distinct(results, "no_feedback_rate")
    for points in capacities:
        thin = {"linewidth": 0.5} if len(capacities) > 1 else {}  # or they merge into a bar
        _reference(axes, guides, _CAPACITY, points, _STYLES[_CAPACITY] | thin)
    if _one_network(results):
        for points in _distinct(results, "ceiling_rate"):
            _reference(axes, guides, _CEILING, points, _STYLES[_CEILING])
    axes.set(xlabel=SNR, ylabel="sum rate (bit per channel use)")
    return guides


def draw_slopes(axes: Axes, results: list[Result]) -> Guides:
    for index, r in enumerate(results):
        middles = (r.snr_db[1:] + r.snr_db[:-1]) / 2
        draw_curve(axes, middles, r.local_slope, r.local_slope_ci95, index, r.label)
    for index, r in enumerate(results):
        axes.axhline(float(r.dof_theory), color=look(index)["color"], **_THEORY)
    axes.axhline(1, color=ink(), linewidth=0.6, zorder=1.9)
    axes.set(xlabel=SNR, ylabel="local slope (DoF)")
    ideal = all(result.ideal_links for result in results)
    return {"theory slope" if ideal else "ideal DoF": Line2D([], [], color="0.3", **_THEORY)}


def draw_gains(axes: Axes, results: list[Result]) -> Guides:
    """Each curve less its own capacity without feedback, so that all break even at zero."""
    for index, r in enumerate(results):
        if r.no_feedback_rate is not None:
            gain = r.sum_rate - r.no_feedback_rate
            draw_curve(axes, r.snr_db, gain, r.sum_rate_ci95, index, r.label)
    zero = axes.axhline(0, color=ink(), zorder=1.9, label=_CAPACITY, **_STYLES[_CAPACITY])
    guides: Guides = {_CAPACITY: zero}
    if _one_network(results):
        [capacity] = _distinct(results, "no_feedback_rate")
        for points in _distinct(results, "ceiling_rate"):
            room = {at: rate - capacity[at] for at, rate in points.items()}
            bottom, top = axes.get_ylim()
            _reference(axes, guides, _CEILING, room, _STYLES[_CEILING])
            # A distant ceiling leaves the panel, so as not to flatten the curves.
            axes.set_ylim(bottom, min(axes.get_ylim()[1], max(1.3 * top, 3 + room[min(room)])))
    axes.set(xlabel=SNR, ylabel="gain over no feedback (bit)")
    for index, r in enumerate(results):
        if r.breakeven_db is not None and r.breakeven == "measured":
            axes.plot(r.breakeven_db, 0, color=look(index)["color"], zorder=3, **_RING)
            guides["break-even"] = Line2D([], [], color="0.3", **_RING)
    return guides


def list_extrapolated(axes: Axes, results: list[Result]) -> None:
    """Give the break-evens that lie beyond the sweep, in the empty corner of the sum rates."""
    beyond = [
        (Line2D([], [], **look(index)), f"\N{ALMOST EQUAL TO} {r.breakeven_db:.0f} dB")
        for index, r in enumerate(results)
        if r.breakeven == "extrapolated"
    ]
    if 0 < len(beyond) <= _MOST_EXTRAPOLATED:
        title = "break-even,\nextrapolated"
        axes.legend(*zip(*beyond, strict=True), title=title, title_fontsize=7, loc="upper left")


def _reference(axes: Axes, guides: Guides, name: str, points: Points, style: Any) -> None:
    x, y = zip(*sorted(points.items()), strict=True)
    label, marker = None if name in guides else name, "_" if len(x) == 1 else ""
    [guides[name]] = axes.plot(x, y, color=ink(), marker=marker, zorder=1.9, label=label, **style)


def _law(result: Result) -> str:
    """Words for the laws of the direct links."""
    fading = result.links.get("fading", {})
    law = {k: v for k, v in fading.items() if k not in ("correlation", "cross_gain_db", "order")}
    return describe_links({"fading": law})["fading"] if law else ""


def _tdma_by_law(results: list[Result]) -> dict[str, Points]:
    """A line for each fading law, unless TDMA is among its curves."""
    laws: dict[str, Points] = {}
    measured = {(_law(r), at) for r in results if r.scheme == "tdma" for at in r.snr_db}
    for r in results:
        laws.setdefault(_law(r), {}).update(zip(r.snr_db, r.tdma_rate, strict=True))
    return {law: line for law, line in laws.items() if {(law, at) for at in line} - measured}


def _network(r: Result) -> tuple[object, ...]:
    return r.tx_antennas, r.rx_antennas, _law(r), r.links.get("power")


def _one_network(results: list[Result]) -> bool:
    """Whether the curves share their yardsticks, so that one ceiling misleads about none."""
    return len({_network(r) for r in results}) == 1 and all(
        r.no_feedback_rate is not None and not r.links.get("fading", {}).get("correlation")
        for r in results
    )


def _distinct(results: list[Result], yardstick: str) -> list[Points]:
    """One line for each network, through the points of all its curves."""
    lines: dict[object, Points] = {}
    for r in results:
        if (rate := getattr(r, yardstick)) is not None:
            lines.setdefault(_network(r), {}).update(zip(r.snr_db, rate, strict=True))
    return list(lines.values())
