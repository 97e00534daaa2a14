"""An estimate of a gate's own error: what it cuts off, and what it lets through.

The data are fitted by a sum of echoes, each an exponential in frequency (ESPRIT: R. Roy and
T. Kailath, IEEE Trans. ASSP 37, 1989). A perfect gate would keep just the echoes within it, so
gating the fit shows the error. The fit gives the size of an input, and never changes a value.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from rigorvna.network.method_error import METHOD_ERROR, method_error
from rigorvna.network.sparameters import SParameters, parameter_names
from rigorvna.network.sweep import bands_of, covering_bands_text
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Number, Uncertain, digest
from rigorvna.uncertain.internal import u_of

# These sizes and thresholds are our assumptions.
FEW_ECHOES, MOST_ECHOES = 16, 64  # in the first fit, and in the second
FULL = 0.75  # a fit that uses this share of its echoes may have missed some
FASTEST_DECAY = 0.5  # of an echo, in nepers for each point
ROUNDING = 1e-9  # of the largest value: anything smaller counts as zero
SAMPLED = 33  # points at which the uncertainty is evaluated
TOLERATED = 1e-3  # of the largest gated value, for data that state no uncertainty


class Echoes(NamedTuple):
    """The echoes that were fitted to a sweep, with the values of each in a column.

    `delays` are in periods of the time response. `complete` says that only noise is left.
    """

    delays: Array
    columns: Array
    complete: bool


def fit_echoes(values: Array, noise: float) -> Echoes:
    """Fit a sum of echoes to one parameter's values, down to the level of the `noise`."""
    count = len(values)
    for most in (FEW_ECHOES, MOST_ECHOES):  # the smaller fit is quicker, and often enough
        basis, sizes = _hankel_basis(values, most)
        # Noise alone gives singular values of up to about this.
        floor = max(noise * np.sqrt(2 * count * np.log(count)), ROUNDING * sizes[0])
        if (rank := int(np.sum(sizes > floor))) < FULL * most:
            break
    basis = basis[:, : min(rank, len(basis) - 1)]
    poles = np.linalg.eigvals(np.linalg.lstsq(basis[:-1], basis[1:])[0]).astype(complex)
    # What dies away within a few points is noise, and would make the fit ill-conditioned.
    poles = poles[abs(np.log(abs(poles) + 1e-300)) < FASTEST_DECAY]
    # A growing echo is counted from the last point, so that it cannot overflow.
    powers = np.arange(count)[:, None] - (abs(poles) > 1) * (count - 1)
    columns = np.exp(powers * np.log(poles))
    amplitudes = np.linalg.lstsq(columns, values)[0]
    return Echoes(-np.angle(poles) / (2 * np.pi), columns * amplitudes, rank < len(sizes))


def _hankel_basis(values: Array, most: int) -> tuple[Array, Array]:
    """Return the leading left singular vectors and values of H[p, q] = values[p + q].

    Products with H are convolutions, so that a long sweep needs no large matrix.
    """
    from scipy.signal import fftconvolve

    def times(x: Array, data: Array) -> Array:
        product: Array = fftconvolve(data[:, None], x[::-1], "valid", axes=0)
        return product

    width = len(values) // 2
    probes = np.random.default_rng(0).standard_normal((width, min(width, most)))
    span = np.linalg.qr(times(probes, values))[0]
    for _ in range(2):  # power iterations tell weak echoes from noise; real data need both
        span = np.linalg.qr(times(np.linalg.qr(times(span, values.conj()))[0], values))[0]
    turn, sizes, _ = np.linalg.svd(times(span, values.conj()).conj().T, full_matrices=False)
    return span @ turn, sizes


def gate_error(
    values: Array, noise: float, apply_gate: Callable[[Array], Array], start: float, stop: float
) -> Array:
    """Estimate the gate's error at each point. The times are in periods of the time response."""
    found = fit_echoes(values, noise)
    inside = (found.delays - start) % 1 <= stop - start
    fit = found.columns.sum(axis=1)
    error: Array = apply_gate(fit) - found.columns[:, inside].sum(axis=1)
    if not found.complete:
        error = error + abs(apply_gate(values - fit)) * np.exp(1j * np.angle(error))
    return error


def sampled_u(x: Uncertain) -> Array:
    """Estimate the uncertainty of a real or imaginary part, in a row for each parameter.

    It is interpolated between a few points, which lie closest at the edges: after a gate, all
    points would take a time that grows with their square.
    """
    count = len(x)
    spaced = np.sin(np.linspace(0, np.pi / 2, SAMPLED)) ** 2 * (count - 1)
    points = np.unique(spaced.round().astype(int))
    rows = abs(u_of(x[points])).reshape(len(points), -1).T / np.sqrt(2)
    return np.array([np.interp(np.arange(count), points, row) for row in rows])


def count_gate_error(
    data: SParameters,
    gated: Uncertain,
    apply_gate: Callable[[Array], Array],
    start: float,
    stop: float,
) -> Number:
    """Return the input for the gate's own error, where that exceeds the uncertainty of `gated`."""
    findings, noises = [], np.quantile(sampled_u(data.s), 0.25, axis=1)
    values, results = (x.value.reshape(len(data), -1).T for x in (data.s, gated))
    errors, covered = np.zeros(values.shape, complex), sampled_u(gated)
    for k, name in enumerate(parameter_names(data.labels)):
        if not values[k].any():
            continue
        errors[k] = gate_error(values[k], noises[k], apply_gate, start, stop)
        allowed = covered[k] if covered[k].any() else TOLERATED * abs(results[k]).max()
        covered[k] = np.maximum(allowed, ROUNDING * abs(values[k]).max())
        if (large := abs(errors[k]) > covered[k]).any():
            where = covering_bands_text(data.frequency, large)
            findings.append(f"{name} at {where} (up to about {abs(errors[k, large]).max():.1g})")
    if findings:
        warn(
            "method_error_counted",
            f"the gate's own error raises the uncertainty of {'; '.join(findings)}. Leave those "
            "bands out, or keep the edges of the gate farther from every reflection",
            bands=bands_of(data.frequency, np.asarray((abs(errors) > covered).any(axis=0))),
        )
    return method_error(
        errors.T.reshape(gated.shape),
        covered.T.reshape(gated.shape),
        label=f"{METHOD_ERROR} / gate",
        id=digest(data.s.value, np.array([start, stop])),
    )
