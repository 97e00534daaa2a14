"""The band that is wanted of the file being read. What its rows hold outside is not judged.

The band is set for the block that reads a file, since only the innermost steps of a reader need it.
"""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar

import numpy as np

from rigorvna.errors import FileError
from rigorvna.network.sweep import Band, band_text, points_in_band, span_text
from rigorvna.uncertain import Array

_WANTED: ContextVar[Band | None] = ContextVar("wanted band", default=None)


@contextmanager
def only_band(band: Band | None) -> Iterator[None]:
    """Read only this band of the files in the block, or all of them if it is None."""
    token = _WANTED.set(band)
    try:
        yield
    finally:
        _WANTED.reset(token)


def wanted_band() -> Band | None:
    """Return the band that is being read, if there is one."""
    return _WANTED.get()


def wanted_rows(frequency: Array, path: object) -> Array:
    """Mark the rows that are wanted, in any order. One with a faulty frequency stays."""
    wanted = np.ones(len(frequency), bool)
    valid = np.isfinite(frequency) & (frequency >= 0)
    if (band := wanted_band()) is None or not valid.any():
        return wanted
    sweep, index = np.unique(frequency[valid], return_inverse=True)
    wanted[valid] = points_in_band(sweep, band)[index]
    if not wanted.any():
        raise FileError(f"{path}: the band {band_text(band)} holds none of its {span_text(sweep)}")
    return wanted
