"""From whatever a user passes to numpy's functions, to what the engine works on."""

from collections.abc import Callable
from typing import Any

import numpy as np

from rigorvna.errors import UnsupportedError
from rigorvna.uncertain import ufloats
from rigorvna.uncertain.masks import refuse_masks
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.layout import Handle, Operand, Traced, traced_of

FUNCTIONS: dict[Any, Callable[..., Any]] = {}  # numpy's, and what stands in for each


def operand(x: Any) -> Operand:
    """Return anything that can take part in algebra, as the engine holds it."""
    if isinstance(x, Handle):
        return traced_of(x)
    if type(x) in (int, float, complex):
        return layout.number(x)
    if type(x) is np.ndarray and x.dtype.char in "dD":
        return x
    if isinstance(x, np.matrix | np.poly1d):
        raise UnsupportedError(
            f"a numpy.{type(x).__name__} has a `*` of its own: convert it with `numpy.asarray`"
        )
    if ufloats.holds_ufloats(x):
        return ufloats.from_ufloats(x)
    if isinstance(x, list | tuple) and _holds_uncertain(x):
        return operand(FUNCTIONS[np.stack]([Handle(as_traced(item)) for item in x]))
    refuse_masks(x)
    array = np.asarray(x)
    if array.dtype.kind == "O" and array.size and _holds_uncertain(array.ravel().tolist()):
        return operand(array.tolist())
    if array.dtype.kind not in "biufc":
        raise UnsupportedError(f"a {type(x).__name__} cannot be used as a number")
    return array.astype(complex if array.dtype.kind == "c" else float, copy=False)


def as_traced(x: object) -> Traced:
    """Return `x` as an array of the record; plain numbers become a constant."""
    held = operand(x)
    if isinstance(held, Traced):
        return held
    return layout.constant(held, 0 if held.ndim and held.size else None)


def _holds_uncertain(items: Any) -> bool:
    return any(
        _holds_uncertain(x)
        if isinstance(x, list | tuple)
        else isinstance(x, Handle) or ufloats.holds_ufloats(x)
        for x in items
    )
