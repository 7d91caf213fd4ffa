"""Run by `make test-slurm`, which starts the cluster."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

PROFILE = Path(__file__).parents[2] / "profiles/slurm"


ON_CLUSTER = ["--profile", PROFILE, "--cores", "1", "--slurm-status-command", "squeue"]
ON_CLUSTER += ["--slurm-init-seconds-before-status-checks", "2"]
# The second pair of the run takes what the file `orders` says: a number of megabytes, or for ever.
GREEDY = """
import pathlib, time
import numpy as np
from kwflow.solvers.lemon import Lemon
from kwflow.study.datasets.synthetic import Synthetic

class Greedy(Lemon):
    name = "greedy"
    label = "Greedy"

    def run(self):
        if np.array_equal(self.problem.b, Synthetic().image("SyntheticBlots", "1003", 6).masses):
            with open("calls", "a") as file:
                print("call", file=file)
            order = pathlib.Path("orders").read_text()
            if order == "for ever":
                time.sleep(1e4)
            self.hoard = np.ones(int(order) * 10**6 // 8)
            time.sleep(5)
        super().run()
"""
pytestmark = pytest.mark.slurm


def slurm(*command):
    return subprocess.run(command, capture_output=True, text=True, check=True).stdout


@pytest.fixture
def jobs(run):
    """Moves the run to a path without spaces. Returns a function that lists its jobs."""
    run.path = run.path.with_name("cluster")
    run.path.mkdir()

    def listed():
        lines = slurm("scontrol", "show", "job", "--oneliner").splitlines()
        found = [dict(re.findall(r"(\w+)=(\S+)", line)) for line in lines]
        return [job for job in found if job.get("WorkDir") == str(run.path)]

    return listed


def be_greedy(run, order):
    run.add_solver().with_name("greedy.py").write_text(GREEDY)
    (run.path / "orders").write_text(order)
    run.config |= {"solvers": "[greedy, lemon]", "limits": "{memory_gb: 2}"}


def statuses(run):
    rows = run.rows()
    assert set(rows.loc[rows["solver"] == "lemon", "status"]) == {"optimal"}
    return list(rows.loc[rows["solver"] == "greedy", "status"])


def test_a_cluster_gives_the_local_distances(run, jobs):
    run.config |= {"solvers": "[lemon, engine]", "grounds": "[l1, l2]", "L": "[2]", "sizes": "[24]"}
    run.run()
    local = run.rows()
    for made in ("results", "data"):
        shutil.rmtree(run.path / made)
    run.environment["NUMBA_CACHE_DIR"] = str(run.path / "cache")  # compiling takes memory too
    run.run(*ON_CLUSTER)
    assert list(run.rows()["distance"]) == list(local["distance"])
    assert set(run.rows()["status"]) == {"optimal"}
    assert {job["JobState"] for job in jobs()} == {"COMPLETED"}
    assert 2 <= len(jobs()) < 7  # the histograms, and six short batches in fewer jobs


def test_a_job_killed_for_memory_is_tried_again_with_more(run, jobs):
    be_greedy(run, "1000")
    run.run(*ON_CLUSTER)
    assert statuses(run) == ["optimal"] * 5
    _, killed, enough = jobs()
    assert killed["JobState"] != "COMPLETED" and enough["JobState"] == "COMPLETED"
    assert len(run.calls()) == 2


def test_a_job_that_is_always_killed_is_recorded(run, jobs):
    """Each try is ended by its time limit, which is brought forward."""
    be_greedy(run, "for ever")
    process, minutes = run.start(*ON_CLUSTER), []
    for tries in (1, 2, 3):
        run.wait_until(lambda tries=tries: len(run.calls()) == tries, seconds=300)
        job = jobs()[-1]
        hours, rest, _ = map(int, job["TimeLimit"].split(":"))
        minutes.append(60 * hours + rest)
        slurm("scontrol", "update", f"JobId={job['JobId']}", "EndTime=now+1")
    output = process.communicate(timeout=400)[0]
    assert process.returncode == 0, output
    assert minutes == sorted(set(minutes))
    assert [job["JobState"] for job in jobs()[1:]] == ["TIMEOUT"] * 3 + ["COMPLETED"]
    assert statuses(run) == ["optimal", "time_limit", "optimal", "optimal", "optimal"]
    assert "the cluster killed its job" in output
