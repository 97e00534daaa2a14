"""TRL and multiline TRL.

The lines have no definition into which cables and connectors could be put. So the calibration is
solved once on the estimates; with that solution the recordings are corrected, and every
departure from an ideal line is taken out; and what is left is solved again, with its uncertainty.
"""

from __future__ import annotations

from functools import partial
from typing import Literal, NamedTuple

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.lines import line_algebra, line_residuals
from rigorvna.calibration.lines.departures import Departure, departure_of
from rigorvna.calibration.lines.first_solution import LineSolution, first_estimate
from rigorvna.calibration.lines.line_algebra import effective_permittivity
from rigorvna.calibration.lines.line_set import SINGULAR, LineSet
from rigorvna.calibration.recordings.arguments import Pairs, SwitchTerms
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Findings, Method
from rigorvna.calibration.solving import MethodOutput, implements, solve_and_check
from rigorvna.errors import CalibrationError
from rigorvna.instrument.figures import Instrument
from rigorvna.network.sweep import figure_at_frequencies
from rigorvna.network.waves import PortTwoPort, matrix, reflection, transfer
from rigorvna.notices import warn
from rigorvna.standards.base import (
    UniformLine,
    checked_in_range,
    is_zero,
    line_matrices as uniform_line,
)
from rigorvna.standards.estimates import OFFSET, Line, stated_asymmetry
from rigorvna.standards.models import impedance_of, length_of
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, as_number, as_uncertain, value_of

# These figures are our assumptions.
CONVERGED = 1e-12  # the change of the error terms in one pass
MOST_PASSES = 30
UNLIKE_PASSES = 4  # for lines whose propagation constants differ

Plane = Literal["centre", "ends"]


TRL = Method(
    name="trl",
    uses_lines=True,
    needs_switch_terms=True,
    one_thru=False,
)
MULTILINE_TRL = Method(
    name="multiline-trl",
    uses_lines=True,
    one_thru=False,
    needs_switch_terms=True,
)


@implements(TRL)
def trl(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    switch_terms: SwitchTerms | None = None,
    reference_plane: Plane = "centre",
    reference_plane_shift: Number = 0.0,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate two ports with a thru, a reflect that is the same on both, and one line.

    Results are renormalised from the line's impedance to `z0`, if the line states one. The line
    should differ from the thru by 20 to 160 degrees.

    Parameters
    ----------
    standards : list of (standard, recording)
        The thru, the `Line` and the `Reflect`, each with its raw recording. The forms are those of
        `solt`. The first two-port standard is the thru, which may have a length.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    switch_terms : recording or array, optional
        A two-port recording with the forward term in S21 and the reverse in S12, the pair of
        one-port recordings `[forward, reverse]`, or the array `calibration.terms.switch_terms()`
        of an earlier calibration.
        Leave them out only if the raw data is free of them already.
    reference_plane : {"centre", "ends"}, default "centre"
        Where on the thru the reference plane is.
    reference_plane_shift : float or Uncertain, default 0
        How far to move the reference plane along the line towards the device, in metres.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms, their checks, and the lines' `propagation_constant`.

    References
    ----------
    G. F. Engen and C. A. Hoer, "Thru-reflect-line: an improved technique for calibrating the dual
    six-port automatic network analyzer", IEEE Transactions on Microwave Theory and Techniques, vol.
    27, no. 12, pp. 987-993, 1979.

    Examples
    --------
    A simulated analyser stands in for the files that `read` would read. Ideal standards and a
    missing instrument state no uncertainty, so the calibration warns of both.

    >>> import rigorvna as rv
    >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9])
    >>> line = rv.Line(length=0.03, eps_eff=1.0, impedance=50.0)
    >>> standards = [
    ...     (rv.Thru(), vna.measure(rv.Thru())),
    ...     (line, vna.measure(rv.Thru(offset_delay=100e-12))),
    ...     (rv.Reflect(estimate=-1), vna.measure([[-1, 0], [0, -1]])),
    ... ]
    >>> calibration = rv.trl(  # warns: exact_standard  # warns: effect_left_out
    ...     standards, switch_terms=vna.switch_terms()
    ... )
    >>> pad = calibration.correct(vna.measure([[0.1, 0.5], [0.5, 0.1]]))
    >>> abs(pad["S21"]).value.round(6)
    array([0.5, 0.5, 0.5])
    """
    measured = MeasuredStandards(standards, instrument, switch_terms, enlarge=enlarge)
    if sum(c.band is None for c in measured.two_ports) > 2:
        raise CalibrationError("trl takes one thru and one line; multiline-trl takes more")
    solve = partial(_solve_trl, method="trl", plane=reference_plane, shift=reference_plane_shift)
    return solve_and_check(measured, TRL, solve, partial(_check_same_plane, measured))


@implements(MULTILINE_TRL)
def multiline_trl(
    standards: Pairs,
    *,
    instrument: Instrument | None = None,
    switch_terms: SwitchTerms | None = None,
    reference_plane: Plane = "centre",
    reference_plane_shift: Number = 0.0,
    enlarge: bool = True,
) -> Calibration:
    """Calibrate two ports with a thru, a reflect that is the same on both, and several lines.

    Each line is weighted by how well it suits the frequency. Results are renormalised from the
    lines' impedance to `z0`, if they state one. `trl` has an example.

    Parameters
    ----------
    standards : list of (standard, recording)
        The thru, each `Line` and each `Reflect`, with its raw recording. The forms are those of
        `solt`. The first two-port standard is the thru, which may have a length.
    instrument : Instrument, optional
        The figures of the analyser, its cables and its connectors. By default they are taken as
        perfect, with a warning.
    switch_terms : recording or array, optional
        A two-port recording with the forward term in S21 and the reverse in S12, the pair of
        one-port recordings `[forward, reverse]`, or the array `calibration.terms.switch_terms()`
        of an earlier calibration.
        Leave them out only if the raw data is free of them already.
    reference_plane : {"centre", "ends"}, default "centre"
        Where on the thru the reference plane is.
    reference_plane_shift : float or Uncertain, default 0
        How far to move the reference plane along the line towards the device, in metres.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where the recordings show more error than the
        stated figures explain. `Calibration.checks` reports it either way.

    Returns
    -------
    Calibration
        The error terms, their checks, and the lines' `propagation_constant`.

    References
    ----------
    Z. Hatab, M. Gadringer and W. Bösch, "Improving the reliability of the multiline TRL calibration
    algorithm", 98th ARFTG Microwave Measurement Conference, pp. 1-5, 2022.
    """
    measured = MeasuredStandards(standards, instrument, switch_terms, enlarge=enlarge)
    solve = partial(
        _solve_trl, method="multiline-trl", plane=reference_plane, shift=reference_plane_shift
    )
    return solve_and_check(measured, MULTILINE_TRL, solve, partial(_check_same_plane, measured))


def _check_same_plane(whole: MeasuredStandards, part: MeasuredStandards) -> None:
    """Refuse a part of the sweep whose thru has another length, and so another reference plane."""
    thrus = [c.standard for x in (whole, part) for c in x.two_ports[:1]]
    if len({float(value_of(length_of(x))) for x in thrus if isinstance(x, UniformLine)}) > 1:
        raise CalibrationError(
            f"the thru '{thrus[0].name}' is missing, and '{thrus[1].name}' in its place would move "
            "the reference plane"
        )


class _Inputs(NamedTuple):
    """What a pass solves from. The first two lists have the lines, and then the reflects."""

    raw: list[Numbers]
    adapters: list[PortTwoPort | None]
    departures: list[Departure]
    asymmetries: list[Number]
    lengths: Numbers

    def estimate(self) -> _Inputs:
        """Return the same inputs as plain values, without uncertainty."""
        return _Inputs(
            [value_of(raw) for raw in self.raw],
            [adapter and adapter.estimate() for adapter in self.adapters],
            [departure.estimate() for departure in self.departures],
            [value_of(x) for x in self.asymmetries],
            value_of(self.lengths),
        )


def _solve_trl(measured: MeasuredStandards, method: str, plane: str, shift: Number) -> MethodOutput:
    """Solve for the error terms and the propagation constant, at the chosen reference plane."""
    lines = LineSet(measured, method)
    if plane not in ("centre", "center", "ends"):
        raise CalibrationError(f"the reference plane is 'centre' or 'ends', not {plane!r}")
    shift = checked_in_range("reference_plane_shift", shift, OFFSET)
    shift = shift - lines.thru_length / 2 if plane == "ends" else shift
    start, consistency = first_estimate(lines)
    inputs = _gather_inputs(lines, start.gamma)
    if isinstance(lines.reference, Line) and any(
        np.any(value_of(x.excess) != 1) for x in inputs.departures
    ):
        for _ in range(UNLIKE_PASSES):  # how far a line differs depends on gamma itself
            start = _iterate_solution(lines, inputs.estimate(), start)
            inputs = _gather_inputs(lines, start.gamma)
    solution = _iterate_solution(lines, inputs, start)
    lines.warn_of_what_is_exact(solution.gamma)
    gamma = as_uncertain(solution.gamma)
    permittivity = effective_permittivity(gamma, lines.frequency)
    assert solution.lines is not None
    return MethodOutput(
        _error_model_of_boxes(
            lines, *_boxes_at_plane(lines, solution._replace(gamma=gamma), shift)
        ),
        Findings(consistency, None, gamma, permittivity),
        [
            *line_residuals.residuals(lines, solution.lines, solution.gamma),
            *line_residuals.reflect_residuals(solution.unlike),
        ],
        mistake=partial(
            line_residuals.find_wrong_length, lines, value_of(solution.lines), gamma.value
        ),
        plane=_line_section(lines, gamma.value, float(value_of(shift + lines.thru_length / 2))),
    )


def _gather_inputs(lines: LineSet, gamma: Numbers) -> _Inputs:
    """Gather the recordings, and how each standard departs from the ideal at this `gamma`."""
    measured, reflects = lines.measured, [c.standard for c in lines.reflects[::2]]
    connections = lines.connections + lines.reflects
    return _Inputs(
        [measured.at_usable(c.raw) for c in connections],
        [measured.at_usable(c.adapter) for c in connections],
        [departure_of(lines, line, gamma) for line in lines.standards],
        [measured.at_usable(measured.asymmetry(x)) for x in reflects],
        lines.lengths,
    )


def _refine_solution(lines: LineSet, inputs: _Inputs, start: LineSolution) -> LineSolution:
    """Correct the recordings with `start`, make the lines ideal, and solve what is left."""
    a, b = _boxes_at_plane(lines, start, -lines.thru_length / 2)
    errors, gamma = _error_model_of_boxes(lines, a, b), value_of(start.gamma)
    connections = lines.connections + lines.reflects
    corrected = [
        errors.waves(raw, c.ports).pass_through(adapter)
        for c, raw, adapter in zip(connections, inputs.raw, inputs.adapters, strict=True)
    ]
    of_lines, reflects = corrected[: len(lines.connections)], corrected[len(lines.connections) :]
    ideal = [
        transfer(departure.remove_from(waves, lines.measured.z0))
        for waves, departure in zip(of_lines, inputs.departures, strict=True)
    ]
    boxes = line_algebra.error_boxes(np.stack(ideal, 1), gamma, value_of(inputs.lengths))
    (r_g, g_over_r), *further = (
        line_algebra.reflections(boxes, first.s[:, 0, 0], second.s[:, 0, 0] - asymmetry)
        for first, second, asymmetry in zip(
            reflects[::2], reflects[1::2], inputs.asymmetries, strict=True
        )
    )
    root = np.sqrt(r_g * g_over_r)
    root = root * np.where((value_of(root) * start.reflect.conj()).real < 0, -1, 1)
    r, unlike = r_g / root, None
    if further:
        unlike = np.stack([np.log(x / y / (r * r)) / 2 for x, y in further], 1)
        weights = _reflect_weights(lines, [(r_g, g_over_r), *further])
        r = r * np.exp(np.sum(unlike * weights[:, 1:], 1))
    inner_a, inner_b = line_algebra.scale_boxes(boxes, r)
    found = line_algebra.propagation_constant(boxes, inputs.lengths, gamma)
    return LineSolution(a @ inner_a, inner_b @ b, found, value_of(root), boxes.diagonal, unlike)


def _reflect_weights(lines: LineSet, reflections: list[tuple[Numbers, Numbers]]) -> Array:
    """Return each reflect's weight: its size over its asymmetry, if all state one."""
    stated = [stated_asymmetry(c.standard) for c in lines.reflects[::2]]
    weights = np.stack(
        [
            abs(value_of(x) * value_of(y))
            / (
                figure_at_frequencies(u, lines.frequency, "asymmetry") ** 2 + 1e-30
                if all(stated)
                else 1
            )
            for (x, y), u in zip(reflections, stated, strict=True)
        ],
        1,
    )
    return np.asarray(weights / weights.sum(1, keepdims=True))


def _boxes_at_plane(
    lines: LineSet, solution: LineSolution, shift: Number
) -> tuple[Numbers, Numbers]:
    """Return the error boxes up to a plane `shift` beyond the centre, referred to z0."""
    a, b, gamma = solution[:3]
    impedance = impedance_of(lines.reference, lines.frequency, gamma)
    if not isinstance(gamma, Uncertain):  # a pass may start from any boxes, if they are known
        shift, impedance = value_of(shift), None if impedance is None else value_of(impedance)
    if not is_zero(shift):
        z = np.exp(-gamma * shift)
        section = np.stack([z, 1 / z], 1)
        a, b = a * section[:, None, :], b * section[:, :, None]
    if impedance is not None:
        step, one = (
            as_number(reflection(lines.measured.z0, impedance)),
            np.ones(len(lines.frequency)),
        )
        junction = matrix(one, step, step, one)
        a, b = a @ junction, np.linalg.inv(junction) @ b
    return a, b


def _error_model_of_boxes(lines: LineSet, a: Numbers, b: Numbers) -> ErrorModel:
    """Return the 8-term model whose error boxes have the cascade matrices `a` and `b`."""
    return ErrorModel(lines.frequency, lines.measured.ports, *line_algebra.error_matrices(a, b))


def _line_section(lines: LineSet, gamma: Array, length: float) -> Array | None:
    """Return the estimates of S11 and S21 of a length of the reference line, or None for 0."""
    if not length:
        return None
    z0, impedance = lines.measured.z0, impedance_of(lines.reference, lines.frequency, gamma)
    s = uniform_line(gamma * length, z0 if impedance is None else value_of(impedance), z0)
    return np.array(value_of(s)[:, :, 0].T)


def _iterate_solution(lines: LineSet, inputs: _Inputs, solution: LineSolution) -> LineSolution:
    """Repeat `_refine_solution` to its fixed point, first on estimates as a shortcut.

    The derivatives then need half as many passes, and one pass if the estimates are ideal lines.
    """
    passes = 0
    if any(departure.has_an_estimate() for departure in inputs.departures):
        estimates, change = inputs.estimate(), np.inf
        while passes < MOST_PASSES and not change < CONVERGED:
            previous, solution = solution, _refine_solution(lines, estimates, solution)
            passes, change = passes + 1, _change_of_terms(previous, solution)
        if change > SINGULAR:
            warn(
                "line_impedance",
                "the solution does not settle: check the lines' impedances and end effects",
            )
    for _ in range(max(1, (passes + 1) // 2)):
        solution = _refine_solution(lines, inputs, solution)
    return solution


def _change_of_terms(old: LineSolution, new: LineSolution) -> float:
    """Return the change of the error terms in a pass, which nine in ten points stay within.

    Raw ratios have any scale, so leakage and tracking are compared with the tracking.
    """
    before, after = (np.array(line_algebra.error_matrices(x.a, x.b)) for x in (old, new))
    change = abs(after - before)
    change[[0, 2]] /= abs(after[2])
    return float(np.quantile(change.max(axis=(0, 2, 3)), 0.9))
