"""The real workflow, when things go wrong."""

import os
import resource
import signal
import subprocess
import zipfile

import pytest
from oracles import by_pot

from kwflow.study.datasets.synthetic import Synthetic

slow = pytest.mark.slow


def assert_undisturbed(run):
    images = [
        Synthetic().image("SyntheticBlots", image, 6).masses * 1.0 for image in range(1001, 1007)
    ]
    assert list(run.rows()["distance"]) == pytest.approx(
        [by_pot(images[0], b, "l1") for b in images[1:]], rel=1e-9
    )


def start_and_hang(run):
    run.add_solver()
    (run.path / "orders").write_text("hang")
    process = run.start(before=lambda: signal.signal(signal.SIGINT, signal.default_int_handler))
    run.wait_until(lambda: len(run.calls()) == 3)
    return process


@pytest.mark.parametrize(
    ("send", "number"),
    [
        (os.killpg, signal.SIGKILL),
        pytest.param(os.killpg, signal.SIGINT, marks=slow),
        pytest.param(os.kill, signal.SIGKILL, marks=slow),
    ],
)
def test_a_killed_run_resumes_within_its_batch(run, send, number):
    process = start_and_hang(run)
    assert "another run is working in" in run.run(succeeds=False)
    send(process.pid, number)
    process.wait(60)
    run.wait_until(lambda: not run.processes())
    assert "3 to do" in run.run()
    assert len(run.calls()) == 6
    assert_undisturbed(run)


@slow
def test_a_kill_at_each_stage(run):
    for stage in (
        "results/store/study.json",
        "data/histograms/*/*",
        "results/store/rows/*/*/*",
        "results/runs.csv",
    ):
        process = run.start(target="all")
        run.wait_until(lambda stage=stage: any(run.path.glob(stage)))
        os.killpg(process.pid, signal.SIGKILL)
        process.wait()
    run.run(target="all")
    assert_undisturbed(run)


@pytest.mark.parametrize(
    ("order", "status", "low", "high"),
    [
        ("hang", "time_limit", "{seconds: 1}", "{seconds: 50}"),
        pytest.param("hog", "out_of_memory", "{memory_gb: 0.7}", "{memory_gb: 1.5}", marks=slow),
        pytest.param("crash", "failed", "{seconds: 20}", "{seconds: 50}", marks=slow),
    ],
)
def test_a_solver_that_fails_costs_one_row(run, order, status, low, high):
    run.add_solver()
    (run.path / "orders").write_text(order)
    assert f"{status}: unruly on SyntheticBlots 6x6 1001-1004 l1" in run.run(limits=low)
    assert list(run.rows()["status"]) == ["optimal", "optimal", status, "optimal", "optimal"]
    assert run.rows()["distance"].isna().sum() == 1
    run.run(limits=high)
    assert len(run.calls()) == 6
    assert_undisturbed(run)


@slow
def test_a_case_too_large_is_not_tried(run):
    run.add_solver()
    assert "not tried" in run.run(sizes="[512]", grounds="[l2]", L="[]")
    assert set(run.rows()["status"]) == {"out_of_memory"}
    assert not run.calls()


@slow
def test_a_disagreement_fails_the_run_and_keeps_the_rows(run):
    run.add_solver()
    (run.path / "orders").write_text("lie")
    output = run.run(succeeds=False, solvers="[unruly, lemon]", target="all")
    assert "SyntheticBlots 6x6 1001-1002 l1: unruly (reduced) gives" in output
    assert len(run.rows()) == 10
    assert not (run.path / "results/report.html").exists()


@slow
def test_damaged_files_are_named_and_made_again(run):
    run.add_solver()
    run.run(target="all")
    for pattern in (
        "data/histograms/*/6.npz",
        "results/store/batches/*.json",
        "results/runs.csv",
        "**/*.rows",
    ):
        (path,) = run.path.glob(pattern)
        content = bytearray(path.read_bytes())
        content[-40] ^= 1
        path.write_bytes(content)
        assert any(
            path.name in line and "damaged" in line for line in run.run(target="all").splitlines()
        )
        assert_undisturbed(run)
    assert len(run.calls()) == 6


@slow
def test_a_failed_write_is_named_and_leaves_no_half_result(run):
    def cap_files():  # writes then fail as they do on a full disk
        resource.setrlimit(resource.RLIMIT_FSIZE, (30_000, 30_000))

    assert "kwflow: error: cannot write data/histograms" in run.run(
        succeeds=False, before=cap_files
    )
    assert not [path for path in run.path.glob("data/**/*") if path.is_file()]
    run.run()
    assert_undisturbed(run)


@pytest.fixture
def small_disk(run):
    disk = run.path / "results"
    disk.mkdir()
    if subprocess.run(
        ["mount", "-t", "tmpfs", "-o", "size=64k", "tmpfs", disk], capture_output=True
    ).returncode:
        pytest.skip("mounting a small disk needs root on Linux")
    yield lambda options: subprocess.run(["mount", "-o", f"remount,{options}", disk], check=True)
    subprocess.run(["umount", "--lazy", disk], check=True)


@slow
def test_a_full_disk_and_a_read_only_one(run, small_disk):
    small_disk("ro")
    assert "kwflow: error: cannot write results/store/lock: Read-only file system" in run.run(
        succeeds=False
    )
    small_disk("rw")
    assert "No space left on device" in run.run(succeeds=False, pairs="all", classes="all")
    assert not (run.path / "results/runs.csv").exists()
    small_disk("size=20m")
    run.run()
    assert_undisturbed(run)


@slow
def test_a_newer_format_is_refused_and_kept(run):
    (run.path / "results").mkdir()
    (run.path / "results/runs.csv").write_text("distance,format_version\n1.5,99\n")
    assert "results/runs.csv has format version 99" in run.run(succeeds=False)
    assert (run.path / "results/runs.csv").read_text().endswith("1.5,99\n")


@pytest.mark.parametrize(
    ("name", "megabytes"), [("../../Shapes/data6_1001.csv", 0), ("Shapes/data6_1001.csv", 70)]
)
def test_a_hostile_archive_is_refused(run, name, megabytes):
    (run.path / "data").mkdir()
    with zipfile.ZipFile(run.path / "data/odd.zip", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.writestr(name, bytes(megabytes * 2**20))
    assert "odd.zip is refused" in run.run(succeeds=False)
    assert not list(run.path.parent.rglob("data6_*"))
