"""What a run does with the results of an earlier run in its folder."""

import shutil
import warnings
from itertools import count
from pathlib import Path

import h5py
import numpy as np
import pytest

import rigorvna as rv
from tests.commands import rigorvna

pytestmark = pytest.mark.expects(
    "assumed_kit", "earlier_files", "effect_left_out", "exact_standard"
)


def archives(out):
    return {path.name: path.read_bytes() for path in out.glob("*.h5")}


def run(job, out, **options):
    return rv.run(job, out, **{"formats": "archive,sdatcv"} | options)


@pytest.mark.parametrize(
    ("before", "after", "reason"),
    [
        ({}, {"first": 0.5}, "different result 'd0'"),
        ({}, {"first": 0.01 + 1e-11}, "different result 'd0'"),
        ({}, {"load": 0.005}, "different result 'd0'"),
        ({}, {"noise": 1.001e-4}, "different result 'd0'"),
        ({}, {"count": 1}, "no result 'd1'"),
        ({"count": 0}, {"load": 0.005}, "different calibration"),
    ],
)
def test_an_archive_with_other_results_is_kept(small, out, before, after, reason):
    run(small(**before), out)
    earlier = archives(out)["results.h5"]
    with pytest.warns(rv.RigorWarning, match=f"kept as .*results.1.h5, because .*{reason}"):
        done = run(small(**after), out)
    assert done.kept_archive == out / "results.1.h5"
    assert done.kept_archive.read_bytes() == earlier != archives(out)["results.h5"]


@pytest.mark.expects("check_failed")
def test_the_distribution_of_an_input_is_part_of_a_result(small, out):
    job = small()
    job.write_text(job.read_text().replace('"ideal"', '"kit.toml"'))
    for distribution in ("normal", "rectangular"):
        (job.parent / "kit.toml").write_text(
            'name = "k"\n[standards.short]\ntype = "short"\n[standards.load]\ntype = "load"\n'
            '[standards.open]\ntype = "open"\n'
            f'c0 = {{ value = 1e-15, u = 1e-16, distribution = "{distribution}" }}\n'
        )
        done = run(job, out)
    assert done.kept_archive


@pytest.mark.expects("not_linear")
def test_no_needless_copy_is_kept(small, out, tmp_path, monkeypatch):
    for duts in (0, 1, 2, 3):
        assert run(small(duts), out).kept_archive is None
    job = small(3)
    for options in ({}, {"resume": True}, {"monte_carlo": 100}, {"formats": "archive"}):
        assert run(job, out, **options).kept_archive is None
    monkeypatch.chdir(tmp_path)
    job.write_text('title = "Another title"\n' + job.read_text())
    assert run("job.toml", "out").kept_archive is None
    assert list(archives(out)) == ["results.h5"]


def test_a_kept_archive_is_never_replaced_nor_kept_twice(small, out):
    for first in (0.1, 0.2, 0.3, 0.1, 0.4):
        done = run(small(first=first), out)
    found = {name: rv.read_archive(out / name)["d0"].s.value[0, 0, 0] for name in archives(out)}
    expected = {"results.1.h5": 0.1, "results.2.h5": 0.2, "results.3.h5": 0.3, "results.h5": 0.4}
    assert found == pytest.approx(expected)
    assert done.kept_archive.name == "results.1.h5"


@pytest.mark.parametrize("fault", ["cut short", "newer"])
def test_an_archive_that_cannot_be_read_is_kept(small, out, fault):
    run(small(), out)
    if fault == "newer":
        with h5py.File(out / "results.h5", "r+") as file:
            file.attrs["version"] = 99
    else:
        (out / "results.h5").write_bytes(archives(out)["results.h5"][:999])
    earlier = archives(out)["results.h5"]
    output = rigorvna("run", small(), "--out", out, "--formats", "archive")
    assert "cannot be compared" in output
    assert fault in output
    assert archives(out)["results.1.h5"] == earlier


def test_a_run_without_an_archive_leaves_the_earlier_one_and_names_it(small, out):
    run(small(), out)
    earlier = archives(out)
    with pytest.warns(rv.RigorWarning, match=r"not from this run: results\.h5"):
        run(small(first=0.5), out, formats="sdatcv")
    assert archives(out) == earlier


@pytest.mark.parametrize("use", ["calibration", "standard"])
def test_an_archive_that_the_job_reads_is_not_replaced(small, out, use):
    job = small()
    run(job, out)
    earlier, text = archives(out), job.read_text()
    if use == "calibration":
        text = '[calibration]\narchive = "out/results.h5"\n' + text[text.index("[[dut]]") :]
    job.write_text(text.replace('"ideal"', '"kit.toml"'))
    (job.parent / "kit.toml").write_text(
        'name = "k"\n[standards.short]\ntype = "short"\n[standards.open]\ntype = "open"\n'
        '[standards.load]\ntype = "data"\nfile = "out/results.h5"\nresult = "d0"\n'
    )
    assert "would overwrite the input" in rigorvna("run", job, "--out", out, status=2)
    assert archives(out) == earlier


def test_a_dut_that_now_fails_keeps_its_earlier_result(small, out):
    job = small(first=0.1)
    run(job, out)
    earlier = (out / "d0.sdatcv").read_bytes()
    (job.parent / "d0.s1p").write_text("damaged")
    output = rigorvna("run", job, "--out", out, "--formats", "archive,sdatcv", status=1)
    assert f"its files in {out} are from an earlier run" in output
    assert "results.1.h5, because the new one has no result 'd0'" in output
    assert (out / "d0.sdatcv").read_bytes() == earlier
    assert list(rv.read_archive(out / "results.h5")) == ["d1"]
    np.testing.assert_allclose(rv.read_archive(out / "results.1.h5")["d0"].s.value, 0.1)


def test_both_archives_survive_a_comparison_that_runs_out_of_memory(small, out, monkeypatch):
    def exhausted(*_):
        raise MemoryError

    run(small(), out)
    monkeypatch.setattr("rigorvna.jobs.folder.earlier_archives._same", exhausted)
    with pytest.warns(rv.RigorWarning, match="not enough memory to compare"):
        run(small(first=0.5), out)
    assert sorted(archives(out)) == ["results.1.h5", "results.h5"]


def test_if_every_dut_now_fails_the_folder_stays_as_it_was(small, out):
    job = small(1)
    run(job, out)
    earlier = {path: path.read_bytes() for path in out.iterdir()}
    (job.parent / "d0.s1p").write_text("damaged")
    assert "are from an earlier run" in rigorvna("run", job, "--out", out, status=2)
    assert {path: path.read_bytes() for path in out.iterdir()} == earlier


def test_the_earlier_archive_is_whole_at_every_step(small, out, tmp_path, monkeypatch):
    """A copy of the folder before each renaming is what a kill at that moment would leave."""
    run(small(1), out, formats="archive")
    earlier, numbers = archives(out)["results.h5"], count()

    def watched(move):
        def moved(source, target):
            shutil.copytree(out, tmp_path / f"killed{next(numbers)}")
            return move(source, target)

        return moved

    job = small(1, first=0.5)
    with monkeypatch.context() as patch:
        patch.setattr(Path, "rename", watched(Path.rename))
        patch.setattr(Path, "replace", watched(Path.replace))
        run(job, out, formats="archive")
    assert next(numbers) >= 3
    for folder in tmp_path.glob("killed*"):
        run(job, folder, formats="archive", resume=True)
        assert sorted(archives(folder)) == ["results.1.h5", "results.h5"]
        assert archives(folder)["results.1.h5"] == earlier
        assert not list(folder.glob("*.tmp"))


def test_the_notice_is_not_stored_as_a_warning_of_the_calibration(small, out):
    run(small(), out)
    with warnings.catch_warnings(action="ignore"):
        done = run(small(first=0.5), out)
    assert "kept" not in str(done.warnings + done.outcomes[0].warnings)


def test_files_that_no_archive_keeps_are_not_replaced_silently(small, out):
    run(small(), out, formats="sdatcv")
    with warnings.catch_warnings():
        warnings.filterwarnings("error", ".*came from other recordings")
        run(small(), out, formats="sdatcv")
    with pytest.warns(rv.RigorWarning, match="earlier files of 'd0'.* came from other recordings"):
        run(small(first=0.5), out, formats="sdatcv")
