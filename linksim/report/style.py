"""The look of every figure: one column wide, legible in grey, and drawn without a display."""

import io
import textwrap
import threading
import warnings
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import matplotlib as mpl
from matplotlib.artist import Artist
from matplotlib.figure import Figure

from linksim.store.folder import write_whole

COLUMN_INCHES = 3.5
# The colour-blind safe palette of Okabe and Ito, less its yellow and its black.
COLOURS = ["#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9"]
_MARKERS = "os^Dv<>Pp"
_DASHES = ["-", (0, (5, 1.5)), (0, (5, 1.2, 1, 1.2))]
_SETTINGS: Any = {
    "font.size": 8,
    "axes.titlesize": 8,
    "axes.linewidth": 0.6,
    "axes.grid": True,
    "grid.color": "0.92",
    "grid.linewidth": 0.5,
    "legend.fontsize": 7,
    "legend.frameon": False,
    "lines.linewidth": 1.0,
    "lines.markersize": 3.5,
    "lines.markeredgewidth": 0.7,
    "xtick.labelsize": 7,
    "ytick.labelsize": 7,
    "text.usetex": False,
    "pdf.fonttype": 42,
    "ps.fonttype": 42,
    "savefig.dpi": 200,
}
_LOCK = threading.RLock()  # matplotlib's settings are global


@contextmanager
def styled() -> Iterator[None]:
    with _LOCK, mpl.rc_context(_SETTINGS):
        yield


class StyledFigure(Figure):
    """A figure that keeps its fonts embedded, whoever saves it."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        with styled():
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        return render(self, "png")


def new_figure(height: float, width: float = COLUMN_INCHES) -> Figure:
    return StyledFigure(figsize=(width, height), layout="constrained")


def look(index: int) -> dict[str, Any]:
    """Curves differ in marker, dash and fill as well as in colour."""
    colour = COLOURS[index % len(COLOURS)]
    return {
        "color": colour,
        "marker": _MARKERS[index % len(_MARKERS)],
        "linestyle": _DASHES[(index + index // len(COLOURS)) % len(_DASHES)],
        "markerfacecolor": "white" if index % 2 else colour,
    }


def legend_below(figure: Figure, handles: Sequence[Artist], labels: Sequence[str]) -> None:
    """Add a legend of plain text, and make the figure taller by the room that it takes."""
    width, height = figure.get_size_inches()
    letters = int(width / COLUMN_INCHES * 52)
    columns = max(1, letters // (max(map(len, labels)) + 5))
    legend = figure.legend(
        handles,
        ["."] * len(labels),
        loc="outside lower center",
        ncols=columns,
        handlelength=2.6,
        columnspacing=1.2,
    )
    # Set afterwards, because matplotlib reads a leading _ or a pair of $ as markup.
    for text, label in zip(legend.get_texts(), labels, strict=True):
        text.set(text="\n".join(textwrap.wrap(label, letters)), parse_math=False)
    lines = sum(text.get_text().count("\n") + 1 for text in legend.get_texts())
    figure.set_size_inches(width, height + 0.15 * -(-lines // columns))


def render(figure: Figure, kind: str) -> bytes:
    content = io.BytesIO()
    with _LOCK, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")
        undated = {"CreationDate": None} if kind == "pdf" else None
        figure.savefig(content, format=kind, metadata=undated)
    return content.getvalue()


def save_figure(figure: Figure, folder: Path, name: str) -> None:
    for kind in ("png", "pdf"):
        write_whole(folder / f"{name}.{kind}", render(figure, kind))
