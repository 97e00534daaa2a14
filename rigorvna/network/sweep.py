"""The frequency axis: comparing sweeps, naming bands, and figures that are stated by band."""

from collections.abc import Iterable, Sequence
from functools import lru_cache
from typing import Any, TypeAlias, cast

import numpy as np

from rigorvna.errors import FigureError, RigorError
from rigorvna.notices import Bands
from rigorvna.uncertain import Array, Number
from rigorvna.uncertain.masks import refuse_masks

SPEED_OF_LIGHT = 299_792_458.0
MOST_BANDS = 6  # that a message names
NARROW_GAP = 0.05  # of the sweep; a message joins bands that are no farther apart; our choice
LONGEST_DELAY = 1e-3  # s; our assumption: a longer delay was given in the wrong unit
GAP = 1.5  # times the usual step, beyond which points are missing; our assumption
BAND_EDGE = 1e-9  # relative; a point this near to the end of a band is inside it; our assumption

Frequencies: TypeAlias = float | Sequence[float] | Array  # in Hz
# Plain or uncertain numbers, also in lists of up to three levels.
Values: TypeAlias = (
    Number | Sequence[Number] | Sequence[Sequence[Number]] | Sequence[Sequence[Sequence[Number]]]
)

Band: TypeAlias = tuple[float, float]  # its ends in Hz, both included

# One number, or rows of (frequency, number), each up to and including its frequency.
Banded: TypeAlias = float | Sequence[Sequence[float]]


def hertz(frequency: float, digits: int = 7) -> str:
    """Write a frequency as text, with a prefix to its unit.

    >>> hertz(1.25e9)
    '1.25 GHz'
    """
    for prefix, scale in (("T", 1e12), ("G", 1e9), ("M", 1e6), ("k", 1e3)):
        if frequency >= scale:
            return f"{frequency / scale:.{digits}g} {prefix}Hz"
    return f"{frequency:.{digits}g} Hz"


def span_text(frequency: Array) -> str:
    """Describe a sweep in words: its number of points, and its ends."""
    if len(frequency) == 1:
        return f"1 point at {hertz(frequency[0])}"
    return f"{len(frequency)} points from {hertz(frequency[0])} to {hertz(frequency[-1])}"


def bands_text(frequency: Array, marked: Array) -> str:
    """Describe the runs of marked points in words, as ranges of frequency."""
    edges = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
    ends = [
        (hertz(frequency[start], 5), hertz(frequency[stop - 1], 5))
        for start, stop in edges[:MOST_BANDS]
    ]
    text = ", ".join(low if low == high else f"{low} to {high}" for low, high in ends)
    more = len(edges) - MOST_BANDS
    return text + (f" and {more} more bands" if more > 0 else "")


def bands_of(frequency: Array, marked: Array) -> Bands:
    """Return the runs of marked points, each reaching almost to the points beside it.

    A value that is interpolated between two points is in doubt if either of them is.

    >>> np.round(bands_of(np.array([1e9, 2e9, 3e9, 4e9]), np.array([0, 0, 1, 1], bool)), -7)
    array([[2.e+09, 4.e+09]])
    """
    starts, stops = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2).T
    reach = 0.999 * np.diff(frequency, prepend=frequency[0], append=frequency[-1])
    low, high = frequency[starts] - reach[starts], frequency[stops - 1] + reach[stops]
    return tuple(zip(low.tolist(), high.tolist(), strict=True))


def covering_bands_text(frequency: Array, marked: Array) -> str:
    """Describe a few bands that hold every marked point, closing the narrowest gaps."""
    points = np.flatnonzero(marked)
    gaps = np.diff(points)
    widest = np.sort(np.argsort(-gaps, kind="stable")[: MOST_BANDS - 1])
    covered = np.zeros(len(marked), bool)
    covered[points[0] : points[-1] + 1] = True
    for gap in widest[gaps[widest] > NARROW_GAP * len(marked)]:
        covered[points[gap] + 1 : points[gap + 1]] = False
    return bands_text(frequency, covered)


def find_gaps(x: Array) -> Array:
    """Mark the steps at which points are missing: those much longer than the steps on both sides.

    A segmented or logarithmic sweep changes its step towards one side only.

    >>> find_gaps(np.array([1.0, 2, 3, 5, 6, 7, 17, 27, 37, 47])).nonzero()[0].tolist()
    [2]
    """
    steps = np.diff(x)
    if len(steps) < 2:
        return np.zeros(len(steps), bool)
    # The shortest of three, since the next step may be a gap too.
    padded = np.pad(steps, 3, constant_values=np.inf)
    shortest = np.lib.stride_tricks.sliding_window_view(padded, 3).min(axis=1)
    before, after = shortest[: len(steps)], shortest[4:]
    usual = np.maximum(np.append(0, before[1:]), np.append(after[:-1], 0))
    usual[-1] *= max(np.median(steps[1:] / steps[:-1]), 1) ** 3  # as a logarithmic sweep grows
    found: Array = steps > GAP * usual
    return found


def checked_sweep(frequency: Any) -> Array:
    """Check frequencies in Hz, and return a read-only copy."""
    refuse_masks(frequency)
    try:
        sweep = np.array(frequency, float, ndmin=1)
    except (TypeError, ValueError):
        raise RigorError("the frequencies must be real numbers, in Hz") from None
    valid = sweep.ndim == 1 and sweep.size and sweep[0] >= 0 and sweep[-1] < np.inf
    if not valid or not (sweep[1:] > sweep[:-1]).all():
        raise RigorError(
            "the frequencies must be one row of finite numbers, ascending from 0 or more"
        )
    sweep.flags.writeable = False
    return sweep


def frequency_tolerance(frequency: Array) -> Array:
    """Return how far rounding may move each frequency: to 7 digits, or to 6 decimals of GHz.

    It stays far below the step, so that a narrow sweep is not mistaken for a shifted one.
    """
    rounding = np.maximum(5.001e-7 * frequency, np.clip(1e-4 * frequency, 0.5, 500.1))
    steps = np.diff(frequency, prepend=-np.inf, append=np.inf)
    allowed: Array = np.minimum(rounding, 0.01 * np.minimum(steps[1:], steps[:-1]))
    return allowed


def nearest_points(frequency: Array, known: Array) -> tuple[Array, Array]:
    """Return for each frequency the nearest known one's index, and whether it is the same."""
    index = np.searchsorted((known[1:] + known[:-1]) / 2, frequency)
    return index, abs(known[index] - frequency) <= frequency_tolerance(known)[index]


def nearest_point(frequency: float, sweep: Array) -> int:
    """Return the index of the point nearest to a frequency, which must lie within the sweep."""
    check_plain_numbers("Hz", frequency=frequency)
    index, same = nearest_points(np.array([frequency], float), sweep)
    if not (same[0] or sweep[0] <= frequency <= sweep[-1]):
        raise RigorError(f"{hertz(frequency)} is outside the {span_text(sweep)}")
    return int(index[0])


def common_points(first: Array, second: Array) -> tuple[Array, Array]:
    """Return the indices, in each sweep, of the frequencies that both have."""
    index, same = nearest_points(first, second)
    same &= abs(second[index] - first) <= frequency_tolerance(first)
    return np.flatnonzero(same), index[same]


def check_same_sweep(frequency: Array, name: str, expected: Array, other: str) -> None:
    """Refuse data on another sweep. Interpolating raw data would alias the error terms."""
    if len(frequency) != len(expected):
        cause = f"it has {span_text(frequency)}, and {other} has {span_text(expected)}"
    elif frequency.tobytes() == expected.tobytes():
        return
    elif (apart := abs(frequency - expected) > frequency_tolerance(expected)).any():
        point = apart.argmax()
        ours, theirs = hertz(frequency[point], 12), hertz(expected[point], 12)
        cause = f"point {point + 1} is at {ours}, and in {other} at {theirs}"
    else:
        return
    raise RigorError(f"{name}: the sweeps do not match: {cause}")


def sweep_id(frequency: Array) -> str:
    """Return a sweep's id, whatever its rounding, for inputs that exist at each of its points."""
    count = len(frequency)
    return _sweep_id(count, frequency.item(0), frequency.item(count // 2), frequency.item(-1))


@lru_cache(maxsize=16)  # every input of a calibration asks for it
def _sweep_id(count: int, first: float, middle: float, last: float) -> str:
    return f"{count} {first:.5g} {middle:.5g} {last:.5g}"


def is_number(x: Any) -> bool:
    """Say whether `x` is one finite, real number."""
    kinds: Any = int | float | np.integer | np.floating
    return isinstance(x, kinds) and type(x) is not bool and bool(abs(x) < 1e300)


def check_plain_numbers(unit: str, **numbers: Any) -> None:
    """Refuse any argument that is not one plain, real number.

    Files take a text such as "5 GHz", so users try one in Python too.
    """
    refuse_masks(*numbers.values())
    for name, x in numbers.items():
        if np.ndim(x) or np.asarray(x).dtype.kind not in "iuf":
            raise RigorError(f"{name}: expected one number, in {unit}, not {x!r}")


def checked_band(band: Sequence[float] | Array) -> Band:
    """Check a pair of frequencies, the lower first, and return it as floats.

    >>> checked_band([0, 2e9])
    (0.0, 2000000000.0)
    """
    refuse_masks(band)
    ends = band.tolist() if isinstance(band, np.ndarray) else band
    if not (isinstance(ends, list | tuple) and len(ends) == 2 and all(map(is_number, ends))):
        raise FigureError("band", "expected [low, high], two frequencies such as [1e9, 8e9]")
    low, high = map(float, ends)
    if not 0 <= low <= high:
        raise FigureError(
            "band", f"expected [low, high], ascending from 0 or more, not {band_text((low, high))}"
        )
    return low, high


def band_text(band: Band) -> str:
    """Describe a band in words, by its ends."""
    return " to ".join(map(hertz, band))


def points_in_band(frequency: Array, band: Band) -> Array:
    """Mark the points of a band, with those that only rounding has moved beyond an end.

    >>> points_in_band(np.array([1e9, 1.9999999e9, 3e9, 4e9]), (2e9, 3e9)).tolist()
    [False, True, True, False]
    """
    tolerance = frequency_tolerance(frequency)
    inside: Array = (frequency >= band[0] - tolerance) & (frequency <= band[1] + tolerance)
    return inside


def joined_sweep(sweeps: Iterable[Array]) -> Array:
    """Return all frequencies of these sweeps. Those that differ only by rounding count once."""
    joined, *others = sorted(sweeps, key=len, reverse=True)
    for other in others:
        joined = np.union1d(joined, other[~nearest_points(other, joined)[1]])
    return joined


def common_band(first: Band | None, second: Band | None) -> Band | None:
    """Return what two bands have in common, where None stands for all frequencies."""
    if first is None or second is None:
        return first or second
    low, high = max(first[0], second[0]), min(first[1], second[1])
    if low > high:
        raise FigureError(
            "band", f"{band_text(second)} lies outside the calibration's {band_text(first)}"
        )
    return low, high


def frequencies_in_band(frequency: Array, band: Band | None) -> Array:
    """Return the frequencies of a sweep that lie in a band, and refuse a band that holds none."""
    if band is None:
        return frequency
    if not (inside := points_in_band(frequency, band)).any():
        raise FigureError("band", f"{band_text(band)} holds none of the {span_text(frequency)}")
    return frequency[inside]


def checked_figure(figure: Any, key: str, most: float = np.inf, hint: str = "") -> Banded:
    """Check a figure that may not be negative, and return it as a float or a tuple of bands."""
    if type(figure) is float and 0 <= figure <= min(most, 1e299):
        return figure
    refuse_masks(figure)
    figure = figure.tolist() if isinstance(figure, np.ndarray) else figure
    rows = [(np.inf, figure)] if is_number(figure) else figure
    if not is_number(figure) and not (
        isinstance(rows, list | tuple)
        and rows
        and all(
            isinstance(r, list | tuple) and len(r) == 2 and all(map(is_number, r)) for r in rows
        )
    ):
        raise FigureError(
            key, "expected a finite number, or bands like [[8e9, 1e-4], [18e9, 3e-4]]"
        )
    tops, values = np.array(rows, float).T
    if tops[0] < 0 or (tops[1:] <= tops[:-1]).any():
        raise FigureError(key, "the frequencies of the bands must ascend")
    if values.min() < 0:
        raise FigureError(key, f"{values.min():g} is negative{hint}")
    if values.max() > most:
        raise FigureError(key, f"{values.max():g} is absurdly large, above {most:g}{hint}")
    return float(figure) if is_number(figure) else tuple((float(f), float(x)) for f, x in rows)


def figure_at_frequencies(figure: Banded, frequency: Array, key: str) -> Array | float:
    """Return a banded figure's value at each frequency, or one number for all."""
    if isinstance(figure, int | float):
        return float(figure)
    tops, values = np.array(figure, float).T
    band = np.searchsorted(tops * (1 + BAND_EDGE), frequency)
    if band.max() == len(tops):
        raise FigureError(
            key, f"the last band ends at {hertz(tops[-1])}, the sweep at {hertz(frequency.max())}"
        )
    return cast(Array | float, values[band])


CLEAR = 5  # standard uncertainties, beyond which a value is not noise; our assumption
MOST_STEPS = 0.75  # the share of the steps that counts as most of them; our assumption


def phase_steps(values: Array) -> Array:
    """Return the change of phase over each step, within half a turn."""
    turn: Array = np.angle(values[1:] * values[:-1].conj())
    return turn


def phase_mostly_rises(turn: Array, least: float) -> Array:
    """Say whether the phase rises, by over `least`, in most steps. A delay makes it fall."""
    most: Array = np.mean(turn > least, axis=0) > MOST_STEPS
    return most


def find_aliased_steps(turn: Array, steps: Array, trusted: Array) -> Array:
    """Mark the steps that hold over half a turn, judging by a narrower, `trusted` step beside.

    Steps that are at least as wide as such a one are marked too.
    """
    marked = np.zeros(turn.shape, bool)
    rate = np.where(trusted, abs(turn) / steps, 0)
    marked[1:] |= rate[:-1] * steps[1:] > np.pi
    marked[:-1] |= rate[1:] * steps[:-1] > np.pi
    wide: Array = steps >= 0.999 * np.where(marked, steps, np.inf).min(axis=0)
    return wide
