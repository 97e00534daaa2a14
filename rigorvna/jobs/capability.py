"""The capability of the set-up that a job describes."""

from os import PathLike
from pathlib import Path

from rigorvna.capability.result import Capability
from rigorvna.capability.survey import cmc
from rigorvna.certificate.order import check_keys
from rigorvna.characterisation.envelope import BandEdges
from rigorvna.jobs.execution import Execution, calibrate_and_verify
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.process.products import Settings
from rigorvna.jobs.process.verifying import verification_standards
from rigorvna.jobs.read.job import read_job
from rigorvna.tables import request


def capability_of_job(
    path: str | PathLike[str], out: Path, bands: BandEdges, hours: float
) -> tuple[Capability, Execution]:
    """Calibrate as a job says, and work out the capability for the coverage of its certificates.

    Of its DUTs, only the verification standards are corrected. Nothing is written.
    """
    job = read_job(path)
    section = job.top.section("certificate", {})
    check_keys(section)
    with section.locate_errors():
        wanted = request.read_request(section.table, [])
    job, setup = calibrate_and_verify(job)
    probability = None if wanted.k else wanted.probability
    found = cmc(setup.calibration, bands=bands, probability=probability, k=wanted.k, hours=hours)
    run = Execution(job, setup, Settings(out, frozenset(), "", in_detail=True), [])
    used = [job.path, *setup.files, *(x for d in verification_standards(job) for x in d.files)]
    run.files.update({run.relative_name(x): outputs.sha256(x) for x in used})
    run.inputs.extend([*used, *(x for device in job.devices for x in device.files)])
    return found, run
