"""Quantities that take in several frequencies: group delay and band averages."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rigorvna.network.sparameters import SParameters, as_sparameters
from rigorvna.network.sweep import bands_text
from rigorvna.uncertain.array import Number, Uncertain, as_number, as_uncertain
from rigorvna.uncertain.errors import RigorError, warn


def chosen(data: SParameters, parameter: str | None) -> Number:
    """One parameter, or else all of them."""
    return data.s if parameter is None else data[parameter]


def group_delay(data: Any, parameter: str = "S21", *, aperture: int = 2) -> Uncertain:
    """-d(phase)/d(omega) in seconds, over an even number of steps that is centred on each point.

    At the ends of the sweep the aperture is cut short.
    """
    known = as_sparameters(data)
    if type(aperture) is not int or aperture < 2 or aperture % 2 or len(known) < 2:
        raise RigorError(
            "group delay needs two or more points, and an aperture of 2, 4, 6 ... steps"
        )
    s, frequency = known[parameter], known.frequency
    if not s.value.all():
        where = bands_text(frequency, s.value == 0)
        raise RigorError(f"{parameter} is zero at {where}, so it has no phase")
    phase: Number = np.unwrap(np.angle(as_number(s)))
    for doubtful, cause in (
        (
            abs(np.diff(phase.value, prepend=phase.value[0])) > np.pi / 2,
            "turns by over 90 degrees a step",
        ),
        (abs(s.value) < 5 * abs(s.u), "is too near zero for a linear phase"),
    ):
        if doubtful.any():
            warn(
                f"group delay is doubtful at {bands_text(frequency, doubtful)}: {parameter} {cause}"
            )
    points = np.arange(len(known))
    low, high = (
        np.maximum(points - aperture // 2, 0),
        np.minimum(points + aperture // 2, points[-1]),
    )
    return as_uncertain(
        (phase[low] - phase[high]) / (2 * np.pi * (frequency[high] - frequency[low]))
    )


def band_average(
    data: Any,
    low: float = 0.0,
    high: float = np.inf,
    *,
    parameter: str | None = None,
    of: Callable[[Uncertain], Uncertain] | None = None,
) -> Uncertain:
    """The mean over frequency, by the trapezoidal rule on the points from `low` to `high`.

    It is that of the complex values, or of a function `of` them, such as `abs`.
    """
    band = as_sparameters(data).select(low, high)
    values = chosen(band, parameter)
    values = values if of is None else of(values)
    if len(band) == 1:
        return as_uncertain(values[0])
    return as_uncertain(np.trapezoid(values, band.frequency, axis=0) / np.ptp(band.frequency))
