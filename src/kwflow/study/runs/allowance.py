"""What a job asks a cluster for, and what follows when the cluster kills it.

A job that is killed cannot write a row. So it leaves a marker that names the solve in hand.
Snakemake runs it again with more memory and time, twice. If that fails too, one more attempt solves
nothing, and records what the marker says, so that the run can go on to its report.
"""

import json
import shutil
import signal
import sys
from pathlib import Path
from typing import Any, NamedTuple

from kwflow.files.writing import replacing
from kwflow.study import folder
from kwflow.study.runs.batch import Batch, Pair, Row

TRIES = 3  # with growing resources; the attempt after them records the kill
GROWTH = 3  # from one try to the next
JOB_MEGABYTES = 500  # for the processes of Snakemake and of the supervisor, beside the worker
SPARE_MINUTES = 3
NEARLY_ALL = 0.7  # of its memory; a job that held as much was killed for that
MARKERS = folder.STORE / "in_hand"


class Allowance(NamedTuple):
    """The resources of one attempt at a batch."""

    megabytes: int
    minutes: int
    is_last: bool  # it only records that the tries before it were killed


def allowance(batch: Batch, attempt: int) -> Allowance:
    """What a batch asks for at an attempt, which Snakemake counts from 1.

    The last one asks for little, in case the cluster refused what the third asked for. In a group
    of batches a second one may be killed after that, so the tries then start again.
    """
    level = (attempt - 1) % TRIES
    megabytes = 0.0 if batch.refusal else batch.megabytes * GROWTH**level
    if level == TRIES - 1 and not batch.refusal:
        megabytes = batch.memory_limit
    megabytes = min(megabytes, batch.memory_limit) + JOB_MEGABYTES

    # Ample for the estimate. Except at first in a short batch, one solve can also reach its limit.
    seconds = 5 * batch.job_seconds
    if level or not batch.is_short:
        seconds += batch.time_limit
    minutes = seconds * GROWTH ** max(level - 1, 0) / 60 + SPARE_MINUTES
    return Allowance(int(megabytes) + 1, int(minutes), is_last=attempt > 1 and not level)


def forget_kills() -> None:
    """Remove the markers of an earlier run, which was interrupted and not killed by the cluster."""
    shutil.rmtree(MARKERS, ignore_errors=True)


class Marker:
    """A file that names the solve in hand, for as long as its batch is unfinished."""

    def __init__(self, batch: Batch, given: Allowance) -> None:
        self.path: Path = MARKERS / f"{batch.name}.json"
        self.given = given
        self.earlier: Any = json.loads(self.path.read_bytes()) if self.path.exists() else None
        self.facts = {"megabytes": given.megabytes, "minutes": given.minutes, "held": 0.0}
        self.pair: Pair | None = None
        # Slurm sends this when a job's time is up, and kills it outright for memory.
        signal.signal(signal.SIGTERM, lambda *_: self.give_up("time_limit"))

    @property
    def suspect(self) -> Pair | None:
        """The pair that was in hand when the attempt before was killed."""
        if self.earlier is None:
            return None
        class_name, first, second = self.earlier["pair"]
        return class_name, first, second

    def begin(self, pair: Pair) -> None:
        """Note that a solve starts."""
        self.pair = pair
        self._write()

    def hold(self, megabytes: float) -> None:
        """Note the worker's memory, whenever it has grown by a tenth."""
        if megabytes > 1.1 * self.facts["held"]:
            self.facts["held"] = megabytes
            self._write()

    def give_up(self, status: str) -> None:
        """End this attempt, so that the next has more."""
        self._write(status)
        sys.exit(f"kwflow: the cluster stopped this job ({status})")

    def finish(self) -> None:
        """Note that the batch has all its rows."""
        self.path.unlink(missing_ok=True)

    def outcome(self, pair: Pair) -> Row:
        """The row of a pair that is still unsolved at the last attempt."""
        killed = self.earlier
        status = killed["status"] or "failed"
        if (
            killed["held"] + JOB_MEGABYTES > NEARLY_ALL * killed["megabytes"]
            and not killed["status"]
        ):
            status = "out_of_memory"
        asked = f"{killed['megabytes']:,} MB and {killed['minutes']} minutes"
        if pair == self.suspect:
            return {"status": status, "note": f"the cluster killed its job, last with {asked}"}
        return {
            "status": status,
            "note": f"the cluster killed its job on another pair, with {asked}",
        }

    def _write(self, status: str = "") -> None:
        if self.pair:
            with replacing(self.path) as file:
                file.write(json.dumps(self.facts | {"pair": self.pair, "status": status}).encode())
