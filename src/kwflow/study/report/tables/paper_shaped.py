"""Tables 2 to 5 with the paper's rows and columns in its order, and a last column that counts.

A run that has none of the paper's sizes, values of L or classes gets its own in their place.
"""

from collections.abc import Iterable, Iterator, Sequence
from itertools import product
from typing import Any

import pandas as pd

from kwflow.core.ground import GROUNDS
from kwflow.study.report import paper, views
from kwflow.study.report.tables.long_forms import Built, errors_for_classes
from kwflow.study.report.tables.table import (
    Beside,
    Cells,
    Sampled,
    finished_seconds,
    statistic,
    why_missing,
)
from kwflow.study.runs.rows import EXACT

FIRST_SOLVERS = ("lemon", "ortools", "engine")
TIME_COLUMNS = {"average_seconds": "mean", "std_dev_seconds": "std", "maximum_seconds": "max"}
NOT_RUN = "not run"


def _sizes(printed: Sequence[int], rows: pd.DataFrame) -> list[int]:
    """The paper's sizes, or the run's own if it has none of them."""
    ours = set(rows["size"])
    return list(printed) if ours & set(printed) else sorted(ours)


def _reaches(rows: pd.DataFrame) -> list[int]:
    """The values of L: the paper's if the run has any of them, and then the run's others."""
    ours = set(rows["L"]) - {EXACT}
    papers = paper.LS if ours & set(paper.LS) else ()
    return [*papers, *sorted(ours - set(papers))]


def _by_solver(rows: pd.DataFrame) -> Iterator[tuple[str, pd.DataFrame]]:
    """Each solver's rows, beginning with the paper's solver."""
    for solver in dict.fromkeys([*FIRST_SOLVERS, *sorted(set(rows["solver"]))]):
        own = rows[rows["solver"] == solver]
        if len(own):
            yield solver, own


def _on_graph(rows: pd.DataFrame, size: int, ground: str, L: int) -> pd.DataFrame:
    return rows[(rows["size"] == size) & (rows["ground"] == ground) & (rows["L"] == L)]


def _cell(values: pd.Series, how: str, whole: int, printed: str | None) -> Any:
    """A statistic: marked if it is of fewer than `whole` instances, or else beside the paper's."""
    value = statistic(values, how)
    if not isinstance(value, float):
        return value
    if len(values) < whole:
        return Sampled(value)
    return Beside(value, printed) if printed else value


def _count(rows: pd.DataFrame, values: pd.Series, whole: int) -> str:
    """How many of the `whole` have a value, and what became of other attempts."""
    if rows.empty:
        return NOT_RUN
    count = f"{values.count()} of {whole}"
    return f"{count} ({why_missing(rows, values)})" if values.isna().any() else count


def _has_papers_images(rows: pd.DataFrame) -> bool:
    """Whether the data is all of DOTmark, so that all its pairs are the paper's instances."""
    return views.is_dotmark(rows) and bool((rows["dataset_pairs"] == paper.PAIRS).all())


def _arcs(size: int, ground: str, L: int, printed: int | None) -> int | Beside:
    """The number of arcs, with the printed one only where that is another."""
    arcs = views.arcs_of(size, ground, L)
    return arcs if printed in (None, arcs) else Beside(arcs, f"{printed:,}")


def _times(rows: pd.DataFrame, whole: int, printed: paper.Times | None, size: int) -> Cells:
    """The three columns of times of Tables 2 and 5, and the count."""
    seconds = finished_seconds(rows)
    cells = {}
    for column, how in TIME_COLUMNS.items():
        text = f"{getattr(printed, how):.{paper.TIME_DECIMALS[size]}f}" if printed else None
        cells[column] = _cell(seconds, how, whole, text)
    return cells | {"pairs": _count(rows, seconds, whole)}


def table_2(runs: pd.DataFrame) -> Built:
    """The times for exact distances, for each solver."""
    exact = views.reduced(runs).query("L == 0")
    sizes = _sizes(paper.SIZES, exact)
    exact = exact[exact["size"].isin(sizes)]
    printed = paper.EXACT_TIMES if _has_papers_images(runs) else {}
    whole = runs["dataset_pairs"].max()
    table = []
    for (solver, own), size, ground in product(_by_solver(exact), sizes, GROUNDS):
        graph = size, ground, EXACT
        cells = {"solver": solver, "image_size": views.square(size), "nodes": size**2}
        cells["arcs"] = views.arcs_of(*graph)
        cells["ground"] = ground
        cells |= _times(_on_graph(own, *graph), whole, printed.get(graph), size)
        table.append(cells)
    return table, exact


def table_3(runs: pd.DataFrame) -> Built:
    """The errors of each G_L at one size, and the time of the exact graph, for each solver."""
    approximate = views.approximations(runs)
    if approximate.empty:
        return [], approximate
    size = _sizes([paper.TABLE_3_SIZE], approximate)[-1]
    approximate = approximate[approximate["size"] == size]
    exact = _on_graph(views.reduced(runs), size, "l2", EXACT)
    is_papers = _has_papers_images(runs) and size == paper.TABLE_3_SIZE
    whole = runs["dataset_pairs"].max()
    table = []
    for solver, own in _by_solver(approximate):
        first_cells = {"solver": solver, "size": views.square(size)}
        for L in _reaches(approximate):
            printed = paper.ERRORS.get(L) if is_papers else None
            table.append(first_cells | _errors(own[own["L"] == L], size, L, whole, printed))
        rows = exact[exact["solver"] == solver]
        table.append(first_cells | _exact_row(rows, size, whole, is_papers))
    return table, approximate


def _errors(
    rows: pd.DataFrame, size: int, L: int, whole: int, printed: paper.Errors | None
) -> Cells:
    """A row of Table 3 for a finite L."""
    texts = {}
    if printed:
        texts = {name: f"{figure:.3f}" for name, figure in printed._asdict().items()}
    bound = views.bound_percent(L)
    return {
        "parameter": f"L={L}",
        "arcs": _arcs(size, "l2", L, printed.arcs if printed else None),
        "runtime_seconds": _cell(finished_seconds(rows), "mean", whole, texts.get("seconds")),
        "bound_percent": Beside(bound, texts["bound"]) if printed else bound,
        "mean_percent": _cell(rows["excess"], "mean", whole, texts.get("mean")),
        "max_percent": _cell(rows["excess"], "max", whole, texts.get("max")),
        "pairs": _count(rows, rows["excess"], whole),
    }


def _exact_row(rows: pd.DataFrame, size: int, whole: int, is_papers: bool) -> Cells:
    """The last row of Table 3."""
    seconds = finished_seconds(rows)
    printed = f"{paper.EXACT_SECONDS_AT_128:.3f}" if is_papers else None
    return {
        "parameter": f"L={size - 1} (exact)",
        "arcs": views.arcs_of(size, "l2", EXACT),
        "runtime_seconds": _cell(seconds, "mean", whole, printed),
        "pairs": _count(rows, seconds, whole),
    }


def table_4(runs: pd.DataFrame) -> Built:
    """The largest error in each class, for each L, and then the bounds."""
    known = errors_for_classes(runs)
    if known.empty:
        return [], known
    sizes = _sizes(paper.ERROR_SIZES, known)
    is_papers = _has_papers_images(runs) and sizes == list(paper.ERROR_SIZES)
    reaches = _reaches(known)
    printed = paper.CLASS_CELLS if is_papers else {}
    table = []
    for class_name in paper.CLASS_ERRORS if is_papers else sorted(set(known["class"])):
        own = known[known["class"] == class_name]
        whole = max(own["class_pairs"], default=0) * len(sizes)
        cells = {"class": class_name}
        counts = []
        for L in reaches:
            rows = own[own["L"] == L]
            text = f"{printed[class_name, L]:.3f}" if (class_name, L) in printed else None
            cells[f"L={L}_percent"] = _cell(rows["excess"], "max", whole, text)
            counts.append(_count(rows, rows["excess"], whole))
        cells["instances"] = counts[0] if len(set(counts)) == 1 else "; ".join(counts)
        table.append(cells)
    table.append({"class": "bound"} | _bounds(reaches, is_papers))
    return table, known.assign(solve_seconds=None)


def _bounds(reaches: Iterable[int], is_papers: bool) -> Cells:
    """The last row of Table 4."""
    printed = dict(zip(paper.LS, paper.CLASS_ERRORS_LAST_ROW, strict=True)) if is_papers else {}
    cells = {}
    for L in reaches:
        bound = views.bound_percent(L)
        cells[f"L={L}_percent"] = Beside(bound, f"{printed[L]:.3f}") if L in printed else bound
    return cells


def table_5(runs: pd.DataFrame) -> Built:
    """The times for large Cauchy images on each G_L, for each solver."""
    cauchy = views.of_class(runs, paper.CAUCHY).query("L > 0")
    sizes = _sizes(paper.LARGE_SIZES, cauchy)[-2:]
    cauchy = cauchy[cauchy["size"].isin(sizes)]
    printed = paper.LARGE_IMAGES if _has_papers_images(runs) else {}
    whole = cauchy["class_pairs"].max()
    table = []
    for (solver, own), size, L in product(_by_solver(cauchy), sizes, _reaches(cauchy)):
        graph = size, "l2", L
        cells = {"solver": solver, "image_size": views.square(size), "L": L, "nodes": size**2}
        cells["arcs"] = views.arcs_of(*graph)
        cells |= _times(_on_graph(own, *graph), whole, printed.get(graph), size)
        table.append(cells)
    return table, cauchy
