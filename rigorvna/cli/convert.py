"""`rigorvna convert`."""

from pathlib import Path
from typing import Annotated

import typer

from rigorvna.cli import terminal


def convert(
    source: Annotated[Path, typer.Argument(metavar="IN", help="The file to read.")],
    target: Annotated[Path, typer.Argument(metavar="OUT", help="The file to write.")],
    result: Annotated[
        str | None, typer.Option(metavar="NAME", help="Which result of an archive.")
    ] = None,
    compress: Annotated[
        float | None,
        typer.Option(
            metavar="TOLERANCE",
            help="Replace the inputs by principal components, to this error in any correlation.",
        ),
    ] = None,
) -> None:
    """Convert between .h5, .sdatb, .sdatcv, Touchstone and CSV, and say what is lost."""
    from rigorvna.formats import files

    with terminal.reporting():
        lost = files.convert(source, target, result, compress)
        terminal.say(f"Wrote {target}")
        for loss in lost:
            terminal.say(f"Not kept: {loss}")
