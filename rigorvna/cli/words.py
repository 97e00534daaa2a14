"""`rigorvna words`."""

from pathlib import Path
from typing import Annotated

import typer

from rigorvna.cli import terminal


def words(
    language: Annotated[str, typer.Argument(help="One of en, de, fr, es and ja.")] = "en",
    out: Annotated[Path, typer.Option(metavar="FILE", help="The copy.")] = Path("words.toml"),
) -> None:
    """Copy the words of a certificate, to translate or to check them."""
    from rigorvna.certificate.language import copy_words

    with terminal.reporting():
        copy_words(language, out)
        terminal.say(f"Wrote {out}. Edit its texts, and name it as the language of [certificate].")
