"""What methods with thrus have in common: the ports they join, and redundant equations."""

from collections.abc import Iterator

import numpy as np

from rigorvna.calibration.one_port.port_terms import PortTerms
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.thru.repeats import check_repeats, group_by_pair
from rigorvna.errors import CalibrationError
from rigorvna.network.waves import submatrix
from rigorvna.notices import warn
from rigorvna.uncertain import Numbers, value_of

OPAQUE = 1e-12  # a transmission over the largest S-parameter that counts as none; our assumption


def connected_thrus(measured: MeasuredStandards, method: str) -> list[Connection]:
    """Return the two-port standards, which must join all ports, with one standard for a pair."""
    thrus = measured.two_ports
    if not thrus:
        raise CalibrationError(f"{method} needs a thru: no two-port standard is given")
    for group in group_by_pair(thrus):
        check_repeats(group, method)
    pairs = [frozenset(thru.ports) for thru in thrus]
    reached = {measured.ports[0]}
    for _ in measured.ports:
        reached = reached.union(*(pair for pair in pairs if pair & reached))
    if apart := [str(port) for port in measured.ports if port not in reached]:
        raise CalibrationError(
            f"no thru connects port {', '.join(apart)} to port {measured.ports[0]}"
        )
    return thrus


def drop_opaque(
    measured: MeasuredStandards, thru: Connection, s: Numbers, what: str, *, both: bool = True
) -> None:
    """Drop the points at which a thru transmits nothing, forwards or (with `both`) either way."""
    values = abs(value_of(s))
    weaker = np.minimum(values[:, 1, 0], values[:, 0, 1]) if both else values[:, 1, 0]
    opaque = weaker <= OPAQUE * values.max(axis=(1, 2))
    measured.drop_points(opaque, f"the {what} of {thru.name} has no transmission")


def detours(ports: tuple[int, ...], known: set[tuple[int, int]]) -> Iterator[tuple[int, int, int]]:
    """Yield (i, k, j) for each unmeasured path (i, j), with (i, k) and (k, j) known by then."""
    known = set(known)
    while missing := [(i, j) for i in ports for j in ports if i != j and (i, j) not in known]:
        found = {}
        for i, j in missing:
            if via := [k for k in ports if (i, k) in known and (k, j) in known]:
                found[i, j] = via[0]
        yield from ((i, k, j) for (i, j), k in found.items())
        known |= found.keys()


def warn_without_switch_terms(measured: MeasuredStandards, method: str) -> None:
    if measured.model.switch_terms is None and not measured.switch_free:
        warn(
            "no_switch_terms",
            f"{method} has no switch terms: unless the raw data is free of them already, the "
            "results are wrong by more than their uncertainty shows",
        )


def without_isolation(thru: Connection, leakage: Numbers | None) -> Numbers:
    """Return a thru's raw ratios less the leakage between its ports."""
    if leakage is None:
        return thru.raw
    return thru.raw - submatrix(leakage, [thru.measured.ports.index(port) for port in thru.ports])


def path_terms(source: PortTerms, raw: Numbers, known: Numbers, i: int) -> tuple[Numbers, Numbers]:
    """Return the load match EL and transmission tracking ET, while the thru's port i is driven.

    The driving port is calibrated, and sees G = S11 + S21 S12 EL / (1 - S22 EL). The other port
    reads M21 = ET S21 / ((1 - ES G) (1 - S22 EL)).
    """
    j = 1 - i
    s11, s21, s12, s22 = known[:, i, i], known[:, j, i], known[:, i, j], known[:, j, j]
    loaded = source.correct_reflection(raw[:, i, i])
    excess = loaded - s11
    load_match = excess / (s21 * s12 + s22 * excess)
    mismatch = (1 - source.source_match * loaded) * (1 - s22 * load_match)
    return load_match, raw[:, j, i] * mismatch / s21
