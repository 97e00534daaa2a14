"""Exchange with the `uncertainties` package, keeping correlations in both directions."""

import os
import sys
from functools import cache
from typing import Any

import numpy as np

from rigorvna.uncertain import layout, propagation
from rigorvna.uncertain.errors import UnsupportedError
from rigorvna.uncertain.graph import INPUT, Node
from rigorvna.uncertain.layout import Traced
from rigorvna.uncertain.maps import Matrix
from rigorvna.uncertain.sources import Leaf, Source, new_key

_PROCESS = os.urandom(8).hex()  # a variable's address identifies it only within one process


def holds_ufloats(x: Any) -> bool:
    """Whether `x` is a `ufloat`, or an array of them."""
    core = sys.modules.get("uncertainties.core")
    if core is None:
        return False
    if isinstance(x, np.ndarray):
        return x.dtype.kind == "O" and all(isinstance(k, core.AffineScalarFunc) for k in x.flat)
    return isinstance(x, core.AffineScalarFunc)


@cache
def _variable_type() -> Any:
    from uncertainties.core import Variable

    class Exported(Variable):  # type: ignore[misc]
        """One of our variables. Copies from separate exports count as the same variable."""

        def __init__(self, source: Source, index: int) -> None:
            self.source, self.index = source, index
            super().__init__(0.0, 1.0, source.label)

        def __hash__(self) -> int:
            return hash((self.source.key, self.index))

        def __eq__(self, other: object) -> bool:
            same_type = isinstance(other, Exported)
            return same_type and (self.source.key, self.index) == (other.source.key, other.index)  # type: ignore[attr-defined]

    return Exported


def exported(x: Traced) -> Any:
    from uncertainties.core import AffineScalarFunc, LinearCombination

    if x.node.complex:
        raise UnsupportedError("a ufloat is real: convert `.real` and `.imag` separately")
    flat = layout.with_axis(layout.rearranged(x, np.ravel), 0)
    terms: list[dict[Any, float]] = [{} for _ in range(flat.shape[0])]
    for source, matrix in propagation.components(flat.node) if terms else ():
        entries = matrix.tocoo()
        for row, index, part in zip(entries.row, entries.col, entries.data.tolist(), strict=True):
            if source.origin is None:
                terms[row][_variable_type()(source, int(index))] = part
            else:
                terms[row][source.origin] = part / source.origin.std_dev
    result = np.empty(len(terms), object)
    result[:] = [
        AffineScalarFunc(value, LinearCombination(derivatives))
        for value, derivatives in zip(flat.value.tolist(), terms, strict=True)
    ]
    return result.reshape(x.shape)[()]


def _standardised(source: Source) -> Traced:
    """All the variables of a source, as a flat array."""
    data = np.zeros((source.count, 1, 1))
    node = Node(INPUT, (), (Leaf(source, np.ones_like(data)),), data, source.points)
    flat = layout.rearranged(layout.traced(node, source.points and 0, data), np.ravel)
    return layout.with_axis(flat, 0)


def _foreign(variable: Any) -> Traced:
    """A variable of the other package as an input. It is kept alive, so its address is its own."""
    label = "ufloat" if variable.tag is None else str(variable.tag)
    source = Source(new_key(f"{_PROCESS} {id(variable)}"), label, label, 1, None, origin=variable)
    data = np.full((1, 1), variable.nominal_value)
    leaf = Leaf(source, np.full((1, 1), variable.std_dev))
    return layout.traced(Node(INPUT, (), (leaf,), data, None), None, data)


def imported(x: Any) -> Traced:
    from uncertainties.core import Variable

    if type(x) is Variable and x.std_dev:
        return _foreign(x)
    items = np.ravel(np.array(x, object))
    ours: dict[bytes, tuple[Source, Any]] = {}
    theirs: dict[int, tuple[Any, Any]] = {}
    for row, item in enumerate(items):
        for variable, derivative in item.derivatives.items():
            if isinstance(variable, _variable_type()):
                source = variable.source
                if source.key not in ours:
                    columns = source.count * (source.points or 1)
                    propagation.check_size(len(items), columns)
                    ours[source.key] = source, np.zeros((len(items), columns))
                ours[source.key][1][row, variable.index] += derivative
            elif variable.std_dev:
                if id(variable) not in theirs:
                    theirs[id(variable)] = variable, np.zeros(len(items))
                theirs[id(variable)][1][row] += derivative
    total = layout.constant(np.array([item.nominal_value for item in items], float), 0)
    for source, matrix in ours.values():
        total = layout.applied(
            "add", [total, layout.mapped(_standardised(source), Matrix(matrix), 0)]
        )
    for variable, column in theirs.values():
        departure = layout.applied(
            "subtract", [_foreign(variable), np.array(variable.nominal_value)]
        )
        total = layout.applied("add", [total, layout.applied("multiply", [departure, column])])
    return layout.rearranged(total, lambda positions: positions.reshape(np.shape(x)))
