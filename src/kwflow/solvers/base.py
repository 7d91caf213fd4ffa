"""What a solver is. See docs/adding-a-solver.md."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from importlib.util import find_spec
from threading import Event
from typing import ClassVar

from kwflow.core import graph
from kwflow.core.ground import SPHERE, count_arcs
from kwflow.core.problem import Problem
from kwflow.core.solution import Answer

# Hears what is being done, and bounds on the distance.
Progress = Callable[[str, float, float], None]


@dataclass(frozen=True)
class Settings:
    formulation: str = "reduced"
    regularisation: float | None = None  # in bins
    threads: int = 1
    time_limit: float | None = None
    progress: Progress | None = None
    abandoned: Event | None = None  # set when nobody waits for the answer any more


class Solver(ABC):
    """One solve: `__init__` sets up (untimed), `run` solves (timed), and `answer` reads the result."""

    name: ClassVar[str]
    label: ClassVar[str]  # in tables and figures
    package: ClassVar[str]  # what it imports
    formulations: ClassVar[tuple[str, ...]] = graph.FORMULATIONS
    # Which of mask, unbalanced_cost, time_limit, periodic and sphere it honours.
    keywords: ClassVar[frozenset[str]] = frozenset()
    precision: ClassVar[float] = 1e-8  # relative, of an optimal distance
    exact: ClassVar[bool] = True  # False: even a finished run may be above the optimum
    regularised: ClassVar[bool] = False
    bytes_per_arc: ClassVar[float] = 100

    # `run` may change these two.
    status = "optimal"
    note = ""

    def __init__(self, problem: Problem, settings: Settings) -> None:
        self.problem, self.settings = problem, settings
        self.L = graph_for(problem) if settings.formulation == "reduced" else None

    @abstractmethod
    def run(self) -> None: ...

    @abstractmethod
    def answer(self) -> Answer:
        """A feasible flow."""

    def measures(self) -> dict[str, float]:
        """Further columns of the solve's row."""
        return {}

    @classmethod
    def handles(cls, ground: str) -> bool:
        return True

    @classmethod
    def skip(cls, nodes: int, arcs: int) -> str | None:
        """Why it cannot run on this machine, if it cannot."""
        return None if find_spec(cls.package) else f"the package {cls.package} is not installed"

    @classmethod
    def memory(cls, nodes: int, arcs: int) -> float:
        """Predicted bytes."""
        return cls.bytes_per_arc * arcs + 200 * nodes

    @classmethod
    def seconds(cls, nodes: int, arcs: int, formulation: str) -> float:
        """A rough time from the size of the graph alone. It sizes samples, batches and cluster jobs."""
        return 1e-8 * arcs * nodes**0.5

    @classmethod
    def expected_seconds(cls, problem: Problem, formulation: str) -> float:
        """A rough time for this very problem, for the warning before a slow solve."""
        return cls.seconds(*_rough_size(problem, formulation), formulation)

    @classmethod
    def expected_bytes(cls, problem: Problem, formulation: str) -> float:
        """Its memory for this very problem, which limits how many pairs are solved at once."""
        return cls.memory(*_rough_size(problem, formulation))


def _rough_size(problem: Problem, formulation: str) -> tuple[int, int]:
    """As `size_of`, without listing the steps of a complete graph."""
    bins = problem.a.size
    is_round = problem.metric.ground in ("l2", SPHERE)
    is_complete = is_round and graph_for(problem) is None and min(problem.shape) > 1
    if is_complete and formulation == "reduced":
        return bins, int(0.61 * bins**2)
    if problem.metric.ground == SPHERE:
        return bins, bins * (2 * (problem.L or 1) + 1) ** 2
    return size_of(problem, formulation)


def graph_for(problem: Problem) -> int | None:
    """The L to solve on: the one asked for, or the smallest whose bound meets the tolerance."""
    if problem.tolerance is None or problem.metric.ground != "l2":
        return problem.L
    room = problem.tolerance - 1e-8  # rounding takes its share
    L = problem.metric.reach_for(room) if room > 0 else None
    longest_move = max(problem.metric.extent(problem.shape)) - 1
    return None if L is None or longest_move <= L or min(problem.shape) == 1 else L


def size_of(problem: Problem, formulation: str) -> tuple[int, int]:
    """Nodes and arcs of the graph that a solver with explicit arcs would build, or a little more."""
    if formulation == "bipartite":
        return graph.size_of(problem.shape, problem.metric, None, formulation)
    return problem.a.size, count_arcs(
        problem.shape, graph.useful_steps(problem, graph_for(problem))
    )
