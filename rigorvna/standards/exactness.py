"""The directions in which a standard's definition has no uncertainty, although nobody said so."""

from typing import NamedTuple

import numpy as np

from rigorvna.network.sweep import bands_of
from rigorvna.notices import Bands
from rigorvna.standards.base import NotStated, Standard, is_zero
from rigorvna.standards.data import DataStandard
from rigorvna.standards.estimates import Reflect, SlidingLoad
from rigorvna.standards.models import definition_of, figures_with_u, is_flush
from rigorvna.standards.physical import Airline, OffsetShort, WaveguideLine, WaveguideShort
from rigorvna.standards.polynomial import Load, Open, Short, Thru
from rigorvna.uncertain import Array, Numbers, Uncertain, as_uncertain, is_exact
from rigorvna.uncertain.internal import stated_covariance, u_of

# The ratio of two standard uncertainties below which the smaller is only the rounding of a
# covariance that was printed with six digits. It is our assumption.
NEGLIGIBLE = 2e-3
_ARE_UNCERTAINTIES = ("u", "u_magnitude", "u_phase_deg", "phase_deviation_deg", "return_loss_db")
_PHASE = ("phase_deviation_deg", "offset_delay", "offset_z0")

# For each kind of standard and each direction, the figures whose uncertainty acts in it.
_DIRECTIONS: dict[type[Standard], dict[str, tuple[str, ...]]] = {
    Open: {"magnitude": ("u_magnitude", "offset_loss"), "phase": (*_PHASE, "c0", "c1", "c2", "c3")},
    Short: {
        "magnitude": ("u_magnitude", "offset_loss"),
        "phase": (*_PHASE, "l0", "l1", "l2", "l3"),
    },
    Load: {
        "resistance": ("return_loss_db", "resistance"),
        "reactance": ("return_loss_db", "l0", "l1", "l2", "l3", "c0", "offset_z0"),
    },
    Thru: {"loss": ("offset_loss",), "delay": ("offset_delay",), "impedance": ("offset_z0",)},
    SlidingLoad: {"reflection": ("u",)},
    OffsetShort: {"magnitude": ("conductivity",), "phase": ("length",)},
    WaveguideShort: {"magnitude": ("conductivity",), "phase": ("length",)},
    Airline: {
        "loss": ("conductivity",),
        "delay": ("length",),
        "impedance": ("inner_diameter", "outer_diameter"),
    },
    WaveguideLine: {
        "loss": ("conductivity",),
        "delay": ("length",),
        "impedance": ("width", "height"),
    },
}


class ExactPart(NamedTuple):
    """What of a standard is taken as exact, in words, and where."""

    what: str
    bands: Bands = ()


def exact_part(
    standard: Standard, s: Numbers, frequency: Array, found: str = ""
) -> ExactPart | None:
    """Say what has no uncertainty in the definition `s`, unless that was stated as 0.

    `found` is a direction that the calibration determines itself. A standard whose only stated
    uncertainties are 0 is meant to be exact altogether.
    """
    name, stated = f"'{standard.name}'", _stated_figures(standard)
    if is_flush(standard) or (stated and not any(stated.values()) and _has_no_uncertainty(s)):
        return None
    if is_exact(s):
        return ExactPart(name)
    if (kind := _kind_of(standard)) is None:
        return _exact_part_by_covariance(standard, stated, s, frequency)
    directions = {
        direction: _acting_figures(standard, keys) for direction, keys in _DIRECTIONS[kind].items()
    }
    exact = [x for x, keys in directions.items() if x != found and not stated.keys() & keys]
    return ExactPart(f"the {' and the '.join(exact)} of {name}") if exact else None


def states_magnitude(standard: Standard, frequency: Array) -> bool:
    """Say whether a reflect's definition states how well its magnitude is known, even as 0."""
    if isinstance(standard, Reflect):
        return False
    stated = _stated_figures(standard)
    if kind := _kind_of(standard):
        keys = _DIRECTIONS[kind].get("magnitude", ())
        return bool(stated.keys() & _acting_figures(standard, keys))
    if stated.keys() & {"u", "u_magnitude"}:
        return True
    s = as_uncertain(definition_of(standard, frequency)[:, 0, 0])
    return bool((u_of(abs(s)) > NEGLIGIBLE * abs(u_of(s))).all())


def _kind_of(standard: Standard) -> type[Standard] | None:
    """Return the kind of a standard whose figures name directions, or None."""
    return next((kind for kind in _DIRECTIONS if isinstance(standard, kind)), None)


def _has_no_uncertainty(s: Numbers) -> bool:
    return is_exact(s) or not stated_covariance(s).any()


def _stated_figures(standard: Standard) -> dict[str, bool]:
    """Return the figures whose uncertainty is stated, and for each whether it is more than 0."""
    stated = dict.fromkeys(figures_with_u(standard), False)
    for key, x in vars(standard).items():
        if isinstance(x, Uncertain):
            stated[key] = not _has_no_uncertainty(x)
        elif key in _ARE_UNCERTAINTIES and not isinstance(x, NotStated | None):
            stated[key] = bool(np.any(np.array(x, ndmin=2)[:, -1]))
    return stated


def _acting_figures(standard: Standard, keys: tuple[str, ...]) -> set[str]:
    """Return the figures among `keys` that have an effect on this standard.

    An offset without a delay does nothing, and the plane alone turns a flush short.
    """
    if is_zero(getattr(standard, "offset_delay", 1.0)):
        return set(keys) - {"offset_loss", "offset_z0"}
    if is_zero(getattr(standard, "length", 1.0)):
        return {*keys, "conductivity"}
    return set(keys)


def _exact_part_by_covariance(
    standard: Standard, stated: dict[str, bool], s: Numbers, frequency: Array
) -> ExactPart | None:
    """Find an exact direction of a table or a function, whose figures name no directions."""
    if isinstance(standard, DataStandard):
        polar = [stated.get(key) for key in ("u_magnitude", "u_phase_deg")]
        if "u" in stated or (None not in polar and not all(polar)):
            return None
    ports = s.shape[1]
    parts = stated_covariance(s).reshape(len(frequency), ports**2, 2, ports**2, 2)
    least, most = np.moveaxis(np.linalg.eigvalsh(np.einsum("pkikj->pkij", parts)), -1, 0)
    flat = least <= NEGLIGIBLE**2 * most
    if ports == 2:  # the reflections of a uniform line have one cause, its impedance
        flat[:, [0, 3]] = most[:, [0, 3]] == 0
    points = flat.any(axis=1) & (frequency > 0)  # nothing has a phase at DC
    if not points.any():
        return None
    bands = () if points[frequency > 0].all() else bands_of(frequency, points)
    return ExactPart(f"one direction of '{standard.name}'", bands)
