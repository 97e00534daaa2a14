"""The tables that a job writes beside its S-parameters."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from rigorvna.calibration.result import Calibration
from rigorvna.formats.text.csv import encode_rows
from rigorvna.formats.text.encoding import format_rows
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.tables.rows import encode_long_table
from rigorvna.uncertain import Array
from rigorvna.uncertain.internal import u_of
from rigorvna.uncertain.trials import MonteCarlo, parts_of


def encode_budget(
    frequency: Array, names: Sequence[str], budget: Mapping[str, Array]
) -> Iterator[bytes]:
    """Encode an uncertainty budget as CSV, with a row for each point, parameter and group.

    `names` are those of the elements at one point, in the order in which they are listed.
    """
    u = np.empty((len(frequency), len(names), len(budget)), complex)
    for column, share in enumerate(budget.values()):
        u[:, :, column] = share.reshape(u.shape[:2])
    numbers = u.view(float).reshape(len(frequency), len(names) * len(budget), 2)
    header = ["frequency_hz", "parameter", "group", "u_re", "u_im"]
    return encode_long_table(header, frequency, [(n, g) for n in names for g in budget], numbers)


def encode_verdicts(
    frequency: Array, names: Sequence[str], runs: Mapping[str, tuple[MonteCarlo, int]]
) -> bytes:
    """Encode the linear and the Monte Carlo interval of each quantity as CSV, with the verdict.

    A quantity is one part (0 or 1) of a run. `names` are in the order of `ravel`.
    """
    columns = []
    for quantity, (run, part) in runs.items():
        step = parts_of(run).refuted.shape[1] // len(names)
        linear, ends, validated, refuted, _ = (x[..., part::step] for x in parts_of(run))
        verdict = np.where(validated, "linear", np.where(refuted, "not linear", "undecided"))
        defined = np.where(np.isfinite(linear), linear.astype(object), "")
        columns.append([np.full(verdict.shape, quantity), verdict, *defined, *ends])
    cells = np.array(columns, object).transpose(2, 3, 0, 1).tolist()
    header = "frequency_hz parameter quantity verdict linear_low linear_high mc_low mc_high".split()
    rows = (
        [f, name, *row]
        for f, point in zip(frequency.tolist(), cells, strict=True)
        for name, parameter in zip(names, point, strict=True)
        for row in parameter
    )
    return encode_rows(header, rows)


def has_findings(calibration: Calibration) -> bool:
    """Say whether a calibration found a propagation constant or a chi-squared."""
    return calibration.propagation_constant is not None or calibration.chi_squared is not None


def encode_findings(calibration: Calibration) -> bytes:
    """Encode as CSV what a calibration found out, apart from its error terms."""
    columns = {"frequency_hz": calibration.frequency}
    for name in ("propagation_constant", "effective_permittivity"):
        if (x := getattr(calibration, name)) is not None:
            u = u_of(x)
            columns |= {f"{name}_re": x.value.real, f"{name}_im": x.value.imag}
            columns |= {f"u_{name}_re": u.real, f"u_{name}_im": u.imag}
    for name in ("chi_squared", "consistency"):
        if (figure := getattr(calibration, name)) is not None:
            columns[name] = figure
    rows = np.transpose(list(columns.values()))
    if np.isnan(rows).any():  # a band without spare standards has an empty cell
        return encode_rows(list(columns), np.where(np.isnan(rows), "", rows.astype(str)).tolist())
    return encode_rows(list(columns), []) + format_rows(rows, ",")


def _encode_by_port(
    axis: str, values: Array, ports: Sequence[int], columns: dict[str, Any]
) -> bytes:
    """Encode quantities and their uncertainties as CSV, with a row for each point and port."""
    header, numbers = [axis, "port"], []
    for name, x in columns.items():
        value, u = x.value, u_of(x)
        if x.dtype.kind == "c":
            header += [f"{name}_re", f"{name}_im", f"u_{name}_re", f"u_{name}_im"]
            numbers += [value.real, value.imag, u.real, u.imag]
        else:
            header += [name, f"u_{name}"]
            numbers += [value, u]
    return b"".join(
        encode_long_table(header, values, [[str(p)] for p in ports], np.stack(numbers, -1))
    )


def encode_waves(waves: AbsoluteWaves, ports: Sequence[int]) -> bytes:
    """Encode the absolute waves and the powers of each port as CSV."""
    powers = {f"{name}_w": x for name, x in waves.powers()._asdict().items()}
    return _encode_by_port(
        "frequency_hz", waves.frequency, ports, {"a": waves.a, "b": waves.b} | powers
    )


def encode_waveforms(waves: AbsoluteWaves, ports: Sequence[int]) -> bytes:
    """Encode each port's voltage and current against time as CSV."""
    time, voltage, current = waves.waveforms()
    return _encode_by_port("time_s", time, ports, {"voltage_v": voltage, "current_a": current})
