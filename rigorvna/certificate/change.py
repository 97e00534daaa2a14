"""The change of an item since its previous calibration, as a certificate states it."""

from typing import NamedTuple

from rigorvna.tables.statement import Column
from rigorvna.uncertain import Array


class Change(NamedTuple):
    """Today's values less the previous ones, at the frequencies that both results have.

    Each column's `listed` has the difference and its own U, with NaN where it is not defined. A
    column has no limits, and there is no column if the item has no previous result.
    """

    source: str  # names the previous result
    explanation: str  # what the uncertainty of the change counts and assumes
    frequency: Array
    columns: list[Column]
