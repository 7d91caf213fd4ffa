"""The order in which tiles are solved and merged, and which fixed arcs each merge frees.

Leaves are numbered along the Z curve. Round r merges the leaves whose numbers agree but for the
last r bits. Sorting jobs by their last leaf, then by round, puts each one right after its two
halves, while their bins are still in the cache.
"""

from functools import lru_cache

import numpy as np

from kwflow.core.arrays import Integers
from kwflow.engine.ground.grid import LEAF, Records

ROUND_BITS = 6
# The second half of a merge starts at (seam_y, seam_x), and its fixed arcs are [first_arc,
# end_arc).
JOB = np.dtype(
    [
        (name, "i8")
        for name in [
            "key",
            "round",
            "top",
            "bottom",
            "left",
            "right",
            "seam_y",
            "seam_x",
            "first_arc",
            "end_arc",
        ]
    ]
)


def leaf_number(y: Integers, x: Integers) -> Integers:
    """The place along the Z curve of the leaf that holds each bin."""

    def spaced(bits: Integers) -> Integers:
        for width, keep in ((16, 0xFFFF0000FFFF), (8, 0xFF00FF00FF00FF), (4, 0xF0F0F0F0F0F0F0F)):
            bits = (bits | bits << width) & keep
        bits = (bits | bits << 2) & 0x3333333333333333
        return (bits | bits << 1) & 0x5555555555555555

    return spaced(y // LEAF) << 1 | spaced(x // LEAF)


def _key(leaf: Integers, rounds: Integers | int) -> Integers:
    """The key by which the job of that round that holds a leaf is sorted."""
    return (leaf | ((1 << rounds) - 1)) << ROUND_BITS | rounds


def merge_key(tail_y: Integers, tail_x: Integers, head_y: Integers, head_x: Integers) -> Integers:
    """The key of the job that first holds both ends of each arc."""
    tail, head = leaf_number(tail_y, tail_x), leaf_number(head_y, head_x)
    return _key(tail, np.frexp(tail ^ head)[1].astype(np.int64))


def round_of(keys: Integers) -> Integers:
    """The round of the job with each key. That of a leaf is 0."""
    return keys & ((1 << ROUND_BITS) - 1)


@lru_cache(maxsize=32)
def _empty_schedule(height: int, width: int) -> Records:
    """Every job of a grid in order, as yet without fixed arcs."""
    rounds: list[Records] = []
    tall = wide = LEAF
    half_y = half_x = 0
    while True:
        top, left = (
            axis.ravel()
            for axis in np.mgrid[: max(height - half_y, 0) : tall, : max(width - half_x, 0) : wide]
        )
        jobs = np.zeros(len(top), JOB)
        jobs["round"] = len(rounds)
        jobs["key"] = _key(leaf_number(top, left), len(rounds))
        jobs["top"] = top
        jobs["bottom"] = np.minimum(top + tall, height)
        jobs["seam_y"] = top + half_y
        jobs["left"] = left
        jobs["right"] = np.minimum(left + wide, width)
        jobs["seam_x"] = left + half_x
        rounds.append(jobs)
        if tall >= height and wide >= width:
            jobs = np.concatenate(rounds)
            return jobs[np.argsort(jobs["key"])]
        half_y, half_x = (0, wide) if tall == wide else (tall, 0)
        tall = tall + half_y
        wide = wide + half_x


def schedule(height: int, width: int, arc_keys: Integers) -> Records:
    """Every job of a grid, for fixed arcs with these sorted `merge_key`s."""
    jobs = _empty_schedule(height, width).copy()
    jobs["first_arc"] = np.searchsorted(arc_keys, jobs["key"], "left")
    jobs["end_arc"] = np.searchsorted(arc_keys, jobs["key"], "right")
    return jobs


def stages(jobs: Records, threads: int, large_bins: int) -> list[list[Records]]:
    """Cut the schedule into stages, each a list of runs of jobs that share no bin.

    A job with `large_bins` bins or more is a run of its own.
    """
    last = int(jobs["round"].max())
    low = int(jobs["round"][area(jobs) >= large_bins].min(initial=last + 1)) - 1
    if threads > 1 and last >= 3:
        low = min(low, last - 3 - threads.bit_length())
    low = max(low, 0)
    early = jobs[jobs["round"] <= low]
    region = early["key"] >> (ROUND_BITS + low)
    runs = [early] if threads == 1 else np.split(early, np.flatnonzero(np.diff(region)) + 1)
    later = (jobs[jobs["round"] == r] for r in range(low + 1, last + 1))
    return [runs, *([*of_round[:, None]] for of_round in later)]


def area(jobs: Records) -> Integers:
    """The number of bins in the tile of each job."""
    return np.asarray((jobs["bottom"] - jobs["top"]) * (jobs["right"] - jobs["left"]))
