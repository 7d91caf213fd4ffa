"""The lower bound that a potential gives, although it still violates some steps of the fan.

It is lowered until it is Lipschitz on the fan. Sources are then raised, and sinks lowered, as far
as that allows. Divided by the fan's stretch, it is Lipschitz for every move.
"""

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.engine.volumes.columns import Columns


def lipschitz_potential(
    potential: Floats, fan: Columns, outside_ticks: int, hopeless: float
) -> Floats | None:
    """One on the fan, near this one. It gives up if its objective falls below `hopeless`."""
    supply = fan.level.supplies
    while True:
        highest = fan.highest(potential)
        if not (highest < potential).any():
            break
        potential = np.minimum(potential, highest)
        if objective(potential, supply) < hopeless:
            return None
    limit = outside_ticks or np.inf
    potential = np.where(supply > 0, np.minimum(highest, limit), potential)
    return np.where(supply < 0, -np.minimum(fan.highest(-potential), limit), potential)


def made_lipschitz(potential: Floats, fan: Columns, outside_ticks: int) -> Floats:
    """The same for any potential, however poor."""
    limit = outside_ticks or np.inf
    found = lipschitz_potential(
        np.floor(potential).clip(-limit, limit), fan, outside_ticks, -np.inf
    )
    assert found is not None
    return found


def objective(potential: Floats, supply: np.ndarray) -> float:
    return float((potential * supply).sum())
