"""A solved calibration, and the correction of devices with it."""

from __future__ import annotations

import datetime as dt
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, TypedDict, TypeVar, Unpack

from rigorvna.calibration.correction import devices, prediction, subset
from rigorvna.calibration.correction.fixtures import parse_fixtures
from rigorvna.calibration.solution import Solution
from rigorvna.calibration.terms import ErrorTerms
from rigorvna.checks.verdicts import CheckResult
from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Definition, Measurement, Recording, Time, as_measurement
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.doubts import doubts_of
from rigorvna.network.sparameters import SParameters, SParametersLike
from rigorvna.network.sweep import (
    Band,
    checked_band,
    common_band,
    frequencies_in_band,
    nearest_points,
    span_text,
)
from rigorvna.network.tiers import with_tier
from rigorvna.notices import Notice, warn, watching
from rigorvna.notices.record import overlaps, without_unverified
from rigorvna.uncertain import Array, Uncertain
from rigorvna.uncertain.internal import skip_linearity_test
from rigorvna.uncertain.record.marks import KitFacts
from rigorvna.uncertain.tiers import Tier, chain_of

_Found = TypeVar("_Found")


@dataclass(frozen=True, eq=False, repr=False)
class Calibration:
    """A solved calibration, which corrects the raw recordings of devices.

    `osm`, `solt` and the other methods return it, and an archive keeps it. Use `correct` for a
    device, `terms` for the error terms, and `checks` and `doubts` to see how far to trust it.

    Attributes
    ----------
    method : str
        The name of the method.
    frequency : ndarray
        The calibrated frequencies, in Hz.
    ports : tuple of int
        The calibrated ports.
    z0 : float
        The reference impedance of results, in ohms.
    terms : ErrorTerms
        The error terms: see `help(calibration.terms)`.
    checks : list of CheckResult
        The verdicts on the standards' recordings.
    doubts : list of Notice
        What casts doubt on it.
    """

    _solution: Solution

    @property
    def method(self) -> str:
        """The name of the method, as a job file gives it."""
        return self._solution.method.name

    @property
    def terms(self) -> ErrorTerms:
        """The error terms, for raw data from which any switch terms have been removed."""
        return ErrorTerms(self._solution.errors, self._solution.doubts, self._solution.tier())

    @property
    def frequency(self) -> Array:
        """The raw sweep in Hz, without any points at which the calibration is singular."""
        return self._solution.errors.frequency

    @property
    def ports(self) -> tuple[int, ...]:
        """The analyser's ports that are calibrated, counted from 1."""
        return self._solution.errors.ports

    @property
    def z0(self) -> float:
        """The reference impedance of corrected results, in ohms."""
        return self._solution.z0

    @property
    def checks(self) -> list[CheckResult]:
        """The verdicts on whether the standards' recordings bear out the stated uncertainty."""
        return self._solution.verdicts()

    @property
    def doubts(self) -> list[Notice]:
        """The doubts about the calibration. Each result has those that concern it."""
        return without_unverified(self._solution.doubts)

    @property
    def tiers(self) -> list[Tier]:
        """The chain of calibrations that ends with this one, with the first tier first."""
        return list(chain_of([self._solution.tier()]).values())

    @property
    def consistency(self) -> Array | None:
        """The relative error of the redundant equations at each point, for SOLT and TRL."""
        return self._solution.findings.consistency

    @property
    def chi_squared(self) -> Array | None:
        """Chi-squared per degree of freedom at each point, if spare standards were weighted.

        It is NaN in a band that has none to spare.
        """
        return self._solution.findings.chi_squared

    @property
    def propagation_constant(self) -> Uncertain | None:
        """The propagation constant of the lines in 1/m, or None if the method found none."""
        return self._as_result(self._solution.findings.propagation_constant)

    @property
    def effective_permittivity(self) -> Uncertain | None:
        """The effective permittivity of the lines, or None if the method found none."""
        return self._as_result(self._solution.findings.effective_permittivity)

    @property
    def standards(self) -> dict[str, SParameters]:
        """The standards that `general`, `lrm` or `lrrm` has solved for, each in its band."""
        found = self._solution.findings.standards or {}
        points = self._solution.findings.standard_points or {}
        return {
            name: self._as_result(
                SParameters(
                    self.frequency[points.get(name, slice(None))],
                    skip_linearity_test(s),
                    z0=self.z0,
                    name=name,
                )
            )
            for name, s in found.items()
        }

    def correct(
        self,
        raw: Recording,
        *,
        port: int | None = None,
        ports: Sequence[int] | None = None,
        time: Time | None = None,
        cable_position: str | int | None = None,
        connection: str | int | None = None,
        turned: bool | None = None,
        raw_reversed: Recording | None = None,
        name: str | None = None,
        active: bool = False,
        reciprocal: bool = False,
        band: Sequence[float] | None = None,
        deembed: Sequence[SParametersLike | None] | None = None,
    ) -> SParameters:
        """Return the S-parameters of a device, from its raw recording.

        The options from `port` to `turned` are those of a `Measurement`. If `raw` is one, each
        option that is given replaces its own.

        Parameters
        ----------
        raw : recording
            S-parameters from `read` (not a file name), an `skrf.Network`, a list of repeated
            sweeps, or a `Measurement`.
        port : int, optional
            The analyser's port on which a one-port was, counted from 1.
        ports : sequence of int, optional
            The analyser's ports on which the device was. They pick those ports out of a recording
            that has more; otherwise the recording's first port is `ports[0]`, and so on. By default
            they are all calibrated ports.
        time : datetime, str or float, optional
            When it was recorded, which sets the drift: a date with a time of day (UTC unless it has
            a zone), ISO text such as "2026-03-01T09:30:00", seconds on your own clock, or "header"
            to take it from the recording's file. By default it is not stated.
        cable_position : str or int, optional
            A name for the position of the cables. Measurements with one name share the cables'
            errors; by default each has its own.
        connection : str or int, optional
            A name for the connection. Measurements with one name share the connectors' errors; by
            default each has its own.
        turned : bool, optional
            Whether a two-port was turned round, with its port 1 on the second of the analyser's
            ports. By default it was not.
        raw_reversed : recording, optional
            For `one_path`: the recording of the device when turned round.
        name : str, optional
            The name of the result. By default it is that of the recording.
        active : bool, default False
            Whether the device may have gain. If not, the result is checked for passivity.
        reciprocal : bool, default False
            Whether to check the result for S21 = S12.
        band : (float, float), optional
            The frequencies in Hz to which the recording is cut before any check, both included. By
            default it is cut as the standards' recordings were, if they were.
        deembed : (left, right), optional
            The fixtures to take off before the result is checked, as for `rigorvna.deembed`, with
            None for a side that has none. They are interpolated to the sweep, and referred to `z0`.

        Returns
        -------
        SParameters
            The corrected device, with its uncertainty and its doubts.

        Examples
        --------
        A simulated analyser stands in for the files that `read` would read. Ideal standards and a
        missing instrument state no uncertainty, so the calibration warns of both.

        >>> import rigorvna as rv
        >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9])
        >>> standards = [(x, vna.measure(x)) for x in (rv.Open(), rv.Short(), rv.Load())]
        >>> calibration = rv.osm(standards)  # warns: exact_standard  # warns: effect_left_out
        >>> dut = calibration.correct(vna.measure(0.2), name="mismatch")
        >>> abs(dut["S11"]).value.round(6)
        array([0.2, 0.2, 0.2])
        """
        own, both = self._bands(band)
        measurement = _measurement_with(
            subset.cut_repeats(raw, self._solution, own),
            port=port,
            ports=ports,
            time=time,
            cable_position=cable_position,
            connection=connection,
            turned=turned,
        )
        name = measurement.raw.name if name is None else name
        if raw_reversed is not None and not isinstance(raw_reversed, Measurement):
            mean = as_measurement(subset.cut_repeats(raw_reversed, self._solution, own)).raw
            raw_reversed = replace(measurement, raw=mean, connection=None)
        connection_made = devices.DeviceConnection(measurement, raw_reversed)
        sweep = frequencies_in_band(self.frequency, both)
        done = devices.correct_device(
            self._solution,
            [connection_made],
            name,
            active=active,
            reciprocal=reciprocal,
            band=own,
            fixtures=None if deembed is None else parse_fixtures(deembed, sweep, self.z0),
        )
        self._note_misfits(done.checks)
        return done.result

    def predict(
        self,
        s: Definition,
        *,
        port: int | None = None,
        ports: Sequence[int] | None = None,
        time: Time | None = None,
        cable_position: str | int | None = None,
        connection: str | int | None = None,
        turned: bool = False,
        with_reversed: bool | None = None,
        name: str | None = None,
        active: bool = False,
        reciprocal: bool = False,
        band: Sequence[float] | None = None,
    ) -> SParameters:
        """Return the result that a device would get, without a recording of it.

        The calibration's own error terms give one raw sweep of the device, which is corrected as
        `correct` does it. Each call is a new connection, with new noise and any misfit.

        Parameters
        ----------
        s : number, array, function, standard or SParameters
            The device: a reflection, a matrix, an array of either with one for each point, or a
            function of the frequencies in Hz that returns one of these. A standard or S-parameters
            stand for their values, which are referred to `z0`. S-parameters at some of the sweep's
            points give a result at those, and those of another sweep are interpolated.
        port : int, optional
            The analyser's port for a one-port, counted from 1.
        ports : sequence of int, optional
            The analyser's port for each port of the device. By default they are all calibrated
            ports, and for `one_path` the driving one is first.
        time : datetime, str or float, optional
            When it is recorded, on the clock of the standards, which sets the drift. By default it
            is one hour after the last standard.
        cable_position : str or int, optional
            A name for the position of the cables, as for `correct`. By default they have moved.
        connection : str or int, optional
            A name for the connection, as for `correct`. By default it is a new one.
        turned : bool, default False
            Whether a two-port is turned round, with its port 1 on the second of the ports.
        with_reversed : bool, optional
            For `one_path`: whether a two-port is recorded turned round too, as `raw_reversed` is.
            By default it is.
        name : str, optional
            The name of the result. By default it is that of `s`, if that has one.
        active : bool, default False
            Whether the device may have gain. If not, the result is checked for passivity.
        reciprocal : bool, default False
            Whether to check the result for S21 = S12.
        band : (float, float), optional
            The frequencies in Hz to which the result is cut, both included. By default it has the
            calibration's.

        Returns
        -------
        SParameters
            The device, with the uncertainty and the doubts that its measurement would have.

        Examples
        --------
        >>> import rigorvna as rv
        >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9])
        >>> standards = [(x, vna.measure(x)) for x in (rv.Open(), rv.Short(), rv.Load())]
        >>> instrument = rv.Instrument(connector={"reflection": 0.001})
        >>> calibration = rv.osm(
        ...     standards, instrument=instrument
        ... )  # warns: exact_standard  # warns: effect_left_out
        >>> calibration.predict(0)["S11"].u.real.round(4)  # the load's connection, and its own
        array([0.0014, 0.0014, 0.0014])
        """
        own, both = self._bands(band)
        sweep = frequencies_in_band(self.frequency, both)
        device = prediction.parse_device(s, self._solution, sweep)
        placed = Measurement(
            device,
            port=port,
            ports=ports,
            time=time,
            cable_position=cable_position,
            connection=connection,
            turned=turned,
        )
        if len(device.frequency) < len(sweep):
            own = checked_band(device.frequency[[0, -1]])
        done = devices.correct_device(
            self._solution,
            [prediction.connect_device(self._solution, placed, with_reversed=with_reversed)],
            device.name if name is None else name,
            active=active,
            reciprocal=reciprocal,
            band=own,
            predicted=True,
        )
        self._note_misfits(done.checks)
        given = nearest_points(done.result.frequency, device.frequency)[1]
        return done.result if given.all() else subset.select_points(done.result, given)

    def correct_waves(
        self,
        raw: Recording,
        *,
        port: int | None = None,
        ports: Sequence[int] | None = None,
        time: Time | None = None,
        cable_position: str | int | None = None,
        connection: str | int | None = None,
        name: str | None = None,
        band: Sequence[float] | None = None,
    ) -> AbsoluteWaves:
        """Return the absolute waves at a device, from its raw waves.

        The calibration must come from `absolute`.

        Parameters
        ----------
        raw : recording
            `AbsoluteWaves` from `read_waves`, a list of repeated sweeps, or a `Measurement` of
            them.
        port : int, optional
            The analyser's port on which a one-port was, counted from 1.
        ports : sequence of int, optional
            The analyser's ports on which the device was. They pick those ports out of a recording
            that has more; otherwise the recording's first port is `ports[0]`, and so on. By default
            they are all calibrated ports.
        time : datetime, str or float, optional
            When it was recorded, which sets the drift: a date with a time of day (UTC unless it has
            a zone), ISO text such as "2026-03-01T09:30:00", seconds on your own clock, or "header"
            to take it from the recording's file. By default it is not stated.
        cable_position : str or int, optional
            A name for the position of the cables. Measurements with one name share the cables'
            errors; by default each has its own.
        connection : str or int, optional
            A name for the connection. Measurements with one name share the connectors' errors; by
            default each has its own.
        name : str, optional
            The name of the result. By default it is that of the recording.
        band : (float, float), optional
            The frequencies in Hz to which the recording is cut, as for `correct`.

        Returns
        -------
        AbsoluteWaves
            The incident and the reflected wave on each port, at each harmonic.
        """
        if self._solution.scale is None:
            raise CalibrationError("absolute waves need a power and a phase calibration too")
        own, both = self._bands(band)
        measurement = _measurement_with(
            subset.cut_repeats(raw, self._solution, own),
            port=port,
            ports=ports,
            time=time,
            cable_position=cable_position,
            connection=connection,
        )
        name = measurement.raw.name if name is None else name
        measurement = subset.cut_measurement(measurement, self._solution.band, own)
        sweep, of_recording = self._solution.sweep, doubts_of(measurement.raw)
        with watching() as raised:
            points = subset.points_in_sweep(measurement.raw, sweep, both) if both else None
            if points is not None:
                measurement = subset.fill_to_sweep(measurement, sweep)
            a, b = self._solution.relative_waves(measurement, name or "DUT")
        scale = self._solution.scale[:, None]
        waves = AbsoluteWaves(
            self.frequency, scale * a[:, :, 0], scale * b[:, :, 0], z0=self.z0, name=name
        )
        waves = waves if points is None else subset.select_points(waves, points)
        span = [(waves.frequency[0], waves.frequency[-1])]
        doubts = [x for x in (*self._solution.doubts, *of_recording) if overlaps(x, span)]
        return with_tier(waves, self._solution.tier(), [*doubts, *raised])

    def _as_result(self, found: _Found) -> _Found:
        """Return what the calibration has found, with its doubts and as a result of its tier."""
        return with_tier(found, self._solution.tier(), self._solution.doubts)

    def _note_misfits(self, checks: Sequence[CheckResult]) -> None:
        """Say where a device's checks have enlarged its uncertainty. A job lists the checks."""
        for row in checks if self._solution.enlarge else ():
            if row.verdict == "enlarged" and row.check != "wander":
                warn("misfit_counted", row.message)

    def _bands(self, band: Sequence[float] | None) -> tuple[Band | None, Band | None]:
        """Check a device's band. Return it, and what it has in common with the calibration's."""
        own = None if band is None else checked_band(band)
        frequencies_in_band(self.frequency, own)
        return own, common_band(self._solution.band, own)

    def __repr__(self) -> str:
        ports = ", ".join(map(str, self.ports))
        return f"Calibration ({self.method}) of port {ports}, {span_text(self.frequency)}"


def solution_of(calibration: Calibration) -> Solution:
    """Return the internal record behind a calibration."""
    return calibration._solution  # noqa: SLF001


class _Changes(TypedDict, total=False):
    doubts: tuple[Notice, ...]
    verification: tuple[str, ...]
    scale: Uncertain
    band: Band | None
    kits: tuple[KitFacts, ...]
    date: dt.date | None


def with_solution(calibration: Calibration, **changes: Unpack[_Changes]) -> Calibration:
    """Return the same calibration, with these fields of its solution changed."""
    return Calibration(replace(solution_of(calibration), **changes))


def _measurement_with(raw: Recording, **options: Any) -> Measurement:
    """Return the recording as a `Measurement`, with the options that are not None set."""
    given = {key: x for key, x in options.items() if x is not None}
    if given.keys() & {"port", "ports"}:
        given = {"port": None, "ports": None} | given
    return replace(as_measurement(raw), **given) if given else as_measurement(raw)
