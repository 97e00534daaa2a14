"""Working out a capability: each level of each parameter is predicted, at its worst phase."""

from __future__ import annotations

from collections.abc import Hashable, Iterator, Sequence
from dataclasses import dataclass, field, fields, replace
from functools import cached_property
from itertools import combinations

import numpy as np

from rigorvna.calibration.correction.prediction import default_ports, time_after_standards
from rigorvna.calibration.recordings.ports import Numbering
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.capability.phases import (
    SAMPLED_AT_THRU,
    SAMPLED_BEHIND_LOSS,
    Coverage,
    Shares,
    polar_shares,
    shares_at_zero,
    turns,
)
from rigorvna.capability.result import Capability, CapabilityRow, Entry, Survey
from rigorvna.characterisation.envelope import BandEdges
from rigorvna.errors import FigureError, RigorError
from rigorvna.instrument.drift import HOUR, Drift
from rigorvna.instrument.influences import NEPER, Influences
from rigorvna.network.derived import NEAR
from rigorvna.network.sparameters import order_by_source_port, parameter_names
from rigorvna.network.sweep import frequencies_in_band, is_number
from rigorvna.notices import Notice, distinct, issue, silenced
from rigorvna.residual.bands import assign_bands
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.coverage import check_coverage_factor, check_probability

# The levels are our own choice.
REFLECTIONS = [step / 10 for step in range(1, 11)]  # beside 0
ATTENUATIONS_DB = [10.0 * step for step in range(9)]
UNKNOWN_PHASE_DEG = 180.0  # an interval of this half-width holds every phase
MOST_HOURS = 1e5  # we assume that a longer time is a mistake


def cmc(
    calibration: Calibration,
    *,
    bands: BandEdges = (),
    probability: float | None = None,
    k: float | None = None,
    hours: float = 1.0,
) -> Capability:
    """Work out the calibration and measurement capability (CMC) of a calibration's set-up.

    The devices are reflections from 0 to 1 on each port, and matched, reciprocal attenuators from 0
    to 80 dB between each two ports, at any phase. Each has the uncertainty that
    `Calibration.predict` gives: that of one sweep of one new connection.

    Parameters
    ----------
    calibration
        The calibration, with its kit and its instrument.
    bands
        The frequencies in Hz at which the sweep is divided, ascending. By default it is one band.
    probability
        The coverage probability; by default 0.95.
    k
        A coverage factor, in place of `probability`; by default none.
    hours
        The time from the last standard to the device, which sets the drift; by default 1.

    Returns
    -------
    Capability
        For each parameter, band and level, the largest and the least expanded uncertainty, the
        group of inputs that limits it, and what halving that group would give.

    Examples
    --------
    >>> import rigorvna as rv
    >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9])
    >>> kit = rv.Open(phase_deviation_deg=0.5), rv.Short(), rv.Load(return_loss_db=50)
    >>> instrument = rv.Instrument(connector={"reflection": 2e-4})
    >>> calibration = rv.osm(
    ...     [(x, vna.measure(x)) for x in kit], instrument=instrument
    ... )  # warns: exact_standard  # warns: effect_left_out
    >>> row = rv.cmc(calibration, bands=[2e9], k=2).rows[1]
    >>> print(row.parameter, row.level, row.quantity, round(row.U, 4), row.largest_group)
    S11 0.1 magnitude 0.0032 standards / load
    """
    if not isinstance(calibration, Calibration):
        raise RigorError("expected a Calibration, such as `solt` returns, or `run.calibration`")
    if k is not None and probability is not None:
        raise FigureError("k", "give k or probability, not both")
    probability = 0.95 if probability is None else probability
    if not is_number(probability):
        raise FigureError("probability", "expected a number such as 0.95")
    check_probability(probability)
    if not is_number(hours) or not 0 <= hours <= MOST_HOURS:
        raise FigureError("hours", f"expected a number from 0 to {MOST_HOURS:g}, not {hours!r}")
    wanted = Coverage(probability, None if k is None else check_coverage_factor(k))
    solution = solution_of(calibration)
    frequency = frequencies_in_band(calibration.frequency, solution.band)
    tops, band = assign_bands(frequency, bands)
    time = time_after_standards(solution, hours * HOUR)
    edges = [float(frequency[0]), *tops.tolist()]
    surveyor = _Surveyor(_with_kept_drift(calibration), wanted, time, edges, band)
    with silenced():
        entries = surveyor.all_entries()
    doubts = distinct(surveyor.doubts)
    issue(*(x for x in doubts if x not in solution.doubts))
    elapsed = None if time is None else float(hours)
    return Capability(Survey(calibration, frequency, wanted, elapsed, entries, doubts))


class _KeptDrift(Influences):
    """Influences that work out each drift once, since all devices of a capability share it."""

    @cached_property
    def _kept(self) -> dict[Hashable, Drift | None]:
        return {}

    def drift(
        self, ports: tuple[int, ...], time: float | None, name: str, draw: str = ""
    ) -> Drift | None:
        if (key := (ports, time, draw)) not in self._kept:
            self._kept[key] = super().drift(ports, time, name, draw)
        return self._kept[key]


def _with_kept_drift(calibration: Calibration) -> Calibration:
    """Return the same calibration, which is quicker for many devices at one time."""
    solution = solution_of(calibration)
    given = solution.model.influences
    kept = _KeptDrift(**{x.name: getattr(given, x.name) for x in fields(given)})
    return Calibration(replace(solution, model=replace(solution.model, influences=kept)))


@dataclass(frozen=True, eq=False)
class _Surveyor:
    """Predicts the devices of one capability, and gathers their doubts."""

    calibration: Calibration
    wanted: Coverage
    time: float | None
    edges: Sequence[float]
    band: Array  # of each point
    doubts: list[Notice] = field(default_factory=list)

    def all_entries(self) -> list[Entry]:
        """Return the entries of every parameter that the calibration measures."""
        solution = solution_of(self.calibration)
        ports, errors = self.calibration.ports, solution.errors
        entries: list[Entry] = []
        for port in ports:
            if errors.used_traces([port]).all():
                entries += self._reflections(port, self._name(port, port))
            elif solution.method.takes_reversed:  # the device is turned round
                entries += self._reflections(default_ports(solution)[0], self._name(port, port))
        for pair in combinations(default_ports(solution), 2):
            measured = errors.used_traces(pair) | solution.method.takes_reversed
            if paths := [(i, j) for i, j in ((1, 0), (0, 1)) if measured[i, j]]:
                entries += self._transmissions(pair, paths)
        names = self._names
        order = [names[index] for index in order_by_source_port(len(ports))]
        return sorted(entries, key=lambda entry: order.index(entry.parameter))

    @cached_property
    def _names(self) -> list[str]:
        """The parameters of all ports, which a scope names by the analyser's own numbers."""
        numbering = solution_of(self.calibration).numbering or Numbering()
        return parameter_names(numbering.on_analyser(self.calibration.ports))

    def _name(self, receiver: int, source: int) -> str:
        ports = self.calibration.ports
        return self._names[ports.index(receiver) * len(ports) + ports.index(source)]

    def _predict(self, s: Array | complex, ports: Sequence[int]) -> Uncertain:
        """Predict one device. It is passive, and calling it active only spares the check."""
        result = self.calibration.predict(s, ports=ports, time=self.time, active=True)
        self.doubts.extend(x for x in result.doubts if x not in self.doubts)
        return result.s

    def _reflections(self, port: int, name: str) -> Iterator[Entry]:
        """Yield the magnitude and the phase of each reflection on a port."""
        shares = shares_at_zero(self._predict(0j, [port])[:, 0, 0])
        yield self._entry(name, 0.0, "magnitude", shares, 1.0, np.zeros(len(self.band), bool))
        for level in REFLECTIONS:
            devices = [self._predict(level * turn, [port]) for turn in turns()]
            ((along, across),) = polar_shares(as_uncertain(np.concatenate(devices, 2)))
            flagged = _near_zero(level, along, across)
            yield self._entry(name, level, "magnitude", along, 1.0, flagged)
            yield self._entry(name, level, "phase_deg", across, np.degrees(1 / level), flagged)

    def _transmissions(
        self, ports: Sequence[int], paths: Sequence[tuple[int, int]]
    ) -> Iterator[Entry]:
        """Yield the attenuation and the phase of each matched attenuator between two ports."""
        rows, columns = np.transpose(paths)
        for level in ATTENUATIONS_DB:
            size, phases = (
                10 ** (-level / 20),
                turns(SAMPLED_BEHIND_LOSS if level else SAMPLED_AT_THRU),
            )
            devices = [self._predict(size * turn * (1 - np.eye(2)), ports) for turn in phases]
            shares = polar_shares(as_uncertain(np.stack([x[:, rows, columns] for x in devices], 2)))
            for (i, j), (along, across) in zip(paths, shares, strict=True):
                name, flagged = self._name(ports[i], ports[j]), _near_zero(size, along, across)
                yield self._entry(name, level, "db", along, 1 / (NEPER * size), flagged)
                yield self._entry(name, level, "phase_deg", across, np.degrees(1 / size), flagged)

    def _entry(
        self, name: str, level: float, quantity: str, shares: Shares, slope: float, flagged: Array
    ) -> Entry:
        """Return one quantity's rows. `slope` turns an error of the S-parameter into its unit."""
        most = UNKNOWN_PHASE_DEG if quantity == "phase_deg" else np.inf
        found = shares.extremes(self.wanted)
        bands = [np.flatnonzero(self.band == number) for number in range(len(self.edges) - 1)]
        worst = [points[found.largest[points].argmax()] for points in bands]
        groups = [_largest_group(shares.groups, found.shares[:, point]) for point in worst]
        factors = np.where(shares.groups[:, None] == np.array(groups), 1 / 4, 1)[:, self.band, None]
        halved = replace(shares, variances=shares.variances * factors).extremes(self.wanted).largest
        largest, least, halved = np.minimum(slope * np.array([*found[:2], halved]), most)
        rows = [
            CapabilityRow(
                *(name, self.edges[number], self.edges[number + 1], level, quantity),
                U=float(largest[points].max()),
                U_least=float(least[points].min()),
                largest_group=groups[number],
                U_if_halved=float(halved[points].max()),
            )
            for number, points in enumerate(bands)
        ]
        return Entry(name, level, quantity, largest, rows, [bool(flagged[x].any()) for x in bands])


def _largest_group(groups: Array, shares: Array) -> str:
    """Return the group whose shares of a variance add up to the most."""
    if not (shares > 0).any():
        return "none"
    names, index = np.unique(groups, return_inverse=True)
    return str(names[np.bincount(index, shares).argmax()])


def _near_zero(size: float, along: Shares, across: Shares) -> Array:
    """Mark the points at which a device is too near to 0 for a linear uncertainty."""
    widest = np.maximum(along.variances.sum(0), across.variances.sum(0)).max(1)
    return np.asarray(size < NEAR * np.sqrt(widest))
