"""A reciprocal adapter, from a one-port calibration on each side of it."""

from __future__ import annotations

import numpy as np

from rigorvna.calibration.one_port.port_terms import PortTerms, solve_three_reflections
from rigorvna.calibration.recordings.measured import at_usable
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.calibration.solution import Solution
from rigorvna.calibration.thru.exchanged import refuse_exchanged
from rigorvna.calibration.thru.root_estimates import transmission_signs
from rigorvna.errors import CalibrationError, UndecidedSignError
from rigorvna.instrument.drift import Drift
from rigorvna.instrument.measurement import Definition, check_same_impedance
from rigorvna.instrument.model import without_drift
from rigorvna.network.doubts import carries_doubts
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import check_same_sweep
from rigorvna.network.waves import Waves, matrix
from rigorvna.standards.data import as_standard
from rigorvna.standards.estimates import UnknownThru
from rigorvna.standards.models import port_count
from rigorvna.uncertain import Array, Numbers, value_of


@carries_doubts
def adapter(
    before: Calibration,
    after: Calibration,
    *,
    port: int | None = None,
    delay: float | None = None,
    estimate: Definition | None = None,
) -> SParameters:
    """Return the reciprocal adapter, probe or cable between two calibrations' reference planes.

    Parameters
    ----------
    before : Calibration
        The calibration at the adapter's near end, its port 1.
    after : Calibration
        The calibration of the same raw port at the adapter's far end, its port 2.
    port : int, optional
        The analyser's port. By default it is the first of `after`.
    delay : float, optional
        An estimate of the adapter's delay in seconds, which chooses the sign of S21 = S12. It
        may be left out if the sweep is wide and dense enough to tell the sign.
    estimate : standard, optional
        Any two-port definition, in place of `delay`. In waveguide, give one such as
        `UnknownThru(length=0.025, size="WR-90")`. A table of one row states the phase at that
        frequency alone, as a probe may need.

    Returns
    -------
    SParameters
        The adapter, at the points that both calibrations have.

    Raises
    ------
    CalibrationError
        If the adapter has gain, or a negative delay and no loss, as exchanged calibrations give.

    References
    ----------
    R. F. Bauer and P. Penfield, "De-embedding and unterminating", IEEE Transactions on Microwave
    Theory and Techniques, vol. 22, no. 3, pp. 282-288, 1974.
    """
    if delay is not None and estimate is not None:
        raise CalibrationError("give the adapter's delay or its estimate, not both")
    port = after.ports[0] if port is None else port
    first, second = solution_of(before), solution_of(after)
    sweep = first.sweep
    check_same_sweep(second.sweep, "the second calibration", sweep, "the first")
    raw_z0 = np.array([second.raw_z0])
    check_same_impedance(raw_z0, "the second calibration", first.raw_z0, "the first")
    usable = first.usable & second.usable
    if not usable.any():
        raise CalibrationError("the two calibrations have no usable point in common")

    def terms(calibration: Calibration) -> tuple[Numbers, Numbers, Numbers]:
        own = calibration.terms
        found = own.directivity(port), own.source_match(port), own.reflection_tracking(port)
        e00, e11, e10 = (at_usable(x, usable[solution_of(calibration).usable]) for x in found)
        return e00, e11, e10

    # Three reflections at the far end: what they would read, and how they look at the near end.
    (e00, e11, e10), near = terms(after), PortTerms(*terms(before))
    known = [-1.0, 1.0, 0.0]
    near_end = [
        near.correct_reflection(
            _remove_drift_between(e00 + e10 * g / (1 - e11 * g), first, second, port, usable)
        )
        for g in known
    ]
    s11, s22, product = solve_three_reflections(near_end, known)[:3]
    root, frequency = np.sqrt(product), sweep[usable]
    rough = UnknownThru(delay=delay) if estimate is None else as_standard(estimate, 1, before.z0)
    if port_count(rough, sweep) != 2:
        raise CalibrationError("the adapter's estimate must be a two-port")
    refuse_exchanged((s11, s22, product), rough, sweep, usable)
    s = value_of(matrix(*map(value_of, (s11, root, root, s22))))
    cutoff = first.cutoff if first.cutoff == second.cutoff else None
    try:
        s21 = root * transmission_signs(s, rough, sweep, usable, "the adapter", cutoff)
    except UndecidedSignError as refusal:
        raise CalibrationError(
            f"{refusal}. For a probe, give a table of one row, with its phase at one frequency"
        ) from None
    return SParameters(
        frequency, matrix(s11, s21, s21, s22), z0=[before.z0, after.z0], name="adapter"
    )


def _remove_drift_between(
    raw: Numbers, before: Solution, after: Solution, port: int, usable: Array
) -> Numbers:
    """Take out of a raw reflection the drift between the starts of two calibrations."""
    start = after.model.influences.start
    drift = before.model.influences.drift((port,), start, "the second calibration")
    if drift is None:
        return raw
    drift = Drift(*(at_usable(term, usable) for term in drift))
    return without_drift(Waves.from_sparameters(raw[:, None, None]), drift).s[:, 0, 0]
