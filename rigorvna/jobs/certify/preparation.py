"""Preparing a job's certificates: what they share, and whatever must be refused beforehand."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from rigorvna.calibration.recordings.ports import Numbering
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.certificate import pdf
from rigorvna.certificate.change import align_previous
from rigorvna.certificate.content import shorten
from rigorvna.certificate.items import check_connectors
from rigorvna.certificate.order import Order, check_order
from rigorvna.certificate.previous import Previous, find_previous
from rigorvna.certificate.text import writable
from rigorvna.definitions.toml import Section
from rigorvna.formats import paths
from rigorvna.jobs.certify.certifier import Certifier
from rigorvna.jobs.certify.equipment import equipment_of
from rigorvna.jobs.certify.facts import facts_of_job
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.issued import Issue
from rigorvna.jobs.read import description
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.job import Device, Job
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import points_in_band
from rigorvna.notices import Notice, silenced, warn
from rigorvna.tables.conformity import Specification
from rigorvna.tables.request import locate_frequencies
from rigorvna.tables.statement import make_statement, parameter_places
from rigorvna.uncertain import quantity
from rigorvna.words.stored import verification_text


def prepare_certifier(
    job: Job,
    order: Order,
    setup: Setup,
    doubts: Sequence[Notice],
    formats: frozenset[str],
    issues: Sequence[Issue],
) -> Certifier | None:
    """Check what the job asks of its certificates, and return what makes them.

    Return None if it asks for no table, no certificate and no verdict.
    """
    wanted, calibration = formats & frozenset(outputs.OF_CERTIFICATE), setup.calibration
    if not (wanted or "certificate" in job.top):
        return None
    solution = solution_of(calibration)
    devices = [device for device in job.devices if not device.connections[0].waves]
    if len(devices) < len(job.devices):
        warn(
            "no_verdict",
            "absolute waves get no certificate and no verdict; their results are in .waves.csv",
        )
    parameters = {x.name: list(parameter_places(_port_labels(x, calibration))) for x in devices}
    inside = points_in_band(solution.sweep, solution.band or (0.0, np.inf))
    sweep, usable = solution.sweep[inside], solution.usable[inside]
    check_order(job.top, order, parameters, sweep, usable)
    words = order.words
    tables = job.top.sections("dut")
    for device in devices:
        check_connectors(tables[device.table], len(_port_labels(device, calibration)))
    certifier = Certifier(
        order=order,
        formats=wanted,
        facts=facts_of_job(words, job, setup),
        doubts=doubts,
        method=solution.method,
        effects=frozenset(solution.counted_effects()),
        verification=writable(
            words.sentences(verification_text(words, x) for x in solution.verification)
        ),
        ports=calibration.ports,
        numbering=solution.numbering or Numbering(),
        calibrated=sweep[usable],
        singular=tuple(sweep[~usable].tolist()),
        shared_number=sum(not device.item.number for device in devices) > 1,
        issues=issues,
        equipment=tuple(equipment_of(setup)),
        planes={
            x.name: writable(description.plane_behind_fixtures(x, setup, words))
            for x in devices
            if x.fixtures.given
        },
        previous=_find_previous_results(job, order, devices),
    )
    _check_previous(job, certifier, devices, calibration)
    _check_bands(job, certifier, devices, calibration)
    _check_numbers(job, certifier, devices)
    if "pdf" in wanted and devices and (order.look.logo or order.look.template):
        _check_look(job, certifier, devices[0], calibration)
    return certifier


def _port_labels(device: Device, calibration: Calibration) -> tuple[str, ...]:
    """Return the labels of a DUT's own ports, counted from 1."""
    count = len(device.connections[0].ports or calibration.ports)
    return tuple(str(port + 1) for port in range(count))


def _previous_key(job: Job, device: Device) -> Section:
    """Return the table whose key `previous` counts for a DUT."""
    if device.item.previous:
        return job.top.sections("dut")[device.table]
    return job.top.section("certificate", {})


def _find_previous_results(job: Job, order: Order, devices: list[Device]) -> dict[str, Previous]:
    """Find each DUT's previous result, in its own file or in that of [certificate]."""
    users: dict[Path, list[Device]] = {}
    for device in devices:
        path = order.previous
        if device.item.previous:
            with _previous_key(job, device).locate_errors("previous"):
                path = paths.find_one(device.item.previous, job.path.parent)
        if path:
            users.setdefault(path, []).append(device)
        elif device.item.previous_result:
            table = job.top.sections("dut")[device.table]
            table.fail("previous_result", "this key goes with 'previous'")
    found = {}
    for path, sharing in users.items():
        for x in sharing:
            with _previous_key(job, x).locate_errors("previous"):
                found[x.name] = find_previous(path, x.name, x.item, shared=len(sharing) > 1)
        absent = [x.name for x in sharing if found[x.name].absent]
        if len(absent) == len(sharing):
            cause = f"{path} has no result with the name and the serial number of any DUT"
            _previous_key(job, sharing[0]).fail("previous", cause)
        if absent:
            names = shorten(", ".join(absent), 200)
            warn("comparison", f"{path} has no previous result of {names}, so no change is shown")
    return found


def _check_previous(
    job: Job, certifier: Certifier, devices: list[Device], calibration: Calibration
) -> None:
    """Refuse a previous result of other ports or frequencies. Of a batch, the first is read."""
    first: dict[int, Device] = {}
    for device in devices:
        if device.name in certifier.previous and not certifier.previous[device.name].absent:
            first.setdefault(device.table, device)
    for device in first.values():
        previous, today = certifier.previous[device.name], _stand_in(certifier, device, calibration)
        with _previous_key(job, device).locate_errors("previous"):
            align_previous(today, today.frequency[:1], previous.read(), previous.path.name)


def _stand_in(certifier: Certifier, device: Device, calibration: Calibration) -> SParameters:
    """Make up a result with the ports and the frequencies of a DUT."""
    ports, frequency = len(_port_labels(device, calibration)), certifier.sweep_of(device)
    s = np.full((len(frequency), ports, ports), 0.1 + 0j)
    return SParameters(frequency, quantity(s, 0.01), z0=calibration.z0)


def _check_bands(
    job: Job, certifier: Certifier, devices: list[Device], calibration: Calibration
) -> None:
    """Refuse a band that leaves a DUT no frequency to list, or a specification no DUT to judge."""
    if not any(device.band for device in devices):
        return
    tables, applied = job.top.sections("dut"), set[Specification]()
    for device in devices:
        request = certifier.request_for(device, _port_labels(device, calibration))
        applied.update(request.specifications)
        if request.frequencies == ():
            tables[device.table].fail("band", "it holds none of the frequencies of [certificate]")
        with tables[device.table].locate_errors("band"):
            locate_frequencies(request, certifier.sweep_of(device))
    wanted = certifier.order.request.specifications
    for table, specification in zip(job.top.sections("specification"), wanted, strict=True):
        if specification not in applied:
            table.fail("band", "it lies outside the band of every DUT that it is for")


def _check_numbers(job: Job, certifier: Certifier, devices: list[Device]) -> None:
    """Refuse two certificates of one number, and one that would replace itself."""
    owners: dict[str, str] = {}
    for device in devices:
        number = certifier.number_of(device)
        if number and certifier.replaced_number(device) in (
            number,
            number.removesuffix(f"/{writable(device.name)}"),
        ):
            job.top.fail(
                "certificate" if "certificate" in job.top else "dut",
                f"the certificate {number} cannot replace itself: give it a new number",
            )
        if number and (other := owners.setdefault(number, device.name)) != device.name:
            job.top.fail(
                "dut",
                f"the certificates of '{other}' and '{device.name}' have one number, {number}",
            )


def _check_look(job: Job, certifier: Certifier, device: Device, calibration: Calibration) -> None:
    """Try the logo and the template on a stand-in for the first DUT."""
    labels, look = _port_labels(device, calibration), certifier.order.look
    request = certifier.request_for(device, labels)
    with silenced():
        statement = make_statement(_stand_in(certifier, device, calibration), request)
        certificate = certifier.certificate(device, statement, [])
        section = job.top.section("certificate")
        for key, tried in (("logo", pdf.Look(look.logo)), ("template", look)):
            if key in section:
                with section.locate_errors(key):
                    pdf.begin_pdf(certificate, tried)()
