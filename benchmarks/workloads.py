"""Pairs of the kinds that users compare, at any size, from a seed.

Integer arrays of equal total.
"""

import numpy as np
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
        case "unbalanced":  # mass may be made or destroyed, so none travels more than 40 bins
            return whole(truth, rng), whole(scene(shape, rng), rng), {"unbalanced_cost": 20}
    raise ValueError(kind)


KINDS = ["unrelated", "noisy", "blurred", "shifted", "counts", "points", "coast", "unbalanced"]
