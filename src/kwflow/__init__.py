"""Exact Wasserstein-1 distances between 2D histograms, each with a proof."""

from kwflow.api import distance, pairwise, solve
from kwflow.core.errors import InputError, ProofError, SolverError, TimeLimitError
from kwflow.core.solution import Solution

__version__ = "0.1.0"
__all__ = ["InputError", "ProofError", "Solution", "SolverError", "TimeLimitError", "distance", "pairwise", "solve"]
