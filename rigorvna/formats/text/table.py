"""What every text format holds, and the checks that its rows pass on the way in and out."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from rigorvna.errors import FileError
from rigorvna.formats import limits
from rigorvna.formats.paths import FilePath
from rigorvna.formats.text.encoding import place
from rigorvna.formats.text.wanted import wanted_rows
from rigorvna.network.impedance import WaveDefinition
from rigorvna.network.origin import Origin
from rigorvna.network.ports import port_of
from rigorvna.network.sweep import hertz
from rigorvna.notices import Notice, warn
from rigorvna.uncertain.inputs import INDEFINITE, ROUNDING

# These five thresholds are our assumptions.
HIGHEST_FREQUENCY = 1e13  # Hz; no analyser reaches 10 THz
# Frequencies this close, relatively, are one frequency that was rounded in two ways.
_SAME_FREQUENCY = 1e-15
# Variances this far below the largest of their matrix are noise of the arithmetic.
_NEGLIGIBLE = 1e-12
# Two readings that differ by a larger share than this are not of the same thing.
_REPEATABLE = 0.05
_SIZE_FLOOR = 0.2  # added to their size, so that small readings may differ by 0.01
VARYING = "the reference impedance varies with frequency; renormalise it, or write an .h5 archive"


@dataclass(frozen=True, eq=False)
class Table:
    """S-parameters of N ports at P frequencies, as plain arrays.

    Attributes
    ----------
    frequency
        (P,), in Hz, ascending.
    s
        (P, N, N), by receiver port and source port.
    z0
        (N,), the reference impedance of each port in ohms; (P, N) if it varies.
    covariance
        (P, 2N², 2N²) in the order S11re, S11im, S12re, S12im, S21re, ..., or None.
    ports
        Labels such as "1", "2" or "1d". Empty means 1 to N.
    z0_assumed
        Whether the file states no impedance.
    origin
        What the header says of the recording.
    waves
        Their definition, which matters if an impedance is complex.
    doubts
        Those of the result that was written into the file.
    """

    frequency: NDArray[np.float64]
    s: NDArray[np.complex128]
    z0: NDArray[np.complex128]
    covariance: NDArray[np.float64] | None = None
    ports: tuple[str, ...] = ()
    z0_assumed: bool = False
    origin: Origin = field(default_factory=Origin)
    waves: WaveDefinition = "pseudo"
    doubts: Sequence[Notice] = ()


def default_labels(count: int) -> tuple[str, ...]:
    """Return the port labels "1" to `count`."""
    return tuple(str(port + 1) for port in range(count))


def normalise_labels(labels: Sequence[str], where: object) -> tuple[str, ...]:
    """Check port labels, and spell them as a `Table` holds them: empty for 1 to N."""
    labels = tuple(str(port_of(label) or label.lower()) for label in labels)
    valid = all(re.fullmatch("[0-9]{1,9}[a-z]{0,8}", label) for label in labels)
    if not valid or len(set(labels)) < len(labels):
        raise FileError(
            f"{where}: ports must be distinct numbers, each with an optional mode such as 1d; "
            f"found {' '.join(labels)[:60]!r}"
        )
    return () if labels == default_labels(len(labels)) else labels


def check_impedances(z0: NDArray[np.complex128], where: object) -> None:
    """Refuse reference impedances that no S-parameter can refer to."""
    if not (np.isfinite(z0).all() and (z0.real > 0).all()):
        raise FileError(f"{where}: a reference impedance must be finite, with a positive real part")


def assume_wave_definition(
    z0: NDArray[np.complex128], path: FilePath, usual: WaveDefinition = "power"
) -> WaveDefinition:
    """Return the usual wave definition for a file that names none, and warn if it matters."""
    if z0.imag.any():
        warn(
            "reference_impedance",
            f"{path}: the reference impedance is complex, and the file does not define its waves; "
            f"they are taken as {usual} waves. If they are not, export for a real impedance",
        )
    return usual


def validate_and_sort(table: Table, path: FilePath, lines: NDArray[np.int64]) -> Table:
    """Validate a table as it was read, sort it and drop repeated rows. `lines` locates each row."""
    if not (wanted := wanted_rows(table.frequency, path)).all():
        table, lines = _select_rows(table, wanted), lines[wanted]
    frequency, covariance = table.frequency + 0.0, table.covariance  # -0.0 becomes 0.0
    if not frequency.size:
        raise FileError(f"{path}: the file holds no data rows")
    limits.check_points(frequency.size, path)
    if fault := _first_fault(table):
        raise FileError(f"{place(path, lines[fault[0]])}: {fault[1]}")
    s = np.ascontiguousarray(table.s)
    if covariance is not None:
        covariance = _symmetrise(covariance)
    varies = table.z0.ndim > 1
    columns = [s, *([] if covariance is None else [covariance]), *([table.z0] if varies else [])]
    if covariance is None and (again := _segment_starts(frequency, s, path, lines)).size:
        columns = [np.array(column) for column in columns]
        for column in columns:
            column[again] = column[again - 1]
    keep = distinct_rows(frequency, columns, path, lines)
    covariance = None if covariance is None else covariance[keep]
    z0 = table.z0[keep] if varies else table.z0
    return replace(table, frequency=frequency[keep], s=s[keep], z0=z0, covariance=covariance)


def _select_rows(table: Table, rows: NDArray[np.bool_]) -> Table:
    """Return the marked rows of a table."""
    covariance = None if table.covariance is None else table.covariance[rows]
    z0 = table.z0[rows] if table.z0.ndim > 1 else table.z0
    return replace(
        table, frequency=table.frequency[rows], s=table.s[rows], z0=z0, covariance=covariance
    )


def _segment_starts(
    frequency: NDArray[np.float64],
    s: NDArray[np.complex128],
    path: FilePath,
    lines: NDArray[np.int64],
) -> NDArray[np.intp]:
    """Find the rows that measure again the frequency at which the segment before them ended."""
    none = np.zeros(0, np.intp)
    again = np.flatnonzero(~_ascends(frequency)) + 1
    if not again.size:
        return none
    alone = (np.diff(again, prepend=-1, append=len(frequency) + 1) > 2).all()
    if not alone or (np.diff(frequency) < -_SAME_FREQUENCY * frequency[1:]).any():
        return none
    again = again[(s[again] != s[again - 1]).any(axis=(1, 2))]
    with np.errstate(over="ignore"):
        apart = abs(s[again] - s[again - 1])
        if not again.size or (apart > _REPEATABLE * (_SIZE_FLOOR + abs(s[again]))).any():
            return none
    others = f" and {again.size - 1} more frequencies are" if again.size > 1 else " is"
    warn(
        "read_as",
        f"{place(path, lines[again[0]])}: {hertz(frequency[again[0]], 12)}{others} listed twice, "
        f"as where two segments meet; the first reading is kept, and the second differs by "
        f"{apart.max():.2g}",
    )
    return np.asarray(again, np.intp)


def distinct_rows(
    frequency: NDArray[np.float64],
    columns: Sequence[NDArray[Any]],
    path: FilePath,
    lines: NDArray[np.int64],
) -> slice | NDArray[np.intp]:
    """Return the index that sorts the rows and drops repeated ones, which must be equal."""
    if _ascends(frequency).all():
        return slice(None)
    order = np.argsort(frequency, kind="stable")
    new = _ascends(frequency[order])
    first, second = order[:-1][~new], order[1:][~new]
    differs = np.any(
        [(x[first] != x[second]).any(axis=tuple(range(1, x.ndim))) for x in columns], 0
    )
    if differs.any():
        one, other = sorted((first[differs][0], second[differs][0]))
        raise FileError(
            f"{place(path, lines[other])}: {frequency[one]:.12g} Hz is also on line "
            f"{lines[one]}, with different values"
        )
    keep: NDArray[np.intp] = order[np.append(True, new)]
    return keep


def check_writable(table: Table) -> None:
    """Refuse a table that would not read back as it is."""
    where = "cannot write the data"
    if table.z0.ndim > 1:
        raise FileError(f"{where}: {VARYING}")
    points, ports = np.size(table.frequency), np.size(table.z0)
    limits.check_points(points, where)
    limits.check_ports(ports, where)
    shapes = [np.shape(table.frequency), np.shape(table.s), np.shape(table.z0)]
    expected = [(points,), (points, ports, ports), (ports,)]
    if table.covariance is not None:
        limits.check_covariance_size(points, ports, where)
        shapes.append(np.shape(table.covariance))
        expected.append((points, 2 * ports**2, 2 * ports**2))
    if shapes != expected or len(table.ports) not in (0, ports):
        raise FileError(f"{where}: arrays of shapes {shapes} and their port labels do not match")
    normalise_labels(table.ports, where)
    check_impedances(table.z0, where)
    if fault := _first_fault(table):
        raise FileError(f"{where} at {table.frequency[fault[0]]:.12g} Hz: {fault[1]}")
    if not _ascends(table.frequency).all():
        raise FileError(f"{where}: the frequencies must be distinct and ascending")


def _ascends(frequency: NDArray[np.float64]) -> NDArray[np.bool_]:
    """Say for each step whether the frequency rises by more than rounding."""
    return np.diff(frequency) > _SAME_FREQUENCY * frequency[1:]


def _first_fault(table: Table) -> tuple[int, str] | None:
    """Find a row that cannot be right, and return its index and the cause."""
    finite = np.isfinite(table.frequency) & np.isfinite(table.s).all(axis=(1, 2))
    if table.covariance is not None:
        finite &= np.isfinite(table.covariance).all(axis=(1, 2))
    if not finite.all():
        return int(finite.argmin()), "a value is not finite"
    if (negative := table.frequency < 0).any():
        return int(negative.argmax()), "the frequency is negative"
    if (absurd := table.frequency > HIGHEST_FREQUENCY).any():
        cause = f"a frequency of {table.frequency[absurd][0]:g} Hz is absurd; is its unit right?"
        return int(absurd.argmax()), cause
    return None if table.covariance is None else _covariance_fault(table.covariance)


def _covariance_fault(covariance: NDArray[np.float64]) -> tuple[int, str] | None:
    """Find a matrix that rounding cannot excuse, and return its index and the cause.

    The tests run on correlations, so that a large variance cannot hide a fault among small ones.
    """
    size = covariance.shape[-1]
    variance = np.diagonal(covariance, axis1=1, axis2=2)
    floor = _NEGLIGIBLE * variance.max(axis=1, keepdims=True, initial=0.0)
    if (bad := (variance < -floor).any(axis=1)).any():
        return int(bad.argmax()), "the covariance is invalid: a variance is negative"
    scale = np.sqrt(np.maximum(variance, np.maximum(floor, np.finfo(float).tiny)))
    with np.errstate(over="ignore", under="ignore"):
        correlation = covariance / scale[:, :, None]
        correlation /= scale[:, None, :]
    diagonal = np.arange(size)
    correlation[:, diagonal, diagonal] = 1.0
    if (bad := (abs(correlation) > 1 + 2 * ROUNDING).any(axis=(1, 2))).any():
        return int(bad.argmax()), "the covariance is invalid: it implies a correlation above 1"
    if (bad := (correlation - correlation.mT > ROUNDING).any(axis=(1, 2))).any():
        return int(bad.argmax()), "the covariance is not symmetric"
    correlation[:, diagonal, diagonal] += INDEFINITE
    try:
        np.linalg.cholesky(correlation)
    except np.linalg.LinAlgError:
        worst = np.linalg.eigvalsh(correlation)[:, 0].argmin()
        return int(worst), "the covariance is invalid: it is not positive semi-definite"
    return None


def _symmetrise(covariance: NDArray[np.float64]) -> NDArray[np.float64]:
    """Average each matrix with its transpose, exactly if possible, and zero negative variances."""
    result: NDArray[np.float64] = covariance + (covariance.mT - covariance) / 2
    rows, columns = np.triu_indices(covariance.shape[-1], 1)
    result[:, rows, columns] = result[:, columns, rows]
    diagonal = np.arange(covariance.shape[-1])
    result[:, diagonal, diagonal] = np.maximum(result[:, diagonal, diagonal], 0.0)
    return result
