"""The tables of absolute waves and of their waveforms."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.tables.rows import long_table
from rigorvna.uncertain import Array


def _table(axis: str, values: Array, ports: Sequence[int], columns: dict[str, Any]) -> bytes:
    header, numbers = [axis, "port"], []
    for name, x in columns.items():
        value, u = x.value, x.u
        if x.dtype.kind == "c":
            header += [f"{name}_re", f"{name}_im", f"u_{name}_re", f"u_{name}_im"]
            numbers += [value.real, value.imag, u.real, u.imag]
        else:
            header += [name, f"u_{name}"]
            numbers += [value, u]
    return b"".join(long_table(header, values, [[str(p)] for p in ports], np.stack(numbers, -1)))


def encode_waves(waves: AbsoluteWaves, ports: Sequence[int]) -> bytes:
    powers = {f"{name}_w": x for name, x in waves.powers()._asdict().items()}
    return _table("frequency_hz", waves.frequency, ports, {"a": waves.a, "b": waves.b} | powers)


def encode_waveforms(waves: AbsoluteWaves, ports: Sequence[int]) -> bytes:
    time, voltage, current = waves.waveforms()
    return _table("time_s", time, ports, {"voltage_v": voltage, "current_a": current})
