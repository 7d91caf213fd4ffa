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
CORNERS = ({"xllcorner", "yllcorner"}, {"xllcenter", "yllcenter"})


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
        count = sum(len(np.array(line.split(), float)) for line in lines)
    if count != rows * columns:
        raise InputError(
            f"{source.name}: its header promises {rows}x{columns} values, but it holds {count:,}"
        )
    if not any(keys <= header.keys() for keys in CORNERS):
        raise InputError(
            f"{source.name}: its header lacks xllcorner and yllcorner, or both centres"
        )
    header["nodata_value"] = header.pop("nodata")
    plain = [
        f"ncols {columns}",
        f"nrows {rows}",
        *(f"{k} {v!r}" for k, v in header.items()),
        *lines,
    ]
    grid = gdal.read_map(source, options, esri_text="\n".join(plain) + "\n")
    assert grid
    return grid
