"""How much of this machine a process may use."""

import math
import os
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
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    quota = _control_group("cpu.max")
    return cores if quota[0] == "max" else max(1, min(cores, math.ceil(int(quota[0]) / int(quota[1]))))


@cache
def usable_memory() -> int:
    """In bytes."""
    import psutil

    limit, total = _control_group("memory.max")[0], int(psutil.virtual_memory().total)
    return total if limit == "max" else min(total, int(limit))
