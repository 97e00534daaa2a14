"""What an input is: independent standardised variables, and how a quantity depends on them."""

import hashlib
import os
from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import lru_cache
from math import inf, sqrt
from typing import Any, TypeAlias

import numpy as np

from rigorvna.uncertain.record.graph import Array, at_points
from rigorvna.uncertain.record.smoothing import Smoothing

# The limit (a half-width, or a radius) over the standard uncertainty of one real part.
DIVISORS = {
    "rectangular": sqrt(3),
    "triangular": sqrt(6),
    "u-shaped": sqrt(2),
    "ring": sqrt(2),
    "disk": 2.0,
}
DISTRIBUTIONS = ("normal", *DIVISORS)
KEY_BYTES = 12  # four more count the variables, which makes the 16 bytes of a GUID
NAME_BYTES = 8  # of a key, which come from the name; the others come from the sweep
_SEPARATOR = "\x1f"

# Two factors, whose product is the adjoints of some variables: shape `(count, lanes, points)`.
Columns: TypeAlias = tuple[Array, Array | complex]


def digest(*parts: str | bytes | float | complex | Array | None) -> str:
    """Return a text that identifies the arguments, the same in every process and machine."""
    state = hashlib.sha256()
    for part in parts:
        if isinstance(part, np.ndarray):
            data: Any = np.ascontiguousarray(part, "<c16" if part.dtype.kind == "c" else "<f8").data
            state.update(b"array %d:" % data.nbytes)
        else:
            data = part if isinstance(part, bytes) else str(part).encode(errors="surrogatepass")
            state.update(b"%d:" % len(data))
        state.update(data)
    return state.hexdigest()[: 2 * KEY_BYTES]


def name_on_sweep(name: str, sweep: str | None) -> str:
    """Return the name of an input with variables at each point of a sweep, or shared (None)."""
    return name if sweep is None else f"{name}{_SEPARATOR}{sweep}"


def new_key(name: str | None) -> bytes:
    """Return a named input's key, or a fresh one. Its first bytes are alike on every sweep."""
    if name is None:
        return os.urandom(KEY_BYTES)
    own, _, sweep = name.partition(_SEPARATOR)
    if not sweep:
        return _hash_text(own)
    return _hash_text(own)[:NAME_BYTES] + _sweep_bytes(sweep)


@lru_cache(maxsize=4)  # a sweep's name comes again and again
def _sweep_bytes(sweep: str) -> bytes:
    """Return the last bytes of a key, which identify the sweep."""
    return _hash_text(sweep)[: KEY_BYTES - NAME_BYTES]


def _hash_text(text: str) -> bytes:
    return hashlib.sha256(text.encode(errors="surrogatepass")).digest()[:KEY_BYTES]


@dataclass(eq=False, slots=True)  # not frozen, which would make it slow to create
class Source:
    """A set of uncorrelated variables of mean 0 and variance 1. Equal keys are one set."""

    key: bytes
    label: str
    group: str
    count: int  # of variables, at each point if there are points
    points: int | None  # None for a shared input
    distribution: str = "normal"
    dof: float = inf
    origin: Any = None  # the `uncertainties` variable that it stands for
    assumed: bool = False  # whether its points are independent only because nobody said otherwise
    smoothing: Smoothing | None = None  # with one, its `points` are knots

    @property
    def is_independent(self) -> bool:
        """Whether no two points of its sweep share a variable."""
        return self.points is not None and not self.smoothing


# Names the share of a covariance to which an input adds. None leaves the input out.
Grouping: TypeAlias = Callable[[Source], Hashable]


@dataclass(frozen=True)
class OfOneResult:
    """A grouping that is made anew for each result, so that only its answers identify it."""

    name_of: Grouping

    def __call__(self, source: Source) -> Hashable:
        return self.name_of(source)


@dataclass(eq=False, slots=True)  # not frozen, which would make it slow to create
class Leaf:
    """A quantity's departure from its estimate, which is linear in the variables of a source.

    With `scale`, each real part has a variable of its own, and `scale` is `u_re + j u_im`. With
    `factor`, all variables act on all elements, and its first axis counts the variables.
    """

    source: Source
    scale: Array | None = None
    factor: Array | None = None
    circular: bool = False  # complex, with the same scale for both parts

    def departure(self, variables: Array, shape: tuple[int, ...]) -> Array:
        """Return the departure from the estimate, for variables of `(count, trials, points)`."""
        if self.source.smoothing:
            variables = self.source.smoothing(variables)
        if self.factor is not None:
            mixed: Array = np.einsum("n...p,ntp->...tp", self.factor[..., 0, :], variables)
            return mixed
        assert self.scale is not None
        if self.scale.dtype.kind != "c":
            scaled: Array = self.scale * variables.reshape(shape + variables.shape[1:])
            return scaled
        real, imag = (variables[k::2].reshape(shape + variables.shape[1:]) for k in (0, 1))
        scaled = np.empty(np.broadcast_shapes(self.scale.shape, real.shape), complex)
        np.multiply(self.scale.real, real, out=scaled.real)
        np.multiply(self.scale.imag, imag, out=scaled.imag)
        return scaled

    def columns(
        self,
        times: complex,
        adjoint: Array,
        points: slice | Array,
        *,
        halved: bool = False,
        only: Array | None = None,
    ) -> Columns:
        """Return the Jacobian's columns for the variables, from the adjoint `times * adjoint`.

        `halved` leaves out a circular input's imaginary parts, which follow from the real.

        `only` picks some variables of an input with a `factor`.
        """
        rows = adjoint.reshape(-1, *adjoint.shape[-2:])
        if self.factor is not None:
            factor = at_points(self.factor, points)[slice(None) if only is None else only]
            factor = factor.reshape(len(factor), -1, 1, factor.shape[-1])
            if len(rows) == 1:
                return np.broadcast_to(rows, (len(factor), *rows.shape[1:])), times * factor[:, 0]
            mixed: Array = factor[:, 0] * rows[0]
            for element in range(1, len(rows)):
                mixed += factor[:, element] * rows[element]
            return mixed, np.asarray(times)
        assert self.scale is not None
        if self.scale.size == 1 and (halved or self.scale.dtype.kind != "c"):
            return rows, np.array(times * self.scale.item().real)
        scale = at_points(self.scale, points)
        scale = scale.reshape(-1, 1, scale.shape[-1])
        if halved or scale.dtype.kind != "c":
            return rows, times * scale.real
        both = np.stack([scale.real, 1j * scale.imag], 1).reshape(-1, *scale.shape[1:])
        twice = np.broadcast_to(rows, (2, *rows.shape[1:])) if len(rows) == 1 else rows.repeat(2, 0)
        return twice, times * both
