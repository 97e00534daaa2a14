"""`rigorvna kits` and `rigorvna kit-from`."""

import textwrap
from pathlib import Path
from typing import Annotated, Literal, cast

import typer

from rigorvna.cli import terminal
from rigorvna.notices import silenced


def kits(
    name: Annotated[str | None, typer.Argument(help="A kit to copy out for editing.")] = None,
    out: Annotated[
        Path, typer.Option(metavar="PATH", help="The copy (.toml), or a folder for it.")
    ] = Path(),
) -> None:
    """List the bundled kits, or copy one out for editing."""
    from rigorvna.definitions.kits import bundled_kits, copy_bundled, load_kit

    with terminal.reporting():
        if name is not None:
            terminal.say(f"Wrote {copy_bundled(name, out)}")
            return
        for key, path in bundled_kits().items():
            with silenced():
                kit = load_kit(path)
            terminal.say(f"{key}: {', '.join(kit)}")
            terminal.say(textwrap.indent(textwrap.fill(kit.description, 76), "    "))
        terminal.say('\nUse one as kit = "NAME" in a job, or copy it with: rigorvna kits NAME')


def kit_from(
    archive: Annotated[Path, typer.Argument(help="An archive, such as results/results.h5.")],
    out: Annotated[Path, typer.Option(metavar="FILE", help="The kit to write.")] = Path("kit.toml"),
    name: Annotated[
        str | None, typer.Option(help="The kit's name. The default is the job's title.")
    ] = None,
    serial: Annotated[str, typer.Option(help="The kit's serial number.")] = "",
    valid_until: Annotated[
        str | None, typer.Option(metavar="DATE", help="The last day on which it may be used.")
    ] = None,
    thru: Annotated[
        str | None,
        typer.Option(metavar="KIND", help="Add a thru: flush for SOLT, or unknown for SOLR."),
    ] = None,
) -> None:
    """Write a kit of an archive's DUTs, which pins the archive's checksum."""
    from rigorvna.definitions.kit_from import kit_from as write_kit

    with terminal.reporting():
        kind = cast(Literal["flush", "unknown"] | None, thru)  # which is checked there
        path = write_kit(archive, out, name=name, serial=serial, valid_until=valid_until, thru=kind)
        terminal.say(f"Wrote {path}. It needs {archive}, so keep the two together.")
