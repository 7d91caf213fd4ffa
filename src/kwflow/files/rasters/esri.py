"""ESRI ASCII grids. GDAL reads them, once their text is plain and has been checked.

It would take a word for 0, drop surplus values, and put a grid without a corner at the origin.
"""

import codecs
import re

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Located
from kwflow.files.options import Options
from kwflow.files.rasters import gdal
from kwflow.files.source import Source, decoding
from kwflow.files.tables.cells import decode

KEYS = r"ncols|nrows|[xy]ll(?:corner|cent(?:er|re))|cellsize|d[xy]|nodata(?:_value)?"
HEADER_LINE = re.compile(rf"\s*({KEYS})[ \t]+(\S+)[ \t]*(?=[\r\n])", re.IGNORECASE)
CORNERS = (("xllcorner", "yllcorner"), ("xllcenter", "yllcenter"))
CELL_SIZES = (("cellsize",), ("dx", "dy"))


def is_esri_grid(source: Source) -> bool:
    """Whether a file starts with the header of an ESRI grid."""
    start = source.start.replace(b"\0", b"").lstrip(codecs.BOM_UTF8 + codecs.BOM_UTF16).lower()
    return bool(HEADER_LINE.match(start.decode("latin-1"))) and b"ncols" in start


def read_esri_grid(source: Source, options: Options) -> Located:
    """Read an ESRI grid, with the files beside it."""
    text = decode(source.path.read_bytes(), source.name).replace(",", ".")
    with decoding(source, "ESRI grid"):
        header = {"nodata": -9999.0}  # the format's default
        position = 0
        while entry := HEADER_LINE.match(text, position):
            key = entry[1].lower().replace("centre", "center").removesuffix("_value")
            header[key] = float(entry[2])
            position = entry.end()
        rows, columns = int(header.pop("nrows")), int(header.pop("ncols"))
        options.check_size((rows, columns), source.name)
        lines = text[position:].strip().splitlines()
        count = 0
        for line in lines:
            values = np.array(line.split(), float)
            if np.isinf(values).any():
                raise InputError(
                    f"{source.name}: it holds an infinite value; masses must be finite"
                )
            count += len(values)
    if count != rows * columns:
        raise InputError(
            f"{source.name}: its header promises {rows}x{columns} values, but it holds {count:,}"
        )
    for spellings in (CORNERS, CELL_SIZES):
        if not any(header.keys() >= set(keys) for keys in spellings):
            lacking = ", or ".join(" and ".join(keys) for keys in spellings)
            raise InputError(f"{source.name}: the header of this ESRI grid lacks {lacking}")
    header["nodata_value"] = header.pop("nodata")
    plain = [
        f"ncols {columns}",
        f"nrows {rows}",
        *(f"{k} {v!r}" for k, v in header.items()),
        *lines,
    ]
    grid = gdal.read_map(source, options, content="\n".join([*plain, ""]).encode())
    assert grid
    return grid
