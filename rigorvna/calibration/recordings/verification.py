"""Whether anything has shown that the standards were those for which they are taken.

An open and a short that are exchanged negate every reflection, and pass every other check.
"""

from collections.abc import Collection, Iterable
from dataclasses import replace

from rigorvna.calibration.recordings.measured import MeasuredStandards
from rigorvna.notices import Notice
from rigorvna.notices.codes import UNVERIFIED
from rigorvna.uncertain import value_of

# Assumed: a reflection below this changes too little with its sign to show such an exchange.
TELLING = 0.05
_TEXT = "the calibration has no verification standard, and no spare known reflection"


def unverified_doubt(ports: Iterable[int] = ()) -> Notice:
    """Return the doubt that nothing has verified the calibration of these ports."""
    return Notice(UNVERIFIED, _TEXT, ports=tuple(ports))


def verified_ports(
    own: Collection[int], ports: Collection[int], *, joined: bool, doubts: Iterable[Notice]
) -> Collection[int]:
    """Return the ports of a calibration for which a verification of its `own` ports speaks.

    An exchange on one port alone fails the check of a known thru. It turns an unknown thru by 90
    degrees, which is refused. A stored calibration whose sign is in doubt carries nothing over.
    """
    is_settled = not any(doubt.code == "sign_uncertain" for doubt in doubts)
    return ports if own and joined and is_settled else own


def unverified_ports(measured: MeasuredStandards) -> list[int]:
    """Return the ports for which no spare known reflection speaks."""
    own = [port for port in measured.ports if _has_spare_reflection(measured, port)]
    verified = verified_ports(own, measured.ports, joined=bool(measured.two_ports), doubts=())
    return [port for port in measured.ports if port not in verified]


def _has_spare_reflection(measured: MeasuredStandards, port: int) -> bool:
    """Say whether a port has enough known reflections to show that two are exchanged."""
    standards = {c.standard for c in measured.reflects(port) if measured.is_defined(c.standard)}
    sizes = [abs(value_of(measured.definition(standard))).max() for standard in standards]
    return len(sizes) > 3 and sum(size > TELLING for size in sizes) > 2


def doubts_after_verification(
    doubts: Iterable[Notice], verified: Collection[int], ports: Collection[int]
) -> list[Notice]:
    """Return the doubts of a calibration of these `ports`, once some of them are `verified`."""
    remaining = []
    for doubt in doubts:
        if doubt.code != UNVERIFIED:
            remaining.append(doubt)
        elif rest := [port for port in doubt.ports or ports if port not in verified]:
            remaining.append(replace(doubt, ports=tuple(rest)))
    return remaining
