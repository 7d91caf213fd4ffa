"""The types of the arrays that all layers pass around."""

import numpy as np
from numpy.typing import NDArray

Shape = tuple[int, int]  # rows and columns
Floats = NDArray[np.float64]
Integers = NDArray[np.int64]
Flags = NDArray[np.bool_]
