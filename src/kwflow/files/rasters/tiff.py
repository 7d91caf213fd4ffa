"""TIFF pictures and stacks, through tifffile and imagecodecs. Maps go to GDAL."""

import logging
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array
from kwflow.core.located import Located
from kwflow.files.choices import choose_band
from kwflow.files.options import Options, ignore
from kwflow.files.rasters import images, pixels
from kwflow.files.rasters.pixels import Pixels
from kwflow.files.source import Source, decoding

SIGNATURES = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
PIXEL_SCALE = 33550
GDAL_NO_DATA = 42113
# With the two above: tie points, a transformation, the keys of GeoTIFF, and GDAL's metadata.
MAP_TAGS = (PIXEL_SCALE, GDAL_NO_DATA, 33922, 34264, 34735, 42112)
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


@contextmanager
def _opened(path: Any, notify: Callable[[str], object]) -> Iterator[Any]:
    """Open a TIFF, and listen to tifffile.

    It logs what it skips, and carries on. Missing pixels are refused, and the rest becomes a
    notice.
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


def has_map_tags(source: Source) -> bool:
    """Whether a TIFF has any tag of GeoTIFF or of GDAL."""
    with decoding(source, "image"), _opened(source.path, ignore) as file:
        tags = file.pages[0].tags
        if tags.valueof(PIXEL_SCALE, (1, 1))[1] < 0:
            raise InputError(
                f"{source.name}: its ScaleY is negative, which the GeoTIFF standard reads as south "
                "up and GDAL as north up; save it again with gdal_translate if GDAL is right"
            )
        return any(tag in tags for tag in MAP_TAGS)


def read_tiff(source: Source, options: Options) -> Located:
    """Read one band or frame of a TIFF at full resolution."""
    file, pages = source.held("pages", lambda: _pages(source, options))
    first = pages[0]
    options.check_size((first.imagelength, first.imagewidth), source.name)
    if _needs_pillow(first):
        return _through_pillow(source, options, len(pages))
    grid = _masses(file, pages, source, options)
    return images.turned(grid, first.tags.valueof(pixels.ORIENTATION, 1))


def opened_file(source: Source, options: Options) -> Any:
    return source.held("pages", lambda: _pages(source, options))[0]


@contextmanager
def _pages(source: Source, options: Options) -> Iterator[tuple[Any, list[Any]]]:
    def notify(notice: str) -> None:
        options.notify(f"{source.name}: {notice}")

    with decoding(source, "image"), _opened(source.path, notify) as file:
        pages = [page for page in file.pages if not (page.is_reduced or page.is_mask)]
        yield file, pages or [file.pages[0]]


def _needs_pillow(page: Any) -> bool:
    """Whether Pillow should decode this page.

    It knows the printers' colour spaces and old JPEG, and widens shallow greys as it does for other
    images.
    """
    known = (MIN_IS_WHITE, MIN_IS_BLACK, RGB, PALETTE)
    converted = page.photometric == Y_CB_CR and page.compression in JPEG
    shallow = np.max(page.bitspersample) < 8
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


def _masses(file: Any, pages: list[Any], source: Source, options: Options) -> Located:
    """The masses of the chosen band or frame, with its palette and opacity applied."""
    name = source.name
    kind = "TIFF image"
    first = pages[0]
    alphas = [
        k for k, use in enumerate(first.extrasamples) if use in (PREMULTIPLIED, STRAIGHT_ALPHA)
    ]
    alpha = first.samplesperpixel - len(first.extrasamples) + alphas[0] if alphas else None
    bands = [k for k in range(first.samplesperpixel) if k != alpha]
    in_colour = first.photometric in (RGB, Y_CB_CR)
    # ImageJ describes a whole stack in one directory.
    frames = max(len(pages), file.series[0].size // first.size * first.imagedepth)
    per_frame = 1 if in_colour else len(bands)
    choice = choose_band(frames * per_frame, name, options)
    frame, band = divmod(choice, per_frame)
    if frames * per_frame > 1:
        kind += f", band {choice + 1} of {frames * per_frame}"
        options = replace(options, band=None)
    page = pages[frame] if frames == len(pages) else first
    options.check_size((page.imagelength, page.imagewidth), name)
    channels = _channels(source, file, page, None if frames == len(pages) else frame)
    colour = channels[..., :3] if in_colour else channels[..., bands[band], None]

    white = (
        2 ** int(np.max(page.bitspersample)) - 1 if colour.dtype.kind in "bu" else np.nanmax(colour)
    )
    if page.photometric == PALETTE and options.band is None:
        colour = (page.colormap.T >> 8).astype(np.uint8)[colour[..., 0].astype(int)]
        white = 255
        kind += " with a palette (--band 1 reads the numbers behind it)"
    elif page.photometric == MIN_IS_WHITE:
        colour = white - colour

    opacity = None if alpha is None else channels[..., alpha]
    if colour.shape[-1] == 1 and opacity is None and not (options.invert or options.colormap):
        return Located(name, colour[..., 0], description=kind)
    if opacity is not None and colour.dtype.kind == "f":
        white = max(float(np.nanmax(opacity)), 1.0)
    premultiplied = bool(alphas) and first.extrasamples[alphas[0]] == PREMULTIPLIED
    found = Pixels(colour, white, opacity, premultiplied, lossy=page.compression in JPEG)
    return pixels.picture(found, name, kind, options)


def _channels(source: Source, file: Any, page: Any, frame: int | None) -> Array:
    """Rows, columns and samples, of a page or of one frame of the stack that it describes."""
    planes, _, rows, columns, samples = page.shaped
    if frame is None:
        # A page with many bands serves as many layers.
        values = source.once(f"page {page.index}", page.asarray)
        if page.compression == LERC and values.dtype.kind == "f":
            _restore_nan(file, page, values.reshape(page.shaped))
    elif page.imagedepth > 1:
        values = source.once("stack", page.asarray).reshape(planes, -1, rows, columns, samples)[
            :, frame
        ]
    else:
        values = source.once("stack", file.series[0].asarray).reshape(-1, page.size)[frame]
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
