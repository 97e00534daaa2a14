"""What a standard's definition says of a root, and how far that is trusted."""

import numpy as np

from rigorvna.calibration.thru.origin import Medium, may_be_guide, phase_constant
from rigorvna.calibration.thru.roots import Estimate, choose_signs
from rigorvna.network.sweep import SPEED_OF_LIGHT
from rigorvna.standards.base import Standard, UniformLine
from rigorvna.standards.data import DataStandard
from rigorvna.standards.estimates import Line, Reflect, UnknownThru, lossless_gamma
from rigorvna.standards.models import definition_of, gamma_of, length_of, own_cutoff, port_cutoff
from rigorvna.standards.physical import OffsetShort, WaveguideShort
from rigorvna.standards.polynomial import Open, Short, Thru
from rigorvna.uncertain import Array, value_of

# These figures are our assumptions.
ROUGH = 0.1  # the relative doubt of a stated delay, length or offset
LINE_SLACK = np.radians(30)  # the doubt of a line's phase beyond that
SLACK = np.radians(60)  # the same for a reflection, and for a table or a function
LONGEST_THRU = 4e-9  # s, if nothing is stated: most of a metre of cable
MOST_PERIODS = 100  # of the lowest frequency, which bound that in the smallest guides
LONGEST_OFFSET = 50e-12  # s one way, of an open or a short that states none
SLOWEST = 0.3  # the least group velocity at which a guide is used, over that of light

_RECORDINGS = "and check that each recording is of its standard"


def transmission_signs(
    s: Array, standard: Standard, sweep: Array, usable: Array, name: str, of_ports: float | None
) -> Array:
    """Return +1 or -1 for the S21 of a reciprocal two-port `s` at each usable point.

    `of_ports` is the cut-off frequency of the ports' medium: 0 for TEM, None if unknown.
    """
    frequency, subject = sweep[usable], f"the transmission of {name}"
    if isinstance(standard, UnknownThru | UniformLine):
        ripple = float(np.median(abs(s[:, 0, 0] * s[:, 1, 1]))) / 2
        return choose_signs(
            s[:, 1, 0], _line_estimate(standard, frequency, subject, of_ports), ripple
        )
    if isinstance(standard, DataStandard) and len(standard.data) == 1 < len(sweep):
        return choose_signs(s[:, 1, 0], _spot_estimate(standard, frequency, subject))
    value, none = value_of(definition_of(standard, sweep))[usable, 1, 0], 0 * frequency
    medium = Medium(frequency, phase_constant(frequency, of_ports or 0), none)
    advice = f"give it a definition whose phase is closer, {_RECORDINGS}"
    estimate = Estimate(value, SLACK, none, medium, subject, advice, "likely")
    return choose_signs(s[:, 1, 0], estimate)


def _line_estimate(
    standard: UnknownThru | UniformLine, frequency: Array, subject: str, of_ports: float | None
) -> Estimate:
    """Return the estimate that a two-port's length or delay gives, if it has one."""
    cutoff, filling = own_cutoff(standard), _filling(standard)
    if isinstance(standard, UnknownThru | Thru) and not cutoff:
        cutoff = (of_ports or 0) / np.sqrt(filling)  # it is the guide of its ports
    is_open = (
        isinstance(standard, UnknownThru | Line)
        and not cutoff
        and of_ports != 0
        and filling <= 1
        and may_be_guide(frequency)
    )
    beta, share = phase_constant(frequency, cutoff or 0), ROUGH
    advice = "give its delay or its length more closely, or else a table of its phase"
    if isinstance(standard, UniformLine) and not isinstance(standard, Thru):
        lag = value_of(gamma_of(standard, frequency) * length_of(standard)).imag
    elif isinstance(standard, UnknownThru) and standard.length is not None:
        lag = value_of(lossless_gamma(frequency, filling, cutoff) * standard.length).imag
    elif (delay := standard.offset_delay if isinstance(standard, Thru) else standard.delay) is None:
        lag, share = np.pi * beta * _longest_delay(frequency), 1.0  # from none to twice this
        advice = "it has no estimate, so give its delay, or its length"
    else:
        lag = 2 * np.pi * beta * value_of(delay)
        if cutoff:  # it may be the delay of the phase or of the group
            share += 1 / max(beta[0] / frequency[0], SLOWEST) - 1
            advice = "a delay does not tell the phase of a waveguide, so give its length"
    if is_open:
        advice += (
            ". Nothing says whether it is a cable or a waveguide: estimate a cable as a thru with "
            "an offset_delay, a waveguide by its length and size, and a transition by a table "
            "(for the method general, with known = false)"
        )
    else:
        advice += f", {_RECORDINGS}"
    medium = Medium(frequency, beta, lag, True, is_open)
    return Estimate(np.exp(-1j * lag), LINE_SLACK, share * abs(lag), medium, subject, advice)


def _spot_estimate(standard: DataStandard, frequency: Array, subject: str) -> Estimate:
    """Return the estimate of a two-port whose phase is stated at one frequency alone."""
    spot, stated = standard.data.frequency[0], standard.data.s.value[0, 1, 0]
    lag = np.pi * (frequency - spot) * _longest_delay(frequency)
    advice = "state its phase more closely, at a frequency of the sweep"
    value, medium = stated * np.exp(-1j * lag), Medium(frequency, frequency, lag)
    return Estimate(value, SLACK, abs(lag), medium, subject, advice, "unknown")


def _longest_delay(frequency: Array) -> float:
    """Return the longest delay in s that a two-port without an estimate is taken to have."""
    return float(min(LONGEST_THRU, MOST_PERIODS / max(frequency[0], 1.0)))


def _filling(standard: UnknownThru | UniformLine) -> float:
    """Return the permittivity that a roughly known two-port states, or 1."""
    if isinstance(standard, UnknownThru):
        return float(value_of(standard.eps_r))
    return float(value_of(standard.eps_eff)) if isinstance(standard, Line) else 1.0


def reflection_estimate(
    standard: Standard, value: Array, frequency: Array, beta: Array | None, of_ports: float | None
) -> Estimate:
    """Return the estimate `value` of a one-port standard, with its doubt.

    `beta` is the phase constant in 1/m, if lines have shown it.
    """
    cutoff = port_cutoff(standard) or of_ports
    of_lines = beta is not None
    if beta is None:
        beta = 2 * np.pi / SPEED_OF_LIGHT * phase_constant(frequency, cutoff or 0)
    lag, advice = 0 * frequency, "give it a definition whose phase is closer"
    if isinstance(standard, Reflect):
        lag = 2 * beta * value_of(standard.offset)
        advice = "give its offset more closely, with the estimate -1 for a short or 1 for an open"
    elif isinstance(standard, Open | Short):
        lag = 4 * np.pi * frequency * value_of(standard.offset_delay)
        advice = "give its offset_delay more closely"
    elif isinstance(standard, OffsetShort | WaveguideShort):
        lag, advice = 2 * beta * value_of(standard.length), "give its length more closely"
    doubt = ROUGH * abs(lag)
    if isinstance(standard, Open | Short) and not lag.any():
        doubt = 4 * np.pi * frequency * LONGEST_OFFSET
        advice = "give its offset_delay, or estimate it as a reflect if it has no offset"
    is_line = not of_lines and isinstance(standard, Reflect | Open | Short)
    is_open = is_line and cutoff is None and may_be_guide(frequency)
    medium = Medium(frequency, beta, lag, is_line, is_open)
    subject, advice = f"the reflection of '{standard.name}'", f"{advice}, {_RECORDINGS}"
    is_model = isinstance(standard, Open | Short | OffsetShort | WaveguideShort)
    return Estimate(value, SLACK, doubt, medium, subject, advice, "sure" if is_model else "likely")
