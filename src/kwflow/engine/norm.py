"""The length of any move, eight moves at a time, for the bins that have no grid around them."""

from typing import Any, NamedTuple

import numpy as np

from kwflow.core.ground import Floats, Integers, Metric, Shape, coprime_steps
from kwflow.core.jit import step
from kwflow.engine import lanes


class Norm(NamedTuple):
    """In ticks. With facets, a length is the largest `facet . (|dy|, |dx|)`; without, it is Euclidean."""

    down: float
    across: float
    facets: Floats


def quadrant_of(shape: Shape, L: int) -> Integers:
    """The steps of G_L that go down or right, from (0, 1) round to (1, 0)."""
    steps = coprime_steps((max(shape[0], 2), max(shape[1], 2)), L)
    steps = steps[steps[:, 1] >= 0]
    return np.asarray(steps[np.argsort(np.arctan2(*steps.T))])


def make_norm(metric: Metric, shape: Shape, L: int | None, ticks: float) -> Norm:
    down, across = (size * ticks for size in metric.spacing)
    facets = {"l1": [[down, across]], "linf": [[down, 0], [0, across]], "l2": np.empty((0, 2))}[
        metric.ground
    ]
    if metric.ground == "l2" and L is not None:
        # On G_L, a move is made of the two steps between which it lies.
        steps = quadrant_of(shape, L)
        lengths = metric.length(*steps.T) * ticks
        cones = np.stack((steps[:-1], steps[1:]), axis=1).astype(float)
        facets = np.linalg.solve(cones, np.stack((lengths[:-1], lengths[1:]), axis=1)[..., None])[
            ..., 0
        ]
    return Norm(down, across, np.ascontiguousarray(facets, dtype=float))


@step
def lengths(norm: Norm, dy: Any, dx: Any) -> Any:
    if not len(norm.facets):
        dy, dx = (
            lanes.times(dy, lanes.repeat(norm.down)),
            lanes.times(dx, lanes.repeat(norm.across)),
        )
        return lanes.root(lanes.plus(lanes.times(dy, dy), lanes.times(dx, dx)))
    dy, dx, longest = lanes.absolute(dy), lanes.absolute(dx), lanes.repeat(0.0)
    for k in range(len(norm.facets)):
        down, across = lanes.repeat(norm.facets[k, 0]), lanes.repeat(norm.facets[k, 1])
        longest = lanes.larger(longest, lanes.plus(lanes.times(dy, down), lanes.times(dx, across)))
    return longest


@step
def length(norm: Norm, dy: float, dx: float) -> float:
    return lanes.largest(lengths(norm, lanes.repeat(dy), lanes.repeat(dx)))
