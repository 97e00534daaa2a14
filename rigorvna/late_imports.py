"""The one way from a result to the packages that write and draw it.

Those packages import the results, so the results cannot import them. They are looked up here when
they are called, and each of them then dispatches on the type of the result.
"""

from importlib import import_module
from os import PathLike
from typing import Any, Literal

Writer = Literal["formats", "definitions", "tables", "report"]


def _module(name: str) -> Any:
    return import_module(f"rigorvna.{name}")


def write(package: Writer, result: object, path: str | PathLike[str]) -> None:
    """Write a result to a file, through the package that knows its type."""
    _module("formats.files" if package == "formats" else f"{package}.dispatch").write(result, path)


def plot(result: object, *arguments: object, **options: object) -> Any:
    """Draw a result with the plot that suits its type, and return the axes."""
    return _module("plots.dispatch").plot(result, *arguments, **options)


def figures_text(entry: object) -> str:
    """Return the figures of a characterisation as the text of an instrument file."""
    return str(_module("definitions.entries").entry_text(entry))


def standard_text(fitted: object) -> str:
    """Return a fitted standard as the text of a kit file."""
    return str(_module("definitions.fitted").standard_text(fitted))


def read_residual(path: str | PathLike[str]) -> Any:
    """Read the figures of a residual budget from a file."""
    return _module("definitions.residuals").load_residual(path)


def register_residual_method() -> None:
    """Make the method known that rests on residual figures, and so lies above the others."""
    _module("residual.method")


def report(execution: object) -> bytes:
    """Return the bytes of a run's HTML report."""
    return bytes(_module("report.html").report(execution))
