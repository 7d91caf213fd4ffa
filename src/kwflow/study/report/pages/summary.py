"""What the run prints when it ends."""

import pandas as pd

from kwflow.study import folder
from kwflow.study.report import outputs, views
from kwflow.study.report.claims import catalogue
from kwflow.study.report.tables import contents
from kwflow.study.runs.rows import name_of

SHOWN = 12


def write(runs: pd.DataFrame, compared: int) -> None:
    """Write the summary: the data, what was solved and what was not, and the tally of verdicts."""
    lines = [f"Data: {views.dataset_notice(runs)}", views.coverage(runs)]
    lines.append(f"{compared:,} results were compared with another solver's, and none conflicts.")
    unfinished = runs[~runs["status"].isin(views.FINISHED)].groupby(
        ["solver", "status", "size"], sort=False
    )
    for (solver, status, _), rows in list(unfinished)[:SHOWN]:
        first = rows.iloc[0]
        more = f" and {len(rows) - 1} more" if len(rows) > 1 else ""
        lines.append(
            f"  {status}: {solver} on {name_of(first)}{more}"
            + (f" ({first['note']})" if first["note"] else "")
        )
    if len(unfinished) > SHOWN:
        lines.append(f"  more are in {folder.RUNS}")
    built = (contents.build(name, runs) for name in outputs.TABLES)
    lines += [f"  {table.name}: {table.notes[0]}" for table in built if not table.rows]
    lines.append(catalogue.tally(catalogue.judge(runs)))
    lines.append(
        f"Open {folder.REPORT}. Rows: {folder.RUNS}. Tables: {folder.TABLES}/. Figures: "
        f"{folder.FIGURES}/."
    )
    folder.write(outputs.SUMMARY, "\n".join(lines) + "\n")
