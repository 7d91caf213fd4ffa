"""Results of each format version open whole. Each sample is a folder that its version wrote."""

import lzma
import re
import shutil
from pathlib import Path

import pandas as pd
import pytest

from kwflow import InputError
from kwflow.study import folder, optima
from kwflow.study.report import outputs
from kwflow.study.report.claims import catalogue
from kwflow.study.report.claims.verdicts import spelt_out
from kwflow.study.report.pages import publish
from kwflow.study.report.tables import contents, formats
from kwflow.study.runs import journal, rows

HERE = Path(__file__).parent
VERSIONS = range(1, folder.FORMAT_VERSION + 1)
LARGER_RUN = HERE / "version_1/runs.csv"


@pytest.mark.parametrize("version", VERSIONS)
def test_a_folder_opens_whole(here, version):
    shutil.unpack_archive(HERE / f"version_{version}/folder.zip")
    original = pd.read_csv(folder.RUNS, dtype=str)
    runs = rows.read(folder.RUNS)
    assert set(runs["format_version"]) == {version}
    assert set(runs["p"]) == ({1, 2} if version == 3 else {1})
    for column in original.dropna(axis="columns"):
        assert list(map(str, runs[column])) == list(original[column])
    lemon = runs.loc[runs["solver"] == "lemon", "timing"]
    assert set(lemon) == {"with set-up" if version == 1 else "solve alone"}

    collected = rows.collect(folder.STORE.glob("batches/*.json"))
    assert rows.as_csv(collected) == rows.as_csv(runs)
    journals = [journal._read(path) for path in folder.STORE.rglob("*.rows")]
    assert not any(lost for _, lost in journals)
    times = [row["solve_seconds"] for stored, _ in journals for row in stored]
    assert sorted(times) == sorted(runs["solve_seconds"])


def test_the_report_of_version_1_is_rebuilt_from_its_rows(here, command):
    status, _, errors = command("report", str(LARGER_RUN))
    assert status == 0, errors
    chosen = "solver == 'lemon' and size == 8 and ground == 'l1'"
    times = pd.read_csv("report/results/tables/exact_times.csv").query(chosen)
    original = pd.read_csv(LARGER_RUN).query(f"{chosen} and formulation == 'reduced'")
    assert times["mean_seconds"].item() == pytest.approx(original["solve_seconds"].mean())
    assert "model for: LEMON" in Path("report/results/tables/exact_times.md").read_text()
    stored, lost = journal._read(HERE / "version_1/sample.rows")
    assert (lost, len(stored)) == (0, 4)


def test_the_published_verdicts_are_those_of_the_published_rows():
    checkout = HERE.parents[1]
    runs = rows.read(checkout / publish.ROWS)
    page = (checkout / "docs/reproduction.md").read_text(encoding="utf-8")
    for found in catalogue.judge(runs):
        assert found.verdict != "not tested"
        assert f"| {found.pairs or ''} | **{spelt_out(found.verdict)}** |" in page
        assert formats.markdown_text(found.ours) in page
    comparison = formats.markdown_grids(contents.build("comparison", runs))
    assert comparison in page
    readme = (checkout / "README.md").read_text(encoding="utf-8")
    quoted = re.findall(r"^\| \d+x\d+ \|.*", readme, re.MULTILINE)
    assert len(quoted) >= 4 and set(quoted) <= set(comparison.splitlines())


def test_joined_runs_keep_their_numbers_and_a_single_one_has_none(here):
    runs = rows.read(LARGER_RUN)
    assert rows.as_csv(runs).splitlines()[0].split(",") == rows.COLUMNS
    Path("joined.csv").write_text(rows.as_csv(rows.joined([rows.joined([runs, runs]), runs])))
    numbers = rows.read(Path("joined.csv"))["run"]
    assert numbers.value_counts().to_dict() == dict.fromkeys([1, 2, 3], len(runs))


def test_a_rebuilt_report_never_replaces_that_of_a_run(here, command):
    shutil.unpack_archive(HERE / "version_1/folder.zip")
    status, _, errors = command("report", str(LARGER_RUN), "-o", ".")
    assert status == 2 and "is the folder of a run" in errors


def test_a_newer_version_is_refused_by_name(here):
    newer = folder.FORMAT_VERSION + 1
    pd.read_csv(LARGER_RUN).assign(format_version=newer).to_csv("new.csv", index=False)
    with pytest.raises(InputError, match=f"new.csv has format version {newer}"):
        rows.read(Path("new.csv"))


@pytest.mark.parametrize(
    ("name", "spoil", "message"),
    [
        ("runs.csv", lambda text: b"", "not a runs.csv"),
        ("runs.csv", lambda text: text.split(b"\n")[0], "no rows"),
        ("runs.csv", lambda text: text.replace(b"solve_seconds", b"time"), "'solve_seconds'"),
        ("runs.csv", lambda text: text.replace(b",64,", b",many,", 1), "row 1, 'nodes'"),
        ("runs.csv", lambda text: text.replace(b"1.0117017187500001", b"", 1), "1, 'distance'"),
        ("runs.csv.xz", lambda text: lzma.compress(text)[:-50], "not a runs.csv"),
    ],
)
def test_a_spoilt_file_is_refused_with_the_cause(here, name, spoil, message):
    Path(name).write_bytes(spoil(LARGER_RUN.read_bytes()))
    with pytest.raises(InputError, match=message):
        rows.read(Path(name))


def test_the_published_table_and_optima_of_the_squared_cost_are_those_of_its_rows():
    checkout = HERE.parents[1]
    runs = rows.read(checkout / publish.SQUARED_ROWS)
    page = (checkout / "docs/squared-cost.md").read_text(encoding="utf-8")
    assert formats.markdown_grids(contents.build("squared_cost", runs)) in page
    proved = runs[(runs["solver"] == "engine") & runs["verified"]]
    assert proved["size"].value_counts().to_dict() == publish.SQUARED_PAIRS
    assert sorted(optima.stored(2).values()) == pytest.approx(sorted(proved["distance"]), rel=1e-11)


def test_rows_of_the_squared_cost_change_nothing_about_the_paper():
    runs = rows.read(HERE.parents[1] / publish.ROWS).query("size == 32")
    squared = rows.read(HERE.parents[1] / publish.SQUARED_ROWS).query("size == 32")
    both = pd.concat([runs, squared], ignore_index=True)
    assert rows.check(both) > rows.check(runs)
    for name in set(outputs.TABLES) - {"squared_cost"}:
        assert contents.build(name, both).parts == contents.build(name, runs).parts


def test_check_takes_a_column_p(command):
    w2 = 24.30049625732422**0.5
    w1 = optima.stored()["ClassicImages", 64, 1001, 1002, "l2", 0]
    lines = [(w2, 2), (w1, 1), (w1, ""), (w2**2, 2), (w2, 1), (w1, 2), (w2, 3)]
    Path("mine.csv").write_text(
        "class,size,first,second,ground,L,distance,p\n"
        + "".join(f"ClassicImages,64,1001,1002,l2,,{value},{p}\n" for value, p in lines)
    )
    status, output, errors = command("check", "mine.csv")
    assert status == 1 and "3 rows agree within 1e-08, 3 differ; 1 not checked" in output
    assert "the square of W2" in output and "that is W2" in output and "p=3" in errors
