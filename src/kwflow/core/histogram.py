"""From what users hold to a checked matrix of masses."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from kwflow.core.errors import InputError

MAX_BINS = 2**24  # 4096 x 4096
LUMA = (0.299, 0.587, 0.114)  # ITU-R BT.601, as in Pillow and OpenCV
Array = NDArray[Any]


def check_size(
    shape: tuple[int, ...], name: str, way_out: str = "use coarser bins", limit: int = MAX_BINS
) -> None:
    if np.prod(shape, dtype=float) > limit:
        raise InputError(
            f"{name}: {shape_text(shape)} bins exceed the limit of {limit:,}; {way_out}"
        )


def shape_text(shape: tuple[int, ...]) -> str:
    return "x".join(map(str, shape))


def place(flags: Array) -> str:
    """Where the first set flag is, counted from 1."""
    index = np.unravel_index(np.argmax(flags), flags.shape)
    return (
        f"row {index[0] + 1}, column {index[1] + 1}" if flags.ndim == 2 else f"bin {index[0] + 1}"
    )


def image_masses(image: Any, invert: bool = False) -> Array:
    """The brightness of a Pillow image as it is shown, at full depth. What is transparent has no mass."""
    from PIL import ImageOps

    image = ImageOps.exif_transpose(image)
    deep = image.mode.startswith(("I", "F"))
    if image.mode == "LAB":
        image = image.getchannel("L")
    if deep:
        values = np.asarray(image)
        clear = image.info.get("transparency")
        white = 65535 if image.mode.startswith("I;16") else np.nanmax(values)
        masses = white - values if invert else values
        return masses if clear is None else np.where(values == clear, 0, masses)
    if image.mode in ("1", "L") and not image.has_transparency_data:
        grey = np.asarray(image.convert("L"))
        return 255 - grey if invert else grey
    return channel_masses(np.asarray(image.convert("RGBA")), 255, invert)


def channel_masses(pixels: Array, white: float, invert: bool) -> Array:
    """Brightness times opacity, from a last axis of grey or of red, green and blue, and perhaps alpha."""
    channels = pixels.shape[-1]
    # Whole weights keep the brightness of a grey pixel exact.
    weights = [round(1000 * weight) for weight in LUMA] if channels >= 3 else [1000]
    brightness = (
        sum(weight * pixels[..., i].astype(np.float64) for i, weight in enumerate(weights)) / 1000
    )
    masses = white - brightness if invert else brightness
    return np.asarray(masses * (pixels[..., -1] / white) if channels in (2, 4) else masses)


def as_array(value: Any, name: str, limit: int = MAX_BINS) -> Array:
    """Real numbers on one or two axes. The result may share memory with `value`, and is never written to."""
    if hasattr(value, "getbands"):
        check_size(value.size[::-1], name, "make the image smaller first")
        return image_masses(value)
    if hasattr(value, "toarray"):
        check_size(value.shape, name)
        value = value.toarray()
    if isinstance(value, np.ma.MaskedArray):
        if np.ma.is_masked(value):
            raise InputError(
                f"{name}: {place(np.ma.getmaskarray(value))} is masked; pass {name}.filled(0), "
                "and mask= if mass must not cross those bins"
            )
        value = value.data
    try:
        array = np.asarray(value)
    except ValueError:
        raise InputError(
            f"{name}: the rows differ in length; give every row the same number of bins"
        ) from None
    if array.ndim not in (1, 2):
        hint = (
            "; for a colour image, pass the Pillow image or one channel" if array.ndim == 3 else ""
        )
        found = (
            f"{array.ndim} axes ({shape_text(array.shape)})"
            if array.ndim
            else f"a single {type(value).__name__}"
        )
        raise InputError(f"{name}: a histogram has one or two axes, but this is {found}{hint}")
    check_size(array.shape, name, limit=limit)
    if array.dtype == object:
        array = _from_objects(array, name)
    if array.dtype.kind not in "biuf":
        raise InputError(f"{name}: masses must be real numbers, not {array.dtype.name}")
    return array


def _from_objects(array: Array, name: str) -> Array:
    values = np.empty(array.shape)
    for index, item in np.ndenumerate(array):
        try:
            if isinstance(item, str | bytes):
                raise TypeError
            values[index] = float(item)
        except (TypeError, ValueError, OverflowError):
            flags = np.zeros(array.shape, bool)
            flags[index] = True
            raise InputError(
                f"{name}: {place(flags)} holds {item!r:.40}, which is not a usable number"
            ) from None
    return values


def as_histogram(
    value: Any,
    name: str,
    *,
    may_be_empty: bool = False,
    nan_hint: str = "replace it, by 0 say",
    limit: int = MAX_BINS,
) -> Array:
    """Like `as_array`, and every mass is finite and at least zero."""
    array = as_array(value, name, limit)
    if not array.size:
        raise InputError(f"{name}: the histogram is empty; it has no bins")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        if np.isnan(array).any():
            raise InputError(f"{name}: {place(np.isnan(array))} is NaN or missing; {nan_hint}")
        raise InputError(f"{name}: {place(np.isinf(array))} is infinite; masses must be finite")
    if array.min() < 0:
        negative = array < 0
        raise InputError(
            f"{name}: {place(negative)} is negative ({array[negative][0]}); clip or shift the masses"
        )
    if not may_be_empty and not array.any():
        raise InputError(
            f"{name}: the histogram is empty (all zeros); it needs some mass to be normalised"
        )
    return array


def resample(masses: Array, shape: tuple[int, int]) -> NDArray[np.float64]:
    """Share each bin's mass among the new bins by the area that they cover of it."""
    from scipy import sparse

    def shares(old: int, new: int) -> Any:
        edges = np.union1d(np.arange(old + 1) * new, np.arange(new + 1) * old)
        return sparse.csr_array(
            (np.diff(edges) / new, (edges[:-1] // old, edges[:-1] // new)), shape=(new, old)
        )

    rows = shares(masses.shape[0], shape[0]) @ masses.astype(np.float64)
    return np.ascontiguousarray((shares(masses.shape[1], shape[1]) @ rows.T).T)
