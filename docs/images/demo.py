"""Draws demo.png, the README's picture, from the demo's simulated data."""

import tempfile
from pathlib import Path

from matplotlib.figure import Figure
from PIL import Image

import rigorvna as rv
from rigorvna.jobs.demo import write_demo

with tempfile.TemporaryDirectory() as name:
    folder = Path(name)
    result = rv.run(write_demo(folder), folder / "results", formats="sdatcv").result("mismatch")

figure = Figure(figsize=(11, 3.2), layout="constrained")
left, right = figure.subplots(1, 2)
result.plot("magnitude", ax=left).legend(loc="lower left", fontsize="small")
result.plot("budget", ax=right)
figure.suptitle("A mismatch and its budget, from the demo's simulated recordings")
path = Path(__file__).with_suffix(".png")
figure.savefig(path, dpi=90)
Image.open(path).convert("RGB").quantize(128).save(path, optimize=True)
