"""Places that are written as text: the cells of European statistical grids, and WKT points."""

import re

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.located import System
from kwflow.files.reference_systems import system_of
from kwflow.files.tables.numerals import PLACE
from kwflow.files.tables.table import Table

OTHER_SHAPE = re.compile(r"(SRID=\d+;)?(POINT ?(Z|M|ZM)? ?\(|MULTI\w+ ?\(|LINESTRING|POLYGON ?\()")


def column_of(table: Table, pattern: re.Pattern[str]) -> int | None:
    """The first column whose last cell starts with that pattern, if there is one."""
    last = table.lines[-1].cells if table.lines else table.rest.iloc[-1].tolist()
    texts = (column for column, cell in enumerate(last) if pattern.match(str(cell)))
    return next((column for column in texts if table.is_text(column)), None)


def column_of_codes(table: Table) -> int | None:
    """The column that names each row's place by a code, if there is one."""
    return column_of(table, re.compile(rf"(?:{PLACE.pattern})$", re.IGNORECASE))


def refuse_other_shapes(table: Table) -> None:
    """A table that has only lines, areas or points on three axes to place it is no matrix."""
    if (column := column_of(table, OTHER_SHAPE)) is not None:
        raise InputError(
            f"{table.name}: {table.names[column]!r} holds other shapes than points on two axes; "
            "give the x and y of each, or of its centre"
        )


def first_line_is_header(table: Table, column: int) -> bool:
    """Whether the first line is a header although it holds numbers, as `GRD_ID,2011,2021` is."""
    unread = table.header is None and bool(table.lines)
    return unread and not PLACE.fullmatch(table.lines[0].cells[column])


def centres(table: Table, column: int) -> tuple[tuple[Floats, Floats], System | None]:
    """The x and y of each row.

    A cell's code gives its lower left corner, and its centre is taken.
    """
    x, y = np.empty((2, table.height))
    systems = set()
    for row, label in enumerate(table.labels(column)):
        code = PLACE.fullmatch(label)
        if not code:
            raise InputError(
                f"{table.name}: {table.place(row)}: {label[:40]!r} is not a place like the others; "
                "correct or drop it"
            )
        systems.add(code["system"] or code["srid"])
        if code["x"]:
            x[row] = float(code["x"])
            y[row] = float(code["y"])
            continue
        size = int(code["size"]) * (1000 if code["unit"].lower() == "km" else 1)
        # The short forms leave out the zeros in which the size ends.
        factor = 1 if code["system"] else 10 ** (len(str(size)) - len(str(size).rstrip("0")))
        x[row] = int(code["east"] or code["east2"]) * factor + size / 2
        y[row] = int(code["north"] or code["north2"]) * factor + size / 2
    if len(systems) > 1:
        raise InputError(f"{table.name}: its cells are in several reference systems; split it")
    system = systems.pop()
    return (x, y), system_of(f"EPSG:{system}") if system else None
