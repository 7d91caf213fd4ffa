"""Parquet and Arrow tables, by the types that they declare, and GeoParquet's points."""

import json
import struct
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.located import Histogram
from kwflow.files.options import Options
from kwflow.files.reference_systems import system_of
from kwflow.files.source import Source, decoding, library
from kwflow.files.tables import frames

WKB_POINT = struct.Struct("<BIdd")  # the byte order, the type, x and y


def read_parquet(source: Source, options: Options) -> list[Histogram]:
    """Read a parquet file."""
    parquet = library("pyarrow.parquet", source, "parquet")
    with decoding(source, "parquet file"), source.path.open("rb") as file:
        return from_table(parquet.read_table(file), source.name, "parquet table", options)


def from_table(table: Any, name: str, kind: str, options: Options) -> list[Histogram]:
    """The histograms of a `pyarrow.Table`."""
    geo = json.loads((table.schema.metadata or {}).get(b"geo", b"{}"))
    if "primary_column" not in geo:
        return frames.from_frame(table.to_pandas(), name, kind, options)
    key = geo["primary_column"]
    about = geo["columns"][key]
    system = system_of(about.get("crs", "OGC:CRS84"))  # the default; null says that it is unknown
    places = _points(table[key], about.get("encoding", "WKB"), name)
    frame = table.drop_columns([key]).to_pandas(ignore_metadata=True)
    return frames.from_geometry(frame, places, system, name, kind, options)


def _points(column: Any, encoding: str, name: str) -> Floats:
    """A row with the x and y of each point. One that is missing has NaN."""
    places = np.full((len(column), 2), np.nan)
    for row, shape in enumerate(column.to_pylist()):
        if shape is None:
            continue
        if encoding == "point" and shape.keys() == {"x", "y"}:
            places[row] = shape["x"], shape["y"]
        elif encoding == "WKB" and len(shape) == WKB_POINT.size:  # no other shape is that long
            places[row] = struct.unpack("<dd" if shape[0] else ">dd", shape[5:])
        else:
            raise InputError(frames.NOT_A_POINT.format(name=name, row=row + 1))
    return places
