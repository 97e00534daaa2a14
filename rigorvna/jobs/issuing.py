"""Preparing a job's certificates: what they share, and whatever must be refused beforehand."""

import numpy as np

from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.certificate import drafts, pdf
from rigorvna.certificate.order import Order, check_order
from rigorvna.certificate.text import writable
from rigorvna.checks.verdicts import CheckResult
from rigorvna.comparison.verification import verified
from rigorvna.errors import RigorError, silenced, warn
from rigorvna.jobs import description, outputs
from rigorvna.jobs.calibrate import Setup
from rigorvna.jobs.certifying import Certifier
from rigorvna.jobs.collecting import collected
from rigorvna.jobs.device import corrected
from rigorvna.jobs.job import Device, Job
from rigorvna.jobs.products import read_certificate
from rigorvna.network.sparameters import SParameters
from rigorvna.tables.statement import elements_of, stated
from rigorvna.uncertain import quantity


def certifier_of(
    job: Job, order: Order, setup: Setup, warnings: list[str], formats: frozenset[str]
) -> Certifier | None:
    """None if the job asks for no table, no certificate and no verdict."""
    wanted, calibration = formats & frozenset(outputs.OF_CERTIFICATE), setup.calibration
    if not (wanted or "certificate" in job.top):
        return None
    solution = solution_of(calibration)
    devices = [device for device in job.devices if not device.connections[0].waves]
    if len(devices) < len(job.devices):
        warn("absolute waves get no certificate and no verdict; their results are in .waves.csv")
    parameters = {x.name: list(elements_of(_labels(x, calibration))) for x in devices}
    check_order(job.top, order, parameters, solution.sweep, solution.usable)
    doubts = doubts_of(setup, warnings)
    if wanted - {"table"} and len(job.devices) > 1:
        solution.condenser.more_are_due = True  # as the DUTs themselves are corrected
        for device in verification_standards(job):
            doubts += drafts.of_verification(device.name, _verification(device, calibration))
    certifier = Certifier(
        order,
        wanted,
        {name: writable(text) for name, text in description.for_customers(job, setup).items()},
        doubts,
        solution.enlarge,
        calibration.ports,
        tuple(solution.sweep[~solution.usable].tolist()),
        shared_number=sum(not device.item.number for device in devices) > 1,
    )
    _check_numbers(job, certifier, devices)
    if "pdf" in wanted and devices and (order.look.logo or order.look.template):
        _check_look(job, certifier, devices[0], calibration)
    return certifier


def doubts_of(setup: Setup, warnings: list[str]) -> list[str]:
    """The reasons for a draft that lie in the calibration. A stored one brings its own."""
    calibration = setup.calibration
    enlarge = solution_of(calibration).enlarge
    doubts = drafts.of_checks(calibration.checks, "the calibration", enlarge=enlarge)
    if setup.kit and setup.kit.assumed:
        doubts.append(drafts.of_assumed_kit(setup.kit.name))
    doubts += drafts.of_warnings(warnings)
    if setup.origin is not None:
        stored = setup.origin.get("doubts")
        doubts += map(str, stored) if isinstance(stored, list) else []
        doubts += [drafts.UNRECORDED] * ("warnings" not in description.original(setup))
    return list(dict.fromkeys(doubts))


def verification_standards(job: Job) -> list[Device]:
    """The members of a batch are not: there, a difference from the reference is the DUT's own."""
    return [device for device in job.devices if device.certificate and not device.in_batch]


def _verification(device: Device, calibration: Calibration) -> list[CheckResult] | None:
    """Ahead of its turn, since it bears on the certificates of all DUTs."""
    try:
        with collected([]):
            result, _ = corrected(calibration, device)
            assert isinstance(result, SParameters)
            return [verified(result, read_certificate(device, calibration))[1]]
    except RigorError:
        return None


def _labels(device: Device, calibration: Calibration) -> tuple[str, ...]:
    count = len(device.connections[0].ports or calibration.ports)
    return tuple(str(port + 1) for port in range(count))


def _check_numbers(job: Job, certifier: Certifier, devices: list[Device]) -> None:
    owners: dict[str, str] = {}
    for device in devices:
        number = certifier.number_of(device)
        if number and (other := owners.setdefault(number, device.name)) != device.name:
            job.top.fail(
                "dut",
                f"the certificates of '{other}' and '{device.name}' have one number, {number}",
            )


def _check_look(job: Job, certifier: Certifier, device: Device, calibration: Calibration) -> None:
    """Try the logo and the template on a stand-in for the first DUT."""
    labels, look = _labels(device, calibration), certifier.order.look
    s = np.full((len(calibration.frequency), len(labels), len(labels)), 0.1 + 0j)
    request = certifier.order.request_for(device.name, list(elements_of(labels)))
    with silenced():
        statement = stated(SParameters(calibration.frequency, quantity(s, 0.01)), request)
        certificate = certifier.certificate(device, statement, [])
        section = job.top.section("certificate")
        for key, tried in (("logo", pdf.Look(look.logo)), ("template", look)):
            if key in section:
                with section.blamed(key):
                    pdf.begin_pdf(certificate, tried)()
