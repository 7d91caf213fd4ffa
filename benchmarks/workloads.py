"""Pairs of the kinds that users compare, at any size, from a seed, as integer arrays."""

import io
import math

import numpy as np
from PIL import Image
from scipy import ndimage


def field(shape, rng, slope=1.0):
    """A random field whose amplitude falls as frequency^-slope.

    At slope 1 it is as rough as a photograph.
    """
    squares = sum(np.meshgrid(*(np.fft.fftfreq(n) ** 2 for n in shape), indexing="ij", sparse=True))
    squares.flat[0] = np.inf
    values = np.fft.ifftn(
        np.fft.fftn(rng.normal(size=shape)) * squares ** (-slope * len(shape) / 4)
    ).real
    return values / values.std()


def scene(shape, rng):
    return np.exp(0.5 * field(shape, rng))


def draw(density, total, rng):
    return rng.multinomial(total, (density / density.sum()).ravel()).reshape(density.shape)


def whole(density, rng):
    """The density in integers, with the rounding's remainder scattered."""
    total = 100_000 * density.size
    counts = np.floor(density * (total / density.sum())).astype(np.int64)
    return counts + draw(density, total - counts.sum(), rng)


def coast(shape, rng):
    """True on the largest connected piece of land."""
    labels, _ = ndimage.label(field(shape, rng, 1.5) > -0.5)
    return labels == 1 + np.bincount(labels.ravel())[1:].argmax()


def photograph(shape, rng):
    """An 8-bit picture with smooth areas, edges and grain."""
    smooth = 120 + 35 * field(shape, rng, 1.5)
    edges = 50 * (field(shape, rng, 1.5) > 0.3)
    values = smooth + edges + rng.normal(size=shape)
    return Image.fromarray(values.clip(0, 255).astype(np.uint8))


def as_jpeg(picture):
    file = io.BytesIO()
    picture.save(file, "JPEG", quality=90)
    return Image.open(file)


def digits(count, rng):
    """Strokes on 28x28 bins, of which about a fifth are occupied, as in handwriting."""
    along = np.linspace(0, 1, 80)[:, None]
    weights = [math.comb(4, k) * along**k * (1 - along) ** (4 - k) for k in range(5)]
    stack = np.zeros((count, 28, 28))
    for picture in stack:
        knots = rng.uniform(3, 25, (5, 2))
        curve = sum(weight * knot for weight, knot in zip(weights, knots, strict=True))
        picture[tuple(curve.astype(int).T)] = 1
    return (np.floor(ndimage.gaussian_filter(stack, (0, 1.1, 1.1)) * 40) * 8).astype(np.int64)


def pair(kind, shape, seed=0):
    """(a, b, keywords)"""
    rng = np.random.default_rng(seed)
    truth = scene(shape, rng)
    bins = int(np.prod(shape))
    match kind:
        case "unrelated":  # two photographs
            return whole(truth, rng), whole(scene(shape, rng), rng), {}
        case "noisy":  # two exposures of one scene
            return draw(truth, 1000 * bins, rng), draw(truth, 1000 * bins, rng), {}
        case "blurred":  # a forecast against what was observed
            return whole(truth, rng), whole(ndimage.gaussian_filter(truth, 2), rng), {}
        case "shifted":  # two frames of a film
            return whole(truth, rng), whole(np.roll(truth, (2, 3), (0, 1)), rng), {}
        case "counts":  # fixations, sightings or hits: most bins are empty
            return draw(truth**3, bins // 20, rng), draw(truth**3, bins // 20, rng), {}
        case "points":  # a few hundred places on a large map
            return draw(truth**3, 300, rng), draw(scene(shape, rng) ** 3, 300, rng), {}
        case "coast":  # two populations that cannot cross the sea
            land = coast(shape, rng)
            return whole(truth * land, rng), whole(scene(shape, rng) * land, rng), {"mask": land}
        case "dithered":  # a picture against its halftone
            picture = photograph(shape, rng)
            return np.asarray(picture, np.int64), np.asarray(picture.convert("1"), np.int64), {}
        case "compressed":  # a picture against its JPEG
            picture = photograph(shape, rng)
            return np.asarray(picture, np.int64), np.asarray(as_jpeg(picture), np.int64), {}
    raise ValueError(kind)
