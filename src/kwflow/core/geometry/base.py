"""The one value that holds a grid's axes, spacing, periods, ground distance, mask and power.

These decide which arcs exist and how long they are, and nothing else. So the code that solves asks
a `Geometry` questions, and never which kind it is. Each kind is a subclass, in a file of its own.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, fields, replace
from functools import cached_property
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
from numpy.typing import ArrayLike

from kwflow.core.arrays import Flags, Floats, Integers, Shape
from kwflow.core.features import Feature, features_of
from kwflow.core.geometry import mask as masks

# Integer solvers measure the shortest move in this many ticks. The coarsest still gives distances
# to 1e-8.
FINEST_TICKS = 2**30
COARSEST_TICKS = 2**27
MASK_L = 3  # the L of a masked problem that names none


class Projection(NamedTuple):
    """Maps from the bins to a line. No move is shorter than the `norm` of its changes in them."""

    maps: Sequence[Floats]
    norm: Callable[[Sequence[Floats]], Floats]


@dataclass(frozen=True, eq=False)
class Geometry(ABC):
    """A grid of `shape` bins, with a ground distance between them.

    A move goes from one bin to another, by (dy, dx) rows and columns. The paper's graph G_L has an
    arc for each move of up to L rows and columns that is not a chain of shorter ones. Such moves
    are its steps, and together its stencil.

    Attributes:
        shape: Rows and columns. A histogram on one axis is one row.
        ground: The name of the ground distance.
        spacing: The longest move to a neighbour, down and across.
        periods: For each axis, its number of bins if it wraps round, and else 0.
        mask: True where mass may pass, or None if it may pass everywhere.
    """

    shape: Shape
    ground: str = "l2"
    spacing: tuple[float, ...] = (1.0, 1.0)
    periods: tuple[int, ...] = (0, 0)
    mask: Flags | None = None

    # The longest move over the shortest; beyond it, lengths no longer fit the solvers' integers.
    max_span: ClassVar[int]
    span_error: ClassVar[str]  # how to refuse a grid beyond that; it holds `{fault}`
    is_translation_invariant: ClassVar[bool]  # whether a move is as long wherever it starts
    displaces_along_axes: ClassVar[bool] = True  # or else `displacement` has its own directions
    p: ClassVar[int] = 1  # a move costs its length to this power

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Geometry) and self.identity == other.identity

    def __hash__(self) -> int:
        return hash(self.identity)

    @cached_property
    def identity(self) -> tuple[Any, ...]:
        """All its fields, with arrays as bytes."""
        values = (self.p, *(getattr(self, field.name) for field in fields(self)))
        return tuple(value.tobytes() if hasattr(value, "tobytes") else value for value in values)

    # What it asks of a solver

    @cached_property
    def features(self) -> frozenset[Feature]:
        """What a route or a solver must support in order to take this geometry."""
        return features_of(
            self.ground,
            two_axes=min(self.shape) > 1,
            periodic=any(self.periods),
            mask=self.mask is not None,
            long_moves=not self.has_exact_stencil,
        )

    # Lengths

    @abstractmethod
    def length(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        """The lengths of moves by (dy, dx) that start in `row`."""

    def cost(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Floats:
        """What those moves cost, for a unit of mass."""
        return self.length(dy, dx, row)

    @property
    @abstractmethod
    def shortest(self) -> float:
        """The shortest move that the grid has, and that has any length."""

    @property
    @abstractmethod
    def diameter(self) -> float:
        """No move is longer."""

    @property
    def least_move(self) -> float:
        """What it costs, at least, to take a unit of mass out of its bin."""
        return self.shortest

    @property
    def has_whole_lengths(self) -> bool:
        """Whether every length is a whole multiple of the shortest."""
        return False

    @property
    def has_whole_costs(self) -> bool:
        return self.has_whole_lengths

    @cached_property
    def longest_route(self) -> float:
        """No unit of mass costs more than this, even around the mask."""
        if self.mask is None:
            return self.diameter
        from kwflow.core.geometry.mask_depth import deepest_search

        as_volume = self.mask.reshape((1, *self.sides)[-3:])
        steps = deepest_search(as_volume, np.array((0, *self.periods)[-3:]))
        return max(self.diameter, 2 * steps * max(self.spacing))

    def bin_proportions(self) -> Floats:
        """Width over height, for the bins of each row."""
        return np.full(self.shape[0], self.spacing[1] / self.spacing[0])

    @abstractmethod
    def projections(self) -> list[Projection]:
        """A few, from different sides. They bound distances from below, also for any L or mask."""

    @abstractmethod
    def displacement(self, dy: Integers, dx: Integers, row: Integers) -> tuple[Floats, ...]:
        """Moves that start in `row` as vectors, in the unit of their lengths."""

    # Moves

    @property
    def bins(self) -> int:
        return self.shape[0] * self.shape[1]

    @property
    def sides(self) -> tuple[int, ...]:
        """The number of bins on each axis."""
        return self.shape

    def fold(self, *move: Any) -> tuple[Any, ...]:
        """The same moves, by axis, each taking the shorter way round."""
        return tuple(map(_fold, move, self.periods))

    def move(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> tuple[Any, ...]:
        """How many bins the moves by (dy, dx) that start in `row` span on each axis."""
        return self.fold(dy, dx)

    @cached_property
    def extent(self) -> Any:
        """The sides of a plain grid with the same moves: none goes more than half way round."""
        return tuple(
            min(bins, period // 2 + 1) if period else bins
            for bins, period in zip(self.sides, self.periods, strict=True)
        )

    @property
    def complete_L(self) -> int:
        """From this L on, G_L has every move."""
        return int(max(self.extent)) - 1

    def open_moves(self, *move: int) -> Flags:
        """Flag the bins from which the mask allows the move by so many bins on each axis."""
        assert self.mask is not None
        dy, dx = move
        return masks.open_moves(self.mask, dy, dx, self.periods)

    @cached_property
    def regions(self) -> Integers:
        """The number of the part of the mask in which each bin lies. Forbidden bins have 0."""
        assert self.mask is not None
        return masks.regions(self.mask.reshape(self.sides), self.periods).reshape(self.shape)

    # The graphs G_L

    @property
    @abstractmethod
    def has_exact_stencil(self) -> bool:
        """Whether a few steps give every move at its true length, so that L does not matter."""

    @abstractmethod
    def steps(self, L: int | None) -> Integers:
        """Half the stencil of G_L, as rows (dy, dx). The other half is their negatives."""

    @abstractmethod
    def error_bound(self, L: int | None) -> float:
        """The largest share of the optimum on G_L that longer arcs could save."""

    def sufficient_L(self, tolerance: float) -> int | None:
        """The smallest L whose `error_bound` is within the tolerance, or None for every move."""
        return None

    def graph_L(self, L: int | None) -> int | None:
        """The L of the graph to solve when this one is asked for, or None if that is exact."""
        if self.has_exact_stencil:
            return None
        if self.mask is not None:
            return min(L or MASK_L, max(self.complete_L, 1))
        return None if L is None or self.complete_L <= L else L

    # Related geometries

    def coarser(self) -> "Geometry":
        """The level whose bins are blocks of 2x2, in units of twice the length.

        A block is allowed if any of its bins is.
        """
        mask = None if self.mask is None else coarsen(self.mask)
        return replace(self, shape=_halved(self.shape), periods=_halved(self.periods), mask=mask)

    @abstractmethod
    def coarsening_error(self, side: int) -> float:
        """The most that a move's length changes on the level whose bins are `side` bins wide."""

    def in_units_of(self, unit: float) -> Self:
        return replace(self, spacing=tuple(size / unit for size in self.spacing))

    def unmasked(self) -> Self:
        return self if self.mask is None else replace(self, mask=None)

    def transposed(self) -> Self | None:
        """The same with rows and columns exchanged, or None if the two are not alike."""
        return None

    def surrounded(self, most_bins: int) -> "tuple[Geometry, int] | None":
        """A larger grid that also has the bins through which this one's shortest paths run.

        This one starts in its first column, and in the row that comes with it. The result is None
        if no path leaves the grid, or if that would take more than `most_bins`.
        """
        return None


def coarsen(values: np.ndarray) -> np.ndarray:
    """Sum blocks of two bins on every axis. For flags, that is whether any is set."""
    for axis, bins in enumerate(values.shape):
        before = (slice(None),) * axis
        coarse = values[*before, ::2].copy()
        coarse[*before, : bins // 2] += values[*before, 1::2]
        values = coarse
    return values


def _halved(sides: tuple[int, ...]) -> Shape:
    return (sides[0] + 1) // 2, (sides[1] + 1) // 2


def _fold(move: Any, period: int) -> Any:
    """Bring a move along a wrapped axis to above -period / 2, and at most period / 2."""
    if not period:
        return move
    back = (period - 1) // 2
    return (np.asarray(move) + back) % period - back
