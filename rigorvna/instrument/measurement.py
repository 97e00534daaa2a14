"""A raw recording, and where and when it was made."""

from __future__ import annotations

import re
from collections.abc import Callable, Sequence
from dataclasses import KW_ONLY, dataclass, replace
from datetime import UTC, datetime
from functools import cached_property
from numbers import Integral
from os.path import commonprefix
from typing import Any, TypeAlias, cast

import numpy as np

from rigorvna.errors import FigureError, RigorError
from rigorvna.instrument.pooling import ENOUGH_SWEEPS, pooled_mean
from rigorvna.instrument.wander import wander_of
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.doubts import add_doubts, carries_doubts, doubts_of, with_doubts
from rigorvna.network.origin import origin_of, ports_in_words, with_origin
from rigorvna.network.sparameters import (
    NetworkLike,
    SParameters,
    as_sparameters,
    copy_sparameters_with,
)
from rigorvna.network.sweep import (
    Band,
    Values,
    check_same_sweep,
    checked_band,
    is_number,
    nearest_points,
    points_in_band,
    sweep_id,
)
from rigorvna.notices import warn
from rigorvna.standards.base import Standard
from rigorvna.uncertain import Array, Numbers, Uncertain, as_uncertain, digest, is_exact, type_a
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.inputs import drop_added_terms
from rigorvna.uncertain.linear.groupings import MISFIT
from rigorvna.uncertain.moving import at_index

RawData: TypeAlias = SParameters | AbsoluteWaves
Sweep: TypeAlias = RawData | NetworkLike
Sweeps: TypeAlias = Sweep | Sequence[Sweep]  # one, or the repeats of one connection
Time: TypeAlias = datetime | np.datetime64 | str | float  # text is ISO 8601, or "header"
# What defines a standard. A function takes the frequencies in Hz.
Definition: TypeAlias = Standard | SParameters | NetworkLike | Values | Callable[[Array], Values]

HEADER = "header"
# A sweep is a stray by its distance from the median sweep. The limits are our assumptions.
STRAY = 10  # times the usual distance
NEVER_STRAY, ALWAYS_STRAY = 1e-3, 0.05  # of the size of the median sweep
LEAST_ALWAYS_STRAY = 0.01  # as a raw ratio, since the median sweep of a load is small
# In a trace that is used, a sweep is of another device if its distance exceeds all of these.
FOREIGN, LEAST_FOREIGN, FOREIGN_NOISE = 0.1, 0.01, 5  # of the trace; as a raw ratio; of its noise
LEAST_POINTS = 8  # fewer do not show what is noise


def _numbers_of(raw: RawData) -> Uncertain:
    """Return the ratios, or the waves a and b as two columns."""
    return as_uncertain(np.stack([raw.a, raw.b], 2)) if isinstance(raw, AbsoluteWaves) else raw.s


def recorded_numbers(
    raw: RawData,
    *,
    enlarge: bool,
    with_noise: Callable[[Array], Numbers] | None = None,
    sweep: Array | None = None,
) -> Numbers:
    """Return the ratios, or the waves a and b as two columns, with the noise that they show.

    `with_noise` puts the stated noise of one sweep on some values, for the pooling of a few sweeps.
    The recording may be a part of a `sweep`, and then shares what is common to its points.
    """
    numbers, origin = _numbers_of(raw), origin_of(raw)
    if is_exact(numbers):
        return numbers.value
    scatter = drop_added_terms(numbers, MISFIT) if origin.sweeps else numbers
    numbers = numbers if enlarge else scatter
    if not 1 < len(origin.sweeps) < ENOUGH_SWEEPS:
        return numbers
    stated = with_noise(numbers.value) if with_noise else None
    frequency, own = raw.frequency, scatter
    if origin.held:  # copied points would pass for noise that neighbours share
        held = np.array(origin.held)
        frequency, own = frequency[held], scatter[held]
        stated = None if stated is None else stated[held]
    sweep = frequency if sweep is None else sweep
    id = f"{digest(*origin.sweeps, sweep_id(sweep))} pooled {(len(sweep), *own.shape[1:])}"
    part = f" {digest(frequency)}" if len(frequency) < len(sweep) else ""
    pooled = pooled_mean(own, len(origin.sweeps), stated, raw.name, id, part)
    pooled = pooled[nearest_points(raw.frequency, frequency)[0]] if origin.held else pooled
    return pooled if node_of(numbers) is node_of(scatter) else pooled + (numbers - scatter)


def _as_raw_data(raw: object) -> RawData:
    """Return waves as they are, and anything else as S-parameters."""
    return raw if isinstance(raw, AbsoluteWaves) else as_sparameters(raw)


def sweep_ids(raw: Any) -> tuple[str, ...]:
    """Return an id for each sweep of a recording, from its numbers however they were stored."""
    return origin_of(raw).sweeps or (digest(_numbers_of(raw).value),)


def series_of(sweeps: Sequence[Any]) -> list[Any]:
    """Return sweeps as a list, and refuse them unless they share kind, ports and frequencies."""
    series = [_as_raw_data(sweep) for sweep in sweeps]
    if not series:
        return series
    named = _first_named(series)
    for number, sweep in enumerate(series[1:], 2):
        name, first = sweep.name or f"sweep {number}", series[0].name or "sweep 1"
        check_same_sweep(sweep.frequency, name, series[0].frequency, first)
        if type(sweep) is not type(series[0]):
            raise RigorError(f"{name} and {first} are not both ratios, or both waves")
        if sweep.ports != series[0].ports:
            raise RigorError(f"{name} has {sweep.ports} port(s), and {first} has {series[0].ports}")
        check_same_ports(sweep, name, named, named.name or first)
        if getattr(sweep, "labels", ()) != getattr(series[0], "labels", ()):
            raise RigorError(f"{name} and {first} label their ports differently")
        check_same_impedance(sweep.z0, name, series[0].z0, first)
    return series


def _named_content(raw: RawData) -> str:
    """Say in words which trace or ports a recording's file names, or return ""."""
    origin = origin_of(raw)
    return origin.trace or (ports_in_words(sorted(origin.ports)) if origin.ports else "")


def _first_named(series: Sequence[RawData]) -> RawData:
    """Return the first sweep whose file names a trace or ports, or else the first of all."""
    return next(filter(_named_content, series), series[0])


def check_same_ports(raw: RawData, name: str, expected: RawData, other: str) -> None:
    """Refuse two recordings of one connection whose files name different traces or ports."""
    own, others = _named_content(raw), _named_content(expected)
    if own and others and own != others:
        raise RigorError(f"{name}: its header names {own}, but that of {other} names {others}")


def check_same_impedance(
    z0: Array | complex, name: str, expected: Array | complex, other: str
) -> None:
    """Warn if two recordings state different reference impedances."""
    if np.count_nonzero(z0 != expected):
        warn(
            "reference_impedance",
            f"{name} states another reference impedance than {other}; the numbers are used as "
            "they stand, which is wrong if either was renormalised",
        )


@carries_doubts
def mean_of_sweeps(sweeps: Sequence[Any], name: str = "") -> Any:
    """Return the mean of repeated sweeps of one connection, with its Type A uncertainty."""
    series = series_of(sweeps)
    if not series:
        raise RigorError("the list of sweeps is empty")
    distinct: dict[str, SParameters] = {}
    for sweep in series:
        if len(series) > 1 and not is_exact(_numbers_of(sweep)):
            raise RigorError(
                f"{sweep.name or 'a sweep'} has an uncertainty already, so it is no raw sweep; "
                "`combine` averages results"
            )
        count, first = len(distinct), distinct.setdefault(sweep_ids(sweep)[0], sweep)
        if len(distinct) == count:
            warn(
                "same_sweep",
                f"{sweep.name or 'a sweep'} has the very same numbers as "
                f"{first.name or 'another'}, so the two count as one sweep",
            )
    named = origin_of(_first_named(series))
    origin = origin_of(series[0])._replace(ports=named.ports, trace=named.trace)
    origin = origin._replace(uncorrected=max(origin_of(sweep).uncorrected for sweep in series))
    if len(distinct) == 1:
        return with_origin(add_doubts(series[0], doubts_of(series)), origin)
    ids = sorted(distinct)  # so that the order in which they were listed does not matter
    name = name or commonprefix([sweep.name for sweep in series]) + "*"
    values = np.stack([_numbers_of(distinct[key]).value for key in ids])
    names = [distinct[key].name for key in ids]
    _warn_of_a_stray(values, names)
    mean = type_a(values, label=f"noise / {name} / repeats", group="noise", id=digest(*ids))
    # The wander is found in the order in which the sweeps are given.
    wander = wander_of(values[[ids.index(key) for key in distinct]], name, digest(*ids))
    mean = mean if wander.error is None else mean + wander.error
    times = [origin_of(sweep).recorded for sweep in series]
    time = None if None in times else float(np.mean(np.array(times, float)))
    first = series[0]
    result: Any
    if isinstance(first, AbsoluteWaves):
        result = replace(first, a=mean[:, :, 0], b=mean[:, :, 1], name=name)
    else:
        result = copy_sparameters_with(first, s=mean, name=name)
    return with_origin(
        add_doubts(result, doubts_of(series)),
        origin._replace(
            sweeps=tuple(ids),
            wander=wander.score,
            recorded=time,
            foreign=() if isinstance(first, AbsoluteWaves) else _find_foreign(values, names),
        ),
    )


def average_sweeps(raw: Sweeps, band: Band | None = None) -> RawData:
    """Return the mean of a list of sweeps, or a single sweep as it is."""
    return mean_in_band(raw, band) if isinstance(raw, list | tuple) else _as_raw_data(raw)


def recording_at(raw: SParameters, frequency: Array) -> SParameters:
    """Return a recording at other frequencies, each with its nearest value, and its identity."""
    index = nearest_points(frequency, raw.frequency)[0]
    within = raw.select(*raw.frequency[index[[0, -1]]])  # which has only the doubts that concern it
    moved = copy_sparameters_with(within, frequency=frequency, s=at_index(raw.s, index))
    origin = origin_of(raw)._replace(sweeps=sweep_ids(raw))
    return with_origin(with_doubts(moved, doubts_of(within)), origin)


def mean_in_band(sweeps: Sequence[Sweep], band: Band | None, name: str = "") -> RawData:
    """Return the mean of repeated sweeps, on which nothing outside a band has any effect."""
    series = series_of(sweeps) if band else []
    inside = points_in_band(series[0].frequency, band) if band and series[1:] else np.zeros(0, bool)
    if inside.all() or not inside.any() or isinstance(series[0], AbsoluteWaves):
        return cast(RawData, mean_of_sweeps(sweeps, name))
    sweep = series[0].frequency
    cut = [with_origin(recording_at(x, sweep[inside]), origin_of(x)) for x in series]
    mean = recording_at(mean_of_sweeps(cut, name), sweep)
    # The sweeps keep their ids, so that they are known again if they come as a device's.
    ids = {sweep_ids(x)[0]: sweep_ids(whole)[0] for x, whole in zip(cut, series, strict=True)}
    return with_origin(mean, origin_of(mean)._replace(sweeps=tuple(sorted(ids.values()))))


def _warn_of_a_stray(values: Array, names: list[str]) -> None:
    """Warn of a sweep that lies far from the others with which it is averaged.

    A pattern easily catches the file of another device, which the mean would then hide.
    """
    sample = values[:, :: -(-values.shape[1] // 128)].reshape(len(values), -1)
    middle = np.median(sample.real, axis=0) + 1j * np.median(sample.imag, axis=0)
    size, *distances = np.sqrt(np.mean(abs(np.vstack([middle, sample - middle])) ** 2, axis=1))
    worst = int(np.argmax(distances))
    usual = np.median(distances) if len(values) > 2 and sample.shape[1] >= 8 else np.inf
    far = min(max(STRAY * usual, NEVER_STRAY * size), max(ALWAYS_STRAY * size, LEAST_ALWAYS_STRAY))
    if distances[worst] > far:
        warn(
            "stray_sweep",
            f"{names[worst] or 'a sweep'} lies far from the other sweep(s) with which it is "
            "averaged: is it of the same device and connection?",
        )


def _find_foreign(values: Array, names: list[str]) -> tuple[tuple[int, int, str], ...]:
    """Return each trace in which a sweep is too far off to be of the same device, with its name."""
    if values.shape[1] < LEAST_POINTS:
        return ()
    sample = values[:, :: -(-values.shape[1] // 256)]
    middle = sample.mean(axis=0)  # a median would jump between several devices, and so look noisy
    apart = abs(sample - middle)
    distance, size = np.sqrt(np.mean(apart**2, axis=1)), np.sqrt(np.mean(abs(middle) ** 2, axis=0))
    # The size of a true difference is smooth, however fast it turns behind a cable.
    noise = np.median(abs(np.diff(apart, 2, axis=1)), axis=1)
    limit = np.maximum(np.maximum(FOREIGN * size, LEAST_FOREIGN), FOREIGN_NOISE * noise)
    far = np.where(distance > limit, distance, 0)
    return tuple((int(i), int(j), names[far[:, i, j].argmax()]) for i, j in np.argwhere(far.any(0)))


def _refuse_foreign(raw: RawData, index: Sequence[int], name: str) -> None:
    """Refuse a mean of different devices, unless they differ only on ports that are not used."""
    for row, column, sweep in origin_of(raw).foreign:
        if row in index and column in index:
            raise RigorError(
                f"{raw.name or name}: these are no sweeps of one connection, since "
                f"{sweep or 'one of them'} differs from the rest by far more than noise in "
                f"S{row + 1}{column + 1}; list each device and each connection on its own"
            )


def time_in_seconds(time: Any) -> float:
    """Return a time as seconds since 1970, or on the user's own clock. No time zone means UTC."""
    if isinstance(time, np.datetime64):
        time = time.astype("datetime64[us]").item()
    if isinstance(time, str):
        try:
            time = datetime.fromisoformat(time)
        except ValueError:
            raise FigureError("time", f"'{time}' is no time like 2026-03-01T09:30:00") from None
    if isinstance(time, datetime):
        return (time if time.tzinfo else time.replace(tzinfo=UTC)).timestamp()
    if is_number(time) and abs(time) < 1e11:
        return float(time)
    raise FigureError("time", "expected a date with a time of day, or a number of seconds")


def _time_from_header(raw: RawData) -> float:
    """Return the time that the recording's file states, in seconds."""
    if (time := origin_of(raw).recorded) is None:
        raise RigorError(
            f"{raw.name or 'the recording'}: its header gives no time that can be read"
        )
    return time


def _port_number(key: str, port: Any) -> int:
    """Return a port as a whole number from 1, or refuse it under the name `key`."""
    if isinstance(port, str) and re.fullmatch(r" *[0-9]{1,9} *", port):
        port = int(port)
    if not isinstance(port, Integral) or isinstance(port, bool) or int(port) < 1:
        raise FigureError(key, f"ports are whole numbers counted from 1, not {port!r}")
    return int(port)


def port_numbers(port: Any, ports: Any) -> tuple[int, ...] | None:
    """Return the ports that `port` or `ports` names, or None if neither does."""
    if ports is not None:
        listed = ports if np.iterable(ports) and not isinstance(ports, str) else [ports]
        ports = tuple(_port_number("ports", p) for p in listed)
        if len(set(ports)) != len(ports) or not ports:
            raise FigureError("ports", "name each port once")
    if port is None:
        return ports  # type: ignore[no-any-return]
    port = _port_number("port", port)
    if ports not in (None, (port,)):
        raise FigureError("ports", "give port or ports, not both")
    return (port,)


@dataclass(frozen=True, eq=False, init=False)
class Measurement:
    """A raw recording, with the ports, the time and the other circumstances in which it was made.

    Parameters
    ----------
    raw : SParameters, skrf.Network or AbsoluteWaves, or a list of them
        One sweep, or repeated sweeps of one connection. Those are averaged, with the Type A
        uncertainty of their mean.
    port : int, optional
        The analyser's port on which a one-port was, counted from 1.
    ports : sequence of int, optional
        The analyser's ports on which the device was. They pick those ports out of a recording that
        has more; otherwise the recording's first port is `ports[0]`, and so on. By default a
        standard is on ports 1 to n, and a device on all calibrated ports. If the recording's file
        names the analyser's ports, those are the default, and others are refused.
    time : datetime, str or float, optional
        When it was recorded, which sets the drift: a date with a time of day (UTC unless it has a
        zone), ISO text such as "2026-03-01T09:30:00", seconds on your own clock, or "header" to
        take it from the recording's file. By default it is not stated.
    cable_position : str or int, optional
        A name for the position of the cables. Measurements with one name share the cables' errors;
        by default each has its own.
    connection : str or int, optional
        A name for the connection. Measurements with one name share the connectors' errors; by
        default each has its own.
    turned : bool, default False
        Whether a two-port was turned round, with its port 1 on the second of the analyser's ports.
    through : standard, optional
        For `general`: the two-port standard behind which this one-port standard was.
    known : bool, default True
        For `general`: if false, the standard's definition is only an estimate.
    band : (float, float), optional
        For a standard: the lowest and the highest frequency, in Hz, at which it is used. The
        recording need not cover more. By default it is used wherever its own `band` allows.

    Examples
    --------
    >>> import rigorvna as rv
    >>> vna = rv.SimulatedVNA([1e9, 2e9, 3e9])
    >>> measurement = rv.Measurement(vna.measure(-1, [2]), port=2, time="1970-01-01T01:00:00")
    >>> measurement.ports, measurement.time
    ((2,), 3600.0)
    """

    # The fields hold the arguments in their settled form, so the constructor has wider types.
    raw: RawData
    _: KW_ONLY
    port: int | None = None
    ports: Sequence[int] | None = None
    time: float | None = None
    cable_position: str | int | None = None
    connection: str | int | None = None
    turned: bool = False
    through: Definition | None = None
    known: bool = True
    band: Band | None = None

    def __init__(
        self,
        raw: Sweeps,
        *,
        port: int | None = None,
        ports: Sequence[int] | None = None,
        time: Time | None = None,
        cable_position: str | int | None = None,
        connection: str | int | None = None,
        turned: bool = False,
        through: Definition | None = None,
        known: bool = True,
        band: Sequence[float] | None = None,
    ) -> None:
        ports, ends = port_numbers(port, ports), None if band is None else checked_band(band)
        raw = average_sweeps(raw, ends)
        time = _time_from_header(raw) if isinstance(time, str) and time == HEADER else time
        time = None if time is None else time_in_seconds(time)
        if not isinstance(turned, bool | np.bool_):
            raise FigureError("turned", "expected true or false")
        self.__dict__.update(
            raw=raw,
            port=port,
            ports=ports,
            time=time,
            cable_position=cable_position,
            connection=connection,
            turned=turned,
            through=through,
            known=known,
            band=ends,
        )


Recording: TypeAlias = Sweeps | Measurement


@dataclass(frozen=True, eq=False)
class Reading:
    """A measurement whose ports are settled."""

    recording: Any  # SParameters, or AbsoluteWaves
    recorded: tuple[int, ...]  # the analyser's port behind each port of the recording
    ports: tuple[int, ...]  # those on which the device was
    name: str
    time: float | None = None
    cable_position: str | int | None = None
    connection: str | int | None = None
    sweep: Array | None = None  # of the calibration, if the recording may have only a part of it

    @classmethod
    def of(
        cls,
        measurement: Measurement,
        ports: Sequence[int],
        name: str,
        calibrated: tuple[int, ...] = (),
        held: tuple[int, ...] = (),
    ) -> Reading:
        """Settle which of the recording's ports are the analyser's `ports`.

        `held` has the port of each of its rows, if its file names them.
        """
        raw, ports = measurement.raw, tuple(ports)
        recorded = tuple(measurement.ports or ports)
        labels = getattr(raw, "labels", ())
        labels = (
            () if labels == _as_labels(range(1, raw.ports + 1)) else labels
        )  # that says nothing
        if held:
            recorded, labels = held, ()
        elif raw.ports != len(recorded):
            recorded = _ports_held(raw, labels, ports, calibrated, raw.name or name)
        if not set(ports) <= set(recorded):
            wanted = " and ".join(map(str, ports))
            raise RigorError(f"{raw.name or name} has {raw.ports} port(s), so not port {wanted}")
        if labels and labels != _as_labels(recorded):
            warn(
                "port_order",
                f"{raw.name or name} labels its ports {', '.join(labels)}, but they are taken as "
                f"{', '.join(_as_labels(recorded))}: say which they are, with ports",
            )
        if measurement.turned and len(ports) != 2 and measurement.through is None:
            raise RigorError(f"{raw.name or name}: only a two-port can be turned round")
        _refuse_foreign(raw, [recorded.index(port) for port in ports], name)
        ports = ports[::-1] if measurement.turned else ports
        states = measurement.cable_position, measurement.connection
        return cls(raw, recorded, ports, name, measurement.time, *states)

    @cached_property
    def sweeps(self) -> tuple[str, ...]:
        """The ids of the sweeps that were averaged."""
        return sweep_ids(self.recording)

    @cached_property
    def id(self) -> str:
        """The id of the recording, which has one draw of noise, cable and connector."""
        sweep = self.recording.frequency if self.sweep is None else self.sweep
        return digest(*self.sweeps, sweep_id(sweep), str(self.recorded))

    @property
    def index(self) -> list[int]:
        """The row of the recording for each port on which the device was."""
        return [self.recorded.index(port) for port in self.ports]


def _ports_held(
    raw: Any, labels: Sequence[str], ports: Sequence[int], calibrated: tuple[int, ...], name: str
) -> tuple[int, ...]:
    """Return the analyser's ports in a recording from which `ports` are to be picked."""
    if labels and all(map(str.isdecimal, labels)):
        return tuple(map(int, labels))
    counted = tuple(range(1, raw.ports + 1))
    if raw.ports != len(calibrated):
        return counted
    if not set(ports) <= set(counted):
        return calibrated
    if any(calibrated[port - 1] != port for port in ports):
        raise RigorError(
            f"{name} may hold the analyser's ports {counted} or the calibrated ones, "
            f"{calibrated}: give a recording of the device's ports alone"
        )
    return counted


def _as_labels(ports: Sequence[int]) -> tuple[str, ...]:
    return tuple(map(str, ports))


def as_measurement(x: Any, band: Band | None = None) -> Measurement:
    """Return a `Measurement` as it is, and any other recording as one with at most a band."""
    return x if isinstance(x, Measurement) else Measurement(x, band=band)
