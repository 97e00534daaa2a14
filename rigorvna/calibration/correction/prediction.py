"""The recording that a calibration's own error terms would give of a device."""

from collections.abc import Sequence
from dataclasses import replace
from typing import cast
from uuid import uuid4

import numpy as np

from rigorvna.calibration.correction.devices import DeviceConnection
from rigorvna.calibration.solution import Solution
from rigorvna.errors import CalibrationError, RigorError
from rigorvna.instrument.drift import HOUR
from rigorvna.instrument.measurement import Definition, Measurement
from rigorvna.network.connection import renormalise
from rigorvna.network.interpolation import interpolate
from rigorvna.network.origin import Origin, ports_in_words, with_origin
from rigorvna.network.ports import has_modes
from rigorvna.network.sparameters import SParameters, as_sparameters, copy_sparameters_with
from rigorvna.network.sweep import common_points, nearest_points, span_text
from rigorvna.network.waves import submatrix
from rigorvna.notices import silenced
from rigorvna.standards.base import Standard
from rigorvna.uncertain import Array, Numbers, Uncertain, value_of
from rigorvna.uncertain.masks import refuse_masks


def time_after_standards(solution: Solution, seconds: float = HOUR) -> float | None:
    """Return the time so long after the last standard, or None if the instrument has no drift.

    An earlier archive knows only the time of the first standard.
    """
    influences = solution.model.influences
    if not influences.figures.has("drift"):
        return None
    return next(x for x in (influences.end, influences.start, 0.0) if x is not None) + seconds


def parse_device(given: Definition, solution: Solution, frequency: Array) -> SParameters:
    """Return a device's plain values for the calibration's impedance, at some of `frequency`."""
    name = getattr(given, "name", "") or ""
    if isinstance(given, Standard):
        with silenced():  # its warnings are about its uncertainty, which plays no part
            given = given.definition(frequency)
    if not hasattr(given, "frequency"):
        values = given(frequency) if callable(given) else given
        return SParameters(frequency, _parse_values(values, solution, frequency), z0=solution.z0)
    data = as_sparameters(given)
    if has_modes(data.labels):
        raise RigorError(f"{name or 'the device'} is in mixed mode: give it single-ended")
    data = renormalise(copy_sparameters_with(data, s=data.s.value), solution.z0)
    own, _ = common_points(data.frequency, frequency)
    if own.size and nearest_points(data.frequency, solution.sweep)[1].all():
        return SParameters(data.frequency[own], data.s.value[own], z0=solution.z0, name=name)
    with silenced():
        values = interpolate(data, frequency).s.value
    return SParameters(frequency, values, z0=solution.z0, name=name)


def _parse_values(given: object, solution: Solution, frequency: Array) -> Array:
    """Return a matrix for each frequency, from a number, a matrix, or either for each point."""
    refuse_masks(given)
    try:
        s = np.asarray(given.value if isinstance(given, Uncertain) else given)
    except (TypeError, ValueError):
        s = np.array(None)
    if s.dtype.kind not in "iufc":
        raise RigorError(
            "s: expected a number, a matrix, an array of either over the sweep, a standard or "
            "S-parameters; `read` reads a file"
        )
    if not np.isfinite(s).all():
        raise RigorError("s: its values must be finite")
    shape, s = s.shape, s[..., None, None] if s.ndim < 2 else s
    if s.ndim > 3 or s.shape[-1] != s.shape[-2] or not s.size:
        raise RigorError(f"s: expected the shape (ports, ports) at each point, not {shape}")
    if s.ndim == 2:
        return np.broadcast_to(s + 0j, (len(frequency), *s.shape))
    for sweep in (frequency, solution.errors.frequency, solution.sweep):
        if len(s) == len(sweep):
            return np.asarray(s[nearest_points(frequency, sweep)[0]], complex)
    raise RigorError(f"s has {len(s)} point(s), and the calibration {span_text(frequency)}")


def connect_device(
    solution: Solution, placed: Measurement, *, with_reversed: bool | None
) -> DeviceConnection:
    """Return a new connection of a device. `placed` has its true values in place of a recording."""
    device, errors = cast(SParameters, placed.raw), solution.errors
    ports = solution.place_device(placed)[0] or default_ports(solution)
    if len(ports) != device.ports:
        key = "port" if device.ports == 1 else "ports"
        raise CalibrationError(
            f"the device has {device.ports} port(s), and is given for {ports_in_words(ports)}"
            if placed.ports
            else f"the device has {device.ports} port(s) and the calibration has {len(ports)}: "
            f"say where the device is connected, with {key}"
        )
    errors.index(ports)
    stated, turned = tuple(placed.ports or ports), placed.turned
    if turned and len(ports) != 2:
        raise CalibrationError("only a two-port can be turned round")
    if len(ports) == 2 and ports[0] > ports[1] and not solution.model.forward_only:
        ports, stated, turned = ports[::-1], stated[::-1], not turned
    reversible = solution.method.takes_reversed and len(ports) == 2
    if with_reversed and not reversible:
        raise CalibrationError("with_reversed is for a two-port and the method one-path")

    s = device.s.value[nearest_points(errors.frequency, device.frequency)[0]]
    s = s[:, ::-1, ::-1] if turned else s
    first = replace(
        placed,
        raw=_record(solution, s, ports),
        port=None,
        ports=stated,
        turned=turned,
        time=time_after_standards(solution) if placed.time is None else placed.time,
    )
    if not reversible or with_reversed is False:
        return DeviceConnection(first)
    raw = _record(solution, s[:, ::-1, ::-1], ports)
    return DeviceConnection(first, replace(first, raw=raw, connection=None))


def default_ports(solution: Solution) -> tuple[int, ...]:
    """Return all calibrated ports; for one-path, the one that drives is first."""
    errors = solution.errors
    backwards = solution.method.takes_reversed and not errors.has_path(0, 0)
    return errors.ports[::-1] if backwards else errors.ports


def _record(solution: Solution, s: Array, ports: Sequence[int]) -> SParameters:
    """Return one raw sweep of a device, with an identity that no other recording has."""
    model, index = solution.model, solution.errors.index(ports)

    def between_ports(terms: Numbers) -> Array:
        return value_of(submatrix(value_of(terms), index))

    leakage, match, tracking = map(between_ports, solution.errors.matrices)
    raw = leakage + tracking * _reflected_waves(s, match)
    raw = raw[nearest_points(solution.sweep, solution.errors.frequency)[0]]  # fills singular points
    # A device is recorded as the standards were: as waves, or with the switch in its ratios.
    if model.switch_terms is not None and len(ports) > 1 and not solution.switch_free:
        isolation = 0 if model.isolation is None else between_ports(model.isolation)
        raw = _reflected_waves(raw - isolation, between_ports(model.switch_terms)) + isolation
    origin = Origin(sweeps=(uuid4().hex,), switch_free=bool(solution.switch_free))
    return with_origin(SParameters(solution.sweep, raw, z0=solution.raw_z0), origin)


def _reflected_waves(s: Array, match: Array) -> Array:
    """Solve b = S (1 + match ∘ b), where column j has the ports' matches while port j drives."""
    loops = np.eye(s.shape[-1]) - s[:, None] * match.mT[:, :, None, :]
    if s.shape[-1] == 1 and loops.all():
        return np.asarray(s / loops[:, 0])
    try:
        return np.linalg.solve(loops, s.mT[..., None])[..., 0].mT
    except np.linalg.LinAlgError:
        raise CalibrationError("the device would oscillate with the match of the ports") from None
