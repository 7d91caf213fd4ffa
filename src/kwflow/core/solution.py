"""A distance, with all that proves it."""

import math
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kwflow.core import unbalanced
from kwflow.core.errors import InputError
from kwflow.core.ground import Floats, Integers
from kwflow.core.located import Axis
from kwflow.core.problem import Problem
from kwflow.core.proof import checker
from kwflow.core.supply import CHUNK, EPSILON
from kwflow.runtime.threads import side_by_side


class Answer(NamedTuple):
    """What a solver found: `mass[k]` goes from bin `tails[k]` to bin `heads[k]`, in row-major order."""

    tails: Integers
    heads: Integers
    mass: Floats
    L: int | None  # the graph on which it was solved
    potential: Floats | None = None  # feasible on that graph, up to `precision`
    discarded: Floats | None = None
    precision: float = 1e-9  # relative; what the solver's rounding of lengths can cost


@dataclass(eq=False)
class Solution:
    """The result of `kwflow.solve`. The true distance lies between `lower_bound` and `distance`.

    Attributes:
        distance: The cost of `flow`, with true lengths.
        lower_bound: Counts all rounding, and what a finite L or a tolerance may lose.
        flow: Sparse; entry (i, j) is the mass sent straight from bin i to bin j, in row-major order.
        potential: Shaped like `a`; `(potential * (mu - nu)).sum()` is the distance, within the tolerance
            if one was given. None if the solver has no duals.
        discarded: With `unbalanced_cost`, the mass destroyed in each bin (negative: created). Else None.
        L: The graph G_L that was solved, or None for an exact one.
        solver: The name of the solver.
        binning_error: How far the distance between the points themselves can lie outside the
            bounds, which are for the cells that they were gathered in. 0 if no point moved.
        coordinates: The centres of the bins on each axis, or None if the inputs did not say.
    """

    distance: float
    lower_bound: float
    flow: Any = field(repr=False)
    potential: Floats | None = field(repr=False)
    discarded: Floats | None = field(repr=False)
    L: int | None
    solver: str
    _problem: Problem = field(repr=False)
    binning_error: float = 0.0
    coordinates: tuple[Floats, ...] | None = field(default=None, repr=False)
    # The potential as its slopes plus a constant for each part, where the sum loses digits.
    _summands: tuple[Floats, Floats] | None = field(default=None, repr=False)
    _axes: tuple[Axis, ...] | None = field(default=None, repr=False)  # for the plot

    def verify(self) -> bool:
        """Check the proof, with code that no solver uses. Returns True, or raises `ProofError`."""
        checker.verify(self._problem, self)
        return True

    def plan(self) -> Any:
        """Who sends how much to whom, as a sparse array whose rows sum to mu and whose columns sum to nu.

        With `unbalanced_cost`, they sum to `a` less what is destroyed, and to `b` less what is created.
        """
        from kwflow.core.plan import coupling

        return coupling(self.flow, np.minimum(*self._problem.masses()).ravel())

    def plot(
        self, path: str | PathLike[str] | None = None, *, names: tuple[str, str] = ("a", "b")
    ) -> Any:
        """Draw both histograms, where the mass moves, and the potential. Returns the matplotlib figure."""
        from kwflow.core import scene
        from kwflow.drawing.scene import Scene
        from kwflow.drawing.solution import draw_solution

        problem = self._problem
        bounds = f"{self.distance:.6g} (at least {self.lower_bound:.6g})"
        shown = Scene(
            f"{problem.metric.ground} distance {bounds}",
            names,
            problem.masses(),
            None if self.potential is None else self.potential.reshape(problem.shape),
            self.solver,
            problem.mask,
            scene.scales(problem, self._axes),
            scene.is_map(self._axes),
            scene.movement(problem, self.flow),
        )
        figure = draw_solution(shown)
        if path is not None:
            figure.savefig(path, dpi=150)
        return figure


def conclude(problem: Problem, answer: Answer, solver: str, threads: int = 1) -> Solution:
    """Price a solver's flow with true lengths, and bound the distance from below."""
    bins, price = problem.a.size, problem.unbalanced_cost
    chores = [lambda: _as_matrix(answer, bins), lambda: _cost(answer, problem)]
    flow, distance = side_by_side(lambda chore: chore(), chores, threads)
    potential = None if answer.potential is None else answer.potential.reshape(problem.shape)
    discarded, level, level_objective = None, None, 0.0
    if answer.discarded is not None and price is not None:
        lost = answer.discarded.reshape(problem.shape)
        discarded, potential, level, level_objective = unbalanced.restore(problem, lost, potential)
        distance += price * float(np.abs(discarded).sum())
    elif potential is not None:
        potential = _centred(potential, problem)
    if not math.isfinite(distance):
        raise InputError(
            "the distance overflows a float; use smaller masses, spacing or unbalanced_cost"
        )

    kept = 1 - problem.error_bound(answer.L)
    summands = None
    if potential is None:
        lower = distance - _unsent(problem, flow, discarded) * (price or problem.longest_route)
    else:
        lower = min(distance, _dual_objective(problem, potential) + level_objective)
        if answer.L != problem.L:
            potential = potential * kept  # now feasible for all pairs of bins
        if level is not None:
            summands, potential = (potential, level), potential + level
    return Solution(
        distance,
        max(0.0, lower * kept * (1 - answer.precision)),
        flow,
        None if potential is None else potential.reshape(problem.given_shape),
        None if discarded is None else discarded.reshape(problem.given_shape),
        answer.L,
        solver,
        problem,
        _summands=summands,
    )


def _as_matrix(answer: Answer, bins: int) -> Any:
    tails, heads, mass = answer[:3]
    staying = tails == heads
    if staying.any():
        mass = np.where(staying, 0.0, mass)
    ends = tails.astype(np.int32, copy=False), heads.astype(np.int32, copy=False)
    flow = sparse.csr_array((mass, ends), shape=(bins, bins))
    flow.eliminate_zeros()
    return flow


def _cost(answer: Answer, problem: Problem) -> float:
    """In chunks, which stay in the cache."""
    width, costs = np.uint32(problem.shape[1]), []
    for start in range(0, len(answer.mass), CHUNK):
        part = slice(start, start + CHUNK)
        tails, heads = answer.tails[part].astype(np.uint32), answer.heads[part].astype(np.uint32)
        rows = tails // width
        dy = (heads // width - rows).astype(np.int32)
        dx = (heads - tails).astype(np.int32) - dy * np.int32(width)
        with np.errstate(over="ignore"):
            costs.append((answer.mass[part] * problem.metric.length(dy, dx, rows)).sum())
    with np.errstate(over="ignore"):
        return float(np.sum(costs))


def _unsent(problem: Problem, flow: Any, discarded: Floats | None) -> float:
    """The most mass that may be out of place."""
    supply, noise, _ = problem.difference
    sent = flow.sum(axis=1) - flow.sum(axis=0)
    return noise + float(
        np.abs(supply.ravel() - sent - (0 if discarded is None else discarded.ravel())).sum()
    )


def _dual_objective(problem: Problem, potential: Floats) -> float:
    """Of the unrounded supplies, so that their rounding is counted."""
    supply, noise, _ = problem.difference
    terms = potential * supply
    objective = terms.sum()
    highest = max(potential.max(), -potential.min())
    return float(objective - noise * highest - 32 * EPSILON * np.abs(terms, out=terms).sum())


def _centred(potential: Floats, problem: Problem) -> Floats:
    """Potentials are free up to a constant. Small ones lose the least to rounding."""
    allowed = potential if problem.mask is None else potential[problem.mask]
    centred = potential - (allowed.min() + allowed.max()) / 2
    return np.asarray(centred if problem.mask is None else np.where(problem.mask, centred, 0.0))
