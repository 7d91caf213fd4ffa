"""One table with the paper's time and those of our solvers side by side, for each reduced graph."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from kwflow.study.report import paper, views
from kwflow.study.report.claims.intervals import paired, paired_ratio
from kwflow.study.report.tables.long_forms import Built
from kwflow.study.report.tables.table import (
    Cells,
    Part,
    Sampled,
    finished_seconds,
    later_run,
    noted,
    notes_of,
    part_of,
    shown,
    statistic,
    why_missing,
)
from kwflow.study.runs.rows import INSTANCE

Graph = tuple[int, str, int]
BASELINE = "lemon"  # the paper's solver; each other time is divided by its
PRINTED_PAIRS = {"all": paper.PAIRS, "Cauchy": paper.CLASS_PAIRS}
PAPERS_MACHINE = "The paper's times are LEMON's, on a Xeon W-2155."
LEGEND = (
    "n is the number of pairs. A star marks a sample, whose mean weighs its classes equally. "
    "A ratio is taken on the pairs that both solved in one run."
)


def _solvers(rows: pd.DataFrame) -> list[str]:
    """LEMON, OR-Tools, the engine and the user's own. A run without all three shows all it has."""
    ran = set(rows["solver"])
    three = [name for name in views.PAPERS_SOLVERS if name in ran]
    has_all_three = len(three) == len(views.PAPERS_SOLVERS)
    return three + (views.own_solvers(rows) if has_all_three else sorted(ran - set(three)))


def _ratio_of(solver: str) -> tuple[str, str]:
    """Whose time is divided by whose. For the engine it is the speed-up that is of interest."""
    return (BASELINE, solver) if solver == "engine" else (solver, BASELINE)


def _printed_seconds(graph: Graph) -> float | None:
    """The paper's mean over all its 450 pairs, from Table 2 or Table 3."""
    size, _, L = graph
    if size == paper.TABLE_3_SIZE and L in paper.ERRORS:
        return paper.ERRORS[L].seconds
    return paper.EXACT_TIMES[graph].mean if graph in paper.EXACT_TIMES else None


def _lines(
    graph: Graph, rows: pd.DataFrame, is_dotmark: bool
) -> Iterator[tuple[str, pd.DataFrame, float | None, int]]:
    """The lines of a graph: which images, their rows, the paper's time, and all their pairs.

    The paper's Table 5 is of one class, so that class gets a line of its own there.
    """
    cauchy = views.of_class(rows, paper.CAUCHY)
    if is_dotmark and graph in paper.LARGE_IMAGES and len(cauchy):
        yield "Cauchy", cauchy, paper.LARGE_IMAGES[graph].mean, cauchy["class_pairs"].max()
        rows = rows[rows["solver"].isin(rows.drop(cauchy.index)["solver"])]
    if len(rows):
        printed = _printed_seconds(graph) if is_dotmark else None
        yield "all", rows, printed, rows["dataset_pairs"].max()


def _time(rows: pd.DataFrame, whole: int, classes: int) -> tuple[Any, int | None]:
    """The mean time of one solver, and the number of pairs behind it."""
    if rows.empty:
        return None, None
    seconds = finished_seconds(rows)
    mean: Any = statistic(rows, seconds, "mean")
    if mean is None:
        return why_missing(rows, seconds), 0
    if isinstance(mean, float) and len(rows) < whole:
        mean = Sampled(mean)
    few = "Not every class is in this sample." if rows["class"].nunique() < classes else ""
    return noted(mean, few, later_run(rows)), int(seconds.count())


def _ratio(rows: pd.DataFrame, slow: str, fast: str) -> tuple[float | None, int | None]:
    """The ratio of two solvers' times on the pairs that both have in one run, and how many."""
    both = paired(views.solved(rows, slow), views.solved(rows, fast), INSTANCE)
    return (None, None) if both.empty else (paired_ratio(both).value, len(both))


def comparison(runs: pd.DataFrame) -> Built:
    """A row for each reduced graph of the run, with a time and a count for each solver."""
    reduced = views.reduced(runs)
    reduced = reduced[reduced["regularisation"].isna()]
    solvers = _solvers(reduced)
    reduced = reduced[reduced["solver"].isin(solvers)]
    ratios = [_ratio_of(name) for name in solvers if name != BASELINE and BASELINE in solvers]
    is_dotmark = views.is_dotmark(runs)
    table = []
    for graph, on_graph in views.by_graph(reduced):
        size, ground, L = graph
        for images, rows, printed, whole in _lines(graph, on_graph, is_dotmark):
            cells: Cells = {"image_size": views.square(size)}
            cells["graph"] = views.graph_name(ground, L)
            cells["images"] = images
            if is_dotmark:
                cells["paper_seconds"] = printed
                cells["paper_pairs"] = PRINTED_PAIRS[images] if printed else None
            classes = runs["class"].nunique() if images == "all" else 1
            chosen = views.one_run_each(rows)
            for name in solvers:
                own = chosen[chosen["solver"] == name]
                cells[f"{name}_seconds"], cells[f"{name}_pairs"] = _time(own, whole, classes)
            for slow, fast in ratios:
                name = f"{slow}_over_{fast}"
                cells[name], cells[f"{name}_pairs"] = _ratio(rows, slow, fast)
            table.append(cells)
    return table, reduced


def _short(solver: str) -> str:
    return views.PAPERS_SOLVERS.get(solver) or views.label(solver)


def _headings(rows: pd.DataFrame) -> dict[str, tuple[str, str]]:
    """For each column of figures: its heading, and the column with its number of pairs."""
    headings = {"paper_seconds": ("paper (s)", "paper_pairs")}
    solvers = _solvers(rows)
    for name in solvers:
        headings[f"{name}_seconds"] = f"{_short(name)} (s)", f"{name}_pairs"
    for slow, fast in map(_ratio_of, solvers):
        column = f"{slow}_over_{fast}"
        headings[column] = f"{_short(slow)} / {_short(fast)}", f"{column}_pairs"
    return headings


def parts(table: list[Cells], rows: pd.DataFrame) -> list[Part]:
    """The table as people read it, with each number of pairs in the cell of its figure."""
    headings = {
        column: pair
        for column, pair in _headings(rows).items()
        if any(cells.get(column) is not None for cells in table)
    }
    lines = []
    for cells in table:
        graph = cells["graph"] + ("" if cells["images"] == "all" else f", {cells['images']}")
        line = {"size": cells["image_size"], "graph": graph}
        for column, (_, count) in headings.items():
            line[column] = _with_pairs(column, cells[column], cells[count])
        lines.append(line)
    machine = PAPERS_MACHINE if "paper_seconds" in headings else ""
    part = part_of("", lines, [LEGEND, machine, views.timing_notice(rows)])
    head = ["size", "graph", *(heading for heading, _ in headings.values())]
    return [part._replace(head=head, is_text=[True, True] + [False] * len(headings))]


def _with_pairs(column: str, cell: Any, pairs: int | None) -> Any:
    if not pairs:
        return cell
    figure = shown(column, cell)
    return noted(f"{figure} n={pairs}", *notes_of(cell))
