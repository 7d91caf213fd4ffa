"""A line on standard error that says how a long piece of work is going."""

import math
import sys
import threading
import time
from collections.abc import Callable
from typing import Self

from kwflow.wording import duration

QUIET_SECONDS = 2.0  # before anything is shown
LOG_SECONDS = 15.0  # between the lines in a log, unless there is news


class StatusLine:
    """On a terminal it is one line that changes, and in a log a line now and then.

    `describe` gets the seconds so far, and gives the text or nothing. A change in `news` is worth
    a line in a log at once.
    """

    def __init__(self, describe: Callable[[float], str]) -> None:
        self.describe = describe
        self.news = ""
        self._started = time.monotonic()
        self._finished = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def __enter__(self) -> Self:
        try:
            self._thread.start()
        except RuntimeError:  # the system has no thread to give, and the work matters more
            self._finished.set()
        return self

    def __exit__(self, *_: object) -> None:
        if not self._finished.is_set():
            self._finished.set()
            self._thread.join()

    def _show(self) -> None:
        is_terminal = sys.stderr.isatty()
        pause = QUIET_SECONDS
        last_news = None
        last_time = -math.inf
        while not self._finished.wait(pause):
            pause = 0.5 if is_terminal else QUIET_SECONDS
            seconds = time.monotonic() - self._started
            if not (text := self.describe(seconds)):
                continue
            if is_terminal:
                print(f"kwflow: {text}\x1b[K\r", end="", file=sys.stderr, flush=True)
            elif self.news != last_news or seconds - last_time >= LOG_SECONDS:
                print(f"kwflow: {text}", file=sys.stderr, flush=True)
            else:
                continue
            last_news, last_time = self.news, seconds
        if is_terminal and last_news is not None:
            print("\x1b[K", end="", file=sys.stderr, flush=True)


class Tally(StatusLine):
    """Counts what is done. It stays silent while the whole looks shorter than `least_seconds`."""

    def __init__(self, total: int, noun: str, least_seconds: float, done: int = 0) -> None:
        super().__init__(self._describe)
        self.total = total
        self.noun = noun
        self.least_seconds = least_seconds
        self.done = done
        self._first: tuple[float, int] | None = None
        self._lock = threading.Lock()

    def advance(self, count: int) -> None:
        with self._lock:
            self.done += count
            # The pace is taken from here on, since the first may have waited for the compiler.
            self._first = self._first or (time.monotonic(), self.done)

    def _describe(self, seconds: float) -> str:
        text = f"{self.done:,} of {self.total:,} {self.noun}"
        left = 0.0
        if self._first and self.done > self._first[1]:
            since, before = self._first
            left = (time.monotonic() - since) * (self.total - self.done) / (self.done - before)
            text += f", about {duration(left)} left"
        return text if seconds + left >= self.least_seconds else ""
