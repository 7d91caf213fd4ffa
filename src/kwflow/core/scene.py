"""From a solved problem to the plain arrays that its picture shows."""

import math
from dataclasses import replace
from typing import Any

import numpy as np
from scipy import sparse

from kwflow.core import axis_names, currents, interpolation
from kwflow.core.arrays import Floats
from kwflow.core.geometry.flat import Flat
from kwflow.core.geometry.making import long_axes
from kwflow.core.geometry.sphere import Sphere
from kwflow.core.located import Axis
from kwflow.core.plan import coupling
from kwflow.core.problem import Problem
from kwflow.drawing.scene import Currents, Scale, Scene

ARROWS = 24  # along the longer side
TIMES = (0, 0.25, 0.5, 0.75, 1)  # of the strip


def scenes_of(
    problem: Problem,
    flow: Any,
    potential: Floats | None,
    axes: tuple[Axis, ...] | None,
    title: str,
    names: tuple[str, str],
    solver: str,
) -> list[Scene]:
    """One for a grid or a line. A volume has three: its sums along each axis."""
    if len(problem.given_shape) == 3:
        named = axes or tuple(Axis() for _ in range(3))
        axes = tuple(
            replace(named[k], name=named[k].name or f"axis {k}")
            for k in long_axes(problem.given_shape)
        )
    if len(problem.geometry.sides) < 3:
        return [_scene(problem, flow, potential, axes, title, names, solver)]
    assert axes
    return [
        _scene(*_summed(problem, flow, k), None, axes[:k] + axes[k + 1 :], title, names, solver)
        for k in range(3)
    ]


def _summed(problem: Problem, flow: Any, axis: int) -> tuple[Problem, Any]:
    """A volume and its flow, as they are seen along one axis."""
    geometry = problem.geometry
    down, across = (k for k in range(3) if k != axis)
    sides = geometry.sides[down], geometry.sides[across]
    spacing = geometry.spacing[down], geometry.spacing[across]
    periods = geometry.periods[down], geometry.periods[across]
    mask = None
    if problem.mask is not None:
        mask = np.asarray(problem.mask.reshape(geometry.sides).any(axis))
    plane = Flat(sides, geometry.ground, spacing, periods, mask)
    a, b = (masses.reshape(geometry.sides).sum(axis) for masses in problem.masses())
    seen_at = np.broadcast_to(
        np.expand_dims(np.arange(a.size).reshape(sides), axis), geometry.sides
    )
    arcs = flow.tocoo()
    ends = seen_at.flat[arcs.row], seen_at.flat[arcs.col]
    seen = sparse.csr_array((arcs.data, ends), (a.size, a.size))
    return replace(problem, a=a, b=b, given_shape=sides, geometry=plane), seen


def _scene(
    problem: Problem,
    flow: Any,
    potential: Floats | None,
    axes: tuple[Axis, ...] | None,
    title: str,
    names: tuple[str, str],
    solver: str,
) -> Scene:
    is_squared = problem.geometry.p == 2
    frames = {}
    if is_squared and not interpolation.why_not(problem):
        plan = coupling(problem, flow)
        frames = {t: interpolation.part_way(problem, plan, t) for t in TIMES}
    return Scene(
        title,
        names,
        problem.masses(),
        None if potential is None else potential.reshape(problem.shape),
        solver,
        problem.mask,
        scales(problem, axes),
        is_map(axes),
        movement(problem, flow),
        "squared distance" if is_squared else "distance",
        frames,
    )


def movement(problem: Problem, flow: Any) -> Currents | Floats:
    """Where the mass passes: through blocks of a grid, or from bin to bin of a line."""
    if min(problem.shape) == 1 and not isinstance(problem.geometry, Sphere):
        return currents.along_line(flow, problem.geometry)
    side = -(-max(problem.shape) // ARROWS)
    down, across = currents.through_blocks(flow, problem.geometry, side)
    return Currents(down, across, side)


def scales(problem: Problem, axes: tuple[Axis, ...] | None) -> tuple[Scale, Scale]:
    """The two axes of the picture.

    They are the inputs' coordinates where those run one way, and otherwise bins times their size.
    """
    known = (Axis(), Axis(), *(axes or ()))[-2:]
    down, across = (
        _scale(axis, bins, size)
        for axis, bins, size in zip(known, problem.shape, _bin_sizes(problem), strict=True)
    )
    return down, across


def is_map(axes: tuple[Axis, ...] | None) -> bool:
    """Whether the rows are latitudes or northings, which rise toward the top of a page."""
    if not axes or len(axes) != 2 or axis_names.role(axes[0].name) != "y":
        return False
    return axis_names.is_angle(axes[0].name) or axes[0].unit.startswith(("deg", "m", "km"))


def _bin_sizes(problem: Problem) -> tuple[float, ...]:
    """A map of the sphere has true proportions at its middle latitude."""
    sphere = problem.geometry
    if not isinstance(sphere, Sphere):
        return sphere.spacing
    rows = len(sphere.latitudes)
    height = np.ptp(sphere.latitudes) / (rows - 1) if rows > 1 else sphere.longitude_spacing
    middle = (sphere.latitudes[0] + sphere.latitudes[-1]) / 2
    return float(height), sphere.longitude_spacing * max(math.cos(math.radians(middle)), 0.25)


def _scale(axis: Axis, bins: int, size: float) -> Scale:
    if axis.is_numeric and axis.bins == bins:
        centres = np.asarray(axis.labels, float)
        steps = np.diff(centres)
        if (steps > 0).all() or (steps < 0).all():
            unit = f"({axis.unit})" if axis.unit and axis.unit not in axis.name else ""
            return Scale(centres, f"{axis.name} {unit}".strip(), size)
    return Scale(np.arange(bins) * size, axis.name if axis.labels is None else "", size)
