"""The calibration of a job whose DUTs the analyser has corrected already."""

from collections.abc import Iterator
from dataclasses import replace
from itertools import groupby

from rigorvna.calibration.result import Calibration
from rigorvna.definitions.residuals import read_residual
from rigorvna.definitions.toml import Section
from rigorvna.errors import FigureError, RigorError
from rigorvna.instrument.figures import Figures, Instrument
from rigorvna.instrument.measurement import Measurement, port_numbers, time_in_seconds
from rigorvna.jobs.read.job import Job
from rigorvna.network.sweep import Band, common_band
from rigorvna.notices import silenced
from rigorvna.residual.method import residual_calibration

SAMPLED = 3  # DUTs of a batch that give its sweep, so that a damaged one does not; our choice


def calibrate_from_figures(
    job: Job, section: Section, instrument: Instrument | None
) -> Calibration:
    """Make the calibration from `[residual]`, on the sweep and the ports of the DUTs."""
    if "kit" in section:
        section.fail("kit", "the method residual takes no kit")
    for key in ("standard", "power", "phase"):
        if key in job.top:
            job.top.fail(key, "the method residual takes no standards")
    if "residual" not in job.top:
        section.fail("method", "this method needs the table [residual], with the residual errors")
    if not job.devices:
        job.top.fail("", "the method residual takes its sweep from the DUTs, and the job has none")
    time = section.table.get("time")
    with section.locate_errors():
        ports = port_numbers(None, section.table.get("ports"))
        time = None if time is None else time_in_seconds(time)
    if time is None and instrument and Figures(instrument).has("drift"):
        section.fail(
            "", "the instrument's drift needs the key 'time': when the analyser was calibrated"
        )
    table, enlarge = job.top.section("residual"), section.flag("enlarge", True)
    figures, data = read_residual(table), list(_sample_recordings(job, section.band()))
    try:
        return residual_calibration(
            figures, data, instrument=instrument, ports=ports, time=time, enlarge=enlarge
        )
    except FigureError:
        with table.locate_errors():
            raise


def _sample_recordings(job: Job, band: Band | None) -> Iterator[Measurement]:
    """Yield the first sweep of each connection of the first few DUTs of each [[dut]].

    A DUT that cannot be read says so in its own turn, unless none can be read.
    """
    errors, found = list[RigorError](), 0
    for number, devices in groupby(job.devices, lambda device: device.table):
        enough = found + SAMPLED
        for device in devices:
            if device.connections[0].waves:
                job.top.sections("dut")[number].fail("waves", "the method residual takes no waves")
            try:
                with silenced():
                    recordings = [
                        replace(x, files=x.files[:1], incident=x.incident[:1], time=None).read(
                            common_band(band, device.band)
                        )
                        for x in device.connections
                    ]
            except RigorError as error:
                errors.append(error)
                continue
            yield from recordings
            if (found := found + 1) == enough:
                break
    if not found:
        raise errors[0]
