"""Volumes in files: each format, its voxels and its orientation, and never by accident."""

import json
from itertools import permutations, product
from pathlib import Path

import h5py
import mrcfile
import nibabel as nib
import numpy as np
import pandas as pd
import pytest
import tifffile
import xarray as xr
from astropy.io import fits
from in_space import by_pot
from scipy.io import savemat
from scipy.spatial.transform import Rotation

import kwflow

CASES = Path(__file__).parent / "cases"
A, B = np.random.default_rng(0).random((2, 5, 6, 7)).astype(np.float32).astype(float)  # z, y, x
VOXEL = (2.5, 1.5, 0.5)
IN_BINS, IN_UNITS = by_pot(A, B, {}), by_pot(A, B, {"spacing": VOXEL})
AFFINE = np.array([[0.5, 0, 0, -3], [0, 1.5, 0, 12], [0, 0, 2.5, 40], [0, 0, 0, 1]])


@pytest.fixture
def facts(command):
    def run(*arguments):
        status, output, errors = command("distance", *map(str, arguments), "--json")
        assert status == 0, errors
        return json.loads(output)

    return run


@pytest.fixture
def refused(command):
    def run(*arguments):
        status, output, errors = command("distance", *map(str, arguments))
        assert (status, output) == (2, "")
        return errors

    return run


def save_mrc(name, values, order=(0, 1, 2), start=(0, 0, 0), origin=(0, 0, 0)):
    """`order` has, for the sections, rows and columns, their axis among z, y and x."""
    with mrcfile.new(name, values.transpose(order).astype(np.float32), overwrite=True) as file:
        header = file.header
        header.maps, header.mapr, header.mapc = (3 - axis for axis in order)
        header.nzstart, header.nystart, header.nxstart = (start[axis] for axis in order)
        header.mz, header.my, header.mx = values.shape
        file.voxel_size = VOXEL[::-1]
        header.origin = origin[::-1]


def save_nifti(name, values, affine=AFFINE, kind=nib.Nifti1Image):
    kind(values.T, affine).to_filename(name)


def labelled(values):
    centres = {k: size * np.arange(n) for k, size, n in zip("zyx", VOXEL, A.shape, strict=True)}
    return xr.DataArray(values, centres, name="dose")


def save_fits(name, values, kinds=("X", "Y", "Z")):
    unit = fits.PrimaryHDU(values)
    for k, (kind, size) in enumerate(zip(kinds, VOXEL[::-1], strict=True), 1):
        unit.header.update({f"CTYPE{k}": kind, f"CDELT{k}": size, f"CRPIX{k}": 1, f"CRVAL{k}": 5})
    unit.writeto(name)


def save_hdf5(name, values):
    with h5py.File(name, "w") as file:
        file["dose"] = values


def save_imagej(name, values, axes="ZYX"):
    about = {"axes": axes, "spacing": VOXEL[0], "unit": "um"}
    resolution = 1 / VOXEL[2], 1 / VOXEL[1]
    values = values.astype(np.float32)
    tifffile.imwrite(name, values, imagej=True, resolution=resolution, metadata=about)


def save_ome(name, values):
    sizes = {f"PhysicalSize{axis}": size for axis, size in zip("ZYX", VOXEL, strict=True)}
    tifffile.imwrite(name, values, ome=True, metadata={"axes": "ZYX", **sizes})


def save_pages(name, values):
    with tifffile.TiffWriter(name) as file:
        for plane in values:
            file.write(plane)


def save_table(name, values):
    labelled(values).to_dataframe().reset_index()[["dose", "y", "z", "x"]].to_csv(name, index=False)


SAVERS = {  # how to save, whether it needs --volume, and whether it has voxel sizes
    ".mrc": (save_mrc, False, True),
    ".nii.gz": (save_nifti, False, True),
    "2.nii": (lambda *given: save_nifti(*given, kind=nib.Nifti2Image), False, True),
    ".nc": (lambda name, values: labelled(values).to_netcdf(name), True, True),
    ".fits": (save_fits, True, True),
    "sky.fits": (lambda *given: save_fits(*given, ("RA---TAN", "DEC--TAN", "FREQ")), True, True),
    "imagej.tif": (save_imagej, True, True),
    ".ome.tif": (save_ome, True, True),
    "pages.tif": (save_pages, True, False),
    ".h5": (save_hdf5, True, False),
    ".npy": (np.save, True, False),
    ".mat": (lambda name, values: savemat(name, {"dose": values}), True, False),
}


@pytest.mark.parametrize("suffix", SAVERS)
def test_each_format(facts, refused, suffix):
    save, needs_the_flag, has_sizes = SAVERS[suffix]
    files = f"a{suffix}", f"b{suffix}"
    for name, values in zip(files, (A, B), strict=True):
        save(name, values)
    if needs_the_flag:
        assert all(flag in refused(*files) for flag in ("--volume", "--band", "--each"))
    flags = ["--volume"] * needs_the_flag
    found = facts(*files, *flags)
    assert found["distance"] == pytest.approx(IN_BINS) and found["verified"]
    assert sorted(found["shape"]) == [5, 6, 7]
    if has_sizes:
        assert facts(*files, *flags, "--spacing", "auto")["distance"] == pytest.approx(IN_UNITS)
    else:
        assert "evenly spaced coordinates" in refused(*files, *flags, "--spacing", "auto")


@pytest.mark.parametrize(
    ("pattern", "flags", "expected"),
    [
        ("volume_*.mrc", "", 3),
        ("volume_*.nii.gz", "", 3),
        ("volume_*.npy", "--volume", 3),
        ("voxels_*.csv", "--volume", 2),
        ("spe11c_*.csv", "--volume --weights 5", 20),
    ],
)
def test_the_cases(facts, pattern, flags, expected):
    assert facts(*sorted(CASES.glob(pattern)), *flags.split())["distance"] == pytest.approx(
        expected
    )


@pytest.mark.parametrize("order", [*permutations(range(3))])
def test_a_reoriented_copy_is_at_distance_zero(facts, order):
    turn = np.eye(4)
    turn[:3, :3] = Rotation.from_euler("xyz", (9, -14, 21), degrees=True).as_matrix()
    for affine, signs in product((AFFINE, turn @ AFFINE), [(1, 1, 1), (-1, 1, -1), (1, -1, 1)]):
        image = nib.Nifti1Image(A.T, affine)
        image.to_filename("a.nii")
        image.as_reoriented(np.column_stack((order, signs))).to_filename("turned.nii")
        assert facts("a.nii", "turned.nii", "--spacing", "auto")["distance"] == 0

    start = (16, 8, -6)  # the origin of AFFINE, in voxels
    save_nifti("a.nii", A)
    save_mrc("by_start.mrc", A, order, start=start)
    save_mrc("by_origin.mrc", A, order, origin=tuple(np.multiply(start, VOXEL)))
    moved = labelled(A).assign_coords(
        z=lambda d: d.z + 40, y=lambda d: d.y + 12, x=lambda d: d.x - 3
    )
    moved.sortby("y", ascending=False).transpose(*np.array([*"zyx"])[[*order]]).to_netcdf("a.nc")
    for other in ("by_start.mrc", "by_origin.mrc", "a.nc"):
        assert facts("a.nii", other, "--volume")["distance"] == 0


def test_origins_are_aligned_and_other_grids_refused(facts, refused):
    save_mrc("a.mrc", A)
    save_mrc("moved.mrc", A, start=(2, 0, -24))
    assert facts("a.mrc", "moved.mrc", "--spacing", "auto")["distance"] == pytest.approx(13)
    save_mrc("between.mrc", A, origin=(1, 0, 0))
    assert "part of a cell" in refused("a.mrc", "between.mrc")
    save_nifti("a.nii", A)
    save_nifti("finer.nii", A, AFFINE @ np.diag([1, 0.5, 1, 1]))
    assert "cell sizes differ" in refused("a.nii", "finer.nii")
    assert facts("a.nii", "finer.nii", "--ignore-coordinates")["distance"] == 0
    slanted = AFFINE.copy()
    slanted[0, 1] = 0.1
    save_nifti("slanted.nii", A, slanted)
    assert "rotated" in refused("a.nii", "slanted.nii")
    assert "sheared" in refused("slanted.nii", "slanted.nii", "--spacing", "auto")


def test_an_mrc_stack_of_images_is_no_volume(facts, refused):
    for name, values in (("a.mrcs", A), ("b.mrcs", B)):
        with mrcfile.new(name, values.astype(np.float32)) as file:
            file.set_image_stack()
    assert "--volume" in refused("a.mrcs", "b.mrcs")
    assert facts("a.mrcs", "b.mrcs", "--volume")["distance"] == pytest.approx(IN_BINS)
    one_image = facts("a.mrcs", "b.mrcs", "--band", 2)["distance"]
    assert one_image == pytest.approx(kwflow.distance(A[1], B[1]))


def test_a_fourth_axis(facts, refused, command):
    both = np.stack((A, B))
    save_nifti("run.nii", both)
    save_imagej("run.tif", both.swapaxes(0, 1), "ZCYX")
    xr.concat([labelled(A), labelled(B)], "time").to_netcdf("run.nc")
    np.save("run.npy", both)
    for name, axis in (("nii", "time"), ("tif", "channel"), ("nc", "time"), ("npy", "band")):
        name = f"run.{name}"
        assert f"--each {axis}" in refused(name, name, "--volume")
        found = facts(name, name, "--volume", "--band", 1, "--band", 2)
        assert found["distance"] == pytest.approx(IN_BINS)
        command("pairwise", name, "--volume", "--each", axis, "-o", "matrix.npy")
        assert np.load("matrix.npy")[0, 1] == pytest.approx(IN_BINS)


def test_negative_values_and_the_threshold(facts, refused):
    save_nifti("a.nii", A - 0.3)
    save_nifti("b.nii", B - 0.3)
    assert "--threshold 0" in refused("a.nii", "b.nii")
    for threshold in (0, 0.4):
        kept = [np.where(each - 0.3 < threshold, 0, each - 0.3) for each in (A, B)]
        found = facts("a.nii", "b.nii", "--threshold", threshold)
        assert found["distance"] == pytest.approx(by_pot(*kept, {}))
        assert f"sets {(kept[0] == 0).sum()} values to 0" in str(found["notices"])
    assert "0 or more" in refused("a.nii", "b.nii", "--threshold", "-1")


def test_the_other_flags(facts, refused):
    save_nifti("a.nii", A)
    save_nifti("b.nii", B)
    wrapped = by_pot(A, B, {"periodic": (True, False, False)})
    assert facts("a.nii", "b.nii", "--periodic", "z")["distance"] == pytest.approx(wrapped)
    assert facts("a.nii", "b.nii", "--spacing", "0.5,1.5,2.5")["distance"] == pytest.approx(
        IN_UNITS
    )
    assert "p=2" in refused("a.nii", "b.nii", "-p", "2")
    assert "no volume" in refused("a.nii", "b.nii", "--ground", "sphere")

    mask = np.ones(A.shape)
    mask[2, 1:] = 0
    for name, values in (("a", A), ("b", B)):
        save_nifti(f"{name}_masked.nii", values * mask)
        save_nifti(
            f"{name}_fine.nii", np.kron(values, np.ones((2, 2, 2))), AFFINE * [0.5, 0.5, 0.5, 1]
        )
    np.save("mask.npy", mask.T)
    found = facts("a_masked.nii", "b_masked.nii", "--mask", "mask.npy", "-L", 1)
    assert found["distance"] == pytest.approx(
        by_pot(A * mask, B * mask, {"mask": mask > 0, "L": 1})
    )
    for size in ("7", "7x6x5"):
        found = facts("a_fine.nii", "b_fine.nii", "--resize", size, "--spacing", "auto")
        assert found["distance"] == pytest.approx(IN_UNITS)
    assert "cannot become 4x4" in refused("a.nii", "b.nii", "--resize", "4x4")

    facts("a.nii", "b.nii", "--maps", "maps.nc", "--plot", "moves.png")
    with xr.open_dataset("maps.nc") as maps:
        assert maps["displacement"].dims == ("component", "x", "y", "z")
        assert maps["cost_sent"].sum() == pytest.approx(IN_BINS) and maps["z"][0] == 40
    assert Path("moves.png").stat().st_size


def test_tables(facts, refused):
    save_table("a.csv", A)
    save_table("b.csv", B)
    assert facts("a.csv", "b.csv", "--volume")["distance"] == pytest.approx(IN_UNITS)
    labelled(B).transpose("x", "z", "y").to_netcdf("b.nc")
    assert facts("a.csv", "b.nc", "--volume")["distance"] == pytest.approx(IN_UNITS)
    pd.read_csv("a.csv").drop(columns="z").to_csv("flat.csv", index=False)
    assert "third coordinate" in refused("flat.csv", "b.csv", "--volume")
    np.savetxt("matrix.csv", A[0], delimiter=",")
    assert "no volume" in refused("matrix.csv", "matrix.csv", "--volume")
    Path("red.csv").write_text("r,g,b,count\n200,0,0,5\n")
    Path("other.csv").write_text("b,r,g,count\n40,200,30,1\n")
    assert facts("red.csv", "other.csv", "--volume")["distance"] == 50


@pytest.mark.parametrize("suffix", [".mrc", "2.nii"])
def test_a_file_that_is_cut_short(refused, suffix):
    SAVERS[suffix][0](name := f"a{suffix}", A)
    Path(name).write_bytes(Path(name).read_bytes()[:-100])
    assert "not a readable" in refused(name, name)
