"""Numbers as a certificate prints them (GUM 7.2.6)."""

from decimal import ROUND_CEILING, ROUND_FLOOR, Decimal
from math import isfinite

NONE = "\N{EN DASH}"
MINUS = "\N{MINUS SIGN}"
NEGLIGIBLE = 1e-13  # we assume that an uncertainty below this is the arithmetic's own


def decimal_places(u: float) -> int:
    """Return the decimal places that leave two significant digits of `u`, once it is rounded."""
    return 1 - int(f"{u:.1e}".partition("e")[2])


def format_fixed(x: float, decimals: int) -> str:
    """Format a number to these decimal places, with a true minus sign; NaN is a dash."""
    if not isfinite(x):
        infinity = f"{MINUS}∞" if x < 0 else "∞"
        return NONE if x != x else infinity
    x = round(float(x), decimals) if decimals < 0 else x
    return f"{x:z.{max(decimals, 0)}f}".replace("-", MINUS)


def format_two_digits(u: float) -> str:
    """Format an uncertainty to two significant digits."""
    return (
        format_fixed(u, decimal_places(u))
        if isfinite(u) and u >= NEGLIGIBLE
        else format_fixed(u, 0)
    )


def keep_above_floor(u: float, least: float) -> float:
    """Return `u`, or the next figure of two digits if rounding would take it below its floor.

    >>> keep_above_floor(0.01234, 0.01234), keep_above_floor(0.01234, 0.012)
    (0.013, 0.01234)
    """
    if not (least and isfinite(u) and u >= NEGLIGIBLE):
        return u
    decimals = decimal_places(u)
    if (shown := round(u, decimals)) >= least * (1 - 1e-12):  # less the arithmetic's rounding
        return u
    return round(shown + 10.0**-decimals, decimals)


def format_value_and_uncertainty(value: float, u: float) -> list[str]:
    """Format a value and its uncertainty, both to the second significant digit of the latter.

    >>> format_value_and_uncertainty(0.123456, 0.00996), format_value_and_uncertainty(1234.5, 126.0)
    (['0.123', '0.010'], ['1230', '130'])
    """
    if not (isfinite(u) and u >= NEGLIGIBLE):
        return [format_fixed(value, 6), format_fixed(u, 0)]
    decimals = decimal_places(u)
    return [format_fixed(value, decimals), format_fixed(u, decimals)]


def rounding_step(value: float, u: float | None, low: float, high: float) -> float:
    """Return the uncertainty that sets the last digit of a value and of its interval.

    That is `u`, unless it is undefined, or far larger than what is finite of the interval.
    """
    if u is None or not isfinite(u):
        return next((abs(end) / 10 for end in (high, low) if isfinite(end) and end), 1.0)
    reach = max((x for x in (value - low, high - value) if isfinite(x)), default=u)
    return reach if 0 < reach < u / 2 else u


def format_interval(low: float, high: float, u: float) -> str:
    """Format the limits of an interval, rounded outwards to the place of `u`.

    >>> format_interval(0.01239, 0.01561, 0.0016)
    '0.0123 to 0.0157'
    """
    return " to ".join(interval_ends(low, high, u)) or NONE


def interval_ends(low: float, high: float, u: float) -> list[str]:
    """Return both ends as `format_interval` rounds them, or none without an uncertainty."""
    if not (isfinite(u) and u >= NEGLIGIBLE):
        return []
    step, ends = Decimal(1).scaleb(-decimal_places(u)), []
    for end, way in ((low, ROUND_FLOOR), (high, ROUND_CEILING)):
        end = float(Decimal(f"{end:.15g}").quantize(step, way)) if isfinite(end) else end
        ends.append(format_fixed(end, decimal_places(u)))
    return ends
