"""The covariance that a bundle of inputs causes, by all its routes and from all its points.

Each way below adds up the sensitivities to a variable before it squares them. So a difference of
two close points, in which a smooth error nearly cancels, keeps its digits.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rigorvna.uncertain.derivatives.bundles import Bundle
from rigorvna.uncertain.derivatives.plan import Link, pull_rows
from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.rows import DenseRows, OuterRows, Rows, SparseRows, add_rows, product
from rigorvna.uncertain.record.smoothing import Smoothing, on_acting_knots

# These thresholds are our own choice.
BUNDLE_NUMBERS = 2**22  # in the sensitivities to the variables that are handled at one time
FEWEST_VARIABLES = 8  # that are handled at one time
MOST_NEIGHBOURS = 6  # points that meet in one output; more go by way of their knots


class Route(NamedTuple):
    """A stage's Jacobian to some variables, which reach its points through this smoothing."""

    link: Link
    smoothing: Smoothing | None
    jacobian: Array


def bundle_covariances(bundle: Bundle, links: list[Link]) -> Iterator[Array]:
    """Yield the covariance at each output point that some of the variables at a time cause."""
    for routes in _routes_in_parts(bundle, links):
        yield _covariance(bundle, routes)


def bundle_sensitivities(bundle: Bundle, links: list[Link]) -> Iterator[tuple[Rows, int]]:
    """Yield the sensitivities to some variables at a time, and their number of points or knots."""
    for routes in _routes_in_parts(bundle, links):
        yield _sensitivity(bundle, routes)


def _routes_in_parts(bundle: Bundle, links: list[Link]) -> Iterator[list[Route]]:
    """Yield all routes for so few variables at a time that the memory is bounded."""
    routes, numbers = [], 0
    for link in (link for link in links if bundle in link.local.jacobians):
        smoothings = bundle.smoothings_in(link.stage)
        jacobians = np.split(link.local.jacobians[bundle], len(smoothings), 2)
        routes += [Route(link, *pair) for pair in zip(smoothings, jacobians, strict=True)]
        numbers += _count_numbers(link, bundle)
    if any(isinstance(x.link.rows, DenseRows) for x in routes):  # where each column costs much
        acting = np.any([x.jacobian.any((0, 1)) for x in routes], 0)
        acting[0] = True  # so that its group has a share
        routes = [x._replace(jacobian=np.compress(acting, x.jacobian, 2)) for x in routes]
    width = max(FEWEST_VARIABLES, BUNDLE_NUMBERS // max(1, numbers))
    for start in range(0, routes[0].jacobian.shape[2] if routes else 0, width):
        yield [x._replace(jacobian=x.jacobian[:, :, start : start + width]) for x in routes]


def _count_numbers(link: Link, bundle: Bundle) -> int:
    """Count the numbers that the sensitivities to one variable take on a link."""
    rows = link.rows
    if rows is None:
        return len(link.points) * link.stage.root.parts
    if isinstance(rows, OuterRows):
        return sum(x.pairs * x.blocks.shape[1] for x in (rows.own, rows.right))
    if isinstance(rows, SparseRows):
        return int(rows.pairs * rows.blocks.shape[1])
    sources, outputs, parts, _ = rows.blocks.shape
    if bundle.smoothings:
        sources = sum(len(x.acting) for x in bundle.smoothings)
    return int((sources if bundle.points else 1) * outputs * parts)


def _covariance(bundle: Bundle, routes: list[Route]) -> Array:
    """Return the covariance at each output point that the variables of these routes cause."""
    if len(bundle.smoothings) != 1 or any(isinstance(x.link.rows, DenseRows) for x in routes):
        return _sensitivity(bundle, routes)[0].covariance()
    rows = add_rows([x.link.chain(x.jacobian, shared=False) for x in routes])
    if isinstance(rows, OuterRows):
        return _outer_covariance(rows, bundle.smoothings[0])
    return _sparse_covariance(rows.sparse(), bundle.smoothings[0])


def _sensitivity(bundle: Bundle, routes: list[Route]) -> tuple[Rows, int]:
    """Return the sensitivity to the variables by all routes, and their points or knots."""
    if not bundle.smoothings:
        terms = [x.link.chain(x.jacobian, shared=bundle.points is None) for x in routes]
        return add_rows(terms), bundle.points or 1
    acting, terms = on_acting_knots(bundle.smoothings), []
    for link, smoothing, jacobian in routes:
        assert smoothing
        if isinstance(link.rows, DenseRows):
            terms.append(_dense_to_knots(link.rows, jacobian, acting[smoothing]))
        else:
            terms.append(pull_rows(link.chain(jacobian, shared=False), acting[smoothing].pull))
    return add_rows(terms), acting[bundle.smoothings[0]].knots


def _dense_to_knots(rows: DenseRows, jacobian: Array, smoothing: Smoothing) -> DenseRows:
    """Return the sensitivity to each knot, which is a shared input of the points it reaches."""
    blocks = np.zeros((smoothing.knots, *rows.blocks.shape[1:3], jacobian.shape[2]))
    for knot, points, weights in smoothing.reaches():
        blocks[knot] = rows.total_from(points, jacobian[points] * weights[:, None, None])
    return DenseRows(blocks)


def _sparse_covariance(rows: SparseRows, smoothing: Smoothing) -> Array:
    """Return each output point's covariance, from its sensitivities to a few correlated points."""
    place = np.arange(rows.pairs) - np.searchsorted(rows.output, rows.output)
    if (most := int(place.max(initial=0)) + 1) > MOST_NEIGHBOURS:
        return smoothing.pull(rows).covariance()
    if most == 1:  # a point taken alone has unit variance
        return rows.covariance()
    points, blocks = np.zeros((rows.count, most), int), rows.blocks
    points[rows.output, place] = rows.source
    if rows.pairs < points.size:
        blocks = np.zeros((*points.shape, *rows.blocks.shape[1:]))
        blocks[rows.output, place] = rows.blocks
    apart = product(smoothing.roots(points), blocks.reshape(*points.shape, -1))
    apart = apart.reshape(rows.count, -1, *rows.blocks.shape[1:])
    return np.asarray(product(apart, apart.mT).sum(1))


def _outer_covariance(rows: OuterRows, smoothing: Smoothing) -> Array:
    """Return each output point's covariance, if it depends on all points through a few numbers."""
    own, right = rows.own, smoothing.pull(rows.right).sparse()
    half = product(rows.left, right.covariance()) / 2
    if own.pairs:
        # The covariance of the few numbers with the variables, as they are at each point.
        between = smoothing.spread(right)[own.source]
        half += replace(own, blocks=product(own.blocks, between.mT)).summed_blocks()
    half = product(half, rows.left.mT)
    return np.asarray(_sparse_covariance(own, smoothing) + half + half.mT)
