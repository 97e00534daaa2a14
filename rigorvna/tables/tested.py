"""What Monte Carlo found of a result's intervals, as a statement takes it over."""

from typing import NamedTuple

import numpy as np

from rigorvna.uncertain import Array

TEST_WORDS = ("", "validated", "replaced", "undecided")
UNTESTED, VALIDATED, REPLACED, UNDECIDED = range(len(TEST_WORDS))
# What the trials sample. Any other quantity rises or falls with the magnitude.
SAMPLED = ("real", "imag", "magnitude", "phase_deg")


def sampled_part(quantity: str) -> int:
    """Return the place in SAMPLED of what a quantity's interval follows from."""
    return SAMPLED.index(quantity if quantity in SAMPLED else "magnitude")


class TrialIntervals(NamedTuple):
    """The trials' intervals at some frequencies. Arrays are (frequency, element, SAMPLED)."""

    probability: float
    frequency: Array
    marks: Array  # places in TEST_WORDS
    below: Array  # from the value to the lower end, so mostly negative
    above: Array

    def on_sweep(self, frequency: Array, element: int, quantity: str) -> tuple[Array, Array, Array]:
        """Return the mark, `below` and `above` of one quantity, at each of these frequencies."""
        rows = np.searchsorted(self.frequency, frequency).clip(max=len(self.frequency) - 1)
        part = sampled_part(quantity)
        marks, below, above = (x[rows, element, part] for x in (self.marks, self.below, self.above))
        return np.where(self.frequency[rows] == frequency, marks, UNTESTED), below, above
