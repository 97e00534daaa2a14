"""Shortcuts that keep zero and redundant columns of J out of J Jᵀ, which they leave unchanged.

They serve covariances only. A Jacobian, and so every file, still has a column for each variable.
"""

from collections.abc import Hashable, Iterator

import numpy as np

from rigorvna.uncertain.derivatives.adjoints import LARGEST, SMALLEST, Adjoints
from rigorvna.uncertain.record.graph import Array, Node, at_points
from rigorvna.uncertain.record.sources import Columns, Leaf

# These thresholds are our own choice.
LEAST_FAMILY = 6  # inputs; fewer are not worth a decomposition
LEAST_SPARSE = 12  # variables of one input; fewer are not worth a search for zeros

Leaves = dict[bytes, list[Node]]  # the places where each input enters, by its key


def input_columns(
    nodes: list[Node],
    adjoints: Adjoints,
    points: slice | Array,
    *,
    halved: bool = False,
    only: Array | None = None,
) -> Columns:
    """Return a column for each variable, or `only` some, summed over the places it enters."""
    terms = (x.params[0].columns(*adjoints[x], points, halved=halved, only=only) for x in nodes)
    first: Columns = next(terms)
    return first if len(nodes) == 1 else (sum((a * b for a, b in terms), first[0] * first[1]), 1.0)


def find_families(leaves: Leaves) -> list[list[bytes]]:
    """Return the sets of inputs of one label and size, such as the steps of a port's drift."""
    labelled: dict[Hashable, list[bytes]] = {}
    for key, nodes in leaves.items():
        if (leaf := nodes[0].params[0]).scale is not None:
            labelled.setdefault((leaf.source.label, leaf.scale.item(0)), []).append(key)
    found = []
    for keys in labelled.values():
        if len(keys) >= LEAST_FAMILY:
            first = leaves[keys[0]][0]
            found.append(
                [key for key in keys if all(_have_same_scale(n, first) for n in leaves[key])]
            )
    return [keys for keys in found if len(keys) >= LEAST_FAMILY]


def _have_same_scale(node: Node, other: Node) -> bool:
    """Tell whether two input nodes have the same shape and the same uncertainties."""
    a, b = node.params[0].scale, other.params[0].scale
    if a is None or b is None or (node.shape, a.shape, a.dtype) != (other.shape, b.shape, b.dtype):
        return False
    return a is b or a.tobytes() == b.tobytes()


def family_columns(
    members: list[list[Node]], adjoints: Adjoints, points: slice | Array, *, halving: bool
) -> list[tuple[bool, Columns]] | None:
    """Return fewer columns for a family of inputs, and whether each is halved; or else None.

    If K inputs act only through M sums, with the weights W, then J = A Wᵀ. Any R with
    Rᵀ R = Wᵀ W gives the same J Jᵀ, and that of a QR decomposition has M rows.
    """
    weights, sums = find_sums(members, adjoints)
    if len(sums) >= len(members) or weights.imag.any() or not np.isfinite(weights).all():
        return None
    mixed = mix_sums(np.asarray(np.linalg.qr(weights.real, "r")), sums)
    return list(_scale_adjoints(members[0][0].params[0], mixed, points, halving))


def find_sums(members: list[list[Node]], adjoints: Adjoints) -> tuple[Array, list[Array]]:
    """Return each input's weights in the sums through which they act, and the sums' adjoints."""
    sums: dict[int, tuple[int, Array]] = {}
    entries = []
    for row, nodes in enumerate(members):
        for node in nodes:
            weight, adjoint = adjoints[node]
            entries.append((row, sums.setdefault(id(adjoint), (len(sums), adjoint))[0], weight))
    rows, places, values = map(np.array, zip(*entries, strict=True))
    weights = np.zeros((len(members), len(sums)), complex)
    np.add.at(weights, (rows, places), values)
    return weights, [adjoint for _, adjoint in sums.values()]


def mix_sums(weights: Array, sums: list[Array]) -> Array:
    """Return a weighted sum of the adjoints for each row of the weights."""
    stacked = np.stack(np.broadcast_arrays(*sums))
    flat = stacked.reshape(len(sums), -1)
    mixed = (
        weights @ flat if weights.imag.any() else (weights.real @ flat.view(float)).view(flat.dtype)
    )
    return np.asarray(mixed.reshape(-1, *stacked.shape[1:]))


def _scale_adjoints(
    leaf: Leaf, adjoints: Array, points: slice | Array, halving: bool
) -> Iterator[tuple[bool, Columns]]:
    """Yield the columns of inputs with this leaf's scale, whose adjoints the first axis counts."""
    assert leaf.scale is not None
    scale = at_points(leaf.scale, points)
    rows = adjoints.reshape(len(adjoints), -1, *adjoints.shape[-2:])
    scale = np.broadcast_to(scale, (*adjoints.shape[1:-2], *scale.shape[-2:]))
    for element, u in enumerate(scale.reshape(-1, 1, scale.shape[-1])):
        halved = halving and bool((u.real == u.imag).all())
        for part in [u.real] if halved else [u.real, 1j * u.imag]:
            if part.any():
                yield halved, (rows[:, element], part)


def find_sparse_inputs(leaves: Leaves) -> list[bytes]:
    """Return the keys of inputs with many variables, most of which may have no effect."""
    return [
        key
        for key, nodes in leaves.items()
        if nodes[0].params[0].source.count >= LEAST_SPARSE
        and all(node.params[0].factor is not None for node in nodes)
    ]


def acting_variables(nodes: list[Node]) -> Array:
    """Return the indices of an input's variables that have an effect, or else the first."""
    factors = (node.params[0].factor for node in nodes)
    acts = np.any([x.any(tuple(range(1, x.ndim))) for x in factors], 0)
    return np.flatnonzero(acts) if acts.any() else np.arange(1)


class SparseColumns:
    """Makes the columns of sparse inputs, for just those variables that act at some points."""

    def __init__(self, adjoints: Adjoints, points: slice | Array) -> None:
        self._adjoints, self._points = adjoints, points
        self._known: dict[Hashable, list[Array]] = {}

    def columns_of(self, nodes: list[Node]) -> list[Columns]:
        """Return the columns of one input, which enters the record at these nodes.

        Inputs that act alike but for one factor, as a gain and its phase do, share the work.
        """
        terms = [(node.params[0].factor, *self._adjoints[node]) for node in nodes]
        common = terms[0][1] if SMALLEST < abs(terms[0][1]) < LARGEST else 1
        terms = [(factor, times / common, adjoint) for factor, times, adjoint in terms]
        key = tuple([(id(factor), times, id(adjoint)) for factor, times, adjoint in terms])
        if key not in self._known:
            self._known[key] = self._sum_by_variable(terms)
        return [(column[None], common) for column in self._known[key]]

    def _sum_by_variable(self, terms: list[tuple[Array, complex, Array]]) -> list[Array]:
        """Return a column for each acting variable; one at least, so that its group has a share."""
        columns: dict[int, Array] = {}
        for whole, times, adjoint in terms:
            rows, factor = adjoint.reshape(-1, *adjoint.shape[-2:]), at_points(whole, self._points)
            factor = factor.reshape(len(factor), -1, factor.shape[-1])
            for variable, element in np.argwhere((factor != 0).any(-1)).tolist():
                term = rows[element] * (complex(times) * factor[variable, element])
                columns[variable] = columns[variable] + term if variable in columns else term
        return list(columns.values()) or [np.zeros((rows.shape[1], 1))]
