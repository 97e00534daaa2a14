"""The ports of a job's DUTs, where their files say them and the job does not."""

from contextlib import suppress
from dataclasses import replace

from rigorvna.calibration.solution import Solution
from rigorvna.errors import RigorError
from rigorvna.jobs.read.job import Job, RawFiles
from rigorvna.notices import silenced


def place_devices(job: Job, solution: Solution) -> Job:
    """Return the job with each DUT on the calibration's ports, on which its outputs depend."""
    devices = [
        replace(
            device,
            connections=tuple(_place(x, solution) for x in device.connections),
            turned=tuple(_place(x, solution) for x in device.turned),
        )
        for device in job.devices
    ]
    return replace(job, devices=devices)


def _place(recording: RawFiles, solution: Solution) -> RawFiles:
    """Settle the ports of one connection. Its first sweep is read only if that can change them."""
    count = len(solution.errors.ports)
    if recording.ports:
        is_settled = not (solution.numbering and solution.numbering.counted)
    else:  # a file of all the calibrated ports is on those, or else it is refused
        is_settled = count == 1 or recording.files[0].suffix.casefold() == f".s{count}p"
    if not is_settled:
        first = replace(recording, files=recording.files[:1], incident=recording.incident[:1])
        with silenced(), suppress(RigorError):  # the DUT's own turn reports what is wrong
            ports = solution.place_device(first.read())[0]
            if ports and (recording.ports or len(ports) < count):
                return replace(recording, ports=ports)
    return recording
