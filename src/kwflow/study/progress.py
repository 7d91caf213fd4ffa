"""One progress bar for a whole run, with the time that is left.

Solves differ in time by factors of a million, so each counts by its predicted seconds. The bar
reads what the jobs have stored, which works on a cluster too.
"""

import threading
import time
from collections.abc import Mapping
from typing import NamedTuple

from rich.console import Console
from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn

from kwflow.study import folder
from kwflow.study.runs import journal
from kwflow.study.runs.batch import JOB_SECONDS, Batch, output_of
from kwflow.wording import duration

REFRESH_SECONDS = 1.0
LOG_SECONDS = 60.0  # between lines, where the output is no terminal
REPORT_SECONDS = 15.0  # the tables and figures
TRUST_SECONDS = 30.0  # after this much work, the measured pace counts as much as the predicted one


class Work(NamedTuple):
    """What is still to do."""

    solves: int
    seconds: float  # predicted, on one core


def work_left(batches: Mapping[str, Batch]) -> Work:
    """The solves that have no stored row yet, and their predicted time."""
    solves = 0
    seconds = 0.0
    for name, batch in batches.items():
        if output_of(name).exists():
            continue
        unsolved = 0 if batch.refusal else len(set(batch.pairs) - set(journal.settled(batch)))
        solves += unsolved
        seconds += JOB_SECONDS + unsolved * batch.seconds
    return Work(solves, seconds)


def seconds_left(at_first: Work, now: Work, elapsed: float, cores: int) -> float:
    """Extrapolate the pace so far, which starts out as the predicted one."""
    done = at_first.seconds - now.seconds
    pace = (elapsed + TRUST_SECONDS / cores) / (done + TRUST_SECONDS)
    return now.seconds * pace + REPORT_SECONDS


class Bar:
    """The bar of one run.

    On a terminal it is one line that changes, and in a log a line a minute.
    """

    def __init__(self, batches: Mapping[str, Batch], cores: int) -> None:
        self.batches = dict(batches)
        self.cores = cores
        self.at_first = work_left(batches)
        self._stopped = threading.Event()
        self._thread = threading.Thread(target=self._show, daemon=True)

    def start(self) -> "Bar":
        self._thread.start()
        return self

    def stop(self) -> None:
        self._stopped.set()
        if self._thread.is_alive():
            self._thread.join()

    def _show(self) -> None:
        console = Console(stderr=True)
        columns = BarColumn(), TaskProgressColumn(), TextColumn("{task.description}")
        display = Progress(
            *columns,
            console=console,
            transient=True,
            auto_refresh=False,
            disable=not console.is_terminal,
        )
        pause = REFRESH_SECONDS if console.is_terminal else LOG_SECONDS
        started = time.monotonic()
        with display:
            task = display.add_task("starting", total=self.at_first.seconds)
            while not self._stopped.wait(pause):
                looked = time.monotonic()
                now = work_left(self.batches)
                text = self._describe(now, looked - started)
                done = self.at_first.seconds - now.seconds
                display.update(task, completed=done, description=text, refresh=True)
                if not console.is_terminal:
                    folder.say(text)
                # Looking must not take a core from the solves that are being timed.
                pause = max(pause, 100 * (time.monotonic() - looked))

    def _describe(self, now: Work, elapsed: float) -> str:
        if not now.solves:
            return "making the tables and figures"
        left = duration(seconds_left(self.at_first, now, elapsed, self.cores))
        solved = self.at_first.solves - now.solves
        return f"{solved:,} of {self.at_first.solves:,} solves, about {left} left"


_bar: Bar | None = None


def prepare(batches: Mapping[str, Batch], cores: int) -> None:
    """Make the bar of a real run. The logger plugin starts it once Snakemake has jobs to run."""
    global _bar
    _bar = Bar(batches, cores)


def start() -> Bar | None:
    """Show the bar. None if this process runs no study."""
    return _bar and _bar.start()


def stop() -> None:
    """Take the bar away, before the summary is printed."""
    if _bar:
        _bar.stop()
