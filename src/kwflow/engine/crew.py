"""The threads of one solve, and the means to stop them."""

from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor, wait
from threading import Event
from time import monotonic
from typing import TypeVar

import numpy as np

Item = TypeVar("Item")
Result = TypeVar("Result")
POLL_SECONDS = 0.1


class Halted(Exception):
    """The solve was told to stop. Its tree is in no state to be read."""


class Crew:
    def __init__(self, threads: int) -> None:
        self.threads = threads
        self.halt = np.zeros(1, np.uint8)
        self._helpers = ThreadPoolExecutor(threads)

    def check(self) -> None:
        if self.halt[0]:
            raise Halted

    def each(self, work: Callable[[Item], Result], items: Sequence[Item]) -> list[Result]:
        """Do independent pieces of work, side by side if there are threads for it."""
        alone = self.threads == 1 or len(items) == 1
        results = list(map(work, items) if alone else self._helpers.map(work, items))
        self.check()
        return results

    def supervise(
        self, work: Callable[[], Result], deadline: float | None, abandoned: Event | None
    ) -> Result:
        """Work in another thread, since compiled code hears neither Ctrl-C nor the clock."""
        leader = ThreadPoolExecutor(1)
        try:
            future = leader.submit(work)
            while not future.done():
                left = (
                    POLL_SECONDS if deadline is None else min(POLL_SECONDS, deadline - monotonic())
                )
                if left <= 0 or (abandoned and abandoned.is_set()):
                    raise Halted
                wait([future], left)
            return future.result()
        finally:
            self.halt[0] = 1
            leader.shutdown(wait=False)
            self._helpers.shutdown(wait=False)
