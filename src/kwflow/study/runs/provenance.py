"""What a row was made by: versions, commit and machine."""

import importlib.metadata
import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from importlib.util import find_spec
from pathlib import Path

import kwflow
from kwflow.runtime.machine import usable_cores, usable_memory

PACKAGE = Path(kwflow.__file__).parent
DISTRIBUTIONS = {
    "ot": ("POT",),
    "cv2": ("opencv-python-headless", "opencv-python", "opencv-contrib-python"),
}


@cache
def library_version(package: str) -> str:
    """The name and the version of the distribution that provides a module."""
    for name in DISTRIBUTIONS.get(package, (package,)):
        with suppress(importlib.metadata.PackageNotFoundError):
            return f"{name} {importlib.metadata.version(name)}"
    if "." not in package and find_spec(package):  # the search is slow, so it comes last
        for name in importlib.metadata.packages_distributions().get(package, []):
            return f"{name} {importlib.metadata.version(name)}"
    return f"no {package}"


def versions(package: str) -> str:
    """The versions that bear on a solve with that library."""
    ours = f"kwflow {kwflow.__version__}, Python {platform.python_version()}"
    return f"{ours}, {library_version('numpy')}, {library_version(package)}"


def _output(*command: str) -> str:
    """What a command prints, or nothing if it fails."""
    try:
        return subprocess.run(command, capture_output=True, text=True, check=True).stdout.strip()
    except (OSError, subprocess.CalledProcessError):
        return ""


@cache
def commit() -> str:
    """Empty unless kwflow runs from its own checkout."""
    if not (PACKAGE.parent.parent / ".git").exists():
        return ""
    return _output("git", "-C", str(PACKAGE), "describe", "--always", "--dirty", "--exclude=*")


@cache
def machine() -> str:
    """The hardware, without the host's name: nodes of one kind count as one machine."""
    import psutil

    size = f"{psutil.cpu_count()} CPUs, {psutil.virtual_memory().total / 2**30:.0f} GiB"
    return f"{_processor() or platform.machine()}, {size}, {platform.system()}"


def _processor() -> str:
    """The model of the processor, or nothing if the system does not say."""
    if platform.system() == "Darwin":
        return _output("sysctl", "-n", "machdep.cpu.brand_string")
    with suppress(OSError):
        model = re.search(r"model name\s*:(.*)", Path("/proc/cpuinfo").read_text())
        return model[1].strip() if model else ""
    return ""


def real_cores() -> int:
    """How many jobs may be timed at once. Two threads of one core would slow each other."""
    import psutil

    return min(usable_cores(), psutil.cpu_count(logical=False) or usable_cores())


def spare_megabytes() -> int:
    """What the jobs on this machine may take together."""
    return int(0.85 * usable_memory() / 1e8) * 100
