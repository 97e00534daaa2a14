"""Where each standard is used, and the sweep that recordings of different bands make up."""

from collections.abc import Sequence
from typing import TypeAlias

from rigorvna.errors import CalibrationError
from rigorvna.instrument.measurement import Measurement
from rigorvna.network.sweep import (
    Band,
    band_text,
    check_same_sweep,
    checked_sweep,
    joined_sweep,
    points_in_band,
    span_text,
)
from rigorvna.standards.base import Standard
from rigorvna.uncertain import Array

_Pairs: TypeAlias = Sequence[tuple[Standard, list[Measurement]]]


def band_of_use(standard: Standard, *others: Band | None) -> Band | None:
    """Return the band that a standard's own and the `others` all allow; None if none is stated."""
    bands = [x for x in (standard.band, *others) if x]
    if not bands:
        return None
    low, high = max(x[0] for x in bands), min(x[1] for x in bands)
    if low > high:
        raise CalibrationError(
            f"'{standard.name}' is used nowhere: its bands, "
            f"{' and '.join(map(band_text, dict.fromkeys(bands)))}, have nothing in common"
        )
    return low, high


def band_of_pair(standard: Standard, recordings: Sequence[Measurement]) -> Band | None:
    """Return where a standard is used, as it and all that it was measured with allow."""
    through = recordings[0].through
    of_through = through.band if isinstance(through, Standard) else None
    return band_of_use(standard, of_through, *(x.band for x in recordings))


def whole_sweep(pairs: _Pairs) -> tuple[Array, str]:
    """Return the sweep of a calibration, and the name of what sets it.

    That is the first recording without a band, or else all of them together.
    """
    for standard, recordings in pairs:
        if band_of_pair(standard, recordings) is None:
            raw = recordings[0].raw
            return raw.frequency, raw.name or f"the recording of '{standard.name}'"
    sweep = joined_sweep(x[0].raw.frequency for _, x in pairs)
    return checked_sweep(sweep), "the sweep of all standards"


def check_covers_band(recorded: Array, name: str, band: Band, sweep: Array, other: str) -> None:
    """Refuse a recording that has not the sweep's frequencies within its band."""
    wanted = sweep[points_in_band(sweep, band)]
    if not wanted.size:
        return
    own = recorded[points_in_band(recorded, (wanted[0], wanted[-1]))]
    if not own.size:
        raise CalibrationError(
            f"{name} has {span_text(recorded)}, and none in its band, {band_text(band)}"
        )
    check_same_sweep(own, f"{name}, from {band_text(band)}", wanted, other)
