"""The one refusal of masked arrays, whose hidden values `numpy.asarray` would bring back.

Whatever turns a user's argument into numbers calls it first.
"""

from collections.abc import Iterable

import numpy as np

from rigorvna.errors import UnsupportedError

MASK_ADVICE = "leave out by indexing what is masked, and pass a plain array"


def refuse_masks(*arguments: object) -> None:
    """Refuse masked values, also within lists. A masked array that hides nothing may pass."""
    if _holds_masked(arguments):
        raise UnsupportedError(f"an array has masked values: {MASK_ADVICE}")


def _holds_masked(items: Iterable[object]) -> bool:
    for x in items:
        if isinstance(x, list | tuple):
            if _holds_masked(x):
                return True
        elif isinstance(x, np.ndarray):
            if type(x) is not np.ndarray and np.any(getattr(x, "mask", False)):
                return True
            if x.dtype.kind == "O" and _holds_masked(x.flat):
                return True
    return False
