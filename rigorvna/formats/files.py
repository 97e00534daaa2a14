"""S-parameters in and out of files."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest
from os import PathLike
from os.path import commonprefix
from pathlib import Path
from statistics import fmean
from typing import TypeAlias

import numpy as np

from rigorvna import __version__
from rigorvna.errors import FileError, RigorError
from rigorvna.formats import atomic, detection, doubts, paths
from rigorvna.formats.detection import Format, format_of as format_of
from rigorvna.formats.makers import citi, exports, mdif
from rigorvna.formats.metas import sdatcv
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import cells, csv, ena, remarks, traces, waves
from rigorvna.formats.text.encoding import read_text
from rigorvna.formats.text.table import Table, default_labels
from rigorvna.formats.text.wanted import only_band, wanted_band
from rigorvna.formats.touchstone import touchstone
from rigorvna.formats.touchstone.header import stated_options
from rigorvna.instrument.measurement import check_same_ports, mean_in_band
from rigorvna.network.cutting import cut_to_band
from rigorvna.network.doubts import add_doubts, doubts_of, with_doubts
from rigorvna.network.impedance import as_pseudo_waves
from rigorvna.network.origin import origin_of, with_origin
from rigorvna.network.sparameters import (
    SParameters,
    SParametersLike,
    as_sparameters,
    copy_sparameters_with,
    reference_impedances,
    sparameters_with_name,
)
from rigorvna.network.sweep import Band, check_same_sweep, checked_band
from rigorvna.notices import warn, watching
from rigorvna.notices.record import without_folders
from rigorvna.uncertain import Array, Numbers, digest, is_exact, quantity
from rigorvna.uncertain.inputs import make_semi_definite, mark_assumed_independent
from rigorvna.uncertain.internal import covariance_of

Sources: TypeAlias = FilePath | Sequence[FilePath]
_WRITTEN = ".sNp, .ts, .sdatcv, .sdatb, .h5, .csv and .meas"


def read(
    source: Sources,
    *,
    result: str | None = None,
    option_line: str | None = None,
    incident: Sources | None = None,
    band: Sequence[float] | None = None,
) -> SParameters:
    """Read S-parameters, or the ratios of raw waves, from a file in any known format.

    The extension names the format. For `.csv` and any unknown extension, the content decides.

    Parameters
    ----------
    source : str, path, or a list of them
        The file. A pattern such as `"open_*.s2p"`, or a list, names repeated sweeps of one
        connection.
    result : str, optional
        Which sweep to take from a file that holds several: a name such as `"CH2_DATA"`, values
        such as `"Bias=2"`, or a place such as `"#2"`. By default, the file must hold only one.
    option_line : str, optional
        The option line for a Touchstone file that has none, such as `"# GHz S RI R 50"`.
    incident : str, path, or a list of them, optional
        The files of the a waves, if `source` holds the b waves. The result is then S = B A⁻¹.
    band : (float, float), optional
        The frequencies in Hz to which each file is cut, as by `SParameters.select`, before any are
        averaged. By default all points are read.

    Returns
    -------
    SParameters
        The data, with any uncertainty that the file states. For repeated sweeps it is their mean,
        with its Type A uncertainty.

    Raises
    ------
    FileError
        If a file cannot be read with confidence.

    Examples
    --------
    >>> import rigorvna as rv
    >>> from tempfile import TemporaryDirectory
    >>> with TemporaryDirectory() as folder:
    ...     rv.SParameters([1e9, 2e9], [0.1, 0.2j]).write(f"{folder}/load.s1p")
    ...     load = rv.read(f"{folder}/load.s1p")
    >>> load["S11"].value.tolist()
    [(0.1+0j), 0.2j]
    """
    found, a = _find_files(source), [] if incident is None else _find_files(incident)
    ends = None if band is None else checked_band(band)
    if len(found) == 1 and len(a) <= 1:
        return read_file(
            found[0],
            result=result,
            option_line=option_line,
            incident=next(iter(a), None),
            band=ends,
        )
    return read_sweeps(found, result=result, option_line=option_line, incident=a, band=ends)


def _find_files(source: Sources) -> list[Path]:
    """Find the files that a name, a pattern or a list of them means."""
    names = [source] if isinstance(source, str | PathLike) else source
    if not (
        isinstance(names, Sequence) and names and all(isinstance(n, str | PathLike) for n in names)
    ):
        raise RigorError("expected a file, a pattern or a list of them")
    return list(dict.fromkeys(path for name in names for path in paths.find(name)))


def read_sweeps(
    found: Sequence[Path],
    *,
    named_by_path: bool = False,
    result: str | None = None,
    option_line: str | None = None,
    incident: Sequence[Path] = (),
    band: Band | None = None,
    used_in: Band | None = None,
) -> SParameters:
    """Read repeated sweeps of one connection, and return their mean.

    With `named_by_path`, any later complaint about the recording says which file it is.
    The sweeps are compared only in the band that they are `used_in`.
    """
    with watching() as raised:
        if incident:
            paths.check_paired(found, incident)
    sweeps = [
        read_file(
            path, name=str(path), result=result, option_line=option_line, incident=a, band=band
        )
        for path, a in zip_longest(found, incident)
    ]
    sweeps[0] = add_doubts(sweeps[0], raised)
    if len(sweeps) == 1:
        return sweeps[0] if named_by_path else sparameters_with_name(sweeps[0], found[0].stem)
    mean = as_sparameters(mean_in_band(sweeps, used_in, _pattern([path.stem for path in found])))
    if carried := doubts_of(mean):
        mean = with_doubts(mean, (without_folders(x, [*found, *incident]) for x in carried))
    origins = [origin_of(sweep) for sweep in sweeps]
    times = [origin.recorded for origin in origins if origin.recorded is not None]
    origin = origin_of(mean)._replace(
        corrected=next((origin.corrected for origin in origins if origin.corrected), ""),
        recorded=fmean(times) if len(times) == len(sweeps) else None,
    )
    name = _pattern([str(p) if named_by_path else p.stem for p in found])
    return with_origin(sparameters_with_name(mean, name), origin)


def _pattern(names: list[str]) -> str:
    """Name several files by their common start, followed by a star if they differ."""
    return commonprefix(names) + ("*" if len(set(names)) > 1 else "")


@np.errstate(all="ignore")  # what overflows is refused as not finite, with its place
def read_file(
    path: Path,
    *,
    result: str | None = None,
    option_line: str | None = None,
    incident: Path | None = None,
    name: str | None = None,
    group: str | None = None,
    owner: str = "",
    z0: float = 50.0,
    band: Band | None = None,
) -> SParameters:
    """Read one file in any format, and attach the doubts of reading it to the result.

    A covariance that the file holds is in the budget's `group`, and belongs to the `owner`.

    `z0` is for a file that states no impedance.
    """
    with watching() as raised, only_band(band):
        data = _read_file(path, result, option_line, incident, name, group, owner, z0)
    data = cut_to_band(data, band)
    return add_doubts(data, (without_folders(x, [path, incident or path]) for x in raised))


def _read_file(
    path: Path,
    result: str | None,
    option_line: str | None,
    incident: Path | None,
    name: str | None,
    group: str | None,
    owner: str,
    z0: float,
) -> SParameters:
    if not isinstance(result, str | None):
        raise RigorError(f"{path}: result is a text, such as 'Bias=2', and not {result!r}")
    if incident is not None:
        b, a = (
            read_file(x, result=result, option_line=option_line, name=str(x), band=wanted_band())
            for x in (path, incident)
        )
        return sparameters_with_name(add_doubts(_ratios(a, b), doubts_of(a, b)), name or path.stem)
    kind, text = _detect_format(path, option_line)
    if result is not None and kind not in ("archive", "scolb", "citi", "mdif", "export"):
        raise FileError(f"{path}: it holds one sweep, and no results that have names")
    if option_line is not None and kind != "touchstone":
        warn(
            "not_used",
            f"{path} is not a Touchstone file, so the option line that you state is not used",
        )
    if kind in ("archive", "sdatb", "scolb", "waves", "dcc"):
        data = _read_rich_format(path, kind, text, result)
        own = data.name if kind == "archive" else name or (data.name if result else path.stem)
        return _mark_as_corrected(sparameters_with_name(data, own))
    group = group or f"files / {path.name}"
    s: Numbers
    if kind == "meas":
        from rigorvna.formats.nist import meas

        table, s = meas.read(path, group)
    else:
        table = _read_table(path, kind, text, result, option_line)
        s = table.s
    if table.z0_assumed and z0 != 50:
        warn(
            "reference_impedance",
            f"{path} states no reference impedance, and is taken to be for {z0:g} ohm",
        )
        table = replace(table, z0=table.z0 / 50 * z0)
    if table.covariance is not None and table.covariance.any():
        identity = digest(owner, table.s, table.covariance)
        label = f"{group} / covariance"
        s = mark_assumed_independent(
            quantity(s, covariance=table.covariance, label=label, group=group, id=identity)
        )
    s = as_pseudo_waves(s, table.z0, table.waves)
    data = SParameters(table.frequency, s, z0=table.z0, name=str(path), labels=table.ports)
    data = add_doubts(data, table.doubts)
    origin = table.origin._replace(from_file=True)
    return _mark_as_corrected(with_origin(sparameters_with_name(data, name or path.stem), origin))


def _detect_format(path: Path, option_line: str | None) -> tuple[Format, str]:
    """Return the format, and the file's text if that had to be read."""
    if kind := format_of(path):
        return kind, read_text(path) if kind == "export" else ""
    text = read_text(path)
    if kind := detection.format_by_content(text) or ("touchstone" if option_line else None):
        return kind, text
    ena.refuse_scalar_trace(text, path)
    raise FileError(
        f"{path}: unknown kind of file: no header row above the data names the frequency and an "
        "S-parameter, as in Freq, S[1,1]re, S[1,1]im. For bare numbers, state option_line or "
        f"--option-line. Known extensions: {detection.KNOWN}"
    )


def _read_rich_format(path: Path, kind: Format, text: str, result: str | None) -> SParameters:
    """Read one of the formats that hold more than a `Table` can."""
    if kind == "archive":
        from rigorvna.formats.archive.archive import only_result, read_archive

        return only_result(read_archive(path), result, path)
    if kind == "dcc":
        from rigorvna.formats import dcc

        return dcc.read(path)
    if kind == "waves":
        states = waves.parse_states(cells.csv_text(text), path)
        first, *others = (replace(state, name=str(path)) for state in states)
        return first.ratios(*others)
    from rigorvna.formats.metas import scolb, sdatb

    return sdatb.read(path) if kind == "sdatb" else scolb.read(path, result)


def _read_table(
    path: Path, kind: Format, text: str, result: str | None, option_line: str | None
) -> Table:
    """Read one of the text formats as a `Table`."""
    match kind:
        case "touchstone":
            return touchstone.read(
                path, None if option_line is None else stated_options(option_line, path)
            )
        case "citi":
            return citi.read(path, result)
        case "mdif":
            return mdif.read(path, result)
        case "export":
            return exports.read(path, text, result)
        case "csv":
            return csv.read(path, text)
        case _:
            return sdatcv.read(path)


def _ratios(a: SParameters, b: SParameters) -> SParameters:
    """Compute S = B A⁻¹ from two files that hold waves in the place of S-parameters."""
    check_same_sweep(a.frequency, a.name, b.frequency, b.name)
    check_same_ports(a, a.name, b, b.name)
    if a.labels != b.labels or not (is_exact(a.s) and is_exact(b.s)):
        raise FileError(f"{a.name} and {b.name} must hold raw waves of the same ports")
    if np.array_equal(a.s.value, b.s.value):
        raise FileError(f"{a.name} and {b.name} hold the very same numbers")
    sizes = abs(a.s.value).mean(axis=0)
    if (sizes.argmax(axis=0) != np.arange(a.ports)).any():
        warn(
            "port_order",
            f"{a.name}: a port that does not drive has the larger wave; are these the a waves?",
        )
    s, origin = traces.ratios(a.s.value, b.s.value, a.frequency, a.name)
    return with_origin(
        copy_sparameters_with(b, s=s), origin_of(b)._replace(switch_free=origin.switch_free)
    )


def support_files(path: Path) -> list[Path]:
    """List the other files on which the content of this one depends."""
    if detection.format_by_extension(path) != "meas":
        return []
    from rigorvna.formats.nist import meas

    return meas.support_files(path)


def _mark_as_corrected(data: SParameters) -> SParameters:
    """Mark data as corrected if they have an uncertainty, since only a result has one."""
    origin = origin_of(data)
    if origin.corrected or origin.sweeps or is_exact(data.s):
        return data
    return with_origin(data, origin._replace(corrected=remarks.HAS_UNCERTAINTY))


def encode(data: SParameters, path: Path, covariance: Array | None = None) -> bytes:
    """Return all the bytes of the file that `path` names by its extension."""
    made = encode_in_pieces(data, path, covariance)
    return made if isinstance(made, bytes) else b"".join(made)


def encode_in_pieces(
    data: SParameters, path: Path, covariance: Array | None = None
) -> atomic.Content:
    """Encode a text file or an `.sdatb`, perhaps in pieces.

    `covariance` saves working it out again.
    """
    kind = detection.format_by_extension(path)
    if kind == "sdatb":
        from rigorvna.formats.metas import sdatb

        try:
            return sdatb.encode_in_pieces(data)
        except FileError as error:
            raise FileError(f"{path}: {error}") from None
    if kind not in ("touchstone", "sdatcv", "csv") or re.match(r"(?i)\.[zyhg]\d", path.suffix):
        cause = "this format can be read, but not written" if kind else "unknown kind of file"
        raise FileError(f"{path}: {cause}; write one of {_WRITTEN}")
    if kind != "touchstone" and covariance is None:
        covariance = covariance_of(data.s)
    labels = () if data.labels == default_labels(data.ports) else data.labels
    values = (data.frequency, np.ascontiguousarray(data.s.value), data.z0.astype(complex))
    version2 = path.suffix.casefold() == ".ts"
    if kind == "touchstone" and not version2 and int(path.suffix[2:-1]) != data.ports:
        raise FileError(f"{path}: the data is a {data.ports}-port, so use .s{data.ports}p")
    try:
        if kind == "touchstone":
            comments = [f"RigorVNA {__version__}: values only, without their uncertainty"]
            if origin_of(_mark_as_corrected(data)).corrected:
                comments.append(remarks.RESULT)
            comments += doubts.texts_of(data.doubts)
            table = Table(*values, ports=labels, origin=origin_of(data))
            return touchstone.encode(table, comments, version2=version2)
        encoder = sdatcv.encode_in_pieces if kind == "sdatcv" else csv.encode
        try:
            return encoder(Table(*values, covariance, labels, doubts=data.doubts))
        except FileError:
            if covariance is None or not np.isfinite(covariance).all():
                raise
            return encoder(
                Table(*values, make_semi_definite(covariance), labels, doubts=data.doubts)
            )
    except FileError as error:
        raise FileError(f"{path}: {error}") from None


def write(data: SParametersLike, path: FilePath) -> None:
    """Write S-parameters. The file is complete, or else it is left as it was."""
    data, path = as_sparameters(data), Path(path)
    if not is_exact(reference_impedances(data)):
        warn(
            "not_kept",
            f"{path}: no format keeps the uncertainty of z0; renormalise to an exact one first",
        )
    if (kind := detection.format_by_extension(path)) in ("csv", "meas") and data.doubts:
        codes = ", ".join(dict.fromkeys(doubt.code for doubt in data.doubts))
        warn("not_kept", f"{path}: this format does not keep the result's doubts ({codes})")
    if kind == "archive":
        from rigorvna.formats.archive.archive import write_archive

        write_archive(path, {data.name or path.stem: data})
    elif kind == "meas":
        from rigorvna.formats.nist import writing

        writing.write(data, path)
    else:
        atomic.write_bytes(path, encode_in_pieces(data, path))
