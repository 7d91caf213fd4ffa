"""The figures of times, by solver and by size.

Means are over pairs that all the solvers in a panel share.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kwflow.study.report import views
from kwflow.study.report.figures import style
from kwflow.study.report.figures.style import SECONDS, Drawing, needed
from kwflow.study.runs.rows import EXACT, INSTANCE

ROW_INCHES = 0.24


def solvers(runs: pd.DataFrame) -> Drawing:
    """A dot for each solve on the bipartite graph. Each size has a panel with its own solvers."""
    rows = views.bipartite_l2(runs)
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
        axes.set(title=views.square(size), ylim=(len(names) - 0.5, -0.5))
        axes.set_yticks(range(len(names)), list(map(views.label, names)))
        style.logarithmic(axes, "x", SECONDS if axes is panels[-1] else "")
        axes.grid(axis="y")
    return Drawing(figure, rows[rows["size"].isin(counts.index)])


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
    both = bipartite.merge(views.reduced(rows), on=[*INSTANCE, "solver"], suffixes=("", "_reduced"))
    needed(both, "one solver on both the bipartite and the reduced graph")
    solver = "lemon" if "lemon" in set(both["solver"]) else both["solver"].iloc[0]
    both = both[both["solver"] == solver]
    sizes = sorted(set(both["size"]))[-2:]

    figure, panels = style.panels(len(sizes), sharey=True)
    for axes, size in zip(panels, sizes, strict=True):
        grounds = list(both[both["size"] == size].groupby("ground"))
        for place, (_, pairs) in enumerate(grounds):
            _box(axes, place - 0.2, pairs["solve_seconds"], style.COLOURS[0])
            _box(axes, place + 0.2, pairs["solve_seconds_reduced"], style.COLOURS[1])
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


def _against_size(axes: Axes, rows: pd.DataFrame) -> None:
    """A line of mean times for each solver."""
    rows = views.on_common_pairs(rows[rows["status"] == "optimal"], ["solver"])
    for solver, own in rows.groupby("solver"):
        means = own.groupby("size")["solve_seconds"].mean()
        look = style.look(solver, list(rows["solver"]))
        axes.plot(means.index, means, label=views.label(solver), ms=4, **look)
    style.size_axis(axes, {size: views.count_pairs(own) for size, own in rows.groupby("size")})


def ling_okada(runs: pd.DataFrame) -> Drawing:
    """Tree-EMD, LEMON and the engine on the pairs that Tree-EMD solved."""
    tree = views.solved(runs, "ling_okada")
    needed(tree, "the solver ling_okada with the ground l1")
    rows = views.on_pairs_of(views.reduced(runs).query("ground == 'l1'"), tree)
    rows = rows[rows["solver"].isin(["ling_okada", "lemon", "engine"])]
    figure, panels = style.panels(1)
    _against_size(panels[0], rows)
    style.shared_time_axis(panels)
    style.legend(figure)
    return Drawing(figure, rows)


def scaling(runs: pd.DataFrame) -> Drawing:
    """Time against size for l1, for exact l2, and for the L nearest to 3."""
    rows = views.reduced(runs).query("status == 'optimal' and not solver.str.startswith('gurobi')")
    needed(rows, "a solver on a reduced graph")
    finite = min(set(rows["L"]) - {EXACT}, key=lambda L: abs(L - 3), default=EXACT)
    rows = rows[rows["L"].isin([EXACT, finite])]
    if rows["ground"].nunique() > 1:
        rows = rows[rows["ground"] != "linf"]  # it looks like l1
    graphs = list(rows.groupby(["ground", "L"]))
    figure, panels = style.panels(len(graphs), sharey=True)
    for axes, ((ground, L), own) in zip(panels, graphs, strict=True):
        _against_size(axes, own)
        axes.set_title(views.graph_name(ground, L))
    style.shared_time_axis(panels)
    style.legend(figure, 4)
    return Drawing(figure, rows)
