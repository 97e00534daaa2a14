"""A certificate's workbook of a long sweep, against the default formats."""

import tempfile
from pathlib import Path

import numpy as np
import openpyxl

import rigorvna as rv
from benchmarks.jobs import write_job
from benchmarks.measure import agree, python, row

COST = """
import time, rigorvna as rv
rv.run({job!r}, {out!r}, formats={formats})
print(time.process_time(), open('/proc/self/status').read().split('VmHWM:')[1].split()[0])
"""


def cost(folder, formats, repeats=3):
    """The CPU time in seconds and the memory in MB of a fresh process, and its output folder."""
    figures = []
    for _ in range(repeats):
        out = tempfile.mkdtemp(dir=folder)
        code = COST.format(job=str(folder / "job.toml"), out=out, formats=formats)
        figures.append(np.array(python("-c", code).split(), float) / [1, 1024])
    return np.median(figures, axis=0), Path(out)


def check_workbook(path, result):
    """Every value and every U of the sheet Results, against `rv.table`."""
    book = openpyxl.load_workbook(path, read_only=True)
    found = np.array([x[3:5] for x in book["Results"].values][1:], float)
    book.close()
    expected = np.array([x[3:5] for x in rv.table(result).rows])
    agree("the workbook", (abs(found - expected) / expected[:, 1:]).max(), 1e-6)


def workbook():
    costs = {}
    for points in (1601, 16_001):
        with tempfile.TemporaryDirectory() as name:
            write_job(folder := Path(name), points, 1)
            costs[points], out = cost(folder, ["xlsx"])
            default, other = cost(folder, None)
            check_workbook(out / "0.xlsx", rv.read(other / "0.sdatcv"))
    for name, ours, theirs, most in (
        ("A workbook of 16,001 points, against the default formats", costs[16_001], default, 3),
        ("... against one of 1,601 points", costs[16_001], costs[1601], 15),
    ):
        ratio = ours / theirs
        row(name, ratio[0], at_most=most, detail=f"{ours[0]:.1f} s and {theirs[0]:.1f} s of CPU")
        row(
            "... its memory", ratio[1], at_most=most, detail=f"{ours[1]:.0f} and {theirs[1]:.0f} MB"
        )
