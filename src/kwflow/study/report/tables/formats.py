"""A table as CSV and as Markdown. Whatever a user named stays text in each."""

import csv
import io
import re
from typing import Any

import pandas as pd

from kwflow.files.writing import as_text_cell
from kwflow.study import folder
from kwflow.study.report import outputs
from kwflow.study.report.tables import contents
from kwflow.study.report.tables.latex import as_latex
from kwflow.study.report.tables.table import Beside, Part, Partial, Sampled, Table, plain, shown

# Characters that are markup anywhere, and an underscore unless it is inside a word.
MARKUP = re.compile(r"[\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_])")


def _csv_cell(column: str, cell: Any) -> Any:
    """Our figure with all its digits. One from unfinished solves stays text."""
    if isinstance(cell, str | Partial):
        return as_text_cell(shown(column, cell))
    return cell.value if isinstance(cell, Beside | Sampled) else cell


def as_csv(table: Table) -> str:
    """One row for each of the table's, each with the data and the machine that it comes from."""
    columns = table.columns
    rows = [[_csv_cell(column, plain(row.get(column))) for column in columns] for row in table.rows]
    if not rows:
        columns = list(dict.fromkeys([*columns, "note"]))
        rows = [[table.lack if column == "note" else None for column in columns]]
    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    writer.writerow([*columns, "dataset", "machine"])
    origin = [as_text_cell(table.dataset), as_text_cell(table.machine)]
    writer.writerows([*row, *origin] for row in rows)
    return text.getvalue()


def markdown_text(text: str) -> str:
    """Escape a text, so that Markdown shows it as it is."""
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace("\n", " ")
    return MARKUP.sub(r"\\\g<0>", text)


def markdown_part(part: Part) -> str:
    """One grid under its title, with its legend and its footnotes."""
    head, *body = ([markdown_text(cell) for cell in line] for line in part.grid())
    alignments = ["---" if is_text else "--:" for is_text in part.is_text]
    blocks = [
        f"**{markdown_text(part.title)}**" if part.title else "",
        "\n".join(f"| {' | '.join(line)} |" for line in [head, alignments, *body]),
        markdown_text(part.legend),
        "\n".join(f"- {markdown_text(footnote)}" for footnote in part.footnotes),
    ]
    return "\n\n".join(filter(None, blocks))


def markdown_grids(table: Table) -> str:
    """Each part of a table, without the caption and the origin."""
    return "\n\n".join(map(markdown_part, table.parts))


def as_markdown(table: Table) -> str:
    """The caption, the table and where it comes from."""
    blocks = [markdown_text(table.caption), markdown_grids(table), markdown_text(table.origin)]
    return "\n\n".join(filter(None, blocks)) + "\n"


def write_tables(runs: pd.DataFrame) -> None:
    """Write every table in every format."""
    for name in outputs.TABLES:
        table = contents.build(name, runs)
        folder.write(outputs.table(name, "csv"), as_csv(table))
        folder.write(outputs.table(name, "md"), as_markdown(table))
        folder.write(outputs.table(name, "tex"), as_latex(table))
