"""The first solution of TRL, on values alone. It makes every choice of order and of sign."""

from typing import NamedTuple

import numpy as np

from rigorvna.calibration.lines import line_algebra, line_doubts
from rigorvna.calibration.lines.line_set import ILL_CONDITIONED, LineSet
from rigorvna.calibration.thru.root_estimates import reflection_estimate
from rigorvna.calibration.thru.roots import choose_signs
from rigorvna.errors import CalibrationError
from rigorvna.network.sweep import bands_text
from rigorvna.network.waves import transfer
from rigorvna.notices import warn
from rigorvna.standards.estimates import Line, Reflect
from rigorvna.standards.models import definition_of
from rigorvna.uncertain import Array, Numbers, value_of

LEAST_REFLECTION = 0.05  # the median size of a usable reflect; our assumption


class LineSolution(NamedTuple):
    """Error boxes up to the centre of the thru, in the lines' impedance."""

    a: Numbers
    b: Numbers
    gamma: Numbers
    reflect: Array
    lines: Numbers | None = None  # their cascade matrices, as this solution corrects them
    unlike: Numbers | None = None  # the logarithm of each further reflect's r over the first's


def first_estimate(lines: LineSet) -> tuple[LineSolution, Array]:
    """Return the solution on values, and by how much the lines fail to be reciprocal."""
    usable, lengths = lines.measured.at_usable, value_of(lines.lengths)
    t = np.stack([transfer(usable(value_of(line.raw))) for line in lines.connections], 1)
    gamma = estimate = usable(lines.estimate)
    for _ in range(2):
        doubtful = line_algebra.separation(gamma, lengths) < ILL_CONDITIONED
        swap = line_algebra.is_swapped(
            line_algebra.error_boxes(t, gamma, lengths), lengths, doubtful
        )
        boxes = line_algebra.error_boxes(t, gamma, lengths, swap)
        gamma = value_of(line_algebra.propagation_constant(boxes, lengths, gamma))
    line_doubts.warn_of_phase_constant(lines, gamma.imag, estimate.imag)
    buried = line_doubts.warn_of_weak_lines(lines.measured, lines.connections, t)
    rough = isinstance(lines.medium, Line) and lines.medium.size is None
    line_doubts.warn_of_turns(boxes, lengths, gamma, estimate, lines.frequency, rough, buried)
    if (active := line_algebra.match_product(boxes) > 1).any():
        warn(
            "line_lengths",
            f"the ports' matches come out active at {bands_text(lines.frequency, active)}, so "
            "the wrong root may be chosen there: check the lines' lengths and permittivity",
        )
    first, second = (usable(value_of(c.raw))[:, 0, 0] for c in lines.reflects[:2])
    with np.errstate(all="ignore"):
        r_g, g_over_r = line_algebra.reflections(boxes, first, second)
    reflect, name = np.sqrt(r_g * g_over_r), lines.reflects[0].name
    if (
        not np.isfinite(reflect).all()
        or np.median(abs(reflect)) < LEAST_REFLECTION
        or not reflect.all()
    ):
        raise CalibrationError(f"the calibration is singular: {name} hardly reflects")
    reflect = reflect * _reflect_signs(lines, reflect, gamma)
    # Every line is reciprocal, so det M_i is the same for all.
    determinants = np.linalg.det(t)
    errors = abs(determinants / determinants[:, :1] - 1).max(axis=1)
    return LineSolution(*line_algebra.scale_boxes(boxes, r_g / reflect), gamma, reflect), errors


def _reflect_signs(lines: LineSet, reflect: Array, gamma: Array) -> Array:
    """Return +1 or -1 for the first reflect at each point, from its course in all bands."""
    standard = lines.reflects[0].standard

    def choose(frequency: Array, root: Array, value: Array, beta: Array) -> Array:
        return choose_signs(root, reflection_estimate(standard, value, frequency, beta, None))

    return lines.measured.courses.choose_signs(
        standard, choose, lines.frequency, reflect, _expected_reflect(lines, gamma), gamma.imag
    )


def _expected_reflect(lines: LineSet, gamma: Array) -> Array:
    """Return the estimate of the first reflect, as seen from the centre of the thru."""
    standard = lines.reflects[0].standard
    estimate: Array | complex
    if isinstance(standard, Reflect):
        estimate, offset = standard.estimate, value_of(standard.offset)
    else:  # a defined standard is on the connector
        estimate = lines.measured.at_usable(
            value_of(definition_of(standard, lines.measured.frequency))
        )[:, 0, 0]
        offset = -value_of(lines.thru_length) / 2
    return np.asarray(estimate * np.exp(-2j * gamma.imag * offset))
