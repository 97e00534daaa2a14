"""The real quantities of a complex value for which a budget is made, such as its level in dB."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from rigorvna.errors import RigorError, nearest
from rigorvna.network.sweep import bands_text
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Uncertain, coverage
from rigorvna.uncertain.internal import spread_of

# Our assumption: within so many standard uncertainties of a singular point, nothing is linear.
NEAR = 5
DB_PER_NEPER = 20 / np.log(10)
QUANTITIES = ("magnitude", "db", "phase_deg", "real", "imag")


class Linearised(NamedTuple):
    """A real quantity to first order."""

    change: Uncertain  # which has the quantity's uncertainty, and not its value
    undefined: Array  # where the value is 0, and has no direction; `change` is exact there
    flagged: Array  # where the value is too near to 0 for a linear uncertainty


def parse_quantity(quantity: str) -> str:
    """Return a quantity's name as tables have it. Plots call the phase "phase"."""
    if quantity not in (*QUANTITIES, "phase"):
        raise RigorError(f"unknown quantity '{quantity}'{nearest(str(quantity), QUANTITIES)}")
    return "phase_deg" if quantity == "phase" else quantity


def linearise_quantity(z: Uncertain, quantity: str) -> Linearised:
    """Return how one of `QUANTITIES` changes with the complex value `z`."""
    if quantity in ("real", "imag"):
        nowhere = np.zeros(z.shape, bool)
        return Linearised(z.real if quantity == "real" else z.imag, nowhere, nowhere)
    zero = np.asarray(z.value == 0)
    # The real part of dz / z is the relative change in magnitude, and the other that in phase.
    relative = z * (~zero / np.where(zero, 1, z.value))
    factor = {"magnitude": abs(z.value), "db": DB_PER_NEPER, "phase_deg": -1j * np.degrees(1)}
    near = abs(z.value) < NEAR * coverage.principal_axes(spread_of(z))[0]
    return Linearised((relative * factor[quantity]).real, zero, near | zero)


def linearise_sweep(
    s: Uncertain, quantity: str, frequency: Array, names: Sequence[str]
) -> Uncertain:
    """Return how a quantity of these parameters changes. Refuse a value of 0, and warn near it."""
    change, undefined, flagged = linearise_quantity(s, quantity)

    def describe(marks: Array) -> tuple[str, str]:
        marks = np.reshape(marks, (len(frequency), len(names)))
        concerned = np.compress(marks.any(axis=0), names)
        return ", ".join(concerned), bands_text(frequency, np.asarray(marks.any(axis=1)))

    if undefined.any():
        which, where = describe(undefined)
        raise RigorError(
            f"{which}: the value is zero at {where}, and has no budget of '{quantity}'; choose "
            "another `parameter` or frequency, or leave out `quantity`"
        )
    if flagged.any():
        which, where = describe(flagged)
        warn(
            "not_defined",
            f"{which}: the value is too near to 0 at {where} for a linear budget of '{quantity}'; "
            "use that of the real and imaginary parts there",
        )
    return change
