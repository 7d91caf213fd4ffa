"""Every table as a function of the runs: its rows, and how they are laid out for people."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import pandas as pd

from kwflow.study.report import views
from kwflow.study.report.claims import catalogue
from kwflow.study.report.claims.verdicts import spelt_out
from kwflow.study.report.tables import comparison, long_forms, paper_shaped, squared_cost
from kwflow.study.report.tables.table import Cells, Part, Table, columns_of, part_of

Layout = Callable[[list[Cells], pd.DataFrame], list[Part]]


def _without(rows: Iterable[Cells], *columns: str) -> list[Cells]:
    return [{name: cell for name, cell in row.items() if name not in columns} for row in rows]


def _whole(rows: list[Cells], shown: pd.DataFrame) -> list[Part]:
    return [part_of("", rows, [views.timing_notice(shown)])]


def _by_solver(rows: list[Cells], shown: pd.DataFrame) -> list[Part]:
    """A grid for each solver, with its own legend."""
    parts = []
    for solver in dict.fromkeys(row["solver"] for row in rows):
        own = _without((row for row in rows if row["solver"] == solver), "solver")
        notice = views.timing_notice(shown[shown["solver"] == solver])
        parts.append(part_of(views.label(solver), own, [notice]))
    return parts


def _by_class(rows: list[Cells], shown: pd.DataFrame) -> list[Part]:
    return [part_of("", rows, [paper_shaped.sizes_of_table_4(shown)])]


def _systems(rows: list[Cells], shown: pd.DataFrame) -> list[Part]:
    """Its notes stand under it, and so does whose times include set-up."""
    return _whole(_without(rows, "note", "timing"), shown)


def _claims(runs: pd.DataFrame) -> long_forms.Built:
    return [verdict._asdict() for verdict in catalogue.judge(runs)], runs.iloc[:0]


def _claims_in_parts(rows: list[Cells], shown: pd.DataFrame) -> list[Part]:
    """The verdicts, then their rules, then the evidence for each."""
    rows = [row | {"verdict": spelt_out(row["verdict"])} for row in rows]
    return [
        part_of("Verdicts", _without(rows, "paper", "rule", "evidence")),
        part_of(
            "Rules", [{name: row[name] for name in ("number", "paper", "rule")} for row in rows]
        ),
        *(
            part_of(f"Evidence for {row['number']}", row["evidence"])
            for row in rows
            if row["evidence"]
        ),
    ]


class Builder(NamedTuple):
    """How a table is made and laid out, and what it says if a run cannot fill it."""

    build: Callable[[pd.DataFrame], long_forms.Built]
    layout: Layout
    needs: str
    columns: str  # those of its CSV file when it is empty
    takes_all_runs: bool = False  # or else it gets one run for each solver and graph
    p: int = 1


EXACT_GRAPH = "a solver on an exact reduced graph"
ERRORS = "the ground l2, with an L below N-1 and the exact value of its pairs"
CAUCHY = "the class CauchyDensity, and the ground l2 with an L below N-1"
PAPER_TIMES = "average_seconds std_dev_seconds maximum_seconds pairs"
TIMES = "instances coverage mean_seconds std_seconds max_seconds"
LOSSES = "mean_error_percent max_error_percent mean_excess_percent max_excess_percent"
BUILDERS = {
    "claims": Builder(_claims, _claims_in_parts, "", "", takes_all_runs=True),
    "comparison": Builder(
        comparison.comparison,
        comparison.parts,
        "a solver on a reduced graph",
        "image_size graph images",
        takes_all_runs=True,
    ),
    "table_2": Builder(
        paper_shaped.table_2,
        _by_solver,
        EXACT_GRAPH,
        f"solver image_size nodes arcs ground {PAPER_TIMES}",
    ),
    "table_3": Builder(
        paper_shaped.table_3,
        _by_solver,
        ERRORS,
        "solver size parameter arcs runtime_seconds bound_percent mean_percent max_percent pairs",
    ),
    "table_4": Builder(paper_shaped.table_4, _by_class, ERRORS, "class instances"),
    "table_5": Builder(
        paper_shaped.table_5, _by_solver, CAUCHY, f"solver image_size L nodes arcs {PAPER_TIMES}"
    ),
    "exact_times": Builder(
        long_forms.exact_times, _whole, EXACT_GRAPH, f"solver size ground nodes arcs {TIMES}"
    ),
    "approximation_error": Builder(
        long_forms.approximation_error,
        _whole,
        ERRORS,
        f"solver size L arcs instances coverage mean_seconds bound_percent {LOSSES}",
    ),
    "error_by_class": Builder(
        long_forms.error_by_class,
        _whole,
        ERRORS,
        "class L sizes instances coverage bound_percent max_error_percent max_excess_percent",
    ),
    "large_images": Builder(
        long_forms.large_images, _whole, CAUCHY, f"solver size L nodes arcs {TIMES}"
    ),
    "systems": Builder(
        long_forms.systems,
        _systems,
        "a solver on the bipartite graph",
        "size problem solver regularisation instances coverage mean_seconds max_gap_percent note "
        "timing",
    ),
    "beyond_the_paper": Builder(
        long_forms.beyond_the_paper,
        _whole,
        "exact l2 at a size above 128",
        f"solver size graph arcs instances coverage mean_seconds max_seconds peak_mb {LOSSES}",
    ),
    "squared_cost": Builder(
        squared_cost.squared_cost,
        squared_cost.parts,
        "p = 2",
        "size solver class pairs mean_seconds max_seconds over_engine",
        p=2,
    ),
}


def build(name: str, runs: pd.DataFrame) -> Table:
    """One table. If the run lacks its data, it says what that would take."""
    builder = BUILDERS[name]
    chosen = views.of_power(runs, builder.p)
    chosen = chosen if builder.takes_all_runs else views.one_run_each(chosen)
    rows, shown = builder.build(chosen) if len(chosen) or name == "claims" else ([], chosen)
    flat = _without(rows, "evidence")
    return Table(
        name,
        flat,
        columns=columns_of(flat) or builder.columns.split(),
        parts=builder.layout(rows, shown) if rows else [],
        lack="" if rows else f"Empty: it needs {builder.needs}, which this run lacks.",
        dataset=views.dataset_notice(runs, set(shown["size"])),
        machine=views.machine_notice(runs),
    )
