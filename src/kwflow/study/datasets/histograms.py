"""All the histograms of one size, in one file under data/."""

import json
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from kwflow.study import folder
from kwflow.study.datasets.base import Dataset, Image


def path_of(dataset_key: str, size: int | str) -> Path:
    """The file of one data set and size."""
    return folder.DATA / "histograms" / dataset_key / f"{size}.npz"


def write(dataset: Dataset, size: int) -> None:
    """Store every image of a data set at that size, with an index of them."""
    arrays: dict[str, Any] = {}
    index: list[tuple[str, str, str, bool]] = []
    for class_name, ids in dataset.ids.items():
        for image_id in ids:
            image = dataset.image(class_name, image_id, size)
            arrays[f"image{len(index)}"] = image.masses
            index.append((class_name, image_id, image.label, image.derived))
    with folder.sealed(path_of(dataset.key, size)) as file:
        np.savez(file, allow_pickle=False, index=json.dumps(index), **arrays)


class Entry(NamedTuple):
    """Where an image lies in the file, and where it came from. See `Image`."""

    number: int
    label: str
    derived: bool


class Histograms:
    """The file of one size. Its index goes by class and image, and images are read on demand."""

    def __init__(self, path: Path) -> None:
        self.file = np.load(path)
        listed = json.loads(self.file["index"].item())
        self.index = {
            (name, image): Entry(number, label, derived)
            for number, (name, image, label, derived) in enumerate(listed)
        }

    def image(self, class_name: str, image_id: str) -> Image:
        number, label, derived = self.index[class_name, image_id]
        return Image(self.file[f"image{number}"], label, derived)
