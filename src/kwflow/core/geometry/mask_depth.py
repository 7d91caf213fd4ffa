"""How long a route around a mask can be."""

import numpy as np

from kwflow.core.arrays import Flags, Shape
from kwflow.runtime.jit import compiled


@compiled
def deepest_search(mask: Flags, periods: Shape) -> int:
    """The most steps between neighbours that any bin is from the first bin of its part."""
    height, width = mask.shape
    depth = np.full(height * width, -1, np.int32)
    queue = np.empty(height * width, np.int32)
    taken = listed = deepest = 0
    for start in range(height * width):
        if depth[start] >= 0 or not mask[start // width, start % width]:
            continue
        depth[start] = 0
        queue[listed] = start
        listed += 1
        while taken < listed:
            u = queue[taken]
            taken += 1
            deepest = max(deepest, depth[u])
            y, x = divmod(u, width)
            for to_y, to_x in ((y - 1, x), (y + 1, x), (y, x - 1), (y, x + 1)):
                to_y = to_y % height if periods[0] else to_y
                to_x = to_x % width if periods[1] else to_x
                v = to_y * width + to_x
                if 0 <= to_y < height and 0 <= to_x < width and mask[to_y, to_x] and depth[v] < 0:
                    depth[v] = depth[u] + 1
                    queue[listed] = v
                    listed += 1
    return deepest
