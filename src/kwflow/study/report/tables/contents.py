"""Each table as a function of the runs."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from kwflow.core.ground import Metric
from kwflow.study.report import outputs, paper, views
from kwflow.study.report.claims import catalogue
from kwflow.study.runs.rows import EXACT, INSTANCE

Cells = dict[str, Any]


class Partial(NamedTuple):
    """A statistic of only those solves that finished. It is never shown as a plain number."""

    value: float
    solved: int
    attempted: int


@dataclass
class Table:
    name: str
    rows: list[Cells]
    notes: list[str]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    @property
    def caption(self) -> str:
        return outputs.caption_text(self.name)


def _statistic(values: pd.Series, how: str) -> float | Partial | None:
    """Of the values that are there.

    A missing one is an instance that was attempted and not solved.
    """
    value = values.agg(how)
    if pd.isna(value):
        return None
    return (
        float(value)
        if values.notna().all()
        else Partial(float(value), int(values.count()), len(values))
    )


def _count(rows: pd.DataFrame, done: pd.Series, whole: int) -> Cells:
    unfinished = rows.loc[~done, "status"].replace("optimal", "no exact value").unique()
    count = len(rows) if done.all() else f"{done.sum()} of {len(rows)} ({', '.join(unfinished)})"
    return {"instances": count, "coverage": "all pairs" if len(rows) >= whole else "sample"}


def _times(
    rows: pd.DataFrame, whole: str = "dataset_pairs", hows: tuple[str, ...] = ("mean", "std", "max")
) -> Cells:
    done = rows["status"].isin(views.FINISHED)
    seconds = rows["solve_seconds"].where(done)
    return _count(rows, done, rows[whole].max()) | {
        f"{how}_seconds": _statistic(seconds, how) for how in hows
    }


def _losses(rows: pd.DataFrame, hows: tuple[str, ...] = ("mean", "max")) -> Cells:
    return {
        f"{how}_{kind}_percent": _statistic(rows[kind], how)
        for kind in ("error", "excess")
        for how in hows
    }


def _paper_times(runs: pd.DataFrame, printed: tuple[float, ...] | None) -> Cells:
    names = ("paper_mean_seconds", "paper_std_seconds", "paper_max_seconds")
    return dict(zip(names, printed[1:], strict=True)) if printed and views.is_dotmark(runs) else {}


def _graph(rows: pd.DataFrame) -> Cells:
    return {"nodes": int(rows["nodes"].iloc[0]), "arcs": int(rows["arcs"].iloc[0])}


def _comparable(runs: pd.DataFrame) -> pd.DataFrame:
    """Rows on a finite L whose pair was also attempted exactly."""
    exact = runs[(runs["ground"] == "l2") & (runs["L"] == EXACT) & runs["regularisation"].isna()]
    return views.on_pairs_of(views.with_errors(runs).query("L > 0"), exact)


def exact_times(runs: pd.DataFrame) -> list[Cells]:
    return [
        {"solver": solver, "size": size, "ground": ground}
        | _graph(rows)
        | _times(rows)
        | _paper_times(runs, paper.EXACT_TIMES.get((size, ground, EXACT)))
        for (solver, size, ground), rows in views.reduced(runs)
        .query("L == 0")
        .groupby(["solver", "size", "ground"])
    ]


def approximation_error(runs: pd.DataFrame) -> list[Cells]:
    table = []
    for (solver, size, L), rows in _comparable(runs).groupby(["solver", "size", "L"]):
        cells = {"solver": solver, "size": size, "L": L, "arcs": _graph(rows)["arcs"]} | _times(
            rows, hows=("mean",)
        )
        cells |= {"bound_percent": 100 * Metric().error_bound(L)} | _losses(rows)
        if views.is_dotmark(runs) and size == 128 and L in paper.ERRORS:
            _, seconds, _, mean, largest = paper.ERRORS[L]
            cells |= {
                "paper_mean_seconds": seconds,
                "paper_mean_percent": mean,
                "paper_max_percent": largest,
            }
        table.append(cells)
    return table


def _one_row_each(rows: pd.DataFrame) -> pd.DataFrame:
    return rows.sort_values("error", kind="stable").drop_duplicates(INSTANCE)


def error_by_class(runs: pd.DataFrame) -> list[Cells]:
    known = _one_row_each(_comparable(runs))
    table = []
    papers = known["size"].isin(paper.ERROR_SIZES)
    for (class_name, L), rows in (known[papers] if papers.any() else known).groupby(["class", "L"]):
        sizes = sorted(set(rows["size"]))
        cells = {"class": class_name, "L": L, "sizes": ", ".join(map(str, sizes))}
        cells |= _count(rows, rows["error"].notna(), rows["class_pairs"].max() * len(sizes))
        cells |= {"bound_percent": 100 * Metric().error_bound(L)} | _losses(rows, ("max",))
        if views.is_dotmark(runs) and papers.any():
            cells["paper_max_percent"] = paper.CLASS_CELLS.get((class_name, L))
        table.append(cells)
    return table


def large_images(runs: pd.DataFrame) -> list[Cells]:
    largest = runs[runs["size"].isin(sorted(set(runs["size"]))[-2:]) & (runs["L"] != EXACT)]
    return [
        {"solver": solver, "size": size, "L": L}
        | _graph(rows)
        | _times(rows, "class_pairs")
        | _paper_times(runs, paper.LARGE_IMAGES.get((size, "l2", L)))
        for (solver, size, L), rows in views.of_class(largest, paper.CAUCHY).groupby(
            ["solver", "size", "L"]
        )
    ]


def systems(runs: pd.DataFrame) -> list[Cells]:
    chosen = pd.concat(
        [views.bipartite_l2(runs), views.reduced(runs).query("solver.str.startswith('gurobi')")]
    )
    keys = ["size", "formulation", "ground", "solver", "regularisation"]
    table = []
    for (size, formulation, ground, solver, regularisation), rows in chosen.groupby(
        keys, dropna=False
    ):
        cells = {"size": size, "problem": f"{formulation} {ground}", "solver": views.label(solver)}
        cells |= {"regularisation": None if pd.isna(regularisation) else regularisation}
        cells |= _times(rows, "class_pairs", ("mean",))
        notes = sorted(set(rows["note"]) - {""})
        if (early := rows[rows["status"] == "not_converged"]).size:
            notes.append(
                f"{len(early)} stopped short of the optimum, after "
                f"{early['solve_seconds'].mean():.3g} s on average"
            )
        table.append(
            cells
            | {
                "max_gap_percent": _statistic(100 * rows["gap"].clip(0), "max"),
                "note": "; ".join(notes),
            }
        )
    return table


def beyond_the_paper(runs: pd.DataFrame) -> list[Cells]:
    exact = views.reduced(runs).query("size > 128 and ground == 'l2' and L == 0")
    table = [
        {"solver": solver, "size": size, "graph": "exact", "arcs": _graph(rows)["arcs"]}
        | _times(rows, hows=("mean", "max"))
        | {"peak_mb": _statistic(rows["peak_mb"], "max")}
        for (solver, size), rows in exact.groupby(["solver", "size"])
    ]
    return table + [
        {"solver": solver, "size": size, "graph": f"L={L}", "arcs": _graph(rows)["arcs"]}
        | _times(rows, hows=("mean", "max"))
        | _losses(rows)
        for (solver, size, L), rows in _comparable(runs)
        .query("size > 128")
        .groupby(["solver", "size", "L"])
    ]


def claims_table(runs: pd.DataFrame) -> list[Cells]:
    return [verdict._asdict() for verdict in catalogue.judge(runs)]


# Each table's builder, and what a run needs in order to fill it.
BUILDERS: dict[str, tuple[Callable[[pd.DataFrame], list[Cells]], str]] = {
    "claims": (claims_table, ""),
    "exact_times": (exact_times, "a solver on an exact reduced graph"),
    "approximation_error": (
        approximation_error,
        "the ground l2, with an L below N-1 and the exact value of its pairs",
    ),
    "error_by_class": (
        error_by_class,
        "the ground l2, with an L below N-1 and the exact value of its pairs",
    ),
    "large_images": (
        large_images,
        "the class CauchyDensity, and the ground l2 with an L below N-1",
    ),
    "systems": (systems, "a solver on the bipartite graph with the ground l2"),
    "beyond_the_paper": (beyond_the_paper, "exact l2 at a size above 128"),
}


def build(name: str, runs: pd.DataFrame) -> Table:
    builder, needs = BUILDERS[name]
    rows = builder(runs)
    notes = [f"Data: {views.dataset_notice(runs)}.", f"Machine: {views.machine_notice(runs)}."]
    return Table(
        name, rows, notes if rows else [f"Empty: it needs {needs}, which this run lacks.", *notes]
    )
