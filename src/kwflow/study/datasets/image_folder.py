"""A folder of the user's own data, in any format that kwflow reads, one subfolder a class."""

import hashlib
from collections import Counter
from pathlib import Path

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import Array, as_histogram, resample
from kwflow.core.located import Histogram, Labels, Located
from kwflow.files.options import Options, ignore
from kwflow.files.rasters.images import SUFFIXES
from kwflow.files.reading import read_file
from kwflow.inputs.common import bring_together
from kwflow.inputs.grid_options import GridOptions
from kwflow.inputs.phrases import COMMAND, Notify
from kwflow.study.datasets.base import OWN_IMAGES, Dataset, Image

# These describe a raster beside them. A world file would pass for a column of six masses.
SIDECARS: tuple[str, ...] = (".prj", ".aux.xml", ".msk", ".ovr", ".wld")
SIDECARS += tuple(end for s in SUFFIXES for end in (f"{s}w", f"{s[:2]}{s[-1]}w"))
Members = dict[str, tuple[Path, Histogram]]  # of one class, by name, each with its file


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


def _is_picture(file: Path) -> bool:
    return file.suffix.lower() in SUFFIXES


def _has_coordinates(histogram: Histogram) -> bool:
    """Whether it is a point list, or a grid that says where its bins lie."""
    if not isinstance(histogram, Located):
        return True
    labelled = [axis for axis in histogram.axes or () if axis.labels is not None]
    return any(axis.kind not in (Labels.UNNAMED, Labels.RANGE) for axis in labelled)


def _read(file: Path, notify: Notify) -> list[Histogram]:
    """The histograms of one file. One that is no histogram on two axes is refused."""
    if file.is_dir():
        raise InputError(f"{file}: it is a folder within a class")
    if file.name.lower().endswith(SIDECARS):
        raise InputError(f"{file}: it only describes another file")
    options = Options(points=False if _is_picture(file) else None, notify=notify)
    found = read_file(file, options)
    for notice in options.account.omissions(str(file)):
        notify(notice)
    for histogram in found:
        if isinstance(histogram, Located):
            axes = np.squeeze(as_histogram(histogram.masses, str(file))).ndim
        else:
            axes = len(histogram.coordinates)
        if axes < 2 and not _is_picture(file):
            raise InputError(f"{file}: it has fewer than two axes")
    return found


def _read_class(files: list[Path], notify: Notify) -> Members:
    """The histograms of one class. Other files are named and skipped.

    A picture was surely meant as data, so one that cannot be read stops the run.
    """
    readable = {}
    for file in files:
        notices: list[str] = []
        try:
            readable[file] = _read(file, notices.append)
        except InputError as error:
            if _is_picture(file):
                raise
            notices = [f"skipped {error}"]
        for notice in notices:
            notify(notice)
    stems = Counter(file.stem for file in readable)
    members = {}
    for file, histograms in readable.items():
        name = file.stem if stems[file.stem] == 1 else file.name
        for number, histogram in enumerate(histograms, 1):
            if len(histograms) == 1:
                members[name] = file, histogram
            else:
                members[f"{name} #{number}"] = file, histogram
                notify(f"{histogram.name} is called '{name} #{number}'")
    return members


def _to_align(members: Members) -> list[str]:
    """The members that are placed by their coordinates. Pictures alone are each taken whole."""
    placed = [name for name, (_, histogram) in members.items() if _has_coordinates(histogram)]
    return [] if all(_is_picture(members[name][0]) for name in placed) else placed


def _masses(members: Members, notify: Notify) -> dict[str, Array]:
    """The masses of each member. Those with coordinates lie on one grid."""
    masses = {}
    if names := _to_align(members):
        placed = [members[name][1] for name in names]
        common = bring_together(placed, None, GridOptions(phrases=COMMAND), notify)
        masses = {name: own for name, (_, own) in zip(names, common.histograms, strict=True)}
    for name, (_, histogram) in members.items():
        if name in masses:
            continue
        assert isinstance(histogram, Located)
        masses[name] = as_histogram(histogram.masses, histogram.name)
        if histogram.doubt:
            notify(histogram.doubt)
        if _has_coordinates(histogram):
            notify(f"{histogram.name}: its coordinates are not used; each picture is taken whole")
    return masses


class ImageFolder(Dataset):
    """The histograms under a folder, resampled to squares."""

    def __init__(self, path: Path) -> None:
        self.notices: list[str] = []
        self.files: dict[str, list[Path]] = {}
        self.ids = {}
        self._digest = hashlib.sha256()
        self._in_hand: dict[str, dict[str, Array]] = {}
        loose = [found for found in _visible(path) if not found.is_dir()]
        for folder in (found for found in _visible(path) if found.is_dir()):
            self._add_class(folder, _visible(folder))
        if self.ids:
            self.notices += [f"skipped {file}: it lies in no class's subfolder" for file in loose]
        else:
            self._add_class(path.resolve(), loose)
        if not self.ids:
            causes = f" ({self.notices[0]})" if self.notices else ""
            raise InputError(
                f"{path} holds neither DOTmark's <Class>/data<N>_<id>.csv nor subfolders of images "
                f"or other histograms{causes}"
            )
        self.key = f"images-{self._digest.hexdigest()[:12]}"
        self.description = f"your images from {path}"

    def _add_class(self, folder: Path, files: list[Path]) -> None:
        """Read a class once, to learn its members and to refuse a fault before any job starts."""
        members = _read_class([file.absolute() for file in files], self.notices.append)
        if len(members) == 1 and any(_is_picture(file) for file, _ in members.values()):
            raise InputError(
                f"{folder} holds one image, and a class needs two or more to make a pair"
            )
        if len(members) < 2:
            self.notices.append(f"skipped {folder}: a class needs two histograms to make a pair")
            return
        _masses(members, self.notices.append)
        self.ids[folder.name] = list(members)
        self.files[folder.name] = list(dict.fromkeys(file for file, _ in members.values()))
        for name, (file, _) in members.items():
            self._digest.update(repr((folder.name, name)).encode())
            self._digest.update(hashlib.sha256(file.read_bytes()).digest())
        if _to_align(members):
            for sidecar in (file for file in files if file.name.lower().endswith(SIDECARS)):
                self._digest.update(sidecar.read_bytes())

    def image(self, class_name: str, image_id: str, size: int) -> Image:
        if class_name not in self._in_hand:  # one class at a time, which is how they are asked for
            members = _read_class(self.files[class_name], ignore)
            self._in_hand = {class_name: _masses(members, ignore)}
        masses = np.atleast_2d(self._in_hand[class_name][image_id])
        derived = masses.shape != (size, size)
        return Image(resample(masses, (size, size)) if derived else masses, OWN_IMAGES, derived)
