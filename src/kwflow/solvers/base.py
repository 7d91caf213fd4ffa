"""What a solver is. See docs/adding-a-solver.md."""

from abc import ABC, abstractmethod
from dataclasses import dataclass
from importlib.util import find_spec
from threading import Event
from typing import ClassVar

from kwflow.core import graph
from kwflow.core.features import Feature, features_of
from kwflow.core.geometry.base import Geometry
from kwflow.core.geometry.flat import GROUNDS
from kwflow.core.geometry.stencils import count_arcs
from kwflow.core.problem import Problem, Progress
from kwflow.core.solution import Answer

COPRIME_SHARE = 0.61  # of all moves on a large grid, those that are steps: 6 / pi²


@dataclass(frozen=True)
class Settings:
    """How one problem is to be solved.

    Attributes:
        formulation: "reduced" for the paper's graph, or "bipartite" for the usual one.
        regularisation: For Sinkhorn's method, in bins.
        threads: How many the solver may use.
        time_limit: In seconds. It is set only for a solver that lists it among its `keywords`.
        progress: Hears what is being done, and the bounds so far.
        abandoned: Is set when nobody waits for the answer any more.
    """

    formulation: str = "reduced"
    regularisation: float | None = None
    threads: int = 1
    time_limit: float | None = None
    progress: Progress | None = None
    abandoned: Event | None = None


class Solver(ABC):
    """One solve: `__init__` sets up (untimed), `run` solves (timed), and `answer` reads the result.

    A subclass with a `name` of its own, in any file of this folder, is a solver.

    Attributes:
        name: How users ask for it.
        label: How tables and figures call it.
        package: The module that it imports. If that is missing, the solver is skipped.
        formulations: The graphs that it takes. `kwflow.solve` uses the first.
        keywords: Which it honours of mask, unbalanced_cost, time_limit, periodic, sphere, volume.
            A problem that needs another is refused.
        takes_squared_cost: Whether it solves p=2, for which it gets the bipartite graph. A subclass
            does not inherit this.
        precision: How close, relative, its optimum is to the true one.
        exact: False if even a finished run may lie above the optimum.
        regularised: Whether it needs `Settings.regularisation`.
        bytes_per_arc: For the default `memory`.
        holds_interpreter: Whether `run` lets no other thread work. `pairwise` then uses processes.
        times_setup: Whether the library builds its own graph or model inside the call that solves.
            Tables and figures then say that its times include that.
        status: `run` may change it to "approximate" or "not_converged".
        note: `run` may say here why.

    Example:
        >>> from kwflow.core.problem import make_problem
        >>> from kwflow.solvers.lemon import Lemon
        >>> solver = Lemon(make_problem([1, 0, 0], [0, 0, 1]), Settings())
        >>> solver.run()
        >>> solver.status
        'optimal'
    """

    name: ClassVar[str]
    label: ClassVar[str]
    package: ClassVar[str]
    formulations: ClassVar[tuple[str, ...]] = graph.FORMULATIONS
    keywords: ClassVar[frozenset[str]] = frozenset()
    takes_squared_cost: ClassVar[bool] = False
    precision: ClassVar[float] = 1e-8
    exact: ClassVar[bool] = True
    regularised: ClassVar[bool] = False
    bytes_per_arc: ClassVar[float] = 100
    holds_interpreter: ClassVar[bool] = False
    times_setup: ClassVar[bool] = False
    status = "optimal"
    note = ""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        """Import the library, and build all that it needs. This is not timed.

        Args:
            problem: The two histograms and their ground distance, already checked.
            settings: How to solve it.
        """
        self.problem = problem
        self.settings = settings
        self.L = graph_for(problem) if settings.formulation == "reduced" else None

    @abstractmethod
    def run(self) -> None:
        """Solve, and keep the result on `self`. Only this is timed.

        Raises:
            SolverError: The library ended without an answer.

        Example:
            >>> from kwflow.core.problem import make_problem
            >>> from kwflow.solvers.lemon import Lemon
            >>> Lemon(make_problem([1, 0], [0, 1]), Settings()).run()
        """

    @abstractmethod
    def answer(self) -> Answer:
        """Read what `run` found.

        Returns:
            A flow that turns one histogram into the other, and a potential if there is one.
            kwflow prices and checks it, so it holds no distance.

        Example:
            >>> from kwflow.core.problem import make_problem
            >>> from kwflow.solvers.lemon import Lemon
            >>> solver = Lemon(make_problem([1, 0], [0, 1]), Settings())
            >>> solver.run()
            >>> answer = solver.answer()
            >>> answer.tails.tolist(), answer.heads.tolist(), answer.mass.tolist()
            ([0], [1], [1.0])
        """

    def measures(self) -> dict[str, float]:
        """Report more about a finished run.

        Returns:
            Further columns of the solve's row in runs.csv, such as `marginal_error`.

        Example:
            >>> from kwflow.core.problem import make_problem
            >>> from kwflow.solvers.lemon import Lemon
            >>> Lemon(make_problem([1, 0], [0, 1]), Settings()).measures()
            {}
        """
        return {}

    @classmethod
    def handles(cls, ground: str) -> bool:
        """Say whether the solver takes a ground distance.

        Args:
            ground: "l1", "linf" or "l2".

        Returns:
            True by default. Other grounds are refused, and left out of the reproduction.

        Example:
            >>> from kwflow.solvers.ling_okada import LingOkada
            >>> LingOkada.handles("l2")
            False
        """
        return True

    @classmethod
    def skip(cls, nodes: int, arcs: int) -> str | None:
        """Say why the solver cannot run on this machine, as when its licence is too small.

        Args:
            nodes, arcs: The size of the graph.

        Returns:
            The reason, or None if it can run.

        Example:
            >>> from kwflow.solvers.ortools import OrTools
            >>> OrTools.skip(10**6, 10**10)
            'OR-Tools numbers its arcs with 32 bits'
        """
        return None if find_spec(cls.package) else f"the package {cls.package} is not installed"

    @classmethod
    def memory(cls, nodes: int, arcs: int) -> float:
        """Predict the memory of a solve. One that would not fit is not tried.

        Args:
            nodes, arcs: The size of the graph.

        Returns:
            Bytes, without those of the interpreter.

        Example:
            >>> Solver.memory(1024, 3968)
            601600
        """
        return cls.bytes_per_arc * arcs + 200 * nodes

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        """Predict the time of a solve from the size of its graph. That sizes batches and jobs.

        Args:
            nodes, arcs: The size of the graph.
            formulation: "reduced" or "bipartite".

        Returns:
            Seconds on one core. It need be right only to a small factor.

        Example:
            >>> round(Solver.seconds(10**4, 10**6, "reduced"), 3)
            1.0
        """
        return 1e-8 * arcs * nodes**0.5

    @classmethod
    def expected_seconds(cls, problem: Problem, formulation: str) -> float:
        """Predict the time for one problem, for the warning before a slow solve.

        Args:
            problem: Its data may say more than the size of its graph does.
            formulation: "reduced" or "bipartite".

        Returns:
            Seconds on one core; by default what `seconds` gives.

        Example:
            >>> from kwflow.core.problem import make_problem
            >>> Solver.expected_seconds(make_problem([1, 0], [0, 1]), "reduced") < 1
            True
        """
        return cls.seconds(*_rough_size(problem, formulation), formulation)

    @classmethod
    def expected_bytes(cls, problem: Problem, formulation: str) -> float:
        """Predict the memory for one problem, which limits how many are solved at once.

        Args:
            problem: Its data may say more than the size of its graph does.
            formulation: "reduced" or "bipartite".

        Returns:
            Bytes; by default what `memory` gives.

        Example:
            >>> from kwflow.core.problem import make_problem
            >>> Solver.expected_bytes(make_problem([1, 0], [0, 1]), "reduced")
            600
        """
        return cls.memory(*_rough_size(problem, formulation))


def _rough_size(problem: Problem, formulation: str) -> tuple[int, int]:
    """The nodes and arcs that `size_of` gives, without listing a complete graph's steps."""
    bins = problem.a.size
    is_complete = not problem.geometry.has_exact_stencil and graph_for(problem) is None
    if is_complete and formulation == "reduced":
        return bins, int(COPRIME_SHARE * bins**2)
    return size_of(problem, formulation)


def graph_for(problem: Problem) -> int | None:
    """The L to solve on: the one asked for, or the smallest whose bound meets the tolerance."""
    if problem.tolerance is None:
        return problem.L
    return graph_within(problem.geometry, problem.tolerance)


def graph_within(geometry: Geometry, tolerance: float) -> int | None:
    room = tolerance - 1e-8  # rounding takes its share
    return geometry.sufficient_L(room) if room > 0 else None


def size_of(problem: Problem, formulation: str) -> tuple[int, int]:
    """The nodes and arcs of the graph that a solver would build, or a little more."""
    if formulation == "bipartite":
        return graph.size_of(problem.geometry, None, formulation)
    steps = graph.useful_steps(problem, graph_for(problem))
    return problem.a.size, count_arcs(problem.shape, steps)


def supported_by(solver: type[Solver], p: int = 1) -> frozenset[Feature]:
    """The features that a solver takes: those that it declares, and those that every solver has."""
    grounds = [ground for ground in GROUNDS if solver.handles(ground)]
    has_reduced_graph = solver.formulations[0] == "reduced"
    usual = features_of(*grounds, "two_axes", "long_moves", "tolerance", L=has_reduced_graph)
    if not vars(solver).get("takes_squared_cost"):
        return usual | solver.keywords
    # The explicit bipartite graph has no outside node.
    lost = {"unbalanced_cost"} if p == 2 and "bipartite" in solver.formulations else set()
    return usual | {"p=2"} | solver.keywords - lost


def formulations_of(solver: type[Solver], p: int) -> tuple[str, ...]:
    """The graphs on which a solver takes that power of the cost."""
    if p == 1:
        return solver.formulations
    return ("bipartite",) if "p=2" in supported_by(solver) else ()
