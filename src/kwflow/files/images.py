"""Images, at their full depth and as they are shown."""

import io
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import MAX_BINS, Array, channel_masses, check_size, image_masses

SUFFIXES = (".png", ".jpg", ".jpeg", ".tif", ".tiff", ".bmp", ".gif", ".webp", ".pgm", ".ppm")
SIGNATURES = (b"\x89PNG", b"\xff\xd8\xff", b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"GIF8", b"RIFF")
ORIENTATION = 274  # the EXIF tag
SMALLER = "make the image smaller first, or try --resize"


def read_image(path: Path, invert: bool = False, max_bins: int = MAX_BINS) -> Array:
    from PIL import Image

    try:
        with path.open("rb") as file:
            start = file.read(26)
        if start[:2] in (b"II", b"MM") and (deep := _deep_tiff(path, invert, max_bins)) is not None:
            return deep
        with warnings.catch_warnings():
            warnings.simplefilter(
                "ignore", Image.DecompressionBombWarning
            )  # the size is checked below
            # Given a path, Pillow maps the file, and then scrambles a TIFF that is stored on its side.
            image = Image.open(io.BytesIO(path.read_bytes()))
        with image:
            check_size(image.size[::-1], str(path), SMALLER, max_bins)
            if image.format != "MPO":  # a phone's JPEG may carry a preview as its second frame
                _check_frames(getattr(image, "n_frames", 1), path)
            if image.format == "PNG" and start[24] == 16 and start[25] != 0:
                return _oriented(_deep_png(path, invert), image.getexif().get(ORIENTATION, 1))
            return image_masses(image, invert)
    except Image.DecompressionBombError:
        raise InputError(
            f"{path}: its size exceeds the limit of {max_bins:,} bins; {SMALLER}"
        ) from None
    except Image.UnidentifiedImageError:
        raise InputError(f"{path}: not a readable image; save it again as PNG or TIFF") from None
    except (InputError, MemoryError):
        raise
    except Exception as error:  # decoders raise errors of many kinds on a damaged file
        raise InputError(
            f"{path}: not a readable image ({error}); save it again as PNG or TIFF"
        ) from None


def _check_frames(count: int, path: Path) -> None:
    if count > 1:
        raise InputError(
            f"{path}: it holds {count} frames or bands; save the one to compare as a file of its own"
        )


def _deep_png(path: Path, invert: bool) -> Array:
    """Pillow would cut 16-bit colour or alpha to 8 bits."""
    import png

    width, height, rows, info = png.Reader(bytes=path.read_bytes()).asDirect()
    pixels = np.array([np.asarray(row) for row in rows]).reshape(height, width, info["planes"])
    return channel_masses(pixels, 2 ** info["bitdepth"] - 1, invert)


def _deep_tiff(path: Path, invert: bool, max_bins: int) -> Array | None:
    """Pillow lacks 64-bit floats, and narrows deep colour. None leaves the file to it."""
    import tifffile

    with tifffile.TiffFile(path) as file:
        page: Any = file.pages[0]
        check_size((page.imagelength, page.imagewidth), str(path), SMALLER, max_bins)
        if (
            page.dtype is None
            or (page.dtype.itemsize == 1 and page.dtype.kind != "i")
            or page.colormap is not None
        ):
            return None
        colour = page.photometric == tifffile.PHOTOMETRIC.RGB
        alpha = any(kind != tifffile.EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples)
        _check_frames(sum(not getattr(other, "is_reduced", False) for other in file.pages), path)
        _check_frames(1 if colour else page.samplesperpixel - alpha, path)
        try:
            pixels = page.asarray()
        except (ValueError, ImportError):
            if page.samplesperpixel == 1 and page.dtype.itemsize <= 4:
                return None
            raise InputError(
                f"{path}: its compression is not supported at this depth; save it with deflate"
            ) from None
        white = np.iinfo(pixels.dtype).max if pixels.dtype.kind == "u" else np.nanmax(pixels)
        if page.samplesperpixel > 1:
            channels = np.moveaxis(pixels, page.axes.index("S"), -1)[
                ..., : (3 if colour else 1) + alpha
            ]
            masses = channel_masses(channels, float(white), invert)
        else:
            masses = (
                white - pixels
                if invert != (page.photometric == tifffile.PHOTOMETRIC.MINISWHITE)
                else pixels
            )
        return _oriented(masses, page.tags.valueof(ORIENTATION, 1))


def _oriented(masses: Array, orientation: int) -> Array:
    upright = masses.T if orientation >= 5 else masses
    return upright[
        :: -1 if orientation in (3, 4, 7, 8) else 1, :: -1 if orientation in (2, 3, 6, 7) else 1
    ]
