"""The standards as they were measured: what every method starts from."""

from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from copy import copy
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import NamedTuple, TypeVar, cast

import numpy as np

from rigorvna.calibration.recordings.arguments import (
    Pairs,
    SwitchTerms,
    parse_pairs,
    parse_recording,
)
from rigorvna.calibration.recordings.bands import band_of_pair, check_covers_band, whole_sweep
from rigorvna.calibration.recordings.courses import Courses
from rigorvna.calibration.recordings.ports import Numbering, check_single_ended, find_odd_file
from rigorvna.calibration.recordings.validation import (
    check_overlap,
    check_ratios,
    check_recording,
    warn_of_exchanged_ports,
)
from rigorvna.checks.recordings import doubts_of_recording
from rigorvna.errors import CalibrationError
from rigorvna.instrument.figures import Figures, Instrument
from rigorvna.instrument.influences import Influences
from rigorvna.instrument.measurement import (
    Definition,
    Measurement,
    Reading,
    Recording,
    check_same_impedance,
    recorded_numbers,
    recording_at,
)
from rigorvna.instrument.misfit import Misfit
from rigorvna.instrument.model import MeasurementModel
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import Band, bands_of, bands_text, points_in_band
from rigorvna.network.waves import PortTwoPort, matrix, submatrix
from rigorvna.notices import Notice, collecting, issue, warn
from rigorvna.standards.base import NotStated, Standard, is_zero
from rigorvna.standards.data import as_standard
from rigorvna.standards.estimates import Line, SlidingLoad, asymmetry_of, stated_asymmetry
from rigorvna.standards.exactness import ExactPart, exact_part
from rigorvna.standards.models import ageing_of, definition_of, is_flush, port_count, port_cutoff
from rigorvna.uncertain import (
    Array,
    Number,
    Numbers,
    Uncertain,
    as_number,
    digest,
    is_exact,
    value_of,
)
from rigorvna.uncertain.moving import at_index

_Swept = TypeVar("_Swept", bound=Number | PortTwoPort | None)
_Number = TypeVar("_Number", bound=Number)


@dataclass(frozen=True, eq=False)
class Connection:
    """One standard on one or two ports. Its arrays cover the whole sweep."""

    standard: Standard
    reading: Reading
    measured: "MeasuredStandards"
    positions: tuple[Reading, ...] = ()  # of a sliding load, the first of which is `reading`
    through: Standard | None = None  # the two-port behind which it was
    turned: bool = False
    band: Band | None = None  # where it is used, unless that is the whole sweep

    @property
    def ports(self) -> tuple[int, ...]:
        return self.reading.ports

    @property
    def name(self) -> str:
        return f"'{self.standard.name}'"

    @cached_property
    def raw(self) -> Numbers:
        """The raw ratios, without the instrument's influences."""
        return self.measured.model.ratios(self.reading)

    @cached_property
    def adapter(self) -> PortTwoPort | None:
        """The two-port of the cable and the connector on each port, or None if they are perfect."""
        return self.measured.model.adapter(self.reading)

    @cached_property
    def embedded(self) -> Numbers:
        """The definition, as the error box sees it through cable and connector."""
        return self.through_adapter(self.measured.definition(self.standard))

    @cached_property
    def asymmetry(self) -> Number:
        """What a one-port reflects here beyond what it does on the first of its ports."""
        measured, port = self.measured, self.ports[0]
        if not stated_asymmetry(self.standard) or port == min(measured.ports_of(self.standard)):
            return 0.0
        further = measured.ports.index(port) - 1
        return as_number(measured.asymmetry(self.standard, further))[:, None, None]

    def through_adapter(self, s: Numbers) -> Numbers:
        """Return the standard's S-parameters as the error box sees them on this port."""
        s = s if is_zero(self.asymmetry) else s + self.asymmetry
        return s if self.adapter is None else self.adapter.embed(s)


class _Use(NamedTuple):
    """What every part of the sweep knows of a connection, even if it does not use it."""

    standard: Standard
    through: Standard | None
    ports: tuple[int, ...]
    band: Band | None


class MeasuredStandards:
    """The standards with their recordings, checked against each other, and the usable points.

    If they have bands, a method works on each part of the sweep in turn; see `parts.py`.
    """

    def __init__(
        self,
        standards: Pairs,
        instrument: Instrument | None,
        switch_terms: SwitchTerms | None = None,
        *,
        enlarge: bool,
        forward_only: bool = False,
        general: bool = False,
    ) -> None:
        if not isinstance(enlarge, bool | np.bool_):
            raise CalibrationError(f"enlarge is True or False, not {enlarge!r}")
        self.enlarge, self._forward_only = bool(enlarge), forward_only
        if not isinstance(instrument, Instrument | None):
            raise CalibrationError("`instrument` must be an Instrument; see `load_instrument`")
        self.figures = Figures(instrument or Instrument())
        given = list(standards)
        pairs = self._place_standards(parse_pairs(given))
        first = cast(SParameters, pairs[0][1][0].raw)
        self.sweep, self._first = whole_sweep(pairs)  # of which `frequency` may be a part
        self.start_afresh(self.sweep)
        self.courses = Courses()  # of the roots, which all parts share
        self.raw_z0 = complex(first.z0.flat[0])
        self.z0 = pairs[0][0].z0
        for standard, _ in pairs:
            if standard.z0 != self.z0:
                raise CalibrationError(
                    f"'{pairs[0][0].name}' is defined for z0 = {self.z0:g} ohm and "
                    f"'{standard.name}' for {standard.z0:g} ohm: give all standards one z0"
                )
        self.unknown = {x for x, own in pairs if not (x.known and own[0].known)}
        self._two_ports: dict[int, Standard] = {
            id(x): standard for (x, _), (standard, _) in zip(given, pairs, strict=True)
        }
        if not general and (behind := [x.name for x, own in pairs if own[0].through is not None]):
            raise CalibrationError(
                f"'{behind[0]}' is measured through a two-port, which needs the method general"
            )
        self.ports = tuple(sorted({p for _, recordings in pairs for p in _ports_of(recordings[0])}))
        self.connections = [c for pair in pairs for c in self._make_connections(*pair)]
        self.is_banded = any(c.band for c in self.connections)
        self._uses = [_Use(c.standard, c.through, c.ports, c.band) for c in self.connections]

        readings = [r for c in self.connections for r in c.positions or [c.reading]]
        self.sweeps: dict[str, tuple[str, ...]] = {}
        for reading in readings:
            check_overlap(reading, self.sweeps)
            self.sweeps |= dict.fromkeys(reading.sweeps, reading.sweeps)
        _check_ports_differ(self.connections)
        # Where a line is shorter than the thru, the thru has a length too.
        relative = any(isinstance(x, Line) and value_of(x.length) < 0 for x, _ in pairs)
        influences = Influences(
            self.figures,
            self.frequency,
            scope=digest(*sorted({reading.id for reading in readings})),
            start=min((r.time for r in readings if r.time is not None), default=None),
            end=max((r.time for r in readings if r.time is not None), default=None),
            flush=frozenset(
                c.reading.id
                for c in self.connections
                if is_flush(c.standard) and not relative and c.standard not in self.unknown
            ),
        )
        switch = None if switch_terms is None else self._parse_switch_terms(switch_terms)
        self.model = MeasurementModel(
            influences, self.ports, switch, forward_only=forward_only, enlarge=self.enlarge
        )

    def start_afresh(self, frequency: Array) -> None:
        """Set the frequencies, at which no method has done anything yet."""
        self.frequency = frequency
        self.usable = np.ones(len(frequency), bool)
        self.poor = ~self.usable  # where the standards determine the terms poorly
        self.exact: dict[str, None] = {}  # what the method takes as exact, beside definitions
        self.found: dict[Standard, str] = {}  # a direction of a standard that the method finds
        self.carried: list[Notice] = []  # the doubts of the switch terms and the isolation
        self._used: dict[Standard, tuple[Numbers, Array]] = {}  # each definition, and its sweep
        self._definitions: dict[Standard, Numbers] = {}
        self._ageing: dict[Standard, Number] = {}
        self._previews: dict[Standard, tuple[Numbers, list[Notice]]] = {}

    def variant(
        self,
        misfit: Misfit | None = None,
        exchanged: Mapping[Connection, Standard] | None = None,
        *,
        switch_terms: Numbers | None = None,
    ) -> "MeasuredStandards":
        """Return the same recordings, with a misfit, other standards or other switch terms."""
        other = copy(self)
        other.model, other.exact, other.carried = replace(self.model, misfit=misfit), {}, []
        if switch_terms is not None:
            other.model = replace(other.model, switch_terms=switch_terms)
        other.connections = [
            replace(c, measured=other, standard=(exchanged or {}).get(c, c.standard))
            for c in self.connections
        ]
        return other

    def number_repeated_thrus(self) -> None:
        """Name each further connection of a thru by its number, for the budget and the checks."""
        counts: Counter[tuple[frozenset[int], str]] = Counter()
        for k, c in enumerate(self.connections):
            counts[thru := (frozenset(c.ports), c.name)] += 1
            if len(c.ports) == 2 and counts[thru] > 1:
                name = f"{c.reading.name}, connection {counts[thru]}"
                self.connections[k] = replace(c, reading=replace(c.reading, name=name))

    def _place_standards(
        self, pairs: list[tuple[Standard, list[Measurement]]]
    ) -> list[tuple[Standard, list[Measurement]]]:
        """Settle how the ports are numbered, and put each standard on those that its file names."""
        self.numbering = Numbering.of([x for _, own in pairs for x in own])
        place = partial(self.numbering.place_standard, forward_only=self._forward_only)
        placed = [(standard, list(map(place, own))) for standard, own in pairs]
        self._odd_file = find_odd_file([own[0] for _, own in pairs], [own[0] for _, own in placed])
        return placed

    @contextmanager
    def naming_odd_file(self) -> Iterator[None]:
        """Add to the block's refusal the file that the headers put on other ports than the rest."""
        try:
            yield
        except CalibrationError as error:
            if self._odd_file:
                error.args = (f"{error}; {self._odd_file}",)
            raise

    def _reading_of(
        self,
        measurement: Measurement,
        ports: Sequence[int],
        name: str,
        calibrated: tuple[int, ...] = (),
    ) -> Reading:
        """Return the reading of these ports, and refuse a file that names other ones."""
        self.numbering.check_covers(measurement.raw, tuple(ports))
        held = self.numbering.held(measurement.raw)
        reading = Reading.of(measurement, ports, name, calibrated, held)
        # With the sweep, its id stays the same if its recording is cut to a part.
        whole = len(reading.recording) == len(self.sweep)
        return replace(reading, sweep=reading.recording.frequency if whole else self.sweep)

    def _make_connections(
        self, standard: Standard, recordings: list[Measurement]
    ) -> list[Connection]:
        """Return one connection for a two-port standard, and one on each port for a one-port."""
        band = band_of_pair(standard, recordings)
        for measurement in recordings:
            self.check_sweep(measurement, f"the recording of '{standard.name}'", band)
        frequency = self.sweep[points_in_band(self.sweep, band)] if band else self.sweep
        if all(len(x.raw.frequency) == len(frequency) == len(self.sweep) for x in recordings):
            band = None
        first = recordings[0]
        count = port_count(standard, frequency if frequency.size else np.array(band)[:1])
        if first.ports is None and first.raw.ports > count == 2:
            raise CalibrationError(
                f"'{standard.name}' was recorded on {first.raw.ports} ports: say on which two it "
                "was, with ports"
            )
        ports = _ports_of(first)
        if count == 2 and len(ports) != 2:
            raise CalibrationError(
                f"'{standard.name}' is a two-port standard, and {first.raw.name or 'its recording'}"
                f" is given for {len(ports)} port(s)"
            )
        if count == 2 and not self._forward_only:
            warn_of_exchanged_ports(first, self.ports)
        through = (
            None
            if first.through is None
            else self._through_standard(first.through, standard, count, frequency)
        )
        connections = []
        for own in [ports] if count == 2 else [(port,) for port in ports]:
            name = standard.name + (f" on port {ports[0]}" if len(ports) == 1 else "")
            name += f" through {through.name}" if through else ""
            if count == 2 and ports != (1, 2):
                name += f" on ports {ports[0]} and {ports[1]}"
            readings = tuple(self._reading_of(m, own, name, self.ports) for m in recordings)
            positions = readings if isinstance(standard, SlidingLoad) else ()
            connections.append(
                Connection(standard, readings[0], self, positions, through, first.turned, band)
            )
        return connections

    def cut_recording(self, raw: SParameters) -> SParameters:
        """Return a recording at the frequencies of this part."""
        return recording_at(raw, self.frequency) if self.is_banded else raw

    def _through_standard(
        self, given: Definition, standard: Standard, count: int, frequency: Array
    ) -> Standard:
        """Return, as a standard, the two-port through which a one-port was measured."""
        through = self._two_ports.setdefault(
            id(given), as_standard(given, len(self._two_ports) + 1, self.z0)
        )
        if count != 1 or port_count(through, frequency) != 2 or through.z0 != self.z0:
            raise CalibrationError(
                f"'{standard.name}' is measured through '{through.name}': the first must be a "
                "one-port, and the second a two-port of the same z0"
            )
        if not through.known:
            self.unknown.add(through)
        return through

    def check_sweep(
        self, measurement: Measurement, otherwise: str, band: Band | None = None
    ) -> None:
        """Check that a recording has the frequencies and the impedance of the first one.

        `otherwise` names it in a message, if it has no name of its own. Only its `band` matters.
        """
        if band is None:
            check_recording(measurement, otherwise, self.sweep, self._first, self.raw_z0)
            return
        raw = measurement.raw
        check_covers_band(raw.frequency, raw.name or otherwise, band, self.sweep, self._first)
        z0 = np.atleast_2d(raw.z0)[0]
        check_same_impedance(z0, raw.name or otherwise, self.raw_z0, self._first)

    def _parse_switch_terms(self, given: SwitchTerms) -> Numbers:
        """Return the switch terms, in any form that the user may give, as one matrix."""
        count = len(self.ports)
        if isinstance(given, Uncertain | np.ndarray):  # as `terms.switch_terms()` gives them
            given = SParameters(self.frequency, given, z0=self.raw_z0, name="the switch terms")
        parts = given if isinstance(given, list | tuple) else [given]
        recordings = [parse_recording(part, "switch_terms") for part in parts]
        for recording in recordings:
            check_ratios(recording, recording.raw.name or "the recording of the switch terms")
            self.check_sweep(recording, "the switch terms")
            check_single_ended(recording.raw)
            self._check_not_a_thru(recording, "the switch terms")
            self._carry_doubts(recording)
        if [recording.raw.ports for recording in recordings] == [1, 1] and count == 2:
            self.numbering.check_directions([x.raw for x in recordings], self.ports)
            forward, reverse = (
                recorded_numbers(recording.raw, enlarge=self.enlarge)[:, 0, 0]
                for recording in recordings
            )
            zero = np.zeros(len(self.frequency))
            terms = matrix(zero, reverse, forward, zero)
        else:
            raw = recordings[0].raw
            if len(recordings) > 1:
                raw = Measurement([recording.raw for recording in recordings]).raw
            if raw.ports == 1 or (raw.ports != count and raw.ports < self.ports[-1]):
                raise CalibrationError(
                    f"{raw.name or 'the switch terms'}: expected a {max(count, 2)}-port recording "
                    "with the forward term in S21 and the reverse in S12, or for two ports the "
                    "pair of one-port recordings [forward, reverse]"
                )
            measurement = self._with_port_order(replace(recordings[0], raw=raw), "the switch terms")
            index = self._reading_of(measurement, self.ports, "the switch terms").index
            terms = submatrix(recorded_numbers(raw, enlarge=self.enlarge), index) * (
                1 - np.eye(count)
            )
        return value_of(terms) if is_exact(terms) else terms

    def _check_not_a_thru(self, measurement: Measurement, role: str) -> None:
        """Refuse a thru's recording that is given as the switch terms or the isolation too."""
        raw = cast(SParameters, measurement.raw)
        for thru in self.two_ports:
            if np.array_equal(thru.reading.recording.s.value, raw.s.value):
                raise CalibrationError(
                    f"{raw.name or role}: this is the recording of {thru.name}, and "
                    f"cannot be {role} too"
                )

    def _with_port_order(self, measurement: Measurement, role: str) -> Measurement:
        """Give a recording of all ports these ports in ascending order, unless it names its own."""
        raw = measurement.raw
        if measurement.ports is not None or origin_of(raw).ports or raw.ports != len(self.ports):
            return measurement
        orders = {c.reading.recorded for c in self.connections}
        orders = {order for order in orders if len(order) == len(self.ports)}
        if orders and self.ports not in orders:
            warn(
                "port_order",
                f"{measurement.raw.name or role} is read with its ports in the order {self.ports}, "
                f"whereas the standards' recordings have {min(orders)}: check that this is right",
            )
        return replace(measurement, ports=self.ports)

    def isolation(self, given: Recording | None) -> Numbers | None:
        """Return the leakage between all ports, from a recording in which nothing connects them."""
        if given is None:
            return None
        measurement = parse_recording(given, "isolation")
        check_ratios(measurement, measurement.raw.name or "the recording of the isolation")
        self.check_sweep(measurement, "the isolation")
        check_single_ended(measurement.raw)
        measurement = replace(
            measurement, raw=self.cut_recording(cast(SParameters, measurement.raw))
        )
        self._check_not_a_thru(measurement, "the isolation")
        self._carry_doubts(measurement)
        measurement = self._with_port_order(measurement, "the isolation")
        # Drift changes so small a signal by next to nothing.
        reading = self._reading_of(measurement, self.ports, "isolation")
        received = self.model.received_ratios(reading)
        leakage = received * (1 - np.eye(len(self.ports)))
        if self.model.switch_terms is not None:
            self.model = replace(self.model, isolation=leakage)
        return leakage

    def definition(self, standard: Standard, below: float | None = None) -> Numbers:
        """Return a known standard's S-parameters, and note that the method has used them.

        With `below`, they cover only the points below that frequency.
        """
        if below is None and standard in self._definitions:
            return self._definitions[standard]
        if standard in self.unknown:
            raise CalibrationError(
                f"the standard '{standard.name}' is not known, and this method needs it defined: "
                "use the method general"
            )
        if below is None:
            s = self.preview(standard)
            issue(*self._previews[standard][1])
        else:
            s = self._evaluate(definition_of, standard, below)
        if not is_zero(getattr(standard, "offset_delay", 0)) and self._is_in_waveguide(standard):
            warn(
                "standard_model",
                f"the offset of '{standard.name}' is a delay without dispersion, but its port is a "
                "waveguide: define it as a waveguide line or short, by its length",
            )
        self._used[standard] = s, self.frequency[: len(s)]
        aged = self.ageing(standard) if below is None else self._ageing_below(standard, below)
        s = s if is_zero(aged) else s + aged
        if below is None:
            self._definitions[standard] = s
        return s

    def ageing(self, standard: Standard) -> Number:
        """Return how far a standard's S-parameters have changed since its own calibration."""
        if standard not in self._ageing:
            self._ageing[standard] = self._ageing_below(standard, np.inf)
        return self._ageing[standard]

    def _ageing_below(self, standard: Standard, below: float) -> Number:
        """Return a standard's ageing at the points below a frequency."""
        day = self.model.influences.first_day
        return self._evaluate(lambda x, frequency: ageing_of(x, frequency, day), standard, below)

    def preview(self, standard: Standard) -> Numbers:
        """Return a standard's S-parameters, and hold back their warnings until they are used."""
        if standard not in self._previews:
            with collecting() as raised:
                self._previews[standard] = self._evaluate(definition_of, standard), raised
        return self._previews[standard][0]

    def asymmetry(self, standard: Standard, further: int = 0) -> Number:
        """Return the difference of a one-port's reflection between two ports."""
        return self._evaluate(partial(asymmetry_of, further=further), standard)

    def _evaluate(
        self, model: Callable[[Standard, Array], _Number], standard: Standard, below: float = np.inf
    ) -> _Number:
        """Evaluate a model wherever its standard is used, so that all parts share its inputs."""
        frequency = self.frequency[self.frequency < below] if below < np.inf else self.frequency
        if not self.is_banded:
            return model(standard, frequency)
        own = self.sweep_of(standard)
        own = own[own < below]
        return at_index(model(standard, own), np.searchsorted(own, frequency))

    def sweep_of(self, standard: Standard) -> Array:
        """Return the frequencies at which a standard is used, in this part or in any other."""
        bands = [x.band for x in self._uses if standard in (x.standard, x.through)]
        if not bands or None in bands:
            return self.sweep
        return self.sweep[np.any([points_in_band(self.sweep, x) for x in bands if x], axis=0)]

    def is_defined(self, standard: Standard) -> bool:
        """Say whether the method has asked for this standard's definition."""
        return standard in self._definitions

    def _is_in_waveguide(self, standard: Standard) -> bool:
        return any(self.cutoff(c.ports) for c in self.connections if c.standard is standard)

    def cutoff(self, ports: Sequence[int]) -> float | None:
        """Return the cut-off frequency that the reflects of all these ports share.

        It is 0 for TEM, and None if it is unknown. The reflects of every band count.
        """
        cutoffs = []
        for port in ports:
            reflects = [x.standard for x in self._uses if x.ports == (port,) and not x.through]
            shown = map(port_cutoff, reflects)
            cutoffs.append(max((x for x in shown if x is not None), default=None))
        return cutoffs[0] if len(set(cutoffs)) == 1 else None

    def reflects(self, port: int) -> list[Connection]:
        """Return the connections of the one-port standards that were directly on a port."""
        return [c for c in self.connections if c.ports == (port,) and not c.through]

    def ports_of(self, standard: Standard) -> set[int]:
        """Return the ports on which a standard was measured."""
        return {port for c in self.connections if c.standard is standard for port in c.ports}

    def note_exact_symmetry(self, reflects: Iterable[Standard]) -> None:
        """Note the one-ports that the method takes as alike on its ports, and nobody said how."""
        for x in reflects:
            if isinstance(stated_asymmetry(x), NotStated) and len(self.ports_of(x)) > 1:
                self.exact[f"the symmetry of '{x.name}'"] = None

    @property
    def two_ports(self) -> list[Connection]:
        return [c for c in self.connections if len(c.ports) == 2]

    @property
    def switch_free(self) -> bool:
        """Whether the recordings of all two-ports are known to be free of switch terms."""
        return all(origin_of(c.reading.recording).switch_free for c in self.two_ports)

    def drop_points(self, singular: Array, cause: str) -> None:
        """Leave out the points at which the standards determine nothing."""
        singular = singular & self.usable
        if singular.any():
            self.usable = self.usable & ~singular
            if not self.usable.any():
                raise CalibrationError(f"the calibration is singular at every point: {cause}")
            self.note_dropped_points(singular, cause)

    def note_dropped_points(self, singular: Array, cause: str) -> None:
        """Say which points are left out, and why."""
        warn(
            "points_left_out",
            f"the calibration is singular at {bands_text(self.frequency, singular)}: {cause}; "
            f"{singular.sum()} point(s) are left out of the results",
        )

    def warn_ill_conditioned(self, poor: Array, cause: str) -> None:
        """Warn that the standards determine the terms poorly at the marked points."""
        if (poor := poor & self.usable).any():
            self.poor = self.poor | poor
            warn(
                "ill_conditioned",
                f"the calibration is ill-conditioned at {bands_text(self.frequency, poor)}: "
                f"{cause}; the uncertainty is large there, and may not be linear",
                bands=bands_of(self.frequency, poor),
            )

    def at_usable(self, x: _Swept) -> _Swept:
        """Return an array, or the two-ports of the ports, without the points that were dropped."""
        return at_usable(x, self.usable)

    def exact_parts(self) -> list[ExactPart]:
        """Return all that the method has taken as exact, although nobody said that it is."""
        defined = (
            exact_part(standard, s, frequency, self.found.get(standard, ""))
            for standard, (s, frequency) in self._used.items()
        )
        return list(dict.fromkeys([*filter(None, defined), *map(ExactPart, self.exact)]))

    def _carry_doubts(self, measurement: Measurement) -> None:
        """Keep the doubts of the switch terms or the isolation that concern a transmission."""
        count = measurement.raw.ports
        used = np.tri(count, k=-1, dtype=bool)
        used |= (count == 1) | (used.T & (not self._forward_only))
        self.carried += doubts_of_recording(measurement.raw, range(count), used)


def at_usable(x: _Swept, usable: Array) -> _Swept:
    """Return an array, or the two-ports of the ports, at the usable points."""
    if isinstance(x, PortTwoPort) and not usable.all():
        return cast(_Swept, PortTwoPort(*(at_usable(part, usable) for part in x)))
    if isinstance(x, np.ndarray | Uncertain) and x.ndim and not usable.all():
        return cast(_Swept, x[np.flatnonzero(usable)])
    return x


def _ports_of(measurement: Measurement) -> tuple[int, ...]:
    """Return the ports that a measurement names, or else 1 to n."""
    return tuple(measurement.ports or range(1, measurement.raw.ports + 1))


def _check_ports_differ(connections: list[Connection]) -> None:
    """Refuse one file that is given for two ports. Equal numbers alone may be a simulation's."""
    firsts: dict[object, Connection] = {}
    for c in connections:
        first = firsts.setdefault((c.reading.sweeps, tuple(c.reading.index)), c)
        if set(first.ports) != set(c.ports):
            places = [" and ".join(map(str, x.ports)) for x in (first, c)]
            recording = c.reading.recording
            text = (
                f"{recording.name or c.name} gives the very same numbers for port {places[0]} and "
                f"for port {places[1]}"
            )
            if origin_of(recording).from_file and recording.name == first.reading.recording.name:
                raise CalibrationError(f"{text}: each port needs a recording of its own")
            warn("port_order", f"{text}: is it the recording of the other port?")
