"""An adapter that cannot be right, because its two calibrations are exchanged or alike."""

import numpy as np

from rigorvna.calibration.recordings.traces import rough_lag
from rigorvna.checks.residuals import ROUNDING
from rigorvna.checks.results import check_passivity
from rigorvna.errors import CalibrationError
from rigorvna.network.waves import matrix
from rigorvna.standards.base import Standard
from rigorvna.standards.estimates import UnknownThru
from rigorvna.standards.models import definition_of
from rigorvna.uncertain import Array, Numbers, as_uncertain, value_of
from rigorvna.uncertain.internal import u_of

# These thresholds are our assumptions. They are for the round trip, S21 S12.
LOSSY = 0.98  # less than an error of the calibrations makes of a gain
GROSS = 1.25  # a gain of 1 dB, which no uncertainty excuses
LEAST_LEAD = 0.2  # radians; more than cables and kits turn the phase by
SIGNIFICANT = 4  # standard uncertainties
BETTER = 3  # times nearer to the estimate
UNCHANGED, EXPECTED = 0.1, 0.5  # how little a repeated calibration shows, and how much an adapter
NEARLY_ALL = 0.8
_ADVICE = "are the two calibrations exchanged? Give the one without the adapter first"


def refuse_exchanged(
    terms: tuple[Numbers, Numbers, Numbers], estimate: Standard, sweep: Array, usable: Array
) -> None:
    """Refuse an adapter with gain, with a negative delay and no loss, or with no effect at all.

    `terms` are its S11, S22 and S21 S12, at the usable points.
    """
    s11, s22, product = terms
    size = abs(value_of(product))
    if np.median(size) < LOSSY:
        return
    gains = bool(np.mean(size > 1 + ROUNDING) > NEARLY_ALL)
    if gains:
        root = np.sqrt(product)
        s = matrix(s11, root, root, s22)
        row, _ = check_passivity(s, sweep[usable], "the adapter", _ADVICE, enlarge=False)
        if row.verdict == "failed" or np.median(size) > GROSS:
            gain = 10 * np.log10(np.median(size))
            raise CalibrationError(f"the adapter comes out with a gain of {gain:.2g} dB: {_ADVICE}")
    lag = rough_lag(estimate, sweep)
    if lag is None and not isinstance(estimate, UnknownThru):
        lag = -np.unwrap(np.angle(value_of(definition_of(estimate, sweep))[:, 1, 0]))
    idle = max(abs(value_of(x)).max() for x in (s11, s22, product - 1)) < UNCHANGED
    if idle and lag is not None and abs(np.exp(2j * lag[usable]) - 1).max() > EXPECTED:
        raise CalibrationError(
            "the two calibrations read alike, although the adapter's estimate turns the phase: "
            "was the adapter connected for the second one?"
        )
    if _leads(product, None if lag is None else 2 * lag[usable], gains=gains):
        raise CalibrationError(
            f"the adapter comes out with a negative delay and no loss: {_ADVICE}"
        )


def _leads(product: Numbers, lag: Array | None, *, gains: bool) -> bool:
    """Say whether the phase of the round trip leads, where the estimate has it `lag`.

    A coarse sweep makes a long delay look negative, so the estimate or a gain must rule that out.
    """
    value = value_of(product)
    steps = np.angle(value[1:] / value[:-1])
    resolved = lag is not None and bool(lag.any()) and (abs(np.diff(lag)) < np.pi / 2).all()
    lead = float(steps.sum()) if resolved or (gains and (lag is None or not lag.any())) else 0.0
    if gains and lag is not None:
        direct, inverse = (abs(np.angle(value * np.exp(x * lag))).mean() for x in (1j, -1j))
        lead = max(lead, direct if direct > BETTER * inverse else 0.0)
    if lead <= LEAST_LEAD:
        return False
    return bool(lead > SIGNIFICANT * np.median(abs(u_of(as_uncertain(product)) / value)))
