"""`rigorvna history`."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from rigorvna.cli import terminal
from rigorvna.cli.characterise import Bands, band_edges, option_in_si
from rigorvna.errors import FileError, RigorError

if TYPE_CHECKING:
    from datetime import datetime

    from rigorvna.network.sparameters import SParameters


def history(
    archives: Annotated[
        list[str], typer.Argument(metavar="ARCHIVE...", help="The results.h5 of each calibration.")
    ],
    out: Annotated[
        Path, typer.Option(metavar="DIR", help="The folder for history.csv, .html and .png.")
    ],
    result: Annotated[
        str | None, typer.Option(metavar="NAME", help="The device's name in the archives.")
    ] = None,
    date: Annotated[
        list[str] | None,
        typer.Option(
            metavar="ARCHIVE=DATE",
            help="Date an archive, as in old/results.h5=2026-03-01. May be repeated.",
        ),
    ] = None,
    tolerance: Annotated[
        float | None,
        typer.Option(metavar="CHANGE", help="Say when the change since the first date is this."),
    ] = None,
    bands: Bands = None,
    at: Annotated[
        str | None, typer.Option(metavar="FREQUENCY", help="Draw the charts at this frequency.")
    ] = None,
    strict: Annotated[
        bool, typer.Option("--strict", help="End with status 3 if the device is not stable.")
    ] = False,
) -> None:
    """Follow a check standard through many calibrations, on a control chart."""
    from rigorvna.formats import atomic, paths
    from rigorvna.jobs.folder.outputs import make_folder
    from rigorvna.plots.drawing import encode_figure
    from rigorvna.plots.history import history_figure
    from rigorvna.report.history import encode_history, encode_history_page
    from rigorvna.stability import evaluation

    with terminal.reporting():
        frequency = option_in_si("--at", at, "Hz") if at else None
        files = list({x.resolve(): x for text in archives for x in paths.find(text)}.values())
        dates = _parse_dates(date or [], files)
        results = {str(path): _read_result(path, result) for path in files}
        _require_dates(results, dates)
        found = evaluation.history(
            results, dates=dates, tolerance=tolerance, bands=band_edges(bands)
        )
        table, page, image = (out / f"history.{kind}" for kind in ("csv", "html", "png"))
        outputs = [
            (table, encode_history(found)),
            (page, encode_history_page(found, frequency)),
            (image, encode_figure(history_figure(found, frequency), image)),
        ]
        make_folder(out)
        atomic.write_together(outputs, files)
        terminal.say(found)
        terminal.say(f"\nWrote {table}, {page} and {image}")
    if strict and not found.stable:
        raise typer.Exit(3)


def _parse_dates(options: list[str], files: list[Path]) -> list[datetime | None]:
    """Return the date that --date gives each file, or None."""
    from rigorvna.formats import paths
    from rigorvna.stability.series import parse_date

    dates: dict[Path, datetime | None] = dict.fromkeys(path.resolve() for path in files)
    for option in options:
        name, _, text = option.rpartition("=")
        if not name:
            raise RigorError(f"--date {option}: name the archive too, as in {files[0]}=2026-03-01")
        path = paths.find_one(name).resolve()
        if path not in dates:
            raise RigorError(f"--date {option}: {name} is not among the archives")
        if dates[path]:
            raise RigorError(f"--date {option}: {name} was given a date already")
        dates[path] = parse_date(text, f"--date {name}")
    return list(dates.values())


def _read_result(path: Path, name: str | None) -> SParameters:
    """Read the device's result from an archive, or from a file of that one result."""
    from rigorvna.formats import files

    return files.read_file(path, result=name if path.suffix.casefold() == ".h5" else None)


def _require_dates(results: dict[str, SParameters], dates: list[datetime | None]) -> None:
    """Name all the files that have no date."""
    from rigorvna.network.origin import origin_of

    pairs = zip(results.items(), dates, strict=True)
    if undated := [name for (name, x), given in pairs if not (given or origin_of(x).day)]:
        raise FileError(
            f"{', '.join(undated)}: no date of measurement is recorded there. Give one for each, "
            f"as in --date {undated[0]}=2026-03-01, and state date in the [certificate] of new jobs"
        )
