"""Tables in text files and workbooks."""

from kwflow.files.options import Options
from kwflow.files.source import ZIP, Source
from kwflow.files.tables import bulk
from kwflow.files.tables.cells import Cells, decode, numbered_lines, text_cells
from kwflow.files.tables.table import Table
from kwflow.files.tables.table_finder import find_table
from kwflow.files.tables.workbook import OLD_EXCEL, workbook_cells


def _is_workbook(source: Source) -> bool:
    return source.start.startswith((ZIP, OLD_EXCEL))


def read_cells(source: Source, options: Options) -> Cells:
    """All cells of a text file or a workbook."""
    if _is_workbook(source):
        return workbook_cells(source, options)
    lines = numbered_lines(decode(source.path.read_bytes(), source.name))
    return text_cells(lines, source.name, options)


def read_table(source: Source, options: Options) -> Table:
    """The table in a text file or a workbook, by the fast path where that is safe."""
    table = None if _is_workbook(source) else bulk.read_plain_table(source, options)
    if table is None:
        cells = read_cells(source, options)
        table = find_table(cells, source.name, options)
        filled = sum(any(line.cells) for line in cells.lines)
        table.has_remarks = filled > table.height or bool(options.account.lines_left_out)
    table.kind = "workbook" if _is_workbook(source) else "text"
    return table
