"""Whether a table is a list of points or a matrix."""

from kwflow.core.errors import InputError
from kwflow.core.located import Histogram
from kwflow.files.tables.matrices import as_matrix, looks_like_a_pivot
from kwflow.files.tables.points import as_points
from kwflow.files.tables.table import Table


def histograms_in(table: Table) -> list[Histogram]:
    """Read a table as a list of points if it is one, and else as a matrix."""
    if table.header is None and table.options.header:
        table.header = table.take_first_line()
    if not table.height:
        raise InputError(f"{table.name}: it holds no numbers beside its labels")
    may_be_points = table.options.index is None and not looks_like_a_pivot(table)
    return as_points(table, by_structure=may_be_points) or [as_matrix(table)]
