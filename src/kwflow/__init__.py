"""Exact Wasserstein-1 distances between 2D histograms, each with a proof."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING

from kwflow.core.errors import InputError, ProofError, SolverError, TimeLimitError

if TYPE_CHECKING:
    from kwflow.api import distance, nearest, pairwise, solve
    from kwflow.core.points import Points
    from kwflow.core.solution import Solution

__version__ = "0.3.0"
__all__ = [
    "InputError",
    "Points",
    "ProofError",
    "Solution",
    "SolverError",
    "TimeLimitError",
    "distance",
    "nearest",
    "pairwise",
    "solve",
]


def __getattr__(name: str) -> object:
    # Loaded on first use, so that `kwflow --help` and the workflow's many small jobs start at once.
    if name in ("jax", "torch"):  # each needs its library
        return _import_module(f"kwflow.{name}")
    if name not in __all__:
        raise AttributeError(f"module 'kwflow' has no attribute {name!r}")
    homes = {"Solution": "kwflow.core.solution", "Points": "kwflow.core.points"}
    return getattr(_import_module(homes.get(name, "kwflow.api")), name)


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
