"""What the engine is asked, what it answers, and what it knows meanwhile."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kwflow.core.chunks import summed_size
from kwflow.core.ground import SPHERE, Floats, Integers, Metric, Shape
from kwflow.core.mask import Flags
from kwflow.core.problem import Progress

ARCSINE_ERROR = 1e-11  # relative; of the polynomial that gives great circles their lengths


@dataclass(frozen=True, eq=False)
class Task:
    """A problem in the engine's terms.

    The supplies are integers. They sum to zero, unless there is an `outside_cost` at which mass is
    created and destroyed.
    """

    supply: Integers
    metric: Metric
    L: int | None = None  # None: every move is allowed
    outside_cost: float | None = None
    tolerance: float | None = None  # stop once this relative gap is proved
    sufficient_L: int | None = None  # a graph whose optimum is sure to be within the tolerance
    mask: Flags | None = None
    longest_detour: float = 0.0  # no route around the mask is longer
    progress: Progress | None = None

    @property
    def shape(self) -> Shape:
        return self.supply.shape[0], self.supply.shape[1]

    @property
    def is_sphere(self) -> bool:
        return self.metric.ground == SPHERE

    @property
    def longest_route(self) -> float:
        return max(self.metric.diameter(self.shape), self.longest_detour)

    def precision(self, ticks: float) -> float:
        """The relative error that rounding lengths to ticks can leave in a distance."""
        error = 1 / (ticks * min(self.metric.shortest(self.shape), self.outside_cost or np.inf))
        return error + ARCSINE_ERROR if self.is_sphere else error


class Result(NamedTuple):
    """Bins are in row-major order.

    Flows are in the units of the supplies, and potentials in those of length.
    """

    tails: Integers
    heads: Integers
    flows: Integers
    potential: Floats
    discarded: Integers | None
    precision: float  # see `Task.precision`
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
        self.moving = summed_size(task.supply) / 2
        shortest = 0 if task.metric.has_free_moves() else task.metric.shortest(task.shape)
        if task.outside_cost is None:
            self.lower = self.moving * shortest
            self.upper = self.moving * task.longest_route
        else:
            self.lower = self.moving * min(shortest, 2 * task.outside_cost)
            self.upper = self.moving * 2 * task.outside_cost

    def note(self, lower: float = 0.0, upper: float = np.inf, side: int = 1) -> None:
        """Take in bounds for a level whose bins are `side` bins wide, in that level's lengths."""
        blur = self.moving * self.task.metric.blur(side) * (1 + 1e-5)
        self.lower = max(self.lower, side * lower - blur)
        # With a mask, these bounds are for the open grid, where routes are shorter.
        if self.task.mask is None:
            self.upper = min(self.upper, side * upper + blur)

    def say(self, doing: str) -> None:
        if self.task.progress:
            self.task.progress(doing, self.lower, self.upper)
