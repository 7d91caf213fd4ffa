"""The limits of containers and batch systems, in trees of files as Linux has them."""

import os

import psutil
import pytest

from kwflow.runtime import machine

GIB = 2**30
VERSION_1 = "4:memory:/slurm/job_7/step_0\n3:cpu,cpuacct:/slurm/job_7\n1:name=systemd:/\n"


@pytest.mark.parametrize(
    ("membership", "files", "cores", "memory"),
    [
        ("0::/\n", {"cpu.max": "250000 100000", "memory.max": GIB}, 3, GIB),
        ("0::/\n", {"cpu.max": "max 100000", "memory.max": "max"}, 64, None),
        (
            "0::/slurm/job_7/step_0\n",
            {
                "slurm/job_7/step_0/memory.max": "max",
                "slurm/job_7/memory.max": GIB // 2,
                "slurm/memory.max": GIB,
                "slurm/cpu.max": "50000 100000",
            },
            1,
            GIB // 2,
        ),
        (
            VERSION_1,
            {
                "memory/slurm/job_7/step_0/memory.limit_in_bytes": 9223372036854771712,
                "memory/slurm/job_7/memory.limit_in_bytes": GIB,
                "cpu/slurm/job_7/cpu.cfs_quota_us": 400000,
                "cpu/slurm/job_7/cpu.cfs_period_us": 100000,
                "cpu/cpu.cfs_quota_us": -1,
                "cpu/cpu.cfs_period_us": 100000,
            },
            4,
            GIB,
        ),
        # In a container, the group's own folder is mounted at the top.
        (VERSION_1, {"memory/memory.limit_in_bytes": GIB}, 64, GIB),
        (None, {}, 64, None),
    ],
)
def test_control_groups(here, monkeypatch, membership, files, cores, memory):
    for name, content in files.items():
        (here / name).parent.mkdir(parents=True, exist_ok=True)
        (here / name).write_text(f"{content}\n")
    if membership:
        (here / "membership").write_text(membership)
    monkeypatch.setattr(machine, "MEMBERSHIP", here / "membership")
    monkeypatch.setattr(machine, "CONTROL_GROUPS", here)
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    assert machine.usable_cores.__wrapped__() == cores
    assert machine.usable_memory.__wrapped__() == (memory or psutil.virtual_memory().total)
