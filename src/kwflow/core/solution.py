"""A distance, with all that proves it."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from os import PathLike
from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from kwflow.core import duals, unbalanced
from kwflow.core.arrays import Floats, Integers
from kwflow.core.chunks import chunks, l1_norm
from kwflow.core.errors import InputError
from kwflow.core.located import Axis
from kwflow.core.problem import Problem
from kwflow.core.proof import checker
from kwflow.runtime.threads import parallel_map


class Answer(NamedTuple):
    """What a solver found.

    `mass[k]` goes from bin `tails[k]` to bin `heads[k]`. Bins are numbered in row-major order.
    For the squared cost the moves are those of a plan, and `potential` stacks both potentials.
    """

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
        distance: The cost of `flow`, with true lengths. For p=2 it is the root of that cost.
        lower_bound: It allows for all rounding, and for what a finite L or a tolerance may lose.
        flow: A sparse array. Entry (i, j) is the mass sent straight from bin i to bin j, with bins
            numbered in row-major order. For p=1, mass may pass through several bins; see `plan`.
        potential: The dual solution, shaped like `a`. `(potential * (mu - nu)).sum()` is the
            distance, within the tolerance if one was given. None for p=2, or if the solver has
            no duals.
        potentials: Both duals, or None. `(first * mu + second * nu).sum()` is the distance to the
            power p. For p=1 they are `potential` and its negative.
        discarded: With `unbalanced_cost`, the mass destroyed in each bin, which is negative where
            mass is created. Otherwise None.
        L: The graph G_L that was solved, or None if every move was allowed.
        solver: The name of the solver.
        binning_error: The bounds are for the cells in which points were gathered. The distance
            between the points themselves lies at most this far outside them.
        coordinates: The centres of the bins on each axis, or None if the inputs did not say.

    Example:
        >>> import kwflow
        >>> solution = kwflow.solve([3, 1, 0], [0, 1, 3])
        >>> solution.distance
        1.5
        >>> solution.potential.tolist()
        [1.0, 0.0, -1.0]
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
    potentials: tuple[Floats, Floats] | None = field(default=None, repr=False)

    def verify(self) -> bool:
        """Check that the flow and the potential prove the distance, with code that no solver uses.

        Returns:
            True. It never returns False.

        Raises:
            ProofError: The proof fails, or the solver gave no potential.

        Example:
            >>> import kwflow
            >>> kwflow.solve([1, 0], [0, 1]).verify()
            True
        """
        checker.verify(self._problem, self)
        return True

    def plan(self) -> Any:
        """Who sends how much to whom: the coupling, in which no mass is passed on.

        Returns:
            A sparse array whose rows sum to mu and whose columns sum to nu. With
            `unbalanced_cost`, they sum to `a` less what is destroyed, and to `b` less what is
            created.

        Example:
            >>> import kwflow
            >>> kwflow.solve([1, 1, 0], [0, 1, 1]).plan().toarray()
            array([[0. , 0. , 0.5],
                   [0. , 0.5, 0. ],
                   [0. , 0. , 0. ]])
        """
        from kwflow.core.plan import coupling

        return coupling(self._problem, self.flow)

    def interpolate(self, t: float) -> Floats:
        """The histogram at time t, as all mass moves along `plan` at an even speed.

        Args:
            t: From 0, which gives mu, to 1, which gives nu.

        Returns:
            Masses shaped like `a`, which sum to 1. What lies between bins is shared linearly.

        Raises:
            InputError: The solve had a mask, the sphere or `unbalanced_cost`.

        Example:
            >>> import kwflow
            >>> kwflow.solve([1, 0, 0, 0], [0, 0, 0, 1], p=2).interpolate(0.5).tolist()
            [0.0, 0.5, 0.5, 0.0]
        """
        from kwflow.core.interpolation import checked_time, part_way

        t = checked_time(self._problem, t)
        return part_way(self._problem, self.plan(), t).reshape(self._problem.given_shape)

    def maps(self) -> dict[str, Any]:
        """Where the difference lies. They belong to one optimal plan, and there may be several.

        Returns:
            Arrays shaped like `a`. `cost_sent` and `cost_received` each sum to the cost of the
            moves, which for p=2 is a square. `displacement` is the mean move of the mass that each
            bin sends in `plan()`, in the unit of the distance. It has a layer in front for each
            axis, positive toward higher indices; on the sphere, the layers are north and east.
            `potential` is the first of `potentials`.

        Example:
            >>> import kwflow
            >>> maps = kwflow.solve([1, 0, 0], [1, 0, 3]).maps()
            >>> maps["cost_received"].tolist(), maps["displacement"].tolist()
            ([0.0, 0.0, 1.5], [[1.5, 0.0, 0.0]])
        """
        from kwflow.core.maps import maps_of

        first = self.potentials[0] if self.potentials else None
        return {**maps_of(self._problem, self.flow), "potential": first}

    def plot(
        self, path: str | PathLike[str] | None = None, *, names: tuple[str, str] = ("a", "b")
    ) -> Any:
        """Draw both histograms, where the mass moves, and the potential.

        For p=2, a strip of `interpolate` follows. A volume is drawn as its sums along each axis.

        Args:
            path: Where to save the picture, if anywhere. Its suffix chooses the format.
            names: The titles of the two histograms.

        Returns:
            The matplotlib figure.

        Example:
            >>> import kwflow
            >>> figure = kwflow.solve([[1, 0], [0, 0]], [[0, 0], [0, 1]]).plot(names=("x", "y"))
            >>> figure.axes[0].get_title()
            'x'
        """
        from kwflow.core.scene import scenes_of
        from kwflow.drawing.solution import draw_projections, draw_solution

        problem = self._problem
        kind = "W2" if problem.geometry.p == 2 else problem.geometry.ground
        title = f"{kind} distance {self.distance:.6g} (at least {self.lower_bound:.6g})"
        first = self.potentials[0] if self.potentials else None
        scenes = scenes_of(problem, self.flow, first, self._axes, title, names, self.solver)
        figure = draw_projections(scenes) if len(scenes) > 1 else draw_solution(*scenes)
        if path is not None:
            figure.savefig(path, dpi=150)
        return figure


def conclude(problem: Problem, answer: Answer, solver: str, threads: int = 1) -> Solution:
    """Turn a solver's answer into a solution: price its flow, and bound the distance from below."""
    chores: list[Callable[[], Any]] = [
        lambda: _as_matrix(answer, problem.a.size),
        lambda: _cost(answer, problem),
        lambda: _for_the_problem(answer, problem),
    ]
    flow, cost, restored = parallel_map(lambda chore: chore(), chores, threads)
    discarded, potential, constant, constant_objective = restored
    p = problem.geometry.p
    if discarded is not None and problem.unbalanced_cost is not None:
        cost += problem.unbalanced_cost**p * l1_norm(discarded)
    if not math.isfinite(cost):
        raise InputError(
            "the distance overflows a float; use smaller masses, spacing or unbalanced_cost"
        )

    # First a bound on the optimum of the graph that was solved, and then on the true distance.
    if potential is None:
        dearest_unit = (problem.unbalanced_cost or problem.longest_route) ** p
        lower = cost - _unsent(problem, flow, discarded) * dearest_unit
    else:
        lower = min(cost, duals.objective(problem, potential, threads) + constant_objective)
    kept = 1 - problem.error_bound(answer.L)
    lower = max(0.0, lower * kept * (1 - answer.precision))

    summands = None
    if potential is not None and answer.L != problem.L:
        potential = potential * kept  # now feasible for all pairs of bins
    if potential is not None and constant is not None:
        summands = potential, constant
        potential = potential + constant
    potentials = None
    if potential is not None:
        first, second = potential if p == 2 else (potential, -potential)
        potentials = first.reshape(problem.given_shape), second.reshape(problem.given_shape)
    return Solution(
        distance=cost ** (1 / p),
        lower_bound=lower ** (1 / p),
        flow=flow,
        potential=potentials[0] if potentials and p == 1 else None,
        discarded=_reshaped(discarded, problem.given_shape),
        L=answer.L,
        solver=solver,
        _problem=problem,
        _summands=summands,
        potentials=potentials,
    )


def _reshaped(values: Floats | None, shape: tuple[int, ...]) -> Floats | None:
    return None if values is None else values.reshape(shape)


def _for_the_problem(answer: Answer, problem: Problem) -> unbalanced.Restored:
    """The answer's potential and discards, made right for the problem's unbalanced cost."""
    layers = (2,) if problem.geometry.p == 2 else ()
    potential = _reshaped(answer.potential, (*layers, *problem.shape))
    discarded = _reshaped(answer.discarded, problem.shape)
    if discarded is not None and problem.unbalanced_cost is not None:
        return unbalanced.restore(problem, discarded, potential)
    if potential is not None:
        potential = duals.centred(potential, problem)
    return unbalanced.Restored(None, potential)


def _as_matrix(answer: Answer, bins: int) -> Any:
    """The answer's arcs as a sparse array, without those that stay in their bin."""
    mass = answer.mass
    stays = answer.tails == answer.heads
    if stays.any():
        mass = np.where(stays, 0.0, mass)
    tails = answer.tails.astype(np.int32, copy=False)
    heads = answer.heads.astype(np.int32, copy=False)
    flow = sparse.csr_array((mass, (tails, heads)), shape=(bins, bins))
    flow.eliminate_zeros()
    return flow


@np.errstate(over="ignore")  # `conclude` refuses an infinite cost
def _cost(answer: Answer, problem: Problem) -> float:
    """The sum of mass times true cost."""
    width = np.uint32(problem.shape[1])
    costs = []
    for part in chunks(len(answer.mass)):
        tails = answer.tails[part].astype(np.uint32)
        heads = answer.heads[part].astype(np.uint32)
        rows = tails // width
        dy = (heads // width - rows).astype(np.int32)
        dx = (heads - tails).astype(np.int32) - dy * np.int32(width)
        costs.append((answer.mass[part] * problem.geometry.cost(dy, dx, rows)).sum())
    return float(np.sum(costs))


def _unsent(problem: Problem, flow: Any, discarded: Floats | None) -> float:
    """The most mass that the flow may leave out of place."""
    sent = flow.sum(axis=1) - flow.sum(axis=0)
    left = problem.difference.values.ravel() - sent
    if discarded is not None:
        left -= discarded.ravel()
    return problem.difference.noise + l1_norm(left)
