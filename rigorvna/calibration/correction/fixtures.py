"""Taking fixtures off a corrected device, before it is checked."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from rigorvna.errors import RigorError
from rigorvna.network.combination import NOT_MEASURED
from rigorvna.network.connection import deembed, flip, renormalise
from rigorvna.network.doubts import doubts_of, with_doubts
from rigorvna.network.interpolation import interpolate
from rigorvna.network.origin import origin_of, with_origin
from rigorvna.network.ports import has_modes
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    copy_sparameters_with,
    sparameters_with_name,
)
from rigorvna.network.sweep import nearest_points, span_text
from rigorvna.notices import Notice, collecting, issue
from rigorvna.notices.record import overlaps, without_unverified
from rigorvna.uncertain import Array
from rigorvna.uncertain.internal import acting_groups, skip_linearity_test, u_of

EXACT = "exact_fixture"


class Fixtures(NamedTuple):
    """The fixtures on the two sides of a device, as `prepare_fixture` gives them."""

    left: SParameters | None = None
    right: SParameters | None = None


def parse_fixtures(given: Sequence[SParametersLike | None], sweep: Array, z0: float) -> Fixtures:
    """Check the argument [left, right], and prepare each of its fixtures."""
    if not isinstance(given, list | tuple) or len(given) != 2 or all(x is None for x in given):
        raise RigorError("deembed: expected [left, right], with None for a side without a fixture")
    sides = [None if x is None else as_sparameters(x) for x in given]
    named = [
        x and sparameters_with_name(x, x.name or side)
        for x, side in zip(sides, Fixtures._fields, strict=True)
    ]
    return Fixtures(*(x and prepare_fixture(x, sweep, z0) for x in named))


def prepare_fixture(fixture: SParameters, sweep: Array, z0: float) -> SParameters:
    """Return a fixture for the impedance `z0`, at those points of a sweep that it covers.

    Its doubts are worded for the devices that were measured in it.
    """
    name = f"the fixture '{fixture.name}'"
    if has_modes(fixture.labels):
        raise RigorError(f"{name} is in mixed mode, and a corrected device is single-ended")
    covered = sweep[_covered(fixture, sweep)]
    if not covered.size:
        raise RigorError(
            f"{name} has {span_text(fixture.frequency)}, and the device {span_text(sweep)}"
        )
    # Each element of the fixture acts on each of the device, on whichever ports.
    doubts = [
        replace(
            x, text=f"{name} is in doubt: {x.text}", parameters=(), ports=(), source=fixture.name
        )
        for x in doubts_of(fixture)
    ]
    if not u_of(fixture.s).any():
        doubts.append(
            Notice(EXACT, f"{name} states no uncertainty, and is taken as exact", (fixture.name,))
        )
    with collecting() as raised:
        moved = interpolate(sparameters_with_name(renormalise(fixture, z0), name), covered)
    issue(*(x for x in raised if x.kind == "note"))
    return with_doubts(moved, [*doubts, *raised])


def _covered(fixture: SParameters, sweep: Array) -> Array:
    """Mark the points of a sweep to which a fixture can be interpolated."""
    between = (sweep >= fixture.frequency[0]) & (sweep <= fixture.frequency[-1])
    return np.asarray(between | nearest_points(sweep, fixture.frequency)[1])


def check_fixtures_fit(fixtures: Fixtures, ports: int) -> None:
    """Refuse fixtures that do not fit a device of so many ports, as a whole or as its halves."""
    given = [x for x in fixtures if x is not None]
    for fixture in given:
        if fixture.ports == 2 * ports and len(given) == 1:
            continue
        if fixture.ports != ports or ports % 2:
            sides = f"a {ports}-port on each side, or " if ports % 2 == 0 else ""
            raise RigorError(
                f"{fixture.name} is a {fixture.ports}-port, and a {ports}-port device takes "
                f"{sides}one {2 * ports}-port alone"
            )


def remove_fixtures(result: SParameters, fixtures: Fixtures) -> tuple[SParameters, list[Notice]]:
    """Return the device alone, and the doubts of its fixtures that concern its frequencies."""
    check_fixtures_fit(fixtures, result.ports)
    left, right = (x and interpolate(x, result.frequency) for x in fixtures)
    sweep = [(result.frequency[0], result.frequency[-1])]
    doubts = [x for x in doubts_of(left, right) if overlaps(x, sweep)]
    issue(*without_unverified(doubts))
    if right is not None and right.ports > result.ports:  # it faces all ports of the device
        left, right = flip(right, np.roll(range(1, right.ports + 1), result.ports).tolist()), None
    alone = deembed(result, left, right)
    unmeasured = _unmeasured(result)
    s = np.where(unmeasured, result.s, alone.s) if unmeasured.any() else alone.s
    alone = copy_sparameters_with(alone, s=skip_linearity_test(s))
    return with_origin(alone, origin_of(result)), doubts


def _unmeasured(result: SParameters) -> Array:
    """Mark the zeros that stand for parameters of which nothing is known, and that must stay."""
    marked = np.array(~result.s.value.any(axis=0))
    for i, j in np.argwhere(marked).tolist():
        marked[i, j] = acting_groups(result.s[:, i, j]) == {NOT_MEASURED}
    return marked
