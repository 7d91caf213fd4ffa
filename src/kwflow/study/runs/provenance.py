"""What a row was made by: code, versions and machine."""

import ast
import importlib.metadata
import inspect
import platform
import re
import subprocess
from contextlib import suppress
from functools import cache
from pathlib import Path

import kwflow
from kwflow.runtime.machine import usable_cores, usable_memory
from kwflow.study.runs.batch import digest

PACKAGE = Path(kwflow.__file__).parent
DISTRIBUTIONS = {
    "ot": ("POT",),
    "cv2": ("opencv-python-headless", "opencv-python", "opencv-contrib-python"),
}
# Imported by solutions, but not used in solving.
NO_BEARING = {"scene.py", "plan.py", "__init__.py", "wording.py", "drawing"}


@cache
def _parsed(path: Path) -> tuple[str, tuple[Path, ...]]:
    """A file's syntax tree, and the files of ours that it imports.

    Comments and layout do not change the tree.
    """
    tree = ast.parse(path.read_bytes())
    names = []
    for node in ast.walk(tree):
        if isinstance(node, ast.ImportFrom) and node.module:
            names += [node.module, *(f"{node.module}.{alias.name}" for alias in node.names)]
        elif isinstance(node, ast.Import):
            names += [alias.name for alias in node.names]
    ours = (
        PACKAGE.parent / f"{name.replace('.', '/')}.py"
        for name in names
        if name.startswith("kwflow.")
    )
    return ast.dump(tree), tuple(
        file for file in ours if file.is_file() and not {file.name, file.parent.name} & NO_BEARING
    )


@cache
def code_digest(solver: type, package: str) -> str:
    """A digest of a solver's file, of all ours that it imports, and of its library's version."""
    files = set()
    waiting = [Path(inspect.getfile(solver))]
    while waiting:
        if (file := waiting.pop()) not in files:
            files.add(file)
            waiting += _parsed(file)[1]
    return digest([sorted(_parsed(file)[0] for file in files), library_version(package)])


@cache
def library_version(package: str) -> str:
    """The name and the version of the distribution that provides a module."""
    for name in DISTRIBUTIONS.get(package, (package,)):
        with suppress(importlib.metadata.PackageNotFoundError):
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
