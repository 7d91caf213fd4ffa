"""Run a batch: keep a worker within its limits, and turn whatever happens into rows."""

import json
import math
import os
import select
import signal
import subprocess
import sys
import time
from collections import Counter
from collections.abc import Iterable, Iterator
from contextlib import suppress
from dataclasses import replace

import psutil

from kwflow.study import folder
from kwflow.study.datasets.histograms import Histograms, path_of
from kwflow.study.runs import journal, provenance
from kwflow.study.runs.allowance import Allowance, Marker
from kwflow.study.runs.batch import Batch, Pair, Row, output_of

POLL_SECONDS = 0.05
GRACE_SECONDS = 180  # beside the time limit: for imports, compiling, building and checking
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
OTHER_BACKENDS = [
    f"POT_BACKEND_DISABLE_{name}" for name in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW")
]


def run_batch(batch: Batch, given: Allowance | None = None) -> None:
    """Solve the pairs that have no row yet, and write the batch's output.

    On a cluster, `given` is what the job asked for.
    """
    rows = journal.settled(batch)
    images = Histograms(path_of(batch.dataset_key, batch.size))
    marker = given and Marker(batch, given)
    while True:
        waiting = [pair for pair in batch.pairs if pair not in rows]
        if not waiting:
            break
        outcomes, are_measured = _outcomes(batch, waiting, marker)
        for pair, outcome in outcomes:
            rows[pair] = _about_batch(batch) | _about_pair(pair, images) | outcome
            if are_measured:
                journal.append(batch, rows[pair])
            distance = outcome.get("distance", "")
            print(*pair, outcome["status"], distance, outcome["note"], flush=True)
    folder.write(output_of(batch.name), json.dumps([rows[pair] for pair in batch.pairs]))
    if marker:
        marker.finish()


def _outcomes(
    batch: Batch, waiting: list[Pair], marker: Marker | None
) -> tuple[Iterable[tuple[Pair, Row]], bool]:
    """What becomes of the waiting pairs, or of the first few; and whether they were tried."""
    if batch.refusal:
        status, note = batch.refusal
        return [(pair, {"status": status, "note": note}) for pair in waiting], False
    if marker and marker.suspect:
        if marker.given.is_last:
            return [(pair, marker.outcome(pair)) for pair in waiting], False
        # The pair that got the job killed goes last, so that it cannot hold up the others.
        waiting = sorted(waiting, key=lambda pair: pair == marker.suspect)
    return zip(waiting, _supervise(replace(batch, pairs=waiting), marker), strict=False), True


def _about_batch(batch: Batch) -> Row:
    """The columns that all rows of a batch share."""
    columns = "size ground L formulation solver regularisation nodes arcs time_limit memory_limit"
    row = {column: getattr(batch, column) for column in columns.split()}
    row["p"] = batch.p
    row["threads"] = 1
    row["machine"] = provenance.machine()
    row["format_version"] = folder.FORMAT_VERSION
    return row | batch.labels


def _about_pair(pair: Pair, images: Histograms) -> Row:
    """The columns that name a pair, say where its images come from, and count its like."""
    class_name, first, second = pair
    entries = [images.index[class_name, image] for image in (first, second)]
    sizes = Counter(name for name, _ in images.index)
    return {
        "class": class_name,
        "first": first,
        "second": second,
        "dataset": max((entry.label for entry in entries), key=len),  # "unverified" prevails
        "derived": any(entry.derived for entry in entries),
        "class_pairs": math.comb(sizes[class_name], 2),
        "dataset_pairs": sum(math.comb(size, 2) for size in sizes.values()),
    }


def _supervise(batch: Batch, marker: Marker | None) -> Iterator[Row]:
    """The outcome of each pair in turn, up to the first that costs the worker its life."""
    environment = os.environ | dict.fromkeys([*THREAD_VARIABLES, *OTHER_BACKENDS], "1")
    command = [sys.executable, "-P", "-m", "kwflow.study.runs.worker", str(os.getpid())]
    pipe = subprocess.PIPE
    with subprocess.Popen(command, stdin=pipe, stdout=pipe, env=environment) as worker:
        assert worker.stdin
        try:
            with suppress(BrokenPipeError), worker.stdin:
                worker.stdin.write(json.dumps(batch.as_data()).encode())
            listener = _Listener(worker, batch, marker)
            for pair in batch.pairs:
                if marker:
                    marker.begin(pair)
                yield listener.next_outcome()
                if listener.must_end:
                    return
        finally:
            worker.kill()


class _Listener:
    """Reads the worker's messages, and meanwhile holds it to the limits of time and memory."""

    def __init__(
        self, worker: "subprocess.Popen[bytes]", batch: Batch, marker: Marker | None
    ) -> None:
        self.worker = worker
        self.process = psutil.Process(worker.pid)
        self.batch = batch
        self.marker = marker
        self.unread = b""
        self.must_end = False  # the worker is dead, or cannot be left to go on
        self.too_slow = {
            "status": "time_limit",
            "note": f"over the limit of {batch.time_limit:g} s",
        }
        self.too_large = {
            "status": "out_of_memory",
            "note": f"over the limit of {batch.memory_limit:,.0f} MB",
        }

    def next_outcome(self) -> Row:
        """Wait for the row of the pair in hand."""
        message = None
        while not isinstance(message, dict):
            grace = 0 if message == "solving" else GRACE_SECONDS
            message = self._next_message(time.monotonic() + self.batch.time_limit + grace)
        if message.get("solve_seconds", 0) > self.batch.time_limit:
            return self.too_slow
        if message.get("peak_mb", 0) > self.batch.memory_limit:
            return self.too_large
        return message

    def _next_message(self, deadline: float) -> str | Row:
        """The worker's next line, or else the row that says why none came."""
        assert self.worker.stdout
        pipe = self.worker.stdout.fileno()
        while b"\n" not in self.unread:
            _end_with_the_run()
            if select.select([pipe], [], [], POLL_SECONDS)[0]:
                received = os.read(pipe, 2**16)
                if not received:
                    return self._last(self._crash())
                self.unread += received
            elif time.monotonic() > deadline:
                return self._last(self.too_slow)
            elif self._megabytes() > self.batch.memory_limit:
                return self._last(self.too_large)
        line, _, self.unread = self.unread.partition(b"\n")
        message: str | Row = json.loads(line)
        return message

    def _last(self, row: Row) -> Row:
        self.must_end = True
        return row

    def _megabytes(self) -> float:
        try:
            held = float(self.process.memory_info().rss / 1e6)
        except psutil.Error:
            return 0.0
        if self.marker:
            self.marker.hold(held)
        return held

    def _crash(self) -> Row:
        code = self.worker.wait()
        # If the whole run is being killed, our turn comes next, and the pair stays unsolved.
        time.sleep(0.5)
        _end_with_the_run()
        if self.marker and code == -signal.SIGKILL:  # the kernel's answer to a job's memory limit
            self.marker.give_up("out_of_memory")
        cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
        return {"status": "failed", "note": f"the solver's process died: {cause}"}


def _end_with_the_run() -> None:
    """Exit if the run has ended. Snakemake cannot stop its jobs when it is killed outright."""
    host, _, pid = os.environ.get(folder.RUN_VARIABLE, "").rpartition(":")
    if host == os.uname().nodename:
        with suppress(psutil.Error):
            if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                return
        sys.exit("kwflow: the run has ended, so this job stops")
