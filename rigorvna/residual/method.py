"""The method `residual`: data that the analyser has corrected, with the stated residual errors."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from uuid import uuid4

import numpy as np

from rigorvna.calibration.error_model import ErrorModel, with_checkpoint
from rigorvna.calibration.recordings import omissions, verification
from rigorvna.calibration.recordings.ports import Numbering, check_is_s_matrix
from rigorvna.calibration.recordings.validation import check_ratios
from rigorvna.calibration.result import Calibration
from rigorvna.calibration.solution import Findings, Method, Solution
from rigorvna.calibration.solving import implements
from rigorvna.checks.verdicts import CheckResult
from rigorvna.errors import CalibrationError, FigureError
from rigorvna.instrument.figures import Figures, Instrument, is_above_zero
from rigorvna.instrument.influences import CALENDAR, Influences
from rigorvna.instrument.measurement import (
    HEADER,
    Measurement,
    RawData,
    Reading,
    Recording,
    Time,
    as_measurement,
    port_numbers,
    sweep_ids,
    time_in_seconds,
)
from rigorvna.instrument.model import MeasurementModel
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import bands_of, bands_text, checked_sweep, is_number, nearest_points
from rigorvna.network.waves import Waves
from rigorvna.notices import Notice, issue, warn
from rigorvna.notices.codes import FIGURE_LEFT_OUT
from rigorvna.notices.record import EVERY_TRANSMISSION
from rigorvna.residual import effects
from rigorvna.residual.figures import ResidualFigures, stated_of
from rigorvna.residual.model import ResidualModel
from rigorvna.residual.stated import StatedFigures, figure_on_sweep, stated_as_data
from rigorvna.uncertain import Array, Numbers, digest, is_exact

DEFAULT_Z0 = 50.0  # ohm, where no recording states one
_WITH_PHASE = ("phase_deg", "real", "imag")  # the quantities on which an error of phase acts
_NO_STANDARDS = (
    "the analyser's own calibration cannot be checked from its results: add a DUT with a "
    "certificate"
)


@dataclass(frozen=True, eq=False, kw_only=True)
class ResidualSolution(Solution):
    """Ideal error terms, and the further errors that a `[residual]` table states."""

    stated: StatedFigures  # those that count

    @cached_property
    def residual_model(self) -> ResidualModel:
        return ResidualModel(
            self.stated, self.sweep, self.errors.ports, self.model.influences.scope
        )

    def __getstate__(self) -> dict[str, object]:
        return {key: x for key, x in vars(self).items() if key != "residual_model"}

    def counted_effects(self) -> set[str]:
        return super().counted_effects() | effects.effects_above_zero(self.stated)

    def effects_left_out(self, ports: Sequence[int], *, noise: bool) -> list[str]:
        """Return what is missing of the instrument's own effects. The table has the others."""
        has = self.model.influences.figures.has
        missing = super().effects_left_out(ports, noise=noise)
        return [x for x in missing if has(omissions.effect_of(x))]

    def verdicts(self) -> list[CheckResult]:
        return [row._replace(message=_NO_STANDARDS) for row in super().verdicts()]

    def reading_of(self, measurement: Measurement, name: str) -> Reading:
        raw = measurement.raw
        own, origin = raw.name or name, origin_of(raw)
        if (z0 := _impedance_of(raw, own)) != self.z0:
            raise CalibrationError(
                f"{own} refers to {z0:g} ohm, and the residual figures to {self.z0:g} ohm"
            )
        is_single = bool(origin.corrected) and len(origin.sweeps) < 2
        if is_single and isinstance(raw, SParameters) and not is_exact(raw.s):
            raise CalibrationError(
                f"{own} has an uncertainty already, which the residual figures would count "
                "again: give the analyser's own file"
            )
        return super().reading_of(measurement, name)

    def correct_reading(
        self, errors: ErrorModel, reading: Reading, turned: Reading | None
    ) -> Numbers:
        if len(reading.ports) > 1 and "load_match" not in self.stated:
            raise FigureError("load_match", f"a {len(reading.ports)}-port needs this figure")
        return super().correct_reading(errors, reading, turned)

    def ratios(self, reading: Reading) -> Numbers:
        return self.residual_model.without_errors(super().ratios(reading), reading)

    def relative_waves(self, measurement: Measurement, name: str) -> Waves:
        raise CalibrationError("absolute waves need a calibration with standards, not residual")


RESIDUAL = Method(
    name="residual",
    solution=ResidualSolution,
    port_by_port=True,
    takes_standards=False,
)


@implements(RESIDUAL)
def residual_calibration(
    figures: ResidualFigures,
    data: Recording | Sequence[Recording] | Sequence[float] | Array,
    *,
    instrument: Instrument | None = None,
    ports: Sequence[int] | None = None,
    time: Time | None = None,
    enlarge: bool = True,
) -> Calibration:
    """Give an uncertainty to data that the analyser has corrected already.

    This is the method `residual` of a job. The error terms are ideal, so `correct` changes no
    value. They are as uncertain as the figures say, and the same for all devices.

    Parameters
    ----------
    figures : ResidualFigures
        The residual errors of the analyser's calibration. A directivity or a match is a magnitude
        of unknown phase. A figure that is left out is a doubt, so state 0 for what is negligible.
    data : recording, list of recordings, or array of float
        Corrected recordings, which give the sweep, the ports and the reference impedance. Plain
        frequencies in Hz do too, and then mean 50 ohm.
    instrument : Instrument, optional
        Further effects, as in any other method. Where it has an effect above 0, that counts in
        place of the same effect in `figures`, with a note.
    ports : sequence of int, optional
        The analyser's calibrated ports. By default they are those of `data`, or port 1.
    time : datetime, str or float, optional
        When the analyser was calibrated, as for a `Measurement`. An instrument with drift needs it.
    enlarge : bool, default True
        Whether to add a misfit to the uncertainty where a device's checks show more error than the
        figures explain.

    Returns
    -------
    Calibration
        Its `correct` gives a device's S-parameters with their complex uncertainty.

    References
    ----------
    EURAMET/cg-12/v.01, "Guidelines on the Evaluation of Vector Network Analysers (VNA)", July 2007,
    for the figures and their distributions. That edition is superseded, and has no complex model.

    Examples
    --------
    A directivity of 0.01 is 0.01 / √2 in each part. The other figures are left out here.

    >>> import rigorvna as rv
    >>> data = rv.SParameters([1e9], [0.02j])
    >>> figures = rv.ResidualFigures(directivity=0.01, source_match=0.02)
    >>> calibration = rv.residual_calibration(figures, data)  # warns: figure_left_out
    >>> print(calibration.correct(data)["S11"][0])
    0.0000(71)+0.0200(71)j
    """
    if not isinstance(figures, ResidualFigures):
        raise CalibrationError(f"expected ResidualFigures, not {type(figures).__name__}")
    if not isinstance(instrument, Instrument | None):
        raise CalibrationError("`instrument` must be an Instrument; see `load_instrument`")
    if not isinstance(enlarge, bool | np.bool_):
        raise CalibrationError(f"enlarge is True or False, not {enlarge!r}")
    frequency, found, z0, id = _describe_data(data)
    calibrated = tuple(sorted(port_numbers(None, ports) or found))
    of_instrument = Figures(instrument or Instrument())
    start = _time_of_calibration(time, of_instrument)
    stated = effects.figures_that_count(stated_of(figures), of_instrument, frequency, calibrated)
    _check_figures(stated, frequency, calibrated)
    _warn_of_figures_stated_twice(stated_of(figures), stated)
    issue(*_doubts_of_omissions(stated, of_instrument, calibrated))
    issue(*_doubts_of_bands(stated, frequency))

    # Equal figures do not make equal errors: only its time or a recording tells a calibration.
    analyser = of_instrument.instrument.name, of_instrument.instrument.serial
    is_dated = start is not None and start > CALENDAR
    scope = digest(
        str(stated_as_data(stated)), str(calibrated), *analyser, start if is_dated else id
    )
    errors = ResidualModel(stated, frequency, calibrated, scope).error_terms()
    influences = Influences(of_instrument, frequency, scope, start)
    solution = ResidualSolution(
        method=RESIDUAL,
        stated=stated,
        errors=errors,
        shared_errors=with_checkpoint(errors),
        model=MeasurementModel(influences, calibrated, enlarge=bool(enlarge)),
        findings=Findings(),
        z0=z0,
        raw_z0=complex(z0),
        numbering=Numbering(),
        usable=np.ones(len(frequency), bool),
        sweeps={},
        second_tier=True,
        doubts=(verification.unverified_doubt(calibrated),),
    )
    return Calibration(solution)


def _describe_data(
    data: Recording | Sequence[Recording] | Sequence[float] | Array,
) -> tuple[Array, set[int], float, str]:
    """Return the frequencies and the ports of all recordings, their impedance, and an id."""
    listed = list(data) if isinstance(data, list | tuple | np.ndarray) else [data]
    if not listed:
        raise CalibrationError("give a corrected recording, or the frequencies")
    if all(map(is_number, listed)):
        return checked_sweep(np.array(listed, float)), {1}, DEFAULT_Z0, uuid4().hex
    measurements = [as_measurement(x) for x in listed]
    first, ports = measurements[0].raw, set[int]()
    frequency = first.frequency
    for measurement in measurements:
        raw = measurement.raw
        check_ratios(measurement, raw.name or "the recording")
        check_is_s_matrix(raw)
        ports.update(measurement.ports or origin_of(raw).ports or range(1, raw.ports + 1))
        is_known = nearest_points(raw.frequency, frequency)[1]
        frequency = np.union1d(frequency, raw.frequency[~is_known])
    z0 = _impedance_of(first, first.name or "the recording")
    return checked_sweep(frequency), ports, z0, digest(*sweep_ids(first))


def _impedance_of(raw: RawData, name: str) -> float:
    """Return the one real reference impedance of a recording, or refuse it."""
    z0 = np.ravel(raw.z0)
    if z0[0].imag or (z0 != z0[0]).any():
        raise CalibrationError(
            f"{name}: the residual figures hold for one real reference impedance on all ports; "
            "save it without renormalising, and renormalise the result"
        )
    return float(z0[0].real)


def _time_of_calibration(time: Time | None, instrument: Figures) -> float | None:
    """Return the time from which drift counts, in seconds."""
    if isinstance(time, str) and time == HEADER:
        raise FigureError("time", "no file says when the analyser was calibrated: give that time")
    if time is None and instrument.has("drift"):
        raise FigureError(
            "time", "the instrument's drift needs the time at which the analyser was calibrated"
        )
    return None if time is None else time_in_seconds(time)


def _check_figures(stated: StatedFigures, frequency: Array, ports: tuple[int, ...]) -> None:
    """Refuse figures that are missing, or that do not cover the sweep and the ports."""
    for key in ("directivity", "source_match"):
        if key not in stated:
            raise FigureError(key, "the method residual needs this figure")
    figures = [*stated.figures.items(), *((row.name, row.estimate) for row in stated.rows)]
    for key, figure in figures:
        for port in ports:
            figure_on_sweep(figure, key, frequency, port)


def _warn_of_figures_stated_twice(stated: StatedFigures, counted: StatedFigures) -> None:
    """Say which figures of the table do not count everywhere, since the instrument's do."""
    twice = [key for key, figure in stated.figures.items() if counted.figures.get(key) != figure]
    if keys := [key for key in twice if is_above_zero(stated.figures[key])]:
        names = ", ".join(dict.fromkeys(effects.EFFECT_OF[key] for key in keys))
        warn(
            "stated_twice",
            f"where the instrument has figures for {names}, they count, and the residual figures "
            f"{', '.join(keys)} do not",
            subjects=keys,
        )


def _doubts_of_omissions(
    stated: StatedFigures, instrument: Figures, ports: tuple[int, ...]
) -> Iterator[Notice]:
    """Yield the doubts of the figures that nobody has stated, each for the values it concerns."""
    joins_ports = len(ports) > 1 and "load_match" in stated
    kinds: dict[tuple[bool, bool], list[str]] = {}
    for key in effects.keys_left_out(stated, instrument):
        if joins_ports or not effects.is_of_transmission(key):
            kind = effects.is_of_transmission(key), effects.is_of_phase(key)
            kinds.setdefault(kind, []).append(key)
    for (of_transmission, of_phase), keys in sorted(kinds.items()):
        # A certificate names an effect of which nothing is stated, as for any other method.
        subjects = [
            key
            if (x := effects.EFFECT_OF.get(key)) is None or effects.has_any_key(stated, x)
            else x
            for key in keys
        ]
        yield Notice(
            FIGURE_LEFT_OUT,
            f"the residual figures have no {', '.join(keys)}, taken here as 0: the results look "
            "more precise than they are",
            tuple(dict.fromkeys(subjects)),
            parameters=EVERY_TRANSMISSION if of_transmission else (),
            quantities=_WITH_PHASE if of_phase else (),
        )


def _doubts_of_bands(stated: StatedFigures, frequency: Array) -> Iterator[Notice]:
    """Yield a doubt for each doubtful band that the sweep reaches."""
    for low, high, reason in stated.doubts:
        if (inside := (frequency >= low) & (frequency <= high)).any():
            text = f"the residual figures are doubtful at {bands_text(frequency, inside)}: {reason}"
            yield Notice("figures_too_small", text, bands=bands_of(frequency, inside))
