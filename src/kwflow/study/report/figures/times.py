"""The figures of times by solver."""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kwflow.study.report import views
from kwflow.study.report.claims.intervals import paired
from kwflow.study.report.figures import style
from kwflow.study.report.figures.style import SECONDS, Drawing, needed
from kwflow.study.runs.rows import EXACT, INSTANCE

ROW_INCHES = 0.24
GUROBI_SIDE = 6  # the largest whose bipartite graph has under 2,000 arcs


def solvers(runs: pd.DataFrame) -> Drawing:
    """A dot for each solve on the bipartite graph. Each size has a panel with its own solvers."""
    rows = views.one_run_each(views.bipartite_l2(runs))
    has_run = rows["solve_seconds"].notna() | (rows["status"] == "time_limit")
    rows = rows[has_run & rows["regularisation"].isna()]
    needed(rows, "a solver on the bipartite graph with the ground l2")
    counts = rows.groupby("size")["solver"].nunique()
    counts = counts[counts >= min(2, counts.max())]  # one solver alone is no comparison

    height = ROW_INCHES * counts.sum() + 0.6 * len(counts) + 0.8
    figure = Figure(figsize=(style.WIDTH, height), layout="constrained")
    panels = figure.subplots(len(counts), squeeze=False, height_ratios=list(counts))[:, 0]
    for axes, size in zip(panels, counts.index, strict=True):
        own = rows[rows["size"] == size]
        names = list(own.groupby("solver")["solve_seconds"].median().sort_values().index)
        for place, name in enumerate(names):
            _row_of_dots(axes, place, own[own["solver"] == name])
        axes.set(
            title=_title(size, own, is_largest=size == counts.index.max()),
            ylim=(len(names) - 0.5, -0.5),
        )
        axes.set_yticks(range(len(names)), list(map(views.label, names)))
        style.logarithmic(axes, "x", SECONDS if axes is panels[-1] else "")
        axes.grid(axis="y")
    return Drawing(figure, rows[rows["size"].isin(counts.index)])


def _title(size: int, rows: pd.DataFrame, is_largest: bool) -> str:
    """The size of a panel, and why it is there if the data has no images of that size."""
    if not rows["derived"].any():
        return views.square(size)
    is_for_gurobi = not is_largest and rows["solver"].str.startswith("gurobi").any()
    why = (
        ": small enough for Gurobi's free licence" if is_for_gurobi and size <= GUROBI_SIDE else ""
    )
    return f"{views.square(size)}, resampled{why}"


def _row_of_dots(axes: Axes, place: int, rows: pd.DataFrame) -> None:
    """One solver's times, with their number in the margin."""
    blue, orange = style.COLOURS[:2]
    timed = rows[rows["solve_seconds"].notna()]
    jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(timed))
    fill = np.where(timed["status"].isin(views.FINISHED), blue, "white")
    axes.scatter(timed["solve_seconds"], place + jitter, 16, list(fill), edgecolors=blue, lw=0.7)
    across = axes.get_yaxis_transform()
    if (rows["status"] == "time_limit").any():
        axes.plot(0.98, place, ">", color=orange, transform=across)
    count = f"n={len(rows)}" if len(timed) == len(rows) else f"{len(timed)} of {len(rows)}"
    axes.text(1.01, place, count, transform=across, va="center", fontsize=7)


def bipartite_vs_reduced(runs: pd.DataFrame) -> Drawing:
    """Boxes of one solver's times on both formulations, at the two largest sizes."""
    rows = runs[(runs["status"] == "optimal") & (runs["L"] == EXACT)]
    bipartite = rows[rows["formulation"] == "bipartite"]
    both = paired(bipartite, views.reduced(rows), [*INSTANCE, "solver"])
    needed(both, "one solver on both the bipartite and the reduced graph")
    solver = "lemon" if "lemon" in set(both["solver"]) else both["solver"].iloc[0]
    both = both[both["solver"] == solver]
    sizes = sorted(set(both["size"]))[-2:]

    figure, panels = style.panels(len(sizes), sharey=True)
    for axes, size in zip(panels, sizes, strict=True):
        grounds = list(both[both["size"] == size].groupby("ground"))
        for place, (_, pairs) in enumerate(grounds):
            _box(axes, place - 0.2, pairs["solve_seconds"], style.COLOURS[0])
            _box(axes, place + 0.2, pairs["solve_seconds_fast"], style.COLOURS[1])
        names = [f"{ground}\nn={len(pairs)}" for ground, pairs in grounds]
        axes.set_xticks(range(len(grounds)), names)
        axes.set(title=f"{views.label(solver)}, {views.square(size)}", xlabel="ground distance")
    style.shared_time_axis(panels)
    keys = [
        Patch(color=style.COLOURS[0], label="bipartite (left)"),
        Patch(color=style.COLOURS[1], label="reduced (right)"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return Drawing(figure, both[both["size"].isin(sizes)])


def _box(axes: Axes, place: float, seconds: pd.Series, colour: str) -> None:
    """A box whose whiskers reach the extremes."""
    line = {"color": colour, "lw": 1.3}
    axes.boxplot(
        seconds,
        positions=[place],
        widths=0.3,
        whis=(0, 100),
        boxprops=line,
        medianprops=line,
        whiskerprops=line,
        capprops=line,
    )
