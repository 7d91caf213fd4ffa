"""All that the routes ask about a ground distance. Each kind of geometry has its own answers.

The simplex needs whole numbers, so an arc's cost is its length in a tiny unit, the tick.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import Any, ClassVar, NamedTuple, Protocol, Self

from numpy.typing import ArrayLike

from kwflow.core.arrays import Floats, Integers, Shape
from kwflow.core.geometry.base import Geometry
from kwflow.engine.ground.grid import Grid, Records
from kwflow.engine.workers import Workers


class Stencil(NamedTuple):
    """Half of one, with lengths in ticks. See `make_grid`."""

    offsets: Integers
    lengths: Integers | Floats


StencilOfLevel = Callable[[Any], Stencil]  # it is given the level's geometry


class Fan(NamedTuple):
    """A stencil whose steps are shortened, so that they stand for all moves."""

    stencil: StencilOfLevel
    loss: float  # the most by which a step is shortened
    is_sufficient: bool  # whether a potential that is feasible for it is so for every move
    usual_loss: float  # the most within 45 degrees of the bins' longer side


class Embedding(NamedTuple):
    """Bin (y, x) has the coordinates (axial[y], scale[y] * first[x], scale[y] * second[x]).

    In a volume, `lateral[y]` is added to the third.
    The last row and column are repeated to whole blocks.
    """

    axial: Floats
    scale: Floats
    first: Floats
    second: Floats
    lateral: Floats


class AllPairs(Protocol):
    """Prices the arcs between all pairs of bins, while looking at few of them."""

    pairs: Any  # their lengths, for `kinds.length_between`

    def best_partners(
        self, potential: Floats, count: int, least: float, workers: Workers
    ) -> tuple[Floats, Records]:
        """The violations and the heads of the `count` most violated arcs out of each bin.

        An arc's violation is its reduced cost, negated. Where fewer have one above `least`, the
        rest of the row holds `least`.
        """

    def lipschitz_envelope(self, potential: Floats, workers: Workers) -> Floats:
        """The greatest potential below this one that is 1-Lipschitz: no move violates it."""


@dataclass(frozen=True, eq=False)
class Costs(ABC):
    """The costs on one level, with `ticks` to a unit of length. `kinds.arc_costs` makes them."""

    geometry: Geometry
    ticks: float

    slowdown: ClassVar[float] = 1.0  # of every route, against a flat grid
    length_error: ClassVar[float] = 0.0  # relative; of a length before it is rounded to ticks

    def coarser(self) -> Self:
        return replace(self, geometry=self.geometry.coarser())

    def precision(self, outside_cost: float | None) -> float:
        """The relative error that rounding lengths to ticks can leave in a distance."""
        cheapest = min(self.geometry.shortest, outside_cost or float("inf"))
        return 1 / (self.ticks * cheapest) + self.length_error

    # For few occupied bins

    @classmethod
    def can_embed(cls, geometry: Any, L: int | None) -> bool:
        """Whether `norm` takes that L, and `embedding` keeps the digits of the shortest move."""
        return True

    @abstractmethod
    def embedding(self) -> Embedding:
        """Where the bins lie, for `norm`."""

    @abstractmethod
    def norm(self, L: int | None) -> Any:
        """The costs between any coordinates, for `kinds.lengths`. With an L, of routes on G_L."""


@dataclass(frozen=True, eq=False)
class ArcCosts(Costs):
    """Those of a grid on two axes, whose arcs are not stored."""

    @abstractmethod
    def of_moves(self, dy: ArrayLike, dx: ArrayLike, row: ArrayLike = 0) -> Integers:
        """The costs of moves by (dy, dx) that start in `row`."""

    # For tiles and column generation

    @abstractmethod
    def stencil(self, L: int) -> StencilOfLevel:
        """Steps of up to about L bins, at their true lengths."""

    def stencil_has_all_moves(self, L: int) -> bool:
        """Whether that stencil gives every move at its true length."""
        return False

    @abstractmethod
    def all_pairs(self, grid: Grid, L: int) -> AllPairs:
        """The pricing of all moves of up to L bins."""

    # For windows

    @abstractmethod
    def fan(self, loss: float, L: int | None) -> Fan:
        """The fan that loses no more than that, unless it would take too long a step."""

    @abstractmethod
    def longest_piece(self, grid: Grid) -> Shape:
        """The most rows and columns that a piece of flow may span, on a grid with a fan."""

    @abstractmethod
    def count_pieces(self, moves: Integers) -> Integers:
        """Into how many pieces each move is cut. The moves are the columns (dy, dx)."""
