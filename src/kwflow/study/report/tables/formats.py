"""A table as CSV, Markdown and LaTeX. Whatever a user named stays text in each."""

import csv
import io
import re
from numbers import Integral
from typing import Any

import pandas as pd

from kwflow.files.writing import as_text_cell
from kwflow.study import folder
from kwflow.study.report import outputs, views
from kwflow.study.report.tables import contents
from kwflow.study.report.tables.contents import Partial, Table

LATEX = {character: f"\\{character}" for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "|": r"\textbar{}",
    '"': "''",
    "[": "{[}",  # after \\, a bracket or a star would be read as its argument
    "*": "{*}",
    "\n": " ",
}


def heading(column: str) -> str:
    return (
        column.replace("_seconds", " (s)")
        .replace("_percent", " (%)")
        .replace("_mb", " (MB)")
        .replace("_", " ")
    )


def shown(column: str, value: Any) -> str:
    """A cell as people read it."""
    if isinstance(value, Partial):
        return f"{shown(column, value.value)} ({value.solved} of {value.attempted})"
    if value is None or isinstance(value, str):
        return value or ""
    if isinstance(value, Integral):
        return f"{int(value):,}"
    if column.endswith("_percent"):
        return f"{value:.3f}"
    return (
        f"{value:,.0f}"
        if value >= 1000
        else f"{value:g}"
        if column.startswith("paper")
        else f"{value:.3g}"
    )


def grid(table: Table) -> list[list[str]]:
    """The headings, and then each row."""
    return [
        [*map(heading, table.columns)],
        *([shown(c, row.get(c)) for c in table.columns] for row in table.rows),
    ]


def is_text(table: Table, column: str) -> bool:
    return all(isinstance(row.get(column) or "", str) for row in table.rows)


def as_csv(table: Table, runs: pd.DataFrame) -> str:
    def cell(column: str, value: Any) -> Any:
        return as_text_cell(shown(column, value)) if isinstance(value, str | Partial) else value

    text = io.StringIO()
    writer = csv.writer(text, lineterminator="\n")
    origin = [views.dataset_notice(runs), views.machine_notice(runs)]
    writer.writerow([*(table.columns or ["note"]), "dataset", "machine"])
    rows = [[cell(column, row.get(column)) for column in table.columns] for row in table.rows] or [
        table.notes[:1]
    ]
    writer.writerows([*row, *origin] for row in rows)
    return text.getvalue()


def markdown_text(text: str) -> str:
    text = text.replace("&", "&amp;").replace("<", "&lt;").replace("\n", " ")
    return re.sub(r"([\\`*\[\]|$~]|(?<![^\W_])_|_(?![^\W_]))", r"\\\1", text)


def markdown_grid(table: Table) -> str:
    lines = [[markdown_text(cell) for cell in line] for line in grid(table)]
    lines.insert(1, ["---" if is_text(table, column) else "--:" for column in table.columns])
    return "\n".join(f"| {' | '.join(line)} |" for line in lines) if table.rows else ""


def as_markdown(table: Table) -> str:
    parts = [
        markdown_text(table.caption),
        markdown_grid(table),
        markdown_text(" ".join(table.notes)),
    ]
    return "\n\n".join(filter(None, parts)) + "\n"


def as_latex(table: Table) -> str:
    def text(words: str) -> str:
        return words.translate(str.maketrans(LATEX))

    lines = [
        r"\begin{table}",
        r"\centering\small",
        f"\\caption{{{text(' '.join([table.caption, *table.notes]))}}}",
    ]
    if table.rows:
        cells = grid(table)
        widths = [max(len(line[i]) for line in cells) for i in range(len(table.columns))]
        kinds = zip(widths, (is_text(table, column) for column in table.columns), strict=True)
        layout = "".join(
            "p{4cm}" if width > 40 else "l" if words else "r" for width, words in kinds
        )
        head, *body = (" & ".join(map(text, line)) + r" \\" for line in cells)
        lines += [
            f"\\begin{{tabular}}{{{layout}}}",
            r"\hline",
            head,
            r"\hline",
            *body,
            r"\hline",
            r"\end{tabular}",
        ]
    return "\n".join([*lines, r"\end{table}", ""])


def write_tables(runs: pd.DataFrame) -> None:
    for name in outputs.TABLES:
        table = contents.build(name, runs)
        for suffix, text in (
            ("csv", as_csv(table, runs)),
            ("md", as_markdown(table)),
            ("tex", as_latex(table)),
        ):
            folder.write(outputs.table(name, suffix), text)
