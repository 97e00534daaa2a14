"""The memory and the time of a four-port's DCC, with every effect on. All data is simulated."""

import tempfile
from pathlib import Path

from lxml import etree

import rigorvna as rv
from benchmarks.measure import agree, medians, peak_megabytes, row
from rigorvna.definitions import instruments
from tests.complete_model import Bench
from tests.numerical import covariance_error


def write_job(folder, bench):
    job = ['[calibration]\nmethod = "solt"\nkit = "keysight-85033e"\ninstrument = "vna.toml"']
    for number, (name, ports, raw) in enumerate(bench.raw):
        raw.write(folder / (file := f"{number}.s{len(ports)}p"))
        job.append(f'[[standard]]\nname = "{name}"\nraw = "{file}"\nports = {ports}')
        job.append(f"time = {67 * number}")
    bench.duts[0].write(folder / "dut.s4p")
    job.append('[[dut]]\nname = "dut"\nraw = "dut.s4p"\ntime = 3000')
    (folder / "job.toml").write_text("\n".join(job))
    (folder / "vna.toml").write_bytes(instruments.encode(bench.figures))


def memory_and_time(folder, formats):
    job, out = str(folder / "job.toml"), str(folder / formats)
    code, peaks = f"import rigorvna; rigorvna.run({job!r}, {out!r}, formats={formats!r})", []
    (seconds,) = medians(lambda: peaks.append(peak_megabytes(code)), repeats=3)
    return max(peaks), seconds


def dcc():
    figures = []
    for points in (201, 2010):
        bench = Bench(4, points, correlated="2 GHz")
        with tempfile.TemporaryDirectory() as name:
            write_job(folder := Path(name), bench)
            figures.append(memory_and_time(folder, "dcc"))
            ours, pdf = figures[-1][0], memory_and_time(folder, "pdf")[0]
            etree.parse(path := folder / "dcc/dut.dcc.xml")  # within libxml2's default limits
            found, expected = rv.read(path).s, bench.corrected(bench.calibration(), 0)
        agree("the DCC's values", abs(found.value - expected.value).max(), 1e-12)
        agree("its covariance", covariance_error(found.covariance(), expected.covariance()), 1e-9)
        name = f"Memory for a four-port's DCC of {points:,} points, against its PDF"
        row(name, ours / pdf, at_most=3, detail=f"{ours:.0f} and {pdf:.0f} MB")
    (memory, small), (more, large) = figures
    row("... its memory, for ten times the points", more / memory, at_most=15)
    detail = f"{small:.1f} s and {large:.1f} s"
    row("... its time, for ten times the points", large / small, at_most=15, detail=detail)
