"""The first solution in a part of the sweep, with the roots that the whole sweep gives."""

from functools import partial

import numpy as np

from rigorvna.calibration.general import start
from rigorvna.calibration.general.equations import Equations
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.thru import roots
from rigorvna.calibration.thru.reciprocal import transmission_signs
from rigorvna.notices import collecting, issue
from rigorvna.standards.base import Standard
from rigorvna.uncertain import Array, value_of
from rigorvna.uncertain.functions.implicit import minimise

MOST_STEPS = 60  # our choice


def first_solution(equations: Equations, measured: MeasuredStandards) -> tuple[Array, Array]:
    """Return the unknowns, and where they have settled, as `start.first_solution` does.

    A standard that other parts have too takes its sign from its course through all of them.
    """
    with collecting() as raised:
        x, settled = start.first_solution(equations, measured)
    named = {name: value_of(y) for name, y in equations.by_name(x).items()}
    estimates = start.estimates_of(equations, measured.frequency)
    found = {name: named[name] for name in estimates}
    rooted = _standards_with_a_root(equations, estimates)
    # The whole sweep decides about these signs, and so about their doubts.
    issue(*(notice for notice in raised if notice.code != "sign_uncertain" or not rooted))
    for standard in rooted:
        name = standard, equations.unknown[standard] - 1
        s = value_of(equations.standard(standard, named))
        found[name] = found[name] * _choose_signs(equations, measured, standard, s, estimates[name])
    if any((found[name] != named[name]).any() for name in found):
        other = start.linear_solution(equations, found, trusted=True)
        linearise = partial(equations.linearise_scaled, equations.scales(other))
        other, also = minimise(linearise, other, MOST_STEPS)
        # Where other standards fix a sign, the other one fits worse.
        before, after = (
            np.sum(abs(value_of(equations.residuals(y)) / equations.scales(y)) ** 2, 1)
            for y in (x, other)
        )
        x = np.where((also & (after < start.WORSE_FIT * before + 1e-16))[:, None], other, x)
    return x, settled


def _standards_with_a_root(equations: Equations, estimates: start.Estimates) -> list[Standard]:
    """Return the unknown full reflections, and the unknown two-ports that alone join two ports."""
    connections = [seen.connection for seen in equations.observations]
    joined = {frozenset(c.ports) for c in connections if c.standard not in equations.unknown}
    found = []
    for standard, ports in equations.unknown.items():
        places = {frozenset(c.ports) for c in connections if c.standard is standard}
        if ports == 2 and not places & joined:
            found.append(standard)
            joined |= places
        elif ports == 1 and abs(estimates[standard, 0]).min() > start.FULL_REFLECTION:
            found.append(standard)
    return found


def _choose_signs(
    equations: Equations, measured: MeasuredStandards, standard: Standard, s: Array, estimate: Array
) -> Array:
    """Return the signs of a standard's transmission or reflection, from its course in all parts."""
    assert measured.follow
    if not (course := measured.follow(standard, equations.frequency, s, estimate)):
        return np.ones(len(s))
    own, (frequency, s, estimate) = course
    name = f"'{standard.name}'"
    if s.shape[1] == 1:
        choice = roots.choose_root(s[:, 0, 0], estimate, frequency, frequency, name)
        return choice.warn_and_get_signs()[own]
    places = [c.ports for c in measured.two_ports if c.standard is standard]
    cutoff = measured.cutoff(places[0] if places else equations.ports[:1])
    return transmission_signs(s, standard, frequency, np.ones(len(s), bool), name, cutoff)[own]
