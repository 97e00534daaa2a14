"""A job's verification standards, which vouch for its calibration or cast doubt on all results."""

from contextlib import suppress
from dataclasses import replace

from rigorvna.calibration.correction.subset import is_of_a_standard
from rigorvna.calibration.recordings import verification
from rigorvna.calibration.result import solution_of, with_solution
from rigorvna.calibration.solution import Solution
from rigorvna.checks.verdicts import doubts_of_checks
from rigorvna.comparison.equivalence import ROUNDING
from rigorvna.comparison.verification import (
    Verification,
    verify_against_certificate,
    would_show_negation,
)
from rigorvna.errors import RigorError
from rigorvna.jobs.process.device import correct_dut
from rigorvna.jobs.process.products import read_certificate
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.job import Device, Job
from rigorvna.network.doubts import doubts_of
from rigorvna.network.sparameters import SParameters
from rigorvna.notices import Notice, collecting, distinct, issue, silenced, warn
from rigorvna.notices.codes import UNVERIFIED
from rigorvna.notices.record import only_doubts, without_folders
from rigorvna.uncertain import as_uncertain
from rigorvna.words import english


def verification_standards(job: Job) -> list[Device]:
    """Return the DUTs that have reference values, except the members of a batch.

    In a batch, a difference from the reference is the DUT's own.
    """
    return [device for device in job.devices if device.certificate and not device.in_batch]


def verify_calibration(job: Job, setup: Setup) -> Setup:
    """Return the set-up with what its verification standards show, ahead of all other DUTs."""
    calibration, solution = setup.calibration, solution_of(setup.calibration)
    doubts, sentences = list(solution.doubts), list(solution.verification)
    for device in verification_standards(job):
        try:
            with silenced():  # it has its say when its turn comes
                result = correct_dut(calibration, device, setup.fixtures).result
                assert isinstance(result, SParameters)
                with collecting() as of_reading:
                    reference = read_certificate(device, calibration)
                found, row = verify_against_certificate(result, reference)
        except RigorError:
            text = f"the verification with '{device.name}' could not be made"
            issue(doubt := Notice("verification_not_made", text, (device.name,)))
            doubts.append(doubt)
            continue
        doubts += [without_folders(doubt, device.files) for doubt in only_doubts(of_reading)]
        doubts += doubts_of_checks([row], enlarge=True)
        if row.verdict != "passed":
            continue
        if cause := _why_it_proves_nothing(device, setup, result, reference, found):
            warn("comparison", f"'{device.name}' does not verify the calibration: {cause}")
        else:
            own = device.connections[0].ports or calibration.ports
            # No check of a thru ties together the ports of the analyser's own calibration.
            joined = solution.joins_ports and solution.method.takes_standards
            ports = verification.verified_ports(
                own, calibration.ports, joined=joined, doubts=doubts
            )
            doubts = verification.doubts_after_verification(doubts, ports, calibration.ports)
            span = english().span(found.frequency)
            en = f"{max(found.en.max(), found.en_magnitude.max()):.2f}"
            sentences.append(english()("verification.standard", name=device.name, span=span, en=en))
    changed = with_solution(
        calibration, doubts=distinct(doubts), verification=tuple(dict.fromkeys(sentences))
    )
    return replace(setup, calibration=changed)


def _rests_on(fixture: SParameters, solution: Solution) -> bool:
    """Say whether a fixture was found with this calibration, as an adapter between two tiers is."""
    inputs = [x for terms in solution.errors.matrices for x in as_uncertain(terms).inputs()]
    # Any calibration may share the kit, but only this one has the noise of its recordings.
    telling = [x for x in inputs if x.group == "noise"] or inputs
    return bool({x.id for x in telling} & {x.id for x in fixture.s.inputs()})


def _why_it_proves_nothing(
    device: Device,
    setup: Setup,
    result: SParameters,
    reference: SParameters,
    found: Verification,
) -> str:
    """Return why a DUT that agrees with its reference would have done so in any case."""
    solution = solution_of(setup.calibration)
    with silenced(), suppress(RigorError):  # a standard's can be read in all of this band
        if is_of_a_standard(device.connections[0].read(solution.band).raw, solution):
            return "its recording is that of a standard"
    codes = {doubt.code for doubt in doubts_of(reference)}
    if any(_rests_on(setup.fixtures[x], solution) for x in device.fixtures.given):
        return "its fixture was found with this calibration, whose mistakes may then cancel"
    if "check_failed" in codes:
        return "its reference has failed a check itself"
    if UNVERIFIED in codes and abs(found.difference).max() < ROUNDING:
        return "its reference is this very result"
    if not would_show_negation(result, found):
        return "it reflects too little to show that an open and a short were exchanged"
    return ""
