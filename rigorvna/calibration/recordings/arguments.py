"""From what the user gives, to standards of one reference impedance and their measurements."""

from collections.abc import Iterable, Sequence
from typing import TypeAlias

from rigorvna.calibration.recordings.validation import check_ratios
from rigorvna.errors import CalibrationError, RigorError
from rigorvna.instrument.measurement import Definition, Measurement, Recording, as_measurement
from rigorvna.network.impedance import usual_resistance
from rigorvna.network.sparameters import SParameters, as_sparameters, is_network
from rigorvna.notices import warn
from rigorvna.standards.base import Standard
from rigorvna.standards.data import DataStandard, as_standard
from rigorvna.standards.estimates import SlidingLoad
from rigorvna.uncertain import Numbers

# A standard with its recording. A sliding load has one recording for each position.
Pair: TypeAlias = tuple[Definition, Recording | Sequence[Recording]]
Pairs: TypeAlias = Iterable[Pair]
# One recording of all terms, the recordings [forward, reverse], or a matrix at each frequency.
SwitchTerms: TypeAlias = Recording | Sequence[Recording] | Numbers


def parse_pairs(
    given: Sequence[Pair],
) -> list[tuple[Standard, list[Measurement]]]:
    """Turn the user's pairs into standards, each with its measurement or its slide positions."""
    if not given or not all(isinstance(pair, Sequence) and len(pair) == 2 for pair in given):
        raise CalibrationError("expected a list of pairs: each standard with its raw recording")
    z0 = _reference_impedance([x for x, _ in given])
    standards_of: dict[int, Standard] = {}  # one function on two ports is one standard
    pairs = []
    for number, (x, raw) in enumerate(given, 1):
        standard = standards_of.setdefault(id(x), as_standard(x, number, z0))
        if not isinstance(standard, SlidingLoad):
            pairs.append((standard, [as_measurement(raw, standard.band)]))
            check_ratios(pairs[-1][1][0], f"the recording of '{standard.name}'")
            continue
        if not isinstance(raw, list | tuple) or len(raw) < 3:
            raise CalibrationError(f"the sliding load '{standard.name}' needs 3 or more positions")
        pairs.append((standard, [as_measurement(position, standard.band) for position in raw]))
    return pairs


def parse_recording(given: object, argument: str) -> Measurement:
    """Turn an argument into a measurement, and name the argument if it is not a recording."""
    try:
        measurement = as_measurement(given)
    except RigorError as error:
        error.args = (f"{argument}: {error}",)
        raise
    if measurement.band:
        raise CalibrationError(f"{argument}: only the measurement of a standard takes a band")
    return measurement


def _reference_impedance(definitions: Sequence[object]) -> float:
    """Return the z0 of the standards, or else the commonest of the tables, in whatever order."""
    stated = [x.z0 for x in definitions if isinstance(x, Standard)]
    tables = [x for x in definitions if isinstance(x, SParameters) or is_network(x)]
    has_bare = len(stated) + len(tables) < len(definitions)
    tables += [x.data for x in definitions if isinstance(x, DataStandard)]
    found = [usual_resistance(z) for table in tables for z in as_sparameters(table).z0.T]
    commonest = min(found, key=lambda z: (-found.count(z), abs(z - 50), z), default=50.0)
    z0 = stated[0] if stated else commonest
    if set(found) - {z0} and (has_bare or not stated):
        impedances = " and ".join(f"{z:g}" for z in sorted({z0, *found}))
        warn(
            "reference_impedance",
            f"the definitions are for {impedances} ohm; the results, and any standard that is a "
            f"number or a function, are taken to be for {z0:g} ohm. Give each a z0 to choose",
        )
    return z0
