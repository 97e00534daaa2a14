"""The note of finished DUTs, from which an interrupted job is resumed."""

import json
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path

from rigorvna.checks.verdicts import restored
from rigorvna.errors import FileError
from rigorvna.formats import atomic
from rigorvna.jobs.device import Outcome

NAME = ".rigorvna-journal"


def _line(outcome: Outcome) -> bytes:
    facts = vars(outcome) | {"skipped": False}
    del facts["traceback"]  # a finished DUT has none
    # The line break comes first, so that it ends any line that a killed run left unfinished.
    return b"\n" + json.dumps(facts).encode()


def read(out: Path) -> dict[str, Outcome]:
    """The latest outcome of each DUT. A damaged line only means that its DUT is done again."""
    found = {}
    with suppress(OSError), (out / NAME).open("rb") as lines:
        for line in lines:
            with suppress(ValueError, TypeError, RecursionError):
                outcome = Outcome(**json.loads(line))
                outcome.checks = [restored(row) for row in outcome.checks]
                kinds = zip(vars(outcome).values(), vars(Outcome("")).values(), strict=True)
                if all(type(ours) is type(usual) for ours, usual in kinds):
                    found[outcome.name] = outcome
    return found


def append(out: Path, outcome: Outcome) -> None:
    try:
        with (out / NAME).open("ab") as file:
            file.write(_line(outcome))
    except OSError as error:
        raise FileError(f"{out / NAME}: cannot be written: {error.strerror}") from None


def rewrite(out: Path, outcomes: Iterable[Outcome]) -> None:
    atomic.write_bytes(out / NAME, b"".join(_line(o) for o in outcomes if not o.error))
