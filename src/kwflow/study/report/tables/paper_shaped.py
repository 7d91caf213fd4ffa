"""Tables 2 to 5 with the paper's columns in its order, and a last column that counts.

Their rows are the sizes, values of L and classes that the run has. At the paper's settings, those
are the paper's.
"""

from collections.abc import Iterable, Iterator
from typing import Any

import pandas as pd

from kwflow.study.report import paper, views
from kwflow.study.report.tables import differences
from kwflow.study.report.tables.long_forms import Built, at_sizes_of_table, errors_for_classes
from kwflow.study.report.tables.table import (
    Beside,
    Cells,
    Sampled,
    finished_seconds,
    later_run,
    noted,
    statistic,
    why_missing,
)
from kwflow.study.runs.rows import EXACT

TIME_COLUMNS = {"average_seconds": "mean", "std_dev_seconds": "std", "maximum_seconds": "max"}


def _by_solver(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each solver's rows, beginning with the paper's solver."""
    for solver in dict.fromkeys([*views.PAPERS_SOLVERS, *sorted(set(rows["solver"]))]):
        own = rows[rows["solver"] == solver]
        if len(own):
            yield solver, own


def _cell(rows: pd.DataFrame, values: pd.Series, how: str, whole: int, printed: str | None) -> Any:
    """A statistic: marked if it is of fewer than `whole` instances, or else beside the paper's."""
    value = statistic(rows, values, how)
    if not isinstance(value, float):
        return value
    if len(values) < whole:
        return Sampled(value)
    return Beside(value, printed) if printed else value


def _excess(rows: pd.DataFrame, how: str, whole: int, printed: float | None) -> Any:
    """The mean or the largest excess, with a note if it is not as printed or tops the bound."""
    cell = _cell(rows, rows["excess"], how, whole, f"{printed:.3f}" if printed else None)
    notes = []
    if isinstance(cell, Beside) and printed and how == "mean":
        notes.append(differences.of_figure(cell.value, printed))
    if isinstance(cell, Beside) and printed and how == "max":
        notes.append(differences.of_maximum(rows, printed))
    if how == "max":
        notes.append(differences.above_bound(rows))
    return noted(cell, *notes)


def _count(rows: pd.DataFrame, values: pd.Series, whole: int) -> str:
    """How many of the `whole` have a value, and what became of other attempts."""
    count = f"{values.count()} of {whole}"
    return f"{count} ({why_missing(rows, values)})" if values.isna().any() else count


def _has_papers_images(rows: pd.DataFrame) -> bool:
    """Whether the data is all of DOTmark, so that all its pairs are the paper's instances."""
    return views.is_dotmark(rows) and bool((rows["dataset_pairs"] == paper.PAIRS).all())


def _arcs(size: int, ground: str, L: int, printed: int | None) -> Any:
    """The number of arcs, with the printed one only where that is another."""
    arcs = views.arcs_of(size, ground, L)
    if printed is None or printed == arcs:
        return arcs
    return noted(Beside(arcs, f"{printed:,}"), differences.of_arcs(ground, L, printed))


def _times(rows: pd.DataFrame, whole: int, printed: paper.Times | None, size: int) -> Cells:
    """The three columns of times of Tables 2 and 5, and the count."""
    seconds = finished_seconds(rows)
    cells = {}
    for column, how in TIME_COLUMNS.items():
        text = f"{getattr(printed, how):.{paper.TIME_DECIMALS[size]}f}" if printed else None
        cells[column] = _cell(rows, seconds, how, whole, text)
    return cells | {"pairs": noted(_count(rows, seconds, whole), later_run(rows))}


def table_2(runs: pd.DataFrame) -> Built:
    """The times for exact distances, for each solver."""
    exact = views.reduced(runs).query("L == 0")
    printed = paper.EXACT_TIMES if _has_papers_images(runs) else {}
    whole = runs["dataset_pairs"].max()
    table = []
    for solver, own in _by_solver(exact):
        for graph, rows in views.by_graph(own):
            size, ground, _ = graph
            cells = {"solver": solver, "image_size": views.square(size), "nodes": size**2}
            cells["arcs"] = views.arcs_of(*graph)
            cells["ground"] = ground
            table.append(cells | _times(rows, whole, printed.get(graph), size))
    return table, exact


def table_3(runs: pd.DataFrame) -> Built:
    """The errors of each G_L and the time of the exact graph, for each solver and size."""
    approximate = at_sizes_of_table(views.approximations(runs), runs, [paper.TABLE_3_SIZE])
    exact = views.reduced(runs).query("ground == 'l2' and L == 0")
    both = pd.concat(
        [approximate, exact[exact["size"].isin(approximate["size"])]], ignore_index=True
    )
    has_papers_images = _has_papers_images(runs)
    whole = runs["dataset_pairs"].max()
    table = []
    for solver, own in _by_solver(both):
        for (size, _, L), rows in views.by_graph(own):
            is_papers = has_papers_images and size == paper.TABLE_3_SIZE
            cells = {"solver": solver, "size": views.square(size)}
            if L == EXACT:
                table.append(cells | _exact_row(rows, size, whole, is_papers))
            else:
                printed = paper.ERRORS.get(L) if is_papers else None
                table.append(cells | _errors(rows, size, L, whole, printed))
    return table, both


def _errors(
    rows: pd.DataFrame, size: int, L: int, whole: int, printed: paper.Errors | None
) -> Cells:
    """A row of Table 3 for a finite L."""
    bound: Any = views.bound_percent(L)
    seconds = None
    if printed:
        why = differences.of_figure(bound, printed.bound)
        bound = noted(Beside(bound, f"{printed.bound:.3f}"), why)
        seconds = f"{printed.seconds:.3f}"
    return {
        "parameter": f"L={L}",
        "arcs": _arcs(size, "l2", L, printed.arcs if printed else None),
        "runtime_seconds": _cell(rows, finished_seconds(rows), "mean", whole, seconds),
        "bound_percent": bound,
        "mean_percent": _excess(rows, "mean", whole, printed.mean if printed else None),
        "max_percent": _excess(rows, "max", whole, printed.max if printed else None),
        "pairs": noted(_count(rows, rows["excess"], whole), later_run(rows)),
    }


def _exact_row(rows: pd.DataFrame, size: int, whole: int, is_papers: bool) -> Cells:
    """The last row of Table 3."""
    seconds = finished_seconds(rows)
    printed = f"{paper.EXACT_SECONDS_AT_128:.3f}" if is_papers else None
    return {
        "parameter": f"L={size - 1} (exact)",
        "arcs": views.arcs_of(size, "l2", EXACT),
        "runtime_seconds": _cell(rows, seconds, "mean", whole, printed),
        **dict.fromkeys(["bound_percent", "mean_percent", "max_percent"]),
        "pairs": noted(_count(rows, seconds, whole), later_run(rows)),
    }


def table_4(runs: pd.DataFrame) -> Built:
    """The largest error in each class, for each L, and then the bounds."""
    known = errors_for_classes(runs)
    if known.empty:
        return [], known
    sizes = known.groupby("L")["size"].nunique()  # a large L has no graph at a small size
    is_papers = _has_papers_images(runs) and set(known["size"]) == set(paper.ERROR_SIZES)
    printed = paper.CLASS_CELLS if is_papers else {}
    table = []
    for class_name, own in known.groupby("class"):
        cells = {"class": class_name} | dict.fromkeys(f"L={L}_percent" for L in sizes.index)
        counts = []
        for L, rows in own.groupby("L"):
            whole = rows["class_pairs"].max() * sizes[L]
            has_all_sizes = sizes[L] == len(paper.ERROR_SIZES)
            figure = printed.get((class_name, L)) if has_all_sizes else None
            cells[f"L={L}_percent"] = _excess(rows, "max", whole, figure)
            counts.append(_count(rows, rows["excess"], whole))
        cells["instances"] = counts[0] if len(set(counts)) == 1 else "; ".join(counts)
        table.append(cells)
    table.append({"class": "bound"} | _bounds(sizes.index, is_papers))
    return table, known.assign(solve_seconds=None)


def sizes_of_table_4(shown: pd.DataFrame) -> str:
    """The remark that says what its maxima range over."""
    return f"The maxima are over {', '.join(map(views.square, sorted(set(shown['size']))))}."


def _bounds(reaches: Iterable[int], is_papers: bool) -> Cells:
    """The last row of Table 4."""
    printed = dict(zip(paper.LS, paper.CLASS_ERRORS_LAST_ROW, strict=True)) if is_papers else {}
    cells = {}
    for L in reaches:
        cell: Any = views.bound_percent(L)
        if L in printed:
            cell = noted(Beside(cell, f"{printed[L]:.3f}"), differences.of_last_row(L, printed[L]))
        cells[f"L={L}_percent"] = cell
    return cells


def table_5(runs: pd.DataFrame) -> Built:
    """The times for the Cauchy images on each G_L, for each solver."""
    cauchy = views.of_class(runs, paper.CAUCHY).query("L > 0")
    cauchy = at_sizes_of_table(cauchy, runs, paper.LARGE_SIZES)
    printed = paper.LARGE_IMAGES if _has_papers_images(runs) else {}
    whole = cauchy["class_pairs"].max()
    table = []
    for solver, own in _by_solver(cauchy):
        for graph, rows in views.by_graph(own):
            size, _, L = graph
            cells = {"solver": solver, "image_size": views.square(size), "L": L, "nodes": size**2}
            cells["arcs"] = views.arcs_of(*graph)
            table.append(cells | _times(rows, whole, printed.get(graph), size))
    return table, cauchy
