"""Reference impedances, which may vary with frequency, and the definitions of the waves."""

from typing import Literal, TypeAlias, cast

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.uncertain import Array, Number, Numbers, as_number, is_exact, value_of
from rigorvna.uncertain.functions.along_axis import neighbours
from rigorvna.uncertain.masks import refuse_masks

WaveDefinition: TypeAlias = Literal["pseudo", "power", "traveling"]


def checked_impedances(z0: object, points: int, ports: int, where: str) -> Numbers:
    """Check reference impedances, and return one for each port.

    Of shape `(ports,)` if exact and fixed, and else `(points, ports)`; real if all are.
    """
    if isinstance(z0, float) and 0 < z0 < np.inf:
        each = np.array([z0] * ports, float)
        each.flags.writeable = False
        return each
    refuse_masks(z0)
    try:
        given = as_number(z0)
        if given.shape == (points,) and points != ports:
            given = given[:, None]
        each = np.broadcast_to(np.asarray(value_of(given), complex), (points, ports))
    except (TypeError, ValueError):
        raise RigorError(
            f"{where}: z0 must be one number, one for each port, one for each point, "
            f"or of the shape ({points}, {ports})"
        ) from None
    exact = is_exact(given)
    if exact and (given.ndim < 2 or (each == each[0]).all()):
        each = each[0]
    if not (np.isfinite(each).all() and (each.real > 0).all()):
        raise RigorError(f"{where}: a reference impedance must have a positive real part")
    if not exact:
        return given * np.ones((points, ports))
    each = np.array(each if each.imag.any() else each.real)
    each.flags.writeable = False
    return each


def interpolate_impedances(z0: Numbers, known: Array, frequency: Array) -> Numbers:
    """Interpolate checked impedances linearly to another sweep, within the known one."""
    if z0.ndim == 1 or np.array_equal(known, frequency):
        return z0
    index, weights = neighbours(frequency, known)
    lower, upper = z0[index[:, 0]], z0[index[:, 1]]
    return np.where(weights[:, 1:] == 1, upper, lower + (upper - lower) * weights[:, 1:])


def usual_resistance(z0: Number) -> float:
    """Return the reference that a calibration takes when a definition has this impedance."""
    value = np.asarray(value_of(z0))
    return 50.0 if value.ndim and (value != value[0]).any() else float(value.real.flat[0])


def as_pseudo_waves(s: Numbers, z0: Array, definition: WaveDefinition) -> Numbers:
    """Convert S-parameters from another definition of the waves, keeping the impedances.

    With Z = R + jX, a pseudo-wave is sqrt(R) / |Z| (V ± Z I) / 2, and a travelling wave is
    (V ± Z I) / (2 sqrt(Z)). Power waves are a = (V + Z I) / (2 sqrt(R)), and b with -Z* for Z.
    """
    if definition == "pseudo" or not z0.imag.any():
        return s
    rows, columns = z0[..., :, None], z0[..., None, :]
    if definition == "traveling":
        scale = np.sqrt(z0.real) * np.sqrt(z0) / abs(z0)
        return cast(Numbers, s * (scale[..., :, None] / scale[..., None, :]))
    reflected = s * rows - 1j * rows.imag * np.eye(z0.shape[-1])
    return cast(Numbers, reflected * (abs(columns) / columns.real / abs(rows)))
