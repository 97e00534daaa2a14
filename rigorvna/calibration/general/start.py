"""The first solution, on values alone. It makes every choice of root."""

from collections.abc import Hashable
from contextlib import suppress
from functools import partial
from typing import cast

import numpy as np

from rigorvna.calibration.general.equations import GAMMA, TERMS, Equations
from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.calibration.thru.root_estimates import reflection_estimate, transmission_signs
from rigorvna.calibration.thru.roots import choose_signs
from rigorvna.errors import UndecidedSignError
from rigorvna.network.sweep import SPEED_OF_LIGHT
from rigorvna.standards.base import Standard
from rigorvna.standards.estimates import Line, Reflect, UnknownThru, lossless_gamma
from rigorvna.standards.models import definition_of, gamma_of, own_cutoff
from rigorvna.uncertain import Array, value_of
from rigorvna.uncertain.functions.implicit import minimise

# These figures are our assumptions.
ESTIMATED, GUESSED = 0.1, 1e-3  # the weights of an estimate, and of a two-port that has none
MOST_STEPS = 60  # of a fit
STRETCHES = 24  # into which the sweep is cut, to follow a solution upwards
LARGE_ESTIMATE = 0.2  # the least size of an estimate by which one may divide
FULL_REFLECTION = 0.5  # the least size of an estimate whose phase is checked
RULED_OUT = 10  # times the sum of squares, at which known standards exclude a reflect's sign
ROUNDING = 1e-16  # of a sum of squares
WORSE_FIT = 1.5  # times the sum of squares, at which the other sign is refused
JUMP = 0.5  # between neighbours, in a standard's departure from its estimate
Estimates = dict[Hashable, Array]
_START = "start"  # the course of an unknown, from which the next part of the sweep starts


def estimates_of(equations: Equations, sweep: Array) -> Estimates:
    """Return the estimates of the standards' unknowns, by name."""
    found: Estimates = {}
    beta: Array
    frequency, beta, half = (
        equations.frequency,
        2 * np.pi * equations.frequency / SPEED_OF_LIGHT,
        0.0,
    )
    if equations.lines:
        medium = min(cast(list[Line], list(equations.lines)), key=lambda x: own_cutoff(x) is None)
        beta = value_of(gamma_of(medium, frequency)).imag
        found[GAMMA] = 1j * beta * equations.span
        thru = next(
            x.connection.standard for x in equations.observations if len(x.connection.ports) == 2
        )
        half = float(value_of(thru.length)) / 2 if isinstance(thru, Line) else 0.0
    for standard, ports in equations.unknown.items():
        if isinstance(standard, Reflect):
            s: Array = (
                standard.estimate
                * np.exp(-2j * beta * (value_of(standard.offset) + half))[:, None, None]
            )
        elif isinstance(standard, UnknownThru | Line):
            s = np.exp(-1j * _estimated_lag(standard, frequency))[:, None, None] * (1 - np.eye(2))
        else:
            s = value_of(definition_of(standard, sweep))[equations.points]
        parts = [s[:, 0, 0]] if ports == 1 else [s[:, 0, 0], s[:, 1, 0], s[:, 1, 1]]
        found |= {(standard, k): part + 0j for k, part in enumerate(parts)}
    return found


def _estimated_lag(standard: UnknownThru | Line, frequency: Array) -> Array:
    """Return the phase lag, in radians, that a two-port's length or delay gives."""
    if isinstance(standard, Line):
        return np.asarray(value_of(gamma_of(standard, frequency) * standard.length).imag)
    if standard.length is not None:
        return np.asarray(
            value_of(
                lossless_gamma(frequency, standard.eps_r, own_cutoff(standard)) * standard.length
            ).imag
        )
    return np.asarray(
        2 * np.pi * frequency * (0.0 if standard.delay is None else value_of(standard.delay))
    )


def linear_solution(equations: Equations, estimates: Estimates, *, trusted: bool = False) -> Array:
    """Solve for the error terms with the standards' estimates taken as true.

    Then b = S a is linear in four numbers of each port:
    b = k (M - directivity) and a = k (match M - D), where D = directivity match - tracking.
    """
    ports, count = equations.ports, len(equations.frequency)
    rows, sizes = [], _raw_sizes(equations)
    for seen in equations.observations:
        c = seen.connection
        s, index = value_of(equations.device(seen, estimates)), [ports.index(p) for p in c.ports]
        raw = value_of(seen.raw) / np.sqrt(sizes[:, index, None] * sizes[:, None, index])
        weight = min(
            _weight_of_standard(equations, x, trusted) for x in (c.standard, c.through) if x
        )
        for i, j in np.ndindex(s.shape[1:]):
            row = np.zeros((count, len(ports), 4), complex)
            row[:, index[i], 0], row[:, index[i], 1] = raw[:, i, j], -1.0 * (i == j)
            row[:, index, 2] = -s[:, i] * raw[:, :, j]
            row[:, index[j], 3] = s[:, i, j]
            rows.append(weight * row.reshape(count, -1))
    design = np.stack(rows, 1)
    adjoint = design[:, :, 1:].conj().swapaxes(1, 2)
    normal = adjoint @ design[:, :, 1:] + 1e-14 * np.eye(design.shape[2] - 1)
    found = np.linalg.solve(normal, -adjoint @ design[:, :, :1])[:, :, 0]
    k, *others = np.moveaxis(np.insert(found, 0, 1, axis=1).reshape(count, -1, 4), 2, 0)
    directivity, match, d = (x / (k + 1e-30) for x in others)
    tracking = (directivity * match - d) * sizes
    x: Estimates = dict(estimates)
    for n, port in enumerate(ports):
        terms = directivity[:, n] * sizes[:, n], match[:, n], tracking[:, n]
        x |= dict(zip([(term, port) for term in TERMS], terms, strict=True))
        x["transmission tracking", port] = (
            tracking[:, 0] * np.sqrt(sizes[:, n] / sizes[:, 0]) / (k[:, n] + 1e-30)
        )
        x["switch term", port] = np.zeros(count, complex)
    return np.stack([x[name] for name in equations.names], 1)


def _raw_sizes(equations: Equations) -> Array:
    """Return the size of each port's raw ratios, which may have any scale."""
    sizes = np.full((len(equations.frequency), len(equations.ports)), 1e-150)
    for seen in equations.observations:
        raw, index = (
            abs(value_of(seen.raw)),
            [equations.ports.index(p) for p in seen.connection.ports],
        )
        sizes[:, index] = np.maximum(sizes[:, index], np.sqrt(raw * raw.swapaxes(1, 2)).max(2))
    return sizes


def _weight_of_standard(equations: Equations, standard: Standard, trusted: bool) -> float:
    """Return the weight of a standard's equations in the linear solution."""
    if standard in equations.known:
        return 1.0
    return GUESSED if isinstance(standard, UnknownThru) and not trusted else ESTIMATED


def _solve_from_estimates(
    equations: Equations, estimates: Estimates, *, trusted: bool = False, steps: int = MOST_STEPS
) -> tuple[Array, Array]:
    """Return the unknowns that fit best from these estimates, and where they have settled."""
    x = linear_solution(equations, estimates, trusted=trusted)
    if not trusted and any(isinstance(standard, UnknownThru) for standard in equations.unknown):
        x = _with_corrected_thrus(equations, x)
    return minimise(partial(equations.linearise_scaled, equations.scales(x)), x, steps)


def _with_corrected_thrus(equations: Equations, x: Array) -> Array:
    """Replace each unknown thru's estimate with its corrected recording.

    That is nearer, since the thru may be far from matched and lossless.
    """
    x, names = x.copy(), equations.names
    for seen in equations.observations:
        standard, ports = seen.connection.standard, seen.connection.ports
        if isinstance(standard, UnknownThru):
            with np.errstate(all="ignore"), suppress(np.linalg.LinAlgError):
                s = value_of(equations.error_model(x).waves(value_of(seen.raw), ports).s)
                root, k = np.sqrt(s[:, 0, 1] * s[:, 1, 0]), names.index((standard, 0))
                tied = any(
                    y.connection.standard not in equations.unknown and len(y.connection.ports) == 2
                    for y in equations.observations
                )
                root *= np.where(
                    (root * (s[:, 1, 0] if tied else x[:, k + 1]).conj()).real < 0, -1, 1
                )
                x[:, k : k + 3] = np.stack([s[:, 0, 0], root, s[:, 1, 1]], 1)
                if not tied:  # this thru alone sets the path of its later port
                    later = max(ports, key=equations.ports.index)
                    factor = s[:, 1, 0] / root if later == ports[1] else s[:, 0, 1] / root
                    x[:, names.index(("transmission tracking", later))] *= factor
    return np.nan_to_num(x)


def rough_solution(
    equations: Equations, sweep: Array, *, steps: int = MOST_STEPS
) -> tuple[Array, Array]:
    """Solve each point from the estimates alone, and say where that has settled."""
    return _solve_from_estimates(equations, estimates_of(equations, sweep), steps=steps)


def first_solution(equations: Equations, measured: MeasuredStandards) -> tuple[Array, Array]:
    """Return the unknowns with all roots chosen, and the points at which they have settled."""
    estimates = estimates_of(equations, measured.frequency)
    x, settled = _solve_from_estimates(equations, estimates)
    before = _departures_below(measured, estimates)
    if (
        estimates
        and (before or len(x) > 2 * STRETCHES // 3)
        and not (settled.all() and _is_smooth(equations, x, estimates, before))
    ):
        followed, also = _solve_by_continuation(equations, estimates, before)
        if not before or also.sum() >= settled.sum():
            x, settled = followed, also
    if not estimates or not settled.any():
        return x, settled
    for name, y in _solved_standards(equations, x, estimates).items():
        arrays = equations.frequency, y, estimates[name]
        measured.courses.note((_START, name), *(each[settled] for each in arrays))
    x, settled = _with_chosen_reflections(equations, x, settled, measured, estimates)
    if flipped := _with_chosen_transmissions(equations, x, settled, measured, estimates):
        other, also = _solve_again(equations, flipped, estimates, settled)
        # Where other standards fix a sign, the other one fits worse.
        fits = sum_of_squares(equations, other) < WORSE_FIT * sum_of_squares(equations, x)
        x, settled = np.where(fits[:, None], other, x), settled & (also | ~fits)
    return x, settled


def _solve_again(
    equations: Equations, found: Estimates, estimates: Estimates, settled: Array
) -> tuple[Array, Array]:
    """Solve from the standards as `found`, or from the estimates where nothing has settled."""
    start = {name: np.where(settled, y, estimates[name]) for name, y in found.items()}
    with np.errstate(all="ignore"):
        return _solve_from_estimates(equations, start, trusted=True)


def sum_of_squares(equations: Equations, x: Array) -> Array:
    """Return the sum of the squared residuals at each point, kept above their rounding."""
    with np.errstate(all="ignore"):
        residuals = value_of(equations.residuals(x)) / equations.scales(x)
        return np.asarray(np.sum(abs(residuals) ** 2, 1) + ROUNDING)


def _departures(equations: Equations, x: Array, estimates: Estimates) -> Estimates:
    """Return how each unknown departs from its estimate, which should change slowly.

    It is the ratio to a large estimate, and the difference from a small one.
    """
    named = equations.by_name(x)
    return {
        name: value_of(named[name]) / e if _is_large(e, name) else value_of(named[name]) - e
        for name, e in estimates.items()
    }


def _departures_below(measured: MeasuredStandards, estimates: Estimates) -> Estimates:
    """Return how the unknowns departed from their estimates at the end of the part below."""
    departures = {}
    for name, own in estimates.items():
        if last := measured.courses.last_below((_START, name), measured.frequency[0]):
            y, estimate = last
            if not _is_large(own, name):
                departures[name] = y - estimate
            elif _is_large(estimate, name):
                departures[name] = y / estimate
    return departures


def _is_large(estimate: Array, name: Hashable) -> bool:
    """Say whether an estimate is far enough from 0 to divide by it."""
    return name == GAMMA or bool(abs(estimate).min() > LARGE_ESTIMATE)


def _is_smooth(equations: Equations, x: Array, estimates: Estimates, before: Estimates) -> bool:
    """Say whether the solved standards depart from their estimates without a jump.

    `before` are those just below. Two-ports are left out, since their sign is chosen later.
    """
    for name, departure in _departures(equations, x, estimates).items():
        steps = abs(np.diff(departure, prepend=before.get(name, departure[0])))
        steps *= abs(estimates[GAMMA]) if name == GAMMA else 1
        is_thru = isinstance(name, tuple) and equations.unknown[name[0]] == 2
        if not is_thru and steps.max() > JUMP:
            return False
    return True


def _solve_by_continuation(
    equations: Equations, estimates: Estimates, before: Estimates
) -> tuple[Array, Array]:
    """Solve from the lowest frequencies up, each stretch starting from the end of the last."""
    pieces: list[tuple[Array, Array]] = []
    for rows in np.array_split(
        np.arange(len(equations.frequency)), min(STRETCHES, len(equations.frequency))
    ):
        part, own = equations.on_estimates(rows), {name: e[rows] for name, e in estimates.items()}
        start = own | {
            name: own[name] * y if _is_large(estimates[name], name) else own[name] + y
            for name, y in before.items()
        }
        x, settled = _solve_from_estimates(part, start)
        if settled.any():
            found = _departures(
                equations,
                np.broadcast_to(x[settled][-1], (len(equations.frequency), x.shape[1])),
                estimates,
            )
            before = {name: d[rows[settled][-1]] for name, d in found.items()}
        pieces.append((x, settled))
    return np.concatenate([x for x, _ in pieces]), np.concatenate([x for _, x in pieces])


def _solved_standards(equations: Equations, x: Array, estimates: Estimates) -> Estimates:
    """Return the standards' unknowns among `x`, as estimates for another solution."""
    return {name: x[:, equations.names.index(name)] for name in estimates}


def _with_chosen_reflections(
    equations: Equations,
    x: Array,
    settled: Array,
    measured: MeasuredStandards,
    estimates: Estimates,
) -> tuple[Array, Array]:
    """Return the solution whose reflects have the right sign, and where it has settled.

    Unless known standards rule it out, a second solution has about the opposite of every unknown
    reflection. Any one reflect may then tell which of the two is right.
    """
    found = _solved_standards(equations, x, estimates)
    reflects = [
        standard
        for standard, ports in equations.unknown.items()
        if ports == 1 and np.median(abs(estimates[standard, 0])) > FULL_REFLECTION
    ]
    beta = found[GAMMA].imag / equations.span if equations.lines else np.full(len(x), np.nan)

    def is_negated(standard: Standard, root: Array, rows: Array, course: str) -> Array:
        choose = partial(_reflection_signs, standard, measured.cutoff(equations.ports))
        arrays = equations.frequency, root, estimates[standard, 0], beta
        own = (y[rows] for y in arrays)
        return measured.courses.choose_signs((course, standard), choose, *own) < 0

    # While the parts' courses are gathered, the second solution is needed for its own course.
    gathering = measured.courses.gathering and bool(reflects)
    with suppress(UndecidedSignError):
        firsts = (is_negated(each, found[each, 0], settled, "first") for each in reflects)
        if not any(each.any() for each in firsts) and not gathering:
            return x, settled
    opposite = {name: y if _is_transmission(name) else -y for name, y in found.items()}
    other, also = _solve_again(equations, opposite, estimates, settled)
    with np.errstate(all="ignore"):
        worse = np.where(
            also, sum_of_squares(equations, other) / sum_of_squares(equations, x), np.inf
        )
    better = (also & ~settled) | (worse < 1 / RULED_OUT)
    x, other = np.where(better[:, None], other, x), np.where(better[:, None], x, other)
    rivalled = settled & also & ~better & (worse < RULED_OUT)
    choices, refusals, settled = [], [], settled | also
    for standard in reflects:
        k = equations.names.index((standard, 0))
        apart = abs(x[:, k] - other[:, k]) > abs(x[:, k])
        if gathering or (rivalled & apart).any():
            # Half the difference of the two is a root whose signs are exact opposites.
            root = np.where(apart & also, (x[:, k] - other[:, k]) / 2, x[:, k])
            try:
                choices.append(is_negated(standard, root, settled, "halved"))
            except UndecidedSignError as refusal:
                refusals.append(refusal)
    if not choices:
        if refusals:
            raise refusals[0]
        return x, settled
    if np.ptp(np.array(choices, int), axis=0).any():
        names = " and ".join(f"'{standard.name}'" for standard in reflects)
        raise UndecidedSignError(
            f"the estimates of {names} ask for opposite signs of the reflections: give their "
            "offsets more closely, and check that each recording is of its standard"
        )
    negated = np.zeros(len(x), bool)
    negated[settled] = choices[0]
    return np.where((negated & rivalled)[:, None], other, x), settled & (rivalled | ~negated)


def _reflection_signs(
    standard: Standard,
    cutoff: float | None,
    frequency: Array,
    root: Array,
    value: Array,
    beta: Array,
) -> Array:
    """Return the signs of a reflect whose estimate is `value`. `beta` is NaN without lines."""
    shown = None if np.isnan(beta).any() else beta
    return choose_signs(root, reflection_estimate(standard, value, frequency, shown, cutoff))


def _is_transmission(name: Hashable) -> bool:
    """Say whether an unknown of the standards is a transmission, or the lines' constant."""
    return not isinstance(name, tuple) or name[1] == 1


def _with_chosen_transmissions(
    equations: Equations,
    x: Array,
    settled: Array,
    measured: MeasuredStandards,
    estimates: Estimates,
) -> Estimates | None:
    """Return the solved standards with the signs of their transmissions, or None if all stay."""
    found, changed = _solved_standards(equations, x, estimates), False
    frequency = equations.frequency[settled]
    joined = {
        frozenset(y.connection.ports)
        for y in equations.observations
        if y.connection.standard not in equations.unknown
    }
    for standard, ports in equations.unknown.items():
        places = [
            y.connection.ports for y in equations.observations if y.connection.standard is standard
        ]
        if ports == 1:
            continue
        s = value_of(equations.standard(standard, found))[settled]
        if any(frozenset(place) in joined for place in places):
            measured.courses.note(standard, frequency, s)  # for a band in which it is alone
        else:
            cutoff = measured.cutoff(places[0] if places else equations.ports[:1])
            signs = np.ones(len(x))
            choose = partial(_two_port_signs, standard, measured.sweep_of(standard), cutoff)
            signs[settled] = measured.courses.choose_signs(standard, choose, frequency, s)
            found[standard, 1], changed = found[standard, 1] * signs, changed or signs.min() < 0
            joined |= set(map(frozenset, places))
    return found if changed else None


def _two_port_signs(
    standard: Standard, sweep: Array, cutoff: float | None, frequency: Array, s: Array
) -> Array:
    """Return the signs of a two-port's transmission, which was solved at some points of a sweep."""
    usable = np.isin(sweep, frequency)
    return transmission_signs(s, standard, sweep, usable, f"'{standard.name}'", cutoff)
