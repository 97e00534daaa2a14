"""The keywords of `write_certificate`, which a job's own readers check as if they were its keys."""

import os
from collections.abc import Mapping, Sequence
from datetime import date as Date
from pathlib import Path
from typing import NoReturn, TypedDict

import numpy as np

from rigorvna.definitions.toml import Section
from rigorvna.errors import FigureError, RigorError
from rigorvna.formats.paths import FilePath
from rigorvna.tables.values import DecisionRule, TableFrequencies


class CertificateKeys(TypedDict, total=False):
    """The keys of a job's `[certificate]`, those of its item, and what a job knows by itself."""

    frequencies: TableFrequencies | None
    interpolate: bool
    quantities: Sequence[str] | Mapping[str, Sequence[str]] | None
    k: float | None
    probability: float | None
    decision_rule: DecisionRule | None
    cmc: FilePath | None
    accept: Mapping[str, str] | None
    number: str | int | None
    replaces: str | int | None
    date: Date | str | None
    issue_date: Date | str | None
    laboratory: Mapping[str, str | Sequence[str]] | None
    customer: Mapping[str, str | Sequence[str]] | None
    signatory: str | None
    operator: str | None
    accreditation: str | None
    procedure: str | None
    traceability: str | None
    location: str | None
    remarks: str | None
    temperature_c: float | Mapping[str, float] | None
    humidity_percent: float | Mapping[str, float] | None
    language: FilePath | None
    logo: FilePath | None
    template: FilePath | None
    # The item
    name: str | None
    description: str | None
    manufacturer: str | None
    model: str | int | None
    serial: str | int | None
    condition: str | None
    connectors: str | Sequence[str] | None
    port_1: str | None
    reference_plane: str | None
    previous: FilePath | None
    previous_result: str | None
    # The calibration
    method: str | None
    analyser: str | None
    kit: str | None


class Keywords(Section):
    """Keyword arguments as a job's table. A complaint names the keyword, since there is no line."""

    def fail(self, key: str, cause: str) -> NoReturn:
        """Raise an error that names the keyword."""
        if name := ".".join([*map(str, self.address), *filter(None, [key])]):
            raise FigureError(name, cause)
        raise RigorError(cause)


def as_table(keys: Mapping[str, object]) -> Keywords:
    """Return keywords as the table that TOML would give. Paths start at the working folder."""
    table = {key: _as_toml(value) for key, value in keys.items() if value is not None}
    return Keywords(Path("write_certificate"), "", table)


def _as_toml(value: object) -> object:
    """Convert paths, tuples and numpy's types to those of a TOML file."""
    if isinstance(value, Mapping):
        return {str(key): _as_toml(x) for key, x in value.items() if x is not None}
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if isinstance(value, list | tuple):
        return [_as_toml(x) for x in value]
    return os.fspath(value) if isinstance(value, os.PathLike) else value
