"""Where the reference plane of a job's results is, in a customer's words."""

from rigorvna.calibration.result import solution_of
from rigorvna.jobs.read import description
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.job import Job
from rigorvna.standards.base import Standard, UniformLine
from rigorvna.standards.models import length_of
from rigorvna.uncertain import value_of
from rigorvna.words import Words


def plane_text(words: Words, job: Job, setup: Setup) -> str:
    """Say where the calibration has its reference plane."""
    method = solution_of(setup.calibration).method
    if not method.takes_standards:
        return words("plane.analyser")
    used = [setup.kit[name] for name, _ in setup.standards] if setup.kit else []
    in_guide = any(isinstance(x, description.WAVEGUIDES) for x in used)
    plane = words("plane.flanges" if in_guide else "plane.test_ports")
    if not method.uses_lines:
        return plane
    if not (table := description.calibration_table(job, setup)):
        return words("plane.stored")
    if table.get("reference_plane") != "ends":
        if (length := _length_of_thru(used)) is None:
            plane = words("plane.centre")
        elif length:
            plane = words("plane.centre_at", length=words.figure(f"{1e3 * length / 2:.6g} mm"))
    if shift := description.shift_text(table):
        return words.sentences([plane, words("plane.shifted", shift=words.figure(shift))])
    return plane


def _length_of_thru(used: list[Standard]) -> float | None:
    """Return the length in metres of the first line, which is the thru; None if it is not known."""
    first = next((x for x in used if isinstance(x, UniformLine)), None)
    return None if first is None else float(value_of(length_of(first)).real)
