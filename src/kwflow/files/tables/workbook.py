"""From an Excel workbook to rows of cells."""

import re
import warnings
import zipfile
from typing import Any

from kwflow.core.errors import InputError
from kwflow.files.options import Options
from kwflow.files.source import Source, decoding
from kwflow.files.tables.cells import MOST_CELLS, Cells, Line, check_extent
from kwflow.files.tables.numerals import is_datum
from kwflow.wording import listing

OLD_EXCEL = b"\xd0\xcf\x11\xe0"
FORMULA_TAG = re.compile(rb"<(?:\w+:)?f[ >]")


def workbook_cells(source: Source, options: Options) -> Cells:
    """The cells of the one sheet that holds numbers, or of the one that --sheet names."""
    import openpyxl

    if source.start.startswith(OLD_EXCEL):
        raise InputError(
            f"{source.name}: this is an old or protected Excel file; save it as .xlsx or .csv"
        )
    with (
        decoding(source, ".xlsx workbook"),
        source.path.open("rb") as file,
        warnings.catch_warnings(),
    ):
        warnings.simplefilter("ignore")  # about styles and extensions, which hold no numbers
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        sheets = [sheet for sheet in book.worksheets if sheet.title == options.sheet]
        if sheets:
            options.account.heeded.add("sheet")
        elif options.sheet is None or options.is_mask:
            sheets = [sheet for sheet in book.worksheets if sheet.sheet_state == "visible"]
        for sheet in sheets:
            sheet.reset_dimensions()  # some programs declare them wrongly
        has_formulas, uncalculated = _formulas_in(source)
        if has_formulas:
            formulas = openpyxl.load_workbook(file, read_only=True)
            for sheet in sheets:
                _check_formulas(sheet, formulas[sheet.title], uncalculated, source.name)
        every = {sheet.title: _lines(sheet, source.name, options) for sheet in sheets}
    filled = {
        title: lines
        for title, lines in every.items()
        if any(is_datum(cell) for line in lines for cell in line.cells)
    }
    if len(filled) != 1:
        found = f"the sheets {listing(filled)} all hold" if filled else "no chosen sheet holds"
        raise InputError(
            f"{source.name}: {found} numbers; name one of {listing(book.sheetnames, 30)} with "
            + options.advice("--sheet")
        )
    options.account.leave_out("sheet", [title for title in book.sheetnames if title not in filled])
    (lines,) = filled.values()
    width = max(len(line.cells) for line in lines)
    return Cells([Line(number, cells + [""] * (width - len(cells))) for number, cells in lines], "")


def _lines(sheet: Any, name: str, options: Options) -> list[Line]:
    """The rows of a sheet, as text."""
    lines = []
    count = 0
    for number, row in enumerate(sheet.iter_rows(values_only=True), 1):
        count += len(row)
        check_extent(count // max(len(row), 1), len(row), name, options)
        if count > MOST_CELLS:
            raise InputError(f"{name}: it has too many cells for a workbook; save it as CSV")
        lines.append(Line(number, [_cell_text(value) for value in row]))
    return lines


def _cell_text(value: object) -> str:
    return "" if value is None else str(int(value) if isinstance(value, bool) else value).strip()


def _formulas_in(source: Source) -> tuple[bool, bool]:
    """Whether there are formulas, and whether the workbook asks to be calculated when opened."""
    with zipfile.ZipFile(source.path) as archive:
        sheets = [name for name in archive.namelist() if "worksheets/" in name]
        settings = [name for name in archive.namelist() if name.endswith("workbook.xml")]
        return (
            any(FORMULA_TAG.search(archive.read(name)) for name in sheets),
            any(b'fullCalcOnLoad="1"' in archive.read(name) for name in settings),
        )


def _check_formulas(values: Any, formulas: Any, uncalculated: bool, name: str) -> None:
    """Refuse formulas without results. A program that writes them stores nothing, or else 0."""
    formulas.reset_dimensions()
    results = [
        result
        for stored, written in zip(values.iter_rows(), formulas.iter_rows(), strict=False)
        for result, cell in zip(stored, written, strict=False)
        if cell.data_type == "f"
    ]
    lacking = [cell for cell in results if cell.value is None and cell.data_type == "n"]
    if uncalculated and all(cell.value == 0 for cell in results):
        lacking = results
    if lacking:
        raise InputError(
            f"{name}: the formula in {values.title}!{lacking[0].coordinate} has no stored value; "
            "open the workbook in a spreadsheet program, calculate it, and save it again"
        )
