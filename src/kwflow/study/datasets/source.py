"""Choose the data set: a local copy, else a download, else the synthetic stand-in."""

import os
import zipfile
from pathlib import Path
from typing import Any

from kwflow.core.errors import InputError
from kwflow.study.datasets.base import Dataset
from kwflow.study.datasets.dotmark import MEMBER, Dotmark, is_unpacked
from kwflow.study.datasets.synthetic import Synthetic
from kwflow.study.folder import DATA, say

ARCHIVE = DATA / "DOTmark_1.0.zip"
HOW_TO_GET = (
    "put DOTmark_1.0.zip into data/, or set KWFLOW_DOTMARK to the archive or its unpacked folder"
)


def open_dataset(path: str | None, seed: int) -> Dataset:
    """The data at a path that `locate` gave."""
    if path is None:
        return Synthetic(seed)
    if Path(path).is_dir() and not is_unpacked(Path(path)):
        from kwflow.study.datasets.image_folder import ImageFolder

        return ImageFolder(Path(path))
    return Dotmark(Path(path))


def locate(
    settings: dict[str, Any], may_download: bool, started_in: Path, is_typed: bool = False
) -> str | None:
    """The path of the data, or None for synthetic data.

    Args:
        settings: The key `dataset` of the configuration.
        may_download: False for a call that must change nothing.
        started_in: The shell's folder, which Snakemake may have left.
        is_typed: Whether `dataset.path` was given on the command line.
    """
    source = settings["source"]
    if source == "synthetic":
        return None
    for origin, given, roots in (
        ("dataset.path", settings["path"], [started_in] * is_typed + [Path.cwd()]),
        ("KWFLOW_DOTMARK", os.environ.get("KWFLOW_DOTMARK"), [started_in]),
    ):
        if given:
            path = _existing(origin, given, roots)
            if source == "dotmark" and path.is_dir() and not is_unpacked(path):
                raise InputError(f"{origin} is {given}, which holds no <Class>/data<N>_<id>.csv")
            return str(path.absolute())
    if dropped := sorted(DATA.glob("*.zip"), key=lambda path: (not _has_layout(path), path.name)):
        return str(dropped[0].absolute())
    try:
        return str(_download(settings["url"], may_download).absolute())
    except LookupError as reason:
        if source == "dotmark":
            raise InputError(f"DOTmark is not here, and {reason}; {HOW_TO_GET}") from None
        say(f"DOTmark is not here, and {reason}.")
        say(
            "Using SYNTHETIC images, which say nothing about the paper. For the real ones, "
            f"{HOW_TO_GET}."
        )
        return None


def _existing(origin: str, given: str, roots: list[Path]) -> Path:
    """A path as it is found from the first of these folders that has it."""
    path = Path(given).expanduser()
    for root in roots:
        if (root / path).exists():
            return root / path
    where = "" if path.is_absolute() else f" in {' or '.join(dict.fromkeys(map(str, roots)))}"
    raise InputError(f"{origin} is {given}, which does not exist{where}")


def _has_layout(path: Path) -> bool:
    """Whether a zip archive holds files that are named as DOTmark's are."""
    try:
        with zipfile.ZipFile(path) as archive:
            return any(MEMBER.search(name) for name in archive.namelist())
    except zipfile.BadZipFile:
        return False


def _download(url: str | None, allowed: bool) -> Path:
    """Fetch the archive into data/. A LookupError says why that did not happen."""
    if os.environ.get("KWFLOW_OFFLINE", "") not in ("", "0"):
        raise LookupError("KWFLOW_OFFLINE is set")
    if not url or not allowed:
        raise LookupError("only a real run downloads it" if url else "dataset.url is empty")
    from kwflow.study.datasets.download import DownloadError, download

    say(f"downloading {url}")
    try:
        download(url, ARCHIVE)
    except DownloadError as error:
        raise LookupError(str(error)) from None
    return ARCHIVE
