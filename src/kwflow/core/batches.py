"""What goes into the compiled loop over small pairs, and what comes out of any block of pairs."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from kwflow.core.arrays import Floats, Integers

Halt = NDArray[np.uint8]  # compiled code returns soon after its one entry is set


class Stacks(NamedTuple):
    """Pair k is row `i[k]` of `first` against row `j[k]` of `second`."""

    first: Floats
    second: Floats
    i: Integers
    j: Integers


class Results(NamedTuple):
    """By pair. There are no rows of potentials unless they are wanted. For p=2, a row has both."""

    distances: Floats
    lower_bounds: Floats
    potentials: Floats
