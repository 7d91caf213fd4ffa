"""`kwflow reproduce` and `kwflow check`."""

import os
import sys
from pathlib import Path

import kwflow
from kwflow.core.errors import InputError
from kwflow.files.writing import replacing

SHOWN_UNKNOWN = 10


def workflow_root() -> Path:
    """An installed kwflow carries the workflow inside it. In a checkout it is at the top."""
    package = Path(kwflow.__file__).parent
    return package / "bundled" if (package / "bundled").is_dir() else package.parent.parent


def reproduce(arguments: list[str]) -> None:
    """Give the folder a config if it has none, and replace this process by Snakemake."""
    named = bool(arguments) and not arguments[0].startswith("-")
    folder = Path(arguments[0] if named else ".")
    flags = arguments[named:]
    root = workflow_root()
    if not (folder / "config.yaml").exists():
        with replacing(folder / "config.yaml") as file:
            file.write((root / "config.yaml").read_bytes())
        print(
            f"kwflow: wrote {folder / 'config.yaml'}; edit it to change the experiment",
            file=sys.stderr,
        )
    flags = [
        part
        for flag in flags
        for part in (flag.split("=", 1) if flag.startswith("--profile=") else [flag])
    ]
    if "--profile" in flags[:-1]:
        place = flags.index("--profile") + 1
        if flags[place] in ("slurm", "profiles/slurm") and not Path(flags[place]).exists():
            flags[place] = str(root / "profiles/slurm")
    elif not any(flag.startswith(("-c", "--cores", "-j", "--jobs")) for flag in flags):
        flags += ["--cores", "all"]
    places = [
        "--snakefile",
        root / "Snakefile",
        "--workflow-profile",
        root / "profiles/default",
        "--directory",
        folder,
    ]
    os.execv(sys.executable, [sys.executable, "-m", "snakemake", *map(str, places), *flags])


def check(results: Path, tolerance: float) -> int:
    """Print the rows that differ from the proved optima, and return the exit status."""
    from kwflow.core.numbers import positive
    from kwflow.study import optima

    agreeing, differing, unknown, not_optimal = optima.compare(
        results, positive(tolerance, "--tolerance")
    )
    for line in differing:
        print(line)
    for line in unknown[:SHOWN_UNKNOWN]:
        print(
            f"kwflow: {line}: not checked, since there is no proved optimum for it", file=sys.stderr
        )
    if not agreeing and not differing:
        raise InputError(f"{results}: none of its rows is a DOTmark instance with a proved optimum")
    skipped = f"; {len(unknown) + not_optimal} not checked" if unknown or not_optimal else ""
    print(f"{agreeing} rows agree within {tolerance:g}, {len(differing)} differ{skipped}")
    return int(bool(differing))
