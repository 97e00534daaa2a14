"""Where the reference plane of a job's results is, in a customer's words."""

from rigorvna.calibration.result import solution_of
from rigorvna.jobs.read import description
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.job import Job
from rigorvna.standards.base import Standard, UniformLine
from rigorvna.standards.models import length_of
from rigorvna.uncertain import value_of

_AT_TEST_PORTS = (
    "Where the item meets the calibrated test ports, such as the mating plane of its connectors."
)
_AT_FLANGES = "The faces of the item's waveguide flanges, where it meets the calibrated test ports."
_OF_ANALYSER = (
    "The test ports at which the analyser's own calibration was made. Everything beyond them is "
    "part of the results."
)
_CENTRE = (
    "The centre of the calibration's thru. That is half of the thru's length beyond each test "
    "port, and so much line is not part of the results."
)
_CENTRE_AT = (
    "The centre of the calibration's thru. That is {length} mm beyond each test port, and so much "
    "line is not part of the results."
)
_STORED = "The plane that was chosen when the calibration was made with lines."
_SHIFTED = "From there, the plane is moved along the line by {shift} towards the item."


def plane_text(job: Job, setup: Setup) -> str:
    """Say where the calibration has its reference plane."""
    method = solution_of(setup.calibration).method
    if not method.takes_standards:
        return _OF_ANALYSER
    used = [setup.kit[name] for name, _ in setup.standards] if setup.kit else []
    in_guide = any(isinstance(x, description.WAVEGUIDES) for x in used)
    plane = _AT_FLANGES if in_guide else _AT_TEST_PORTS
    if not method.uses_lines:
        return plane
    if not (table := description.calibration_table(job, setup)):
        return _STORED
    if table.get("reference_plane") != "ends":
        if (length := _length_of_thru(used)) is None:
            plane = _CENTRE
        elif length:
            plane = _CENTRE_AT.format(length=f"{1e3 * length / 2:.6g}")
    if shift := description.shift_text(table):
        return f"{plane} {_SHIFTED.format(shift=shift)}"
    return plane


def _length_of_thru(used: list[Standard]) -> float | None:
    """Return the length in metres of the first line, which is the thru; None if it is not known."""
    first = next((x for x in used if isinstance(x, UniformLine)), None)
    return None if first is None else float(value_of(length_of(first)).real)
