"""How long a route around a mask can be."""

import numpy as np

from kwflow.core.arrays import Flags, Integers
from kwflow.runtime.jit import compiled


@compiled
def deepest_search(mask: Flags, periods: Integers) -> int:
    """The most steps between neighbours that any voxel is from the first of its part."""
    strides = mask.shape[1] * mask.shape[2], mask.shape[2], 1
    unseen = mask.flatten()
    depth = np.zeros(mask.size, np.int32)
    queue = np.empty(mask.size, np.int32)
    taken = listed = 0
    for start in range(mask.size):
        if unseen[start]:
            unseen[start] = False
            queue[listed] = start
            listed += 1
        while taken < listed:
            u = queue[taken]
            taken += 1
            for axis in range(3):
                side = mask.shape[axis]
                place = u // strides[axis] % side
                for beside in (place - 1, place + 1):
                    other = beside % side if periods[axis] else beside
                    v = u + (other - place) * strides[axis]
                    if 0 <= other < side and unseen[v]:
                        unseen[v] = False
                        depth[v] = depth[u] + 1
                        queue[listed] = v
                        listed += 1
    return int(depth.max())
