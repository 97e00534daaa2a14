"""A picture's size is bounded, however many points its curves have."""

from base64 import b64decode

import numpy as np
import pytest

from rigorvna.report.blocks import MOST_VERTICES, panels, picture


@pytest.mark.parametrize("points", [MOST_VERTICES, MOST_VERTICES + 1, 50 * MOST_VERTICES])
@pytest.mark.parametrize("kind", ["smooth", "rough", "marked"])
@pytest.mark.parametrize("scale", ["linear", "log"])
def test_only_a_long_curve_that_needs_its_points_becomes_pixels(points, kind, scale):
    (ax,), x = panels(2), np.linspace(1e9, 9e9, points)
    y = 1e-4 * (2 + np.sin(x / 1e9) + 0.5 * (kind == "rough") * (-1) ** np.arange(points))
    ax.plot(x, y, marker="o" if kind == "marked" else "None", markevery=points // 10)
    ax.set_yscale(scale)
    svg = b64decode(picture(ax, "").source.partition(",")[2])
    assert (b"<image" in svg) == (points > MOST_VERTICES and kind != "smooth")
    assert len(svg) < 100_000
