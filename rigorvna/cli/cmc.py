"""`rigorvna cmc`."""

from pathlib import Path
from typing import Annotated

import typer

from rigorvna.cli import terminal
from rigorvna.cli.characterise import Bands, band_edges


def cmc(
    job: Annotated[Path, typer.Argument(help="The job file. It needs no DUT.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for cmc.csv and cmc.html.")],
    bands: Bands = None,
    hours: Annotated[
        float, typer.Option(metavar="H", help="The time after the last standard, for the drift.")
    ] = 1.0,
) -> None:
    """Work out the calibration and measurement capability (CMC) of a job's set-up."""
    from rigorvna.formats import atomic
    from rigorvna.jobs.capability import capability_of_job
    from rigorvna.report.capability import encode_capability, encode_page

    with terminal.reporting():
        found, run = capability_of_job(job, out, band_edges(bands) or (), hours)
        table, page = out / "cmc.csv", out / "cmc.html"
        outputs = [(table, encode_capability(found)), (page, encode_page(found, run))]
        out.mkdir(parents=True, exist_ok=True)
        atomic.write_together(outputs, run.inputs)
        terminal.say(found)
        if codes := dict.fromkeys(doubt.code for doubt in found.doubts):
            terminal.say(f"\nThese figures are in doubt, because of: {', '.join(codes)}.")
        terminal.say(f"\nWrote {table} and {page}")
