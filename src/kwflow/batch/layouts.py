"""Which members make up each pair of a result, and how the pairs are cut into blocks.

No layout lists all its pairs, so the memory of a job does not grow with their number.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from kwflow.core.arrays import Flags, Integers


class Share(NamedTuple):
    """Some pairs: their places in the flattened result, and the numbers of their members."""

    places: Integers
    first: Integers
    second: Integers

    def only(self, is_kept: Flags) -> "Share":
        return self if is_kept.all() else Share(*(numbers[is_kept] for numbers in self))


class Layout(ABC):
    @property
    @abstractmethod
    def shape(self) -> tuple[int, ...]:
        """Of the result."""

    @property
    def pairs(self) -> int:
        return math.prod(self.shape)

    @abstractmethod
    def shares(self, most_pairs: int, most_members: int) -> Iterator[Share]:
        """All pairs, in parts of about that size at most."""


@dataclass(frozen=True)
class Matrix(Layout):
    """Each row against each column. If they are the same members, only above the diagonal."""

    rows: range
    columns: range

    @classmethod
    def of(cls, rows: int, columns: int | None) -> "Matrix":
        """The first members against those that follow, or against each other if none are given."""
        return cls(range(rows), range(rows) if columns is None else range(rows, rows + columns))

    @property
    def is_symmetric(self) -> bool:
        return self.rows == self.columns

    @property
    def shape(self) -> tuple[int, int]:
        return len(self.rows), len(self.columns)

    @property
    def pairs(self) -> int:
        return math.comb(len(self.rows), 2) if self.is_symmetric else math.prod(self.shape)

    def shares(self, most_pairs: int, most_members: int) -> Iterator[Share]:
        """Squares need the fewest histograms for their pairs."""
        height, width = self.shape
        longest = max(most_members // 2, 1)
        high = min(max(math.isqrt(most_pairs), most_pairs // max(width, 1)), height, longest) or 1
        wide = min(most_pairs // high, longest)
        for top in range(0, height, high):
            for left in range(top + 1 if self.is_symmetric else 0, width, wide):
                i, j = np.mgrid[top : min(top + high, height), left : min(left + wide, width)]
                i, j = i.ravel(), j.ravel()
                share = Share(i * width + j, i + self.rows.start, j + self.columns.start)
                yield share.only(i < j) if self.is_symmetric else share


@dataclass(frozen=True)
class Broadcast(Layout):
    """Two stacks of these shapes against each other, by numpy's rule. The first's members lead."""

    first: tuple[int, ...]
    second: tuple[int, ...]

    @property
    def shape(self) -> tuple[int, ...]:
        return np.broadcast_shapes(self.first, self.second)

    def shares(self, most_pairs: int, most_members: int) -> Iterator[Share]:
        size = min(most_pairs, max(most_members // 2, 1))
        for start in range(0, self.pairs, size):
            yield self.at(np.arange(start, min(start + size, self.pairs)))

    def at(self, places: Integers) -> Share:
        shape = (1, *self.shape)
        index = np.unravel_index(places, shape)
        first, second = (
            np.ravel_multi_index(index, (1,) * (len(shape) - len(own)) + own, mode="clip")
            for own in (self.first, self.second)
        )
        return Share(places, first, second + math.prod(self.first))
