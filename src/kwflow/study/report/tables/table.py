"""A table, its kinds of cell, and how people read them."""

from dataclasses import dataclass, replace
from numbers import Integral
from typing import Any, NamedTuple

import pandas as pd

from kwflow.study.report import outputs, views

Cells = dict[str, Any]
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


@dataclass
class Table:
    """Rows of cells by column. One that is `by_solver` is shown as a table for each solver."""

    name: str
    rows: list[Cells]
    remarks: list[str]  # what its marks mean and its times cover, or why it is empty
    dataset: str
    machine: str
    by_solver: bool = False

    @property
    def notes(self) -> list[str]:
        return [*self.remarks, f"Data: {self.dataset}.", f"Machine: {self.machine}."]

    @property
    def columns(self) -> list[str]:
        return list(dict.fromkeys(column for row in self.rows for column in row))

    @property
    def caption(self) -> str:
        return outputs.caption_text(self.name)

    def parts(self) -> dict[str, "Table"]:
        """The tables to show, by their titles. A single one has no title."""
        if not self.by_solver:
            return {"": self} if self.rows else {}
        rows: dict[str, list[Cells]] = {}
        for row in self.rows:
            cells = dict(row)
            rows.setdefault(views.label(cells.pop("solver")), []).append(cells)
        return {title: replace(self, rows=own, by_solver=False) for title, own in rows.items()}

    def is_text(self, column: str) -> bool:
        """Whether a column holds words, which are set flush left."""
        return all(isinstance(row.get(column) or "", str) for row in self.rows)

    def grid(self) -> list[list[str]]:
        """The headings, and then each row, as people read them."""
        columns = self.columns
        body = [[shown(column, row.get(column)) for column in columns] for row in self.rows]
        return [[heading(column) for column in columns], *body]


def heading(column: str) -> str:
    """A column's name in words, with its unit."""
    for suffix, unit in UNITS.items():
        column = column.replace(suffix, unit)
    return column.replace("_", " ")


def shown(column: str, cell: Any) -> str:
    """A cell as people read it."""
    match cell:
        case None:
            return ""
        case str():
            return cell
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


def statistic(values: pd.Series, how: str) -> float | Partial | None:
    """A statistic of the values that are there. A missing one was attempted and not solved."""
    value = values.agg(how)
    if pd.isna(value):
        return None
    if values.isna().any():
        return Partial(float(value), int(values.count()), len(values))
    return float(value)


def finished_seconds(rows: pd.DataFrame) -> pd.Series:
    """The time of each solve, or NaN if it did not finish."""
    return rows["solve_seconds"].where(rows["status"].isin(views.FINISHED))


def why_missing(rows: pd.DataFrame, values: pd.Series) -> str:
    """The statuses of the rows that have no value."""
    statuses = rows.loc[values.isna(), "status"].replace("optimal", "no exact value")
    return ", ".join(statuses.unique())
