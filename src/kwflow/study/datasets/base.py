"""What a data set is."""

from abc import ABC, abstractmethod
from collections.abc import Sequence
from typing import NamedTuple

from kwflow.core.histogram import Array

DOTMARK = "DOTmark"
UNVERIFIED = "DOTmark (unverified)"
SYNTHETIC = "synthetic"
OWN_IMAGES = "own images"


class Image(NamedTuple):
    """One image of a data set, at one size."""

    masses: Array
    label: str  # the `dataset` column of its rows
    derived: bool  # resampled from another size


class Dataset(ABC):
    """Classes of images.

    `key` changes whenever the content does, and results are stored under it.
    """

    key: str
    description: str
    ids: dict[str, list[str]]  # by class
    notices: Sequence[str] = ()  # what was skipped or assumed in reading it

    @abstractmethod
    def image(self, class_name: str, image_id: str, size: int) -> Image: ...

    def class_for(self, name: str) -> str | None:
        """The class that a name in the configuration stands for."""
        return name if name in self.ids else None
