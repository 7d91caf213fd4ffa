"""FITS, through astropy. Rows stay in the order in which they are stored."""

import math
import warnings
from typing import Any

import numpy as np

from kwflow.core.located import Histogram, Located, System, without_no_data
from kwflow.files.choices import choose_layer, choose_variable
from kwflow.files.options import Options
from kwflow.files.rasters import geography
from kwflow.files.rasters.geography import Affine
from kwflow.files.source import Source, decoding, library
from kwflow.files.tables import frames

SIGNATURE = b"SIMPLE  ="


def read_fits(source: Source, options: Options) -> list[Histogram]:
    """Read the image or the table in one unit of a FITS file."""
    fits = library("astropy.io.fits", source, "FITS")
    with decoding(source, "FITS file"), source.path.open("rb") as file, warnings.catch_warnings():
        warnings.simplefilter("ignore", fits.verify.VerifyWarning)  # about the form of the header
        with fits.open(file, memmap=False, do_not_scale_image_data=True) as units:
            named = {_name(unit, units): unit for unit in units}
            shapes = {name: _shape(unit) for name, unit in named.items() if _shape(unit)}
            key = choose_variable(shapes, source.name, options)
            if named[key].is_image:
                return [_image(named[key], source.name, f"FITS image {key!r}", options)]
            rows = named[key].data
            columns = {column: np.array(rows[column]) for column in rows.names}
            return frames.from_columns(columns, source.name, f"FITS table {key!r}", options)


def _name(unit: Any, units: Any) -> str:
    """The name of a unit, or its number if that name is not unique."""
    is_unique = unit.name and sum(other.name == unit.name for other in units) == 1
    return str(unit.name if is_unique else units.index(unit))


def _shape(unit: Any) -> tuple[int, ...]:
    return tuple(unit.shape) if unit.is_image else (unit.header.get("NAXIS2", 0),)


def _image(unit: Any, name: str, kind: str, options: Options) -> Located:
    """One layer of an image unit, scaled and placed as its header says."""
    header = unit.header
    shape = unit.shape
    index, layer = choose_layer(shape, name, options, (len(shape) - 2, len(shape) - 1))
    stored = np.array(unit.data[index])
    # The standard marks undefined pixels by NaN, or by BLANK among integers.
    no_data = (
        np.isnan(stored) if stored.dtype.kind == "f" else stored == header.get("BLANK", np.nan)
    )
    values, scaling = geography.unpacked(stored, header.get("BSCALE", 1), header.get("BZERO", 0))
    masses, flags = without_no_data(values, no_data)
    grid = Located(name, masses, no_data=flags, description=kind + layer + scaling)
    if masses.ndim != 2 or not any(key in header for key in ("CDELT1", "CD1_1", "CD1_2", "CRVAL1")):
        return grid
    return geography.placed(grid, *_world(header), unit=str(header.get("CUNIT1", "")))


def _world(header: Any) -> tuple[Affine, System | None]:
    """The linear part of the world coordinates. On the sky, it is relative to the tangent point."""

    def matrix(prefix: str, diagonal: float) -> Any:
        entries = [
            [header.get(f"{prefix}{i}_{j}", diagonal * (i == j)) for j in (1, 2)] for i in (1, 2)
        ]
        return np.array(entries, float)

    def pair(prefix: str, default: float) -> Any:
        return np.array([header.get(f"{prefix}{i}", default) for i in (1, 2)], float)

    angle = math.radians(header.get("CROTA2", 0))
    turn = np.array([[math.cos(angle), -math.sin(angle)], [math.sin(angle), math.cos(angle)]])
    moves = matrix("CD", 0)
    if not moves.any():
        moves = turn @ (pair("CDELT", 1)[:, None] * matrix("PC", 1))
    first = moves @ (1 - pair("CRPIX", 0))
    reference = pair("CRVAL", 0)
    kinds = tuple(str(header.get(f"CTYPE{i}", "")) for i in (1, 2))
    system = None
    if len(kinds[0]) >= 8 and kinds[0][4] == "-":
        label = f"{kinds[0]} at ({reference[0]:.10g}, {reference[1]:.10g})"
        system = System("FITS", (kinds, tuple(reference.round(9))), label)
    else:
        first += reference
    return Affine(tuple(first), tuple(moves[:, 0]), tuple(moves[:, 1])), system
