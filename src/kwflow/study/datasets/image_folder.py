"""A folder of the user's own images, one subfolder a class."""

import hashlib
from collections import Counter
from pathlib import Path

import numpy as np

from kwflow.core.errors import InputError
from kwflow.core.histogram import as_histogram, resample
from kwflow.core.located import Located
from kwflow.files.options import Options
from kwflow.files.rasters.images import SUFFIXES
from kwflow.files.reading import read_file
from kwflow.study.datasets.base import OWN_IMAGES, Dataset, Image


def _visible(folder: Path) -> list[Path]:
    return sorted(path for path in folder.iterdir() if not path.name.startswith("."))


class ImageFolder(Dataset):
    """The images under a folder, resampled to squares."""

    def __init__(self, path: Path) -> None:
        self.files: dict[str, dict[str, Path]] = {}
        for folder in [found for found in _visible(path) if found.is_dir()] or [path.resolve()]:
            images = [found for found in _visible(folder) if found.suffix.lower() in SUFFIXES]
            stems = Counter(image.stem for image in images)
            if len(images) == 1:
                raise InputError(
                    f"{folder} holds one image, and a class needs two or more to make a pair"
                )
            if images:
                self.files[folder.name] = {
                    i.stem if stems[i.stem] == 1 else i.name: i.absolute() for i in images
                }
        if not self.files:
            raise InputError(
                f"{path} holds neither DOTmark's <Class>/data<N>_<id>.csv nor subfolders of images"
            )
        digest = hashlib.sha256()
        for class_name, files in self.files.items():
            for name, file in files.items():
                digest.update(
                    repr((class_name, name)).encode() + hashlib.sha256(file.read_bytes()).digest()
                )
        self.key = f"images-{digest.hexdigest()[:12]}"
        self.description = f"your images from {path}"
        self.ids = {class_name: list(files) for class_name, files in self.files.items()}

    def image(self, class_name: str, image_id: str, size: int) -> Image:
        file = self.files[class_name][image_id]
        (image,) = read_file(file, Options(points=False))
        assert isinstance(image, Located)
        masses = np.atleast_2d(as_histogram(image.masses, str(file)))
        derived = masses.shape != (size, size)
        return Image(resample(masses, (size, size)) if derived else masses, OWN_IMAGES, derived)
