"""Where the points of all inputs lie on one axis."""

from collections.abc import Iterable
from functools import cached_property

from kwflow.core.arrays import Floats
from kwflow.core.distinct import is_long_and_varied, sorted_distinct, sorted_sample


class Positions:
    """The sorted, distinct coordinates that each source has on one axis.

    Sorting millions of scattered points takes longer than reading them, and a sample is enough to
    show that they lie on no lattice. So `some` holds a sample of such a source, with both its ends,
    and the whole of any other source. Only `whole` sorts everything.
    """

    def __init__(self, columns: Iterable[Floats]) -> None:
        # The histograms of one table share their column, which is one source.
        self._columns = list({id(column): column for column in columns}.values())
        self._is_sampled = [is_long_and_varied(column) for column in self._columns]
        self.some = [
            sorted_sample(column) if is_sampled else sorted_distinct(column)
            for column, is_sampled in zip(self._columns, self._is_sampled, strict=True)
        ]
        self.lowest = float(min(source[0] for source in self.some))
        self.highest = float(max(source[-1] for source in self.some))
        self.span = self.highest - self.lowest

    @cached_property
    def whole(self) -> list[Floats]:
        sources = zip(self._columns, self._is_sampled, self.some, strict=True)
        return [
            sorted_distinct(column) if is_sampled else found
            for column, is_sampled, found in sources
        ]
