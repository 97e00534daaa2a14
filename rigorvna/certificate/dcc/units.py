"""Units in the notation of D-SI."""

from collections.abc import Iterable

from rigorvna.tables.quantities import quantity_of

# The names are those of PTB's package dsiUnits 3.1.3.
_PREFIXES = {
    "f": "femto",
    "p": "pico",
    "n": "nano",
    "m": "milli",
    "c": "centi",
    **dict.fromkeys("u\N{MICRO SIGN}\N{GREEK SMALL LETTER MU}", "micro"),
    "k": "kilo",
    "M": "mega",
    "G": "giga",
    "T": "tera",
}
_WITH_PREFIX = {
    "s": "second",
    "m": "metre",
    "Hz": "hertz",
    "K": "kelvin",
    "rad": "radian",
    "V": "volt",
    "A": "ampere",
    "W": "watt",
    "S": "siemens",
    "F": "farad",
    "H": "henry",
    **dict.fromkeys(("\N{GREEK CAPITAL LETTER OMEGA}", "\N{OHM SIGN}", "ohm", "Ohm"), "ohm"),
}
_WITHOUT_PREFIX = {
    "dB": "decibel",
    "Np": "neper",
    "°C": "degreecelsius",
    **dict.fromkeys(("°", "deg", "degree", "degrees"), "degree"),
}
_SYMBOLS = {
    **{symbol: rf"\{name}" for symbol, name in (_WITH_PREFIX | _WITHOUT_PREFIX).items()},
    **{
        letter + symbol: rf"\{prefix}\{name}"
        for letter, prefix in _PREFIXES.items()
        for symbol, name in _WITH_PREFIX.items()
    },
}
_RATIOS = {"": r"\one", "1": r"\one", "%": r"\percent", "ppm": r"\ppm"}
_FOREIGN = "|"  # D-SI's mark of a unit that it does not have


def dsi_unit(unit: str) -> str:
    r"""Return a unit or a quotient of two in D-SI. Any other is marked as foreign, never guessed.

    >>> print(dsi_unit("ps"), dsi_unit("dB / GHz"), dsi_unit("dBm"), dsi_unit("UI rms"))
    \pico\second \decibel\giga\hertz\tothe{-1} |dBm |UI_rms
    """
    above, slash, below = (part.strip() for part in unit.partition("/"))
    if not slash and (known := _RATIOS.get(above) or _SYMBOLS.get(above)):
        return known
    if below in _SYMBOLS and (above in _SYMBOLS or above == "1"):
        return _SYMBOLS.get(above, "") + _SYMBOLS[below] + r"\tothe{-1}"
    return _FOREIGN + "_".join(unit.split())  # a space would start a list of units


def unit_of(quantity: str) -> str:
    """Return the D-SI unit of a column's or a specification's quantity."""
    return dsi_unit(quantity_of(quantity).unit)


def foreign_units(quantities: Iterable[str]) -> dict[str, str]:
    """Map each unit of these quantities that D-SI does not have to the way the user wrote it."""
    units = {unit_of(x): quantity_of(x).unit for x in quantities}
    return {marked: unit for marked, unit in units.items() if marked.startswith(_FOREIGN)}
