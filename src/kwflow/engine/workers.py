"""The threads of one solve, and the means to stop them."""

from collections.abc import Callable, Sequence
from threading import Event
from typing import TypeVar

import numpy as np

from kwflow.runtime.jit import solving_clock
from kwflow.runtime.threads import in_background, parallel_map

Item = TypeVar("Item")
Result = TypeVar("Result")


class Halted(Exception):
    """The solve was told to stop. Its tree is in no state to be read."""


class Workers:
    """How many threads a solve may use, and the flag that tells them all to stop."""

    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.halt = np.zeros(1, np.uint8)  # compiled code returns soon after this is set

    def check(self) -> None:
        if self.halt[0]:
            raise Halted

    def alone(self) -> "Workers":
        """For a piece of work that has one of the threads."""
        one = Workers(1)
        one.halt = self.halt
        return one

    def each(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Do independent pieces of work, side by side if there are threads for it."""

        def checked(item: Item) -> Result:
            self.check()
            return work(item)

        results = parallel_map(checked, items, self.threads)
        self.check()
        return results

    def alternately(self, work: Callable[[int], Result], rows: int) -> list[Result]:
        """Work on each of that many rows, but never on two neighbours at once.

        An odd row starts once the even rows beside it are done, so the order in which neighbours
        see each other's work is the same for any number of threads. The results are in row order.
        """
        is_done = [Event() for _ in range(rows)]

        def in_its_turn(row: int) -> Result:
            try:
                if row % 2:
                    for neighbour in is_done[row - 1 : row + 2 : 2]:
                        neighbour.wait()
                self.check()
                return work(row)
            finally:
                is_done[row].set()

        # All even rows are handed out first, so no thread waits for a row that none has taken.
        order = [*range(0, rows, 2), *range(1, rows, 2)]
        by_row = dict(zip(order, parallel_map(in_its_turn, order, self.threads), strict=True))
        self.check()
        return [by_row[row] for row in range(rows)]

    def supervise(
        self, work: Callable[[], Result], time_limit: float | None, abandoned: Event | None
    ) -> Result:
        """Work in another thread, since compiled code hears neither Ctrl-C nor the clock."""
        started = solving_clock()

        def poll() -> None:
            is_late = time_limit is not None and solving_clock() - started >= time_limit
            if is_late or (abandoned and abandoned.is_set()):
                raise Halted

        try:
            return in_background(work, poll)
        finally:
            self.halt[0] = 1
