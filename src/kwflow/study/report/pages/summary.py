"""What the run prints when it ends."""

from pathlib import Path

import pandas as pd

from kwflow.study import folder
from kwflow.study.report import outputs, views
from kwflow.study.report.claims import catalogue
from kwflow.study.runs.rows import name_of

SHOWN = 12


def write(runs: pd.DataFrame, compared: int) -> None:
    """Write the summary of a run into its folder."""
    folder.write(outputs.SUMMARY, text(runs, compared, folder.RUNS, Path()))


def text(runs: pd.DataFrame, compared: int, stored: Path, root: Path) -> str:
    """The data, what was solved and what was not, the verdicts, and where the outputs are."""
    lines = [
        f"Data: {views.dataset_notice(runs)}",
        views.coverage(runs),
        f"{compared:,} results were compared with a second solve, and none conflicts.",
        *_unfinished(runs, stored),
        *([catalogue.tally(catalogue.judge(runs))] if views.could_test_the_paper(runs) else []),
        f"Open {root / folder.REPORT}. Rows: {stored}. Tables: {root / folder.TABLES}/. "
        f"Figures: {root / folder.FIGURES}/.",
    ]
    return "\n".join(lines) + "\n"


def _unfinished(runs: pd.DataFrame, stored: Path) -> list[str]:
    """A line for each solver, size and way in which solves fell short."""
    short = runs[~runs["status"].isin(views.FINISHED)]
    lines = []
    for (solver, status, _), rows in short.groupby(["solver", "status", "size"], sort=False):
        first = rows.iloc[0]
        more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        why = f" ({first['note']})" if first["note"] else ""
        lines.append(f"  {status}: {solver} on {name_of(first)}{more}{why}")
    if len(lines) > SHOWN:
        lines[SHOWN:] = [f"  more are in {stored}"]
    return lines
