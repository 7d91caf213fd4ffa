"""Pairs and masks of several kinds, from a random generator."""

import numpy as np
from scipy import ndimage


def pair(random, shape):
    scene, other = (np.exp(8 * ndimage.gaussian_filter(random.normal(size=shape), 3)) for _ in "ab")
    first, second = [
        (scene, other),
        (random.poisson(50 * scene), random.poisson(50 * scene)),
        (random.poisson(0.05 * scene), random.poisson(0.05 * other)),
        (scene, np.roll(scene, (2, 3), (0, 1))),
        (10 ** (9 * random.random(shape)), other),
        (scene > 1, other > 1),
    ][random.integers(6)]
    first, second = first + 0, second + 0
    first[0, 0] += 1
    second[-1, -1] += 1
    return first, second


def some_mask(random, shape):
    """A coast, a maze, or many islands."""
    kind = random.integers(3)
    if kind == 0:
        return ndimage.gaussian_filter(random.normal(size=shape), 2) > -0.05
    if kind == 1:
        mask = np.ones(shape, bool)
        mask[1::2], mask[1::4, -1], mask[3::4, 0] = False, True, True
        return mask
    return random.random(shape) < 0.6


def with_short_steps(keywords):
    """Windows take `linf` only where the diagonal of a square is a step of a few bins."""
    is_awkward = keywords["ground"] == "linf" and keywords["spacing"] == (0.7, 1.1)
    return keywords | {"spacing": (2, 3)} if is_awkward else keywords
