"""`write` for the results that are figures."""

from pathlib import Path

from rigorvna.characterisation.result import Characterisation, entry_of
from rigorvna.definitions.entries import encode_entry
from rigorvna.definitions.fitted import encode_standard
from rigorvna.definitions.residuals import encode_effective_terms, encode_ripple
from rigorvna.formats import atomic, paths
from rigorvna.formats.paths import FilePath
from rigorvna.residual.figures import ResidualFigures
from rigorvna.residual.ripple import Ripple
from rigorvna.standards.fitted import FittedStandard


def write(
    result: Characterisation | Ripple | ResidualFigures | FittedStandard, path: FilePath
) -> None:
    """Write a result that consists of figures into a TOML file of its kind."""
    paths.require_suffix(path, ".toml")
    if isinstance(result, Ripple):
        atomic.write_bytes(path, encode_ripple(result, Path(path)))
    elif isinstance(result, ResidualFigures):
        atomic.write_bytes(path, encode_effective_terms(result, Path(path)))
    elif isinstance(result, FittedStandard):
        atomic.write_bytes(path, encode_standard(result, Path(path)))
    else:
        atomic.write_bytes(path, encode_entry(entry_of(result), Path(path)))
