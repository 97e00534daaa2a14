"""Impulse and step responses, and gating in time. All are linear in the data."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Literal, NamedTuple, TypeAlias, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.errors import RigorError, nearest
from rigorvna.network.across import select_parameter
from rigorvna.network.doubts import carries_doubts
from rigorvna.network.gate_error import count_gate_error, sampled_u
from rigorvna.network.interpolation import interpolate_matrices
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    copy_sparameters_with,
)
from rigorvna.network.sweep import (
    CLEAR,
    Values,
    bands_text,
    check_plain_numbers,
    frequency_tolerance,
    hertz,
    span_text,
)
from rigorvna.notices import warn
from rigorvna.uncertain import (
    Array,
    Number,
    Numbers,
    Uncertain,
    as_number,
    as_uncertain,
    digest,
    quantity,
    value_of,
)
from rigorvna.uncertain.functions.along_axis import apply_along
from rigorvna.uncertain.internal import check_linearity_once
from rigorvna.uncertain.record.maps import Convolution
from rigorvna.uncertain.unstated_correlation import add_full_correlation

if TYPE_CHECKING:
    import pandas

# "rectangular", or as scipy.signal.get_window takes it.
Window: TypeAlias = str | tuple[str | float | Sequence[float], ...]
KINDS = ("impulse", "step", "band-pass")

# These thresholds are our assumptions.
FEWEST_HARMONICS = 20  # a sweep that starts higher is a band, and says too little of DC
WEAKEST_ECHO = 0.02  # of the strongest: a weaker echo is not judged
FAINT = 0.005  # of the largest weight: where the window leaves less, gated values mean little


class TimeResponse(NamedTuple):
    """A response in the time domain, as `time_response` returns it.

    Attributes
    ----------
    time : numpy.ndarray
        The times in s, centred on 0.
    response : Uncertain
        Of shape `(times,)` for one parameter, and else `(times, ports, ports)`.
    """

    time: Array
    response: Uncertain

    def to_dataframe(self) -> pandas.DataFrame:
        """Return a row for each value, with its estimate and its uncertainty.

        Returns
        -------
        pandas.DataFrame
            Plain numbers, without their correlations.
        """
        return cast("pandas.DataFrame", late_imports.dataframe(self))


def _even_step(data: SParameters) -> float:
    """Return the step of the sweep in Hz, and refuse a sweep that is not evenly spaced."""
    frequency, name = data.frequency, data.name or "the data"
    if len(frequency) < 3:
        raise RigorError(f"{name}: the time domain needs at least 3 points")
    even = np.linspace(frequency[0], frequency[-1], len(frequency))
    if (abs(frequency - even) > frequency_tolerance(even)).any():
        steps = np.diff(frequency)
        odd = int(abs(steps - np.median(steps)).argmax())
        raise RigorError(
            f"{name}: the time domain needs evenly spaced frequencies, and the step after "
            f"{hertz(frequency[odd])} is {hertz(steps[odd])}, not {hertz(np.median(steps))}"
        )
    return float(even[1] - even[0])


def _window_weights(window: Window, count: int) -> Array:
    """Return the weights of a symmetric window of `count` points."""
    if window == "rectangular":
        return np.ones(count)
    from scipy.signal import get_window

    try:
        return np.asarray(get_window(window, count, fftbins=False), float)
    except (ValueError, TypeError, IndexError):
        raise RigorError(
            f"unknown window {window!r}: use 'rectangular', 'hann', 'hamming', ('kaiser', 6) or "
            "another that scipy.signal.get_window knows"
        ) from None


def _along_sweep(factors: Array, x: Numbers) -> Array:
    """Shape one factor for each point, so that the factors broadcast against `x`."""
    return factors.reshape(-1, *[1] * (x.ndim - 1))


@carries_doubts
def time_response(
    data: SParametersLike,
    kind: Literal["impulse", "step", "band-pass"] = "impulse",
    *,
    parameter: str | None = None,
    window: Window = "rectangular",
    padding: int = 0,
    dc: Values | None = None,
) -> TimeResponse:
    """Transform S-parameters to the time domain.

    A reflection of 1 gives a peak, or a step, of 1 under any window. A low-pass response needs
    the frequencies 0, f, 2f ...; another even sweep is resampled to them, with a warning.

    Parameters
    ----------
    data : SParameters or skrf.Network
        A network at three or more evenly spaced frequencies.
    kind
        "impulse" (the default) or "step" for a low-pass response, which is real, or "band-pass"
        for the complex response.
    parameter
        One parameter, such as "S11". By default all are transformed.
    window
        "rectangular" (the default), or a window of `scipy.signal.get_window`, such as
        `("kaiser", 6)`.
    padding
        The number of zeros to add above the sweep, for finer steps in time. The default is 0.
    dc
        The real value at 0 Hz, for all parameters or for each, if a low-pass sweep has no point
        there. By default it is extrapolated, with a warning.

    Returns
    -------
    TimeResponse
        The times in s, and the response.

    Examples
    --------
    >>> import numpy as np
    >>> import rigorvna as rv
    >>> short = rv.Short(offset_delay=0.5e-9).definition(np.linspace(0, 20e9, 201))
    >>> time, response = rv.time_response(short, parameter="S11")
    >>> print(f"{time[response.value.argmin()] * 1e9:.1f} ns")
    1.0 ns
    """
    known = as_sparameters(data)
    if kind not in KINDS:
        raise RigorError(f"unknown response '{kind}'{nearest(str(kind), KINDS)}")
    if type(padding) is not int or not 0 <= padding <= 2**22:
        raise RigorError("the padding is a whole number of points, 0 or more")
    step, x = _even_step(known), select_parameter(known, parameter)
    _warn_if_wrapped(x, step, known.name or "the data")
    response: Numbers
    if kind == "band-pass":
        weights, count = _window_weights(window, len(x)), len(x) + padding
        weights = weights / weights.sum()
        response = np.fft.ifft(x * _along_sweep(weights, x), count, axis=0, norm="forward")
    else:
        x, step = _extend_to_dc(known, x, step, dc)
        weights, count = _window_weights(window, 2 * len(x) - 1), 2 * (len(x) + padding) - 1
        weights = weights / (weights.sum() if kind == "impulse" else weights[len(x) - 1] * count)
        half = _along_sweep(weights[len(x) - 1 :], x)
        response = np.fft.irfft(x * half, count, axis=0, norm="forward")
    response = np.fft.fftshift(response, 0)
    if kind == "step":  # the running integral, by the trapezoidal rule
        response = np.cumsum(response, 0) - (response + response[:1]) / 2
    counted = check_linearity_once(add_full_correlation(as_uncertain(response)))
    return TimeResponse(np.fft.fftshift(np.fft.fftfreq(count, step)), counted)


def _clear_echoes(x: Uncertain, step: float) -> tuple[Array, Array]:
    """Return the times, and the size of each parameter's response where it is clearly there."""
    count = len(x)
    weights = _window_weights(
        ("kaiser", 9), count
    )  # its main lobe ends within 4 points of the peak
    size = abs(np.fft.ifft(x.value.reshape(count, -1).T * weights, 2 * count, norm="forward"))
    size, time = size / weights.sum(), np.fft.fftfreq(2 * count, step)
    floor = np.maximum(WEAKEST_ECHO * size.max(axis=1), CLEAR * np.quantile(size, 0.4, axis=1))
    return time, np.where(size > floor[:, None], size, 0)


def _warn_if_wrapped(x: Uncertain, step: float, name: str) -> None:
    """Warn of an echo before time zero, where one later than half the period appears."""
    time, size = _clear_echoes(x, step)
    early = np.where(time < -4 / (len(x) * step), size, 0)
    if early.any():
        early *= early > 2 * sampled_u(x).mean(axis=1, keepdims=True)
    if early.any():
        at = time[early.max(axis=0).argmax()]
        warn(
            "transform_error",
            f"{name} responds before time zero, at {at:.3g} s. Unless the reference plane lies "
            f"behind that echo, it is aliased from {at + 1 / step:.3g} s or later, and a step "
            f"response is offset by it: steps of {hertz(step)} show only {0.5 / step:.3g} s",
        )


def _extend_to_dc(
    data: SParameters, x: Uncertain, step: float, dc: Values | None
) -> tuple[Uncertain, float]:
    """Return the values at 0, f, 2f ..., and f, resampling and extrapolating as needed."""
    name, start, rounding = (
        data.name or "the data",
        data.frequency[0],
        frequency_tolerance(data.frequency)[0],
    )
    if start <= rounding:
        if dc is not None:
            raise RigorError(f"{name} has a point at DC already")
        return x, step
    lowest, first = x, 1.0  # where the lowest points start, in steps
    if abs(start - step) > 2 * rounding:
        x = _resample_to_harmonics(data, x, step)
        lowest, first = (lowest, start / step) if start < step else (x, 1.0)
        step = max(step, start)
    if dc is None:
        dc = _extrapolate_to_dc(lowest, first, name)
    dc = as_number(dc)
    if dc.shape not in ((), x.shape[1:]):
        raise RigorError("dc must be one real number, or one for each parameter")
    return as_uncertain(np.concatenate([(dc.real * np.ones(x.shape[1:]))[None], x])), step


def _resample_to_harmonics(data: SParameters, x: Uncertain, step: float) -> Uncertain:
    """Interpolate a sweep to a harmonic grid.

    At the multiples of the step, or of the start if that is larger, so as not to extrapolate.
    """
    name, start, stop = data.name or "the data", data.frequency[0], data.frequency[-1]
    count = int(stop / (spacing := max(step, start)))
    if start > step and count < FEWEST_HARMONICS:
        raise RigorError(
            f"{name}: a low-pass response needs a harmonic grid, and a sweep that starts at "
            f"{hertz(start)} is too far from DC to be resampled; a band-pass response does not"
        )
    time, size = _clear_echoes(x, step)
    if start > step and (late := size.any(axis=0) & (abs(time) > 0.5 / start)).any():
        raise RigorError(
            f"{name} responds at {abs(time[late]).max():.3g} s, and a harmonic grid that starts at "
            f"{hertz(start)} shows only {0.5 / start:.3g} s; a band-pass response shows more"
        )
    warn(
        "sweep_adapted",
        f"{name} is not on a harmonic grid: it is interpolated to the multiples of "
        f"{hertz(spacing)}",
    )
    s = x if x.ndim == 3 else x[:, None, None]
    grid = np.minimum(spacing * np.arange(1, count + 1), stop)
    s = as_uncertain(interpolate_matrices(s, data.frequency, grid, name, f"interpolation / {name}"))
    return s if x.ndim == 3 else s[:, 0, 0]


def _extrapolate_to_dc(x: Uncertain, first: float, name: str) -> Number:
    """Extrapolate the real part to DC, with an input for the error of doing so.

    The real part is even in frequency: a parabola through two points, checked by a third.
    """
    one, two, three = (x[k].real for k in range(3))
    p, q, r = (first + np.arange(3)) ** 2
    dc = (q * one - p * two) / (q - p)
    curvature = ((three - two) / (r - q) - (two - one) / (q - p)) / (r - p)
    error = abs(value_of(curvature)) * p * q
    lower, upper = x.value[:2]
    coarse = abs(np.angle(upper * lower.conj())) > np.pi / 4  # no parabola follows that
    error = np.maximum(error, coarse * p * abs(upper - lower))
    warn(
        "sweep_adapted",
        f"{name} has no point at DC: it is extrapolated, with an uncertainty of its own",
    )
    unknown = quantity(np.zeros(error.shape), error, label=f"DC / {name}", id=digest(x.value))
    return as_number(dc + unknown)


@carries_doubts
def gate(
    data: SParametersLike,
    start: float,
    stop: float,
    *,
    taper: float = 0.5,
    window: Window = ("kaiser", 6),
    remove: bool = False,
) -> SParameters:
    """Keep, or remove, the part of the response that lies between two times.

    The sweep is windowed first, and the result is divided by what the same steps do to an impulse
    at the gate's centre. What the gate wrongly cuts off or lets through matters most at the
    band's edges. That error is estimated, and is counted where it exceeds the uncertainty.

    Parameters
    ----------
    data : SParameters or skrf.Network
        A network at three or more evenly spaced frequencies.
    start, stop
        The times in s at which the gate is half open.
    taper
        The width of each raised-cosine edge, as a fraction of `stop - start`, from 0 to 1. The
        default is 0.5.
    window
        "rectangular", or a window of `scipy.signal.get_window`. The default is `("kaiser", 6)`.
    remove
        If true, that part is removed and the rest is kept. The default is false.

    Returns
    -------
    SParameters
        The gated network, on the same sweep.

    Examples
    --------
    >>> import numpy as np
    >>> import rigorvna as rv
    >>> f = np.linspace(0, 20e9, 201)
    >>> echoes = 0.1 * np.exp(-2j * np.pi * f * 1e-9) + 0.2 * np.exp(-2j * np.pi * f * 4e-9)
    >>> both = rv.SParameters(f, echoes)
    >>> first = rv.gate(both, 0.5e-9, 1.5e-9)  # warns: method_error_counted
    >>> print(f"{abs(first['S11'].value[100]):.3f}")
    0.100
    """
    known = as_sparameters(data)
    check_plain_numbers("s", start=start, stop=stop)
    step, count, span = _even_step(known), len(known), stop - start
    if not (0 <= taper <= 1 and 0 < span * (1 + taper) <= 1 / step):
        raise RigorError(
            f"a gate runs from start to a later stop, in seconds, and with its taper (0 to 1) "
            f"must fit in the unambiguous range of {1 / step:.4g} s"
        )
    if span < 2 / np.ptp(known.frequency):
        warn(
            "transform_error",
            f"the gate is narrower than the sweep resolves, {2 / np.ptp(known.frequency):.3g} s, "
            f"which affects all {span_text(known.frequency)}",
        )
    if stop > 1 / step or start < -0.5 / step:
        warn(
            "transform_error",
            f"the gate reaches outside the alias-free range: with steps of {hertz(step)} the "
            f"response repeats every {1 / step:.4g} s, so the gate also takes in what lies at "
            f"{start % (1 / step):.4g} s and after, at all {span_text(known.frequency)}",
        )
    # Gating is a convolution with the gate's spectrum, which has a closed form.
    offset = np.arange(1 - count, count) * step
    edge = offset * span * taper
    shape = np.sinc(offset * span) * (np.sinc(edge + 0.5) + np.sinc(edge - 0.5))
    weights = _window_weights(window, count)
    scale = Convolution(shape).apply(weights).real
    if (faint := scale < FAINT * scale.max()).any():
        warn(
            "transform_error",
            f"the window leaves next to nothing at {bands_text(known.frequency, faint)}, so the "
            "gated values there mean little: leave them out, or use a wider window",
        )
    kernel = shape * np.exp(-1j * np.pi * offset * (start + stop))
    gated = (
        apply_along(known.s * weights[:, None, None], Convolution(kernel), 0) / scale[:, None, None]
    )
    gated = add_full_correlation(known.s - gated if remove else gated)

    def gate_values(values: Array) -> Array:
        kept: Array = Convolution(kernel).apply(values * weights) / scale
        return kept

    own_error = count_gate_error(known, gated, gate_values, start * step, stop * step)
    result = copy_sparameters_with(known, s=gated - own_error if remove else gated + own_error)
    check_linearity_once(result.s)
    return result
