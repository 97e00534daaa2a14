"""How a real line differs from a length of the reference line."""

from typing import NamedTuple

import numpy as np

from rigorvna.calibration.lines.line_set import LineSet
from rigorvna.network.sweep import SPEED_OF_LIGHT
from rigorvna.network.waves import PortTwoPort, Waves, renormalise_matrices
from rigorvna.standards.base import UniformLine, is_zero
from rigorvna.standards.estimates import Line
from rigorvna.standards.models import ends_of, gamma_of, impedance_of, length_of
from rigorvna.uncertain import Array, Number, Numbers, is_exact, value_of


class Departure(NamedTuple):
    """How one line differs from the reference line. A field that is None does not differ."""

    ends: PortTwoPort | None
    impedances: tuple[Numbers, Numbers] | None  # its own, and the reference line's
    excess: Number  # the factor by which its own loss and phase change its transmission
    ageing: Number = 0.0  # the change of its S-parameters since it was measured

    def remove_from(self, waves: Waves, z0: float) -> Numbers:
        """Return the S-parameters that the line would have without this departure."""
        if not is_zero(self.ageing):
            waves = Waves.from_sparameters(waves.s - self.ageing)
        s = waves.pass_through(self.ends).s
        if self.impedances is None:
            return s / self.excess
        own, reference = (z[:, None, None] for z in self.impedances)
        return renormalise_matrices(renormalise_matrices(s, z0, own) / self.excess, reference, z0)

    def estimate(self) -> "Departure":
        """Return the same departure as plain values, without uncertainty."""
        impedances = self.impedances and (
            value_of(self.impedances[0]),
            value_of(self.impedances[1]),
        )
        return Departure(self.ends and self.ends.estimate(), impedances, value_of(self.excess))

    def has_an_estimate(self) -> bool:
        """Say whether the line differs in its values, and not only within its uncertainty."""
        own, reference = map(value_of, self.impedances or (1, 1))
        flawed = self.ends is not None and value_of(self.ends.outer).any()
        return bool(flawed or (own != reference).any() or (value_of(self.excess) != 1).any())


def departure_of(lines: LineSet, kind: UniformLine, gamma: Numbers) -> Departure:
    """Return how a line differs from the reference line, whose propagation constant is `gamma`."""
    frequency = lines.frequency
    ends, ageing = ends_of(kind, frequency), lines.measured.at_usable(lines.measured.ageing(kind))
    if kind is lines.reference or not value_of(length_of(kind)):
        return Departure(ends, None, 1.0, ageing)
    own_gamma = gamma_from_reference(kind, lines.reference, gamma, frequency)
    excess: Number = 1.0
    if own_gamma is not gamma:
        excess = np.exp((gamma - own_gamma) * length_of(kind))[:, None, None]
    if (
        own := impedance_of(kind, frequency, own_gamma if isinstance(kind, Line) else gamma)
    ) is None:
        return Departure(ends, None, excess, ageing)
    reference = impedance_of(lines.reference, frequency, gamma)
    reference = np.full(len(frequency), lines.measured.z0) if reference is None else reference
    return Departure(ends, (own, reference), excess, ageing)


def gamma_from_reference(
    kind: UniformLine, reference: UniformLine, gamma: Numbers, frequency: Array
) -> Numbers:
    """Return a line's propagation constant, from the reference line's and the stated difference."""
    if type(kind) is type(reference) is not Line:  # one model defines both
        return gamma + (gamma_of(kind, frequency) - gamma_of(reference, frequency))
    if not isinstance(kind, Line):
        return gamma
    own, other = gamma, reference if isinstance(reference, Line) else kind
    if not (is_exact(kind.eps_eff) and is_exact(other.eps_eff)):
        difference = kind.eps_eff - (value_of(kind.eps_eff) if other is kind else other.eps_eff)
        wavenumber = 2 * np.pi * frequency / SPEED_OF_LIGHT
        own = gamma * np.sqrt(1 - difference * (wavenumber / gamma) ** 2)
    ratio = kind.relative_loss / (1.0 if other is kind else other.relative_loss)
    return own if is_zero(ratio - 1) else own + gamma.real * (ratio - 1)
