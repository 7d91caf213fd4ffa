"""A folder of the user's own data."""

from pathlib import Path

import numpy as np
import pytest
import xarray as xr
from PIL import Image

from kwflow import InputError
from kwflow.study.datasets import source
from kwflow.study.datasets.image_folder import ImageFolder

MASSES = np.random.default_rng(0).integers(1, 255, (4, 4)).astype(np.uint8)


@pytest.fixture
def maps(here):
    Path("mine/maps").mkdir(parents=True)
    return Path("mine/maps")


def test_all_that_is_skipped_is_named(maps):
    for name in ("a.png", "b.png"):
        Image.fromarray(MASSES).save(maps / name)
    np.savetxt(maps / "signed.csv", MASSES - 100.0, delimiter=",")
    np.savetxt(maps / "column.txt", MASSES[0])
    np.savetxt(maps / "a.pgw", [1, 0, 0, -1, 0, 3])
    np.save("mine/loose.npy", MASSES)
    (maps / "deeper").mkdir()
    Path("mine/docs").mkdir()
    dataset = ImageFolder(Path("mine"))
    assert dataset.ids == {"maps": ["a", "b"]}
    skipped = [notice for notice in dataset.notices if notice.startswith("skipped")]
    names = sorted(Path(notice.split()[1].rstrip(":")).name for notice in skipped)
    assert names == ["a.pgw", "column.txt", "deeper", "docs", "loose.npy", "signed.csv"]
    assert any("signed.csv" in notice and "negative" in notice for notice in skipped)


def test_a_damaged_picture_stops_the_run(maps):
    for name in ("a.png", "b.png", "c.png"):
        Image.fromarray(MASSES).save(maps / name)
    (maps / "c.png").write_bytes((maps / "c.png").read_bytes()[:50])
    with pytest.raises(InputError, match=r"c\.png"):
        ImageFolder(Path("mine"))


def test_grids_with_coordinates_are_aligned(maps):
    grid = xr.DataArray(MASSES * 1.0, {"y": np.arange(4.0), "x": np.arange(4.0)}, name="rain")
    grid.to_netcdf(maps / "up.nc")
    grid[::-1].to_netcdf(maps / "down.nc")
    dataset = ImageFolder(Path("mine"))
    up, down = (dataset.image("maps", name, 4).masses for name in ("up", "down"))
    assert (up == down).all() and sorted(up.ravel()) == sorted(MASSES.ravel())


def test_point_lists_share_one_grid(maps):
    (maps / "a.csv").write_text("x,y,mass\n0,0,1\n1,1,1\n")
    (maps / "b.csv").write_text("x,y,mass\n2,2,1\n3,3,1\n")
    dataset = ImageFolder(Path("mine"))
    a, b = (dataset.image("maps", name, 4).masses for name in "ab")
    assert (a.sum(), b.sum(), (a * b).sum()) == (2, 2, 0)


@pytest.mark.parametrize(
    ("is_typed", "existing", "found"),
    [(True, "shell study", "shell"), (True, "study", "study"), (False, "shell study", "study")],
)
def test_a_typed_path_is_looked_for_beside_the_shell_first(
    here, monkeypatch, is_typed, existing, found
):
    for name in existing.split():
        (here / name / "mine").mkdir(parents=True)
    monkeypatch.chdir(here / "study")
    settings = {"source": "auto", "path": "mine", "url": None}
    assert source.locate(settings, False, here / "shell", is_typed) == str(here / found / "mine")
