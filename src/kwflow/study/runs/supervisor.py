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
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace

import psutil

from kwflow.study import folder
from kwflow.study.datasets.histograms import Histograms, path_of
from kwflow.study.runs import journal, provenance
from kwflow.study.runs.batch import Batch, Row, output_of

POLL_SECONDS = 0.05
GRACE_SECONDS = 180  # beside the time limit, for all that is not the solve: imports, compiling, building, checking
THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)
OTHER_BACKENDS = [
    f"POT_BACKEND_DISABLE_{name}" for name in ("PYTORCH", "JAX", "CUPY", "TENSORFLOW")
]


def run_batch(batch: Batch) -> None:
    rows, images = journal.settled(batch), Histograms(path_of(batch.dataset_key, batch.size)).index
    possible = {
        name: math.comb(count, 2) for name, count in Counter(name for name, _ in images).items()
    }
    while waiting := [pair for pair in batch.pairs if pair not in rows]:
        refusal = batch.refusal
        if refusal:
            outcomes: Iterator[Row] = ({"status": refusal[0], "note": refusal[1]} for _ in waiting)
        else:
            outcomes = _supervise(replace(batch, pairs=waiting))
        for outcome, pair in zip(outcomes, waiting, strict=False):
            labels, derived = zip(*(images[pair[0], image][1:] for image in pair[1:]), strict=True)
            rows[pair] = (
                _describe(batch)
                | dict(zip(("class", "first", "second"), pair, strict=True))
                | outcome
            )
            # "unverified" prevails.
            rows[pair] |= {
                "dataset": max(labels, key=len),
                "derived": any(derived),
            }
            rows[pair] |= {
                "class_pairs": possible[pair[0]],
                "dataset_pairs": sum(possible.values()),
            }
            if not refusal:
                journal.append(batch, rows[pair])
            print(
                *pair, outcome["status"], outcome.get("distance", ""), outcome["note"], flush=True
            )
    folder.write(output_of(batch.name), json.dumps([rows[pair] for pair in batch.pairs]))


def _describe(batch: Batch) -> Row:
    columns = "size ground L formulation solver regularisation nodes arcs time_limit memory_limit"
    shared = {
        "threads": 1,
        "machine": provenance.machine(),
        "format_version": folder.FORMAT_VERSION,
    }
    return {column: getattr(batch, column) for column in columns.split()} | shared | batch.labels


def _supervise(batch: Batch) -> Iterator[Row]:
    """The outcome of each pair in turn, up to the first that costs the worker its life."""
    environment = os.environ | dict.fromkeys([*THREAD_VARIABLES, *OTHER_BACKENDS], "1")
    command = [sys.executable, "-P", "-m", "kwflow.study.runs.worker", str(os.getpid())]
    with subprocess.Popen(
        command, stdin=subprocess.PIPE, stdout=subprocess.PIPE, env=environment
    ) as worker:
        assert worker.stdin and worker.stdout
        try:
            with suppress(BrokenPipeError), worker.stdin:
                worker.stdin.write(json.dumps(batch.as_data()).encode())
            yield from _listen(worker, worker.stdout.fileno(), batch)
        finally:
            worker.kill()


def _listen(worker: "subprocess.Popen[bytes]", pipe: int, batch: Batch) -> Iterator[Row]:
    process, pending, left = psutil.Process(worker.pid), b"", len(batch.pairs)
    deadline = time.monotonic() + batch.time_limit + GRACE_SECONDS
    too_slow = {"status": "time_limit", "note": f"over the limit of {batch.time_limit:g} s"}
    too_large = {
        "status": "out_of_memory",
        "note": f"over the limit of {batch.memory_limit:,.0f} MB",
    }
    while left:
        _end_with_the_run()
        if select.select([pipe], [], [], POLL_SECONDS)[0]:
            if not (received := os.read(pipe, 2**16)):
                yield _crash(worker.wait())
                return
            *lines, pending = (pending + received).split(b"\n")
            for message in map(json.loads, lines):
                deadline = (
                    time.monotonic()
                    + batch.time_limit
                    + (0 if message == "solving" else GRACE_SECONDS)
                )
                if isinstance(message, dict):
                    left -= 1
                    late = message.get("solve_seconds", 0) > batch.time_limit
                    yield (
                        too_slow
                        if late
                        else too_large
                        if message.get("peak_mb", 0) > batch.memory_limit
                        else message
                    )
        elif time.monotonic() > deadline:
            yield too_slow
            return
        elif _megabytes(process) > batch.memory_limit:
            yield too_large
            return


def _megabytes(process: psutil.Process) -> float:
    try:
        return float(process.memory_info().rss / 1e6)
    except psutil.Error:
        return 0.0


def _crash(code: int) -> Row:
    # If the whole run is being killed, our turn comes next, and the pair stays unsolved.
    time.sleep(0.5)
    _end_with_the_run()
    cause = signal.strsignal(-code) if code < 0 else f"exit status {code}"
    return {"status": "failed", "note": f"the solver's process died: {cause}"}


def _end_with_the_run() -> None:
    """Snakemake cannot stop its jobs when it is killed outright, so they look for themselves."""
    host, _, pid = os.environ.get(folder.RUN_VARIABLE, "").rpartition(":")
    if host == os.uname().nodename:
        with suppress(psutil.Error):
            if psutil.Process(int(pid)).status() != psutil.STATUS_ZOMBIE:
                return
        sys.exit("kwflow: the run has ended, so this job stops")
