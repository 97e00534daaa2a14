"""What all commands print: errors, warnings, tables and progress."""

import sys
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

import typer


def printable(text: object) -> str:
    """Users' text, which cannot steer the terminal or fail in its encoding."""
    encoding = sys.stdout.encoding or "utf-8"
    safe = "".join(c if c.isprintable() or c == "\n" else repr(c)[1:-1] for c in str(text))
    return safe.encode(encoding, "backslashreplace").decode(encoding)


def say(text: object = "") -> None:
    print(printable(text))


def complain(kind: str, text: object) -> None:
    sys.stdout.flush()
    print(f"{kind}: {printable(text)}", file=sys.stderr)


@contextmanager
def reporting() -> Iterator[None]:
    """Print each warning once, and end with status 2 and a message if the input is bad."""
    from rigorvna.uncertain.errors import RigorError, RigorWarning

    seen: set[str] = set()

    def show(message: Warning | str, *_: object, **__: object) -> None:
        if str(message) not in seen:
            seen.add(str(message))
            complain("warning", message)

    with warnings.catch_warnings():
        warnings.simplefilter("always", RigorWarning)
        warnings.showwarning = show
        try:
            yield
        except (RigorError, OSError) as error:
            complain("error", ", ".join([str(error), *getattr(error, "__notes__", ())]))
            raise typer.Exit(2) from None
        except MemoryError:
            complain("error", "there is not enough memory for this input")
            raise typer.Exit(2) from None


def table(header: Sequence[str], rows: Sequence[Sequence[str]]) -> None:
    from rigorvna.uncertain.printing import text_table

    cells = [[printable(cell).replace("\n", "\\n") for cell in row] for row in rows]
    say(text_table(list(header), cells))


@contextmanager
def progress() -> Iterator[Callable[[str, int, int], None]]:
    """Yields a function of a task's name, how much of it is done, and its total."""
    if not sys.stderr.isatty():
        tenths: dict[str, int] = {}

        def log(name: str, done: int, total: int) -> None:
            if total >= 50 and tenths.get(name, 0) != (tenth := 10 * done // total):
                tenths[name] = tenth
                print(f"{printable(name)}: {done:,} of {total:,}", file=sys.stderr)

        yield log
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress, TaskID

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as display:
        bars: dict[str, TaskID] = {}

        def show(name: str, done: int, total: int) -> None:
            if name not in bars:
                bars[name] = display.add_task(escape(printable(name)), total=total)
            display.update(bars[name], completed=done, visible=done < total)

        yield show
