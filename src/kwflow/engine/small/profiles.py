"""The running sums of many histograms along several maps of their bins onto a line."""

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.runtime.jit import kernel


@kernel
def add_profiles(
    stack: Floats, maps: Floats, profiles: Floats, totals: Floats, peaks: Floats
) -> None:
    """Entry (histogram, map, k) becomes the mass beyond step k, and its share of what lies in it.

    `maps` has a row for each bin, in steps. The profiles start at zero, and end at zero again.
    """
    last = profiles.shape[2] - 1
    for member in range(len(stack)):
        total = peak = 0.0
        own = profiles[member]
        for u in range(stack.shape[1]):
            mass = stack[member, u]
            if mass:
                total += mass
                peak = max(peak, mass)
                for line in range(maps.shape[1]):
                    before = np.uint64(min(int(maps[u, line]), last - 1))
                    beyond = mass * (maps[u, line] - before)
                    own[line, before] += mass - beyond
                    own[line, before + np.uint64(1)] += beyond
        for line in range(maps.shape[1]):
            passed = 0.0
            for k in range(last, -1, -1):
                passed, own[line, k] = passed + own[line, k], passed
        totals[member], peaks[member] = total, peak
