"""The most that an unknown correlation between points could make of an uncertainty.

Whatever the correlation, the uncertainty of a sum is at most the sum of the uncertainties.
"""

from collections.abc import Hashable, Iterator
from typing import NamedTuple

import numpy as np

from rigorvna.notices import silenced, warn
from rigorvna.uncertain.derivatives.plan import Plan
from rigorvna.uncertain.linear import propagation, queries
from rigorvna.uncertain.record import layout
from rigorvna.uncertain.record.graph import INPUT, MAP, Array, Node, ancestors
from rigorvna.uncertain.record.layout import Traced
from rigorvna.uncertain.record.maps import Gather, Stencil
from rigorvna.uncertain.record.rows import SparseRows
from rigorvna.uncertain.shortcuts.selected import with_fewer_stages

UNSTATED = "unstated correlation"  # the group of the inputs that count it

# These thresholds are our own choice.
TOO_LARGE = 1.5  # times u; interpolation between two points stays below this
MOST_POINTS = 6  # that are tested, between the two ends of the sweep
NEGLIGIBLE = 1e-6  # of the variance of a complex number, for one of its parts
CANCELLED = 1e-26  # of the largest variance: what rounding leaves of a sensitivity that cancels
LEAST_NAMED = 0.1  # of the worst variance, from which the warning names a group


class Term(NamedTuple):
    """The covariances `left @ rightᵀ` that some inputs add, each from one of their points."""

    group: str
    output: Array  # the point of the result to which each is added
    left: Array
    right: Array

    def uncertainties(self) -> Array:
        """Return the standard uncertainty of each real part, for each of the covariances."""
        return np.asarray(np.sqrt(abs(np.sum(self.left * self.right, axis=2))))


def is_twinned(node: Node) -> bool:
    """Tell whether a node is the sum of an assumed input and the twin that all points share."""
    if node.op != "add" or any(parent.op != INPUT for parent in node.parents):
        return False
    own, twin = (parent.params[0].source for parent in node.parents)
    return bool(own.assumed and twin.group == UNSTATED)


def _combines_points(root: Node) -> bool:
    """Tell whether different points have been combined since the last result that was checked."""
    maps = [n for n in ancestors([root], lambda n: n.vetted) if n.op == MAP and not n.vetted]
    picks = [
        n
        for n in maps
        if type(n.params[0]) is Gather
        or (type(n.params[0]) is Stencil and n.params[0].index.shape[1] == 1)
    ]
    places = {
        (n.params[0].point if type(n.params[0]) is Gather else n.params[0].index).tobytes()
        for n in picks
    }
    return len(picks) < len(maps) or len(places) > 1


def warn_if_assumed(x: Traced) -> None:
    """Warn if a correlation between points that nobody stated could make `u` much larger.

    That is left for plain arithmetic across points. An input that has its twin is counted.
    """
    if 0 in x.shape or not _combines_points(x.node):
        return
    sources = [n.params[0].source for n in ancestors([x.node], is_twinned) if n.op == INPUT]
    if not any(source.assumed for source in sources):
        return
    x = queries.with_few_elements(x)
    if x.axis is not None:
        count = x.node.points or 1
        x = layout.select_points(
            x, np.unique(np.linspace(0, count - 1, MOST_POINTS + 2).astype(int)), 0
        )
    with silenced(), np.errstate(all="ignore"):
        shares = propagation.variances(x.node, lambda source: source.assumed and source.group)
        bounds = _worst_case_bounds(x.node)
    stated = shares.pop(False, np.zeros((x.node.points or 1, x.node.parts)))
    variance, worst = stated + sum(shares.values()), stated + sum(bounds.values())
    # What cancels, or is next to nothing beside the number's other part, is no cause for alarm.
    whole = variance.reshape(len(variance), x.node.size, -1).sum(2).repeat(1 + x.node.complex, 1)
    floor = NEGLIGIBLE * whole + CANCELLED * np.nanmax(variance, initial=0)
    ratio = np.nan_to_num(worst / (variance + floor + 1e-300))
    if ratio.max() > TOO_LARGE**2:
        at = np.unravel_index(ratio.argmax(), ratio.shape)
        names = [g for g in bounds if bounds[g][at] > LEAST_NAMED * worst[at]] or list(bounds)
        warn(
            "correlation_unstated",
            f"this result combines frequencies, and takes the errors of {', '.join(sorted(names))} "
            "as independent between them, which nobody stated: at worst, an uncertainty of "
            f"{np.sqrt(variance[at]):.2g} would be {np.sqrt(worst[at]):.2g}. State `correlated` "
            "for each",
        )


def _worst_case_bounds(root: Node) -> dict[str, Array]:
    """Return the largest variance that each group of unstated correlation could cause.

    Each has a figure for each real part at each point.
    """
    bounds: dict[str, Array] = {}
    for term in assumed_terms(root):
        total = np.zeros((root.points or 1, root.parts))
        np.add.at(total, term.output, term.uncertainties())
        bounds[term.group] = bounds.get(term.group, 0) + total**2
    return bounds


def assumed_terms(root: Node) -> Iterator[Term]:
    """Yield what the inputs of unstated correlation add to a result, in independent terms.

    The routes by which one point of an input arrives are added up first, since they may cancel.
    """
    plan = with_fewer_stages(Plan(root))
    assumed = {key: source.group for key, source in plan.sources.items() if source.assumed}
    local: dict[bytes, Hashable] = {k: group for k, group in assumed.items() if plan.is_local(k)}
    kept = [key for key in assumed if key not in local]
    for chunk, links in plan.links(local, set(kept)):
        for rows, points, linearised, _ in links:
            if not linearised.covariances:
                continue
            units = np.broadcast_to(np.eye(root.parts), (len(points), root.parts, root.parts))
            own = SparseRows.diagonal(points, units) if rows is None else rows.sparse()
            for group, share in linearised.covariances.items():
                left = own.times(points, share).blocks
                yield Term(str(group), chunk.start + own.output, left, own.blocks)
        for key in kept:
            if sensitivity := plan.sensitivity_to_input(links, key):
                own = sensitivity.sparse()
                yield Term(assumed[key], chunk.start + own.output, own.blocks, own.blocks)
