"""A table, whether its rows were split into cells or came as columns of numbers."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import System
from kwflow.files.options import Options
from kwflow.files.tables import numerals
from kwflow.files.tables.cells import Line
from kwflow.files.tables.numerals import is_missing, looks_numeric


@dataclass
class Table:
    """Rows of one length: first `lines` of text, then the rows of the data frame `rest`.

    `header` is there if a row of names stood above them.
    """

    name: str
    header: list[str] | None
    lines: list[Line]
    delimiter: str  # empty unless it came from text
    options: Options
    skipped: int = 0  # empty columns to its left
    rest: Any = None
    line_in_rest: Callable[[int], int] | None = None  # the line of the file that holds a row
    kind: str = "table"
    has_remarks: bool = False  # some lines of its file are not part of it
    units: Mapping[str, str] = field(default_factory=dict)  # of columns, where it declares them
    system: System | None = None
    _loose: dict[int, Floats] = field(default_factory=dict)

    @property
    def width(self) -> int:
        if self.rest is not None:
            return int(self.rest.shape[1])
        return len(self.lines[0].cells) if self.lines else len(self.header or [])

    @property
    def height(self) -> int:
        return len(self.lines) + (0 if self.rest is None else len(self.rest))

    @property
    def names(self) -> list[str]:
        return self.header or [f"column {i + 1}" for i in range(self.width)]

    def notify(self, message: str) -> None:
        self.options.notify(f"{self.name}: {message}")

    def advise(self, message: str) -> None:
        """Give a notice that names a flag."""
        self.notify(self.options.advice(message))

    def refusal(self, message: str) -> InputError:
        """A refusal that names a flag."""
        return InputError(self.options.advice(f"{self.name}: {message}"))

    def is_empty(self, column: int) -> bool:
        """Whether every cell of a column is missing."""
        if not all(map(is_missing, self.cells(column))):
            return False
        return self.rest is None or bool(self._rest(column).isna().all())

    def take_first_line(self) -> list[str]:
        self._loose.clear()
        return self.lines.pop(0).cells

    def place(self, row: int) -> str:
        """Where a row stands in the file, for a message."""
        if row < len(self.lines):
            return f"line {self.lines[row].number}"
        if self.line_in_rest is None:
            return f"row {row + 1}"
        return f"line {self.line_in_rest(row - len(self.lines))}"

    def cells(self, column: int) -> list[str]:
        """The cells of a column as they were spelt. Of a large table, these are only the first."""
        return [line.cells[column] for line in self.lines]

    def labels(self, column: int) -> list[str]:
        """The whole column, as text."""
        if self.rest is None:
            return self.cells(column)
        rest = self._rest(column)
        texts = rest.astype(object).where(rest.notna(), "").tolist()
        return self.cells(column) + [str(text).strip() for text in texts]

    def is_text(self, column: int) -> bool:
        """Whether most filled cells of a column are not numbers."""
        if self.rest is not None:
            return bool(self._rest(column).dtype.kind not in "biuf")
        filled = [cell for cell in self.cells(column) if not is_missing(cell)]
        return 2 * sum(map(looks_numeric, filled)) < len(filled)

    def loose(self, column: int) -> Array:
        """A column's values, to judge what it is for: NaN where a cell is not a number."""
        if column not in self._loose:
            values = np.full(self.height, np.nan)
            values[: len(self.lines)] = [numerals.loosely(cell) for cell in self.cells(column)]
            if self.rest is not None and not self.is_text(column):
                values[len(self.lines) :] = _as_numbers(self._rest(column))
            self._loose[column] = values
        return self._loose[column]

    def values_or_labels(self, column: int) -> Array:
        return np.array(self.labels(column)) if self.is_text(column) else self.loose(column)

    def numbers(self, columns: list[int]) -> Floats:
        """The values of these columns. A cell that is neither a number nor missing is refused."""
        self._loose.clear()  # the judging is over, and a large table needs the memory
        values = np.empty((self.height, len(columns)), order="F")
        self._parse_lines(columns, values)
        if self.rest is not None:
            parts = [part for _, part in self.rest.items()]
            for k, column in enumerate(columns):
                if parts[column].dtype.kind not in "biuf":
                    raise InputError(f"{self.name}: {self.names[column]!r} does not hold numbers")
                values[len(self.lines) :, k] = _as_numbers(parts[column])
        return values

    def _rest(self, column: int) -> Any:
        return self.rest.iloc[:, column]

    def decimal_mark(self, columns: list[int]) -> str:
        """The mark that was asked for, or else the one that these columns show."""
        if self.options.decimal:
            return self.options.decimal
        cells = [(line.number, line.cells[i]) for line in self.lines for i in columns]
        if self.delimiter != ";" and not any("," in cell for _, cell in cells):
            return "."
        numeric = (entry for entry in cells if looks_numeric(entry[1]))
        return numerals.decimal_mark(numeric, self.delimiter, self.name, self.options)

    def _parse_lines(self, columns: list[int], values: Floats) -> None:
        decimal = self.decimal_mark(columns)
        for line, target in zip(self.lines, values, strict=False):
            row = [line.cells[i] for i in columns]
            try:
                if decimal != "." or "_" in "".join(row):
                    raise ValueError
                target[:] = list(map(float, row))
            except ValueError:
                target[:] = [self._number(line, i, decimal) for i in columns]

    def _number(self, line: Line, column: int, decimal: str) -> float:
        try:
            return numerals.parse(line.cells[column], decimal)
        except ValueError:
            raise self.refusal(
                f"line {line.number}, column {column + 1}: "
                f"{line.cells[column][:40]!r} is not a number; correct it, or see --header, "
                "--index and --decimal"
            ) from None


def _as_numbers(series: Any) -> Array:
    """A numeric pandas series as an array, with NaN for what is missing."""
    if isinstance(series.dtype, np.dtype):
        return np.asarray(series.to_numpy())
    return np.asarray(series.to_numpy(np.float64, na_value=np.nan))
