"""The times for the squared cost by class and size, in the manner of DOTmark's own paper."""

from collections.abc import Iterator
from typing import Any

import pandas as pd

from kwflow.study.report import views
from kwflow.study.report.claims.intervals import paired, paired_ratio
from kwflow.study.report.tables.long_forms import Built
from kwflow.study.report.tables.table import (
    Cells,
    Part,
    Sampled,
    finished_seconds,
    later_run,
    noted,
    part_of,
    statistic,
    why_missing,
)
from kwflow.study.runs.rows import INSTANCE

OVERALL = "all classes"
SHORT_NAMES = {"engine": "engine", "pot": "POT", "lemon": "LEMON", "ortools": "OR-Tools"}
MOST_COLUMNS = 4  # of a grid that has several sizes
LEGEND = "The last line is a ratio of times, on the pairs that both solved."
Column = tuple[int, str]


def _columns(runs: pd.DataFrame) -> list[tuple[Column, pd.DataFrame]]:
    """The rows of each size and solver, with the engine first."""
    order = [*SHORT_NAMES, *sorted(set(runs["solver"]))]
    groups = runs.groupby(["size", "solver"])
    return sorted(groups, key=lambda group: (group[0][0], order.index(group[0][1])))


def _times(rows: pd.DataFrame, whole: int) -> Cells:
    seconds = finished_seconds(rows)
    mean: Any = statistic(rows, seconds, "mean")
    if isinstance(mean, float) and len(rows) < whole:
        mean = Sampled(mean)
    return {
        "pairs": int(seconds.count()),
        "mean_seconds": noted(
            why_missing(rows, seconds) if mean is None else mean, later_run(rows)
        ),
        "max_seconds": statistic(rows, seconds, "max"),
    }


def squared_cost(runs: pd.DataFrame) -> Built:
    """A row for each size, solver and class, and one for all classes together."""
    table = []
    for (size, solver), rows in _columns(runs):
        column = {"size": size, "solver": solver}
        for name, own in rows.groupby("class"):
            table.append(column | {"class": name} | _times(own, own["class_pairs"].max()))
        both = paired(views.solved(rows, solver), views.solved(runs, "engine"), INSTANCE)
        ratio = paired_ratio(both).value if len(both) and solver != "engine" else None
        overall = _times(rows, rows["dataset_pairs"].max()) | {"over_engine": ratio}
        table.append(column | {"class": OVERALL} | overall)
    return table, runs


def _grids(columns: list[Column]) -> Iterator[list[Column]]:
    """The solvers of one size stay together, and sizes with few solvers share a grid."""
    grid: list[Column] = []
    for size in dict.fromkeys(size for size, _ in columns):
        own = [column for column in columns if column[0] == size]
        if grid and len(grid) + len(own) > MOST_COLUMNS:
            yield grid
            grid = []
        grid += own
    yield grid


def parts(table: list[Cells], shown: pd.DataFrame) -> list[Part]:
    """Classes down, and sizes and solvers across."""
    cells = {(row["size"], row["solver"], row["class"]): row for row in table}
    lines = [(name, name, "mean_seconds") for name in [*sorted(set(shown["class"])), OVERALL]]
    lines += [("pairs", OVERALL, "pairs"), ("over the engine", OVERALL, "over_engine")]
    found = []
    for grid in _grids([column for column, _ in _columns(shown)]):
        names = {solver: SHORT_NAMES.get(solver) or views.label(solver) for _, solver in grid}
        rows = [
            {"class": label}
            | {
                f"{size} {solver}": cells.get((size, solver, name), {}).get(key)
                for size, solver in grid
            }
            for label, name, key in lines
        ]
        has_ratios = any(list(rows[-1].values())[1:])
        timing = views.timing_notice(shown[shown["solver"].isin(names)])
        sizes = ", ".join(dict.fromkeys(views.square(size) for size, _ in grid))
        title = f"Seconds at {sizes}"
        part = part_of(title, rows if has_ratios else rows[:-1], [LEGEND * has_ratios, timing])
        found.append(part._replace(head=["class", *(f"{names[s]}, {n}" for n, s in grid)]))
    return found
