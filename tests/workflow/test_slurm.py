"""Run by `make test-slurm`, which starts the cluster."""

import re
import shutil
import subprocess
from pathlib import Path

import pytest

PROFILE = Path(__file__).parents[2] / "profiles/slurm"


@pytest.mark.slurm
def test_a_cluster_gives_the_local_distances(run):
    run.path = run.path.with_name("cluster")
    run.path.mkdir()
    run.config |= {"solvers": "[lemon, engine]", "grounds": "[l1, l2]", "L": "[2]", "sizes": "[24]"}
    run.run()
    local = run.rows()
    for made in ("results", "data"):
        shutil.rmtree(run.path / made)
    without_accounting = ["--slurm-status-command", "squeue"]
    run.run(
        "--profile",
        PROFILE,
        *without_accounting,
        "--slurm-init-seconds-before-status-checks",
        "2",
        "--cores",
        "1",
    )
    assert list(run.rows()["distance"]) == list(local["distance"])
    assert set(run.rows()["status"]) == {"optimal"}
    jobs = subprocess.run(
        ["scontrol", "show", "job", "--oneliner"], capture_output=True, text=True, check=True
    ).stdout
    states = re.findall(r"JobState=(\w+)", jobs)
    assert set(states) == {"COMPLETED"}
    assert 2 <= len(states) < 7  # the histograms, and six short batches in fewer jobs
