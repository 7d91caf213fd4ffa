"""A table, its kinds of cell, and how people read them."""

import re
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from numbers import Integral
from string import ascii_lowercase
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from kwflow.study.report import outputs, views
from kwflow.study.runs.rows import RUN

Cells = dict[str, Any]
NUMBER = re.compile(r"[\d,.]+(e[-+]\d+)?")
UNITS = {"_seconds": " (s)", "_percent": " (%)", "_mb": " (MB)"}


class Partial(NamedTuple):
    """A statistic of only those solves that finished. It is never shown as a plain number."""

    value: float
    solved: int
    attempted: int


class Sampled(NamedTuple):
    """A statistic of only some of the pairs. It is marked, and never set beside the paper's."""

    value: float


class Beside(NamedTuple):
    """Our figure, and what the paper prints for the same instances."""

    value: float
    printed: str


class Noted(NamedTuple):
    """A cell with marks, and the sentences that explain them under the table."""

    cell: Any
    notes: tuple[str, ...]


def noted(cell: Any, *notes: str) -> Any:
    """The cell with those notes that are not empty."""
    given = tuple(filter(None, notes))
    return Noted(cell, given) if given and cell is not None else cell


def notes_of(cell: Any) -> tuple[str, ...]:
    return cell.notes if isinstance(cell, Noted) else ()


def plain(cell: Any) -> Any:
    """A cell without its notes."""
    return cell.cell if isinstance(cell, Noted) else cell


LEGENDS = {
    Beside: "In brackets is what the paper prints for the same instances.",
    Sampled: "A star marks a sample of the pairs, which is not comparable with a figure for all. "
    "A mean over a sample weighs its classes equally.",
}


class Part(NamedTuple):
    """One grid as people read it, with all that explains it."""

    title: str
    head: list[str]
    body: list[list[str]]
    is_text: list[bool]  # for each column: it holds words, which are set flush left
    legend: str
    footnotes: list[str]

    def grid(self) -> list[list[str]]:
        return [self.head, *self.body]


def part_of(title: str, rows: Sequence[Cells], remarks: Iterable[str] = ()) -> Part:
    """Lay out rows of cells. Each distinct note gets a letter."""
    columns = columns_of(rows)
    cells = [[row.get(column) for column in columns] for row in rows]
    notes = dict.fromkeys(note for line in cells for cell in line for note in notes_of(cell))
    marks = {note: f"({_letters(number)})" for number, note in enumerate(notes)}

    def text(column: str, cell: Any) -> str:
        own = "".join(marks[note] for note in notes_of(cell))
        return shown(column, cell) + (f" {own}" if own else "")

    kinds = {type(plain(cell)) for line in cells for cell in line}
    legends = [legend for kind, legend in LEGENDS.items() if kind in kinds]
    return Part(
        title,
        head=[heading(column) for column in columns],
        body=[list(map(text, columns, line)) for line in cells],
        is_text=[_holds_words(column) for column in zip(*cells, strict=True)],
        legend=" ".join(filter(None, [*legends, *remarks])),
        footnotes=[f"{mark} {note}" for note, mark in marks.items()],
    )


def _letters(number: int) -> str:
    """From a to z, and then aa to zz."""
    repeats, place = divmod(number, len(ascii_lowercase))
    return ascii_lowercase[place] * (repeats + 1)


def _holds_words(cells: Iterable[Any]) -> bool:
    filled = [plain(cell) for cell in cells if cell not in (None, "")]
    return all(isinstance(cell, str) and not NUMBER.fullmatch(cell) for cell in filled)


def columns_of(rows: Iterable[Cells]) -> list[str]:
    """The columns that any of the rows has, in order."""
    return list(dict.fromkeys(column for row in rows for column in row))


@dataclass
class Table:
    """Rows of cells by column, for the CSV file, and the same as people read them."""

    name: str
    rows: list[Cells]
    columns: list[str]
    parts: list[Part]
    lack: str  # why it is empty, if it is
    dataset: str
    machine: str

    @property
    def origin(self) -> str:
        return f"Data: {self.dataset}. Machine: {self.machine}."

    @property
    def caption(self) -> str:
        return " ".join(filter(None, [outputs.caption_text(self.name), self.lack]))


def heading(column: str) -> str:
    """A column's name in words, with its unit."""
    for suffix, unit in UNITS.items():
        column = column.replace(suffix, unit)
    return column if column.startswith("F_") else column.replace("_", " ")


def shown(column: str, cell: Any) -> str:
    """A cell as people read it."""
    match cell:
        case None:
            return ""
        case str():
            return cell
        case Noted(inner, _):
            return shown(column, inner)
        case Partial(value, solved, attempted):
            return f"{shown(column, value)} ({solved} of {attempted})"
        case Sampled(value):
            return f"{shown(column, value)}*"
        case Beside(value, printed):
            return f"{shown(column, value)} [{printed}]"
        case Integral():
            return f"{int(cell):,}"
    if column.endswith("_percent"):
        return f"{cell:.3f}"
    if column.startswith("paper"):
        return f"{cell:g}"
    return f"{cell:,.0f}" if cell >= 999.5 else f"{cell:.3g}"


def statistic(rows: pd.DataFrame, values: pd.Series, how: str) -> float | Partial | None:
    """The "mean", "std" or "max" of the values that are there, one for each of the rows.

    A missing one was attempted and not solved.
    """
    is_known = values.notna().to_numpy()
    known = values.to_numpy(float)[is_known]
    if len(known) < (2 if how == "std" else 1):
        return None
    if how == "max":
        value = known.max()
    else:
        weights = views.class_weights(rows if is_known.all() else rows[is_known])
        value = weights @ known if how == "mean" else np.sqrt(np.cov(known, aweights=weights))
    return float(value) if is_known.all() else Partial(float(value), len(known), len(values))


def later_run(rows: pd.DataFrame) -> str:
    """A note for a cell whose times are not of the first run, or nothing."""
    number = rows[RUN].max()
    if number == 1:
        return ""
    return f"Timed in {views.run_name(rows, number)}; compare times only within one run."


def finished_seconds(rows: pd.DataFrame) -> pd.Series:
    """The time of each solve, or NaN if it did not finish."""
    return rows["solve_seconds"].where(rows["status"].isin(views.FINISHED))


def why_missing(rows: pd.DataFrame, values: pd.Series) -> str:
    """The statuses of the rows that have no value."""
    statuses = rows.loc[values.isna(), "status"].replace("optimal", "no exact value")
    return ", ".join(statuses.unique())
