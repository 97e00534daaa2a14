"""Cutting recordings to a band."""

from dataclasses import replace
from typing import TypeVar

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.origin import origin_of, with_origin
from rigorvna.network.sparameters import SParameters, copy_sparameters_with, reference_impedances
from rigorvna.network.sweep import Band, band_text, points_in_band, span_text
from rigorvna.uncertain import Array

Swept = TypeVar("Swept", bound=SParameters | AbsoluteWaves)


def take_points(data: Swept, index: Array, frequency: Array) -> Swept:
    """Return S-parameters or waves with the values at `index`, which stand for `frequency`."""
    taken: Swept
    if isinstance(data, AbsoluteWaves):
        taken = replace(data, frequency=frequency, a=data.a[index], b=data.b[index])
    else:
        z0 = reference_impedances(data)
        taken = copy_sparameters_with(  # type: ignore[assignment]
            data, frequency=frequency, s=data.s[index], z0=z0[index] if z0.ndim > 1 else z0
        )
    return with_origin(taken, origin_of(data))


def cut_to_band(data: Swept, band: Band | None) -> Swept:
    """Return S-parameters or waves at the points of a band, or at all if there is none."""
    if band is None:
        return data
    if not (inside := points_in_band(data.frequency, band)).any():
        raise RigorError(
            f"{data.name or 'the recording'}: the band {band_text(band)} holds none of its "
            f"{span_text(data.frequency)}"
        )
    if isinstance(data, SParameters):
        return data.select(*band)  # type: ignore[return-value]
    return take_points(data, np.flatnonzero(inside), data.frequency[inside])
