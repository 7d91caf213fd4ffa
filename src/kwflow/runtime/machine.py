"""How much of this machine a process may use."""

import math
import os
import sys
from functools import cache
from pathlib import Path

MEMBERSHIP = Path("/proc/self/cgroup")
CONTROL_GROUPS = Path("/sys/fs/cgroup")


def _group_folders(controller: str) -> list[Path]:
    """This process's control group and all that contain it, in version 2 or in version 1.

    Containers and batch systems set their limits there, where the usual calls do not see them.
    """
    try:
        lines = MEMBERSHIP.read_text().splitlines()
    except OSError:
        return []
    folders = []
    for line in lines:
        _, controllers, group = line.split(":", 2)
        if controllers and controller not in controllers.split(","):
            continue
        # Version 2 has one tree for all controllers, and version 1 has one for each.
        root = CONTROL_GROUPS / (controller if controllers else "")
        path = Path(group.lstrip("/"))
        folders += [root / part for part in (path, *path.parents)]
    return folders


def _numbers_in(folder: Path, *names: str) -> list[int]:
    """The positive numbers in these files. Without a limit, they hold "max" or -1."""
    try:
        words = [word for name in names for word in (folder / name).read_text().split()]
    except OSError:
        return []
    return [int(word) for word in words if word.isdecimal()]


@cache
def usable_cores() -> int:
    """How many cores this process may keep busy."""
    affinity = getattr(os, "sched_getaffinity", None)  # macOS and Windows have none
    cores = len(affinity(0)) if affinity else os.cpu_count() or 1
    for folder in _group_folders("cpu"):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            numbers = _numbers_in(folder, *names)
            if len(numbers) == 2:
                quota, period = numbers
                cores = min(cores, math.ceil(quota / period))
    return max(cores, 1)


@cache
def usable_memory() -> int:
    """How many bytes this process may hold."""
    import psutil

    limits = [int(psutil.virtual_memory().total)]
    for folder in _group_folders("memory"):
        limits += _numbers_in(folder, "memory.max")
        limits += _numbers_in(folder, "memory.limit_in_bytes")
    return min(limits)


def peak_megabytes(reset: bool = False) -> float:
    """The most memory that this process has held. Only Linux can start that count afresh."""
    try:
        if reset:
            Path("/proc/self/clear_refs").write_text("5")
        status = Path("/proc/self/status").read_text()
        kibibytes = int(status.split("VmHWM:")[1].split()[0])
        return kibibytes * 1024 / 1e6
    except (OSError, IndexError):
        import resource

        unit = 1 if sys.platform == "darwin" else 1024
        return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6
