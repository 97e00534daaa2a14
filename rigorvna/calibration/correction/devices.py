"""Correcting one device, and checking its recording and its result."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple, cast

from rigorvna.calibration.correction import subset
from rigorvna.calibration.correction.fixtures import Fixtures, remove_fixtures
from rigorvna.calibration.recordings import omissions
from rigorvna.calibration.recordings.ports import Numbering
from rigorvna.calibration.recordings.validation import check_ratios
from rigorvna.calibration.solution import Solution
from rigorvna.checks import recordings, results, verdicts
from rigorvna.checks.verdicts import CheckResult, doubts_of_checks
from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Measurement, Reading
from rigorvna.network.combination import NOT_MEASURED, combine
from rigorvna.network.origin import CORRECTED_HERE, Origin, origin_of, with_origin
from rigorvna.network.sparameters import SParameters, copy_sparameters_with
from rigorvna.network.sweep import Band, check_same_sweep, common_band
from rigorvna.network.tiers import tiers_of, with_tier
from rigorvna.notices import Notice, issue, warn, watching
from rigorvna.notices.record import EVERY_TRANSMISSION, overlaps
from rigorvna.uncertain import Numbers, is_exact
from rigorvna.uncertain.internal import skip_linearity_test

_GAIN = (
    "if it is an active device, say so with active = true; if not, check that each standard was "
    "recorded on the port that it is given for"
)


class DeviceConnection(NamedTuple):
    """One connection of a device."""

    measurement: Measurement
    reversed: Measurement | None = None  # for one-path: the device turned round


class Correction(NamedTuple):
    """A device's result, with all its doubts, and the checks of it and of its recordings."""

    result: SParameters
    checks: list[CheckResult]
    filled: set[str]  # the traces that hold a constant, named as in their files


def correct_device(
    solution: Solution,
    connections: Sequence[DeviceConnection],
    name: str,
    *,
    active: bool,
    reciprocal: bool,
    band: Band | None = None,
    fixtures: Fixtures | None = None,
    predicted: bool = False,
) -> Correction:
    """Correct each connection, combine the results, check them, and give them their doubts.

    The checks see only the device's `band`, and the device without its `fixtures`. A recording that
    is only `predicted` is not checked.
    """
    each, rows, readings, of_fixtures = [], [], [], list[Notice]()
    with watching() as raised:
        for number, connection in enumerate(connections, 1):
            own = f"{name} {number}" if len(connections) > 1 else name
            result, found = _correct_connection(solution, *connection, own, band)
            each.append(result)
            readings += found
        for reading in () if predicted else readings:
            rows += _check_recording(solution, reading)
            _note_recording_of_standard(solution, reading)
            _warn_of_unknown_switch(solution, reading)
        if len(each) > 1:
            result, rows = combine(each, name=name), [x._replace(subject=name) for x in rows]
            ways = tuple(dict.fromkeys(way for x in each for way in origin_of(x).placements))
            result = with_origin(result, origin_of(result)._replace(placements=ways))
        if fixtures and any(fixtures):
            result, of_fixtures = remove_fixtures(result, fixtures)
        result, of_result = _check_result(solution, result, active=active, reciprocal=reciprocal)
        issue(*doubts_of_checks(rows + of_result, enlarge=solution.enlarge))
    doubts = [*_doubts_from_set_up(solution, readings, result), *of_fixtures, *raised]
    filled: set[str] = set()
    for reading in readings:
        used = solution.errors.used_traces(reading.ports)
        doubts += recordings.doubts_of_recording(reading.recording, reading.index, used)
        if any(row.check == "constant trace" for row in rows):
            filled.update(*recordings.constant_traces(reading, used).values())
    others = tiers_of(fixtures, [reading.recording for reading in readings])
    tier = solution.tier(rows + of_result, others)
    return Correction(with_tier(result, tier, doubts), rows + of_result, filled)


def _correct_connection(
    solution: Solution,
    measurement: Measurement,
    turned: Measurement | None,
    name: str,
    band: Band | None,
) -> tuple[SParameters, list[Reading]]:
    """Return the result, and the readings with their recordings as these were given."""
    check_ratios(measurement, measurement.raw.name or "the recording")
    if measurement.through is not None:
        raise CalibrationError(
            "`through` is for a standard; take a fixture off a result with `deembed`"
        )
    if measurement.band or (turned and turned.band):
        raise CalibrationError("a Measurement's `band` says where a standard is used, not a device")
    if flipped := measurement.turned:
        measurement, turned = (
            replace(measurement, turned=False),
            turned and replace(turned, turned=False),
        )
    recorded = [
        cast(SParameters, subset.cut_measurement(x, solution.band, band).raw)
        for x in (measurement, turned)
        if x
    ]
    points = subset.points_in_sweep(recorded[0], solution.sweep, common_band(solution.band, band))
    if points is not None:
        for raw in recorded[1:]:
            check_same_sweep(
                raw.frequency, raw.name or "raw_reversed", recorded[0].frequency, "the recording"
            )
    measurement = subset.fit_to_sweep(measurement, recorded[0], solution, fill=points is not None)
    turned = turned and subset.fit_to_sweep(turned, recorded[-1], solution, fill=points is not None)
    readings = [solution.reading_of(measurement, name or "DUT")]
    if flipped and len(readings[0].ports) != 2:
        raise CalibrationError(f"{readings[0].name}: only a two-port can be turned round")
    if turned is not None:
        if not solution.method.takes_reversed or len(readings[0].ports) != 2:
            raise CalibrationError("raw_reversed is for a two-port and the method one-path")
        readings.append(solution.reading_of(turned, f"{name or 'DUT'} reversed"))
    errors = solution.shared_errors
    s = solution.correct_reading(errors, readings[0], readings[1] if turned else None)
    s = s[:, ::-1, ::-1] if flipped else s
    result = SParameters(errors.frequency, skip_linearity_test(s), z0=solution.z0, name=name)
    result = result if points is None else subset.select_points(result, points[solution.usable])
    readings = [replace(x, recording=raw) for x, raw in zip(readings, recorded, strict=True)]
    ports = (solution.numbering or Numbering()).on_analyser(readings[0].ports)
    ports = ports[::-1] if flipped else ports
    placements = (ports, ports[::-1]) if turned else (ports,)
    origin = Origin(corrected=CORRECTED_HERE, placements=placements)
    return with_origin(result, origin), readings


def _check_recording(solution: Solution, reading: Reading) -> list[CheckResult]:
    """Check a device's recording, and return the checks that have not passed."""
    rows = recordings.check_wander(reading, enlarge=solution.enlarge)
    if not solution.method.takes_standards:
        return rows + recordings.check_corrected_data(reading)
    if not solution.second_tier:
        rows += recordings.check_is_raw(reading)
    if not solution.errors.is_ideal():
        rows += recordings.check_constant_traces(
            reading, solution.errors.used_traces(reading.ports)
        )
    return rows


def _note_recording_of_standard(solution: Solution, reading: Reading) -> None:
    """Say so if a device's recording is that of a standard, whose errors it then shares."""
    if solution.sweeps.get(reading.sweeps[0]) == reading.sweeps:
        warn(
            "recording_of_standard",
            f"{reading.name}: its recording has the very same numbers as that of a standard, and "
            "is taken as the same connection. Their errors may cancel, so the uncertainty is not "
            "that of a new measurement",
        )


def _warn_of_unknown_switch(solution: Solution, reading: Reading) -> None:
    """Warn of a device's raw ratios, where the standards' raw waves left the switch unknown."""
    unknown = solution.switch_free and solution.model.switch_terms is None
    in_ratios = len(reading.ports) > 1 and not origin_of(reading.recording).switch_free
    if unknown and in_ratios and solution.method.complete and not solution.model.forward_only:
        warn(
            "no_switch_terms",
            f"{reading.recording.name or reading.name} holds ratios, but the standards were "
            "recorded as waves and without switch terms: unless these ratios are free of the "
            "switch already, the result is wrong by more than its uncertainty shows",
        )


def _doubts_from_set_up(
    solution: Solution, readings: Sequence[Reading], result: SParameters
) -> list[Notice]:
    """Return the doubts of the calibration and of the instrument that concern this device."""
    ports, figures = readings[0].ports, solution.model.influences.figures
    single = any(len(x.sweeps) == 1 and is_exact(x.recording.s) for x in readings)
    crosstalk = solution.method.feels_crosstalk(len(ports))
    named = omissions.effects_left_out(solution.doubts)
    own = solution.effects_left_out(ports, noise=single)
    missing = [x for x in named if crosstalk or omissions.effect_of(x) != "crosstalk"]
    doubts = omissions.doubt_of_effects(list(dict.fromkeys(missing + own)))
    if set(own) - set(named):  # they did not matter for the standards
        issue(*doubts)
    of_figures = omissions.doubts_of_figures(figures, noise=single, crosstalk=crosstalk)
    issue(*(doubt for doubt in of_figures if doubt not in solution.doubts))

    sweep = [(result.frequency[0], result.frequency[-1])]
    doubts += [
        doubt
        for doubt in solution.doubts
        if not omissions.effects_left_out([doubt])
        and set(doubt.ports or ports) & set(ports)
        and overlaps(doubt, sweep)
        and (len(ports) > 1 or doubt.parameters != EVERY_TRANSMISSION)
    ]
    return doubts + of_figures


def _check_result(
    solution: Solution, result: SParameters, *, active: bool, reciprocal: bool
) -> tuple[SParameters, list[CheckResult]]:
    """Return the result with any misfit of its own, and its checks."""
    s: Numbers = result.s
    rows, name = [], result.name or "DUT"
    if reciprocal and any(x.group == NOT_MEASURED for x in result.s.inputs()):
        message = "it was measured in one direction only"
        rows.append(
            verdicts.make_check_result(
                name, "reciprocity", "not checked", result.frequency, None, message
            )
        )
    elif reciprocal and result.ports > 1:
        row, s = results.check_reciprocity(s, result.frequency, name, enlarge=solution.enlarge)
        rows.append(row)
    if not active:
        row, s = results.check_passivity(s, result.frequency, name, _GAIN, enlarge=solution.enlarge)
        rows.append(row)
    if s is not result.s:
        result = with_origin(
            copy_sparameters_with(result, s=skip_linearity_test(s)), origin_of(result)
        )
    return result, rows
