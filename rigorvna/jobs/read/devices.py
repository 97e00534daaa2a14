"""Preparing for a job's DUTs, once the calibration is known: their bands and their fixtures."""

from dataclasses import replace

from rigorvna.calibration.correction.fixtures import check_fixtures_fit
from rigorvna.calibration.result import solution_of
from rigorvna.jobs.read.calibrate import Setup
from rigorvna.jobs.read.fixtures import KEY, FixtureFile, fixtures_of, load_fixture
from rigorvna.jobs.read.job import Job
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import frequencies_in_band


def prepare_devices(job: Job, setup: Setup) -> Setup:
    """Refuse bands and fixtures that do not suit the calibration, and read each fixture once."""
    calibration, tables = setup.calibration, job.top.sections("dut")
    sweep = frequencies_in_band(calibration.frequency, solution_of(calibration).band)
    loaded: dict[FixtureFile, SParameters] = {}
    for number, device in {device.table: device for device in job.devices}.items():
        with tables[number].locate_errors("band"):
            frequencies_in_band(sweep, device.band)
        with tables[number].locate_errors(KEY):
            for file in device.fixtures.given:
                if file not in loaded:
                    loaded[file] = load_fixture(file, sweep, calibration.z0)
            ports = len(device.connections[0].ports or calibration.ports)
            check_fixtures_fit(fixtures_of(device.fixtures, loaded), ports)
    return replace(setup, fixtures=loaded)
