"""The array of uncertain numbers."""

from __future__ import annotations

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field
from math import prod
from typing import TYPE_CHECKING, Any, NoReturn, Protocol, TypeAlias, cast

import numpy as np

from rigorvna.errors import RigorError, UnsupportedError, nearest
from rigorvna.notices.record import Notice, without_unverified
from rigorvna.uncertain import coverage, printing, ufloats
from rigorvna.uncertain.budget import Budget
from rigorvna.uncertain.linear import queries
from rigorvna.uncertain.linear.budget_rows import By
from rigorvna.uncertain.linear.worst_case import warn_if_assumed
from rigorvna.uncertain.masks import MASK_ADVICE, refuse_masks
from rigorvna.uncertain.montecarlo.curvature import warn_if_curved
from rigorvna.uncertain.operands import FUNCTIONS, as_traced, operand
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import INPUT, Array, Node, ancestors, doubts_at
from rigorvna.uncertain.record.layout import Traced, traced_of

_Option: TypeAlias = float | str | Sequence[int] | None  # of a numpy function, such as an axis
_METHOD_DOC = """Return `numpy.{name}` of this array, with its uncertainty.

Parameters
----------
*args
    The further arguments of `numpy.{name}`.
**options
    Its keyword arguments. One that is not supported is refused.

Returns
-------
Uncertain
    The result, with every correlation kept.
"""


class UFloat(Protocol):
    """A number of the `uncertainties` package."""

    @property
    def nominal_value(self) -> float: ...

    @property
    def std_dev(self) -> float: ...


def _numpy_method(function: Any) -> Callable[..., Uncertain]:
    """Make a method that calls a numpy function."""

    def method(self: Uncertain, *args: _Option, **options: _Option) -> Uncertain:
        result: Uncertain = function(self, *args, **options)
        return result

    method.__doc__ = _METHOD_DOC.format(name=function.__name__)
    return method


_Operator: TypeAlias = Callable[["Uncertain", "Number"], "Uncertain"]


def _operators(ufunc: np.ufunc) -> tuple[_Operator, _Operator]:
    """Make the two operator methods of a ufunc, for `x op y` and for `y op x`."""
    return lambda x, y: FUNCTIONS[ufunc](x, y), lambda x, y: FUNCTIONS[ufunc](y, x)


def _arithmetic_operators(op: str) -> tuple[_Operator, _Operator]:
    """Make the two operator methods of +, -, * or /, which do not go through numpy."""
    return (
        lambda x, y: Uncertain(layout.arithmetic(op, traced_of(x), operand(y))),
        lambda x, y: Uncertain(layout.arithmetic(op, operand(y), traced_of(x))),
    )


class Uncertain(layout.Handle):
    """An immutable array of real or complex uncertain numbers, which works like a numpy array.

    It remembers how it depends on each input, so that every correlation is kept. Make one with
    `quantity` or `type_a`, or take the `s` of S-parameters, and calculate with the usual operators
    and numpy's functions.

    Covariances and Jacobians take the first axis as the points of a sweep. At each point they
    count the real numbers (the parts) in the order of `ravel`, each real part before its
    imaginary part.

    Attributes
    ----------
    value
        The estimate.
    u
        The standard uncertainty.
    dof
        The effective degrees of freedom.
    doubts
        What casts doubt on this quantity.

    Examples
    --------
    >>> import rigorvna as rv
    >>> length = rv.quantity(0.1234, 0.0056)
    >>> print(length, length - length)
    0.1234(56) 0(0)
    """

    __slots__ = ()

    @property
    def value(self) -> Array:
        """The estimate, as a read-only numpy array or number."""
        value = self._traced.value
        value.flags.writeable = False
        return value[()]

    @property
    def u(self) -> Array:
        """The standard uncertainty; for a complex number, `u(real) + j u(imag)`."""
        warn_if_unreliable(self)
        return queries.standard_uncertainty(self._traced)[()]

    def covariance(self, other: Number | None = None, *, full: bool = False) -> Array:
        """Return the covariance of the parts with each other, or with those of `other`.

        Parameters
        ----------
        other
            A second quantity, whose parts give the columns. By default, this one itself.
        full
            Whether to give one matrix of all parts at all points. By default, each point has a
            matrix of its own.

        Returns
        -------
        numpy.ndarray
            Real, of shape `(points, parts, parts)`, or `(parts, parts)` for a scalar. With
            `full`, the shape is `(points * parts, points * parts)`.

        Examples
        --------
        >>> import rigorvna as rv
        >>> rv.quantity([1j, 2j, 3j], 0.5).covariance()[0].tolist()
        [[0.25, 0.0], [0.0, 0.25]]
        """
        warn_if_unreliable(self)
        return queries.covariance(self._traced, _traced_or_none(other), full)

    def correlation(self, other: Number | None = None, *, full: bool = False) -> Array:
        """Return the correlation coefficients of the parts with each other, or with `other`.

        A coefficient is 0 where either uncertainty is 0.

        Parameters
        ----------
        other
            A second quantity, whose parts give the columns. By default, this one itself.
        full
            Whether to give one matrix of all parts at all points. By default, each point has a
            matrix of its own.

        Returns
        -------
        numpy.ndarray
            Real, of shape `(points, parts, parts)`, or `(parts, parts)` for a scalar. With
            `full`, the shape is `(points * parts, points * parts)`.
        """
        warn_if_unreliable(self)
        return queries.correlation(self._traced, _traced_or_none(other), full)

    def jacobian(self, to: Uncertain | Input | str, *, full: bool = False) -> Array:
        """Return the sensitivity coefficients to an input.

        Parameters
        ----------
        to
            A whole input: as `quantity` made it, as `inputs` lists it, or its label.
        full
            Whether to give one matrix from all points of the input to all points of the result.
            By default, each point has a matrix of its own.

        Returns
        -------
        numpy.ndarray
            Real, of shape `(points, parts, parts of the input)`. A scalar has no axis of points,
            and nor has the matrix of `full`.
        """
        if isinstance(to, str):
            to = _find_by_label(self.inputs(), to)
        if not isinstance(to, Uncertain):
            to = to.quantity
        return queries.jacobian(self._traced, traced_of(to), full)

    def inputs(self) -> list[Input]:
        """List the inputs on which this depends, but for those that an .sdatb file lists.

        Returns
        -------
        list of Input
            Each input once.
        """
        found: dict[bytes, Input] = {}
        for node in ancestors([self._traced.node]):
            if node.op == INPUT and (source := node.params[0].source).key not in found:
                assert node.value is not None
                leaf = Uncertain(layout.trace_node(node, node.points and 0, node.value))
                facts = source.label, source.group, source.distribution, source.dof
                found[source.key] = Input(source.key.hex(), *facts, source.points is None, leaf)
        return list(found.values())

    @property
    def doubts(self) -> list[Notice]:
        """What casts doubt on this quantity, or on anything that it was made from."""
        return without_unverified(doubts_at(self._traced.node))

    def budget(self, *, by: By = "group") -> Budget:
        """Return the uncertainty budget, with the largest contribution first.

        Parameters
        ----------
        by
            "group" (the default) gives a row for each group of inputs, and "input" one for each
            label. "tier" gives a tree, with the groups of each calibration in the chain. A function
            gets each input, with its `label`, `group`, `tier` and `kit`, and names its row.

        Returns
        -------
        Budget
            The standard uncertainty that each causes, by name. It prints as a table.

        Examples
        --------
        >>> import rigorvna as rv
        >>> total = rv.quantity(1.0, 0.3, label="cable") + rv.quantity(2.0, 0.4, label="load")
        >>> list(total.budget())
        ['load', 'cable']
        """
        warn_if_unreliable(self)
        return queries.budget(self._traced, by)

    @property
    def dof(self) -> Array:
        """The effective degrees of freedom: Welch-Satterthwaite, or Willink-Hall if complex."""
        return coverage.spread(self._traced).dof[()]

    def coverage_factor(self, probability: float = 0.95) -> Array:
        """Return the coverage factor of a real number's interval, or a complex one's ellipse.

        Parameters
        ----------
        probability
            The coverage probability, between 0 and 1. The default is 0.95.

        Returns
        -------
        numpy.ndarray
            The factor k of each number, for its effective degrees of freedom.
        """
        return coverage.coverage_factor(self._traced, probability)

    def interval(self, probability: float = 0.95) -> tuple[Array, Array]:
        """Return the coverage interval; for a complex number, that of each part taken alone.

        Parameters
        ----------
        probability
            The coverage probability, between 0 and 1. The default is 0.95.

        Returns
        -------
        low, high : numpy.ndarray
            The two ends, each in the shape and type of `value`.
        """
        warn_if_unreliable(self)
        expanded = coverage.expanded_uncertainty(self._traced, probability)
        return self.value - expanded, self.value + expanded

    def ellipse(self, probability: float = 0.95) -> coverage.Ellipse:
        """Return the coverage region of each complex number.

        Parameters
        ----------
        probability
            The coverage probability, between 0 and 1. The default is 0.95.

        Returns
        -------
        Ellipse
            The centre, the semi-axes and the angle, each in the shape of `value`.
        """
        warn_if_unreliable(self)
        return coverage.ellipse(self._traced, probability)

    def to_ufloat(self) -> UFloat | Array:
        """Convert real numbers to those of the `uncertainties` package, with every correlation.

        Returns
        -------
        ufloat or numpy.ndarray
            A `ufloat` for a scalar, and else an array of them.
        """
        warn_if_unreliable(self)
        return cast(UFloat | Array, ufloats.to_ufloats(self._traced))

    @property
    def shape(self) -> tuple[int, ...]:
        """The length of each axis."""
        return self._traced.shape

    @property
    def ndim(self) -> int:
        """The number of axes."""
        return len(self._traced.shape)

    @property
    def size(self) -> int:
        """The number of elements."""
        return prod(self._traced.shape)

    @property
    def dtype(self) -> np.dtype[np.float64 | np.complex128]:
        """The type of the estimate: float64 or complex128."""
        return self._traced.data.dtype

    @property
    def real(self) -> Uncertain:
        """The real part, with its uncertainty."""
        return cast(Uncertain, FUNCTIONS[np.real](self))

    @property
    def imag(self) -> Uncertain:
        """The imaginary part, with its uncertainty."""
        return cast(Uncertain, FUNCTIONS[np.imag](self))

    @property
    def T(self) -> Uncertain:
        """The array with its axes in reverse order."""
        return cast(Uncertain, FUNCTIONS[np.transpose](self))

    @property
    def mT(self) -> Uncertain:
        """The array with its last two axes swapped: the transpose of each matrix."""
        return cast(Uncertain, FUNCTIONS[np.matrix_transpose](self))

    conj = conjugate = _numpy_method(np.conjugate)
    sum = _numpy_method(np.sum)
    mean = _numpy_method(np.mean)
    std, var = _numpy_method(np.std), _numpy_method(np.var)
    max, min = _numpy_method(np.max), _numpy_method(np.min)
    cumsum = _numpy_method(np.cumsum)
    ravel = flatten = _numpy_method(np.ravel)
    squeeze = _numpy_method(np.squeeze)
    swapaxes = _numpy_method(np.swapaxes)
    diagonal = _numpy_method(np.diagonal)

    def reshape(self, *shape: int | Sequence[int], **options: str) -> Uncertain:
        """Return the same numbers in another shape, as `numpy.ndarray.reshape` does.

        Parameters
        ----------
        *shape
            The new shape, as a tuple or as separate lengths. One length may be -1.
        **options
            `order`, which is "C" (the default) or "F".

        Returns
        -------
        Uncertain
            The array in the new shape.
        """
        if options:
            new = shape[0] if len(shape) == 1 else shape
            result: Uncertain = FUNCTIONS[np.reshape](self, new, **options)
            return result
        return Uncertain(layout.reshape_array(self._traced, shape))

    def transpose(self, *axes: int | Sequence[int] | None) -> Uncertain:
        """Return the array with its axes in another order, as `numpy.ndarray.transpose` does.

        Parameters
        ----------
        *axes
            The new order, as a tuple or as separate numbers. By default it is reversed.

        Returns
        -------
        Uncertain
            The transposed array.
        """
        return Uncertain(layout.rearrange(self._traced, lambda x: x.transpose(*cast(Any, axes))))

    __add__, __radd__ = _arithmetic_operators("add")
    __sub__, __rsub__ = _arithmetic_operators("subtract")
    __mul__, __rmul__ = _arithmetic_operators("multiply")
    __truediv__, __rtruediv__ = _arithmetic_operators("divide")
    __pow__, __rpow__ = _operators(np.power)
    __matmul__, __rmatmul__ = _operators(np.matmul)
    __neg__ = _numpy_method(np.negative)
    __pos__ = _numpy_method(np.positive)
    __abs__ = _numpy_method(np.absolute)

    def __getitem__(self, key: Any) -> Uncertain:
        refuse_masks(key)
        return Uncertain(layout.index_array(self._traced, key))

    def __len__(self) -> int:
        if not self.shape:
            raise UnsupportedError("a scalar has no length")
        return self.shape[0]

    def __iter__(self) -> Iterator[Uncertain]:
        return (self[k] for k in range(len(self)))

    def __array_ufunc__(self, ufunc: Any, method: str, *args: Any, **options: Any) -> Any:
        if "out" in options:
            raise UnsupportedError(
                "an uncertain result cannot be stored in a numpy array: write a = a + b for a += b"
            )
        if method != "__call__" or options or ufunc not in FUNCTIONS:
            _refuse(f"numpy.{ufunc.__name__}" + ("" if method == "__call__" else f".{method}"))
        return FUNCTIONS[ufunc](*args)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        if function not in FUNCTIONS:
            _refuse(f"{function.__module__}.{function.__name__}")
        refuse_masks(*args, *options.values())
        return FUNCTIONS[function](*args, **options)

    def _refuse_conversion(self, *args: Any, **options: Any) -> NoReturn:
        raise UnsupportedError(
            "converting to a plain number or array would drop the uncertainty: use `.value` for "
            "the estimate, or `numpy.stack` to make an array of uncertain numbers"
        )

    def _refuse_comparison(self, *args: Any) -> NoReturn:
        raise UnsupportedError("uncertain numbers do not compare: compare their `.value`")

    def _refuse_rounding(self, *args: Any) -> NoReturn:
        _refuse("rounding, with `round`, `//` or `%`,")

    def _refuse_assignment(self, *args: Any) -> NoReturn:
        raise UnsupportedError("an uncertain array is immutable: make a new one with `numpy.where`")

    if not TYPE_CHECKING:  # which is to go on reporting a misspelt name

        def __getattr__(self, name):
            if name == "_data":  # which numpy.ma asks for, and never lets us take the operation
                raise UnsupportedError(f"numpy.ma cannot hold uncertain numbers: {MASK_ADVICE}")
            if name.startswith("_") or not hasattr(np.ndarray, name):
                raise AttributeError(f"'Uncertain' object has no attribute '{name}'", name=name)
            raise _NoSuchMethodError(
                f"an uncertain array has no `.{name}`: use numpy's function of that name, if it "
                "is supported, or take it of `.value` if the uncertainty does not matter"
            )

    __round__ = __floordiv__ = __rfloordiv__ = __mod__ = __rmod__ = _refuse_rounding
    __divmod__ = __rdivmod__ = __trunc__ = _refuse_rounding
    __setitem__ = __delitem__ = _refuse_assignment
    __array__ = __float__ = __complex__ = __int__ = _refuse_conversion
    __bool__ = __lt__ = __le__ = __gt__ = __ge__ = __eq__ = __ne__ = _refuse_comparison
    __hash__ = object.__hash__

    def __copy__(self) -> Uncertain:
        return self

    def __deepcopy__(self, memo: Any) -> Uncertain:
        return self

    def __format__(self, spec: str) -> str:
        warn_if_unreliable(self)
        u = queries.standard_uncertainty(self._traced)
        return printing.array_text(self._traced.value, u, spec)

    def __repr__(self) -> str:
        return format(self)


# Models are plain algebra, and so they take plain and uncertain arguments alike.
Numbers: TypeAlias = Array | Uncertain
Number: TypeAlias = Numbers | complex
# What users may give for numbers, plain or uncertain.
_Item: TypeAlias = Number | np.number[Any] | UFloat
NumbersLike: TypeAlias = _Item | Sequence[_Item | Sequence[_Item | Sequence[_Item]]]


@dataclass(frozen=True)
class Input:
    """The description of one input, as `Uncertain.inputs` lists it.

    Attributes
    ----------
    id
        Its identity. Two inputs with one id are the same random variables.
    label
        Its name, a path such as "standards / open / c0".
    group
        The row of a budget to which it adds.
    distribution
        The name of its distribution, such as "normal" or "rectangular".
    dof
        Its degrees of freedom, which may be infinite.
    shared
        Whether all points of a sweep share its variables.
    quantity
        The input itself, as an uncertain array.
    """

    id: str
    label: str
    group: str
    distribution: str
    dof: float
    shared: bool
    quantity: Uncertain = field(repr=False, compare=False)


class _NoSuchMethodError(UnsupportedError, AttributeError):
    pass


def _find_by_label(inputs: list[Input], label: str) -> Input:
    matches = [item for item in inputs if item.label == label]
    if len(matches) == 1:
        return matches[0]
    if matches:
        raise RigorError(f"{len(matches)} inputs have the label '{label}'; pick one of `inputs()`")
    raise RigorError(f"no input has the label '{label}'{nearest(label, [i.label for i in inputs])}")


def _refuse(name: str) -> NoReturn:
    """Raise the error for a function that uncertain arrays do not support."""
    raise UnsupportedError(
        f"{name} is not supported for uncertain arrays (with these options); "
        "apply it to `.value` if the uncertainty does not matter"
    )


def _traced_or_none(other: Number | None) -> Traced | None:
    """Return a number as an array of the record, and None as it is."""
    return None if other is None else as_traced(other)


def as_uncertain(x: object) -> Uncertain:
    """Return `x` as an uncertain array; plain numbers become exact ones."""
    return x if isinstance(x, Uncertain) else Uncertain(as_traced(x))


def as_number(x: object) -> Numbers:
    """Return an uncertain array if there is any uncertainty in `x`, and else a numpy array."""
    if isinstance(x, Uncertain):
        return x
    if type(x) in (int, float, complex):
        return np.asarray(x, complex if isinstance(x, complex) else float)
    held = operand(x)
    return Uncertain(held) if isinstance(held, Traced) else held


def value_of(x: Number) -> Array:
    """Return the estimate of an uncertain array, or a plain array itself."""
    if isinstance(x, Uncertain):
        return x.value
    refuse_masks(x)
    return np.asarray(x)


def warn_if_unreliable(x: Uncertain) -> None:
    """Warn if the model is not linear, or rests on a correlation that nobody stated.

    The package's own code asks through `internal`, which does not probe.
    """
    if not node_of(x).vetted:
        warn_if_assumed(traced_of(x))
        warn_if_curved(traced_of(x))


def node_of(x: Uncertain) -> Node:
    """Return the last operation in the record of `x`."""
    return traced_of(x).node


def is_exact(x: Number) -> bool:
    """Tell whether `x` depends on no input."""
    return not isinstance(x, Uncertain) or node_of(x).exact
