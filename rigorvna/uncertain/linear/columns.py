"""Shortcuts that keep zero and redundant columns of J out of J Jᵀ, which they leave unchanged.

They serve covariances only. A Jacobian, and so every file, still has a column for each variable.
"""

from collections.abc import Hashable, Iterator
from functools import reduce
from operator import add

import numpy as np

from rigorvna.uncertain.linear.adjoints import Adjoints
from rigorvna.uncertain.record.graph import Array, Node, at_points
from rigorvna.uncertain.record.sources import Columns, Leaf

LEAST_FAMILY = 6  # inputs; fewer are not worth a decomposition
LEAST_SPARSE = 12  # variables of one input; fewer are not worth a search for zeros

Leaves = dict[bytes, list[Node]]  # the places where each input enters, by its key


def of_input(
    nodes: list[Node], adjoints: Adjoints, points: slice | Array, *, halved: bool = False
) -> Columns:
    """Without a shortcut: a column for each variable, summed over the places where it enters."""
    terms = (x.params[0].columns(*adjoints.scaled(x), points, halved=halved) for x in nodes)
    first: Columns = next(terms)
    return first if len(nodes) == 1 else (sum((a * b for a, b in terms), first[0] * first[1]), 1.0)


def families(leaves: Leaves) -> list[list[bytes]]:
    """Sets of inputs of one label and one size, such as the steps of a port's drift."""
    labelled: dict[Hashable, list[bytes]] = {}
    for key, nodes in leaves.items():
        if (leaf := nodes[0].params[0]).scale is not None:
            labelled.setdefault((leaf.source.label, leaf.scale.item(0)), []).append(key)
    found = []
    for keys in labelled.values():
        if len(keys) >= LEAST_FAMILY:
            first = leaves[keys[0]][0]
            found.append([key for key in keys if all(_alike(n, first) for n in leaves[key])])
    return [keys for keys in found if len(keys) >= LEAST_FAMILY]


def _alike(node: Node, other: Node) -> bool:
    a, b = node.params[0].scale, other.params[0].scale
    if a is None or b is None or (node.shape, a.shape, a.dtype) != (other.shape, b.shape, b.dtype):
        return False
    return a is b or a.tobytes() == b.tobytes()


def of_family(
    members: list[list[Node]], adjoints: Adjoints, points: slice | Array
) -> Iterator[Columns] | None:
    """Few columns for many inputs, or None if that would not be fewer.

    If K inputs act only through M sums, with the weights W, then J = A Wᵀ. Any R with
    Rᵀ R = Wᵀ W gives the same J Jᵀ, and that of a QR decomposition has M rows.
    """
    sums: dict[int, tuple[int, Array]] = {}
    entries = []
    for row, nodes in enumerate(members):
        for node in nodes:
            weight, adjoint = adjoints.scaled(node)
            entries.append((row, sums.setdefault(id(adjoint), (len(sums), adjoint))[0], weight))
    rows, places, values = map(np.array, zip(*entries, strict=True))
    if len(sums) >= len(members) or values.imag.any() or not np.isfinite(values).all():
        return None
    weights = np.zeros((len(members), len(sums)))
    np.add.at(weights, (rows, places), values.real)
    stacked = np.stack(np.broadcast_arrays(*(adjoint for _, adjoint in sums.values())))
    flat = stacked.reshape(len(sums), -1)
    mixed = (np.linalg.qr(weights, "r") @ flat.view(float)).view(flat.dtype)
    return _scaled(members[0][0].params[0], mixed.reshape(stacked.shape), points)


def _scaled(leaf: Leaf, adjoints: Array, points: slice | Array) -> Iterator[Columns]:
    """Of several inputs with this leaf's scale, whose adjoints the first axis counts."""
    assert leaf.scale is not None
    scale = at_points(leaf.scale, points)
    rows = adjoints.reshape(len(adjoints), -1, *adjoints.shape[-2:])
    scale = np.broadcast_to(scale, (*adjoints.shape[1:-2], *scale.shape[-2:]))
    for element, u in enumerate(scale.reshape(-1, 1, scale.shape[-1])):
        for part in (u.real, 1j * u.imag):
            if part.any():
                yield rows[:, element], part


def sparse(leaves: Leaves) -> list[bytes]:
    """The inputs that have so many variables that most may not act, as a receiver's levels."""
    return [
        key
        for key, nodes in leaves.items()
        if nodes[0].params[0].source.count >= LEAST_SPARSE
        and all(node.params[0].factor is not None for node in nodes)
    ]


def of_sparse(nodes: list[Node], adjoints: Adjoints, points: slice | Array) -> Iterator[Columns]:
    """The columns of those variables that act at these points."""
    columns: dict[int, Array] = {}
    for node in nodes:
        times, adjoint = adjoints.scaled(node)
        rows = adjoint.reshape(-1, *adjoint.shape[-2:])
        factor = at_points(node.params[0].factor, points)
        factor = factor.reshape(len(factor), -1, factor.shape[-1])
        for variable, element in np.argwhere((factor != 0).any(-1)).tolist():
            term = rows[element] * (complex(times) * factor[variable, element])
            columns[variable] = columns[variable] + term if variable in columns else term
    for column in columns.values():
        yield column[None], 1.0


def of_one_array(
    nodes: list[Node], adjoints: Adjoints, points: slice | Array
) -> list[tuple[bool, Columns]] | None:
    """Inputs whose adjoints are multiples of one array, and whether each column is halved.

    They act through one complex number, as circular errors or each along a line. Those of one
    weight have one line between them, and all circular errors add in quadrature. Returns None if
    a square would leave the range of floating-point numbers.
    """
    array = adjoints[nodes[0]][2]
    rows = array.reshape(-1, *array.shape[-2:])
    try:
        with np.errstate(over="raise", under="raise"):
            found = list(_merged(nodes, adjoints, points))
    except FloatingPointError:
        return None
    return [(halved, (rows, _flat(factor, array))) for halved, factor in found]


def _merged(
    nodes: list[Node], adjoints: Adjoints, points: slice | Array
) -> Iterator[tuple[bool, Array]]:
    by_weight: dict[int, tuple[Array | None, list[Array], list[Array]]] = {}
    for node in nodes:
        leaf, (factor, weight, _) = node.params[0], adjoints[node]
        u = leaf.scale.flat[0] if leaf.scale.size == 1 else at_points(leaf.scale, points)
        _, variances, lines = by_weight.setdefault(id(weight), (weight, [], []))
        if leaf.circular:
            variances.append((u.real * abs(factor)) ** 2)
        else:
            lines += [u.real * factor, u.imag * (1j * factor)] if node.complex else [u * factor]

    circular: list[Array] = []
    for weight, variances, lines in by_weight.values():
        if len(lines) > 1:
            line, across = _one_line(lines)
            lines, variances = [line], [*variances, across]
        if lines:
            yield False, lines[0] if weight is None else lines[0] * weight
        if variances:
            variance = reduce(add, variances)
            circular.append(variance if weight is None else variance * abs(weight) ** 2)
    if circular:
        yield True, np.sqrt(reduce(add, circular))


def _one_line(lines: list[Array]) -> tuple[Array, Array]:
    """Σ c z is an error along √Σ c², plus a circular one of the variance across that line."""
    line = np.sqrt(reduce(add, [c * c for c in lines]) + 0j)
    size = abs(line)
    turn = line.conjugate() / size if size.all() else np.where(size, line.conjugate() / size, 1)
    return line, reduce(add, [(c * turn).imag ** 2 for c in lines])


def _flat(x: Array, like: Array) -> Array:
    """With one axis for the elements."""
    if not x.ndim:
        return x
    if x.size != x.shape[-1] and x.shape[:-2] != like.shape[:-2]:
        x = np.broadcast_to(x, like.shape[:-2] + x.shape[-2:])
    return x.reshape(-1, 1, x.shape[-1])
