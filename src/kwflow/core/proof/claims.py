"""What the checkers for both costs share."""

from typing import Any, Protocol

from kwflow.core.arrays import Floats
from kwflow.core.errors import ProofError

PRECISION = 1e-8  # relative; solvers round lengths and masses to integers
NOISE = 1e-15  # a few roundings of a float


class Claim(Protocol):
    """What a solution asserts, and its evidence. `Solution` describes each field."""

    distance: float
    lower_bound: float
    flow: Any
    potential: Floats | None
    potentials: tuple[Floats, Floats] | None
    discarded: Floats | None
    L: int | None
    solver: str
    _summands: tuple[Floats, Floats] | None


def require(holds: Any, otherwise: str) -> None:
    """Raise ProofError with that message unless a check holds."""
    if not holds:
        raise ProofError(otherwise)
