"""The command line: argument parsing and printing only.

A command imports the numerical packages when it runs, so that `--help` is quick.
"""

from typing import Annotated

import typer

from rigorvna import __version__
from rigorvna.cli import (
    characterise,
    cmc,
    compare,
    convert,
    crash,
    history,
    init,
    jobs,
    kits,
    ripple,
    words,
)

app = typer.Typer(
    cls=crash.GuardedGroup,
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"RigorVNA {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool,
        typer.Option("--version", callback=_print_version, is_eager=True, help="Show the version."),
    ] = False,
) -> None:
    """Corrected S-parameters with a rigorous GUM uncertainty, from raw VNA recordings.

    Exit status: 0 done; 1 some DUTs could not be processed and the rest were; 2 bad input;
    3 a check or a specification failed, with --strict; 4 an error in RigorVNA itself.
    """


app.command()(jobs.demo)
app.command()(init.init)
app.command()(jobs.run)
app.command()(cmc.cmc)
app.command()(convert.convert)
app.command()(compare.compare)
app.command()(history.history)
app.command()(kits.kits)
app.command()(kits.kit_from)
app.command()(words.words)
characterise.app.command()(ripple.ripple)
app.add_typer(characterise.app, name="characterise")


def main() -> None:
    """Run the command line."""
    # The commands expand patterns themselves, so that one option can take many files.
    app(prog_name="rigorvna", windows_expand_args=False)
