"""Improve a volume's potential in one window at a time, while it is pinned all around.

The arcs that leave a window give each voxel a highest and a lowest potential. Arcs are undirected
here, so two more nodes stand for those limits: a ceiling and a floor, which a large flow between
them holds a fixed distance apart. The window's optimum is then the best potential within them.

This is block coordinate ascent on the dual. No bound relies on it: see `tolerance.py`.
"""

from itertools import product

import numpy as np

from kwflow.core.arrays import Floats, Integers
from kwflow.engine.ground.grid import ARC, FLOW, Records
from kwflow.engine.stored.layout import OUTSIDE, Layout, joined, records
from kwflow.engine.volumes.network import STRAIGHT, Network, along, numbered
from kwflow.engine.volumes.passes import Passes
from kwflow.engine.workers import Workers

SIDE = 16
SHIFT = 6  # from one pass to the next


def improve_potential(passes: Passes, potential: Floats, turn: int) -> Floats:
    """One pass. Windows of one colour do not touch, and are solved from the same potential."""
    windows = _Windows(passes.network, passes.flows, passes.extra, turn * SHIFT % SIDE)
    workers = passes.workers
    ticks = np.floor(potential).astype(np.int64)
    for colour in product((0, 1), repeat=3):
        numbers = windows.numbers[tuple(slice(first, None, 2) for first in colour)].ravel()
        found = workers.each(lambda k: windows.solve(k, ticks, workers.alone()), numbers)
        for number, own in zip(numbers, found, strict=True):
            ticks[windows.nodes[number]] = own
    return ticks.astype(float)


class _Groups:
    """The indices that have each key."""

    def __init__(self, keys: Integers, count: int) -> None:
        self.order = np.argsort(keys, kind="stable").astype(np.uint32)
        self.starts = np.append(0, np.cumsum(np.bincount(keys, minlength=count)))

    def __getitem__(self, key: int) -> Integers:
        return self.order[self.starts[key] : self.starts[key + 1]]


class _ArcsByWindow:
    def __init__(self, arcs: Records, window_of: Integers, count: int) -> None:
        self.arcs = arcs
        tails, heads = (window_of[arcs[end].view(np.int32)] for end in ("tail", "head"))
        heads[heads == tails] = count
        self.by_tail = _Groups(tails, count + 1)
        self.by_head = _Groups(heads, count + 1)

    def __getitem__(self, window: int) -> Records:
        """Those that have an end in it."""
        return self.arcs[np.concatenate((self.by_tail[window], self.by_head[window]))]


class _Windows:
    """The cubes of one pass. There is no mask, so the nodes are all the voxels."""

    def __init__(self, network: Network, flows: Records, extra: Records, shift: int) -> None:
        self.network = network
        level = network.level
        cells = level.shifted_places(shift) // SIDE
        count = int(np.prod(shape := cells.max(axis=0) + 1))
        self.numbers = np.arange(count).reshape(shape)
        # The last entry is for the outside, which is in no window.
        window_of = np.append(self.numbers[tuple(cells.T)], count)
        self.window_of = window_of.astype(np.min_scalar_type(count))
        self.nodes = _Groups(self.window_of[:-1], count)
        self.flows = _ArcsByWindow(flows, self.window_of, count)
        self.extra = _ArcsByWindow(extra, self.window_of, count)
        self.local = np.zeros(len(window_of), np.int64)  # each node's number in its window
        self.local[self.nodes.order] = np.arange(len(cells))
        self.local[:-1] -= self.nodes.starts[window_of[:-1]]

    def solve(self, window: int, potential: Integers, workers: Workers) -> Integers:
        """The best potential of its nodes."""
        nodes = self.nodes[window]
        zero = int(potential[nodes].mean())
        arcs = joined(self._to_neighbours(window), self.extra[window])
        arcs, crossing, own, other = self._split(arcs, window)
        pinned = potential[other] - zero
        spread = np.ptp(potential[nodes]) + 1
        height = 2 * int((np.abs(pinned) + crossing["length"]).max(initial=spread))
        highest, lowest = np.full(len(nodes), height), np.full(len(nodes), -height)
        np.minimum.at(highest, own, pinned + crossing["length"])
        np.maximum.at(lowest, own, pinned - crossing["length"])
        if outside := self.network.outside:
            highest = highest.clip(-height, outside.length - zero)
            lowest = lowest.clip(-outside.length - zero, height)

        # The ceiling's potential is `height`, and the floor's its negative.
        ceiling, floor = len(nodes), len(nodes) + 1
        to_floor, from_ceiling = highest + height, height - lowest
        limited = np.flatnonzero((highest < height) | (lowest > -height))
        arcs = joined(
            arcs,
            records(ARC, limited, floor, to_floor[limited]),
            records(ARC, limited, ceiling, from_ceiling[limited]),
            records(ARC, [ceiling], floor, 2 * height),
        )
        flows, leaving = self._flows_in(window)
        gives, takes = np.flatnonzero(leaving > 0), np.flatnonzero(leaving < 0)
        plenty = np.abs(leaving).sum() + np.abs(self.network.level.supplies[nodes]).sum() + 1
        flows = joined(
            flows,
            records(FLOW, gives, floor, to_floor[gives], leaving[gives]),
            records(
                FLOW, np.full_like(takes, ceiling), takes, from_ceiling[takes], -leaving[takes]
            ),
            records(FLOW, [ceiling], floor, 2 * height, plenty),
        )
        found = self._optimum(nodes, arcs, flows, workers)
        return found[:ceiling] - found[floor] - height + zero

    def _optimum(self, nodes: Integers, arcs: Records, flows: Records, workers: Workers) -> Floats:
        places = along(STRAIGHT, self.network.level.places[nodes])
        layout = Layout(np.vstack((places, *[places.mean(axis=0)] * 2)), None)
        far = self.network.far
        tiles = layout.tiles(numbered(arcs, layout), numbered(flows, layout), far, workers)
        return layout.potentials(tiles.solve().tree)

    def _to_neighbours(self, window: int) -> Records:
        nodes = self.nodes[window]
        heads, lengths = self.network.neighbours(nodes)
        is_forward = np.arange(len(lengths)) < len(lengths) // 2
        is_listed = (heads != OUTSIDE) & (is_forward | (self.window_of[heads] != window))
        tails, steps = np.nonzero(is_listed)
        return records(ARC, nodes[tails], heads[is_listed], lengths[steps])

    def _split(self, arcs: Records, window: int) -> tuple[Records, Records, Integers, Integers]:
        """Those inside, in local numbers; the others, with their local and their far ends."""
        tails, heads = (arcs[end].view(np.int32) for end in ("tail", "head"))
        has_tail, has_head = self.window_of[tails] == window, self.window_of[heads] == window
        is_inside = has_tail & has_head
        inside = arcs.compress(is_inside)
        inside["tail"], inside["head"] = self.local[tails[is_inside]], self.local[heads[is_inside]]
        own, other = np.where(has_tail, (tails, heads), (heads, tails))[:, ~is_inside]
        return inside, arcs.compress(~is_inside), self.local[own], other

    def _flows_in(self, window: int) -> tuple[Records, Integers]:
        """The flows inside, and how much more each node sends over the border than it gets."""
        inside, crossing, own, other = self._split(self.flows[window], window)
        signs = np.where(crossing["head"].view(np.int32) == other, 1, -1)
        leaving = np.zeros(len(self.nodes[window]), np.int64)
        np.add.at(leaving, own, signs * crossing["flow"])
        return inside, leaving
