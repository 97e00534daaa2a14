"""A solved calibration at work: from a device's recording to its S-parameters or waves."""

import datetime as dt
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.recordings.measured import at_usable
from rigorvna.calibration.recordings.ports import Numbering
from rigorvna.calibration.recordings.validation import (
    check_overlap,
    check_recording,
    warn_of_exchanged_ports,
    warn_of_unplaced_device,
)
from rigorvna.checks.verdicts import CheckResult, make_check_result, worst_verdict
from rigorvna.errors import CalibrationError
from rigorvna.instrument.figures import EFFECTS
from rigorvna.instrument.measurement import Measurement, Reading
from rigorvna.instrument.model import MeasurementModel
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.combination import NOT_MEASURED
from rigorvna.network.origin import origin_of
from rigorvna.network.sweep import Band
from rigorvna.network.tiers import with_own_doubts
from rigorvna.network.waves import PortTwoPort, Waves
from rigorvna.notices import Notice
from rigorvna.uncertain import Array, Numbers, Uncertain, digest, quantity
from rigorvna.uncertain.record.marks import KitFacts, TierMark
from rigorvna.uncertain.tiers import join_tiers
from rigorvna.words import english

_NOT_STORED = "it was stored without checks: calibrate again from its recordings to have them"


class Findings(NamedTuple):
    """What a method found out, apart from the error terms. `Calibration` describes each."""

    consistency: Array | None = None
    chi_squared: Array | None = None
    propagation_constant: Uncertain | None = None
    effective_permittivity: Uncertain | None = None
    standards: Mapping[str, Uncertain] | None = None
    standard_points: Mapping[str, Array] | None = None  # marked, for those that have a band


@dataclass(frozen=True, kw_only=True)
class Method:
    """All that the package knows of a calibration method, beside its algebra."""

    name: str  # in a job file and in an archive
    solution: "type[Solution] | None" = None  # if it corrects a device in a way of its own
    port_by_port: bool = False  # whether reflections alone give the terms of each port
    complete: bool = True  # whether it finds all terms of the error model
    uses_lines: bool = False  # whether lines set its reference plane and impedance
    needs_switch_terms: bool = False  # whether wrong ones change its results
    one_thru: bool = True  # whether it takes only one two-port standard for a pair of ports
    takes_reversed: bool = False  # whether a device may be recorded turned round too
    takes_standards: bool = True  # if not, the analyser has corrected the recordings
    for_redundancy: str = "a fourth one-port standard"  # what to add, so that it checks itself

    @property
    def title(self) -> str:
        return english()(f"methods.{self.name}")

    def feels_crosstalk(self, ports: int) -> bool:
        """Say whether cross-talk can act on the result of a device with so many ports."""
        return ports > 1 or not self.port_by_port


@dataclass(frozen=True, eq=False, kw_only=True)
class Solution:
    """The error terms and the measurement model with which a calibration corrects devices.

    A method that corrects in a way of its own has a subclass.
    """

    method: Method
    errors: ErrorModel
    shared_errors: ErrorModel  # the same behind a checkpoint, as every device uses them
    model: MeasurementModel
    findings: Findings
    z0: float
    raw_z0: complex
    numbering: Numbering | None  # None if it was stored before the headers were read
    usable: Array  # which points of the raw sweep have error terms
    sweeps: dict[str, tuple[str, ...]]  # the standards' sweeps, and the set that each is in
    plane: Array | None = None  # S11 and S21 of the line from a connector to the reference plane
    scale: Uncertain | None = None  # the factor that makes waves absolute
    band: Band | None = None  # to which every recording is cut
    checks: tuple[CheckResult, ...] = ()
    checked: bool = True  # not so if release 0.1 stored it
    cutoff: float | None = None  # of the ports' medium, if the standards show it: 0 for TEM
    second_tier: bool = False  # whether the standards' recordings were corrected already
    switch_free: bool | None = None  # whether its thrus were raw waves; None in older archives
    doubts: tuple[Notice, ...] = ()
    verification: tuple[str, ...] = ()  # how it was verified, in the words of a certificate
    standard_bands: tuple[str, ...] = ()  # where each standard with a band was used, in words
    kits: tuple[KitFacts, ...] = ()  # from which its standards are
    date: dt.date | None = None  # on which it was made, if that is stated beside any times
    earlier: tuple[TierMark, ...] = ()  # the tiers that made its definitions or its recordings

    @property
    def sweep(self) -> Array:
        """The frequencies of the raw sweep, with any singular points."""
        return self.model.influences.frequency

    @property
    def enlarge(self) -> bool:
        """Whether a misfit is added to the uncertainty."""
        return self.model.enlarge

    @property
    def joins_ports(self) -> bool:
        """Whether the calibration has terms for any transmission."""
        used = self.errors.used_traces(self.errors.ports)
        return bool(used.sum() > used.trace())

    def counted_effects(self) -> set[str]:
        """Return the effects of the instrument that have a figure above 0."""
        return set(filter(self.model.influences.figures.has, EFFECTS))

    def effects_left_out(self, ports: Sequence[int], *, noise: bool) -> list[str]:
        """Return the effects and figures that act on a device, and that nobody has stated."""
        crosstalk = self.method.feels_crosstalk(len(ports))
        return self.model.influences.figures.omissions(ports, noise=noise, crosstalk=crosstalk)

    def verdicts(self) -> list[CheckResult]:
        """Return the checks, with a word of advice if none of them could have failed."""
        redundant = [row for row in self.checks if row.score is not None and row.check != "wander"]
        if any(row.verdict != "not checked" for row in redundant):
            return list(self.checks)
        message = (
            "nothing is redundant, so a wrong standard would go unseen: add "
            f"{self.method.for_redundancy}, or a DUT with a certificate"
        )
        row = make_check_result(
            "calibration", "redundancy", "not checked", self.errors.frequency, None, message
        )
        return [*self.checks, row] if self.checked else [row._replace(message=_NOT_STORED)]

    def tier(self, checks: Sequence[CheckResult] = (), others: Sequence[TierMark] = ()) -> TierMark:
        """Return the mark of a result, which may have `checks` and earlier tiers of its own."""
        influences, rows = self.model.influences, self.verdicts()
        if self.verification:
            rows = [row for row in rows if row.verdict != "not checked"]
        verdict = worst_verdict(rows) if rows else "passed"
        if found := [row for row in checks if row.verdict in ("failed", "enlarged")]:
            verdict = worst_verdict([*rows, *found])
        date = self.date or influences.first_day
        id = digest(influences.scope, self.method.name, str(date), *(x.title for x in self.kits))
        earlier = join_tiers([*self.earlier, *others])
        mark = TierMark(id, self.method.name, self.kits, date, verdict, (), earlier)
        return with_own_doubts(mark, self.doubts)

    def place_device(self, measurement: Measurement) -> tuple[tuple[int, ...] | None, Numbering]:
        """Return the ports that a measurement or its file names, and how they are numbered."""
        numbering, calibrated = self.numbering, self.errors.ports
        if numbering is None:
            numbering = Numbering.assume(measurement, calibrated)
        forward_only = self.model.forward_only
        return numbering.place_device(measurement, calibrated, forward_only=forward_only), numbering

    def reading_of(self, measurement: Measurement, name: str) -> Reading:
        """Check a device's measurement against the calibration, and settle its ports."""
        raw, sweep = measurement.raw, self.sweep
        ports, numbering = self.place_device(measurement)
        check_recording(measurement, name, sweep, "the calibration", self.raw_z0)
        if ports is None:
            if raw.ports != len(self.errors.ports):
                key = "port" if 1 in (raw.ports, len(self.errors.ports)) else "ports"
                raise CalibrationError(
                    f"{raw.name or name} has {raw.ports} port(s) and the calibration has "
                    f"{len(self.errors.ports)}: say where the device was connected, with {key}"
                )
            ports = self.errors.ports
        self.errors.index(ports)
        if not self.model.forward_only:
            warn_of_exchanged_ports(measurement, self.errors.ports)
        if numbering.counted and measurement.ports:
            measurement = replace(measurement, port=None, ports=ports)
        reading = Reading.of(measurement, ports, name, self.errors.ports, numbering.held(raw))
        check_overlap(reading, self.sweeps)
        if self.model.influences.figures.has("cable"):
            warn_of_unplaced_device(reading)
        return reading

    def correct_reading(
        self, errors: ErrorModel, reading: Reading, turned: Reading | None
    ) -> Numbers:
        """Return a device's S-parameters. `turned` is its reversed reading, for one-path."""
        index = errors.index(reading.ports)
        if not all(errors.has_path(i, j) for i in index for j in index):
            raise CalibrationError(
                f"{reading.name}: the method {self.method.name} corrects one port at a time here; "
                "say which, with port"
                if len(index) > 1
                else f"{reading.name}: no reflection is calibrated on port {reading.ports[0]}"
            )
        of_waves = len(index) > 1 and origin_of(reading.recording).switch_free
        if of_waves and self.switch_free is False:  # the load matches may hold the switch
            errors = errors.eight_term()
        return (
            errors.waves(self.ratios(reading), reading.ports).pass_through(self.adapter(reading)).s
        )

    def relative_waves(self, measurement: Measurement, name: str) -> Waves:
        """Return the waves at a device from its raw waves, but for one factor at each point."""
        if not isinstance(measurement.raw, AbsoluteWaves):
            raise CalibrationError(f"{name}: expected raw waves, and not ratios")
        reading = self.reading_of(measurement, name)
        if not self.method.complete:
            raise CalibrationError(
                f"absolute waves need a full calibration, not {self.method.name}"
            )
        waves = self.errors.from_raw_waves(self.model.waves(reading), reading.ports)
        return waves.pass_through(self.adapter(reading))

    def ratios(self, reading: Reading) -> Numbers:
        """Return the raw ratios without the instrument's influences, at the usable points."""
        return at_usable(self.model.ratios(reading), self.usable)

    def adapter(self, reading: Reading) -> PortTwoPort | None:
        """Return the two-port of each cable and connector, as seen from the reference plane."""
        adapter = at_usable(self.model.adapter(reading), self.usable)
        if adapter is None or self.plane is None:
            return adapter
        # The same disturbance, as it looks from a reference plane beyond the connector.
        s11, s21 = self.plane[:, :, None, None]
        d = s11 * s11 - s21 * s21
        return (
            PortTwoPort(s11 / d, s11 / d, -s21 / d)
            .followed_by(adapter)
            .followed_by(PortTwoPort(s11, s11, s21))
        )


def unmeasured_parameter(usable: Array, reading: Reading, parameter: str) -> Numbers:
    """Return an S-parameter of which nothing is known, but that the device is passive."""
    anything = quantity(
        np.zeros(len(usable)),
        limit=1,
        distribution="disk",
        label=f"{NOT_MEASURED} / {reading.name} / {parameter}",
        group=NOT_MEASURED,
        id=f"{reading.id} unmeasured {parameter}",
    )
    return at_usable(anything, usable)
