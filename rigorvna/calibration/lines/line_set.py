"""The standards of TRL in their roles, and how far their lengths suit the sweep."""

from typing import cast

import numpy as np

from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.thru.paths import drop_opaque, warn_without_switch_terms
from rigorvna.errors import CalibrationError
from rigorvna.network.waves import transfer
from rigorvna.notices import warn
from rigorvna.standards.base import UniformLine, above_dc
from rigorvna.standards.models import (
    figures_with_u,
    gamma_of,
    impedance_of,
    is_flush,
    length_of,
    own_cutoff,
)
from rigorvna.standards.polynomial import Thru
from rigorvna.uncertain import Array, Number, Numbers, is_exact, value_of

# Our assumptions, for the sine of the phase between the best two lines.
SINGULAR = 1e-6
NEARLY_SINGULAR = 1 / 30  # as much as noise or a connection may add to a sine of 0
ILL_CONDITIONED = np.sin(np.radians(20))
_SET_THE_IMPEDANCE = {
    "impedance",
    "capacitance",
    "offset_z0",
    "inner_diameter",
    "outer_diameter",
    "width",
    "height",
}


class LineSet:
    """The lines and reflects of TRL. Making it drops the points at which the lines are singular."""

    def __init__(self, measured: MeasuredStandards, method: str) -> None:
        self.measured = measured
        self.connections, self.reflects = _assign_roles(measured, method)
        warn_without_switch_terms(measured, method)
        self.standards = [cast(UniformLine, line.standard) for line in self.connections]
        # The line that sets the reference impedance: the thru, unless that has no length.
        long = [line for line in self.standards if value_of(length_of(line))]
        self.reference, *self.others = long
        # The best estimate of gamma: that of a stated medium, before a permittivity or a delay.
        self.medium = min(long, key=lambda x: (isinstance(x, Thru), own_cutoff(x) is None))
        for line in self.connections:
            drop_opaque(measured, line, line.raw, "recording")
        self.estimate = value_of(gamma_of(self.medium, measured.frequency))
        lengths = [self.length(line) for line in self.standards]
        self.thru_length = lengths[0]
        self.lengths: Numbers = np.stack([length - self.thru_length for length in lengths])
        self._check_conditioning()
        self.frequency = measured.at_usable(measured.frequency)

    def length(self, kind: UniformLine) -> Number:
        """Return a line's length in metres. One given by its delay has the others' velocity."""
        if is_flush(kind) or not isinstance(kind, Thru) or isinstance(self.medium, Thru):
            return length_of(kind)
        middle = len(self.estimate) // 2
        omega = 2 * np.pi * above_dc(self.measured.frequency)[middle]
        return cast(Number, kind.offset_delay * (omega / self.estimate.imag[middle]))

    def _check_conditioning(self) -> None:
        """Drop the points where all lines differ by 0 or 180 degrees, and warn near them.

        The traces of M_i M_0⁻¹ show that: they are 2 cosh(gamma l_i) whatever the error boxes.
        Noise keeps them from being exactly singular, so the estimate of gamma is asked too.
        """
        measured = self.measured
        raws = [value_of(line.raw) for line in self.connections]
        t = [transfer(np.where(measured.usable[:, None, None], raw, 1 - np.eye(2))) for raw in raws]
        squares: list[Array] = []
        for i, first in enumerate(t):
            inverse = np.linalg.inv(first)
            for second in t[:i]:
                p11, p12, p21, p22 = value_of(second @ inverse).reshape(-1, 4).T
                squares.append(abs((p11 - p22) ** 2 / 4 + p12 * p21))
        sine = np.sqrt(np.max(squares, axis=0))
        sine[measured.frequency == 0] = 0
        names = f"{self.connections[1].name} and {self.connections[0].name}"
        names = names if len(self.connections) == 2 else "all lines"
        phases = self.estimate[:, None] * value_of(self.lengths)
        with np.errstate(over="ignore", invalid="ignore"):
            expected = abs(np.sinh(phases)).max(axis=1)
        singular = (sine < SINGULAR) | ((expected < SINGULAR) & (sine < NEARLY_SINGULAR))
        measured.drop_points(singular, f"{names} differ in phase by 0 or 180 degrees")
        cause = f"{names} differ in phase by less than 20 degrees from 0 or 180"
        measured.warn_ill_conditioned(sine < ILL_CONDITIONED, cause)

    def warn_of_what_is_exact(self, gamma: Numbers) -> None:
        """Note or warn that the reflects' symmetry or the line's impedance has no uncertainty."""
        self.measured.note_exact_symmetry(c.standard for c in self.reflects[::2])
        impedance = impedance_of(self.reference, self.frequency, value_of(gamma))
        stated = [
            k for k in self.others if impedance_of(k, self.frequency, value_of(gamma)) is not None
        ]
        if impedance is None and stated:
            warn(
                "line_impedance",
                f"'{self.reference.name}' states no impedance, unlike '{stated[0].name}', and is "
                f"taken as exactly {self.measured.z0:g} ohm: if the lines are alike, "
                "state it for all of them, as one named quantity",
            )
        elif impedance is None:
            warn(
                "line_impedance",
                f"'{self.reference.name}' states no impedance: the results refer to the line's "
                f"own, and are only labelled {self.measured.z0:g} ohm",
            )
        elif is_exact(impedance) and not _SET_THE_IMPEDANCE & set(figures_with_u(self.reference)):
            self.measured.exact[f"the impedance of '{self.reference.name}'"] = None


def _assign_roles(
    measured: MeasuredStandards, method: str
) -> tuple[list[Connection], list[Connection]]:
    """Return the lines, the thru first, and then each reflect on each port."""
    found = measured.two_ports
    if len(found) < 2 or len(measured.ports) != 2:
        raise CalibrationError(f"{method} needs a thru and a line, between the same two ports")
    for line in found:
        if not isinstance(line.standard, UniformLine):
            raise CalibrationError(
                f"{line.name} has no length: for {method} it must be a thru, a line, an airline or "
                "a waveguide line"
            )
        if line.standard in measured.unknown:
            raise CalibrationError(
                f"{line.name} is not known, so it is no line for {method}: use the method general"
            )
        if line.ports != measured.ports:
            raise CalibrationError(f"{line.name} must have its ports in the order {measured.ports}")
    if len({float(value_of(length_of(cast(UniformLine, c.standard)))) for c in found}) < 2:
        raise CalibrationError(f"{method} needs a line whose length differs from the thru's")
    flush = [c for c in found if is_flush(c.standard)]
    if flush and flush[0] is not found[0]:
        warn(
            "line_lengths",
            f"{found[0].name} comes first, so it is the thru and the reference plane is at its "
            f"centre; if {flush[0].name} is meant to be the thru, put that first",
        )
    first, second = ({c.standard: c for c in measured.reflects(port)} for port in measured.ports)
    count = sum(len(measured.reflects(port)) for port in measured.ports)
    if not first or first.keys() != second.keys() or count != 2 * len(first):
        raise CalibrationError(
            f"{method} needs one reflect or more, each the same standard on both ports"
        )
    return found, [c for standard in first for c in (first[standard], second[standard])]
