"""`Problem.metric`: the ground distance alone, for solvers that bring their own shape."""

from dataclasses import dataclass, replace
from typing import Any

from numpy.typing import ArrayLike

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.core.geometry.base import Geometry


@dataclass(frozen=True)
class Metric:
    """A view of a geometry without a mask. `Geometry` describes each attribute and method."""

    _geometry: Geometry

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self._geometry, name)

    def length(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        return self._geometry.length(dy, dx, row)

    def extent(self, shape: Shape) -> Shape:
        return replace(self._geometry, shape=shape).extent

    def diameter(self, shape: Shape) -> float:
        return replace(self._geometry, shape=shape).diameter

    def shortest(self, shape: Shape) -> float:
        return replace(self._geometry, shape=shape).shortest

    def steps(self, shape: Shape, L: int | None) -> Integers:
        return replace(self._geometry, shape=shape).steps(L)
