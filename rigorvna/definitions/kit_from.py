"""Writing a kit whose standards are the results in an archive."""

import datetime as dt
import os
import re
from os import PathLike
from pathlib import Path
from typing import Literal

from rigorvna.definitions.pinned import checksum_of
from rigorvna.errors import FileError, RigorError
from rigorvna.formats import atomic, paths
from rigorvna.formats.archive import provenance
from rigorvna.formats.archive.archive import Archive, read_archive
from rigorvna.network.impedance import usual_resistance
from rigorvna.network.ports import has_modes
from rigorvna.network.sparameters import SParameters
from rigorvna.notices import warn
from rigorvna.standards.dates import Date, checked_date

THRUS = {"flush": "thru", "unknown": "unknown_thru"}  # with their types in a kit file
HEADING = """\
# A kit of earlier results, written by rigorvna kit-from. Keep the archive with it.
# A standard may state its ageing in one year, such as: ageing = 0.0005"""
_ESCAPED = re.compile(r'["\\\x00-\x1f\x7f]')


def kit_from(
    archive: str | PathLike[str],
    out: str | PathLike[str],
    *,
    name: str | None = None,
    serial: str = "",
    valid_until: Date | None = None,
    thru: Literal["flush", "unknown"] | None = None,
) -> Path:
    """Write a kit file of an archive's one-ports and two-ports, each under its own name.

    The kit pins the archive's checksum, and takes `certificate` and `calibrated` from it.

    Parameters
    ----------
    archive : str or path
        The archive, such as a job's `results.h5`. The kit refers to it by a relative path.
    out : str or path
        The kit file to write. Its name ends in `.toml`. An existing file is never replaced.
    name : str, optional
        The kit's name. The default is the title of the archive's job, or else names the archive.
    serial : str, optional
        The kit's serial number. By default it has none.
    valid_until : datetime.date or str, optional
        The last day on which the kit may be used. By default none is stated.
    thru : {"flush", "unknown"}, optional
        Adds a standard "thru": the two ports joined, for SOLT, or any reciprocal two-port, for
        SOLR. By default the kit has only the archive's results.

    Returns
    -------
    pathlib.Path
        The kit file.

    Examples
    --------
    >>> import rigorvna as rv
    >>> from tempfile import TemporaryDirectory
    >>> load = rv.SParameters([1e9], rv.quantity([0.01j], 0.001))
    >>> with TemporaryDirectory() as folder:
    ...     rv.write_archive(f"{folder}/results.h5", {"load": load})
    ...     rv.load_kit(rv.kit_from(f"{folder}/results.h5", f"{folder}/kit.toml", name="Mine"))
    Kit 'Mine': load
    """
    source, target = paths.find_one(archive), Path(out)
    paths.require_suffix(target, ".toml")
    if thru not in (None, *THRUS):
        raise RigorError(f"thru is 'flush' or 'unknown', not {thru!r}")
    if os.path.lexists(target):
        raise FileError(f"{target}: this file exists already, and is left as it is")
    checksum, stored = checksum_of(source), read_archive(source)
    impedances, dates = _survey_results(stored, source)
    if thru and "thru" in map(str.casefold, impedances):
        raise FileError(f"{source}: it has a result 'thru', so no other thru can be added")
    facts, z0 = stored.provenance, list(impedances.values())
    # A stored calibration may be far older than the results that a later job made with it.
    of_tiers = None if provenance.of_calibration(facts) is not facts else min(dates, default=None)
    calibrated = provenance.recorded_date(facts) or of_tiers
    until = None if valid_until is None else checked_date(valid_until, "valid_until")
    if calibrated and until and until < calibrated:
        raise RigorError(f"valid_until: {until} is before the kit's calibration, {calibrated}")
    texts = {
        "name": name or provenance.recorded_title(facts) or f"Kit from {source.name}",
        "serial": serial,
        "certificate": ", ".join(provenance.certificate_numbers(facts, list(impedances))),
    }
    lines = [HEADING, *(f"{key} = {_quote(str(x))}" for key, x in texts.items() if x)]
    lines += [
        f"{k} = {x}" for k, x in {"calibrated": calibrated, "valid_until": until}.items() if x
    ]
    lines.append(f"z0 = {max(z0, key=z0.count)!r}")
    file = _quote(_relative_path(source, target.parent))
    for result in impedances:
        key = result if re.fullmatch("[A-Za-z0-9_-]+", result) else _quote(result)
        lines += ["", f"[standards.{key}]", 'type = "data"', f"file = {file}"]
        lines += [f"result = {_quote(result)}", f'sha256 = "{checksum}"']
    if thru:
        lines += ["", "[standards.thru]", f'type = "{THRUS[thru]}"']
    _write_text(target, "\n".join(lines) + "\n")
    return target


def _survey_results(archive: Archive, path: Path) -> tuple[dict[str, float], list[dt.date]]:
    """Return the impedance of each result that can be a standard, and the dates of their tiers."""
    impedances, dates, others = dict[str, float](), list[dt.date](), []
    for name, result in archive.items():
        if isinstance(result, SParameters) and result.ports <= 2 and not has_modes(result.labels):
            impedances[name] = float(usual_resistance(result.z0[..., 0]))
            dates += [tier.date for tier in result.tiers[-1:] if tier.date]
        else:
            others.append(f"'{name}'")
    if not impedances:
        raise FileError(f"{path}: it holds no one-port or two-port, so it gives no kit")
    if others:
        text = "only a single-ended one-port or two-port can be a standard"
        warn("not_used", f"{path}: the kit leaves out {', '.join(others)}: {text}")
    return impedances, dates


def _relative_path(file: Path, folder: Path) -> str:
    """Return the way from a folder to a file, which holds when they are moved together."""
    file = file.parent.resolve() / file.name
    try:
        return Path(os.path.relpath(file, folder.resolve())).as_posix()
    except ValueError:  # on another drive
        return file.as_posix()


def _quote(text: str) -> str:
    """Write a text as a TOML string, in which no backslash can pass for that of a Windows path."""
    return '"' + _ESCAPED.sub(lambda match: f"\\u{ord(match[0]):04x}", text) + '"'


def _write_text(target: Path, text: str) -> None:
    """Write the kit file, and make its folder if need be."""
    try:
        data = text.encode()
        target.parent.mkdir(parents=True, exist_ok=True)
    except UnicodeEncodeError as error:
        line = text[: error.start].rpartition("\n")[2]
        raise FileError(f"{target}: a name is not valid Unicode, after {line!r}") from None
    except OSError as error:
        raise FileError(f"{target}: cannot be written: {error.strerror}") from None
    atomic.write_bytes(target, data)
