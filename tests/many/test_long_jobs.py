"""Executors, a real Dask cluster, and a command that is killed and goes on."""

import os
import signal
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest
from every_keyword import members

import kwflow
from kwflow import pairs
from kwflow.batch.journal import Journal


class Watching(ThreadPoolExecutor):
    def submit(self, work, job, block):
        self.blocks = [*getattr(self, "blocks", []), block]
        return super().submit(work, job, block)


def test_a_block_is_sent_only_the_histograms_that_it_needs():
    stack = members(60, {})
    with Watching(2) as executor:
        assert (kwflow.pairwise(stack, executor=executor) == kwflow.pairwise(stack)).all()
    assert sum(len(block.i) for block in executor.blocks) == 60 * 59 // 2
    for block in executor.blocks:
        assert (len(block.first), len(block.second)) == (len(set(block.i)), len(set(block.j)))
        assert len(block.first) + len(block.second) < 20


def test_every_function_runs_in_other_processes():
    stack = members(8, {})
    with ProcessPoolExecutor(1, get_context("spawn")) as executor:
        matrix = kwflow.pairwise(stack, executor=executor)
        series = kwflow.distance(stack, stack[0], axis=(-2, -1), executor=executor)
        distances, _ = kwflow.nearest(stack[:2], stack, 3, executor=executor)
        with pytest.raises(kwflow.TimeLimitError) as stop:
            kwflow.pairwise(stack, time_limit=1e-9, executor=executor)
    assert "The pair was histograms[" in stop.value.__notes__[0]
    assert (matrix == kwflow.pairwise(stack)).all() and series == pytest.approx(matrix[0])
    assert distances == pytest.approx(np.sort(matrix[:2])[:, :3])
    with pytest.raises(kwflow.InputError, match="executor must be"):
        kwflow.pairwise(stack, executor=4)


def test_a_job_outlives_a_worker_that_is_killed(cluster, command, here, monkeypatch):
    from distributed import Client

    stack = np.random.default_rng(0).random((50, 16, 16))
    np.save("stack.npy", stack)
    with Client(cluster, set_as_default=False) as client:
        assert kwflow.pairwise(stack[:3], executor=client) == pytest.approx(
            kwflow.pairwise(stack[:3])
        )
        before = set(client.run(os.getpid).values())
        victims, real = [min(before)], Journal.append

        def kill_one(*given):
            while victims:
                os.kill(victims.pop(), signal.SIGKILL)
            real(*given)

        monkeypatch.setattr(Journal, "append", kill_one)
        monkeypatch.setattr(pairs, "on_threads", lambda *_: pytest.fail("solved here"))
        flags = "--each", "band", "--scheduler", cluster.scheduler_address, "-o", "matrix.npy"
        status, _, errors = command("pairwise", "stack.npy", *flags)
        assert status == 0, errors
        assert not victims and min(before) not in client.run(os.getpid, on_error="ignore").values()
    monkeypatch.undo()
    assert (np.load(here / "matrix.npy") == kwflow.pairwise(stack)).all()


def test_a_scheduler_that_is_not_there(command, monkeypatch):
    import socket

    monkeypatch.setattr("kwflow.cli.telling.CONNECTING_SECONDS", 0.3)
    np.save("stack.npy", members(3, {}))
    with socket.socket() as ours:
        ours.bind(("127.0.0.1", 0))  # and never listens
        address = "tcp://{}:{}".format(*ours.getsockname())
        status, _, errors = command(
            "pairwise", "stack.npy", "--each", "band", "--scheduler", address
        )
    assert status == 2 and "no Dask scheduler answers" in errors


def test_a_killed_job_goes_on_and_takes_nothing_from_another(command, here):
    stack = np.random.default_rng(0).random((40, 24, 24))
    np.save("stack.npy", stack)
    arguments = ["pairwise", "stack.npy", "--each", "band", "-o", "matrix.npy", "--threads", "1"]
    kwflow.pairwise(stack[:2])  # so that the other process finds the compiled code
    with subprocess.Popen([sys.executable, "-m", "kwflow", *arguments]) as job:
        while not any(path.stat().st_size > 600 for path in here.glob("*.unfinished")):
            assert job.poll() is None
            time.sleep(0.005)
        job.kill()
    (journal,) = here.glob("*.unfinished")
    journal.write_bytes(journal.read_bytes()[:-5])  # as if it had died in the middle of a record

    for changed, flags in ((stack, ["--ground", "l1"]), (stack[::-1], [])):
        np.save("stack.npy", changed)
        status, _, errors = command(*arguments, *flags)
        assert status == 0 and "resuming" not in errors and "so it is not used" in errors
        ground = flags[-1] if flags else "l2"
        assert np.load("matrix.npy")[0] == pytest.approx(
            kwflow.pairwise(changed[:1], changed, ground=ground)[0]
        )

    np.save("stack.npy", stack)
    status, _, errors = command(*arguments)
    assert status == 0 and "resuming: " in errors and not journal.exists()
    assert (np.load("matrix.npy") == kwflow.pairwise(stack)).all()


def test_what_a_journal_holds_is_not_solved_again(command, here, monkeypatch):
    np.save("stack.npy", members(30, {}))
    arguments = "pairwise", "stack.npy", "--each", "band", "-o", "matrix.csv"
    monkeypatch.setattr(Journal, "remove", lambda _: None)
    command(*arguments)
    first = Path("matrix.csv").read_text()
    monkeypatch.setattr(pairs, "solve_block", lambda *_: pytest.fail("solved again"))
    assert "435 of 435 pairs" in command(*arguments)[2]
    assert Path("matrix.csv").read_text() == first


def test_a_damaged_record_ends_a_journal(tmp_path):
    journal = Journal(tmp_path / "matrix.csv", "0" * 16)
    for place in range(3):
        journal.append(np.array([place]), np.array([place + 0.5]))
    content = bytearray(journal.path.read_bytes())
    content[40] ^= 1
    journal.path.write_bytes(content)
    result = np.full(3, np.nan)
    assert journal.read_into(result) == 1
    journal.append(np.array([2]), np.array([7.0]))
    assert journal.read_into(result) == 1
    np.testing.assert_equal(result, [0.5, np.nan, 7])
