"""The complex residual model: the figures of a `[residual]` table as uncertain inputs.

The error terms are ideal. To first order they give, for a two-port,

    dS11 = D + T S11 + M S11² + L S21 S12,    dS21 = X + S21 (TT + M S11 + L S22).

Every other figure multiplies a value or is added to it, as in the table of 2007.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.instrument.influences import NEPER
from rigorvna.instrument.measurement import Reading
from rigorvna.network.correlation import make_swept_input
from rigorvna.network.waves import matrix_of, submatrix
from rigorvna.residual.equations import AIRLINE_ROWS, RANDOM_ROWS, decibels
from rigorvna.residual.stated import DIVISORS, PortFigure, StatedFigures, figure_on_sweep
from rigorvna.uncertain import Array, Number, Numbers, Uncertain, as_uncertain, quantity, value_of

GROUP = "residual"
DEGREE = np.pi / 180
RING = "ring"  # a magnitude of unknown phase
_DIVISORS = DIVISORS | {RING: np.sqrt(2)}
_REFLECTION, _TRANSMISSION = "reflection", "transmission"
_BOTH = "both"


class _Input(NamedTuple):
    """An error with the estimate 0, and how it acts on a device's values."""

    name: str  # its row in a budget
    key: str
    distribution: str
    acts_on: str
    unit: complex = 1.0  # 1j makes it a phase
    circular: bool = False  # whether it is complex, with the figure in each part
    power: int = 1  # of the value that it multiplies
    by_level: bool = False  # whether its figure is for each dB of level


def _inputs_of_keys(method: str) -> Iterator[_Input]:
    """Yield the inputs apart from the error terms, with the distributions of the 2007 table."""
    for key, (distribution, power) in RANDOM_ROWS[method].items():
        name = key.replace("_", " ")
        has_phase_key = key in ("cable_flexure", "ambient")
        circular = not (has_phase_key and power)
        yield _Input(name, key, distribution, _REFLECTION, 1.0, circular, power)
        in_db = "rectangular" if key == "ambient" else "normal"
        yield _Input(name, f"{key}_db", in_db, _TRANSMISSION, NEPER, not has_phase_key)
        if has_phase_key:
            yield _Input(name, f"{key}_phase_deg", in_db, _BOTH, 1j * DEGREE)
    yield _Input("noise", "noise_db", "normal", _TRANSMISSION, NEPER, circular=True)
    for key, unit in (("linearity_db", NEPER), ("linearity_phase_deg", 1j * DEGREE)):
        yield _Input("linearity", key, "rectangular", _BOTH, unit)
        for acts_on, distribution in ((_REFLECTION, "rectangular"), (_TRANSMISSION, "normal")):
            yield _Input("linearity", f"{key}_per_db", distribution, acts_on, unit, by_level=True)


@dataclass(frozen=True, eq=False)
class ResidualModel:
    """Makes the inputs of a `[residual]` table, for one calibration of the analyser."""

    stated: StatedFigures
    frequency: Array
    ports: tuple[int, ...]
    scope: str  # identifies that calibration

    def error_terms(self) -> ErrorModel:
        """Return the ideal error terms, with the uncertainty that the figures give them.

        Without a load match, they join no ports.
        """
        zero = np.zeros(len(self.frequency), complex)
        rows = [list(self._terms_of_receiver(port)) for port in self.ports]
        leakage, match, tracking = (
            as_uncertain(matrix_of([[zero + terms[k] for terms in row] for row in rows]))
            for k in range(3)
        )
        return ErrorModel(self.frequency, self.ports, leakage, match, tracking)

    def without_errors(self, s: Numbers, reading: Reading) -> Numbers:
        """Return a recording's values without the errors that are not in the error terms."""
        index = [self.ports.index(port) for port in reading.ports]
        level = abs(decibels(abs(value_of(s))))
        sums: dict[int, Number] = {}
        for x, error in (*self._common_errors, *self._errors_of_reading(reading)):
            if len(index) > 1 or x.acts_on != _TRANSMISSION:
                own = submatrix(error, index)
                sums[x.power] = sums.get(x.power, 0.0) + (own * level if x.by_level else own)
        result = s * np.exp(-sums[1]) if 1 in sums else s
        result = result - sums[0] if 0 in sums else result
        return result - sums[2] * s**2 if 2 in sums else result

    def _terms_of_receiver(self, port: int) -> Iterator[tuple[Number, Number, Number]]:
        """Yield the leakage, match and tracking of one receiving port, for each driving port."""
        where = f"port {port}"
        load = self._term("load_match", RING, port, where) if len(self.ports) > 1 else 0.0
        for source in self.ports:
            path = f"port {source} to {port}"
            if source == port:
                directivity, match = (
                    self._term_with_airline(key, port) for key in ("directivity", "source_match")
                )
                yield directivity, match, self._tracking("tracking", port, where)
            elif "load_match" in self.stated:
                leakage = self._term("crosstalk_db", "rectangular", port, path)
                yield leakage, load, self._tracking("transmission_tracking", port, path)
            else:
                yield 0.0, 0.0, 0.0

    def _term_with_airline(self, key: str, port: int) -> Number:
        """Return a directivity or a source match, with the flaws of the airline that found it."""
        term = self._term(key, RING, port, f"port {port}")
        if (key, self.stated.method) != ("source_match", "cg-12"):
            for flaw, distribution in AIRLINE_ROWS[self.stated.method].items():
                term = term + self._term(flaw, distribution, port, f"port {port} / in {key}")
        return term

    def _tracking(self, key: str, port: int, where: str) -> Number:
        """Return a tracking term, from the limits of its magnitude and of its phase."""
        magnitude, phase = (
            self._term(x, "rectangular", port, where, circular=False)
            for x in (key, f"{key}_phase_deg")
        )
        return (1 + magnitude) * np.exp(1j * DEGREE * phase)

    def _term(
        self, key: str, distribution: str, port: int, where: str, *, circular: bool = True
    ) -> Number:
        """Return the error that one key states for a port, or 0 if it states none."""
        if key not in self.stated:
            return 0.0
        size = figure_on_sweep(self.stated.figures[key], key, self.frequency, port)
        size = 10 ** (-size / 20) if key == "crosstalk_db" else size
        if not size.any():
            return 0.0
        name = key.removesuffix("_phase_deg").removesuffix("_db").replace("_", " ")
        x = _Input(name, key, distribution, _BOTH, circular=circular)
        return self._make_input(x, size / _DIVISORS[distribution], where, self.scope)

    @cached_property
    def _common_errors(self) -> list[tuple[_Input, Numbers]]:
        """The errors that all recordings share: linearity, ambient and the user's rows."""
        errors = [
            error
            for x in _inputs_of_keys(self.stated.method)
            if x.name in ("linearity", "ambient") and x.key in self.stated
            for error in self._matrix_error(x, self.stated.figures[x.key], x.acts_on, self.scope)
        ]
        for number, row in enumerate(self.stated.rows, 1):
            acts_on, unit = (_TRANSMISSION, NEPER) if row.transmission else (_REFLECTION, 1.0)
            power = 1 if row.transmission else row.power
            x = _Input(row.name, f"row {number}", row.distribution, acts_on, unit, True, power)
            errors += self._matrix_error(x, row.estimate, acts_on, self.scope, row.divisor)
        return errors

    def _errors_of_reading(self, reading: Reading) -> Iterator[tuple[_Input, Numbers]]:
        """Yield the errors that are new with each recording, connection or cable position."""
        own = reading.name, f"{reading.id} {self.ports}"
        draws = {"system repeatability": own}
        if len(reading.sweeps) == 1:  # or else they show their own noise
            draws["noise"] = own
        for name, kind, state in (
            ("cable flexure", "position", reading.cable_position),
            ("connector repeatability", "connection", reading.connection),
        ):
            draws[name] = own if state is None else (f"{kind} {state}", f"{self.scope} {state}")
        for x in _inputs_of_keys(self.stated.method):
            if x.name in draws and x.key in self.stated:
                yield from self._matrix_error(x, self.stated.figures[x.key], *draws[x.name])

    def _matrix_error(
        self, x: _Input, figure: PortFigure, of: str, id: str, divisor: float | None = None
    ) -> Iterator[tuple[_Input, Numbers]]:
        """Yield an error with a variable for each parameter that it acts on, unless it is 0."""
        eye = np.eye(len(self.ports))
        mask = {_REFLECTION: eye, _TRANSMISSION: 1 - eye, _BOTH: np.ones_like(eye)}[x.acts_on]
        if not mask.any():
            return
        sizes = [figure_on_sweep(figure, x.key, self.frequency, port) for port in self.ports]
        u = np.stack(sizes, 1)[:, :, None] / (divisor or _DIVISORS[x.distribution])
        if not u.any():
            return
        if x.acts_on == _REFLECTION or x.key.startswith(
            "linearity"
        ):  # one for each port's receiver
            yield x, self._make_input(x, u, of, id) * (mask * x.unit)
        else:
            yield x, self._make_input(x, u * mask, of, id) * x.unit

    def _make_input(self, x: _Input, u: Array, of: str, id: str) -> Uncertain:
        """Make an input with the estimate 0, correlated between frequencies as is stated."""
        group = f"{GROUP} / {x.name}"

        def make(shared: bool, name: str) -> Uncertain:
            return quantity(
                np.zeros(u.shape, complex if x.circular else float),
                u,
                distribution=x.distribution,
                shared=shared,
                label=f"{group} / {of} / {x.key}",
                group=group,
                id=name,
            )

        correlated = False if x.key == "noise_db" else self.stated.correlated
        # The name of a recording may change, and so it is no part of an id.
        where = of if id == self.scope else ""
        return make_swept_input(make, self.frequency, correlated, f"{id} {GROUP} {x.key} {where}")
