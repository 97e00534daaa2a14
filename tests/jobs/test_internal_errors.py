"""An error in RigorVNA itself, and the faults that must not be taken for one."""

import errno
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import rigorvna as rv
from rigorvna.jobs.process import device
from tests.commands import rigorvna

BROKEN_WORKER = """
import multiprocessing
from rigorvna.cli import main
from rigorvna.formats.archive import contents
def broken_in_a_worker(data):
    raise KeyError("seven")
if __name__ == "__main__":
    main()
else:
    contents.calibration_from_data = broken_in_a_worker
"""


@pytest.fixture(autouse=True)
def temporary_folder(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path))


def raising(error):
    def broken(*_, **__):
        raise error

    return broken


def traceback_named_in(output):
    assert "Traceback" not in output
    (line,) = [line for line in output.splitlines() if "RigorVNA itself" in line]
    assert output.endswith(line + "\n")
    text = Path(line.split("the traceback in ")[1]).read_text("utf-8")
    assert "Traceback" in text
    return text


@pytest.mark.parametrize(
    "command",
    [
        "run job.toml --out no/such/folder",
        "demo",
        "kits",
        "convert a.s1p b.csv",
        "compare a.sdatcv b.sdatcv --out c.csv",
        "characterise noise a.s1p",
        "characterise ripple a.s1p b.s1p --out c.toml",
    ],
)
@pytest.mark.parametrize("kind", [ValueError, EOFError])
def test_every_command_ends_with_status_4(command, kind, monkeypatch):
    monkeypatch.setattr("rigorvna.cli.terminal.reporting", raising(kind("two\nlines")))
    output = rigorvna(*command.split(), status=4)
    assert output.count("\n") == 1
    assert f"{kind.__name__}: two\nlines" in traceback_named_in(output)


def test_the_other_duts_are_not_lost(small, out, monkeypatch):
    corrected, job = device.correct_dut, small(4)
    (job.parent / "d3.s1p").write_text("damaged")
    monkeypatch.setattr(
        device, "correct_dut", lambda c, dut, f: {}[7] if dut.name == "d1" else corrected(c, dut, f)
    )
    output = rigorvna("run", job, "--out", out, "--formats", "archive,sdatcv", status=4)
    assert "KeyError: 7" in traceback_named_in(output)
    assert "error: DUT 'd3'" in output
    assert list(rv.read_archive(out / "results.h5")) == ["d0", "d2"]
    assert sorted(path.stem for path in out.glob("*.sdatcv")) == ["d0", "d2"]


@pytest.mark.parametrize("count", [1, 2])
def test_when_no_dut_is_left_it_is_not_called_bad_input(small, out, monkeypatch, count):
    monkeypatch.setattr(device, "correct_dut", raising(KeyError(7)))
    assert "in broken" in traceback_named_in(rigorvna("run", small(count), "--out", out, status=4))
    assert not out.exists()


def test_in_a_worker_process(small, out, tmp_path):
    (tmp_path / "broken.py").write_text(BROKEN_WORKER)
    command = [sys.executable, tmp_path / "broken.py", "run", small(), "--out", out, "--jobs", "2"]
    environment = os.environ | {"TMPDIR": str(tmp_path)}
    done = subprocess.run(command, capture_output=True, text=True, env=environment)
    assert done.returncode == 4
    assert "in broken_in_a_worker" in traceback_named_in(done.stderr)


def test_if_no_file_can_be_written_the_traceback_is_printed(tmp_path, monkeypatch):
    monkeypatch.setattr(tempfile, "tempdir", str(tmp_path / "absent"))
    monkeypatch.setattr("rigorvna.definitions.kits.bundled_kits", raising(KeyError(7)))
    assert "in broken" in rigorvna("kits", status=4)


@pytest.mark.parametrize(
    ("error", "status"),
    [(OSError(errno.ENOSPC, "No space"), 2), (MemoryError(), 2), (KeyboardInterrupt(), 130)],
)
def test_other_faults_keep_their_status(small, out, tmp_path, monkeypatch, error, status):
    monkeypatch.setattr(device, "correct_dut", raising(error))
    assert "RigorVNA itself" not in rigorvna("run", small(), "--out", out, status=status)
    assert not list(tmp_path.glob("rigorvna-error-*"))
