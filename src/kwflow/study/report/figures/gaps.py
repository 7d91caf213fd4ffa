"""The figures of time against the gap to the exact Euclidean distance.

Means are over pairs that all the methods in a panel share.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from kwflow.study.report import views
from kwflow.study.report.figures import style
from kwflow.study.report.figures.style import Drawing, needed
from kwflow.study.runs.rows import RUN
from kwflow.wording import counted

METHOD = [*views.METHOD, "L"]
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
    """Every method, at the largest size that most of the solvers ran.

    The exact ones would all lie at a gap of zero, so they have a list of their own.
    """
    rows = _with_gaps(runs)
    needed(rows, "the ground l2, solved exactly")
    solvers = rows.groupby("size")["solver"].nunique()
    size = solvers[solvers >= 0.75 * solvers.max()].index.max()
    shared = views.on_common_pairs(rows[rows["size"] == size], METHOD)
    needed(shared, "a pair that all the solvers have")
    means = _means(shared)
    is_exact = (means["L"] == 0) & means["regularisation"].isna() & means["finished"]
    trading = means[~is_exact]
    has_curve = means["solver"].isin(trading["solver"]) & (means["formulation"] == "reduced")

    heights = [2.6] * bool(len(trading)) + [0.2 * is_exact.sum() + 0.2] * bool(is_exact.any())
    figure = Figure(
        figsize=(style.WIDTH, sum(heights) + 0.9 * len(heights) + 0.6), layout="constrained"
    )
    panels = figure.subfigures(len(heights), squeeze=False, height_ratios=np.add(heights, 0.9))[
        :, 0
    ]
    title = f"{views.square(size)}, {counted(views.count_pairs(shared), 'pair')}"
    if len(trading):
        axes = panels[0].subplots()
        _lines(axes, means[~is_exact | has_curve], means[~is_exact | has_curve])
        _gap_axis(axes, shared, f"Trading accuracy for time: {title}")
        style.shared_time_axis([axes])
        axes.legend(loc="upper left", bbox_to_anchor=(1, 1))
    if is_exact.any():
        axes = panels[-1].subplots()
        _exact_list(axes, means[is_exact])
        axes.set_title(f"The exact distance: {title}")
    return Drawing(figure, shared)


def _exact_list(axes: Axes, means: pd.DataFrame) -> None:
    """A row for each exact method, quickest first."""
    ranked = means.sort_values("solve_seconds")
    names = [f"{views.label(row.solver)}, {row.formulation}" for row in ranked.itertuples()]
    axes.plot(ranked["solve_seconds"], range(len(names)), "o", color="#444444", ms=4.5)
    axes.set_yticks(range(len(names)), names, fontsize=8)
    axes.set_ylim(len(names) - 0.5, -0.5)
    style.logarithmic(axes, "x", style.SECONDS)
    axes.grid(axis="y")


def _with_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    """The Euclidean rows whose gap is known, from the run that has most solvers."""
    rows = runs[(runs["ground"] == "l2") & runs["gap"].notna()]
    solvers = rows.groupby(RUN)["solver"].nunique()
    return rows[rows[RUN] == solvers.idxmax()] if len(rows) else rows


def _against_gap(rows: pd.DataFrame) -> Drawing:
    """A panel for each size."""
    sizes = sorted(set(rows["size"]))
    figure, panels = style.panels(len(sizes), 3.6, sharey=True, sharex=True)
    for axes, size in zip(panels, sizes, strict=True):
        shared = views.on_common_pairs(rows[rows["size"] == size], METHOD)
        needed(shared, "a pair that all the solvers have")
        _lines(axes, _means(shared), rows)
        _gap_axis(axes, rows, f"{views.square(size)}, {counted(views.count_pairs(shared), 'pair')}")
    style.shared_time_axis(panels)
    style.legend(figure)
    return Drawing(figure, rows)


def _gap_axis(axes: Axes, rows: pd.DataFrame, title: str) -> None:
    axes.set_xscale("symlog", linthresh=0.01, linscale=0.7)
    axes.set_xticks(GAP_TICKS, [f"{tick:g}" for tick in GAP_TICKS])
    axes.set_xlim(-0.003, max(10, 250 * rows["gap"].max()))
    axes.set(xlabel="gap to the exact distance (%)", title=title)


def _means(rows: pd.DataFrame) -> pd.DataFrame:
    """For each method: its mean gap in percent, its mean time, and whether all solves finished."""
    rows = rows.assign(gap=100 * rows["gap"].clip(0))
    means = [
        dict(zip(METHOD, method, strict=True))
        | {"gap": views.mean(own, "gap"), "solve_seconds": views.mean(own)}
        | {"finished": own["status"].isin(views.FINISHED).all()}
        for method, own in rows.groupby(METHOD, dropna=False)
    ]
    return pd.DataFrame(means).sort_values("gap")


def _lines(axes: Axes, means: pd.DataFrame, all_rows: pd.DataFrame) -> None:
    """A line for each solver and formulation. A mark is hollow if any of its solves fell short."""
    formulations = all_rows.groupby("solver")["formulation"].nunique()
    axes.margins(y=0.1)
    labelled = set()
    for (solver, formulation), own in means.groupby(["solver", "formulation"]):
        look = style.look(solver, list(formulations.index))
        is_second = formulation == "bipartite" and formulations[solver] > 1
        name = views.label(solver) + (", bipartite" if is_second else "")
        name = name.replace(" (our", "\n(our")
        fill = look["color"] if own["finished"].any() else "white"
        axes.plot(own["gap"], own["solve_seconds"], label=name, ms=4.5, lw=0.9, mfc=fill, **look)
        early = own[~own["finished"]]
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
            offset = (0, -10) if mark.L else (6, 5)  # the flows lie below the Sinkhorns
            axes.annotate(
                text, place, offset, textcoords="offset points", fontsize=6.5, ha="center"
            )
