"""What the engine is asked, what it answers, and what it knows meanwhile."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.core.chunks import l1_norm
from kwflow.core.features import Feature, features_of
from kwflow.core.geometry.base import Geometry
from kwflow.core.problem import Progress
from kwflow.engine.ground.costs import ArcCosts, Costs
from kwflow.engine.ground.kinds import arc_costs

ROUNDING = 2e-8  # relative; kept back from a tolerance


@dataclass(frozen=True, eq=False)
class Task:
    """A problem in the engine's terms.

    The supplies are integers. They sum to zero, unless there is an `outside_cost` at which mass is
    created and destroyed.
    """

    supply: Integers
    geometry: Geometry
    L: int | None = None  # None: every move is allowed
    outside_cost: float | None = None
    tolerance: float | None = None  # stop once this relative gap is proved
    sufficient_L: int | None = None  # a graph whose optimum is sure to be within the tolerance
    progress: Progress | None = None
    overlap: Floats | None = None  # for the squared cost, what both histograms hold in each bin

    @property
    def features(self) -> frozenset[Feature]:
        """What a route must support in order to take this task."""
        asked = features_of(L=self.L, tolerance=self.tolerance, unbalanced_cost=self.outside_cost)
        return self.geometry.features | asked

    @cached_property
    def costs(self) -> Costs:
        return arc_costs(self.geometry)

    @property
    def plane_costs(self) -> ArcCosts:
        """The same, for the routes that take no volume."""
        assert isinstance(self.costs, ArcCosts)
        return self.costs

    @property
    def outside_ticks(self) -> int:
        """The outside cost in ticks, or 0 if there is none."""
        return round((self.outside_cost or 0) * self.costs.ticks)

    @property
    def precision(self) -> float:
        return self.costs.precision(self.outside_cost)

    @property
    def allowed_gap(self) -> float:
        """The relative gap at which a route may stop."""
        return max((self.tolerance or 0) - ROUNDING, 0)


class Result(NamedTuple):
    """Bins are in row-major order.

    Flows are in the units of the supplies, and potentials in those of cost. The squared cost has
    two potentials, one after the other.
    """

    tails: Integers
    heads: Integers
    flows: Integers
    potential: Floats
    discarded: Integers | None
    precision: float  # see `Costs.precision`
    L: int | None  # the graph on which the potential is feasible


class OutOfTime(Exception):
    """The solve was stopped. The optimum lies between `lower` and `upper`."""

    def __init__(self, lower: float, upper: float) -> None:
        super().__init__()
        self.lower, self.upper = lower, upper


class Bounds:
    """The best lower and upper bounds on the optimum that are proved so far."""

    def __init__(self, task: Task, are_wanted: bool = False) -> None:
        self.task = task
        self.are_wanted = are_wanted  # someone may look at them before the end
        self.moving = l1_norm(task.supply) / 2
        geometry = task.geometry
        cheapest = geometry.least_move**geometry.p
        if task.outside_cost is None:
            self.lower = self.moving * cheapest
            self.upper = self.moving * geometry.longest_route**geometry.p
        else:
            self.upper = self.moving * 2 * task.outside_cost**geometry.p
            self.lower = min(self.moving * cheapest, self.upper)

    def note(self, lower: float = 0.0, upper: float = np.inf, side: int = 1) -> None:
        """Take in bounds for a level whose bins are `side` bins wide, in that level's lengths."""
        error = self.moving * self.task.geometry.coarsening_error(side) * (1 + 1e-5)
        self.lower = max(self.lower, side * lower - error)
        # With a mask, these bounds are for the open grid, where routes are shorter.
        if self.task.geometry.mask is None:
            self.upper = min(self.upper, side * upper + error)

    def say(self, doing: str) -> None:
        if self.task.progress:
            self.task.progress(doing, self.lower, self.upper)
