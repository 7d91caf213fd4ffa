"""The histograms of one call, numbered in a row, whether they came one by one or in stacks."""

from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from kwflow.core.arrays import Flags, Floats, Integers
from kwflow.core.histogram import Array
from kwflow.core.located import Histogram, Layers, Located


@np.errstate(over="ignore")
def as_float_rows(stack: Array | list[Array]) -> Floats:
    """A row for each member, in the one form of array for which the loops are compiled."""
    return np.require(stack, np.float64, ["C", "A", "W"]).reshape(len(stack), -1)


def count_members(histograms: Sequence[Histogram]) -> int:
    return sum(
        len(h.layers.masses) if isinstance(h, Located) and h.layers else 1 for h in histograms
    )


class Members(Sequence[tuple[str, Array]]):
    """Each item is a name and its masses. No stack is copied or taken apart."""

    def __init__(self, stacks: list[Layers]) -> None:
        self.stacks = stacks
        self.starts = [0, *accumulate(len(stack.masses) for stack in stacks)]

    def __len__(self) -> int:
        return self.starts[-1]

    def __getitem__(self, number: Any) -> Any:
        stack, position = self._locate(range(len(self))[number])
        return stack.name_of(position), stack.masses[position]

    def _locate(self, number: int) -> tuple[Layers, int]:
        k = bisect_right(self.starts, number) - 1
        return self.stacks[k], number - self.starts[k]

    def name(self, number: int) -> str:
        stack, position = self._locate(number)
        return stack.name_of(position)

    def take(self, numbers: Integers) -> Array | list[Array]:
        """The masses of some members, whose numbers rise. They are one array if that is exact."""
        stack, first = self._locate(int(numbers[0]))
        positions = numbers - numbers[0] + first
        if positions[-1] < len(stack.masses):
            is_run = positions[-1] - first == len(positions) - 1
            return stack.masses[first : positions[-1] + 1] if is_run else stack.masses[positions]
        each = [own.masses[position] for own, position in map(self._locate, numbers.tolist())]
        return np.stack(each) if len({masses.dtype for masses in each}) == 1 else each

    @cached_property
    def is_empty(self) -> Flags:
        rows = (stack.masses.any(axis=tuple(range(1, stack.masses.ndim))) for stack in self.stacks)
        return ~np.concatenate(list(rows))
