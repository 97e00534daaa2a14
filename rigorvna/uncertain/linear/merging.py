"""The shortcut for inputs whose adjoints are multiples of one array: they share its columns.

They act through one complex number, as circular errors or each along a line. Those of one weight
have one line between them, and all circular errors add in quadrature.
"""

import cmath
from collections.abc import Hashable, Iterator
from functools import reduce
from operator import add
from typing import TypeAlias

import numpy as np

from rigorvna.uncertain.linear.adjoints import LARGEST, SMALLEST, Adjoints
from rigorvna.uncertain.record.graph import Array, Node, at_points
from rigorvna.uncertain.record.sources import Columns

LEAST_MERGED = 2  # inputs

Factor: TypeAlias = Array | complex  # most are plain numbers, on which Python is quicker than numpy


def merged(
    inputs: list[tuple[Hashable, Node]], adjoints: Adjoints, points: slice | Array
) -> list[tuple[Hashable, bool, Columns]] | None:
    """For inputs with their groups: each column's group, whether it is halved, and the column.

    Returns None if a square would leave the range of floating-point numbers.
    """
    if len(inputs) < LEAST_MERGED:
        return None
    sharing: dict[tuple[Hashable, int], list[Node]] = {}
    for group, node in inputs:
        sharing.setdefault((group, id(adjoints[node][2])), []).append(node)
    try:
        with np.errstate(over="raise", under="raise"):
            return [
                (group, halved, found)
                for (group, _), nodes in sharing.items()
                for halved, found in _of_one_array(nodes, adjoints, points)
            ]
    except FloatingPointError:
        return None


def _of_one_array(
    nodes: list[Node], adjoints: Adjoints, points: slice | Array
) -> Iterator[tuple[bool, Columns]]:
    by_weight: dict[int, tuple[Array | None, list[Factor], list[Factor]]] = {}
    for node in nodes:
        leaf, (factor, weight, array) = node.params[0], adjoints[node]
        u = leaf.scale.item() if leaf.scale.size == 1 else at_points(leaf.scale, points)
        _, radii, lines = by_weight.setdefault(id(weight), (weight, [], []))
        if leaf.circular:
            radii.append(u.real * abs(factor))
        else:
            lines += [u.real * factor, u.imag * (1j * factor)] if node.complex else [u * factor]

    rows = array.reshape(-1, *array.shape[-2:])
    circular: list[Factor] = []
    for weight, radii, lines in by_weight.values():
        variances = [_square(x) for x in radii]
        if len(lines) > 1:
            line, across = _one_line(lines)
            lines, variances = [line], [*variances, across]
        if lines:
            yield False, (rows, _flat(lines[0] if weight is None else lines[0] * weight, array))
        if variances:
            variance = reduce(add, variances)
            circular.append(variance if weight is None else variance * abs(weight) ** 2)
    if circular:
        yield True, (rows, _flat(reduce(add, circular) ** 0.5, array))


def _square(x: Factor) -> Factor:
    """Python, unlike numpy, cannot be told to raise an error when a product leaves the range."""
    if not isinstance(x, np.ndarray) and x and not SMALLEST < abs(x) < LARGEST:
        raise FloatingPointError
    return x * x


def _one_line(lines: list[Factor]) -> tuple[Factor, Factor]:
    """Σ c z is an error along √Σ c², plus a circular one of the variance across that line."""
    total = reduce(add, map(_square, lines)) + 0j
    line = np.sqrt(total) if isinstance(total, np.ndarray) else cmath.sqrt(total)
    direction = line + (line == 0)  # without a line, any direction will do
    turn = direction.conjugate() / abs(direction)
    return line, reduce(add, [(c * turn).imag ** 2 for c in lines])


def _flat(x: Factor, like: Array) -> Factor:
    """With one axis for the elements."""
    if not isinstance(x, np.ndarray):
        return x
    if x.size != x.shape[-1] and x.shape[:-2] != like.shape[:-2]:
        x = np.broadcast_to(x, like.shape[:-2] + x.shape[-2:])
    return x.reshape(-1, 1, x.shape[-1])
