"""Effective directivity and source match from the ripple of an airline (cg-12, section 6.2)."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from functools import partial
from os import PathLike
from typing import TYPE_CHECKING, TypeAlias, cast

import numpy as np

from rigorvna import late_imports
from rigorvna.characterisation.envelope import BandEdges
from rigorvna.errors import FigureError, RigorError
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import (
    SPEED_OF_LIGHT,
    Banded,
    check_same_sweep,
    checked_figure,
    figure_at_frequencies,
    hertz,
    span_text,
)
from rigorvna.notices import warn
from rigorvna.residual import circles
from rigorvna.residual.bands import assign_bands, band_below, largest_by_band
from rigorvna.residual.figures import (
    DoubtfulBands,
    ExtraRows,
    ResidualFigure,
    ResidualFigures,
    extend_figures,
)
from rigorvna.residual.stated import DIVISORS, DoubtfulBand
from rigorvna.residual.tabulated import TabulatedResult
from rigorvna.uncertain import Array
from rigorvna.uncertain.masks import refuse_masks
from rigorvna.uncertain.printing import Printout

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Degrees: TypeAlias = float | Sequence[float] | Array

FEWEST_POINTS = 8  # in a period; cg-12 (5.7) suggests about 10
# A band is irregular beyond these shares of its figures. They are set by simulation, so that
# a band without a flag is good to 10 %.
MOST_MISFIT = 0.25  # the amplitude of what the fit leaves
MOST_CHANGE = 0.6  # how far a term moves in half a period
MOST_BEND = 0.2  # how far the short's slope bends in a period, when it has taken in slow ripple
NEGLIGIBLE = 1e-4  # a reflection by which a band may exceed each of those
# What we assume of the two sweeps and of the line. Anything else is refused as a mistake.
LEAST_SHORT, MOST_SHORT = 0.2, 1.3  # the magnitude of the shorted line
MOST_LOAD_SHARE = 0.7  # the load's magnitude over the short's
FEWEST_PERIODS = 0.25  # in the whole sweep
LEAST_SHARE_OF_PERIODS = 0.9  # of those that the stated length makes
LONGEST_AIRLINE = 5  # m
MOST_AIRLINE_REFLECTION = 0.1

# The reflections that the method cannot see: what each is, and how its figure is meant.
UNSEEN = {
    "airline_reflection": (
        "the airline's own reflection",
        "; it is linear, and half the relative error in impedance",
    ),
    "connector_reflection": (
        "the reflection of the airline's connector",
        "; it is linear, not in dB (-60 dB is 0.001)",
    ),
}
REMEDIES = {
    "underestimate": "the load's trace does not circle the origin; use a load of 0.1 to 0.2",
    "too few points": f"a ripple period needs {FEWEST_POINTS} points or more; use a finer sweep",
    "too few periods": "a band needs one ripple period and the sweep two; use a longer airline",
    "irregular": "the terms change within a ripple period; look for noise, or use a longer airline",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Ripple(TabulatedResult):
    """The effective directivity and source match of each band, as `ripple` returns them.

    All reflections are linear. Unless stated, each array has one figure for each band.

    Attributes
    ----------
    bands : ndarray
        The highest frequency of each band, in Hz.
    directivity : ndarray
        The largest in the band, with the reflections of the airline and its connector.
    source_match : ndarray
        The largest in the band, with the reflections of the airline and its connector.
    load_ripple : ndarray
        Half the largest ripple of the load's sweep (cg-12, equation 3).
    short_ripple : ndarray
        Half the largest ripple of the short's sweep (cg-12, equation 4). It mixes directivity and
        source match.
    airline_reflection : ndarray
        The limit of the airline's own reflection.
    connector_reflection : ndarray
        The limit of the reflection of the airline's connector at the test port.
    periods : ndarray
        How many periods of ripple the band has.
    points_per_period : ndarray
        How many points a period has at the band's coarsest step.
    flags : tuple of tuple of str
        For each band, the reasons not to rely on it.
    frequency : ndarray
        The sweep, in Hz.
    load : ndarray
        The corrected reflection of the airline with the load, at each frequency.
    short : ndarray
        The corrected reflection of the airline with the short, at each frequency.
    directivity_trace : ndarray
        The complex directivity at each frequency, as it is seen through the connector.
    source_match_trace : ndarray
        The complex source match at each frequency, as it is seen through the connector.
    circles_origin : ndarray
        At each frequency, whether the load's trace circles the origin (Stant's test).
    """

    bands: Array
    directivity: Array
    source_match: Array
    load_ripple: Array
    short_ripple: Array
    airline_reflection: Array
    connector_reflection: Array
    periods: Array
    points_per_period: Array
    flags: tuple[tuple[str, ...], ...]
    frequency: Array
    load: Array
    short: Array
    directivity_trace: Array
    source_match_trace: Array
    circles_origin: Array
    _slopes: tuple[Array, Array]
    _unstated: tuple[str, ...]  # the keys of `UNSEEN` that have no figure

    def figures(self, **more: ResidualFigure | ExtraRows | DoubtfulBands | str) -> ResidualFigures:
        """Return the directivity and the source match as the figures of a residual budget.

        Parameters
        ----------
        **more
            Further arguments of `ResidualFigures`, such as `tracking=0.001`.

        Returns
        -------
        ResidualFigures
            A flagged band, or a reflection that was not stated, is a doubt of what uses them.
        """
        return extend_figures(banded_figures(self), doubtful_bands(self), more)

    def write(self, path: str | PathLike[str]) -> None:
        """Write the figures as a `[residual]` table.

        Parameters
        ----------
        path
            The TOML file to write.
        """
        late_imports.write("definitions", self, path)

    def plot(self, *, ax: Axes | None = None) -> Axes:
        """Draw both ripples without their slope, and the figures of each band.

        Parameters
        ----------
        ax
            The axes to draw in. By default, pyplot makes a new figure.

        Returns
        -------
        matplotlib.axes.Axes
            The axes that were drawn in.
        """
        return cast("Axes", late_imports.plot(self, ax=ax))

    def _table(self) -> Printout:
        figures = (self.directivity, self.source_match, self.load_ripple, self.short_ripple)
        unseen = (self.airline_reflection, self.connector_reflection)
        rows = [
            [
                f"{hertz(low, 4)} to {hertz(high, 4)}",
                *(f"{x[band]:.5f}" for x in (*figures, *unseen)),
                f"{self.periods[band]:.1f}",
                f"{self.points_per_period[band]:.1f}",
                ", ".join(self.flags[band]) or "none",
            ]
            for band, (low, high) in enumerate(_band_edges(self))
        ]
        header = ["band", "directivity", "source match", "load ripple", "short ripple", "airline"]
        title = f"Ripple method: {span_text(self.frequency)}"
        return [*header, "connector", "periods", "points/period", "flags"], rows, title


def slopes_of(result: Ripple) -> tuple[Array, Array]:
    """Return the smooth parts of the load's and of the short's magnitude."""
    return result._slopes  # noqa: SLF001


def _band_edges(result: Ripple) -> list[tuple[float, float]]:
    """Return the lowest and the highest frequency of each band."""
    tops = result.bands.tolist()
    return list(zip([float(result.frequency[0]), *tops[:-1]], tops, strict=True))


def banded_figures(result: Ripple) -> dict[str, list[list[float]]]:
    """Return the two figures as a `[residual]` table has them."""
    return {
        "directivity": np.stack([result.bands, result.directivity], 1).tolist(),
        "source_match": np.stack([result.bands, result.source_match], 1).tolist(),
    }


def doubtful_bands(result: Ripple) -> list[DoubtfulBand]:
    """Return the bands in which the figures may be too small, each with its reason."""
    unstated = result._unstated  # noqa: SLF001
    return [
        *band_below(result.frequency, "the airline was not measured there"),
        *(
            DoubtfulBand(low, high, f"the ripple method is flagged: {', '.join(flags)}")
            for (low, high), flags in zip(_band_edges(result), result.flags, strict=True)
            if flags
        ),
        *(DoubtfulBand(0.0, float(result.bands[-1]), _unstated_text(key)) for key in unstated),
    ]


def _unstated_text(key: str) -> str:
    """Say that a reflection which the method cannot see has no figure."""
    return f"{UNSEEN[key][0]} is not stated, and the ripple method cannot see it"


def ripple(
    load: SParametersLike,
    short: SParametersLike,
    *,
    bands: BandEdges = (),
    airline_reflection: Banded | None = None,
    connector_reflection: Banded | None = None,
    length: float | None = None,
    port: int | None = None,
) -> Ripple:
    """Find the effective directivity and source match from the ripple of an airline.

    Calibrate, connect the airline, and record two corrected sweeps at the same frequencies. A band
    that cannot be relied on is flagged, and is a doubt.

    Parameters
    ----------
    load
        The corrected sweep of the line ending in a reflection of 0.1 to 0.2.
    short
        The corrected sweep of the line ending in a short.
    bands
        The frequencies in Hz at which the sweep is divided, ascending. By default it is one band.
    airline_reflection
        The limit of the line's own reflection, which is half that of its relative impedance. It is
        a linear number, or bands such as `[[8e9, 0.0005], [18e9, 0.001]]`. By default it is taken
        as 0, which is a doubt.
    connector_reflection
        The limit of the reflection of the line's connector at the test port, as a linear number or
        bands. It may hide as much of the directivity and of the source match, so it is added to
        both. By default it is taken as 0, which is a doubt. State 0 if it is negligible.
    length
        The length of the line in m; optional. It reveals a sweep so coarse that it skips whole
        periods.
    port
        Which reflection to take, counted from 1. Only sweeps of several ports need it.

    Returns
    -------
    Ripple
        The two figures of each band, and the traces behind them.

    References
    ----------
    EURAMET/cg-12/v.01, "Guidelines on the Evaluation of Vector Network Analysers (VNA)", July 2007,
    section 6.2.

    Stant, thesis, chapter 4, "Evaluating Uncertainty in Vector Network Analyser Measurements",
    section 4.3.

    Examples
    --------
    >>> import numpy as np
    >>> import rigorvna as rv
    >>> f = np.linspace(1e9, 18e9, 341)
    >>> line = np.exp(-2j * np.pi * f * 1e-9)  # there and back through 150 mm
    >>> load, short = (
    ...     rv.SParameters(f, 0.005 + g / (1 - 0.01 * g)) for g in (0.15 * line, -line)
    ... )
    >>> found = rv.ripple(load, short, airline_reflection=0, connector_reflection=0.001)
    >>> print(found.directivity.round(3), found.source_match.round(3))
    [0.006] [0.011]
    """
    frequency, low, high = _load_and_short_traces(as_sparameters(load), as_sparameters(short), port)
    tops, band = assign_bands(frequency, bands)
    largest = partial(largest_by_band, band=band)
    unseen = {
        "airline_reflection": airline_reflection,
        "connector_reflection": connector_reflection,
    }
    airline, connector = (largest(_unseen_limit(x, key, frequency)) for key, x in unseen.items())
    periods, steps = circles.count_periods(high)
    steps = _periods_per_step(frequency, steps, length)
    of_load, of_short = both = [circles.fit_circle(frequency, x, periods) for x in (low, high)]

    # Each centre is D + r² M*, with the radius r of its own termination.
    contrast = np.maximum(of_short.radius**2 - of_load.radius**2, 1e-3)
    match = np.conj(of_short.centre - of_load.centre) / contrast
    directivity = of_load.centre - of_load.radius**2 * np.conj(match)
    held = circles.nearest_inner_points(periods)
    directivity, match = directivity[held], match[held]

    load_ripple = largest(circles.ripple_amplitude(low, of_load, periods))
    short_ripple = largest(circles.ripple_amplitude(high, of_short, periods))
    d, m = largest(abs(directivity)), largest(abs(match))
    passed = circles.circles_origin(low, of_load, periods)
    coarsest = largest(np.concatenate([steps[:1], steps]))
    counts = np.diff(np.interp(tops, frequency, periods), prepend=0)
    flagged = {
        "underestimate": largest(~passed) > 0,
        "too few points": coarsest * FEWEST_POINTS > 1,
        "too few periods": (counts < 1) | (periods[-1] < circles.WINDOW),
    }
    misfits = [np.sqrt(2 * np.bincount(band, c.misfit**2) / np.bincount(band)) for c in both]
    moved = np.maximum(
        *(circles.change_in_half_period(term, periods) for term in (directivity, match))
    )
    bend = circles.slope_bend(of_short.radius, periods)
    irregular = (
        (misfits[0] > MOST_MISFIT * d + NEGLIGIBLE)
        | (misfits[1] > MOST_MISFIT * np.maximum(d, m) + NEGLIGIBLE)
        | (largest(moved) > MOST_CHANGE * np.maximum(d, m) + NEGLIGIBLE)
        | (largest(bend) > MOST_BEND * np.minimum(d, m) + NEGLIGIBLE)
    )
    flagged["irregular"] = irregular & ~np.any(list(flagged.values()), axis=0)
    # Where the fit is in doubt, a figure is no less than what the ripple itself shows.
    doubtful = np.any(list(flagged.values()), axis=0)
    # The short's ripple holds both terms, and so has the connector twice: once more than M.
    d = np.maximum(d, doubtful * load_ripple)
    m = np.maximum(m, doubtful * (short_ripple + connector))

    # As in cg-12's first example: a rectangular limit joins a U-shaped one.
    own = airline * DIVISORS["u-shaped"] / DIVISORS["rectangular"]
    # The fit finds D + S11 and M + S22 of the connector. Either may cancel, so the limits add.
    result = Ripple(
        bands=tops,
        directivity=np.hypot(d, own) + connector,
        source_match=np.hypot(m, own) + connector,
        load_ripple=load_ripple,
        short_ripple=short_ripple,
        airline_reflection=airline,
        connector_reflection=connector,
        periods=counts,
        points_per_period=1 / np.maximum(coarsest, 1e-9),
        flags=tuple(tuple(f for f in flagged if flagged[f][k]) for k in range(len(tops))),
        frequency=frequency,
        load=low,
        short=high,
        directivity_trace=directivity,
        source_match_trace=match,
        circles_origin=passed,
        _slopes=(of_load.slope, of_short.slope),
        _unstated=tuple(key for key, x in unseen.items() if x is None),
    )
    for key in result._unstated:  # noqa: SLF001
        advice = f"give {key}, or 0 if it is negligible"
        warn("figures_too_small", f"{_unstated_text(key)}: {advice}", subjects=[key])
    for flag, marked in flagged.items():
        if edges := [edge for edge, on in zip(_band_edges(result), marked, strict=True) if on]:
            where = ", ".join(f"{hertz(a, 4)} to {hertz(b, 4)}" for a, b in edges)
            text = f"ripple method, {where}: {flag}: {REMEDIES[flag]}"
            warn("figures_too_small", text, bands=tuple(edges))
    return result


def _load_and_short_traces(
    load: SParameters, short: SParameters, port: int | None
) -> tuple[Array, Array, Array]:
    """Return the frequencies and both reflections, after checking that they suit the method."""
    names = [f"{x.name} ({role})".lstrip() for x, role in ((load, "load"), (short, "short"))]
    check_same_sweep(short.frequency, names[1], load.frequency, names[0])
    if len(load) < FEWEST_POINTS:
        raise RigorError(f"{names[0]}: {span_text(load.frequency)} cannot show a ripple")
    traces, impedances = [], []
    for sweep, name in zip((load, short), names, strict=True):
        if sweep.ports > 1 and port not in range(1, sweep.ports + 1):
            raise RigorError(f"{name} has {sweep.ports} ports: say which one, with port")
        k = 0 if sweep.ports == 1 or port is None else port - 1
        traces.append(np.array(sweep.s.value[:, k, k]))
        impedances.append(sweep.z0[..., k])
    low, high = traces
    if np.any(impedances[0] != impedances[1]):
        raise RigorError(f"{names[0]} and {names[1]} have different reference impedances")
    if not LEAST_SHORT < abs(high).min() <= abs(high).max() < MOST_SHORT:
        raise RigorError(
            f"{names[1]}: its magnitude runs from {abs(high).min():.3g} to {abs(high).max():.3g}, "
            "which is not a corrected short behind an airline; is it the load?"
        )
    if not low.any():
        raise RigorError(f"{names[0]} reflects nothing at all, and so has no ripple")
    if (abs(low) > MOST_LOAD_SHARE * abs(high)).any():
        raise RigorError(f"{names[0]} reflects up to {abs(low).max():.3g}; use 0.1 to 0.2")
    return load.frequency, low, high


def _periods_per_step(frequency: Array, steps: Array, length: float | None) -> Array:
    """Return the periods in each step, with any whole ones that the sweep has skipped.

    A short that hardly turns, or that turns too little for the `length`, is refused.
    """
    if steps.sum() < FEWEST_PERIODS:
        raise RigorError(
            "the short's phase does not turn clockwise by even a quarter of a period: the airline "
            "is missing or too short, or the sweep is far too coarse"
        )
    if length is None:
        return steps
    if not (isinstance(length, int | float) and 0 < length < LONGEST_AIRLINE):
        raise FigureError("length", f"expected the airline's length in m, not {length}")
    least = 2 * length * np.diff(frequency) / SPEED_OF_LIGHT  # a waveguide's delay is longer
    if least.max() * FEWEST_POINTS < 1 and steps.sum() < LEAST_SHARE_OF_PERIODS * least.sum():
        raise FigureError(
            "length",
            f"a line of {length:g} m makes {least.sum():.1f} periods, and the short's sweep has "
            f"{steps.sum():.1f}",
        )
    return np.maximum(steps, least)


def _unseen_limit(reflection: Banded | None, key: str, frequency: Array) -> Array | float:
    """Return the limit of a reflection of `UNSEEN` at each frequency, or 0 if none is stated."""
    if reflection is None:
        return 0.0
    figure = checked_figure(reflection, key, MOST_AIRLINE_REFLECTION, UNSEEN[key][1])
    return figure_at_frequencies(figure, frequency, key)


def source_match_from_phase(
    directivity: complex | Sequence[complex] | Array,
    *,
    open_deg: Degrees,
    short_deg: Degrees,
    limits: bool = True,
) -> Array:
    """Estimate the effective source match roughly, from the phase errors of open and short.

    The first three arguments are numbers, or arrays that broadcast together.

    Parameters
    ----------
    directivity
        The effective directivity, linear. Its magnitude is used.
    open_deg
        The phase error of the open, in degrees.
    short_deg
        The phase error of the short, in degrees.
    limits
        If true (the default), the phase errors are limits of unknown sign (Jaeger's equation 16).
        If false, they are known errors with their signs (his equation 15).

    Returns
    -------
    float or ndarray
        The magnitude of the effective source match, linear.

    References
    ----------
    H. Jaeger, "Vector Network Analysis Uncertainty Evaluation for One-Port Measurements", Rohde &
    Schwarz, equations 15 and 16.

    Examples
    --------
    >>> import rigorvna as rv
    >>> print(rv.source_match_from_phase(0.002, open_deg=1, short_deg=1).round(4))
    0.0195
    >>> print(rv.source_match_from_phase(0.002, open_deg=1, short_deg=1, limits=False))
    0.002
    """
    refuse_masks(directivity, open_deg, short_deg)
    try:
        given = np.broadcast_arrays(abs(np.asarray(directivity)), open_deg, short_deg)
        d, of_open, of_short = given[0], np.radians(given[1]), np.radians(given[2])
        valid = bool(np.isfinite([d, of_open, of_short]).all())
    except (TypeError, ValueError):
        valid = False
    if not valid:
        raise RigorError("the directivity and phase errors must be finite numbers of one shape")
    phase = abs(of_short) + abs(of_open) if limits else abs(of_short - of_open)
    match: Array = d + phase / 2
    return match
