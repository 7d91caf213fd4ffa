"""Read one file. Its content decides the kind, not its name."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import shape_text
from kwflow.core.located import Histogram, Located
from kwflow.files import volumes
from kwflow.files.account import Account
from kwflow.files.containers import arrays, fits, hdf5, matlab, netcdf
from kwflow.files.options import Options
from kwflow.files.rasters import esri, gdal, images, stacks, tiff
from kwflow.files.source import ZIP, Source, opened, zip_members
from kwflow.files.tables import arrow, layout
from kwflow.files.tables.text import read_table
from kwflow.files.unreadable import refuse_known_kinds
from kwflow.wording import counted


def read_file(path: Path, options: Options) -> list[Histogram]:
    """The histograms that a file holds. Only a point list can hold several."""
    with opened(path) as source:
        return _read(source, options)


def read_layers(path: Path, options: Options) -> list[Histogram]:
    """The layers of a file along the axis `options.each`. The account says if it has that axis."""
    with opened(path) as source:
        found = _read(source, options)
        _, count = options.account.each or (None, 1)
        for position in range(1, count):
            found += _read(source, replace(options, position=position, account=Account()))
    return found


def _read(source: Source, options: Options) -> list[Histogram]:
    if options.volume:
        picture = stacks.read_stack(source, options, _read_picture)
    else:
        picture = _read_picture(source, options)
    found = [picture] if picture else _read_numbers(source, options)
    if options.invert and not picture:
        raise InputError(
            f"{source.name}: --invert is for images, which have a white; this is not one"
        )
    if isinstance(found[0], Located):
        _check_flags_of_points(source.name, options)
        if options.volume and found[0].masses.ndim < 3:
            raise InputError(
                f"{source.name}: --volume needs three axes, but this is "
                f"{shape_text(found[0].masses.shape)}; if its rows are points, add --points"
            )
        found = [_without_nan(found[0]) if options.nan_as_zero else found[0]]
    if options.threshold is None:
        return [*found]
    return [_from_threshold(each, options.threshold, options) for each in found]


def _from_threshold(histogram: Histogram, threshold: float, options: Options) -> Histogram:
    """Without the values below --threshold. The others stay as they are."""
    values = histogram.masses if isinstance(histogram, Located) else histogram.weights
    if values is None or values.dtype.kind not in "biuf":
        return histogram
    is_low = (values < threshold) & (values != 0)
    if not options.position:
        count = counted(int(is_low.sum()), "value")
        options.notify(f"{histogram.name}: --threshold {threshold:g} sets {count} to 0")
    kept = np.where(is_low, np.zeros((), values.dtype), values)
    if isinstance(histogram, Located):
        return replace(histogram, masses=kept)
    return replace(histogram, weights=kept)


def _read_picture(source: Source, options: Options) -> Located | None:
    """Read the file if it is an image of any kind, through GDAL if it is a map. Else None."""
    if source.start.startswith(tiff.SIGNATURES):
        is_map = tiff.has_map_tags(source) or gdal.has_sidecars(source)
        return (is_map and gdal.read_map(source, options)) or tiff.read_tiff(source, options)
    if not images.is_image(source) or source.start.startswith(arrays.NPY):
        return None
    if not images.SIGNATURE.match(source.start):  # only its name says that it is one
        refuse_known_kinds(source)
    is_map = gdal.has_sidecars(source) or source.start.startswith(gdal.JPEG_2000)
    return (is_map and gdal.read_map(source, options)) or images.read_image(source, options)


def _read_numbers(source: Source, options: Options) -> list[Histogram]:
    """Read a file that is no image, by the reader that its first bytes call for."""
    start = source.start
    if start.startswith(arrays.NPY):
        return arrays.read_npy(source, options)
    if start.startswith(ZIP) and any(name.endswith(".npy") for name in zip_members(source.path)):
        return arrays.read_npz(source, options)
    if start.startswith(matlab.SIGNATURE) and b"MAT-file" in start[:32]:
        return matlab.read_matlab(source, options)
    if hdf5.SIGNATURE in (start[:8], start[512:520]):
        return hdf5.read_hdf5(source, options)
    if start.startswith(netcdf.SIGNATURES):
        return [netcdf.read_netcdf(source, options)]
    if start.startswith(fits.SIGNATURE):
        return fits.read_fits(source, options)
    if start.startswith(b"PAR1") and b"\0" in start:
        return arrow.read_parquet(source, options)
    if volumes.is_volume_file(source):
        return [volumes.read_volume_file(source, options)]
    if esri.is_esri_grid(source):
        return [esri.read_esri_grid(source, options)]
    refuse_known_kinds(source)
    return layout.histograms_in(read_table(source, options))


def _check_flags_of_points(name: str, options: Options) -> None:
    if options.weights or options.by:
        raise InputError(f"{name}: it was read as a matrix; for --weights or --by, add --points")


def _without_nan(grid: Located) -> Located:
    """The grid with no mass in place of NaN."""
    if grid.masses.dtype.kind != "f":
        return grid
    return replace(grid, masses=np.where(np.isnan(grid.masses), 0, grid.masses))
