"""What every document states of a value so near to zero that its phase and its dB mean little."""

from collections.abc import Sequence

import numpy as np

from rigorvna.tables.quantities import USUAL, Estimates
from rigorvna.uncertain import Array

NEAR_ZERO = ("real", "imag", "magnitude")  # these describe any value
# Our assumptions: the phase and the dB stay beside those, up to this share of values near zero,
# as where a trace passes through a null.
MOST_OF_REFLECTION, MOST_OF_TRANSMISSION = 0.05, 0.25
PASS_BAND = 0.1  # a filter that transmits more is read in dB, however wide its stop band is


def default_quantities(magnitude: Estimates, *, reflection: bool) -> Sequence[str]:
    """Return the quantities that describe a parameter of this magnitude."""
    if not (near_zero := magnitude.flagged).any():
        return USUAL
    seldom = near_zero.mean() <= (MOST_OF_REFLECTION if reflection else MOST_OF_TRANSMISSION)
    passes = not reflection and (magnitude.value[~near_zero] > PASS_BAND).any()
    return (*USUAL, "real", "imag") if seldom or passes else NEAR_ZERO


def stated_estimates(x: Estimates, quantity: str, judged: Array | bool = False) -> Estimates:
    """Return the estimates with NaN for each figure that no document states.

    Where the value may be zero, its phase has no figure at all. Its dB have only their interval,
    and their value too if a specification has `judged` it.
    """
    if not (unstated := x.unstated).any():
        return x
    if quantity == "phase_deg":
        value, u, low, high = np.where(unstated, np.nan, [x.value, x.U, x.low, x.high])
        return x._replace(value=value, U=u, low=low, high=high)
    value = np.where(unstated & np.logical_not(judged), np.nan, x.value)
    return x._replace(value=value, U=np.where(unstated, np.nan, x.U))
