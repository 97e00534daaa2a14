"""Correcting one device, and checking its recording and its result."""

from collections.abc import Sequence
from dataclasses import replace

from rigorvna.calibration import subset
from rigorvna.calibration.admission import check_ratios
from rigorvna.calibration.solution import Solution
from rigorvna.checks import recordings, results, verdicts
from rigorvna.checks.verdicts import CheckResult, warn_of_failures
from rigorvna.errors import CalibrationError, warn
from rigorvna.instrument.measurement import Measurement, Reading
from rigorvna.network.combination import NOT_MEASURED
from rigorvna.network.origin import Origin, origin_of, with_origin
from rigorvna.network.sparameters import SParameters, replaced
from rigorvna.network.sweep import check_same_sweep
from rigorvna.uncertain import Numbers, is_exact
from rigorvna.uncertain.working import vetted

_GAIN = (
    "if it is an active device, say so with active = true; if not, check that each standard was "
    "recorded on the port that it is given for"
)


def corrected(
    solution: Solution, measurement: Measurement, turned: Measurement | None, name: str
) -> tuple[SParameters, list[CheckResult]]:
    """And the checks of the recordings that have not passed."""
    check_ratios(measurement, measurement.raw.name or "the recording")
    if measurement.through is not None:
        raise CalibrationError(
            "`through` is for a standard; take a fixture off a result with `deembed`"
        )
    if flipped := measurement.turned:
        measurement, turned = (
            replace(measurement, turned=False),
            turned and replace(turned, turned=False),
        )
    recorded = [x.raw for x in (measurement, turned) if x]
    if (points := subset.points_of(recorded[0], solution.sweep)) is not None:
        for raw in recorded[1:]:
            check_same_sweep(
                raw.frequency, raw.name or "raw_reversed", recorded[0].frequency, "the recording"
            )
        measurement = subset.filled(measurement, solution.sweep)
        turned = turned and subset.filled(turned, solution.sweep)
    readings = [solution.reading(measurement, name or "DUT")]
    if flipped and len(readings[0].ports) != 2:
        raise CalibrationError(f"{readings[0].name}: only a two-port can be turned round")
    _warn_of_omissions(solution, readings[0])
    if turned is not None:
        if solution.method != "one-path" or len(readings[0].ports) != 2:
            raise CalibrationError("raw_reversed is for a two-port and the method one-path")
        readings.append(solution.reading(turned, f"{name or 'DUT'} reversed"))
    errors = solution.condenser.for_next_device(solution.errors)
    s = solution.corrected(errors, readings[0], readings[1] if turned else None)
    s = s[:, ::-1, ::-1] if flipped else s
    rows = []
    for reading in (replace(x, recording=raw) for x, raw in zip(readings, recorded, strict=True)):
        rows += recordings.of_sweeps(reading, enlarge=solution.enlarge)
        rows += [] if solution.second_tier else recordings.of_header(reading)
        rows += (
            [] if errors.is_ideal() else recordings.of_traces(reading, errors.used(reading.ports))
        )
    result = SParameters(errors.frequency, vetted(s), z0=solution.z0, name=name)
    result = result if points is None else subset.selected(result, points[solution.usable])
    return with_origin(result, Origin(corrected="it is a result of RigorVNA")), rows


def _warn_of_omissions(solution: Solution, reading: Reading) -> None:
    """Those that matter for this device, and did not for the standards."""
    figures, effects = solution.model.influences.figures, ["connector", "cable"]
    named = figures.omissions(
        ["noise"] * any(len(x) == 1 for x in solution.sweeps.values()) + effects,
        solution.errors.ports,
    )
    single = len(reading.sweeps) == 1 and is_exact(reading.recording.s)
    missing = figures.omissions(["noise"] * single + effects, reading.ports)
    if new := [
        x for x in missing if x not in named and x.split()[0] not in {y.split()[0] for y in named}
    ]:
        warn(
            f"the instrument has no figures for {', '.join(new)}, taken here as perfect for a DUT"
            f"{' of a single sweep' * any('noise' in x for x in new)}: its result looks more "
            "precise than it is"
        )


def checked(
    solution: Solution, result: SParameters, *, active: bool, reciprocal: bool
) -> tuple[SParameters, list[CheckResult]]:
    """The result with any misfit of its own."""
    s: Numbers = result.s
    rows, name = [], result.name or "DUT"
    if reciprocal and any(x.group == NOT_MEASURED for x in result.s.inputs()):
        message = "it was measured in one direction only"
        rows.append(
            verdicts.result(name, "reciprocity", "not checked", result.frequency, None, message)
        )
    elif reciprocal and result.ports > 1:
        row, s = results.reciprocity(s, result.frequency, name, enlarge=solution.enlarge)
        rows.append(row)
    if not active:
        row, s = results.passivity(s, result.frequency, name, _GAIN, enlarge=solution.enlarge)
        rows.append(row)
    if s is not result.s:
        result = with_origin(replaced(result, s=vetted(s)), origin_of(result))
    return result, rows


def warn_of(solution: Solution, rows: Sequence[CheckResult], *, listed: bool = True) -> None:
    """Unless the rows are `listed` elsewhere, a misfit of the device itself is named too."""
    warn_of_failures(rows)
    for row in rows:
        if row.verdict == "enlarged" and not (
            solution.enlarge and (listed or row.check == "wander")
        ):
            warn(row.message if row.subject in row.message else f"{row.subject}: {row.message}")
