"""TIFF and GeoTIFF, through tifffile and imagecodecs."""

import logging
import math
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core.histogram import Array
from kwflow.core.located import Located, System, without_no_data
from kwflow.files.choices import choose_band
from kwflow.files.options import Options, ignore
from kwflow.files.rasters import geography, images, pixels
from kwflow.files.rasters.geography import Affine
from kwflow.files.rasters.pixels import Pixels
from kwflow.files.source import Source, decoding

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
# tags
PIXEL_SCALE = 33550
TIE_POINTS = 33922
TRANSFORMATION = 34264
GDAL_METADATA = 42112
GDAL_NO_DATA = 42113
MIN_IS_WHITE = 0
MIN_IS_BLACK = 1
RGB = 2
PALETTE = 3
Y_CB_CR = 6
PREMULTIPLIED = 1
STRAIGHT_ALPHA = 2
# compressions
OLD_JPEG = 6
NEW_JPEG = 7
LERC = 34887
JPEG = (OLD_JPEG, NEW_JPEG)
USER_DEFINED = 32767
UNITS = {9001: "m", 9002: "ft", 9003: "US survey ft", 9036: "km"}


@contextmanager
def _opened(path: Any, notify: Callable[[str], object]) -> Iterator[Any]:
    """Open a TIFF, and listen to tifffile.

    It logs what it skips, and carries on. Missing pixels are refused, and the rest becomes a
    notice.

    Missing pixels are refused, and the rest is said.
    """
    import tifffile

    complaints: list[logging.LogRecord] = []

    def record(entry: logging.LogRecord) -> bool:
        complaints.append(entry)
        return False  # it stays out of the log

    logger = logging.getLogger("tifffile")
    logger.addFilter(record)
    try:
        with tifffile.TiffFile(path) as file:
            yield file
    finally:
        logger.removeFilter(record)
    for entry in complaints:
        if "segments" in entry.getMessage() or "failed to read" in entry.getMessage():
            raise ValueError(entry.getMessage())
        if entry.levelno >= logging.ERROR:
            notify(f"a damaged part of it is skipped ({entry.getMessage()})")


def read_tiff(source: Source, options: Options) -> Located:
    """Read one band or frame of a TIFF at full resolution, with its place if it has one."""

    def notify(notice: str) -> None:
        options.notify(f"{source.name}: {notice}")

    with decoding(source, "image"), _opened(source.path, notify) as file:
        pages = [page for page in file.pages if not (page.is_reduced or page.is_mask)]
        pages = pages or [file.pages[0]]
        first = pages[0]
        options.check_size((first.imagelength, first.imagewidth), source.name)
        keys = first.geotiff_tags or {}
        affine = _affine(first, keys) or geography.affine_beside(source)
        system = _system(first, keys) or geography.system_beside(source)
        kind = "GeoTIFF" if affine else "TIFF image"
        if not affine and _needs_pillow(first):
            return _through_pillow(source, options, len(pages))
        grid = _masses(file, pages, source, kind, options)
        orientation = first.tags.valueof(pixels.ORIENTATION, 1)
    if not affine:
        grid = images.turned(grid, orientation)
    return geography.placed(
        grid, affine, system, UNITS.get(keys.get("ProjLinearUnitsGeoKey", 0), "")
    )


def _needs_pillow(page: Any) -> bool:
    """Whether Pillow should decode this page.

    It knows the printers' colour spaces and old JPEG, and widens shallow greys as it does for other
    images.
    """
    known = (MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE)
    converted = page.photometric == Y_CB_CR and page.compression in JPEG
    shallow = np.max(page.bitspersample) < 8 and GDAL_NO_DATA not in page.tags
    return bool(
        shallow or page.compression == OLD_JPEG or not (page.photometric in known or converted)
    )


def _through_pillow(source: Source, options: Options, frames: int) -> Located:
    """Read one of the few kinds of TIFF that Pillow decodes better."""
    with images.open_with_pillow(source, options) as image:
        image.seek(choose_band(frames, source.name, options))
        found = pixels.from_pillow(image)  # Pillow turns a TIFF as it loads it
    options = replace(options, band=None) if frames > 1 else options
    return pixels.picture(found, source.name, "TIFF image", options)


def _masses(file: Any, pages: list[Any], source: Source, kind: str, options: Options) -> Located:
    """The masses of the chosen band or frame, with no-data, palette, scale and opacity applied."""
    first = pages[0]
    alphas = [
        k for k, use in enumerate(first.extrasamples) if use in (PREMULTIPLIED, STRAIGHT_ALPHA)
    ]
    alpha = first.samplesperpixel - len(first.extrasamples) + alphas[0] if alphas else None
    bands = [k for k in range(first.samplesperpixel) if k != alpha]
    # A fourth band is padding in a photograph, but data in a map.
    in_colour = first.photometric in (RGB, Y_CB_CR) and (len(bands) == 3 or kind != "GeoTIFF")
    # ImageJ describes a whole stack in one directory.
    frames = max(len(pages), file.series[0].size // first.size * first.imagedepth)
    per_frame = 1 if in_colour else len(bands)
    choice = choose_band(frames * per_frame, source.name, options)
    frame, band = divmod(choice, per_frame)
    if frames * per_frame > 1:
        kind += f", band {choice + 1} of {frames * per_frame}"
        options = replace(options, band=None)
    page = pages[frame] if frames == len(pages) else first
    options.check_size((page.imagelength, page.imagewidth), source.name)
    channels = _channels(file, page, None if frames == len(pages) else frame)
    colour = channels[..., :3] if in_colour else channels[..., bands[band], None]

    facts = _band_facts(page, bands[band]) | geography.band_facts_beside(source, bands[band])
    no_data = _masked(file, source, colour.shape[:2])
    if "nodatavalue" in facts:
        no_data |= geography.equal_to_marker(colour, facts["nodatavalue"]).all(axis=-1)
    if no_data.any():
        colour = np.where(no_data[..., None], np.zeros((), colour.dtype), colour)
    white = (
        2 ** int(np.max(page.bitspersample)) - 1 if colour.dtype.kind in "bu" else np.nanmax(colour)
    )
    if page.photometric == PALETTE and options.band is None:
        colour = (page.colormap.T >> 8).astype(np.uint8)[colour[..., 0].astype(int)]
        white = 255
        kind += " with a palette (--band 1 reads the numbers behind it)"
    elif page.photometric == MIN_IS_WHITE:
        colour = white - colour
    colour, scaling = geography.unpacked(colour, facts.get("scale", 1), facts.get("offset", 0))

    opacity = None if alpha is None else channels[..., alpha]
    if colour.shape[-1] == 1 and opacity is None and not (options.invert or options.colormap):
        masses, flags = without_no_data(colour[..., 0], no_data)
        return Located(source.name, masses, no_data=flags, description=kind + scaling)
    if opacity is not None and colour.dtype.kind == "f":
        white = max(float(np.nanmax(opacity)), 1.0)
    elif scaling:
        white = np.nanmax(colour)
    premultiplied = bool(alphas) and first.extrasamples[alphas[0]] == PREMULTIPLIED
    found = Pixels(colour, white, opacity, premultiplied, lossy=page.compression in JPEG)
    return pixels.picture(found, source.name, kind + scaling, options, no_data)


def _channels(file: Any, page: Any, frame: int | None) -> Array:
    """Rows, columns and samples, of a page or of one frame of the stack that it describes."""
    planes, _, rows, columns, samples = page.shaped
    if frame is None:
        values = page.asarray()
        if page.compression == LERC and values.dtype.kind == "f":
            _restore_nan(file, page, values.reshape(page.shaped))
    elif page.imagedepth > 1:
        values = page.asarray().reshape(planes, -1, rows, columns, samples)[:, frame]
    else:
        values = file.series[0].asarray().reshape(-1, page.size)[frame]
    stacked = np.moveaxis(values.reshape(planes, rows, columns, samples), 0, -1)
    channels = stacked.reshape(rows, columns, planes * samples)
    return np.asarray(channels.astype(np.uint8) if channels.dtype == bool else channels)


def _restore_nan(file: Any, page: Any, values: Array) -> None:
    """Put NaN back into a LERC image. It stores them as a mask, which tifffile does not ask for."""
    import imagecodecs

    for content, index in file.filehandle.read_segments(page.dataoffsets, page.databytecounts):
        valid = imagecodecs.lerc_decode(content, masks=True)[1] if content else None
        if valid is not None:
            _, (plane, depth, top, left, _), _ = page.decode(None, index)
            tile = values[plane, depth, top : top + valid.shape[-2], left : left + valid.shape[-1]]
            tile[~valid[: tile.shape[0], : tile.shape[1]]] = np.nan


def _masked(file: Any, source: Source, shape: tuple[int, ...]) -> Array:
    """Where GDAL's mask, in the file or beside it, hides the data."""
    for page in file.pages:
        if page.is_mask and not page.is_reduced and page.shape == shape:
            return np.asarray(page.asarray() == 0)
    beside = source.beside("+.msk")
    if beside is None:
        return np.zeros(shape, bool)
    with _opened(beside, ignore) as mask:
        return np.asarray(mask.pages[0].asarray() == 0).reshape(shape)


def _band_facts(page: Any, band: int) -> dict[str, float]:
    """The `nodatavalue`, `scale` and `offset` that GDAL's tags give a band."""
    facts = {}
    for attributes, value in re.findall(
        r"<Item ([^>]*)>([^<]*)<", page.tags.valueof(GDAL_METADATA, "")
    ):
        role = re.search(r'role="(scale|offset)"', attributes)
        if role and f'sample="{band}"' in attributes:
            facts[role[1]] = float(value)
    marker = str(page.tags.valueof(GDAL_NO_DATA, "")).strip("\0 ").replace(",", ".")
    if marker:
        facts["nodatavalue"] = math.nan if "#" in marker else float(marker)  # Windows: 1.#QNAN
    return facts


def _affine(page: Any, keys: dict[str, Any]) -> Affine | None:
    """Where the GeoTIFF tags place the raster, if they do."""
    scale, tie, matrix = (
        page.tags.valueof(tag) for tag in (PIXEL_SCALE, TIE_POINTS, TRANSFORMATION)
    )
    if scale is not None and tie is not None and len(tie) == 6:
        column, row, _, x, y, _ = tie
        across, down = (scale[0], 0.0), (0.0, -scale[1])
        origin = x - column * scale[0], y + row * scale[1]
    elif matrix is not None:
        matrix = np.ravel(matrix)
        across = (matrix[0], matrix[4])
        down = (matrix[1], matrix[5])
        origin = (matrix[3], matrix[7])
    else:
        return None
    names_the_centre = keys.get("GTRasterTypeGeoKey") == 2
    if names_the_centre:
        return Affine(origin, across, down)
    return Affine.from_corner(origin, across, down)


def _system(page: Any, keys: dict[str, Any]) -> System | None:
    """The reference system that the GeoTIFF keys declare, if any."""
    tie = page.tags.valueof(TIE_POINTS)
    if tie is not None and len(tie) > 6:
        label = f"{len(tie) // 6} control points from ({tie[3]:.10g}, {tie[4]:.10g})"
        return System("control points", tuple(tie), label)
    geographic = keys.get("GTModelTypeGeoKey") == 2
    code = keys.get("GeographicTypeGeoKey" if geographic else "ProjectedCSTypeGeoKey")
    if code and code != USER_DEFINED:
        return geography.epsg(int(code), geographic)
    citations = [str(value) for name, value in keys.items() if "Citation" in name]
    defining = {
        name: round(float(value), 6)
        for name, value in keys.items()
        if name.startswith(("Proj", "GeogSemiMajor")) and isinstance(value, int | float)
    }
    if not defining and not citations:
        return None
    label = citations[0].split("|")[0][:60] if citations else "unnamed"
    parameters = ", ".join(f"{value:g}" for value in defining.values() if value != USER_DEFINED)
    key = frozenset(defining.items()) or tuple(citations)
    return System("GeoTIFF keys", key, f"{label} [{parameters}]", geographic)
