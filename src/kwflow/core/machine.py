"""How much of this machine a process may use."""

import math
import os
import sys
from functools import cache
from pathlib import Path


def _control_group(name: str) -> list[str]:
    """A container's limit, which the usual calls do not see."""
    try:
        return Path("/sys/fs/cgroup", name).read_text().split()
    except OSError:
        return ["max"]


@cache
def usable_cores() -> int:
    cores = (
        len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    )
    quota = _control_group("cpu.max")
    return (
        cores if quota[0] == "max" else max(1, min(cores, math.ceil(int(quota[0]) / int(quota[1]))))
    )


@cache
def usable_memory() -> int:
    """In bytes."""
    import psutil

    limit, total = _control_group("memory.max")[0], int(psutil.virtual_memory().total)
    return total if limit == "max" else min(total, int(limit))


def peak_megabytes(reset: bool = False) -> float:
    """The most memory that this process has held. Only Linux can start that count afresh."""
    try:
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        return int(Path("/proc/self/status").read_text().split("VmHWM:")[1].split()[0]) * 1024 / 1e6
    except (OSError, IndexError):
        import resource

        return (
            resource.getrusage(resource.RUSAGE_SELF).ru_maxrss
            * (1 if sys.platform == "darwin" else 1024)
            / 1e6
        )
