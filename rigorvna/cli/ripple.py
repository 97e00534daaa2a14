"""`rigorvna characterise ripple`."""

from pathlib import Path
from typing import Annotated

import typer

from rigorvna.cli import terminal
from rigorvna.cli.characterise import Bands, band_edges, option_in_si


def ripple(
    load: Annotated[
        str, typer.Argument(metavar="LOAD", help="Corrected: the airline and a load of 0.1 to 0.2.")
    ],
    short: Annotated[
        str, typer.Argument(metavar="SHORT", help="Corrected: the same airline and a short.")
    ],
    out: Annotated[Path, typer.Option(metavar="FILE.toml", help="The [residual] table to write.")],
    bands: Bands = None,
    airline_reflection: Annotated[
        float | None,
        typer.Option(
            metavar="LIMIT", help="The airline's own: half its relative error in impedance."
        ),
    ] = None,
    connector_reflection: Annotated[
        float | None,
        typer.Option(metavar="LIMIT", help="That of the airline's connector; 0 if negligible."),
    ] = None,
    length: Annotated[
        str | None,
        typer.Option("--length", metavar="LENGTH", help="The airline's, as 100mm, for a check."),
    ] = None,
    port: Annotated[
        int | None, typer.Option(metavar="N", help="Which reflection, in files of several ports.")
    ] = None,
    plot: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE.png", help="The plot: .png, .svg or .pdf. Default: beside --out."
        ),
    ] = None,
) -> None:
    """Find effective directivity and source match from an airline's ripple (EURAMET cg-12)."""
    from rigorvna.definitions import residuals
    from rigorvna.formats import atomic, files, paths
    from rigorvna.plots.drawing import encode_figure
    from rigorvna.plots.residuals import ripple_figure
    from rigorvna.residual import ripple as method

    with terminal.reporting():
        paths.require_suffix(out, ".toml")
        plot = plot or out.with_suffix(".png")
        found = [paths.find(pattern) for pattern in (load, short)]
        result = method.ripple(
            *(files.read(sweeps) for sweeps in found),
            bands=band_edges(bands) or (),
            airline_reflection=airline_reflection,
            connector_reflection=connector_reflection,
            length=None if length is None else option_in_si("--length", length, "m"),
            port=port,
        )
        outputs = [
            (out, residuals.encode_ripple(result, out, port)),
            (plot, encode_figure(ripple_figure(result), plot)),
        ]
        atomic.write_together(outputs, found[0] + found[1])
        terminal.say(result)
        terminal.say(f"Wrote {out} and {plot}")
