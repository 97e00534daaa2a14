"""Which figures of a `[residual]` table count beside an instrument's, and which are left out."""

from collections.abc import Iterator
from dataclasses import replace

from rigorvna.instrument.figures import FIGURES, Figures, is_above_zero
from rigorvna.residual.stated import StatedFigures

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


def keys_stated_twice(stated: StatedFigures, instrument: Figures) -> list[str]:
    """Return the keys of the table for whose effect the instrument has a figure above 0."""
    tables = instrument.instrument.figures()
    return [
        key
        for key, effect in EFFECT_OF.items()
        if key in stated
        and any(is_above_zero(tables.get(effect, {}).get(x, 0.0)) for x in _instrument_keys(key))
    ]


def figures_that_count(stated: StatedFigures, instrument: Figures) -> StatedFigures:
    """Return the table without the figures in whose place the instrument's count."""
    twice = keys_stated_twice(stated, instrument)
    return replace(stated, figures={k: x for k, x in stated.figures.items() if k not in twice})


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
