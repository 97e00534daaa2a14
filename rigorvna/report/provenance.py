"""The part of the report that says what it was made from."""

import hashlib
import os
import re
from collections.abc import Callable, Iterator, Sequence

from rigorvna import __version__
from rigorvna.jobs.execution import Execution
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.read.description import original_provenance
from rigorvna.jobs.read.job import Device
from rigorvna.report.blocks import Block, Facts, Heading, Listing, Table

MOST_FILES = 200  # of a large batch's DUTs
LONGEST_JOB = 1000  # lines; a generated job may name thousands of DUTs


def provenance_blocks(run: Execution, date: str, shown: Sequence[Device]) -> Iterator[Block]:
    """Yield the last section: the software, the checksums of the inputs, and the job's text."""
    yield Heading("Provenance", new_page=True)
    job = run.relative_name(run.job.path)
    yield Facts([("Software", f"RigorVNA {__version__}"), ("Evaluated on", date), ("Job", job)])
    archived = f" {outputs.ARCHIVE} has them all." if "archive" in run.settings.formats else ""
    sums, note = run.files, ""
    if not run.settings.in_detail and len(run.job.devices) > MOST_FILES:
        of_devices = {path for device in run.job.devices for path in device.files}
        of_devices -= {*run.setup.files, *(path for device in shown for path in device.files)}
        left_out = {run.relative_name(path) for path in of_devices} & sums.keys()
        lines = "".join(f"{sums[name]}  {name}\n" for name in sorted(left_out))
        digest = hashlib.sha256(lines.encode(errors="backslashreplace")).hexdigest()
        note = (
            f"{len(left_out)} files of the batch are not listed.{archived} Their list, sorted by "
            f"name and in the form that sha256sum prints, has the SHA-256 {digest}."
        )
        sums = {name: sum for name, sum in sums.items() if name not in left_out}
    yield Table(["File", "SHA-256"], [list(row) for row in sums.items()], "Inputs", note, "lc")
    yield Heading("The job", 3)
    text = run.job.top.source.splitlines()
    if not run.settings.in_detail and (rest := len(text) - LONGEST_JOB) > 0:
        text[LONGEST_JOB:] = [f"… and {rest} more lines.{archived}"]
    yield Listing("\n".join(text))
    if source := original_provenance(run.setup).get("job"):
        yield Heading("The job of the stored calibration", 3)
        yield Listing("\n".join(str(source).splitlines()[:LONGEST_JOB]))


def path_shortener(run: Execution) -> Callable[[str], str]:
    """Return a function that makes the paths in a message relative, as in the list of inputs."""
    home = run.job.path.parent
    folders = {home, home.absolute(), run.settings.out.absolute().parent}
    inputs = [*run.setup.files, *(path for device in run.job.devices for path in device.files)]
    inputs += [file.path for file in run.setup.fixtures]
    for folder in {path.parent for path in inputs}:
        if not folder.absolute().is_relative_to(home.absolute()):
            folders.add(folder.absolute().parent)
    # A folder inside the job's would shorten its files' names too much.
    inner = {
        f for f in folders if f.absolute() != home.absolute() and f.is_relative_to(home.absolute())
    }
    prefixes = sorted((str(f) + os.sep for f in folders - inner if f.name), key=len, reverse=True)
    pattern = re.compile(rf"(?<![\w./\\-])(?:{'|'.join(map(re.escape, prefixes))})")
    return lambda message: pattern.sub("", message)
