"""Files that kwflow knows by their first bytes and does not read. The refusal names the kind."""

import re

from kwflow.core.errors import InputError
from kwflow.files.source import Source
from kwflow.files.tables.cells import encoding_of

CONVERT = "convert it to NetCDF, GeoTIFF, .npy or CSV"
AS_NIFTI = "save it as one NIfTI file, .nii"
FETCH = "the download failed, so fetch the file again"
BINARY = {
    rb"GRIB.{3}[\x01\x02]": ("a GRIB file", "convert it to NetCDF, with cdo or cfgrib"),
    rb"BUFR.{3}[\x00-\x04]": ("a BUFR file", CONVERT),
    rb".{344}ni1\0|.{4}ni2\0": ("the header of a NIfTI image in two files", AS_NIFTI),
    rb"NRRD000\d": ("an NRRD image", AS_NIFTI),
    rb".{128}DICM": ("a DICOM image", CONVERT),
    rb"\x0e\x03\x13\x01": ("an HDF4 file", CONVERT),
    rb"EHFA_HEADER_TAG": ("an Erdas Imagine raster", CONVERT),
    rb"\0\0\x27\x0a\0{20}": ("a shapefile", "save its points as CSV or GeoParquet"),
    rb"SQLite format 3\0": ("a GeoPackage or another SQLite database", CONVERT),
    rb"LASF.{20}\x01": ("a LAS point cloud", "save its points as CSV or parquet"),
    rb"ARROW1\0": ("an Arrow or Feather file", "save it as parquet"),
    rb"\x80[\x02-\x05]": ("a Python pickle, which could run code", "save the array as .npy"),
    rb"X\n\0\0\0[\x02\x03]|RD[XA][23]\n": ("a file of R's", CONVERT),
    rb"%PDF-\d": ("a PDF document", "save the picture as PNG"),
    rb"7z\xbc\xaf|Rar!\x1a|.{257}ustar[\0 ]": ("an archive", "unpack the file to compare"),
}
TEXT = {
    r"version https://git-lfs": (
        "a pointer that Git LFS left in place of the data",
        "run git lfs pull",
    ),
    r"\S*/annex/objects/": (
        "a pointer that git-annex left in place of the data",
        "run git annex get",
    ),
    r"<(!doctype html|html|head|body|h1|title|script|!--)\b": ("a web page", FETCH),
    r"<(\?xml|error|svg|vrtdataset)\b": ("XML", f"if it is an error message, {FETCH}"),
    r'(\[\s*)?\{\s*"': ("JSON", f"if it is an error message, {FETCH}; else {CONVERT}"),
}


def refuse_known_kinds(source: Source) -> None:
    """Raise if a file is of a kind that no reader takes."""
    text = source.start.decode(encoding_of(source.start[:400]), "replace").lstrip("\ufeff \t\r\n")
    found = [kind for start, kind in BINARY.items() if re.match(start, source.start, re.DOTALL)]
    found += [kind for start, kind in TEXT.items() if re.match(start, text, re.IGNORECASE)]
    for what, way_out in found:
        raise InputError(f"{source.name}: it is {what}, which kwflow does not read; {way_out}")
