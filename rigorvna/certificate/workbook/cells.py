"""The columns of a sheet as arrays: what each cell holds, and how it is shown."""

from collections.abc import Mapping, Sequence
from itertools import compress
from typing import NamedTuple

import numpy as np

from rigorvna.certificate.text import width_of
from rigorvna.tables import rounding
from rigorvna.uncertain import Array

MOST_DECIMALS = 14  # a spreadsheet shows 15 digits
LONGEST_FIXED = 9  # decimal places, beyond which a number gets an exponent; chosen for legibility
EXACT_DECIMALS = 6  # of a value without an uncertainty, as in the PDF
_WITHOUT_A_NUMBER = (rounding.NONE, "∞", f"{rounding.MINUS}∞")


class Kind(NamedTuple):
    """What many cells have in common: a text, or the pattern that shows their numbers."""

    text: str = ""
    pattern: str = ""  # a cell with neither is empty
    among_numbers: bool = False


class Cells(NamedTuple):
    """One column of a table."""

    heading: str
    kinds: Sequence[Kind]
    chosen: Array  # each cell's place in `kinds`
    numbers: Array | None = None  # unrounded; only a cell with a pattern holds its number

    @property
    def characters(self) -> int:
        """The length of the longest cell as it is shown, or a little more."""
        numbers = np.zeros(1) if self.numbers is None else self.numbers
        digits = len(f"{abs(numbers[np.isfinite(numbers)]).max(initial=0):.0f}")
        shown = (self.kinds[n] for n in np.unique(self.chosen).tolist())
        return max(len(x.pattern) + digits if x.pattern else width_of(x.text) for x in shown)


def text_cells(heading: str, words: Sequence[str], chosen: Array | None = None) -> Cells:
    """Return a column of texts: the `chosen` ones of the words, or each of them once."""
    chosen = np.arange(len(words)) if chosen is None else chosen % len(words)
    return Cells(heading, [Kind(word) for word in words], chosen)


def number_cells(
    heading: str, numbers: Array, decimals: Array | int, marks: Mapping[str, Array] | None = None
) -> Cells:
    """Return a column of numbers, shown to these places. NaN becomes a dash, as in the PDF.

    `marks` has the cells behind which each mark of a footnote is shown.
    """
    marks = marks or {}
    form = np.select([np.isnan(numbers), numbers == np.inf, numbers == -np.inf], [0, 1, 2], 3)
    tiny = (form == len(_WITHOUT_A_NUMBER)) & (np.asarray(decimals) > LONGEST_FIXED)
    exponent = np.floor(np.log10(np.where(tiny & (numbers != 0), abs(numbers), 1))).astype(int)
    traits = form, np.clip(decimals + exponent, 0, MOST_DECIMALS), tiny, *marks.values()
    sizes = 4, MOST_DECIMALS + 1, 2, *[2] * len(marks)
    codes, chosen = np.unique(np.ravel_multi_index(traits, sizes), return_inverse=True)
    kinds = []
    for which, places, scientific, *marked in np.transpose(np.unravel_index(codes, sizes)).tolist():
        suffix = "".join(compress(marks, marked))
        if which < len(_WITHOUT_A_NUMBER):
            kinds.append(Kind(_WITHOUT_A_NUMBER[which] + suffix, among_numbers=True))
        else:
            pattern = f"0.{'0' * places}".rstrip(".") + ("E+00" if scientific else "")
            kinds.append(Kind(pattern=f'{pattern}"{suffix}"' if suffix else pattern))
    return Cells(heading, kinds, chosen, numbers)


def limit_cells(heading: str, limits: Array) -> Cells:
    """Return a column of limits, each with its own digits. An infinite one leaves an empty cell."""
    return Cells(heading, [Kind(), Kind(pattern="General")], np.isfinite(limits) * 1, limits)


def decimals_of(u: Array) -> Array:
    """Return the decimal places that leave two significant digits of each uncertainty.

    >>> decimals_of(np.array([0.0123, 0.00996, 0.00994, 0])).tolist()
    [3, 3, 4, 6]
    """
    usable = np.isfinite(u) & (u > 0)
    # From 9.95 on, two digits round to the next decade.
    places = 1 - np.floor(np.log10(np.where(usable, u, 1) / 0.995))
    return np.where(usable, places, EXACT_DECIMALS).astype(int)


def decimals_to_tell_apart(numbers: Array) -> int:
    """Return the fewest decimal places that show all of these numbers in full."""
    for places in range(LONGEST_FIXED):
        if np.allclose(numbers.round(places), numbers, rtol=1e-12, atol=0):
            return places
    return LONGEST_FIXED
