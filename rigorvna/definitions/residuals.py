"""The figures of residual-error budgets, in TOML."""

from pathlib import Path
from typing import Any

from rigorvna.definitions import instruments
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError
from rigorvna.formats import paths
from rigorvna.formats.paths import FilePath
from rigorvna.notices import warn
from rigorvna.residual.figures import ResidualFigures, stated_of
from rigorvna.residual.ripple import Ripple, banded_figures, doubtful_bands
from rigorvna.residual.stated import (
    FIGURES,
    METHODS,
    ROW_KEYS,
    TERM_KEYS,
    parse_user_row,
    replaces_terms,
)

_RIPPLE = ("directivity", "source_match")
_UNITS = {"_db_per_db": "dB/dB", "_deg_per_db": "deg/dB", "_db": "dB", "_deg": "deg"}


def load_residual(path: FilePath) -> ResidualFigures:
    """Read the `[residual]` table of a file."""
    return read_residual(Section.read(paths.find_one(path)).section("residual"))


def read_residual(section: Section) -> ResidualFigures:
    """Read the figures of a `[residual]` table. Its own keys go before those of its `file`."""
    options = _options(section)
    if "file" in section:
        options = _merge_options(_read_included(section), options)
    for key in ("directivity", "source_match"):
        if key not in options:
            section.fail("", f"the key '{key}' is missing")
    return ResidualFigures(**options)


def included_files(section: Section) -> list[Path]:
    """List the files that a `[residual]` table names."""
    if not isinstance(section.table.get("file"), dict):
        return [section.file("file")] if "file" in section else []
    files = section.section("file")
    return [files.file(port) for port in files.table]


def _merge_options(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    """Put the second options over the first, and join their rows and their doubtful bands."""
    doubts = ([] if replaces_terms(second, first) else first["doubtful"]) + second["doubtful"]
    return first | second | {"rows": first["rows"] + second["rows"], "doubtful": doubts}


def _read_included(section: Section) -> dict[str, Any]:
    """Read the options in a table's `file`: one for all ports, or a table of one for each."""
    if not isinstance(section.table["file"], dict):
        return _from_file(section, "file")
    files = section.section("file")
    if not files.table or not all(port.isdecimal() and int(port) > 0 for port in files.table):
        section.fail(
            "file", 'expected a file for each port, such as { 1 = "a.toml", 2 = "b.toml" }'
        )
    each = {port: _from_file(files, port) for port in files.table}
    merged: dict[str, Any] = {"rows": [], "doubtful": []}
    for port, options in each.items():
        if options["rows"] or "method" in options:
            files.fail(port, "the file of one port can have neither rows nor a method")
        if "correlated" in options:
            files.fail(port, "the file of one port cannot state correlated: put it into the job")
        merged["doubtful"] += [
            [*band[:2], f"port {port}: {band[2]}"] for band in options["doubtful"]
        ]
        for key in options.keys() & FIGURES.keys():
            figure = options[key]
            if isinstance(figure, dict):
                figure = {str(number): x for number, x in figure.items()}.get(port)
                if figure is None:
                    files.fail(port, f"this file gives {key} for other ports only")
            merged.setdefault(key, {})[port] = figure
    return merged


def _from_file(section: Section, key: str) -> dict[str, Any]:
    """Read the options in the `[residual]` table of the file that a key names."""
    path = section.file(key)
    with section.locate_errors(key):
        table = Section.read(path).section("residual")
        if "file" in table:
            table.fail("file", "a file of figures cannot name a further one")
        return _options(table)


def _options(section: Section) -> dict[str, Any]:
    """Read the arguments of `ResidualFigures`, and check them so that an error has a line."""
    section.only(["method", "file", "row", "doubtful", "correlated", *FIGURES])
    options = {key: _figure(section, key) for key in section.table if key in FIGURES}
    if "method" in section:
        options["method"] = section.choice("method", METHODS)
    if "correlated" in section:
        options["correlated"] = section.table["correlated"]
    options["doubtful"] = section.table.get("doubtful", [])
    with section.locate_errors():
        ResidualFigures(**options)
    return options | {"rows": [_row(row) for row in section.sections("row")]}


def _figure(section: Section, key: str) -> Any:
    """Read a figure in the unit that its key implies."""
    unit = next((unit for ending, unit in _UNITS.items() if key.endswith(ending)), "")
    return section.banded_figure(key, unit)


def _row(section: Section) -> dict[str, Any]:
    """Read and check a row that the user adds to the budget."""
    section.only(ROW_KEYS)
    row = section.table | {k: _figure(section, k) for k in section.table if "estimate" in k}
    with section.locate_errors():
        parse_user_row(row)
    return row


def encode_effective_terms(figures: ResidualFigures, path: Path) -> bytes:
    """Return the new content of `path`, which is the table of a calibration's effective terms."""
    _earlier_figures(path, TERM_KEYS, "the figures of error terms")
    doubtful = [list(band) for band in stated_of(figures).doubts]
    table = figures.figures() | ({"doubtful": doubtful} if doubtful else {})
    comment = (
        "The effective terms of a calibration, each the largest in its band.\n"
        "They hold nothing of a device's own connection, noise or drift."
    )
    return instruments.encode({"residual": table}, comment)


def encode_ripple(ripple: Ripple, path: Path, port: int | None = None) -> bytes:
    """Return the new content of `path`.

    The figures of one `port` leave those of other ports in it.
    """
    keys: dict[str, Any] = banded_figures(ripple)
    earlier = _earlier_figures(path, _RIPPLE, "ripple figures")
    if _RIPPLE[0] in earlier and isinstance(earlier[_RIPPLE[0]], dict) == (port is None):
        warn(
            "instrument_file",
            f"{path}: its figures for {'all ports' if port else 'single ports'} are replaced",
        )
    for key in _RIPPLE:
        rows = [[top, float(f"{figure:.4g}")] for top, figure in keys[key]]
        others = earlier[key] if isinstance(earlier.get(key), dict) else {}
        keys[key] = rows if port is None else others | {port: rows}
    mark = "" if port is None else f"port {port}: "
    kept = [band for band in earlier.get("doubtful", []) if mark and band[2].startswith("port ")]
    keys["doubtful"] = [band for band in kept if not band[2].startswith(mark)] + [
        [low, high, mark + reason] for low, high, reason in doubtful_bands(ripple)
    ]
    comment = f"{mark}{ripple!r}\n\nBoth figures include the airline and its connector."
    return instruments.encode({"residual": {key: x for key, x in keys.items() if x}}, comment)


def _earlier_figures(path: Path, keys: tuple[str, ...], kind: str) -> dict[str, Any]:
    """Read the figures that a file holds already, and refuse one with more than these keys."""
    if not path.is_file():
        return {}
    top = Section.read(path)
    table = top.section("residual").table if "residual" in top else {}
    if top.table.keys() - {"residual"} or table.keys() - {*keys, "doubtful"}:
        raise FileError(
            f"{path}: it holds more than {kind}, and is left as it is; write them to a "
            "file of their own, and name that as [residual] file"
        )
    figures = load_residual(path).figures() if table else {}
    return figures | {"doubtful": table.get("doubtful", [])}
