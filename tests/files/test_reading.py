"""Files as people save them."""

import io
import struct
import zlib

import imagecodecs
import numpy as np
import openpyxl
import pandas as pd
import pytest
import tifffile
from PIL import Image
from reading import on_grid, read

from kwflow import InputError

M = np.array([[1.5, 2.5, 4.0], [0.5, 1.0, 7.25], [3.0, 0.0, 1234.5]])
CLEAN = "1.5,2.5,4\n0.5,1,7.25\n3,0,1234.5\n"


def saved_by_numpy(**keywords):
    text = io.StringIO()
    np.savetxt(text, M, **keywords)
    return text.getvalue()


@pytest.mark.parametrize(
    "content",
    [
        *(
            CLEAN.encode(encoding)
            for encoding in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32")
        ),
        *(CLEAN.replace("\n", ending) for ending in ("\r\n", "\r", "\n\n", ",\n", ",,\r\n")),
        *(CLEAN.replace(",", delimiter) for delimiter in (";", "\t", " ", "   ", ", ", "|")),
        *(CLEAN.replace(",", delimiter).replace(".", ",") for delimiter in (";", "\t", " ")),
        CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
        CLEAN.replace("1234.5", '"1,234.5"'),
        CLEAN.replace("1234.5", "1\u00a0234.5"),
        "sep=;\n" + CLEAN.replace(",", ";"),
        "Densité 2024\n\n".encode("cp1252") + CLEAN.encode(),
        "Survey,2024\n,,\nleft,middle,right\n" + CLEAN + "\nSource: a census\n",
        "Map of 2024\n" + CLEAN.replace(",", " "),
        "# a comment\n" + CLEAN,
        "a,b,c\n-,-,-\n" + CLEAN,
        "a,b,c,remark\n" + CLEAN.replace("\n", ",checked\n"),
        CLEAN.replace("1.5", "\uff11\uff0e\uff15"),
        '"","V1","V2","V3"\n"1",1.5,2.5,4\n"2",0.5,1,7.25\n"3",3,0,1234.5\n',
        '"V1" "V2" "V3"\n"1" 1.5 2.5 4\n"2" 0.5 1 7.25\n"3" 3 0 1234.5\n',
        "name,a,b,c,Total\nr,1.5,2.5,4,8\ns,0.5,1,7.25,8.75\nt,3,0,1234.5,1237.5\nTotal,5,3.5,1245.75,1254.25\n"
        "",
        pd.DataFrame(M).to_csv(),
        pd.DataFrame(M).to_csv(sep="\t", decimal=","),
        pd.DataFrame(M).to_csv(index=False),
        pd.DataFrame(M).to_csv(header=False),
        pd.DataFrame(M).rename_axis("y").to_csv(),
        pd.DataFrame(M, index=[10.5, 11.0, 11.5], columns=[100, 200, 300]).to_csv(),
        pd.DataFrame(M, index=list("rst")).to_csv(),
        saved_by_numpy(),
        saved_by_numpy(delimiter=",", header="made in 2024"),
    ],
)
def test_one_matrix_in_many_spellings(tmp_path, content):
    assert read(tmp_path / "m.csv", content)[0].tolist() == M.tolist()


def test_semicolons_with_decimal_commas(tmp_path):
    assert read(tmp_path / "m.csv", "1,5;2,5\n0,5;1,0\n")[0].tolist() == [[1.5, 2.5], [0.5, 1.0]]


@pytest.mark.parametrize("width", [2, 3, 8])
@pytest.mark.parametrize("dtype", [int, float])
def test_a_header_of_numbers_is_never_silently_mass(tmp_path, width, dtype):
    matrix = np.random.default_rng(width).integers(5, 99, (4, width)).astype(dtype)
    content = pd.DataFrame(matrix).to_csv(index=False)
    try:
        assert "header" in read(tmp_path / "m.csv", content)[1][0]
    except InputError as error:
        assert "--header" in str(error)
    assert read(tmp_path / "m.csv", content, header=True)[0].tolist() == matrix.tolist()
    assert len(read(tmp_path / "m.csv", content, header=False)[0]) == 5


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("1,2\n3\n4,5\n", "ragged: line 2"),
        ("5,2\n3,4,9\n4,5\n", "ragged: line 1"),
        ("5,2\n3,x\n4,4\n", "line 2, column 2: 'x' is not a number"),
        ("5,2\n3,1_0\n", "'1_0' is not a number"),
        ("5,2\n,4\n", "row 2, column 1 is NaN.*--nan-as-zero"),
        (",2\n7,4\n", "row 1, column 1 is NaN"),
        ("5,2\nNA,NA\n", "row 2, column 1 is NaN"),
        ("5,2\n3,inf\n", "infinite"),
        ("5,2\n3,\u22124\n", "negative"),
        ("0,0\n0,0\n", "all zeros"),
        ("", "empty"),
        ("just words\n", "no numbers"),
        ("1,234\t5\n7\t9\n", "'1,234' may have.*--decimal"),
        (b"\x01\x00\x02\x03\x04\x05\x06\x07\x08", "not an image"),
        (b"\x89PNG\r\n\x1a\n broken", "not a readable image"),
        (b"PK\x03\x04 broken", "not a readable .xlsx"),
        (b"\x93NUMPY broken", "not a readable .npy"),
        ("x,y,w\n0,0,1\n1,0,-2\n", "line 3, 'w' is negative"),
        ("x,y,w\n0,0,1\n,0,2\n", "line 3, 'x' is NaN"),
    ],
)
def test_faults_name_the_file_and_the_place(tmp_path, content, message):
    with pytest.raises(InputError, match=f"bad.csv.*{message}"):
        read(tmp_path / "bad.csv", content)


def test_flags_settle_doubts(tmp_path):
    assert read(tmp_path / "m.csv", "1,234\t5\n7\t9\n", decimal=",")[0][0, 0] == 1.234
    assert read(tmp_path / "m.csv", "1,234\t5\n7\t9\n", decimal=".")[0][0, 0] == 1234
    assert read(tmp_path / "m.csv", "5,2\n,4\nnan,1\n", nan_as_zero=True)[0].tolist() == [
        [5, 2],
        [0, 4],
        [0, 1],
    ]


def test_workbooks(tmp_path):
    pd.DataFrame(M).to_excel(tmp_path / "m.xlsx", startrow=2, startcol=1)
    assert read(tmp_path / "m.xlsx")[0].tolist() == M.tolist()
    book = openpyxl.load_workbook(tmp_path / "m.xlsx")
    book.create_sheet("other").append([9, 7])
    book.save(tmp_path / "m.xlsx")
    with pytest.raises(InputError, match="--sheet"):
        read(tmp_path / "m.xlsx")
    assert read(tmp_path / "m.xlsx", sheet="other")[0].tolist() == [[9, 7]]


def test_deep_images_keep_their_depth(tmp_path):
    deep = np.array([[300, 60000]], np.uint16)
    Image.fromarray(deep).save(tmp_path / "grey.png")
    (tmp_path / "colour.png").write_bytes(imagecodecs.png_encode(np.dstack([deep] * 3)))
    tifffile.imwrite(tmp_path / "colour.tif", np.dstack([deep] * 3), photometric="rgb")
    tifffile.imwrite(tmp_path / "double.tif", deep.astype(np.float64))
    Image.fromarray(deep.astype(np.float32)).save(tmp_path / "single.tif", compression="tiff_lzw")
    np.save(tmp_path / "array.npy", deep)
    for path in tmp_path.iterdir():
        assert read(path)[0].tolist() == [[300, 60000]], path
    assert read(tmp_path / "grey.png", invert=True)[0].tolist() == [[65235, 5535]]


def test_colours_count_and_transparency_does_not(tmp_path):
    palette = Image.fromarray(np.uint8([[0, 1, 2]]))
    palette.putpalette([200, 200, 200, 0, 100, 0, 255, 255, 255])
    palette.save(tmp_path / "palette.png", transparency=2)
    assert read(tmp_path / "palette.png")[0] == pytest.approx(np.array([[200, 58.7, 0]]))
    Image.fromarray(np.uint8([[[255, 255, 255, 0], [0, 0, 0, 0], [55, 55, 55, 255]]])).save(
        tmp_path / "alpha.png"
    )
    assert read(tmp_path / "alpha.png")[0].tolist() == [[0, 0, 55]]
    assert read(tmp_path / "alpha.png", invert=True)[0].tolist() == [[0, 0, 200]]


def test_a_rotated_photo_is_read_as_shown(tmp_path):
    stored, exif = np.zeros((8, 16), np.uint8), Image.Exif()
    stored[:, :8], exif[274] = 255, 6  # shown turned a quarter clockwise
    Image.fromarray(stored).save(tmp_path / "photo.jpg", exif=exif, quality=100)
    assert read(tmp_path / "photo.jpg")[0] == pytest.approx(np.rot90(stored, -1), abs=2)


@pytest.mark.parametrize("orientation", range(1, 9))
def test_deep_tiffs_turn_as_pillow_turns_shallow_ones(tmp_path, orientation):
    for name, dtype in (("deep.tif", np.float64), ("shallow.tif", np.uint8)):
        tifffile.imwrite(
            tmp_path / name,
            np.arange(6, dtype=dtype).reshape(2, 3),
            extratags=[(274, 3, 1, orientation)],
        )
    assert read(tmp_path / "deep.tif")[0].tolist() == read(tmp_path / "shallow.tif")[0].tolist()


def test_a_stack_is_not_read_as_its_first_frame(tmp_path):
    tifffile.imwrite(tmp_path / "stack.tif", np.ones((5, 6, 6), np.float32))
    with pytest.raises(InputError, match="5 frames"):
        read(tmp_path / "stack.tif")


@pytest.mark.parametrize("side", [5000, 10**5])
def test_a_declared_size_is_refused_unread(tmp_path, side):
    Image.new("L", (1, 1)).save(tmp_path / "huge.png")
    content = (tmp_path / "huge.png").read_bytes()
    header = b"IHDR" + struct.pack(">II", side, side) + content[24:29]
    with pytest.raises(InputError, match=r"exceeds? the limit"):
        read(
            tmp_path / "huge.png",
            content[:12] + header + struct.pack(">I", zlib.crc32(header)) + content[33:],
        )


@pytest.mark.parametrize(
    ("content", "options", "cell", "expected"),
    [
        ("x,y,w\n7.1,2.3,1\n7.2,2.3,2\n7.1,2.4,4\n7.1,2.3,8\n", {}, 0.1, [[4, 0], [9, 2]]),
        ("id;Y;X;town;w\n1;-5;10;A;1,5\n2;0;20;B;2\n", {}, 5, [[0, 0, 2], [1.5, 0, 0]]),
        ("x,y,w\nm,m,people\n0,0,5\n4,0,7\n", {}, 4, [[5, 7]]),
        ("# x y w\n0 0 3\n2 0 4\n3 0 1\n", {}, 1, [[3, 0, 4, 1]]),
        ("x,y\n0.11,0.5\n0.93,0.2\n1.4,0.7\n", {"cell_size": 1}, 1, [[2, 1]]),
        ("0,0,5\n4,0,7\n", {"points": True}, 4, [[5, 7]]),
        ("x,y,a,b\n0,0,5,1\n4,0,7,2\n", {"weights": ("b",)}, 4, [[1, 2]]),
    ],
)
def test_point_lists(tmp_path, content, options, cell, expected):
    (tmp_path / "p.csv").write_text(content)
    inputs, _ = on_grid([tmp_path / "p.csv"], **options)
    assert inputs.geometry.spacing == pytest.approx((cell, cell))
    assert [masses.tolist() for _, masses in inputs.histograms] == [expected]
