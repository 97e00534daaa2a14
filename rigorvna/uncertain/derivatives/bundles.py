"""Inputs that count as one wide input, where a covariance needs their Jacobian.

That is so for an input that reaches a result by several routes, or from several points that share
variables. Inputs that add to one share, enter the same stages and are correlated alike between
points then go the same way. So they go together, and with no more columns than they need.
"""

from collections.abc import Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from rigorvna.uncertain.derivatives import columns as few
from rigorvna.uncertain.derivatives.adjoints import Adjoints
from rigorvna.uncertain.derivatives.stage import Stage
from rigorvna.uncertain.record.graph import Array
from rigorvna.uncertain.record.maps import Stencil
from rigorvna.uncertain.record.smoothing import Smoothing
from rigorvna.uncertain.record.sources import Columns, Source

DEPENDENT = 1e-14  # the singular value, of weights of length 1, that is only rounding; our choice


class Family(NamedTuple):
    """Inputs that act through a few sums alone, as the steps of a drift do.

    The orthonormal columns of `basis` span the weights of those sums. Each stands for one input.
    """

    keys: list[bytes]
    basis: Array


@dataclass(frozen=True, eq=False)
class Bundle:
    """Some inputs, whose columns mean the same variables at every point and in every stage."""

    name: Hashable  # of the share to which they add
    points: int | None  # that have variables of their own: knots, if there are smoothings
    places: dict[Stage, tuple[Smoothing | None, ...]]
    families: list[Family]
    others: dict[bytes, Array | None]  # with the variables that act, unless all are taken

    @cached_property
    def smoothings(self) -> list[Smoothing]:
        """Its smoothings: one for each sweep that it acts on, or none."""
        return list(
            dict.fromkeys(x for stage in self.places for x in self.smoothings_in(stage) if x)
        )

    def smoothings_in(self, stage: Stage) -> list[Smoothing | None]:
        """Return the smoothing of each part of a stage's Jacobian; None without knots."""
        return [x or self._at_knots for x in self.places[stage]]

    @cached_property
    def _at_knots(self) -> Smoothing | None:
        """The smoothing where the knots themselves are the points, as in an early archive."""
        if not (self.points and any(x for found in self.places.values() for x in found)):
            return None
        knots = np.arange(self.points)[:, None]
        return Smoothing(Stencil(knots, np.ones(knots.shape)), self.points)

    @cached_property
    def count(self) -> int:
        """The number of its variables, at each point or knot."""
        leaves = next(iter(self.places)).leaves
        counts = {key: nodes[0].params[0].source.count for key, nodes in leaves.items()}
        joined = sum(counts[keys[0]] * basis.shape[1] for keys, basis in self.families)
        return int(joined + sum(counts[k] if x is None else len(x) for k, x in self.others.items()))

    def columns(self, stage: Stage, adjoints: Adjoints, points: slice | Array) -> list[Columns]:
        """Return the columns of a stage's Jacobian, for each of its smoothings in turn."""
        found = []
        for smoothing in self.places.get(stage, ()):
            for keys, basis in self.families:
                members = [stage.leaves_by_smoothing(key)[smoothing] for key in keys]
                weights, sums = few.find_sums(members, adjoints)
                leaf = members[0][0].params[0]
                found += [leaf.columns(1, x, points) for x in few.mix_sums(basis.T @ weights, sums)]
            for key, only in self.others.items():
                nodes = stage.leaves_by_smoothing(key)[smoothing]
                found.append(few.input_columns(nodes, adjoints, points, only=only))
        return found


def bundle_inputs(
    names: Mapping[bytes, Hashable],
    sources: Mapping[bytes, Source],
    homes: Mapping[bytes, Sequence[Stage]],
) -> list[Bundle]:
    """Sort inputs into bundles, given the name of each one's share and the stages it enters."""
    alike: dict[Hashable, tuple[Bundle, list[bytes]]] = {}
    for key, name in names.items():
        places = {stage: tuple(stage.leaves_by_smoothing(key)) for stage in homes[key]}
        empty = Bundle(name, sources[key].points, places, [], {})
        alike.setdefault((name, empty.points, *places.items()), (empty, []))[1].append(key)
    probe = cache(Stage.probe)
    for bundle, keys in alike.values():
        for members in _common_families(keys, bundle.places):
            weights = [
                few.find_sums([stage.leaves_by_smoothing(x)[on] for x in members], probe(stage))[0]
                for stage, smoothings in bundle.places.items()
                for on in smoothings
            ]
            if (basis := _find_basis(np.hstack(weights))) is not None:
                bundle.families.append(Family(members, basis))
        joined = {key for family in bundle.families for key in family.keys}
        leaves = {
            key: [node for stage in bundle.places for node in stage.leaves[key]]
            for key in keys
            if key not in joined
        }
        bundle.others.update(dict.fromkeys(leaves))
        bundle.others.update(
            {x: few.acting_variables(leaves[x]) for x in few.find_sparse_inputs(leaves)}
        )
    return [bundle for bundle, _ in alike.values()]


def _common_families(keys: list[bytes], stages: Iterable[Stage]) -> list[list[bytes]]:
    """Return the sets of inputs that are of one family in each of the stages."""
    numbers = [{key: n for n, family in enumerate(x.families) for key in family} for x in stages]
    found: dict[tuple[int, ...], list[bytes]] = {}
    for key in keys:
        if all(key in own for own in numbers):
            found.setdefault(tuple(own[key] for own in numbers), []).append(key)
    return list(found.values())


def _find_basis(weights: Array) -> Array | None:
    """Return orthonormal columns that span those of the weights, or None unless they are few."""
    weights = np.hstack([weights.real, weights.imag])
    if not np.isfinite(weights).all() or not weights.any():
        return None
    weights = weights[:, weights.any(0)]
    vectors, sizes, _ = np.linalg.svd(weights / abs(weights).max(0), full_matrices=False)
    rank = np.count_nonzero(sizes > DEPENDENT)
    return vectors[:, :rank] if rank < len(weights) else None
