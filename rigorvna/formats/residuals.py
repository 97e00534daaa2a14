"""Residual-error budgets: their figures in TOML, and their tables as CSV and HTML."""

from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from rigorvna.formats import atomic, instruments, paths
from rigorvna.formats.comparisons import checked_suffix, encode_columns, listed
from rigorvna.formats.text import FilePath
from rigorvna.formats.toml import Section
from rigorvna.residual.budget import K, ResidualBudget
from rigorvna.residual.figures import FIGURES, METHODS, ROW_KEYS, ResidualFigures, user_row
from rigorvna.residual.ripple import Ripple
from rigorvna.residual.side_by_side import SideBySide
from rigorvna.uncertain.errors import FileError, warn

_RIPPLE = ("directivity", "source_match")
_STYLE = (
    "body{font-family:sans-serif}table{border-collapse:collapse}caption{padding:.5em}"
    "td,th{border-bottom:1px solid #bbb;padding:.2em .8em;text-align:right}"
)


def load_residual(path: FilePath) -> ResidualFigures:
    """Read the `[residual]` table of a file."""
    return read_residual(Section.read(paths.find_one(path)).section("residual"))


def read_residual(section: Section) -> ResidualFigures:
    """The figures of a `[residual]` table. Its own keys go before those of its `file`."""
    options = _options(section)
    if "file" in section:
        options = _merged(_included(section), options)
    for key in ("directivity", "source_match"):
        if key not in options:
            section.fail("", f"the key '{key}' is missing")
    return ResidualFigures(**options)


def included_files(section: Section) -> list[Path]:
    if not isinstance(section.table.get("file"), dict):
        return [section.file("file")] if "file" in section else []
    files = section.section("file")
    return [files.file(port) for port in files.table]


def _merged(first: dict[str, Any], second: dict[str, Any]) -> dict[str, Any]:
    replaced = {"directivity", "source_match"} <= second.keys()
    doubts = ([] if replaced else first["doubtful"]) + second["doubtful"]
    return first | second | {"rows": first["rows"] + second["rows"], "doubtful": doubts}


def _included(section: Section) -> dict[str, Any]:
    """One file for all ports, or a table of one for each."""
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
    path = section.file(key)
    with section.blamed(key):
        table = Section.read(path).section("residual")
        if "file" in table:
            table.fail("file", "a file of figures cannot name a further one")
        return _options(table)


def _options(section: Section) -> dict[str, Any]:
    """The arguments of `ResidualFigures`, checked here so that an error names its line."""
    section.only(["method", "file", "row", "doubtful", *FIGURES])
    options = {key: _figure(section, key) for key in section.table if key in FIGURES}
    if "method" in section:
        options["method"] = section.choice("method", METHODS)
    options["doubtful"] = section.table.get("doubtful", [])
    with section.blamed():
        ResidualFigures(**options)
    return options | {"rows": [_row(row) for row in section.sections("row")]}


def _figure(section: Section, key: str) -> Any:
    unit = "dB/dB" if key.endswith("_db_per_db") else "dB" * key.endswith("_db")
    return section.banded(key, unit)


def _row(section: Section) -> dict[str, Any]:
    section.only(ROW_KEYS)
    row = section.table | {k: _figure(section, k) for k in section.table if "estimate" in k}
    with section.blamed():
        user_row(row)
    return row


def encode_side_by_side(side: SideBySide) -> bytes:
    """A transmission of exactly zero has no value in dB, and no row."""
    columns = {
        "parameter": side.parameters,
        "magnitude": side.magnitude,
        "U_residual": side.U_residual,
        "U_rigorous": side.U_rigorous,
        "unit": side.units,
        "verdict": side.verdict,
        "cause": side.cause,
        "flagged": side.flagged,
    }
    ordered = {name: listed(x, side.magnitude.shape[-1]) for name, x in columns.items()}
    keep = ordered["verdict"] != "no value"
    return encode_columns({"frequency_hz": side.frequency[:, None], **ordered}, keep)


def write_side_by_side(side: SideBySide, path: FilePath) -> None:
    checked_suffix(path, ".csv")
    atomic.write_bytes(path, encode_side_by_side(side))


def encode_budget(budget: ResidualBudget) -> bytes:
    """Each row at each point, and then the total, whose `uncertainty` is the expanded one."""
    rows, blank = budget.rows, np.full(len(budget.frequency), "")
    estimates = [blank if row.estimate is None else row.estimate.astype(str) for row in rows]
    return encode_columns(
        {
            "frequency_hz": budget.frequency[:, None],
            "parameter": budget.parameter,
            "magnitude": budget.magnitude[:, None],
            "contribution": [*(row.name for row in rows), "Combined"],
            "estimate": np.stack([*estimates, blank], 1),
            "uncertainty": np.stack([*(row.uncertainty for row in rows), budget.expanded], 1),
            "distribution": [*(row.distribution for row in rows), "normal"],
            "divisor": [*(row.divisor for row in rows), K],
            "standard_uncertainty": np.stack([*(row.u for row in rows), budget.u], 1),
            "unit": budget.unit,
            "counted": [*(row.counted for row in rows), False],
        }
    )


def write_budget(budget: ResidualBudget, path: FilePath) -> None:
    if checked_suffix(path, ".csv", ".html") == ".csv":
        atomic.write_bytes(path, encode_budget(budget))
        return
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(f'{budget.name} {budget.parameter}'.strip())}</title>"
        f"<style>{_STYLE}</style></head><body>{budget._repr_html_()}"
        "<p>A row in brackets is part of a later one.</p></body></html>\n"
    )
    atomic.write_bytes(path, page.encode(errors="backslashreplace"))


def encode_ripple(ripple: Ripple, path: Path, port: int | None = None) -> bytes:
    """The new content of `path`. The figures of one `port` leave those of other ports in it."""
    keys, earlier = ripple._keys(), _earlier_ripple(path)
    if _RIPPLE[0] in earlier and isinstance(earlier[_RIPPLE[0]], dict) == (port is None):
        warn(f"{path}: its figures for {'all ports' if port else 'single ports'} are replaced")
    for key in _RIPPLE:
        rows = [[top, float(f"{figure:.4g}")] for top, figure in keys[key]]
        others = earlier[key] if isinstance(earlier.get(key), dict) else {}
        keys[key] = rows if port is None else others | {port: rows}
    mark = "" if port is None else f"port {port}: "
    kept = [band for band in earlier.get("doubtful", []) if mark and band[2].startswith("port ")]
    keys["doubtful"] = [band for band in kept if not band[2].startswith(mark)] + [
        [low, high, mark + reason] for low, high, reason in keys["doubtful"]
    ]
    comment = f"{mark}{ripple!r}\n\nBoth figures include the airline's own reflection."
    return instruments.encode({"residual": {key: x for key, x in keys.items() if x}}, comment)


def _earlier_ripple(path: Path) -> dict[str, Any]:
    if not path.is_file():
        return {}
    top = Section.read(path)
    table = top.section("residual").table if "residual" in top else {}
    if top.table.keys() - {"residual"} or table.keys() - {*_RIPPLE, "doubtful"}:
        raise FileError(
            f"{path}: it holds more than ripple figures, and is left as it is; write them to a "
            "file of their own, and name that as [residual] file"
        )
    figures = load_residual(path).figures() if table else {}
    return figures | {"doubtful": table.get("doubtful", [])}


def write_ripple(ripple: Ripple, path: FilePath) -> None:
    checked_suffix(path, ".toml")
    atomic.write_bytes(path, encode_ripple(ripple, Path(path)))
