"""Where TRL's choices may be wrong although its equations are well conditioned."""

from collections.abc import Sequence

import numpy as np

from rigorvna.calibration.lines.line_algebra import Boxes
from rigorvna.calibration.lines.line_set import LineSet
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.network.sweep import bands_of, bands_text
from rigorvna.notices import warn
from rigorvna.standards.polynomial import Thru
from rigorvna.uncertain import Array, as_uncertain, value_of
from rigorvna.uncertain.internal import u_of

# These thresholds are our assumptions.
LOSSY = 0.3  # of the transmission of the best line
NOISY = 0.05  # a relative error of a transmission, beyond which its inverse is not linear
MISFIT = np.radians(45)  # the most phase that one propagation constant may leave unexplained
WRONG_DELAY = 0.005  # the relative error of a thru's length that is worth a warning
ROUGH, STATED = 0.25, 0.03  # the relative error of beta from a permittivity, and from a medium


def warn_of_weak_lines(measured: MeasuredStandards, lines: Sequence[Connection], t: Array) -> Array:
    """Name and return the points where a line is lost in noise; `t` has the cascade matrices.

    The noise is that which is stated, or that which makes a lossy line look not reciprocal.
    """
    transmission, determinants = 1 / abs(t[:, :, 1, 1]), np.linalg.det(t)
    best = np.arange(len(t)), transmission.argmax(axis=1)
    errors = abs(determinants / determinants[best][:, None] - 1)
    lossy = transmission < LOSSY * transmission[best][:, None]
    stated = np.stack(
        [abs(u_of(as_uncertain(measured.at_usable(c.raw)[:, 1, 0]))) for c in lines], 1
    )
    buried = (stated > NOISY * transmission) | (lossy & (errors > 2 * NOISY))
    anywhere: Array = np.any(buried, axis=1)
    if anywhere.any():
        names = ", ".join(c.name for c, lost in zip(lines, buried.any(axis=0), strict=True) if lost)
        warn(
            "ill_conditioned",
            f"the transmission of {names} is too near the noise at "
            f"{bands_text(measured.at_usable(measured.frequency), anywhere)}, so the results "
            "there may be wrong by more than their uncertainty: "
            "use shorter lines, reduce the noise, or leave those frequencies out with band",
            bands=bands_of(measured.at_usable(measured.frequency), anywhere),
        )
    return anywhere


def warn_of_turns(
    boxes: Boxes,
    lengths: Array,
    gamma: Array,
    estimate: Array,
    frequency: Array,
    rough: bool,
    named: Array,
) -> None:
    """Warn where the lines' phases contradict each other, or may be a whole turn off.

    Points that are `named` already are left out.
    """
    z, y = boxes.diagonal[:, :, 0, 0], boxes.diagonal[:, :, 1, 1]

    def misfit(beta: Array) -> Array:
        """The largest phase that this constant leaves unexplained."""
        turn = np.exp(1j * beta[:, None] * lengths)
        return np.asarray(abs(np.angle(z * turn) - np.angle(y / turn)).max(axis=1) / 2)

    beta, expected = gamma.imag, estimate.imag
    own = misfit(beta)
    if (apart := (own > MISFIT) & ~named).any():
        warn(
            "line_lengths",
            f"the lines' phases fit no one propagation constant at {bands_text(frequency, apart)}, "
            "so the results there may be wrong: check their lengths and permittivity",
            bands=bands_of(frequency, apart),
        )
    shortest = abs(lengths[lengths != 0]).min()
    rival = beta + np.where(beta < expected, 2, -2) * np.pi / shortest
    plausible = abs(rival - expected) < (ROUGH if rough else STATED) * expected
    open_ = plausible & (misfit(rival) < own + MISFIT / 2)
    # A point is settled too if it follows on from a settled one, with the estimate as far off.
    step = beta[1:] * expected[:-1] - beta[:-1] * expected[1:]
    breaks = np.append(False, abs(step) * shortest > np.pi / 2 * expected[:-1])
    stretch = np.cumsum(breaks)
    settled = ~open_ & (abs(beta - expected) * shortest < np.pi / 2)
    if (doubtful := ~np.isin(stretch, stretch[settled]) & ~named & ~apart).any():
        warn(
            "line_lengths",
            f"the lines may be a whole turn longer or shorter at {bands_text(frequency, doubtful)}"
            ", which changes the propagation constant and all that follows from it: add a shorter "
            "line or lower frequencies, or state the size of a waveguide",
            bands=bands_of(frequency, doubtful),
        )


def warn_of_phase_constant(lines: LineSet, beta: Array, estimate: Array) -> None:
    """Warn if the phase constant is far from its estimate, or from a thru's stated delay."""
    ratio, lengths = np.median(beta / estimate), abs(value_of(lines.lengths))
    # The estimate decides how many turns the shortest line makes, so it must be near in phase.
    miss = np.quantile(abs(beta - estimate), 0.75) * lengths[lengths > 0].min()
    if abs(ratio - 1) > ROUGH or miss > np.pi / 2:
        warn(
            "line_lengths",
            f"the lines' phase constant is {ratio:.2g} times its estimate, and the shortest is "
            f"{np.degrees(miss):.0f} degrees or more off at a quarter of the points: check "
            "their lengths and permittivity, and that the thru comes first",
        )
    for kind in lines.standards if not isinstance(lines.medium, Thru) else ():
        if isinstance(kind, Thru) and (delay := value_of(kind.offset_delay)):
            found = beta * value_of(lines.length(kind)) / (2 * np.pi * lines.frequency)
            if (error := np.quantile(abs(found / delay - 1), 0.75)) > WRONG_DELAY:
                warn(
                    "line_lengths",
                    f"'{kind.name}' is given by its delay, from which the estimated velocity "
                    f"gives its length {error:.1%} wrong: define it as a line with a length",
                )
