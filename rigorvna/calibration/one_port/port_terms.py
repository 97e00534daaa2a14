"""The three error terms of one port, from three or more known reflections."""

from collections.abc import Mapping, Sequence
from functools import reduce
from itertools import combinations
from typing import NamedTuple

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.one_port import overdetermined, sliding
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.solution import Findings
from rigorvna.calibration.solving import MethodOutput
from rigorvna.checks.residuals import Residual
from rigorvna.checks.verdicts import CheckResult
from rigorvna.errors import CalibrationError
from rigorvna.network.waves import matrix_of
from rigorvna.notices import warn
from rigorvna.uncertain import Array, Number, Numbers, value_of

# These figures are our assumptions.
SINGULAR = 1e-6  # reflections this close count as equal
SAME_READING = 1e-9  # of the largest raw reading
ILL_CONDITIONED = 2 * np.sin(np.radians(10))  # two full reflections that are 20 degrees apart
SLIDING_PASSES = 4  # each gains a factor of the load's reflection squared, or more


class PortTerms(NamedTuple):
    """The three error terms of one port, and what its redundant standards show."""

    directivity: Numbers
    source_match: Numbers
    tracking: Numbers
    misfit: Array | None = None  # chi-squared
    redundancy: int = 0  # its degrees of freedom
    residuals: tuple[Residual, ...] = ()
    checks: tuple[CheckResult, ...] = ()

    def correct_reflection(self, raw: Numbers) -> Numbers:
        """Return the reflection that reads as `raw`."""
        difference = raw - self.directivity
        return difference / (self.tracking + self.source_match * difference)


def solve_three_reflections(raw: Sequence[Numbers], known: Sequence[Number]) -> PortTerms:
    """Solve M = e00 + e10 G / (1 - e11 G) for three pairs of raw M and known G.

    With D = e10 - e00 e11 it is linear, M = e00 + e11 G M + D G. Taking the third equation from
    the other two leaves two unknowns, for Cramer's rule.
    """
    (m1, m2, m3), (g1, g2, g3) = raw, known
    gm3 = g3 * m3
    a1, b1, c1 = g1 * m1 - gm3, g1 - g3, m1 - m3
    a2, b2, c2 = g2 * m2 - gm3, g2 - g3, m2 - m3
    determinant = a1 * b2 - a2 * b1
    e11 = (c1 * b2 - c2 * b1) / determinant
    d = (a1 * c2 - a2 * c1) / determinant
    e00 = m3 - e11 * gm3 - d * g3
    return PortTerms(e00, e11, d + e00 * e11)


class Port:
    """The one-port standards of one port. Making it drops the points where they are singular."""

    def __init__(self, measured: MeasuredStandards, port: int) -> None:
        self.measured, self.port = measured, port
        fixed = [c for c in measured.reflects(port) if not c.positions]
        slides = [c for c in measured.reflects(port) if c.positions]
        if len(slides) > 1:
            raise CalibrationError(f"port {port} has more than one sliding load")
        self.slide = sliding.Slide(measured, slides[0], fixed) if slides else None
        fixed = [c for c in fixed if not (self.slide and c is self.slide.fixed_load)]
        self.connections = fixed + slides
        if len(self.connections) < 3:
            names = ", ".join(c.name for c in self.connections)
            is_part = len(measured.frequency) < len(measured.sweep)
            raise CalibrationError(
                f"port {port} needs three one-port standards, such as an open, a short and a load, "
                f"but has {f'only {names}' if names else 'none'}; does each standard say its "
                f"{'port, and the right band' if is_part else 'port'}?"
            )
        self.raw = [c.raw[:, 0, 0] for c in fixed]
        self.known = [c.embedded[:, 0, 0] for c in fixed]
        if self.slide:
            self.raw.append(self.slide.raw)
            self.known.append(self.slide.known)
        self._check_conditioning()

    def _check_conditioning(self) -> None:
        """Drop the points without three distinct reflections, and warn where they are close."""
        measured, on = self.measured, f"on port {self.port}"
        spread, pairs = _least_distance(self.known, 1, ILL_CONDITIONED)
        for pair, marked in _split_by_pair(self.connections, pairs, spread < SINGULAR):
            measured.drop_points(marked, f"{pair} have the same reflection {on}")
        size = reduce(np.maximum, [abs(value_of(raw)) for raw in self.raw])
        raw_spread, raw_pairs = _least_distance(self.raw, np.where(size, size, 1), SAME_READING)
        for pair, marked in _split_by_pair(self.connections, raw_pairs, raw_spread <= SAME_READING):
            measured.drop_points(marked, f"{pair} have the same raw reading {on}")
        for pair, marked in _split_by_pair(self.connections, pairs, spread < ILL_CONDITIONED):
            measured.warn_ill_conditioned(marked, f"{pair} have nearly the same reflection {on}")

    def solve(self) -> PortTerms:
        """Return the port's terms, with the residuals and checks of any redundant standards."""
        raw, known = ([self.measured.at_usable(x) for x in xs] for xs in (self.raw, self.known))
        terms = self._fit(raw, known)
        for _ in range(SLIDING_PASSES if self.slide else 0):
            assert self.slide
            raw[-1] = self.slide.image_of_centre(*terms[:3])
            terms = self._fit(raw, known)
        if len(raw) > 3:
            if terms.misfit is None:
                warn(
                    "equal_weights",
                    f"the standards on port {self.port} have no uncertainty, "
                    "so they are weighted equally",
                )
            values = overdetermined.residuals(raw, known, *map(value_of, terms[:3]))
            advice = "check that each recording is of the standard that it is given for"
            found = Residual(f"port {self.port}", "redundant reflections", values, advice)
            terms = terms._replace(residuals=(found,))
        return terms._replace(checks=self.slide.checks() if self.slide else ())

    @staticmethod
    def _fit(raw: list[Numbers], known: list[Numbers]) -> PortTerms:
        """Solve exactly for three reflections, and by least squares for more."""
        if len(raw) == 3:
            return solve_three_reflections(raw, known)
        return PortTerms(*overdetermined.fit_terms(raw, known), 2 * (len(raw) - 3))


def _least_distance(
    reflections: Sequence[Numbers], unit: Array | float, close: float
) -> tuple[Array, Array]:
    """Return, at each point, the least distance within the best three, and the pair with it."""
    values = [value_of(x) for x in reflections]
    distance = {
        (i, j): abs(values[i] - values[j]) / unit for i, j in combinations(range(len(values)), 2)
    }
    closest = np.zeros(len(values[0]), int)
    if (least := reduce(np.minimum, distance.values())).min() > close:
        return least, closest  # no pair is close anywhere
    best = np.full(len(closest), -1.0)
    for triple in combinations(range(len(values)), 3):
        pairs = list(combinations(triple, 2))
        distances = np.array([distance[pair] for pair in pairs])
        codes = np.array([i * len(values) + j for i, j in pairs])
        better = distances.min(axis=0) > best
        best = np.where(better, distances.min(axis=0), best)
        if best.min() <= close:  # only then is a pair ever named
            closest = np.where(better, codes[distances.argmin(axis=0)], closest)
    return best, closest


def _split_by_pair(
    connections: list[Connection], pairs: Array, marked: Array
) -> list[tuple[str, Array]]:
    """Return the names of each closest pair of standards, with its share of the marked points."""
    count = len(connections)
    return [
        (f"{connections[k // count].name} and {connections[k % count].name}", marked & (pairs == k))
        for k in sorted(set(pairs[marked].tolist()))
    ]


def chi_squared(ports: Mapping[int, PortTerms]) -> Array | None:
    """Return chi-squared for each degree of freedom, over all ports with redundant standards."""
    misfits = [terms.misfit for terms in ports.values() if terms.misfit is not None]
    dof = sum(terms.redundancy for terms in ports.values() if terms.misfit is not None)
    return np.sum(misfits, axis=0) / dof if misfits else None


def solve_ports(measured: MeasuredStandards, ports: Sequence[int]) -> dict[int, PortTerms]:
    """Solve for the three terms of each port."""
    each = [Port(measured, port) for port in ports]  # all drop their singular points first
    return {port.port: port.solve() for port in each}


def collect_output(
    ports: Mapping[int, PortTerms],
    errors: ErrorModel,
    residuals: Sequence[Residual] = (),
    consistency: Array | None = None,
) -> MethodOutput:
    """Join the error model, what the ports have found out, and the method's own residuals."""
    return MethodOutput(
        errors,
        Findings(consistency, chi_squared(ports)),
        [*(x for terms in ports.values() for x in terms.residuals), *residuals],
        [row for terms in ports.values() for row in terms.checks],
    )


# The load match and the transmission tracking, by receiver port and source port.
Paths = Mapping[tuple[int, int], tuple[Numbers, Numbers]]


def build_error_model(
    measured: MeasuredStandards,
    ports: Mapping[int, PortTerms],
    paths: Paths,
    isolation: Numbers | None = None,
) -> ErrorModel:
    """Put the terms into matrices, with zeros for those that are not determined."""
    frequency = measured.at_usable(measured.frequency)
    zero = np.zeros(len(frequency), complex)

    def terms(receiver: int, source: int) -> tuple[Numbers, Numbers, Numbers]:
        if receiver == source and source in ports:
            return ports[source][:3]
        return zero, *paths.get((receiver, source), (zero, zero))

    leakage, match, tracking = (
        matrix_of([[terms(i, j)[k] for j in measured.ports] for i in measured.ports])
        for k in range(3)
    )
    if isolation is not None:
        leakage = leakage + measured.at_usable(isolation)
    return ErrorModel(frequency, measured.ports, leakage, match, tracking)
