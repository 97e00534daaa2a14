"""What each recording should read, given the error terms and the unknowns of the standards.

Port i has a directivity, a source match, and the paths r_i to its receiver and s_i from its source,
with s_1 = 1. A standard S reads M = directivity + r S (1 - match S)⁻¹ s. Where the switch terms are
unknown, each port has a termination too. All unknowns are complex, and M is holomorphic in them.
"""

from collections.abc import Callable, Hashable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.lines.departures import gamma_from_reference
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.thru.paths import without_isolation
from rigorvna.errors import CalibrationError
from rigorvna.network.waves import PortTwoPort, elements, matrix, matrix_of
from rigorvna.standards.base import Standard, line_matrices
from rigorvna.standards.estimates import Line, Reflect, UnknownThru
from rigorvna.standards.models import impedance_of, is_flush, port_count
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, as_uncertain, value_of
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.functions.implicit import unknown
from rigorvna.uncertain.linear import sensitivities
from rigorvna.uncertain.record.layout import traced_of

TERMS = ("directivity", "source match", "reflection tracking")
GAMMA = "the propagation constant of the lines"


class Observation(NamedTuple):
    """One connection of a standard, with its raw ratios and what disturbs them."""

    connection: Connection
    raw: Numbers
    adapter: PortTwoPort | None
    inner: PortTwoPort | None  # the connector behind a two-port
    offset: Number  # by which a reflect differs on this port


@dataclass(frozen=True)
class Equations:
    """The equations of all connections, as functions of the unknowns `x`."""

    ports: tuple[int, ...]
    frequency: Array
    z0: float
    observations: Sequence[Observation]
    known: Mapping[Standard, Numbers]
    unknown: Mapping[Standard, int]  # with the number of its ports
    lines: Mapping[Standard, Callable[[Numbers, Array], Numbers]]  # from gamma, at some points
    span: float  # the length that makes gamma a plain number
    switched: bool  # whether the switch terms are among the unknowns
    points: Array  # of the whole sweep

    @cached_property
    def names(self) -> list[Hashable]:
        """The names of the unknowns, in their order."""
        names: list[Hashable] = [(term, port) for port in self.ports for term in TERMS]
        names += [("transmission tracking", port) for port in self.ports[1:]]
        if self.switched:
            names += [("switch term", port) for port in self.ports]
        names += [(x, k) for x, ports in self.unknown.items() for k in range(2 * ports - 1)]
        return [*names, GAMMA] if self.lines else names

    def on_estimates(self, rows: Array | slice = slice(None)) -> "Equations":
        """Return the equations on estimates alone, at some of their points.

        The estimates of cables and connectors are perfect.
        """

        def part(x: Number) -> Array:
            return value_of(x)[rows] if np.ndim(x) else value_of(x)

        observations = [
            Observation(x.connection, part(x.raw), None, None, 0.0) for x in self.observations
        ]
        known = {standard: part(s) for standard, s in self.known.items()}
        return replace(
            self,
            frequency=self.frequency[rows],
            observations=observations,
            known=known,
            points=self.points[rows],
        )

    def standard(self, standard: Standard, x: Mapping[Hashable, Numbers]) -> Numbers:
        """Return a standard's S-parameters, from its definition or from the unknowns."""
        if standard in self.known:
            return self.known[standard]
        if standard in self.lines:
            return self.lines[standard](x[GAMMA] / self.span, self.points)
        if self.unknown[standard] == 1:
            return x[standard, 0][:, None, None]
        return matrix(x[standard, 0], x[standard, 1], x[standard, 1], x[standard, 2])

    def device(self, seen: Observation, x: Mapping[Hashable, Numbers]) -> Numbers:
        """Return the S-parameters of what was connected, as the error boxes see them."""
        c = seen.connection
        s = self.standard(c.standard, x) + seen.offset
        if c.through:
            s = s if seen.inner is None else seen.inner.embed(s)
            near, t12, t21, far = elements(self.standard(c.through, x))[
                :: -1 if self._is_reversed(c) else 1
            ]
            s = (near + t12 * t21 * s[:, 0, 0] / (1 - far * s[:, 0, 0]))[:, None, None]
        return s if seen.adapter is None else seen.adapter.embed(s)

    def _is_reversed(self, c: Connection) -> bool:
        """Say whether the two-port in front of a standard had its port 2 towards the analyser.

        A two-port meets a port with the end that it would if it joined the ports.
        """
        own = [x.connection.ports for x in self.observations if x.connection.standard is c.through]
        ports = next(
            (x for x in own if c.ports[0] in x), self.ports if len(self.ports) == 2 else c.ports
        )
        return bool(ports.index(c.ports[0])) != c.turned

    def tracking(self, x: Mapping[Hashable, Numbers], receiver: int, source: int) -> Numbers:
        """Return the tracking from one port to another, from the unknowns."""
        if receiver == source:
            return x["reflection tracking", receiver]

        def from_first(port: int) -> Numbers:
            return x[
                "reflection tracking" if port == self.ports[0] else "transmission tracking", port
            ]

        if source == self.ports[0]:
            return from_first(receiver)
        return from_first(receiver) * x["reflection tracking", source] / from_first(source)

    def readings(self, seen: Observation, x: Mapping[Hashable, Numbers]) -> list[Numbers]:
        """Return the raw ratios that a connection should read, in the order of `ravel`."""
        s, ports = self.device(seen, x), seen.connection.ports
        d, m, r = ([x[term, port] for port in ports] for term in TERMS)
        if len(ports) == 1:
            return [d[0] + r[0] * s[:, 0, 0] / (1 - m[0] * s[:, 0, 0])]
        s11, s12, s21, s22 = elements(s)
        determinant = s11 * s22 - s12 * s21
        loop = 1 / (1 - m[0] * s11 - m[1] * (s22 - m[0] * determinant))
        m11 = d[0] + r[0] * (s11 - m[1] * determinant) * loop
        m22 = d[1] + r[1] * (s22 - m[0] * determinant) * loop
        m12, m21 = (
            self.tracking(x, *ports) * s12 * loop,
            self.tracking(x, *ports[::-1]) * s21 * loop,
        )
        if not self.switched:
            return [m11, m12, m21, m22]
        g1, g2 = (x["switch term", port] for port in ports)
        forward, reverse = m21 / (1 - m22 * g2), m12 / (1 - m11 * g1)
        return [m11 + m12 * g2 * forward, reverse, forward, m22 + m21 * g1 * reverse]

    def by_name(self, x: Numbers) -> dict[Hashable, Numbers]:
        """Return the columns of `x` by the names of the unknowns."""
        return {name: x[:, k] for k, name in enumerate(self.names)}

    def residuals(self, x: Numbers) -> Numbers:
        """Return what each equation should read with these unknowns, less what it did read."""
        named = self.by_name(x)
        return np.stack(
            [
                reading - seen.raw[:, k // 2, k % 2]
                for seen in self.observations
                for k, reading in enumerate(self.readings(seen, named))
            ],
            1,
        )

    def scales(self, x: Array) -> Array:
        """Return the size of the tracking of each equation."""
        named = self.by_name(x)
        places = [
            (i, j)
            for x in self.observations
            for i in x.connection.ports
            for j in x.connection.ports
        ]
        return np.stack([abs(value_of(self.tracking(named, i, j))) for i, j in places], 1) + 1e-300

    def linearise(self, x: Array) -> tuple[Array, Array]:
        """Return the residuals and their complex derivatives by `x`, for equations on estimates."""
        trial = unknown(x, swept=True)
        with np.errstate(all="ignore"):
            residuals = as_uncertain(self.residuals(trial))
        jacobian = sensitivities.jacobian_to_unknown(
            traced_of(residuals), node_of(trial), swept=True
        )
        assert jacobian is not None
        by_real_parts = np.ascontiguousarray(jacobian[:, :, ::2].swapaxes(1, 2))
        return np.array(residuals.value), by_real_parts.view(complex).swapaxes(1, 2)

    def linearise_scaled(self, scales: Array, x: Array) -> tuple[Array, Array]:
        """Return the residuals and their derivatives, with each equation divided by its scale."""
        residuals, jacobian = self.linearise(x)
        return residuals / scales, np.multiply(jacobian, 1 / scales[:, :, None], order="C")

    def error_model(self, x: Numbers) -> ErrorModel:
        """Return the error terms among the unknowns as an error model."""
        named, zero = self.by_name(x), np.zeros(len(self.frequency), complex)

        def terms(i: int, j: int) -> tuple[Numbers, Numbers, Numbers]:
            d, m, r = (named[term, i] for term in TERMS)
            if i == j or not self.switched:
                return d if i == j else zero, m, self.tracking(named, i, j)
            loop = 1 - d * named["switch term", i]
            return zero, m + r * named["switch term", i] / loop, self.tracking(named, i, j) / loop

        found = {(i, j): terms(i, j) for i in self.ports for j in self.ports}
        matrices = (
            matrix_of([[found[i, j][k] for j in self.ports] for i in self.ports]) for k in range(3)
        )
        return ErrorModel(self.frequency, self.ports, *matrices)


def equations_of(
    measured: MeasuredStandards, leakage: Numbers | None, known: Mapping[Standard, Numbers]
) -> Equations:
    """Set up the equations at the usable points, without unknown switch terms.

    `known` overrides definitions.
    """
    usable, sweep = measured.at_usable, measured.frequency
    standards = dict.fromkeys(x for c in measured.connections for x in (c.standard, c.through) if x)
    lines = [
        x
        for x in standards
        if isinstance(x, Line) and not is_flush(x) and x not in measured.unknown
    ]
    estimated = [
        x for x in standards if x in measured.unknown or isinstance(x, Reflect | UnknownThru)
    ]
    measured.note_exact_symmetry(x for x in estimated if isinstance(x, Reflect))

    def observed(c: Connection) -> Observation:
        if c.positions:
            raise CalibrationError(
                f"{c.name} is a sliding load, which only osm, solt, solr and one-path take"
            )
        inner = measured.model.influences.connector(c.reading, behind=True) if c.through else None
        raw = without_isolation(c, leakage) if len(c.ports) == 2 else c.raw
        return Observation(c, usable(raw), usable(c.adapter), usable(inner), usable(c.asymmetry))

    def of_line(kind: Line) -> Callable[[Numbers, Array], Numbers]:
        def s(gamma: Numbers, points: Array) -> Numbers:
            frequency = sweep[points]
            own = gamma_from_reference(kind, lines[0], gamma, frequency)
            impedance = impedance_of(kind, frequency, own)
            line = line_matrices(
                own * kind.length, measured.z0 if impedance is None else impedance, measured.z0
            )
            ageing = measured.ageing(kind)
            return line + ageing[points] if isinstance(ageing, Uncertain) else line

        return s

    return Equations(
        measured.ports,
        usable(sweep),
        measured.z0,
        [observed(c) for c in measured.connections],
        {
            x: usable(known[x] if x in known else measured.definition(x))
            for x in standards
            if x not in estimated + lines
        },
        {x: port_count(x, sweep) for x in estimated},
        {x: of_line(x) for x in lines},
        max((abs(float(value_of(x.length))) for x in lines), default=1.0),
        False,
        np.flatnonzero(measured.usable),
    )
