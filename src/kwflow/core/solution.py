"""A distance, with all that proves it."""

import math
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kwflow.core import proof, unbalanced
from kwflow.core.errors import InputError
from kwflow.core.ground import Floats, Integers
from kwflow.core.problem import Problem
from kwflow.core.supply import EPSILON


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

    def verify(self) -> bool:
        """Check the proof, with code that no solver uses. Returns True, or raises `ProofError`."""
        proof.verify(self._problem, self)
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
        from kwflow.core.picture import draw_solution

        figure = draw_solution(self._problem, self, names)
        if path is not None:
            figure.savefig(path, dpi=150)
        return figure


def conclude(problem: Problem, answer: Answer, solver: str) -> Solution:
    """Price a solver's flow with true lengths, and bound the distance from below."""
    (supply, noise, _), potential, discarded = (
        problem.difference,
        answer.potential,
        answer.discarded,
    )
    moving = answer.tails != answer.heads
    tails, heads, mass = answer.tails[moving], answer.heads[moving], answer.mass[moving]
    (y, x), (to_y, to_x) = np.divmod(tails, problem.shape[1]), np.divmod(heads, problem.shape[1])
    with np.errstate(over="ignore"):
        distance = float((mass * problem.metric.length(to_y - y, to_x - x)).sum())
    if potential is not None:
        potential = potential.reshape(problem.shape)
    if discarded is not None and problem.unbalanced_cost is not None:
        discarded, potential = unbalanced.restore(
            problem, discarded.reshape(problem.shape), potential
        )
        distance += problem.unbalanced_cost * float(np.abs(discarded).sum())
    elif potential is not None:
        potential = _centred(potential, problem)
    if not math.isfinite(distance):
        raise InputError(
            "the distance overflows a float; use smaller masses, spacing or unbalanced_cost"
        )

    kept = 1 - problem.error_bound(answer.L)
    if potential is None:
        sent = np.bincount(tails, mass, supply.size) - np.bincount(heads, mass, supply.size)
        unsent = float(
            np.abs(supply.ravel() - sent - (0 if discarded is None else discarded.ravel())).sum()
        )
        lower = distance - (noise + unsent) * (problem.unbalanced_cost or problem.longest_route)
    else:  # the dual objective of the unrounded supplies, so their rounding is counted
        terms = potential * supply
        doubt = noise * np.abs(potential).max() + 32 * EPSILON * np.abs(terms).sum()
        lower = min(distance, float(terms.sum() - doubt))
        if answer.L != problem.L:
            potential = potential * kept  # now feasible for all pairs of bins
    return Solution(
        distance,
        max(0.0, lower * kept * (1 - answer.precision)),
        sparse.csr_array((mass, (tails, heads)), shape=(supply.size, supply.size)),
        None if potential is None else potential.reshape(problem.given_shape),
        None if discarded is None else discarded.reshape(problem.given_shape),
        answer.L,
        solver,
        problem,
    )


def _centred(potential: Floats, problem: Problem) -> Floats:
    """Potentials are free up to a constant. Small ones lose the least to rounding."""
    allowed = potential if problem.mask is None else potential[problem.mask]
    centred = potential - (allowed.min() + allowed.max()) / 2
    return np.asarray(centred if problem.mask is None else np.where(problem.mask, centred, 0.0))
