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


def test_the_long_curves_of_a_panel_become_one_image():
    (ax,), x = panels(2), np.arange(2 * MOST_VERTICES)
    for y in ((-1) ** x, 0 * x, -((-1) ** x)):
        ax.plot(x, y)
    assert b64decode(picture(ax, "").source.partition(",")[2]).count(b"<image") == 1
