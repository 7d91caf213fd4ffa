"""The tables that have one row for each solver and graph of a run, whichever those are.

Each builder gives its rows, and the solves that they are about. The paper's figure stands only
beside ours for the same instances.
"""

from collections.abc import Sequence

import pandas as pd

from kwflow.study.report import paper, views
from kwflow.study.report.tables import differences
from kwflow.study.report.tables.table import (
    Cells,
    finished_seconds,
    later_run,
    noted,
    statistic,
    why_missing,
)
from kwflow.study.runs.rows import EXACT

Built = tuple[list[Cells], pd.DataFrame]


def _count(rows: pd.DataFrame, values: pd.Series, whole: int) -> Cells:
    """How many instances have a value, and whether all of the `whole` were attempted."""
    count: int | str = len(rows)
    if values.isna().any():
        count = f"{values.count()} of {len(rows)} ({why_missing(rows, values)})"
    return {"instances": count, "coverage": "all pairs" if len(rows) >= whole else "sample"}


def _times(rows: pd.DataFrame, hows: str, whole: str = "dataset_pairs") -> Cells:
    """The count, and each of the statistics named in `hows`."""
    seconds = finished_seconds(rows)
    times = {f"{how}_seconds": statistic(rows, seconds, how) for how in hows.split()}
    count = _count(rows, seconds, rows[whole].max())
    return count | {"instances": noted(count["instances"], later_run(rows))} | times


def _losses(rows: pd.DataFrame, hows: str) -> Cells:
    cells = {
        f"{how}_{kind}_percent": statistic(rows, rows[kind], how)
        for kind in ("error", "excess")
        for how in hows.split()
    }
    largest = cells["max_excess_percent"]
    return cells | {"max_excess_percent": noted(largest, differences.above_bound(rows))}


def _printed(rows: pd.DataFrame, values: pd.Series, instances: int, **figures: float) -> Cells:
    """The paper's figures, left empty unless we have a value for each of its instances."""
    if not views.is_dotmark(rows):
        return {}
    is_alike = values.count() == instances
    return {f"paper_{name}": figure if is_alike else None for name, figure in figures.items()}


def _printed_times(rows: pd.DataFrame, times: paper.Times | None, instances: int) -> Cells:
    if times is None:
        return {}
    return _printed(
        rows,
        finished_seconds(rows),
        instances,
        mean_seconds=times.mean,
        std_seconds=times.std,
        max_seconds=times.max,
    )


def _arcs(rows: pd.DataFrame) -> Cells:
    return {"arcs": int(rows["arcs"].iloc[0])}


def _graph(rows: pd.DataFrame) -> Cells:
    return {"nodes": int(rows["nodes"].iloc[0])} | _arcs(rows)


def exact_times(runs: pd.DataFrame) -> Built:
    """The times on the exact reduced graphs."""
    exact = views.reduced(runs).query("L == 0")
    table = []
    for solver, own in exact.groupby("solver"):
        for (size, ground, _), rows in views.by_graph(own):
            cells = {"solver": solver, "size": size, "ground": ground} | _graph(rows)
            cells |= _times(rows, "mean std max")
            printed = paper.EXACT_TIMES.get((size, ground, EXACT))
            table.append(cells | _printed_times(rows, printed, paper.PAIRS))
    return table, exact


def approximation_error(runs: pd.DataFrame) -> Built:
    """The times and the errors on each G_L."""
    approximate = views.approximations(runs)
    table = []
    for (solver, size, L), rows in approximate.groupby(["solver", "size", "L"]):
        cells = {"solver": solver, "size": size, "L": L} | _arcs(rows)
        cells |= _times(rows, "mean")
        cells["bound_percent"] = views.bound_percent(L)
        cells |= _losses(rows, "mean max")
        if size == paper.TABLE_3_SIZE and L in paper.ERRORS:
            printed = paper.ERRORS[L]
            cells |= _printed(
                rows,
                rows["excess"],
                paper.PAIRS,
                mean_seconds=printed.seconds,
                mean_percent=printed.mean,
                max_percent=printed.max,
            )
        table.append(cells)
    return table, approximate


def at_sizes_of_table(
    rows: pd.DataFrame, runs: pd.DataFrame, printed: Sequence[int]
) -> pd.DataFrame:
    """The rows at the sizes that one of the paper's tables shows, which are `printed` there.

    The paper shares its five sizes out among its tables, and so does a run that has all five.
    Any other size, and every size of any other run, is in each table.
    """
    if not set(paper.SIZES) <= set(runs["size"]):
        return rows
    return rows[rows["size"].isin(printed) | ~rows["size"].isin(paper.SIZES)]


def errors_for_classes(runs: pd.DataFrame) -> pd.DataFrame:
    """One row for each instance on a finite L, at the sizes of Table 4."""
    known = views.one_row_each(views.approximations(runs))
    return at_sizes_of_table(known, runs, paper.ERROR_SIZES)


def error_by_class(runs: pd.DataFrame) -> Built:
    """The largest errors in each class."""
    known = errors_for_classes(runs)
    table = []
    for (class_name, L), rows in known.groupby(["class", "L"]):
        sizes = sorted(set(rows["size"]))
        cells = {"class": class_name, "L": L, "sizes": ", ".join(map(str, sizes))}
        cells |= _count(rows, rows["error"], rows["class_pairs"].max() * len(sizes))
        cells["bound_percent"] = views.bound_percent(L)
        cells |= _losses(rows, "max")
        if (class_name, L) in paper.CLASS_CELLS and sizes == list(paper.ERROR_SIZES):
            printed = paper.CLASS_CELLS[class_name, L]
            cells |= _printed(rows, rows["excess"], paper.CLASS_INSTANCES, max_percent=printed)
            if cells.get("paper_max_percent"):
                why = differences.of_maximum(rows, printed)
                cells["paper_max_percent"] = noted(printed, why)
        table.append(cells)
    return table, known.assign(solve_seconds=None)


def large_images(runs: pd.DataFrame) -> Built:
    """The times for the Cauchy images, at the sizes of Table 5."""
    cauchy = views.of_class(runs, paper.CAUCHY).query("L > 0")
    chosen = at_sizes_of_table(cauchy, runs, paper.LARGE_SIZES)
    table = []
    for (solver, size, L), rows in chosen.groupby(["solver", "size", "L"]):
        cells = {"solver": solver, "size": size, "L": L} | _graph(rows)
        cells |= _times(rows, "mean std max", whole="class_pairs")
        cells |= _printed_times(rows, paper.LARGE_IMAGES.get((size, "l2", L)), paper.CLASS_PAIRS)
        table.append(cells)
    return table, chosen


def systems(runs: pd.DataFrame) -> Built:
    """Every solver on the bipartite graph, and Gurobi on the reduced graphs too."""
    gurobi = views.reduced(runs).query("solver.str.startswith('gurobi')")
    chosen = pd.concat([runs[runs["formulation"] == "bipartite"], gurobi])
    keys = ["size", "formulation", "ground", "L", "solver", "regularisation"]
    table = []
    for key, rows in chosen.groupby(keys, dropna=False):
        size, formulation, ground, L, solver, regularisation = key
        cells = {"size": size, "problem": f"{formulation} {ground}" + (f", L={L}" if L else "")}
        cells["solver"] = noted(views.label(solver), _notes(rows))
        cells["regularisation"] = None if pd.isna(regularisation) else regularisation
        cells |= _times(rows, "mean", whole="class_pairs")
        cells["max_gap_percent"] = statistic(rows, 100 * rows["gap"].clip(0), "max")
        cells["note"] = _notes(rows)
        cells["timing"] = rows["timing"].iloc[0]
        table.append(cells)
    return table, chosen


def _notes(rows: pd.DataFrame) -> str:
    """What the solver said, and how long it took where it stopped early."""
    notes = sorted(set(rows["note"]) - {""})
    early = rows[rows["status"] == "not_converged"]
    if len(early):
        seconds = early["solve_seconds"].mean()
        notes.append(f"{len(early)} stopped short of the optimum, after {seconds:.3g} s on average")
    return "; ".join(notes)


def beyond_the_paper(runs: pd.DataFrame) -> Built:
    """Exact Euclidean distances above 128x128, and the errors of G_L there."""
    exact = views.reduced(runs).query("size > 128 and ground == 'l2' and L == 0")
    approximate = views.approximations(runs).query("size > 128")
    table = []
    for (solver, size), rows in exact.groupby(["solver", "size"]):
        cells = {"solver": solver, "size": size, "graph": "exact"} | _arcs(rows)
        cells |= _times(rows, "mean max")
        cells["peak_mb"] = statistic(rows, rows["peak_mb"], "max")
        table.append(cells)
    for (solver, size, L), rows in approximate.groupby(["solver", "size", "L"]):
        cells = {"solver": solver, "size": size, "graph": f"L={L}"} | _arcs(rows)
        cells |= _times(rows, "mean max")
        cells |= _losses(rows, "mean max")
        table.append(cells)
    return table, runs.query("size > 128 and ground == 'l2'")
