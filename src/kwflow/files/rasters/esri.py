"""ESRI ASCII grids."""

import codecs
import re

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Located, without_no_data
from kwflow.files.options import Options
from kwflow.files.rasters import geography
from kwflow.files.rasters.geography import Affine
from kwflow.files.source import Source, decoding
from kwflow.files.tables.cells import decode

KEYS = r"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?"
HEADER_LINE = re.compile(rf"\s*({KEYS})[ \t]+(\S+)[ \t]*(?=[\r\n])", re.IGNORECASE)


def is_esri_grid(source: Source) -> bool:
    """Whether a file starts with the header of an ESRI grid."""
    start = source.start.replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16).lower()
    return bool(HEADER_LINE.match(start.decode("latin-1"))) and b"ncols" in start


def read_esri_grid(source: Source, options: Options) -> Located:
    """Read the values, the place and the no-data marker of an ESRI grid."""
    text = decode(source.path.read_bytes(), source.name).replace(",", ".")
    with decoding(source, "ESRI grid"):
        header: dict[str, float] = {}
        position = 0
        while entry := HEADER_LINE.match(text, position):
            key = entry[1].lower().replace("centre", "center").removesuffix("_value")
            header[key] = float(entry[2])
            position = entry.end()
        affine = _affine(header, source.name)
        shape = int(header["nrows"]), int(header["ncols"])
        options.check_size(shape, source.name)
        # Rows may be wrapped anywhere, so only the count of the values matters.
        rows = [np.array(line.split(), float) for line in text[position:].splitlines()]
        values = np.concatenate(rows)
    if values.size != shape[0] * shape[1]:
        raise InputError(
            f"{source.name}: its header promises {shape[0]}x{shape[1]} values, "
            f"but it holds {values.size:,}"
        )
    values = values.reshape(shape)
    marker = header.get("nodata", -9999.0)  # the format's default
    masses, no_data = without_no_data(values, geography.equal_to_marker(values, marker))
    grid = Located(source.name, masses, no_data=no_data, description="ESRI grid")
    return geography.placed(grid, affine, geography.system_beside(source))


def _affine(header: dict[str, float], name: str) -> Affine:
    """Where the header places the grid. It may name the corner or the centre of the lowest cell."""
    try:
        wide, tall = (
            (header["cellsize"],) * 2 if "cellsize" in header else (header["dx"], header["dy"])
        )
        x = header["xllcenter"] if "xllcenter" in header else header["xllcorner"] + wide / 2
        y = header["yllcenter"] if "yllcenter" in header else header["yllcorner"] + tall / 2
        return Affine((x, y + (header["nrows"] - 1) * tall), (wide, 0.0), (0.0, -tall))
    except KeyError as missing:
        lacking = str(missing).replace("dx", "cellsize")
        raise InputError(f"{name}: the header of this ESRI grid lacks {lacking}") from None
