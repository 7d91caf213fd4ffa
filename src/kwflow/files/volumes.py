"""The formats of volumes: MRC and CCP4 through mrcfile, and NIfTI through nibabel."""

import re
import warnings
from typing import Any

import numpy as np

from kwflow.core.arrays import Floats
from kwflow.core.errors import InputError
from kwflow.core.located import Axis, Located
from kwflow.files.choices import Stack, choose_layer
from kwflow.files.options import Options
from kwflow.files.rasters.geography import placed_in_space
from kwflow.files.source import Source, decoding, library

MRC = re.compile(rb".{208}MAP[ \0][\x44\x11\0]", re.DOTALL)
NIFTI_1 = re.compile(rb".{344}n\+1\0", re.DOTALL)
NIFTI_2 = re.compile(rb".{4}n\+2\0", re.DOTALL)
NIFTI_UNITS = {"meter": "m", "mm": "mm", "micron": "um"}


def is_volume_file(source: Source) -> bool:
    return any(start.match(source.start) for start in (MRC, NIFTI_1, NIFTI_2))


def read_volume_file(source: Source, options: Options) -> Located:
    return (_read_mrc if MRC.match(source.start) else _read_nifti)(source, options)


def _read_mrc(source: Source, options: Options) -> Located:
    """A map is a volume. A stack of images, whose space group is 0, is one only if asked."""
    mrcfile = library("mrcfile", source, "MRC")
    with (
        decoding(source, "MRC file"),
        warnings.catch_warnings(action="ignore"),  # about bytes after the data
        mrcfile.mmap(source.path) as file,
    ):
        header, shape = file.header.copy(), file.data.shape
        axes = 3 if options.volume or int(header.ispg) else 2
        plane = tuple(range(len(shape)))[-axes:]
        index, layer = choose_layer(shape, source.name, options, plane)
        masses = np.array(file.data[index])
    # Which of x, y and z the sections, the rows and the columns follow.
    follows = [int(header[key]) - 1 for key in ("maps", "mapr", "mapc")]
    if sorted(follows) != [0, 1, 2]:
        raise InputError(f"{source.name}: its header does not say which axis is which")
    names = tuple(Axis(name="xyz"[k]) for k in follows[-masses.ndim :])
    grid = Located(source.name, masses, names, description=f"MRC map{layer}")
    voxel = _mrc_voxel(header)
    if not np.isfinite(voxel).all() or not np.linalg.det(voxel):
        options.notify(f"{source.name}: its header gives no voxel size, so it has no coordinates")
        return grid
    moves = voxel[follows]
    first = np.array([header[key] for key in ("nzstart", "nystart", "nxstart")]) @ moves
    origin = np.array(header.origin.tolist(), float)
    if origin.any() and first.any() and not np.allclose(origin, first, rtol=1e-4):
        options.notify(f"{source.name}: its origin and its start indices differ; the origin counts")
    centre = origin if origin.any() else first
    return placed_in_space(grid, centre, moves, ("Å",) * 3, range(3)[-masses.ndim :])


@np.errstate(all="ignore")
def _mrc_voxel(header: Any) -> Floats:
    """The moves to the next voxel along the cell's edges a, b and c, as rows."""
    alpha, beta, gamma = (np.radians(angle or 90) for angle in header.cellb.tolist())
    cos_alpha, cos_beta, cos_gamma = np.cos([alpha, beta, gamma]).round(12)
    across = (cos_alpha - cos_beta * cos_gamma) / np.sin(gamma)
    ways = [
        (1, 0, 0),
        (cos_gamma, np.sin(gamma), 0),
        (cos_beta, across, np.sqrt(1 - cos_beta**2 - across**2)),
    ]
    sizes = np.divide(header.cella.tolist(), [header.mx, header.my, header.mz])
    return np.asarray(np.array(ways) * _as_typed(sizes)[:, None])


def _as_typed(sizes: Floats) -> Floats:
    """Headers hold 32-bit floats. Without their noise, cubic voxels are cubic."""
    return np.array([float(f"{size:.6g}") for size in sizes])


def _read_nifti(source: Source, options: Options) -> Located:
    """One volume, scaled and placed as nibabel does. Any fourth axis is called time."""
    nibabel = library("nibabel", source, "NIfTI")
    kind = nibabel.Nifti1Image if NIFTI_1.match(source.start) else nibabel.Nifti2Image
    with decoding(source, "NIfTI image"), source.path.open("rb") as file:
        image = kind.from_stream(file)
        shape = image.shape
        names = ("i", "j", "k", "time", "u", "v", "w")[: len(shape)]
        plane = tuple(range(len(shape)))[:3]
        index, layer = choose_layer(shape, source.name, options, plane, [*map(Stack, names)])
        masses = np.array(image.dataobj[index])
        unit = NIFTI_UNITS.get(image.header.get_xyzt_units()[0], "")
        forms = [get(coded=True)[0] for get in (image.get_sform, image.get_qform)]
    if all(form is not None for form in forms) and not np.allclose(forms[0], forms[1], atol=1e-3):
        options.notify(f"{source.name}: its sform and its qform differ; the sform counts")
    moves = image.affine[:3, :3].T
    sizes = np.linalg.norm(moves, axis=1)
    moves = moves * (_as_typed(sizes) / np.where(sizes > 0, sizes, 1))[:, None]
    grid = Located(source.name, masses, description=f"NIfTI image{layer}")
    kept = [k for k in plane if isinstance(index[k], slice)]
    return placed_in_space(grid, image.affine[:3, 3], moves, (unit,) * 3, kept)
