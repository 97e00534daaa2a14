"""Real quantities over frequency that a user has named, such as an attenuator's increment."""

from typing import NamedTuple

import numpy as np

from rigorvna.tables.quantities import Estimates, named_quantity
from rigorvna.tables.request import Request
from rigorvna.tables.scope import NO_SCOPE, OUTSIDE
from rigorvna.tables.tested import UNTESTED
from rigorvna.uncertain import Array, Uncertain, coverage
from rigorvna.uncertain.internal import spread_of


class NamedQuantity(NamedTuple):
    """One real value at each frequency of a sweep. The name and the unit are the user's text."""

    name: str
    frequency: Array
    values: Uncertain
    unit: str  # empty for a ratio

    @property
    def quantity(self) -> str:
        """Its key in a column or a specification, whose `parameter` is its name."""
        return named_quantity(self.unit)


def linear_estimates(values: Uncertain, request: Request, scope: int = NO_SCOPE) -> Estimates:
    """Return real values with the requested coverage, as value ± U."""
    spread, shape = spread_of(values), values.shape
    dof = spread.real_dof
    k = (
        np.full(shape, request.k)
        if request.k
        else coverage.interval_factor(dof, request.probability)
    )
    value, expanded = np.array(values.value, float), k * np.sqrt(spread.rr)
    ends = value - expanded, value + expanded
    flagged, least = np.zeros(shape, bool), np.zeros(shape)
    marks = np.full(shape, scope), np.full(shape, UNTESTED), np.zeros(shape, bool)
    return Estimates(value, expanded, k, *ends, dof, flagged, least, *marks)


def named_estimates(named: NamedQuantity, request: Request) -> Estimates:
    """Evaluate a named quantity. A scope has rows for S-parameters only, so it lies outside."""
    return linear_estimates(named.values, request, OUTSIDE if request.scope else NO_SCOPE)
