"""The public functions that present results."""

from collections.abc import Iterable, Sequence
from typing import TYPE_CHECKING, Any

from numpy.typing import NDArray

from linksim.errors import InputError
from linksim.store.result import Result
from linksim.store.tables import columns

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

    Panels = Axes | Sequence[Axes] | NDArray[Any]


def plot(results: Result | Sequence[Result], ax: "Panels | None" = None) -> "Figure":
    """Sum rate, local slope and gain over no feedback against SNR. Save it with its `savefig`.

    `ax` takes the sum rates into axes of your own; a second and a third take the other two.
    """
    from linksim.report.curves import draw_panels, rates_figure
    from linksim.report.lines import given_axes

    several = _several(results)
    if ax is None:
        return rates_figure(several)
    draw_panels(panels := given_axes(ax, 3), several)
    return _figure_of(panels[0])


def plot_errors(
    results: Result | Sequence[Result], ax: "Panels | None" = None, against: str = "snr_db"
) -> "Figure":
    """Bit and symbol error rates `against` "snr_db" or "ebn0_db", of results with a modulation.

    `ax` takes the bit error rates into axes of your own; a second takes the symbol error rates.
    """
    from linksim.report.error_rates import AXES, draw_errors, errors_figure
    from linksim.report.lines import given_axes

    several = _several(results)
    if not any(result.modulation for result in several):
        raise InputError("none of these results has error rates; set `modulation`")
    if not isinstance(against, str) or against not in AXES:
        raise InputError(f"against: expected {' or '.join(map(repr, AXES))}, got {against!r}")
    for result in several:
        if result.modulation and getattr(result, against) is None:
            raise InputError(f"{result.label} was stored without {against}; run its config again")
    if ax is None:
        return errors_figure(several, against)
    draw_errors(panels := given_axes(ax, 2), several, against)
    return _figure_of(panels[0])


def plot_users(results: Result | Sequence[Result], ax: "Panels | None" = None) -> "Figure":
    """Each user's rate against SNR, in a panel per result. `ax` is one of your own for each."""
    from linksim.report.lines import given_axes
    from linksim.report.users import draw_users, users_figure

    several = _several(results)
    if ax is None:
        return users_figure(several)
    panels = given_axes(ax, len(several))
    if len(panels) < len(several):
        raise InputError(f"ax: {len(several)} results need as many Axes, got {len(panels)}")
    for axes, result in zip(panels, several, strict=True):
        draw_users(axes, result)
    return _figure_of(panels[0])


def table(results: Result | Sequence[Result]) -> dict[str, NDArray[Any]]:
    """Columns of equal length, with a row per curve and SNR point.

    `pandas.DataFrame`, `numpy.savez` and `scipy.io.savemat` take it as it is. A number that is
    not known is NaN.

    >>> import linksim
    >>> columns = linksim.table(linksim.sweep(linksim.build("x-of", 2), [0, 10], trials=10))
    >>> columns["snr_db"].tolist(), columns["no_feedback_rate"].round(2).tolist()
    ([0.0, 10.0], [1.44, 4.06])
    """
    return columns(_several(results))


def _figure_of(axes: "Axes") -> "Figure":
    return axes.figure.figure  # the axes may be in a subfigure


def _several(results: Result | Sequence[Result]) -> list[Result]:
    several = list(results) if isinstance(results, Iterable) else [results]
    if not several or not all(isinstance(result, Result) for result in several):
        raise InputError("expected one or more results of `sweep`, `run` or `load`")
    return several
