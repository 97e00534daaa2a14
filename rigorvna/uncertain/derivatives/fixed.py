"""Finding the numbers of a record that no input moves, such as those of an input with u = 0.

An infinite or undefined slope at such a number causes no uncertainty. The reverse pass cannot see
that, since it meets the slope first. So the record is run forwards on a random draw of its inputs.
"""

from zlib import crc32

import numpy as np

from rigorvna.uncertain.record.array_rules import RULES
from rigorvna.uncertain.record.graph import INPUT, LISTED, MAP, Array, Node, ancestors

# The lanes: the estimate, a draw, and its opposite, since `abs` may cut one of the two off.
_LANES = np.array([0.0, 1.0, -1.0])[:, None]


def find_fixed_numbers(root: Node) -> dict[Node, Array]:
    """Mark the elements and points that no input moves, for each node that has any."""
    nodes = ancestors([root])
    last_user = {parent: node for node in nodes for parent in node.parents}
    values: dict[Node, Array] = {}
    fixed = {}
    for node in nodes:
        values[node] = value = _drawn_value(node, [values[parent] for parent in node.parents])
        if not node.exact and (same := (value == value[..., :1, :]).all(-2, keepdims=True)).any():
            fixed[node] = same
        for parent in node.parents:
            if last_user[parent] is node:
                values.pop(parent, None)
    return fixed


def _drawn_value(node: Node, arguments: list[Array]) -> Array:
    """Return a node's value in each lane, from those of its parents."""
    if node.op == MAP:
        return np.asarray(node.params[0](arguments[0], node.parents[0].points))
    if node.parents:
        return RULES[node.op].forward(*arguments, *node.params)
    assert node.value is not None
    if node.op == INPUT:
        source = node.params[0].source
        rng = np.random.default_rng(list(source.key))  # the same wherever the input enters
        # A copy of the record may have only some of an input's points.
        points = node.points if source.is_independent else source.points
        variables = rng.standard_normal((source.count, 1, points or 1)) * _LANES
        return np.asarray(node.value + node.params[0].departure(variables, node.shape))
    if node.op == LISTED:
        matrix = node.params[0].matrix
        # Two catalogues get unrelated draws, so that nothing cancels between them by chance.
        rng = np.random.default_rng(crc32(node.params[0].ids.tobytes()))
        change = (matrix @ rng.standard_normal(matrix.shape[1])).view(node.value.dtype)
        change = change.reshape(node.points or 1, -1).T.reshape(*node.shape, 1, -1)
        return np.asarray(node.value + change * _LANES)
    return node.value
