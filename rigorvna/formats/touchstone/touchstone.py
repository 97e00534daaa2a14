"""Reading Touchstone files, versions 1 and 2."""

import re
from dataclasses import replace

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats import doubts
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text import analysers, cells, ena, parameters, remarks, rows
from rigorvna.formats.text.encoding import excerpt, place, read_text
from rigorvna.formats.text.rows import Numbers
from rigorvna.formats.text.table import (
    Table,
    assume_wave_definition,
    normalise_labels,
    validate_and_sort,
)
from rigorvna.formats.touchstone import header as touchstone_header, impedances, modes
from rigorvna.formats.touchstone.comments import apply_comments
from rigorvna.formats.touchstone.header import Header, Options
from rigorvna.formats.touchstone.writing import encode as encode
from rigorvna.network.ports import MODE_FACTORS
from rigorvna.network.waves import renormalise_matrices
from rigorvna.notices import warn

_NOISE_COLUMNS = 5
_TWO_TRACES = 5  # columns
_MINUS_INFINITY = re.compile(r"(?<![\w.])-inf(?:inity)?\b", re.IGNORECASE)
_SILENCE = -123456789  # decibels that stand in for it


def read(path: FilePath, stated: Options | None = None, *, z0_assumed: bool = False) -> Table:
    """Read a Touchstone file as S-parameters. Noise parameters are passed over.

    `stated` is the option line of a file that has none; with `z0_assumed`, its R is only a guess.
    """
    whole = read_text(path)
    original = doubts.without_doubts(whole)
    text = cells.without_comments(original, "!")
    ena.refuse_scalar_trace(text, path)
    header, comments = touchstone_header.parse(text, path, stated), remarks.comments(original)
    frequency, matrices, lines = _rows(text, header, comments, path)
    table = remarks.with_remarks(Table(frequency, matrices, header.z0), original)
    z0 = impedances.read_port_impedances(original, header.ports, lines, path)
    if z0_assumed and z0 is None and not header.has_option_line:
        table = replace(table, z0_assumed=True)
    table = _with_modes(table, header, comments, path, impedances_known=z0 is not None)
    table = _to_s_parameters(table, header, z0, comments, path, lines)
    table = apply_comments(table, header, comments, path, z0_known=z0 is not None)
    table = validate_and_sort(table, path, lines)
    if header.points not in (None, len(frequency), len(table.frequency)):
        raise FileError(
            f"{place(path, lines[-1])}: the data end after {len(frequency)} frequencies, "
            f"but [Number of Frequencies] is {header.points}"
        )
    if header.version2 and not re.search(r"(?i)\[[\W_]*+end[\W_]*\]", text[text.rfind("[") :]):
        cause = f"{place(path, lines[-1])}: a version 2 file ends with [End], and this one does not"
        if header.points is None:
            raise FileError(f"{cause}: it seems cut off; if it is complete, add that line")
        warn(
            "file_cut_off",
            f"{cause}: it has all its rows, but may be cut off inside the last number",
        )
    return replace(table, doubts=doubts.doubts_in(whole, path))


def _rows(
    text: str, header: Header, comments: list[str], path: FilePath
) -> tuple[NDArray[np.float64], NDArray[np.complex128], NDArray[np.int64]]:
    """Parse the frequencies and the matrices in the file's order, with the line of each."""
    block, form = _network_data(text, header, path), header.options.form
    if silent := form == "db" and ("f" in block or "F" in block):  # a magnitude of zero
        block = _MINUS_INFINITY.sub(str(_SILENCE), block)
    numbers = rows.parse(block, path, header.data.number)
    if header.ports == 2 and not header.version2:
        numbers = _without_noise(numbers, path)
    if (
        header.ports == 1
        and numbers.counts[:1].tolist() == [_TWO_TRACES]
        and analysers.may_have_second_trace(comments)
    ):
        data, lines = numbers.rows(_TWO_TRACES, path)[:, :3], numbers.lines
    else:
        data, lines = _join_wrapped_rows(numbers, header, path)
    if silent and (bad := (data[:, ::2] == _SILENCE).any(axis=1)).any():
        raise FileError(f"{place(path, lines[bad.argmax()])}: '-inf' is not a finite number")
    values = parameters.from_pairs(data[:, 1:], form, path, lines)
    return parameters.in_hertz(data[:, 0], header.options.unit), _matrices(values, header), lines


def _with_modes(
    table: Table, header: Header, comments: list[str], path: FilePath, *, impedances_known: bool
) -> Table:
    """Give the table the labels and the impedances of the modes that the file states."""
    found, z0 = header.modes or modes.read_port_assignments(comments, header.ports, path), table.z0
    labels = modes.own_labels(comments, header.ports) or modes.labels(found)
    if found and not header.modes and not impedances_known:
        z0 = z0 * np.array([MODE_FACTORS[mode.kind] for mode in found])
        warn(
            "reference_impedance",
            f"{path}: its comments say that the ports are {', '.join(map(str, found))}, so they "
            f"are labelled {', '.join(labels)}; their reference impedances are taken as "
            f"{', '.join(f'{z:g}' for z in z0.real)} ohm, which the file does not state",
        )
    origin = table.origin._replace(terminals=tuple(mode.terminals for mode in found))
    return replace(table, z0=z0, ports=normalise_labels(labels, path), origin=origin)


def _network_data(text: str, header: Header, path: FilePath) -> str:
    """Return the text of the data rows, with repeated option lines blanked."""
    block = text[header.data.start :]
    if "#" not in block and "[" not in block:
        return block
    pieces: list[str] = []
    start, number, previous, ended = 0, header.data.number, 0, False
    for match in re.finditer(r"[#\[][^\n]*", block):
        begin = block.rfind("\n", 0, match.start()) + 1
        number, previous = number + block.count("\n", previous, begin), begin
        line = next(cells.lines(block, begin, number))
        name = touchstone_header.keyword(line)[0]
        if name in ("noise data", "end"):
            if not ended:
                pieces.append(block[start:begin])
            ended = True
            if name == "end" and (extra := next(cells.lines(block, line.end, number + 1), None)):
                raise FileError(f"{place(path, extra.number)}: the file goes on after [End]")
        elif name:
            raise FileError(f"{place(path, number)}: {excerpt(line.text)} stands among the data")
        elif line.text.startswith("#") and not ended:
            if touchstone_header.parse_options(line, path) != header.options:
                raise FileError(f"{place(path, number)}: the option line changes among the data")
            pieces.append(block[start:begin])
            start = match.end()
    return "".join(pieces if ended else [*pieces, block[start:]])


def _without_noise(numbers: Numbers, path: FilePath) -> Numbers:
    """Drop a version 1 noise block: closing lines of five numbers, where the frequency restarts."""
    others = np.flatnonzero(numbers.counts != _NOISE_COLUMNS)
    if not others.size or others[-1] == numbers.counts.size - 1:
        return numbers
    totals = np.cumsum(numbers.counts)
    # A wrapped row may end in a line of five numbers too.
    count = int(others[-1]) + 1
    count += int(totals[count - 1] % 9 != 0)
    if count == totals.size or totals[count - 1] % 9:
        return numbers
    network, noise = np.split(numbers.values, [totals[count - 1]])
    frequency = network[::9]
    if noise[0] > frequency.max():
        return numbers
    if noise.size == _NOISE_COLUMNS:
        # One such line could as well be a truncated row, if rows come in any order.
        if (frequency[1:] < frequency[:-1]).any():
            return numbers
        warn(
            "file_cut_off",
            f"{place(path, numbers.lines[-1])}: this line of five numbers is taken as noise "
            "parameters and passed over; if it is a truncated row, that frequency is missing",
        )
    return Numbers(network, numbers.counts[:count], numbers.lines[:count])


def _join_wrapped_rows(
    numbers: Numbers, header: Header, path: FilePath
) -> tuple[NDArray[np.float64], NDArray[np.int64]]:
    """Return one row for each frequency, and the line on which it starts."""
    ports, counts = header.ports, numbers.counts
    width = 1 + (2 * ports**2 if header.matrix == "full" else ports * (ports + 1))
    if (counts == width).all():
        return numbers.values.reshape(-1, width), numbers.lines
    ends = np.cumsum(counts)
    offset = (ends - counts) % width
    starts = np.flatnonzero(offset == 0)
    broken = offset + counts > width
    broken[-1] |= ends[-1] % width != 0
    by_count = broken.any()
    if not by_count and header.points is None:
        broken = _find_false_continuations(numbers, offset, width)
    if broken.any():
        last = int(broken.argmax())
        first = starts[starts <= last][-1]
        if last > first and (offset[last] + counts[last] > width or not by_count):
            last -= 1  # that line starts the next row
        cause = "the row is truncated or damaged"
        if first == 0 or (counts == counts[0]).all():
            cause += ", or the data contradict the number of ports"
        raise FileError(
            f"{place(path, numbers.lines[first])}: {offset[last] + counts[last]} numbers, "
            f"where a row of a {ports}-port has {width}; {cause}"
        )
    return numbers.values.reshape(-1, width), numbers.lines[starts]


def _find_false_continuations(
    numbers: Numbers, offset: NDArray[np.int64], width: int
) -> NDArray[np.bool_]:
    """Mark the lines that complete a row by count, yet look like rows of their own."""
    continues = offset > 0
    if numbers.counts[0] > 1 and (numbers.counts == numbers.counts[0]).all():
        # Rows of fewer ports: three of a one-port add up to one of a two-port.
        return continues
    frequency = numbers.values[::width]
    if continues.size % frequency.size == 0:
        layout = numbers.counts.reshape(frequency.size, -1)
        if (layout == layout[0]).all():
            return np.zeros_like(continues)
    # Rows wrap unevenly, so two damaged rows may have added up to one.
    row = np.cumsum(~continues) - 1
    leading = numbers.values[row * width + offset]
    if (frequency[1:] < frequency[:-1]).any():
        return continues
    following = np.append(frequency[1:], np.inf)
    return np.asarray(continues & (frequency[row] < leading) & (leading < following[row]))


def _matrices(values: NDArray[np.complex128], header: Header) -> NDArray[np.complex128]:
    """Arrange each row's values as a full matrix, by receiver port and source port."""
    ports = header.ports
    if header.matrix == "full":
        full = values.reshape(-1, ports, ports)
        return full.mT if header.by_source else full
    row, column = np.tril_indices(ports) if header.matrix == "lower" else np.triu_indices(ports)
    matrices = np.empty((len(values), ports, ports), dtype=np.complex128)
    matrices[:, row, column] = matrices[:, column, row] = values
    return matrices


def _to_s_parameters(
    table: Table,
    header: Header,
    z0: NDArray[np.complex128] | None,
    comments: list[str],
    path: FilePath,
    lines: NDArray[np.int64],
) -> Table:
    """Turn the printed matrices into S-parameters, and set their impedances and waves.

    `z0` is what the comments after the rows state.
    """
    kind, waves = (
        header.options.kind,
        None if z0 is None else impedances.wave_definition(comments, path),
    )
    if z0 is None and header.resistance == "elsewhere":
        raise FileError(
            f"{path}: R in the option line is not followed by a reference resistance, and no "
            "'Port Impedance' comments give one"
        )
    differs = z0 is not None and (z0 != table.z0).any()
    expected = any(re.match("(?i)data is not renormali[sz]ed", line) for line in comments)
    if differs and header.resistance == "stated" and not expected:
        warn(
            "read_as",
            f"{path}: the 'Port Impedance' comments differ from the header, and are used instead",
        )
    if kind != "s":
        # Only scikit-rf, which names its waves, is known to normalise to the comments.
        if differs and not (header.version2 or waves):
            raise FileError(
                f"{path}: it is unclear if these {kind.upper()}-parameters are normalised to the "
                "header's resistance or to the 'Port Impedance' comments; export S-parameters"
            )
        table = replace(table, s=_from_immittances(table, header, path, lines))
        if header.version2 and z0 is not None:
            with np.errstate(all="ignore"):  # an overflow is refused later, with its line
                s = (
                    renormalise_matrices(table.s, table.z0[:, None], z0[..., None])
                    if differs
                    else table.s
                )
            return replace(table, s=np.asarray(s), z0=z0)
    if z0 is None:
        return replace(table, waves=assume_wave_definition(table.z0, path))
    return replace(table, z0=z0, waves=waves or assume_wave_definition(z0, path, "traveling"))


def _from_immittances(
    table: Table, header: Header, path: FilePath, lines: NDArray[np.int64]
) -> NDArray[np.complex128]:
    """Convert Z, Y, H or G matrices to S-parameters."""
    kind, z0 = header.options.kind, table.z0
    data = f"{kind.upper()}-parameters"
    if kind in "hg" and header.ports != 2:
        raise FileError(f"{path}: {data} exist only for two-ports")
    if z0.imag.any():
        raise FileError(f"{path}: {data} with a complex reference impedance are not supported")
    if not header.version2 and (z0 != z0[0]).any():
        raise FileError(
            f"{path}: programs differ on how version 1 normalises {data} to unequal reference "
            "resistances; export S-parameters, or version 2"
        )
    # Version 1 data are normalised already.
    s = parameters.to_scattering(table.s, kind, z0.real if header.version2 else np.ones(z0.size))
    if (bad := ~np.isfinite(s).all(axis=(1, 2))).any():
        raise FileError(f"{place(path, lines[bad.argmax()])}: these {data} have no S-parameters")
    return s
