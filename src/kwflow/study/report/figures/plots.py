"""The figures that show measurements.

Means are over pairs that all the methods in a panel share.
"""

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import Patch

from kwflow.study.report import views
from kwflow.study.report.figures import style
from kwflow.study.runs.rows import EXACT, INSTANCE

METHOD = ["solver", "formulation", "L", "regularisation"]
SECONDS = "time of the solve (s)"


def _needed(rows: pd.DataFrame, what: str) -> pd.DataFrame:
    if rows.empty:
        raise style.Lacking(what)
    return rows


def _pairs(rows: pd.DataFrame) -> int:
    return len(rows[["class", "first", "second"]].drop_duplicates())


def solvers(runs: pd.DataFrame) -> Figure:
    rows = views.bipartite_l2(runs)
    rows = rows[
        rows["regularisation"].isna()
        & (rows["solve_seconds"].notna() | (rows["status"] == "time_limit"))
    ]
    counts = (
        _needed(rows, "a solver on the bipartite graph with the ground l2")
        .groupby("size")["solver"]
        .nunique()
    )
    sizes = list(counts[counts >= min(2, counts.max())].index)
    names = list(
        rows[rows["size"] == sizes[0]]
        .groupby("solver")["solve_seconds"]
        .median()
        .sort_values()
        .index
    )
    names += sorted(set(rows["solver"]) - set(names))
    figure, panels = style.panels(len(sizes), 0.28 * len(names) + 1, sharey=True)
    for axes, size in zip(panels, sizes, strict=True):
        for name, own in rows[rows["size"] == size].groupby("solver"):
            place = names.index(name)
            timed = own[own["solve_seconds"].notna()]
            jitter = np.random.default_rng(0).uniform(-0.22, 0.22, len(timed))
            fill = np.where(timed["status"].isin(views.FINISHED), style.COLOURS[0], "white")
            axes.scatter(
                timed["solve_seconds"],
                place + jitter,
                16,
                list(fill),
                edgecolors=style.COLOURS[0],
                lw=0.7,
            )
            if (own["status"] == "time_limit").any():
                axes.plot(
                    0.98, place, ">", color=style.COLOURS[1], transform=axes.get_yaxis_transform()
                )
            count = f"n={len(own)}" if len(timed) == len(own) else f"{len(timed)} of {len(own)}"
            axes.text(
                1.01, place, count, transform=axes.get_yaxis_transform(), va="center", fontsize=7
            )
        axes.set(title=f"{size}x{size}", ylim=(len(names) - 0.5, -0.5))
        axes.set_yticks(range(len(names)), list(map(views.label, names)))
        style.logarithmic(axes, "x", SECONDS)
        axes.grid(axis="y")
    return figure


def bipartite_vs_reduced(runs: pd.DataFrame) -> Figure:
    rows = runs[(runs["status"] == "optimal") & (runs["L"] == EXACT)]
    both = rows[rows["formulation"] == "bipartite"].merge(
        views.reduced(rows), on=[*INSTANCE, "solver"]
    )
    _needed(both, "one solver on both the bipartite and the reduced graph")
    solver = "lemon" if "lemon" in set(both["solver"]) else both["solver"].iloc[0]
    by_size = list(both[both["solver"] == solver].groupby("size"))[-2:]
    figure, panels = style.panels(len(by_size), sharey=True)
    for axes, (size, own) in zip(panels, by_size, strict=True):
        grounds = list(own.groupby("ground"))
        for place, (_, pairs) in enumerate(grounds):
            for side, column in enumerate(("solve_seconds_x", "solve_seconds_y")):
                line = {"color": style.COLOURS[side], "lw": 1.3}
                parts = dict.fromkeys(("boxprops", "medianprops", "whiskerprops", "capprops"), line)
                axes.boxplot(
                    pairs[column],
                    positions=[place - 0.2 + 0.4 * side],
                    widths=0.3,
                    whis=(0, 100),
                    **parts,  # type: ignore[arg-type]
                )
        axes.set_xticks(
            range(len(grounds)), [f"{ground}\nn={len(pairs)}" for ground, pairs in grounds]
        )
        axes.set(title=f"{views.label(solver)}, {size}x{size}", xlabel="ground distance")
    for axes in panels:
        style.logarithmic(axes, "y", SECONDS if axes is panels[0] else "")
    keys = [
        Patch(color=style.COLOURS[0], label="bipartite (left)"),
        Patch(color=style.COLOURS[1], label="reduced (right)"),
    ]
    figure.legend(handles=keys, loc="outside upper center", ncols=2)
    return figure


def _against_size(axes: Axes, rows: pd.DataFrame) -> None:
    rows = views.on_common_pairs(rows[rows["status"] == "optimal"], ["solver"])
    for solver, own in rows.groupby("solver"):
        means = own.groupby("size")["solve_seconds"].mean()
        axes.plot(
            means.index,
            means,
            label=views.label(solver),
            ms=4,
            **style.look(solver, list(rows["solver"])),
        )
    style.size_axis(axes, {size: _pairs(own) for size, own in rows.groupby("size")})


def ling_okada(runs: pd.DataFrame) -> Figure:
    theirs = _needed(views.solved(runs, "ling_okada"), "the solver ling_okada with the ground l1")
    rows = views.reduced(runs).query(
        "ground == 'l1' and solver in ('ling_okada', 'lemon', 'engine')"
    )
    figure, (axes,) = style.panels(1)
    _against_size(axes, views.on_pairs_of(rows, theirs))
    style.logarithmic(axes, "y", SECONDS)
    style.legend(figure)
    return figure


def scaling(runs: pd.DataFrame) -> Figure:
    rows = views.reduced(runs).query("status == 'optimal' and not solver.str.startswith('gurobi')")
    finite = min(set(rows["L"]) - {EXACT}, key=lambda L: abs(L - 3), default=EXACT)
    shown = rows[
        rows["L"].isin([EXACT, finite])
        & ((rows["ground"] != "linf") | (rows["ground"].nunique() == 1))
    ]
    graphs = list(_needed(shown, "a solver on a reduced graph").groupby(["ground", "L"]))
    figure, panels = style.panels(len(graphs), sharey=True)
    for axes, ((ground, L), own) in zip(panels, graphs, strict=True):
        _against_size(axes, own)
        axes.set_title(views.graph_name(ground, L))
    for axes in panels:
        style.logarithmic(axes, "y", SECONDS if axes is panels[0] else "")
    style.legend(figure, 4)
    return figure


def _against_gap(rows: pd.DataFrame, sizes: list[int]) -> Figure:
    figure, panels = style.panels(len(sizes), 3.6, sharey=True, sharex=True)
    for axes, size in zip(panels, sizes, strict=True):
        labelled = set()
        shared = views.on_common_pairs(rows[rows["size"] == size], METHOD)
        shared = shared.assign(
            gap=100 * shared["gap"].clip(0), finished=shared["status"].isin(views.FINISHED)
        )
        means = (
            shared.groupby(METHOD, dropna=False)[["gap", "solve_seconds", "finished"]]
            .mean()
            .reset_index()
        )
        for (solver, formulation), own in means.sort_values("gap").groupby(
            ["solver", "formulation"]
        ):
            look = style.look(solver, list(rows["solver"]))
            twice = (
                formulation == "bipartite"
                and len(set(rows.loc[rows["solver"] == solver, "formulation"])) > 1
            )
            name = views.label(solver) + (", bipartite" if twice else "")
            axes.plot(
                own["gap"],
                own["solve_seconds"],
                label=name,
                ms=7.5 if twice else 4.5,
                lw=0.9,
                **look,
            )
            early = own[own["finished"] < 1]
            axes.plot(early["gap"], early["solve_seconds"], mfc="white", ls="", ms=4.5, **look)
            # Flows share their gaps, and so do Sinkhorns, so one line of each kind carries the
            # labels.
            kind = formulation, own["regularisation"].notna().any()
            for point in own.itertuples() if kind not in labelled else ():
                text = (
                    f"L={point.L}"
                    if point.L
                    else f"{point.regularisation:g}"
                    if point.regularisation > 0
                    else ""
                )
                axes.annotate(
                    text,
                    (point.gap, point.solve_seconds),
                    (2, 4),
                    textcoords="offset points",
                    fontsize=6,
                )
            labelled.add(kind)
        axes.set_xscale("symlog", linthresh=0.01, linscale=0.7)
        axes.set_xticks([0, 0.01, 0.1, 1, 10, 100], ["0", "0.01", "0.1", "1", "10", "100"])
        axes.set(title=f"{size}x{size}, n={_pairs(shared)}", xlabel="gap to the exact distance (%)")
        axes.set_xlim(-0.003, max(10, 250 * rows["gap"].max()))
    for number, axes in enumerate(panels):
        style.logarithmic(axes, "y", "" if number % 3 else SECONDS)
    style.legend(figure)
    return figure


def _with_gaps(runs: pd.DataFrame) -> pd.DataFrame:
    return runs[(runs["ground"] == "l2") & runs["gap"].notna()]


def sinkhorn(runs: pd.DataFrame) -> Figure:
    rows = _with_gaps(runs)
    entropic = _needed(
        rows[rows["regularisation"].notna()],
        "a Sinkhorn solver and an exact one, with the ground l2",
    )
    flows = views.reduced(rows)
    flows = (
        flows[flows["solver"].isin(["lemon", "engine"])]
        if {"lemon", "engine"} & set(flows["solver"])
        else flows
    )
    return _against_gap(
        pd.concat([entropic, views.on_pairs_of(flows, entropic)]),
        sorted(set(entropic["size"]))[-3:],
    )


def time_vs_error(runs: pd.DataFrame) -> Figure:
    rows = _needed(_with_gaps(runs), "the ground l2, solved exactly")
    methods = rows.groupby("size")["solver"].nunique()
    size = int(methods[methods >= 0.75 * methods.max()].index.max())
    return _against_gap(rows[rows["size"] == size], [size])
