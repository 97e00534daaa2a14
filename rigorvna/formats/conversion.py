"""From one file of S-parameters to another, and what is lost on the way."""

from pathlib import Path

from rigorvna.errors import FileError
from rigorvna.formats import detection, files, paths
from rigorvna.formats.text.table import default_labels
from rigorvna.network.connection import renormalise
from rigorvna.network.origin import origin_of
from rigorvna.network.ports import has_modes
from rigorvna.network.sparameters import SParameters
from rigorvna.uncertain import is_exact


def convert(
    source: Path,
    target: Path,
    *,
    result: str | None = None,
    option_line: str | None = None,
    incident: Path | None = None,
    z0: float | None = None,
    tolerance: float | None = None,
) -> list[str]:
    """Write one file's S-parameters to another, and return what is lost."""
    source, incident = paths.find_one(source), incident and paths.find_one(incident)
    if target.exists() and any(target.samefile(path) for path in (source, incident) if path):
        raise FileError(f"{target}: the output would overwrite the input")
    data = files.read_file(source, result=result, option_line=option_line, incident=incident)
    lost = []
    if detection.format_of(source) == "archive":
        lost.append("the calibration, the provenance and any other result of the archive")
    if z0 is not None:
        data = renormalise(data, z0)
    if tolerance is not None:
        data, bound = data.compress(tolerance)
        lost.append(
            "the budget and the correlation with other results, once compressed; a correlation "
            f"between frequencies changes by at most {bound:.2g}"
        )
    files.write(data, target)
    return _losses(data, target) + lost


def _losses(data: SParameters, path: Path) -> list[str]:
    """List what the target's format cannot keep of this data."""
    kind, lost = detection.format_by_extension(path), []
    if not is_exact(data.s):
        if kind == "touchstone":
            lost.append("the uncertainty")
        elif kind in ("sdatcv", "csv"):
            lost.append(
                "the budget, and the correlation between frequencies and with other results"
            )
        elif kind in ("sdatb", "meas"):
            lost.append("the model, and with it any non-linearity that Monte Carlo would show")
        if kind == "meas":
            lost.append("the distributions and the degrees of freedom")
    if kind in ("csv", "meas") and data.doubts:
        lost.append("the doubts")
    if kind in ("csv", "meas") and (data.z0 != 50).any():
        lost.append("the reference impedance")
    unlabelled = kind in ("csv", "meas") or (kind == "touchstone" and not has_modes(data.labels))
    if unlabelled and data.labels != default_labels(data.ports):
        lost.append("the port labels")
    elif (origin := origin_of(data)).trace:
        lost.append(f"that it holds {origin.trace}")
    elif origin.ports and tuple(map(str, sorted(origin.ports))) != data.labels:
        lost.append("the numbers of the analyser's ports")
    return lost
