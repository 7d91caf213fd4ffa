"""The common part of solvers that take a list of arcs."""

import math
from typing import ClassVar

import numpy as np

from kwflow.core import graph
from kwflow.core.arrays import Floats, Integers
from kwflow.core.errors import InputError
from kwflow.core.geometry.base import COARSEST_TICKS, FINEST_TICKS
from kwflow.core.histogram import Array
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer
from kwflow.core.supply import SUPPLY_BITS, Difference, Units, whole_units
from kwflow.solvers.base import Settings, Solver


class ArcSolver(Solver):
    """A solver that takes the arcs in `graph`.

    `run` leaves the mass on each arc in `flows`, and perhaps a potential for each node in
    `potentials`.
    """

    flows: Array
    potentials: Floats | None = None

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.graph = graph.build(problem, settings.formulation, self.L)

    def supplies(self) -> Floats:
        """The supply of each node.

        As in the paper, the bipartite problem cancels no common mass.
        """
        if self.settings.formulation == "reduced":
            return self.problem.difference.values.ravel()
        mu, nu = self.problem.masses()
        return np.concatenate((mu.ravel(), -nu.ravel()))

    def mass(self, flows: Array) -> Floats:
        return flows

    def answer(self) -> Answer:
        bins = self.problem.a.size
        used = np.flatnonzero(self.flows > 0)
        tails = self.graph.tails[used]
        heads = self.graph.heads[used]
        mass = self.mass(self.flows[used])
        if self.settings.formulation == "bipartite":
            both = self._both_potentials()
            return Answer(tails, heads - bins, mass, None, both, precision=self.precision)
        potential = self.potentials
        discarded = None
        if self.graph.nodes > bins:
            discarded = np.zeros(bins)
            discarded[tails[heads == bins]] += mass[heads == bins]
            discarded[heads[tails == bins]] -= mass[tails == bins]
            inside = (tails < bins) & (heads < bins)
            tails = tails[inside]
            heads = heads[inside]
            mass = mass[inside]
            potential = None if potential is None else potential[:bins] - potential[bins]
        return Answer(tails, heads, mass, self.L, potential, discarded, self.precision)

    def _both_potentials(self) -> Floats | None:
        """Those of the senders and of the receivers, which prove the squared cost."""
        if self.problem.geometry.p == 1 or self.potentials is None:
            return None
        return np.asarray(self.potentials.reshape(2, -1) * [[1], [-1]])


class IntegerSolver(ArcSolver):
    """Rounds lengths and supplies to integers that the library cannot overflow on."""

    cost_bits: ClassVar[int] = 58  # for the longest arc times the node count

    def __init__(self, problem: Problem, settings: Settings) -> None:
        super().__init__(problem, settings)
        self.ticks = self._ticks() / problem.geometry.shortest**problem.geometry.p
        self.costs: Integers = np.rint(self.graph.lengths * self.ticks).astype(np.int64)
        self.units = self._units(self.supply_bits())
        self.supply: Integers = self.units.supply.ravel()
        if self.graph.nodes > self.supply.size:
            self.supply = np.append(self.supply, -self.supply.sum())

    def supply_bits(self) -> int:
        return SUPPLY_BITS

    def mass(self, flows: Array) -> Floats:
        return self.units.mass(flows)

    def _ticks(self) -> int:
        geometry = self.problem.geometry
        if geometry.has_whole_costs and self.problem.unbalanced_cost is None:
            return 1
        longest = max(self.graph.lengths.max(initial=0) / geometry.shortest**geometry.p, 1)
        ticks = min(
            FINEST_TICKS,
            int(2 ** math.floor(self.cost_bits - math.log2(longest * self.graph.nodes))),
        )
        if ticks < COARSEST_TICKS:
            raise InputError(
                f"{self.name} cannot hold the lengths of so large a graph to 1e-8; use fewer bins"
            )
        return ticks

    def _units(self, bits: int) -> Units:
        if self.settings.formulation == "reduced":
            return self.problem.units(bits)
        a, b = self.problem.a, self.problem.b
        are_counts = "f" not in (a.dtype.kind, b.dtype.kind)
        whole = self.problem.difference.denominator if are_counts else None
        return whole_units(Difference(self.supplies(), 0.0, whole), 0, bits)
