"""The derivative rules of functions that act on each element.

An adjoint `g` of a quantity `x` means `dy = Re(g dx)` for a real output `y`. A holomorphic rule
only multiplies `g` by a derivative, so a pass through such rules alone gives `dy = g dx` for a
complex output, in half the lanes.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from rigorvna.uncertain.record.graph import CHECKPOINT, SOLUTION, UNKNOWN, Array, Node

Follow = Callable[[Array, Array], Array]
NodeValues: TypeAlias = Mapping[Node, Array]
# The derivative by one parent: that parent, a plain number, and an array only if it varies.
Slope: TypeAlias = tuple[Node, complex, Array | None]


class Rule(NamedTuple):
    """How one operation is evaluated and differentiated.

    It has either `pull`, which gives one parent's adjoint from the node's, or `slopes`. Slopes
    serve the commonest operations, since most derivatives in a model of small influences are one
    number throughout, and then cost no work on arrays.
    """

    forward: Callable[..., Array]  # (*arguments, *params)
    pull: Callable[[int, Array, Array, Sequence[Array], tuple[Any, ...]], Any] | None = None
    holomorphic: bool = True
    follow: Follow | None = None  # moves a Monte Carlo sample to the branch of the estimate
    elementwise: bool = True
    slopes: Callable[[Node, NodeValues], Sequence[Slope]] | None = None


def _sum_slopes(node: Node, values: NodeValues) -> Sequence[Slope]:
    """Return the derivatives of a + b, each as (parent, constant factor, array or None)."""
    a, b = node.parents
    return (a, 1, None), (b, 1, None)


def _difference_slopes(node: Node, values: NodeValues) -> Sequence[Slope]:
    """Return the derivatives of a - b by a and by b."""
    a, b = node.parents
    return (a, 1, None), (b, -1, None)


def _product_slopes(node: Node, values: NodeValues) -> Sequence[Slope]:
    """Return the derivatives of a b by a and by b."""
    a, b = node.parents
    return (
        (a, b.uniform, None) if b.uniform is not None or a.exact else (a, 1, values[b]),
        (b, a.uniform, None) if a.uniform is not None or b.exact else (b, 1, values[a]),
    )


def _quotient_slopes(node: Node, values: NodeValues) -> Sequence[Slope]:
    """Return the derivatives of a / b by a and by b."""
    a, b = node.parents
    if not b.uniform:
        inverse = np.reciprocal(values[b])
        return (a, 1, inverse), (b, -1, None if b.exact else values[node] * inverse)
    if node.uniform is None:
        return (a, 1 / b.uniform, None), (b, -1 / b.uniform, None if b.exact else values[node])
    return (a, 1 / b.uniform, None), (b, -node.uniform / b.uniform, None)


def _square_slopes(node: Node, values: NodeValues) -> Sequence[Slope]:
    """Return the derivative of a² by a."""
    (x,) = node.parents
    return [(x, 2, values[x]) if x.uniform is None else (x, 2 * x.uniform, None)]


def _exponential_slopes(node: Node, values: NodeValues) -> Sequence[Slope]:
    """Return the derivative of exp(a) by a."""
    (x,) = node.parents
    return [(x, 1, values[node]) if node.uniform is None else (x, node.uniform, None)]


def _holomorphic_rule(
    forward: Any, *partials: Callable[..., Any], follow: Follow | None = None
) -> Rule:
    """Make a holomorphic rule from the partial derivatives, as functions of (y, *arguments)."""

    def pull(index: int, g: Array, y: Array, args: Sequence[Array], _: Any) -> Array:
        product: Array = g * partials[index](y, *args)
        return product

    return Rule(forward, pull, follow=follow)


def _non_holomorphic_rule(
    forward: Any, pull: Callable[..., Any], follow: Follow | None = None
) -> Rule:
    """Make a rule of one complex argument that is not holomorphic."""
    return Rule(forward, lambda _, g, y, args, __: pull(g, y, args[0]), False, follow)


def _branch_follower(
    period: complex, mirror: complex | None = None, *, real: bool = False
) -> Follow:
    """Make a function that moves samples to the branch of the estimate.

    The operation's other values are `y + n period` and `mirror - y + n period`.
    """

    def nearest(sample: Array, estimate: Array) -> Array:
        return sample - period * np.round(((sample - estimate) / period).real) if period else sample

    def follow(sample: Array, estimate: Array) -> Array:
        if not (real or np.iscomplexobj(sample)):
            return sample
        direct = nearest(sample, estimate)
        if mirror is None:
            return direct
        mirrored = nearest(mirror - sample, estimate)
        return np.where(abs(mirrored - estimate) < abs(direct - estimate), mirrored, direct)

    return follow


def _derivative_by_base(y: Array, a: Array, b: Array) -> Any:
    """Return the derivative of `a ** b` by `a`."""
    return b * a ** np.where(b == 0, 1, b - 1)


def _derivative_by_exponent(y: Array, a: Array, b: Array) -> Array:
    """Return the derivative of `a ** b` by `b`. A power of 0 that is 0 stays so."""
    return np.asarray(y * np.log(np.where((a == 0) & (y == 0), 1, a)))


def _pull_where(index: int, g: Array, y: Array, args: Sequence[Array], _: Any) -> Array:
    """Return the adjoint of one of the two choices of `numpy.where`."""
    return np.where(args[0], g, 0) if index == 1 else np.where(args[0], 0, g)


PI = np.pi
_TURN = _branch_follower(2 * PI, real=True)
_LOG = _branch_follower(2j * PI)

RULES: dict[str, Rule] = {
    "add": Rule(np.add, slopes=_sum_slopes),
    "subtract": Rule(np.subtract, slopes=_difference_slopes),
    "multiply": Rule(np.multiply, slopes=_product_slopes),
    "divide": Rule(np.divide, slopes=_quotient_slopes),
    "power": _holomorphic_rule(np.power, _derivative_by_base, _derivative_by_exponent),
    "negative": Rule(np.negative, slopes=lambda node, _: [(node.parents[0], -1, None)]),
    "reciprocal": _holomorphic_rule(np.reciprocal, lambda y, x: -y * y),
    "square": Rule(np.square, slopes=_square_slopes),
    "sqrt": _holomorphic_rule(np.sqrt, lambda y, x: 0.5 / y, follow=_branch_follower(0, 0)),
    "cbrt": _holomorphic_rule(np.cbrt, lambda y, x: 1 / (3 * y * y)),
    "exp": Rule(np.exp, slopes=_exponential_slopes),
    "expm1": _holomorphic_rule(np.expm1, lambda y, x: y + 1),
    "log": _holomorphic_rule(np.log, lambda y, x: 1 / x, follow=_LOG),
    "log1p": _holomorphic_rule(np.log1p, lambda y, x: 1 / (1 + x), follow=_LOG),
    "sin": _holomorphic_rule(np.sin, lambda y, x: np.cos(x)),
    "cos": _holomorphic_rule(np.cos, lambda y, x: -np.sin(x)),
    "tan": _holomorphic_rule(np.tan, lambda y, x: 1 + y * y),
    "sinh": _holomorphic_rule(np.sinh, lambda y, x: np.cosh(x)),
    "cosh": _holomorphic_rule(np.cosh, lambda y, x: np.sinh(x)),
    "tanh": _holomorphic_rule(np.tanh, lambda y, x: 1 - y * y),
    # The inverse functions are differentiated through the result, which knows its branch.
    "arcsin": _holomorphic_rule(
        np.arcsin, lambda y, x: 1 / np.cos(y), follow=_branch_follower(2 * PI, PI)
    ),
    "arccos": _holomorphic_rule(
        np.arccos, lambda y, x: -1 / np.sin(y), follow=_branch_follower(2 * PI, 0)
    ),
    "arctan": _holomorphic_rule(
        np.arctan, lambda y, x: 1 / (1 + x * x), follow=_branch_follower(PI)
    ),
    "arcsinh": _holomorphic_rule(
        np.arcsinh, lambda y, x: 1 / np.cosh(y), follow=_branch_follower(2j * PI, 1j * PI)
    ),
    "arccosh": _holomorphic_rule(
        np.arccosh, lambda y, x: 1 / np.sinh(y), follow=_branch_follower(2j * PI, 0)
    ),
    "arctanh": _holomorphic_rule(
        np.arctanh, lambda y, x: 1 / (1 - x * x), follow=_branch_follower(1j * PI)
    ),
    "hypot": _holomorphic_rule(np.hypot, lambda y, a, b: a / y, lambda y, a, b: b / y),
    "arctan2": _holomorphic_rule(
        np.arctan2,
        lambda y, a, b: b / (a * a + b * b),
        lambda y, a, b: -a / (a * a + b * b),
        follow=_TURN,
    ),
    "fabs": _holomorphic_rule(np.fabs, lambda y, x: x / y),
    "absolute": _non_holomorphic_rule(np.absolute, lambda g, y, x: g.real * (x.conj() / y)),
    "angle": _non_holomorphic_rule(np.angle, lambda g, y, x: g.real * (-1j / x), _TURN),
    "conjugate": _non_holomorphic_rule(np.conjugate, lambda g, y, x: g.conj()),
    "real": _non_holomorphic_rule(np.real, lambda g, y, x: g.real),
    "imag": _non_holomorphic_rule(np.imag, lambda g, y, x: -1j * g.real),
    "where": Rule(np.where, _pull_where),
    # Stands for a second-order term, which samples have of their own accord.
    "linear only": Rule(np.zeros_like, lambda _, g, *__: g),
    UNKNOWN: Rule(lambda x: x, lambda _, g, *__: g),
    SOLUTION: Rule(
        lambda x, _: x,
        slopes=lambda node, _: [(node.parents[0], 1, None), (node.parents[1], 0, None)],
    ),
    CHECKPOINT: Rule(lambda x, _: x, lambda _, g, *__: g),
}

# These have a value, but no derivative, at some points.
SINGULAR = frozenset(
    "power sqrt cbrt arcsin arccos arcsinh arccosh hypot arctan2 fabs absolute angle".split()
)
