"""The standards' models, as a calibration asks them. The public classes show only their figures."""

# ruff: noqa: SLF001
import datetime as dt

from rigorvna.errors import CalibrationError
from rigorvna.network.waves import PortTwoPort
from rigorvna.notices import Notice
from rigorvna.standards.base import Standard, UniformLine
from rigorvna.standards.estimates import UnknownThru
from rigorvna.uncertain import Array, Number, Numbers
from rigorvna.uncertain.record.marks import KitFacts


def definition_of(standard: Standard, frequency: Array) -> Numbers:
    """Return a standard's S-matrices, of shape `(points, ports, ports)`, without its ageing."""
    return standard._with_marks(standard._s(frequency))


def ageing_of(standard: Standard, frequency: Array, recorded: dt.date | None) -> Number:
    """Return the change of a standard's S-matrices by its stated day of use, or else `recorded`."""
    if used := standard._used or recorded:
        return standard._ageing(frequency, used)
    if standard._ages():
        raise CalibrationError(
            f"the ageing of '{standard.name}' needs the date of its use. In a job, give `date` "
            'under [calibration] or [certificate]; in Python, use kit.on("2026-03-01"). Or give '
            "the recordings their time, with its date"
        )
    return 0.0


def date_of_use(standard: Standard) -> dt.date | None:
    """Return the day on which the standard is stated to be used."""
    return standard._used


def kit_of(standard: Standard) -> KitFacts | None:
    return standard._kit


def put_in_kit(standard: Standard, kit: KitFacts) -> None:
    """Make a new standard, and the inputs of its figures, those of a kit."""
    standard._set(_kit=kit)
    standard._with_marks(vars(standard))


def port_count(standard: Standard, frequency: Array) -> int:
    return standard._port_count(frequency)


def is_flush(standard: Standard) -> bool:
    """Say whether the standard is no object at all, but the two test ports joined."""
    return standard._is_flush()


def port_cutoff(standard: Standard) -> float | None:
    """Return the cut-off in Hz of the test port that it fits: 0 for TEM, None if unstated."""
    return standard._port_cutoff()


def own_cutoff(standard: UniformLine | UnknownThru) -> float | None:
    """Return the standard's own cut-off in Hz: 0 for TEM, None if unstated."""
    return standard._cutoff()


def length_of(line: UniformLine) -> Number:
    return line._length()


def gamma_of(line: UniformLine, frequency: Array) -> Numbers:
    """Return the propagation constant that the line's definition gives, in 1/m."""
    return line._constants(frequency)[0]


def impedance_of(line: UniformLine, frequency: Array, gamma: Numbers) -> Numbers | None:
    """Return a line's impedance, given its measured propagation constant; None if not stated."""
    return line._impedance(frequency, gamma)


def ends_of(line: UniformLine, frequency: Array) -> PortTwoPort | None:
    """Return the two-port of the flaw at each end of a line, or None if there is no flaw."""
    return line._ends(frequency)


def figures_with_u(standard: Standard) -> tuple[str, ...]:
    """Return the names of the figures that were given with an uncertainty, even of 0."""
    return standard._stated


def inherited_doubts(standard: Standard) -> list[Notice]:
    """Return the doubts of the earlier results from which the standard is defined."""
    return standard._inherited_doubts()
