"""FITS, through astropy. Rows stay in the order in which they are stored."""

import re
import warnings
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.located import Axis, Histogram, Located, System, without_no_data
from kwflow.files.choices import Stack, choose_layer, choose_variable
from kwflow.files.options import Options
from kwflow.files.rasters import geography
from kwflow.files.source import Source, decoding, library
from kwflow.files.stored_values import unpacked
from kwflow.files.tables import frames

SIGNATURE = b"SIMPLE  ="
PLACING = re.compile(r"(CDELT|CRVAL|CRPIX)\d|(CD|PC)\d_\d")
CYLINDRICAL = ("CAR", "CEA", "MER")  # on the equator, their x is the longitude less a constant


def read_fits(source: Source, options: Options) -> list[Histogram]:
    """Read the image or the table in one unit of a FITS file."""
    fits = library("astropy.io.fits", source, "FITS")
    with (
        decoding(source, "FITS file"),
        source.path.open("rb") as file,
        warnings.catch_warnings(action="ignore"),  # about the form of the header
        fits.open(file, memmap=False, do_not_scale_image_data=True) as units,
    ):
        named = {_name(unit, units): unit for unit in units}
        shapes = {name: _shape(unit) for name, unit in named.items() if _shape(unit)}
        key = choose_variable(shapes, source.name, options)
        options.account.leave_out("unit", [name for name in shapes if name != key])
        _refuse_healpix(named[key].header, source.name)
        if named[key].is_image:
            return [_image(named[key], units, source.name, f"FITS image {key!r}", options)]
        from astropy.table import Table

        return from_table(Table.read(named[key]), source.name, f"FITS table {key!r}", options)


def _name(unit: Any, units: Any) -> str:
    """The name of a unit, or its number if that name is not unique."""
    is_unique = unit.name and sum(other.name == unit.name for other in units) == 1
    return str(unit.name if is_unique else units.index(unit))


def _shape(unit: Any) -> tuple[int, ...]:
    return tuple(unit.shape) if unit.is_image else (unit.header.get("NAXIS2", 0),)


def _refuse_healpix(header: Any, name: str) -> None:
    if str(header.get("PIXTYPE")).upper() == "HEALPIX" or (
        "NSIDE" in header and "ORDERING" in header
    ):
        raise InputError(
            f"{name}: it is a HEALPix map, whose pixels kwflow cannot place; give their longitudes "
            "and latitudes as a point list"
        )


def from_table(table: Any, name: str, kind: str, options: Options) -> list[Histogram]:
    """An astropy `Table`, with the units of its columns. What is masked is missing."""
    _refuse_healpix(table.meta, name)
    columns = {}
    for key, column in table.columns.items():
        values = np.asarray(getattr(column, "unmasked", column))
        hidden = np.asarray(getattr(column, "mask", False))
        is_missing = values.dtype.kind in "biuf" and hidden.any()
        columns[key] = np.where(hidden, np.nan, values) if is_missing else values
    units = {key: str(getattr(column, "unit", None) or "") for key, column in table.columns.items()}
    return frames.from_columns(columns, name, kind, options, units)


def _image(unit: Any, units: Any, name: str, kind: str, options: Options) -> Located:
    """One layer of an image unit, scaled and placed as its header says."""
    from astropy.wcs import WCS

    header = unit.header
    axes = len(unit.shape)
    world = WCS(header, units) if any(map(PLACING.fullmatch, header)) else None
    # FITS counts its axes from the last of the array's.
    kept = list(range(min(axes, 2)))
    if world and world.has_celestial and max(world.wcs.lng, world.wcs.lat) < axes:
        kept = sorted([world.wcs.lng, world.wcs.lat])
    stacks = [_stack(world, k, header, k in kept) for k in reversed(range(axes))]
    others = sorted(set(range(axes)) - set(kept), key=lambda k: (unit.shape[-1 - k] == 1, k))
    third = others[:1] if options.volume else []
    plane = tuple(sorted(axes - 1 - k for k in [*kept, *third]))
    index, layer = choose_layer(unit.shape, name, options, plane, stacks if world else None)
    stored = np.array(unit.data[index])
    # The standard marks undefined pixels by NaN, or by BLANK among integers.
    no_data = (
        np.isnan(stored) if stored.dtype.kind == "f" else stored == header.get("BLANK", np.nan)
    )
    values, scaling = unpacked(stored, header.get("BSCALE", 1), header.get("BZERO", 0))
    masses, flags = without_no_data(values, no_data)
    grid = Located(name, masses, no_data=flags, description=kind + layer + scaling)
    grid = replace(grid, mass_unit=str(header.get("BUNIT", "")))
    if world and grid.masses.ndim == 3:
        return _placed_cube(grid, world, kept, third[0], header)
    return _placed(grid, world, kept, header) if world else grid


def _placed_cube(grid: Located, world: Any, kept: list[int], third: int, header: Any) -> Located:
    """Three linear axes are placed in space. Else the third is added to a plane on the sky."""
    all_three = sorted([*kept, third])
    moves = world.pixel_scale_matrix[np.ix_(all_three, all_three)]
    factors, units = zip(*(_in_header_units(world, k, header) for k in all_three), strict=True)
    if not any(world.wcs.ctype[k][4:5] == "-" for k in all_three):
        first = moves @ (1 - world.wcs.crpix[all_three]) + world.wcs.crval[all_three]
        scale = np.array(factors)
        return geography.placed_in_space(
            grid, first * scale, moves.T[::-1] * scale, units, range(3)
        )
    own = all_three.index(third)
    if np.delete(moves[own], own).any() or np.delete(moves[:, own], own).any():
        raise InputError(f"{grid.name}: its third axis is slanted against the sky; resample it")
    plane = _placed(replace(grid, masses=grid.masses.take(0, 2 - own)), world, kept, header)
    line = _stack(world, third, header, is_kept=False)
    axes = list(plane.axes or ())
    axes.insert(2 - own, Axis(line.labels, line.name, unit=units[own]))
    return replace(plane, masses=grid.masses, axes=tuple(axes))


def _in_header_units(world: Any, k: int, header: Any) -> tuple[float, str]:
    """wcslib gives degrees and SI units. This is the factor back to the header's, and that unit."""
    import astropy.units

    ours = world.wcs.cunit[k]
    try:
        return float(ours.to(astropy.units.Unit(header[f"CUNIT{k + 1}"]))), header[f"CUNIT{k + 1}"]
    except (KeyError, ValueError, TypeError):
        return 1.0, str(ours)


def _stack(world: Any, k: int, header: Any, is_kept: bool) -> Stack:
    """An axis of a cube, such as the frequency, with its world coordinates as labels."""
    name = str(header.get(f"CTYPE{k + 1}", "")).split("-")[0].lower() or f"axis{k + 1}"
    if world is None or is_kept or f"CRVAL{k + 1}" not in header:
        return Stack(name)
    pixels = np.zeros((header[f"NAXIS{k + 1}"], world.naxis))
    pixels[:, k] = np.arange(len(pixels))
    values = world.wcs_pix2world(pixels, 0)[:, k] * _in_header_units(world, k, header)[0]
    return Stack(name, np.array([f"{value:.12g}" for value in values], float))


def _placed(grid: Located, world: Any, kept: list[int], header: Any) -> Located:
    """The grid at its world coordinates. On the sky, those are in the plane of the projection."""
    factors, units = zip(*(_in_header_units(world, k, header) for k in kept), strict=True)
    if len(kept) == 1:
        line = _stack(world, 0, header, is_kept=False)
        return replace(grid, axes=(Axis(line.labels, line.name, unit=units[0]),))
    settings = world.wcs
    moves = world.pixel_scale_matrix[np.ix_(kept, kept)]
    first = moves @ (1 - settings.crpix[kept])
    reference = settings.crval[kept]
    kinds = tuple(settings.ctype[k] for k in kept)
    system = None
    if any(len(kind) >= 8 and kind[4] == "-" for kind in kinds):
        if kinds[0][5:8] in CYLINDRICAL and kept[0] == settings.lng and not reference[1]:
            first[0] += reference[0]
            reference[0] = 0
        label = f"{kinds[0]} at ({reference[0]:.10g}, {reference[1]:.10g})"
        system = System("FITS", (kinds, *reference.round(9), *_projection(world, header)), label)
    else:
        first += reference
    scale = np.array(factors)
    return geography.placed(
        replace(grid, system=system), first * scale, moves.T[::-1] * scale, units
    )


def _projection(world: Any, header: Any) -> tuple[Any, ...]:
    """All else that two images must share for their planes to lie alike on the sky."""
    settings = world.wcs
    equinox = 2000 if np.isnan(settings.equinox) else settings.equinox
    pole = round(settings.lonpole, 9) % 360 if world.has_celestial else 0
    distortion = sorted(card for card in header.items() if re.match(r"(PV\d|A|B)_\d", card[0]))
    return equinox, pole, *distortion
