"""What every method does with its algebra: solve, check, and solve again with any misfit."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cache, partial, wraps
from typing import NamedTuple, ParamSpec, TypeAlias

import numpy as np

from rigorvna.calibration import joining
from rigorvna.calibration.error_model import ErrorModel, with_checkpoint
from rigorvna.calibration.recordings import kit_mistakes, mix_ups, omissions, switch, verification
from rigorvna.calibration.recordings.alike import screen_readings
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.recordings.parts import divide_sweep, make_part
from rigorvna.calibration.recordings.source_match import refuse_active_ports
from rigorvna.calibration.result import Calibration, solution_of, with_solution
from rigorvna.calibration.solution import Findings, Method, Solution
from rigorvna.checks import recordings, repeatability
from rigorvna.checks.residuals import Residual
from rigorvna.checks.review import Excess, Mistake, judge_residuals
from rigorvna.checks.verdicts import CheckResult, doubts_of_checks, worst_verdict
from rigorvna.errors import CalibrationError, UndecidedSignError
from rigorvna.instrument.misfit import Misfit, Probe
from rigorvna.instrument.part import MisfitInPart
from rigorvna.network.origin import origin_of
from rigorvna.network.sweep import Band
from rigorvna.network.tiers import tiers_of
from rigorvna.notices import Notice, collecting, distinct, issue, silenced, watching
from rigorvna.notices.record import only_doubts, overlaps, without_unverified
from rigorvna.standards.base import Standard
from rigorvna.standards.dates import doubts_of_expiry
from rigorvna.standards.models import date_of_use, inherited_doubts, kit_of
from rigorvna.uncertain import Array, digest, value_of
from rigorvna.words import english

REWEIGHTINGS = 2  # rounds in which a misfit changes the weights; our choice
_Arguments = ParamSpec("_Arguments")
_Calibrate: TypeAlias = Callable[_Arguments, Calibration]


class MethodOutput(NamedTuple):
    """The error terms, findings and residuals that a method's algebra gives."""

    errors: ErrorModel
    findings: Findings
    residuals: Sequence[Residual] = ()
    checks: Sequence[CheckResult] = ()  # those that the misfit has no part in
    plane: Array | None = None
    mistake: Callable[[], Mistake | None] | None = None  # looks for one typical of the method
    weighted: bool = False  # whether a misfit changes its weights, and so its values
    screen: mix_ups.Screen | None = None  # for a method that is slow to solve with wrong standards


Solver = Callable[[MeasuredStandards], MethodOutput]
Preparation = Callable[[MeasuredStandards], None]


class RegisteredMethod(NamedTuple):
    """The record of a method, and the public function that carries it out."""

    method: Method
    calibrate: Callable[..., Calibration]


REGISTERED: dict[str, RegisteredMethod] = {}  # `methods.all_methods` gives it complete


def keeps_doubts(calibrate: _Calibrate[_Arguments]) -> _Calibrate[_Arguments]:
    """Give the calibration that a function returns all the doubts that the function raises."""

    @wraps(calibrate)
    def keeping(*arguments: _Arguments.args, **options: _Arguments.kwargs) -> Calibration:
        with watching() as raised:
            calibration = calibrate(*arguments, **options)
        doubts = distinct(solution_of(calibration).doubts, only_doubts(raised))
        return with_solution(calibration, doubts=doubts)

    return keeping


def implements(method: Method) -> Callable[[_Calibrate[_Arguments]], _Calibrate[_Arguments]]:
    """Register the decorated function as this method, for jobs and archives too."""

    def register(calibrate: _Calibrate[_Arguments]) -> _Calibrate[_Arguments]:
        keeping = keeps_doubts(calibrate)
        REGISTERED[method.name] = RegisteredMethod(method, keeping)
        return keeping

    return register


def solve_and_check(
    measured: MeasuredStandards, method: Method, solve: Solver, prepare: Preparation | None = None
) -> Calibration:
    """Solve for the error terms, check the residuals, and solve again with any misfit.

    `prepare` sees each set of standards first, and may refuse it.
    """

    def screen_and_solve(part: MeasuredStandards) -> MethodOutput:
        if prepare:
            prepare(part)
        with part.naming_odd_file():
            screen_readings(part, complete=method.complete, one_source=method.takes_reversed)
            return _solve_without_erratic_points(part, solve)

    if measured.is_banded:
        return Calibration(_solve_in_parts(measured, method, solve, screen_and_solve))
    checked = _solve_and_review(measured, method, solve, screen_and_solve)
    return Calibration(_finish(checked, method, solve, checked.misfit))


@dataclass
class _Checked:
    """A first solution, and what its checks have shown."""

    measured: MeasuredStandards
    solved: MethodOutput
    rows: list[CheckResult]
    doubts: list[Notice]
    has_spare: bool
    misfit: Misfit | None
    doubts_switch: bool


def _solve_in_parts(
    whole: MeasuredStandards, method: Method, solve: Solver, first_solve: Solver
) -> Solution:
    """Solve and check each part of the sweep with its own standards, and join the solutions."""
    divided = divide_sweep(whole, one_thru=method.one_thru)
    points = [own for own, _ in divided]
    # A first round refuses what cannot be solved, and gathers the course of each root.
    whole.courses.gathering = True
    for own, used in divided:
        part = make_part(whole, own, used)
        with joining.naming_the_band(part), silenced():
            if not part.connections or (whole.two_ports and not part.two_ports):
                missing = "a two-port standard" if part.connections else "standards"
                raise CalibrationError(f"{method.name} needs {missing} at every frequency")
            first_solve(part)
        part.connections.clear()
    whole.courses.gathering = False
    each, raised = [], []
    for own, used in divided:
        part = make_part(whole, own, used)
        with joining.naming_the_band(part), collecting() as notices:
            each.append(_solve_and_review(part, method, solve, first_solve))
        raised.append(notices)
    issue(*joining.join_notices(raised, points, whole.frequency))
    misfit = joining.join_misfits([x.misfit for x in each], points, len(whole.frequency))
    parts = [
        _finish(x, method, solve, x.misfit and misfit and MisfitInPart(**vars(misfit), points=own))
        for x, own in zip(each, points, strict=True)
    ]
    marks = np.repeat([used for _, used in divided], list(map(len, points)), axis=0).T
    bands, band = joining.describe_bands(whole, marks), _band_of_recordings(whole)
    whole.connections.clear()
    doubts_switch = any(x.doubts_switch for x in each)
    joined = joining.join_solutions(whole, parts, points, misfit, doubts_switch=doubts_switch)
    return replace(joined, band=band, standard_bands=bands)


def _solve_and_review(
    measured: MeasuredStandards, method: Method, solve: Solver, first_solve: Solver
) -> _Checked:
    """Solve for the error terms, and check the recordings and the residuals."""
    solved = first_solve(measured)
    omissions.warn_of_omissions(measured)
    kit_mistakes.warn_of_sexes(measured)
    kit_mistakes.warn_of_unused_uncertainties(
        measured,
        [*solved.errors.matrices, *solved.findings[2:], *(x.values for x in solved.residuals)],
    )
    rows, excess, doubts_switch = _review(measured, method, solve, solved)
    rows = [*_check_recordings(measured, solved.errors), *rows, *solved.checks]
    issue(*doubts_of_checks(rows, enlarge=measured.enlarge))
    doubts = _carried_doubts(measured, solved.errors)
    _warn_of_expiry(_standards_of(measured), measured)
    unverified = verification.unverified_ports(measured)
    doubts += [verification.unverified_doubt(unverified)] if unverified else []
    spare = len(unverified) < len(measured.ports)
    misfit = excess and _misfit_from_excess(measured, method, excess)
    return _Checked(measured, solved, rows, doubts, spare, misfit, doubts_switch)


def _finish(checked: _Checked, method: Method, solve: Solver, misfit: Misfit | None) -> Solution:
    """Return the solution, which is solved again if its checks have added any uncertainty."""
    measured, solved, doubts_switch = checked.measured, checked.solved, checked.doubts_switch
    second_tier = all(origin_of(c.reading.recording).corrected for c in measured.connections)
    standards, band = _standards_of(measured), _band_of_recordings(measured)
    recorded = [c.reading.recording for c in measured.connections]
    defining = [vars(x) for x in standards if x not in measured.unknown]
    switch_free, cutoff = measured.switch_free, measured.cutoff(measured.ports)
    if misfit or doubts_switch:
        first = measured
        vary = switch.with_doubted_switch_terms if doubts_switch else MeasuredStandards.variant
        measured = vary(first, misfit)
        first.connections.clear()
        with silenced():
            solved = solve(measured)
    measured.connections.clear()  # they refer back to it, which would keep their arrays alive
    return (method.solution or Solution)(
        method=method,
        errors=solved.errors,
        shared_errors=with_checkpoint(solved.errors),
        model=measured.model,
        findings=solved.findings,
        z0=measured.z0,
        raw_z0=measured.raw_z0,
        numbering=measured.numbering,
        usable=measured.usable,
        sweeps=measured.sweeps,
        plane=solved.plane,
        band=band,
        checks=tuple(checked.rows),
        cutoff=cutoff,
        second_tier=second_tier,
        switch_free=switch_free,
        doubts=distinct(checked.doubts),
        verification=(english()("verification.spare"),) if checked.has_spare else (),
        kits=tuple(dict.fromkeys(filter(None, map(kit_of, standards)))),
        date=max(filter(None, map(date_of_use, standards)), default=None),
        earlier=tiers_of(defining, recorded),
    )


def _standards_of(measured: MeasuredStandards) -> list[Standard]:
    """Return each standard that was connected, once."""
    both = (x for c in measured.connections for x in (c.standard, c.through))
    return list(dict.fromkeys(x for x in both if x))


def _warn_of_expiry(standards: Sequence[Standard], measured: MeasuredStandards) -> None:
    """Warn of each kit that is used after the last day on which it is valid."""
    recorded = measured.model.influences.first_day
    uses = dict.fromkeys((kit, date_of_use(x) or recorded) for x in standards if (kit := kit_of(x)))
    issue(*(doubt for use in uses for doubt in doubts_of_expiry(*use)))


def _review(
    measured: MeasuredStandards, method: Method, solve: Solver, solved: MethodOutput
) -> tuple[list[CheckResult], Excess | None, bool]:
    """Refuse a solution that no analyser can have, or else judge it.

    Return the verdicts, any excess, and whether the switch terms must count as doubtful.
    """
    mistake = cache(partial(_find_mistake, measured, solve, solved))
    rows, excess = _judge_output(measured, solve, solved, mistake)
    failed = worst_verdict(rows) == "failed"
    refuse_active_ports(
        measured,
        solved.errors,
        # A failed check says more of a band, and other methods may just have the wrong root there.
        bands=method.port_by_port and not failed,
        is_explained=lambda: failed and bool(mistake()),
    )
    if method.needs_switch_terms:
        # A mix-up that explains the failure has done so better than any other of the switch terms.
        if failed and (found := mistake()) and (found.of_switch or found.fails):
            return rows, excess, measured.enlarge and found.of_switch
        if contradiction := switch.check_switch_terms(
            measured,
            solved.errors,
            lambda other: solve(other).errors,
            mistake,
            with_lines=solved.findings.propagation_constant is not None,
        ):
            return rows + contradiction, excess, measured.enlarge
    for _ in range(REWEIGHTINGS if solved.weighted and excess and not failed else 0):
        assert excess
        with silenced():
            solve(measured.variant(_misfit_from_excess(measured, method, excess)))
            again, better = _judge_output(measured, solve, solve(measured.variant()), mistake)
        rows, excess = (again, better) if better else (rows, excess)
    return rows, excess, False


def _solve_without_erratic_points(measured: MeasuredStandards, solve: Solver) -> MethodOutput:
    """Solve, leaving out any small part of the sweep where a root is too erratic for a sign."""
    cause = "a solved standard is so erratic there that its sign cannot be told"
    erratic = np.zeros(len(measured.frequency), bool)
    while True:
        raised: list[Notice] = []
        try:
            with collecting() as raised:
                solved = solve(measured)
            break
        except UndecidedSignError as refusal:
            if not refusal.erratic:
                raise
            raised = [x for x in raised if x.code == "points_left_out"]  # the rest comes again
            erratic |= np.isin(measured.frequency, refusal.erratic) & measured.usable
            with silenced():  # one note serves for all rounds
                measured.drop_points(erratic, cause)
        finally:
            issue(*raised)
    if erratic.any():
        measured.note_dropped_points(erratic, cause)
    return solved


def _band_of_recordings(measured: MeasuredStandards) -> Band | None:
    """Return the band to which the standards' recordings were cut, if all of them were."""
    bands = [origin_of(c.reading.recording).band for c in measured.connections]
    if len(cut := [band for band in bands if band]) < len(bands):
        return None
    return min(low for low, _ in cut), max(high for _, high in cut)


def _carried_doubts(measured: MeasuredStandards, errors: ErrorModel) -> list[Notice]:
    """Return the doubts that came with the standards and the recordings."""
    sweep = [(measured.frequency[0], measured.frequency[-1])]
    doubts = list(measured.carried)
    for c in measured.connections:
        for reading in c.positions or [c.reading]:
            used = errors.used_traces(reading.ports)
            doubts += recordings.doubts_of_recording(reading.recording, reading.index, used)
    for standard in _standards_of(measured):
        earlier = [] if standard in measured.unknown else inherited_doubts(standard)
        # Nothing has warned of these in this program, perhaps.
        issue(*(x for x in without_unverified(earlier) if overlaps(x, sweep)))
        doubts += [*standard.doubts, *earlier]
    return [doubt for doubt in doubts if overlaps(doubt, sweep)]


def _check_recordings(measured: MeasuredStandards, errors: ErrorModel) -> list[CheckResult]:
    """Check the standards' recordings for wrong headers, wander, transmission and fillers."""
    readings = [r for c in measured.connections for r in c.positions or [c.reading]]
    rows = recordings.check_standards_are_raw(readings)
    rows += dict.fromkeys(
        x for r in readings for x in recordings.check_wander(r, enlarge=measured.enlarge)
    )
    for reading in (r for r in readings if len(r.ports) == 1 < len(r.recorded)):
        found = recordings.check_no_transmission(
            reading, value_of(errors.tracking), errors.ports, measured.usable
        )
        rows += [
            row
            for row in found
            if not any(row.subject == x.subject and row.check == x.check for x in rows)
        ]
    if not errors.is_ideal():
        rows += [
            x
            for r in readings
            for x in recordings.check_constant_traces(r, errors.used_traces(r.ports))
        ]
    return rows


def _judge_output(
    measured: MeasuredStandards,
    solve: Solver,
    solved: MethodOutput,
    mistake: Callable[[], Mistake | None],
) -> tuple[list[CheckResult], Excess | None]:
    """Return the verdicts on a method's residuals, and any excess that explains them."""

    @cache
    def probed() -> Sequence[Residual]:
        with silenced():
            return solve(measured.variant(Probe(len(measured.frequency)))).residuals

    if not solved.residuals:
        return [], None
    stated = repeatability.stated_variances(measured.model.influences, measured.ports)
    return judge_residuals(
        solved.residuals,
        solved.errors.frequency,
        stated[..., measured.usable],
        probed=probed,
        mistake=mistake,
        enlarge=measured.enlarge,
    )


def _find_mistake(
    measured: MeasuredStandards, solve: Solver, solved: MethodOutput
) -> Mistake | None:
    """Return the usual mistake that would explain a method's residuals, if there is one."""
    if not solved.residuals:
        return None
    with silenced():
        found = mix_ups.find_mix_up(
            measured, lambda x: solve(x).residuals, solved.residuals, solved.screen
        )
        return solved.mistake() if solved.mistake and not found else found


def _misfit_from_excess(measured: MeasuredStandards, method: Method, excess: Excess) -> Misfit:
    """Return the excess at the usable points as a misfit on the whole raw sweep."""
    u = np.zeros((len(excess.u), len(measured.frequency)))
    u[:, measured.usable] = excess.u
    return Misfit(u, excess.rough, excess.dof, digest(measured.model.influences.scope, method.name))
