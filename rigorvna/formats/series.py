"""The files of a characterisation: tables that describe a series, and the entry that results."""

import csv
import re
import textwrap
import tomllib
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from rigorvna.formats import atomic, cells, instruments, paths
from rigorvna.formats.text import FilePath, excerpt, place, read_text
from rigorvna.instrument.characterisation.result import Characterisation
from rigorvna.instrument.figures import FIGURES
from rigorvna.instrument.measurement import seconds
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import hertz, nearest_points
from rigorvna.uncertain.errors import FigureError, FileError, nearest, warn

_CONTINUED = "#     "


@dataclass(frozen=True)
class _Row:
    table: Path
    line: int
    cells: dict[str, str]
    files: tuple[Path, ...]

    def number(self, column: str) -> float:
        text = self.cells[column]
        text = text.replace(",", ".") if re.fullmatch(r"[^.,]*,[^.,]*", text) else text
        return cells.number(text, self.table, self.line)


def _rows(table: Path, files: Sequence[Path], needed: str, optional: Sequence[str]) -> list[_Row]:
    """The rows that name any of `files`, which must all be named."""
    text = read_text(table)
    lines = [
        (number, line)
        for number, line in enumerate(text.split("\n"), 1)
        if line.strip(' \t;,"') and not line.lstrip(' "').startswith("#")
    ]
    while lines and not re.search(r'(?i)(^|[,;\t])[ "]*file[ "]*($|[,;\t])', lines[0][1]):
        del lines[0]  # a title
    if not lines:
        raise FileError(f"{table}: no header row names the columns file and {needed}")
    separator = next((mark for mark in "\t;" if mark in lines[0][1]), ",")

    def split(number: int, line: str) -> list[str]:
        try:
            row = next(csv.reader([line], delimiter=separator, skipinitialspace=True))
        except csv.Error as error:
            raise FileError(f"{place(table, number)}: {error}") from None
        row = [cell.strip() for cell in row]
        return row[: max((k + 1 for k, cell in enumerate(row) if cell), default=0)]

    header, known = [name.casefold() for name in split(*lines[0])], ["file", needed, *optional]
    where = place(table, lines[0][0])
    for name in header:
        if name not in known:
            raise FileError(f"{where}: unknown column {excerpt(name)}{nearest(name, known)}")
    if needed not in header or len(set(header)) < len(header):
        raise FileError(f"{where}: expected the columns file and {needed}, and each column once")
    given, rows = {path.resolve(): path for path in files}, []
    for number, line in lines[1:]:
        if len(row := split(number, line)) != len(header):
            raise FileError(f"{place(table, number)}: {len(row)} cells, {len(header)} columns")
        named = dict(zip(header, row, strict=True))
        try:
            found = {path.resolve() for path in paths.find(named.pop("file"), table.parent)}
        except FileError as error:
            raise FileError(f"{place(table, number)}: {error}") from None
        if ours := tuple(path for real, path in given.items() if real in found):
            named = {key: cells.without_lookalikes(cell) for key, cell in named.items()}
            rows.append(_Row(table, number, named, ours))
    covered = {path for row in rows for path in row.files}
    if missing := [path for path in files if path not in covered]:
        raise FileError(f"{missing[0]}: {table} gives no {needed} for this file")
    commas = [(row.line, cell) for row in rows for cell in row.cells.values() if "," in cell]
    cells.check_not_thousands(commas, table)
    return rows


def read_times(table: Path, files: Sequence[Path]) -> list[float]:
    """The time of each file, from the columns `file` and `time`."""
    times: dict[Path, float] = {}
    for row in _rows(table, files, "time", ()):
        text, where = row.cells["time"], place(table, row.line)
        try:
            time = seconds(row.number("time") if cells.is_number(text.replace(",", ".")) else text)
        except FigureError as error:
            raise FileError(f"{where}: {error.cause}") from None
        for path in row.files:
            if times.setdefault(path, time) != time:
                raise FileError(f"{where}: {path} has another time already")
    if times and 30_000 < min(times.values()) < 80_000 and np.ptp([*times.values()]) < 30:
        raise FileError(
            f"{table}: the times look like a spreadsheet's day numbers; save them as dates, "
            "like 2026-03-01T09:30:00, or as seconds from the start"
        )
    return [times[path] for path in files]


def read_steps(
    table: Path, sweeps: Mapping[Path, SParameters]
) -> tuple[list[list[SParameters]], dict[str, Any]]:
    """The sweeps of each step, and the certificate's columns for `characterise_linearity`.

    With a column `frequency_hz`, a step has a row for each frequency, and only those are used.
    """
    rows = _rows(table, list(sweeps), "attenuation_db", ("u_db", "phase_deg", "frequency_hz"))
    swept = "frequency_hz" in rows[0].cells
    steps: dict[tuple[Path, ...], dict[float, _Row]] = {}
    owners: dict[Path, tuple[Path, ...]] = {}
    for row in rows:
        frequency = row.number("frequency_hz") if swept else 0.0
        again = steps.setdefault(row.files, {}).setdefault(frequency, row) is not row
        if again or any(owners.setdefault(path, row.files) != row.files for path in row.files):
            raise FileError(f"{place(table, row.line)}: an earlier row names the same file")
    frequencies = sorted({frequency for step in steps.values() for frequency in step})
    for files, step in steps.items():
        if lacking := [frequency for frequency in frequencies if frequency not in step]:
            raise FileError(f"{table}: {files[0]} has no row for {hertz(lacking[0])}")
    columns: dict[str, Any] = {}
    for name in rows[0].cells.keys() - {"frequency_hz"}:
        values = np.array([[step[f].number(name) for f in frequencies] for step in steps.values()])
        columns[name] = values if swept else values[:, 0]

    def certified(sweep: SParameters) -> SParameters:
        if not swept:
            return sweep
        index, same = nearest_points(np.array(frequencies), sweep.frequency)
        if not same.all():
            absent = hertz(frequencies[same.argmin()])
            raise FileError(f"{sweep.name}: the sweep has no point at {absent}, as {table} has")
        return sweep._replace(frequency=sweep.frequency[index], s=sweep.s.value[index])

    return [[certified(sweeps[path]) for path in files] for files in steps], columns


def entry_text(result: Characterisation) -> str:
    lines = [_statement(key, x) for key, x in result._table.items()]
    return "\n".join([f"[{result._effect}]", *_comments(result), *lines])


def write_entry(result: Characterisation, path: FilePath) -> None:
    atomic.write_bytes(path, encode_entry(result, Path(path)))


def check_entry_name(path: Path) -> None:
    if path.suffix.casefold() != ".toml":
        raise FileError(f"{path}: the name of an instrument file ends in .toml")


def encode_entry(result: Characterisation, path: Path) -> bytes:
    """The instrument file at `path` with these figures in it, and all else as it was."""
    check_entry_name(path)
    if not path.is_file():
        return f"{entry_text(result)}\n".encode()
    old, effect = instruments.load_instrument(path), result._effect
    before = old.figures().get(effect, {})
    table = _merged(before, result, path)
    changed = {key for key in {*before, *table} if before.get(key) != table.get(key)}
    source = read_text(path)
    text = _edited(source, result, table, changed)
    with suppress(tomllib.TOMLDecodeError):
        was, now = tomllib.loads(source), tomllib.loads(text)
        if now.pop(effect).keys() == table.keys() and now == {
            key: x for key, x in was.items() if key != effect
        }:
            return text.encode()
    warn(f"{path}: its layout could not be kept, so it keeps its figures but not its comments")
    others = {key: x for key, x in old.figures().items() if key != effect}
    rest = instruments.encode({"name": old.name, "serial": old.serial, **others}).decode()
    return _edited(rest, result, table, set(table)).encode()


def _merged(before: dict[str, Any], result: Characterisation, path: Path) -> dict[str, Any]:
    """The new figures, with the old ones of other ports and of other keys."""
    new, figures = result._table, FIGURES[result._effect]
    table = {key: x for key, x in before.items() if key != "if_bandwidth"}
    kept = [key for key in figures if key in before and key not in new]
    ports = {port for x in new.values() if isinstance(x, dict) for port in x}
    for key, figure in new.items():
        old = before.get(key)
        if isinstance(figure, dict) and old is not None:
            if not isinstance(old, dict):
                served = before.get("ports", range(1, max(2, *ports) + 1))
                old = dict.fromkeys(served, old)
                if "ports" not in before and old.keys() - figure.keys():
                    others = ", ".join(map(str, sorted(old.keys() - figure.keys())))
                    warn(f"{path}: the figures for all ports now stay for port {others} only")
            kept += [key] * bool(old.keys() - figure.keys())
            figure = dict(sorted((old | figure).items()))
        elif isinstance(old, dict):
            warn(f"{path}: no port was named, so the new figures replace those of every port")
        table[key] = figure
    if "ports" in table:
        table["ports"] = tuple(sorted({*table["ports"], *ports}))
    if kept and before.get("if_bandwidth") != new.get("if_bandwidth"):
        theirs, ours = (
            hertz(x["if_bandwidth"]) if "if_bandwidth" in x else "not stated" for x in (before, new)
        )
        raise FileError(
            f"{path}: the IF bandwidth of the {kept[0]} that stays in this file is {theirs}, and "
            f"that of the new figures is {ours}; one entry has one bandwidth"
        )
    if unchanged := [key for key in kept if key not in new]:
        warn(f"{path}: this series does not give {', '.join(unchanged)}, so the old figures stay")
    return table


def _edited(source: str, result: Characterisation, table: dict[str, Any], changed: set[str]) -> str:
    """The text with the changed keys, and the comments of the same ports, replaced."""
    statements = list(_statements(source))
    header = re.compile(rf"\s*\[\s*{result._effect}\s*\]")
    start = next((k for k, x in enumerate(statements) if header.match(x)), None)
    if start is None:
        body = [_statement(key, x) for key, x in table.items()]
        lines = [source.rstrip(), "", f"[{result._effect}]", *_comments(result), *body]
        return "\n".join(lines).lstrip("\n") + "\n"
    after = range(start + 1, len(statements))
    stop = next((k for k in after if statements[k].lstrip().startswith("[")), len(statements))
    while not tomllib.loads(statements[stop - 1]):  # comments that lead to the next table
        stop -= 1
    ports = {comment.partition(":")[0] for comment in result._comments}
    ours = r"any port|port \d+" if "any port" in ports else "|".join(ports)
    body, stale = [], False
    for x in statements[start + 1 : stop]:
        stale = bool(re.match(f"# ({ours}): ", x)) or (stale and x.startswith(_CONTINUED))
        if not (stale or changed & tomllib.loads(x).keys()):
            body.append(x)
    body += [*_comments(result), *(_statement(k, x) for k, x in table.items() if k in changed)]
    return "\n".join([*statements[: start + 1], *body, *statements[stop:]]).rstrip() + "\n"


def _statements(source: str) -> Iterator[str]:
    """The lines of a TOML text, with those of one value joined."""
    pending: list[str] = []
    for line in source.split("\n"):
        pending.append(line)
        with suppress(tomllib.TOMLDecodeError):
            tomllib.loads(statement := "\n".join(pending))
            pending = []
            yield statement


def _comments(result: Characterisation) -> list[str]:
    """Each starts with its port, so that it goes when that port's figures do."""
    texts = ["# " + "".join(filter(str.isprintable, comment)) for comment in result._comments]
    return [line for x in texts for line in textwrap.wrap(x, 100, subsequent_indent=_CONTINUED)]


def _statement(key: str, value: Any) -> str:
    """A key and its value, with a line for each port and for each band."""
    if isinstance(value, dict):
        return "\n".join(_statement(f"{key}.{port}", x) for port, x in value.items())
    if key == "ports" or not isinstance(value, list | tuple):
        return f"{key} = {instruments._literal(value)}"
    rows = [f"[{_edge(top)}, {instruments._literal(x)}]" for top, x in value]
    if len(rows) == 1:
        return f"{key} = [{rows[0]}]"
    return "\n".join([f"{key} = [", *(f"    {row}," for row in rows), "]"])


def _edge(frequency: float) -> str:
    short = f"{frequency / 1e9:.12g}e9"
    return short if 1e8 <= frequency < 1e15 and float(short) == frequency else repr(frequency)
