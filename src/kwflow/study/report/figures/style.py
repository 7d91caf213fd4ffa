"""How all figures look."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, NullFormatter

# Okabe and Ito's colours, which readers with any common colour blindness can tell apart. Marks
# differ too.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")
MARKS = "osD^vPX*hp<>"
FIRST_SOLVERS = (
    "engine",
    "lemon",
    "ortools",
    "ling_okada",
    "sinkhorn",
    "stabilised_sinkhorn",
    "pot",
)
SETTINGS: Any = {
    "font.size": 9,
    "axes.titlesize": 9.5,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "legend.fontsize": 8,
    "pdf.fonttype": 42,
    "text.parse_math": False,  # a class may have a dollar sign in its name
}
WIDTH = 7.2  # inches: two columns of a journal
SECONDS = "time of the solve (s)"


class Drawing(NamedTuple):
    """A figure, and the rows that it shows. Its notice speaks only of those."""

    figure: Figure
    shown: pd.DataFrame


class Lacking(Exception):
    """The run has nothing to draw. The message says what it would need."""


def needed(rows: pd.DataFrame, what: str) -> None:
    """Give up a figure that has no rows."""
    if rows.empty:
        raise Lacking(what)


def look(solver: str, others: list[str] | None = None) -> dict[str, Any]:
    """The colour and the mark of a solver. Each usual solver has the same in all figures."""
    order = [*FIRST_SOLVERS, *sorted(set(others or [solver]) - set(FIRST_SOLVERS))]
    return {
        "color": COLOURS[order.index(solver) % len(COLOURS)],
        "marker": MARKS[order.index(solver) % len(MARKS)],
    }


def panels(
    count: int, height: float = 3.2, columns: int = 3, **shared: Any
) -> tuple[Figure, list[Axes]]:
    """A figure of the usual width, with that many panels in rows of up to `columns`."""
    columns = min(count, columns)
    rows = -(-count // columns)
    figure = Figure(figsize=(WIDTH, height * rows + 0.4), layout="constrained")
    axes = list(np.ravel(figure.subplots(rows, columns, **shared)))
    for spare in axes[count:]:
        spare.remove()
    return figure, axes[:count]


def logarithmic(axes: Axes, which: str, label: str) -> None:
    """Make the x or the y axis logarithmic, with plain numbers at its ticks."""
    axes.set(**{f"{which}scale": "log", f"{which}label": label})
    axis = axes.xaxis if which == "x" else axes.yaxis
    low, high = axis.get_view_interval()
    axis.set_major_locator(LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: f"{value:g}"))
    axis.set_minor_formatter(NullFormatter())
    axes.grid(axis=which)  # type: ignore[arg-type]


def shared_time_axis(row: list[Axes]) -> None:
    """Give a row of panels a logarithmic axis of times, named on the first."""
    for axes in row:
        logarithmic(axes, "y", SECONDS if axes is row[0] else "")


def size_axis(axes: Axes, sizes: list[int]) -> None:
    """Put the sizes of the images on the x axis."""
    axes.set(xscale="log", xlabel="side of the image, in bins")
    axes.set_xticks(sizes, list(map(str, sizes)), fontsize=8)
    axes.set_xticks([], minor=True)


def legend(figure: Figure, columns: int = 3) -> None:
    """Put one legend for all panels above them."""
    entries = {
        text: mark
        for axes in figure.axes
        for mark, text in zip(*axes.get_legend_handles_labels(), strict=True)
    }
    names = [text.replace(" (our", "\n(our") for text in entries]
    figure.legend(list(entries.values()), names, loc="outside upper center", ncols=columns)
