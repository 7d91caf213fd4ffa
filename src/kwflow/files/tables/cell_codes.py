"""Places that are written as text: the cells of European statistical grids, and WKT points."""

import re

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.ground import Floats
from kwflow.core.located import System
from kwflow.files.rasters.geography import NUMBER, epsg
from kwflow.files.tables.table import Table

# CRS3035RES1000mN3210000E4321000, or the short forms 1kmN3210E4321 and 1kmE4321N3210.
CODE = re.compile(
    r"(?:[A-Z]{2}_)?(?:CRS(?P<system>\d+)RES)?(?P<size>\d+)(?P<unit>k?m)"
    r"(?:N(?P<north>-?\d+)E(?P<east>-?\d+)|E(?P<east2>-?\d+)N(?P<north2>-?\d+))"
    rf"|(?:SRID=(?P<srid>\d+);)?POINT ?\( ?(?P<x>{NUMBER}) (?P<y>{NUMBER}) ?\)",
    re.IGNORECASE,
)


def column_of_codes(table: Table) -> int | None:
    """The column that names each row's place by a code, if there is one."""
    for column in range(min(table.width, 8)):
        if table.height and table.is_text(column):
            last = table.lines[-1].cells[column] if table.lines else table.rest.iloc[-1, column]
            if CODE.fullmatch(str(last)):
                return column
    return None


def first_line_is_header(table: Table, column: int) -> bool:
    """Whether the first line is a header although it holds numbers, as `GRD_ID,2011,2021` is."""
    unread = table.header is None and bool(table.lines)
    return unread and not CODE.fullmatch(table.lines[0].cells[column])


def centres(table: Table, column: int) -> tuple[tuple[Floats, Floats], System | None]:
    """The x and y of each row.

    A cell's code gives its lower left corner, and its centre is taken.
    """
    x, y = np.empty((2, table.height))
    systems = set()
    for row, label in enumerate(table.labels(column)):
        code = CODE.fullmatch(label)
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
    return (x, y), epsg(int(system)) if system else None
