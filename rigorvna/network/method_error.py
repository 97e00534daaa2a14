"""The error that an interpolation, a gate or an average makes itself, as an input of its result."""

import numpy as np

from rigorvna.uncertain import Array, Number, quantity

METHOD_ERROR = "method error"


def method_error(error: Array, covered: Array | float, *, label: str, id: str) -> Number:
    """Return an input of estimate 0 for the part of an estimated error beyond `covered`.

    The estimate is rough, so it serves as the standard uncertainty of each part. The first axis
    counts points, along which the error keeps the estimate's course and does not average down.
    """
    excess = np.sqrt(np.maximum(abs(error) ** 2 - np.square(covered), 0))
    if not excess.any():
        return 0.0
    zero, id = np.zeros_like(error), f"{METHOD_ERROR} {id}"
    size = quantity(zero, excess, shared=True, label=label, group=METHOD_ERROR, id=id)
    return size * np.sign(error)
