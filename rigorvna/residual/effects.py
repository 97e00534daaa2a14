"""Which figures of a `[residual]` table count beside an instrument's, and which are left out."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from rigorvna.instrument.figures import FIGURES, Figures, is_above_zero
from rigorvna.network.sweep import Banded
from rigorvna.residual.stated import FIGURES as FIGURES_OF_TABLE, StatedFigures, figure_on_sweep
from rigorvna.uncertain import Array

# The instrument's effect that each key states in the table's own way. The guide of 2007 calls its
# system repeatability "resolution and noise" (section 6.1.2).
EFFECT_OF = {
    **dict.fromkeys(("system_repeatability", "system_repeatability_db", "noise_db"), "noise"),
    **dict.fromkeys(("connector_repeatability", "connector_repeatability_db"), "connector"),
    **dict.fromkeys(("cable_flexure", "cable_flexure_db", "cable_flexure_phase_deg"), "cable"),
    **dict.fromkeys(("ambient", "ambient_db", "ambient_phase_deg"), "drift"),
    **dict.fromkeys(("linearity_db_per_db", "linearity_db"), "linearity"),
    **dict.fromkeys(("linearity_phase_deg_per_db", "linearity_phase_deg"), "linearity"),
    "crosstalk_db": "crosstalk",
}
TRACKING = (
    "tracking",
    "tracking_phase_deg",
    "transmission_tracking",
    "transmission_tracking_phase_deg",
)
# Either form of linearity is enough.
_FIXED_FORM = {
    "linearity_db_per_db": "linearity_db",
    "linearity_phase_deg_per_db": "linearity_phase_deg",
}


def is_of_phase(key: str) -> bool:
    """Say whether a key acts on the phase alone."""
    return "phase_deg" in key


def is_of_transmission(key: str) -> bool:
    """Say whether a key acts on transmissions alone."""
    return key.startswith("transmission") or (key.endswith("_db") and "linearity" not in key)


def _instrument_keys(key: str) -> list[str]:
    """Return the figures of an instrument that state what this key of the table states."""
    keys = FIGURES[EFFECT_OF[key]]
    if EFFECT_OF[key] == "linearity":  # an instrument may give its magnitude or its phase alone
        return [x for x in keys if is_of_phase(x) == is_of_phase(key)]
    return list(keys)


def figures_that_count(
    stated: StatedFigures, instrument: Figures, frequency: Array, ports: tuple[int, ...]
) -> StatedFigures:
    """Return the table without its figures at the ports and points where the instrument's count."""
    figures = dict(stated.figures)
    for key in figures.keys() & EFFECT_OF.keys():
        acts = {port: _instrument_acts(instrument, key, frequency, port) for port in ports}
        if all(x.all() for x in acts.values()):
            del figures[key]
        elif any(x.any() for x in acts.values()):
            none = FIGURES_OF_TABLE[key][0] if key == "crosstalk_db" else 0.0
            own = {port: figure_on_sweep(figures[key], key, frequency, port) for port in ports}
            figures[key] = {p: _as_bands(np.where(acts[p], none, own[p]), frequency) for p in ports}
    return replace(stated, figures=figures)


def _instrument_acts(instrument: Figures, key: str, frequency: Array, port: int) -> Array:
    """Mark the points at which the instrument has a figure above 0 for this key's effect."""
    sizes = (instrument.u(EFFECT_OF[key], x, port, frequency) for x in _instrument_keys(key))
    return np.asarray(sum(sizes, np.zeros(len(frequency))) > 0)


def _as_bands(values: Array, frequency: Array) -> Banded:
    """Return the banded figure that has these values on the sweep."""
    last = np.flatnonzero(np.diff(values, append=np.inf))
    bands = tuple(zip(frequency[last].tolist(), values[last].tolist(), strict=True))
    return bands if len(bands) > 1 else bands[0][1]


def effects_above_zero(stated: StatedFigures) -> set[str]:
    """Return the instrument's effects for which the table has a figure above 0."""
    figures = stated.figures
    return {x for key, x in EFFECT_OF.items() if key in figures and is_above_zero(figures[key])}


def keys_left_out(stated: StatedFigures, instrument: Figures) -> Iterator[str]:
    """Yield the keys for which neither the table nor the instrument has a figure."""
    yield from (key for key in TRACKING if key not in stated)
    acting = effects_above_zero(stated)
    for key, effect in EFFECT_OF.items():
        if key in stated or key in _FIXED_FORM.values() or _FIXED_FORM.get(key, key) in stated:
            continue
        keys = _instrument_keys(key) if effect in acting else FIGURES[effect]
        if any(instrument.states(effect, x) for x in keys):
            continue
        is_negligible = effect not in acting and has_any_key(stated, effect)
        if not (is_of_phase(key) and is_negligible):
            yield key


def has_any_key(stated: StatedFigures, effect: str) -> bool:
    """Say whether the table states any figure of this effect, be it as 0."""
    return any(key in stated for key, x in EFFECT_OF.items() if x == effect)
