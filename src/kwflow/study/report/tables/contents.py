"""Every table as a function of the runs, with its notes."""

from collections.abc import Callable
from typing import NamedTuple

import pandas as pd

from kwflow.study.report import views
from kwflow.study.report.claims import catalogue
from kwflow.study.report.tables import long_forms, paper_shaped
from kwflow.study.report.tables.table import Beside, Cells, Sampled, Table
from kwflow.study.runs import timing


class Builder(NamedTuple):
    """How a table is made, and what a run needs in order to fill it."""

    build: Callable[[pd.DataFrame], long_forms.Built]
    needs: str
    by_solver: bool = False


def _claims(runs: pd.DataFrame) -> long_forms.Built:
    verdicts = [verdict._asdict() for verdict in catalogue.judge(runs)]
    return verdicts, runs.iloc[:0]


EXACT_GRAPH = "a solver on an exact reduced graph"
ERRORS = "the ground l2, with an L below N-1 and the exact value of its pairs"
CAUCHY = "the class CauchyDensity, and the ground l2 with an L below N-1"
BUILDERS = {
    "claims": Builder(_claims, ""),
    "table_2": Builder(paper_shaped.table_2, EXACT_GRAPH, by_solver=True),
    "table_3": Builder(paper_shaped.table_3, ERRORS, by_solver=True),
    "table_4": Builder(paper_shaped.table_4, ERRORS),
    "table_5": Builder(paper_shaped.table_5, CAUCHY, by_solver=True),
    "exact_times": Builder(long_forms.exact_times, EXACT_GRAPH),
    "approximation_error": Builder(long_forms.approximation_error, ERRORS),
    "error_by_class": Builder(long_forms.error_by_class, ERRORS),
    "large_images": Builder(long_forms.large_images, CAUCHY),
    "systems": Builder(long_forms.systems, "a solver on the bipartite graph with the ground l2"),
    "beyond_the_paper": Builder(long_forms.beyond_the_paper, "exact l2 at a size above 128"),
}
KEYS = {
    Beside: "In brackets is what the paper prints for the same instances.",
    Sampled: "A star marks a sample of the pairs, which is not comparable with a figure for all.",
}


def build(name: str, runs: pd.DataFrame) -> Table:
    """One table. If the run lacks its data, its remark says what that would take."""
    builder = BUILDERS[name]
    rows, shown = builder.build(timing.comparable(runs))
    remarks = [*_keys(rows), views.timing_notice(shown)]
    if not rows:
        remarks = [f"Empty: it needs {builder.needs}, which this run lacks."]
    return Table(
        name,
        rows,
        remarks=list(filter(None, remarks)),
        dataset=views.dataset_notice(runs, set(shown["size"])),
        machine=views.machine_notice(runs),
        by_solver=builder.by_solver,
    )


def _keys(rows: list[Cells]) -> list[str]:
    """What the marks in these rows mean."""
    kinds = {type(cell) for row in rows for cell in row.values()}
    return [meaning for kind, meaning in KEYS.items() if kind in kinds]
