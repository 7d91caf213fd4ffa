"""The figures of time against the gap to the exact Euclidean distance.

Means are over pairs that all the methods in a panel share.
"""

import pandas as pd
from matplotlib.axes import Axes

from kwflow.study.report import views
from kwflow.study.report.figures import style
from kwflow.study.report.figures.style import Drawing, needed

METHOD = ["solver", "formulation", "L", "regularisation"]
GAP_TICKS = (0, 0.01, 0.1, 1, 10, 100)  # in percent


def sinkhorn(runs: pd.DataFrame) -> Drawing:
    """The Sinkhorn solvers against the flows, at the three largest sizes."""
    rows = _with_gaps(runs)
    entropic = rows[rows["regularisation"].notna()]
    needed(entropic, "a Sinkhorn solver and an exact one, with the ground l2")
    flows = views.reduced(rows)
    is_preferred = flows["solver"].isin(["lemon", "engine"])
    if is_preferred.any():
        flows = flows[is_preferred]
    both = pd.concat([entropic, views.on_pairs_of(flows, entropic)])
    sizes = sorted(set(entropic["size"]))[-3:]
    return _against_gap(both[both["size"].isin(sizes)])


def time_vs_error(runs: pd.DataFrame) -> Drawing:
    """Every method, at the largest size that most of the solvers ran."""
    rows = _with_gaps(runs)
    needed(rows, "the ground l2, solved exactly")
    solvers = rows.groupby("size")["solver"].nunique()
    size = solvers[solvers >= 0.75 * solvers.max()].index.max()
    return _against_gap(rows[rows["size"] == size])


def _with_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[(runs["ground"] == "l2") & runs["gap"].notna()]


def _against_gap(rows: pd.DataFrame) -> Drawing:
    """A panel for each size."""
    sizes = sorted(set(rows["size"]))
    figure, panels = style.panels(len(sizes), 3.6, sharey=True, sharex=True)
    for axes, size in zip(panels, sizes, strict=True):
        shared = views.on_common_pairs(rows[rows["size"] == size], METHOD)
        _lines(axes, _means(shared), rows)
        axes.set_xscale("symlog", linthresh=0.01, linscale=0.7)
        axes.set_xticks(GAP_TICKS, [f"{tick:g}" for tick in GAP_TICKS])
        axes.set_xlim(-0.003, max(10, 250 * rows["gap"].max()))
        axes.set_xlabel("gap to the exact distance (%)")
        axes.set_title(f"{views.square(size)}, n={views.count_pairs(shared)}")
    style.shared_time_axis(panels)
    style.legend(figure)
    return Drawing(figure, rows)


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """For each method: its mean gap in percent, its mean time, and the share that finished."""
    rows = rows.assign(gap=100 * rows["gap"].clip(0), finished=rows["status"].isin(views.FINISHED))
    by_method = rows.groupby(METHOD, dropna=False, as_index=False)
    return by_method[["gap", "solve_seconds", "finished"]].mean().sort_values("gap")


def _lines(axes: Axes, means: pd.DataFrame, all_rows: pd.DataFrame) -> None:
    """A line for each solver and formulation. A mark is hollow if any of its solves fell short."""
    formulations = all_rows.groupby("solver")["formulation"].nunique()
    labelled = set()
    for (solver, formulation), own in means.groupby(["solver", "formulation"]):
        look = style.look(solver, list(formulations.index))
        is_second = formulation == "bipartite" and formulations[solver] > 1
        name = views.label(solver) + (", bipartite" if is_second else "")
        mark_size = 7.5 if is_second else 4.5
        axes.plot(own["gap"], own["solve_seconds"], label=name, ms=mark_size, lw=0.9, **look)
        early = own[own["finished"] < 1]
        axes.plot(early["gap"], early["solve_seconds"], mfc="white", ls="", ms=4.5, **look)
        # Flows share their gaps, and so do Sinkhorns, so one line of each kind has the labels.
        kind = formulation, own["regularisation"].notna().any()
        if kind not in labelled:
            _label_marks(axes, own)
            labelled.add(kind)


def _label_marks(axes: Axes, means: pd.DataFrame) -> None:
    """Write its L or its regularisation beside each mark that has one."""
    for mark in means.itertuples():
        if mark.L or mark.regularisation > 0:
            text = f"L={mark.L}" if mark.L else f"{mark.regularisation:g}"
            place = mark.gap, mark.solve_seconds
            axes.annotate(text, place, (2, 4), textcoords="offset points", fontsize=6)
