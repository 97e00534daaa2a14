"""What a job makes of one result: the bytes of its files, and its headline figures."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np

from rigorvna.calibration.result import Calibration
from rigorvna.checks.verdicts import CheckResult, warn_of_failures
from rigorvna.comparison.verification import verified
from rigorvna.errors import RigorError, warn
from rigorvna.formats import files
from rigorvna.formats.archive.archive import only_result, read_archive
from rigorvna.formats.atomic import Content
from rigorvna.jobs import outputs
from rigorvna.jobs.certifying import Certifier, Pending
from rigorvna.jobs.highlights import highlights
from rigorvna.jobs.job import Device
from rigorvna.jobs.profiles import profile
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.sparameters import SParameters, by_source_port, parameter_names, replaced
from rigorvna.network.sweep import bands_text
from rigorvna.residual.figures import ResidualFigures
from rigorvna.residual.side_by_side import side_by_side
from rigorvna.tables import results
from rigorvna.tables.comparisons import encode_verification
from rigorvna.tables.residuals import encode_side_by_side
from rigorvna.tables.waves import encode_waveforms, encode_waves
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.record.stored import Writer
from rigorvna.uncertain.tape import Reader
from rigorvna.uncertain.trials import Mapper, MonteCarlo, Progress, simulate


@dataclass(frozen=True)
class Settings:
    out: Path
    formats: frozenset[str]
    fingerprint: str  # of everything on which the results depend, but for the DUT itself
    in_detail: bool  # whether there are few enough DUTs to show each
    residual: ResidualFigures | None = None
    trials: int | None = None
    seed: int = 0
    certifier: Certifier | None = None


def endings(device: Device, settings: Settings, ports: int) -> list[str]:
    """Of the files that a DUT writes, on a calibration of so many ports."""
    chosen = [".budget.csv"] * ("budget" in settings.formats) + [".mc.csv"] * bool(settings.trials)
    if device.connections[0].waves:
        return [".waves.csv", ".waveforms.csv", *chosen]
    ports = len(device.connections[0].ports or range(ports))
    known = _of_networks(ports) | outputs.OF_CERTIFICATE
    chosen += [ending for name, ending in known.items() if name in settings.formats]
    chosen += [".verification.csv"] * bool(device.certificate)
    chosen += [".residual.csv"] * (settings.residual is not None)
    return chosen + [".mc.sdatcv"] * bool(settings.trials)


def _of_networks(ports: int) -> dict[str, str]:
    return {"sdatcv": ".sdatcv", "touchstone": f".s{ports}p", "sdatb": ".sdatb"}


def read_certificate(device: Device, calibration: Calibration) -> SParameters:
    """From an archive of several results, the one that has the DUT's name."""
    path = device.certificate
    assert path is not None
    if files.format_of(path) == "archive" and device.certificate_result is None:
        archive = read_archive(path)
        return only_result(archive, device.name if len(archive) > 1 else None, path)
    return files.read_file(
        path, result=device.certificate_result, name=str(path), z0=calibration.z0
    )


@dataclass
class Products:
    """All files are made or checked before any is written, so that a DUT has all or none."""

    device: Device
    calibration: Calibration
    settings: Settings
    mapper: Mapper
    progress: Progress | None
    files: dict[str, Content] = field(default_factory=dict)  # by the end of each name
    summary: dict[str, Any] = field(default_factory=dict)
    checks: list[CheckResult] = field(default_factory=list)
    _pending: dict[str, Pending] = field(default_factory=dict)

    def make(
        self, result: SParameters | AbsoluteWaves, checks: list[CheckResult], warnings: list[str]
    ) -> None:
        """`checks` and `warnings` are those of its correction."""
        if isinstance(result, AbsoluteWaves):
            self._of_waves(result)
            return
        if self.device.certificate:
            self._verify(result)
        if certifier := self.settings.certifier:  # early, so that the PDF is set meanwhile
            checks = checks + self.checks
            self._pending, figures = certifier.certify(self.device, result, checks, warnings)
            self.summary |= figures
        self._of_network(result)

    def finish(self) -> None:
        self.files |= {ending: made() for ending, made in self._pending.items()}

    def _verify(self, result: SParameters) -> None:
        verification, row = verified(result, read_certificate(self.device, self.calibration))
        self.checks.append(row)
        warn_of_failures([row])
        self.files[".verification.csv"] = encode_verification(verification)
        self.summary["largest_en"] = float(verification.en.max())
        self.summary["en_above_1"] = int(np.count_nonzero(~verification.consistent))
        self.summary["compared"] = len(verification.frequency)

    def _of_network(self, result: SParameters) -> None:
        device, settings, made = self.device, self.settings, self.files
        stem = outputs.stem(device.name)
        covariance, run = self._evaluate(
            result.s, result.frequency, parameter_names(result.labels), by_source_port(result.ports)
        )
        if device.in_batch or not settings.in_detail:
            names, u = parameter_names(result.labels), np.sqrt(np.einsum("pkk->pk", covariance))
            listed = {k: names[k] for k in by_source_port(result.ports)}
            self.summary["profile"] = profile(result.frequency, result.s.value, u, listed)
        for name, ending in _of_networks(result.ports).items():
            if name in settings.formats:
                made[ending] = files.content(result, Path(stem + ending), covariance)
        if run:
            mean = replaced(result, s=run.mean)
            made[".mc.sdatcv"] = files.encode(mean, Path(f"{stem}.mc.sdatcv"), run.covariance())
        if settings.residual is not None:
            side = side_by_side(
                settings.residual,
                result,
                self.calibration,
                ports=device.connections[0].ports,
                _covariance=covariance,
            )
            made[".residual.csv"] = encode_side_by_side(side)

    def _of_waves(self, result: AbsoluteWaves) -> None:
        ports = self.device.connections[0].ports or self.calibration.ports
        names = [f"{wave}{port}" for port in ports for wave in "ab"]
        both = as_uncertain(np.stack([result.a, result.b], 2))
        self._evaluate(both, result.frequency, names, list(range(len(names))))
        self.files[".waves.csv"] = encode_waves(result, ports)
        self.files[".waveforms.csv"] = encode_waveforms(result, ports)

    def _evaluate(
        self, x: Uncertain, frequency: Array, names: list[str], order: list[int]
    ) -> tuple[Array, MonteCarlo | None]:
        """The covariance, the budget and Monte Carlo. `order` is that of the names in tables."""
        covariance = x.covariance()
        if not np.isfinite(covariance).all():
            where = bands_text(frequency, np.asarray(~np.isfinite(covariance).all(axis=(1, 2))))
            raise RigorError(f"{self.device.files[0]}: the uncertainty is not defined at {where}")
        u = np.sqrt(np.einsum("pkk->pk", covariance))
        self.summary["largest_u"] = float(u.max())
        if self.settings.in_detail:
            self.summary["highlights"] = highlights(x, u, frequency, {k: names[k] for k in order})
        if "budget" in self.settings.formats:
            budget = {g: part.reshape(len(u), -1)[:, order] for g, part in x.budget().items()}
            listed = [names[k] for k in order]
            self.files[".budget.csv"] = results.encode_budget(frequency, listed, budget)
        return covariance, self._monte_carlo(x, frequency, names) if self.settings.trials else None

    def _monte_carlo(self, x: Uncertain, frequency: Array, names: list[str]) -> MonteCarlo:
        x = Reader(Writer().tape(x)).content  # as a worker gets it, to the last bit
        parts, magnitude, phase = runs = simulate(
            [x, abs(x), np.angle(x, deg=True)],
            self.settings.trials or 0,
            seed=self.settings.seed,
            progress=self.progress,
            mapper=self.mapper,
            resolutions=[1e-14, 1e-14, 1e-11],
        )
        self.summary["not_linear"] = sum(int(run.refuted.sum()) for run in runs)
        self.summary["undecided"] = sum(int((~r.refuted & ~r.validated).sum()) for r in runs)
        for run, what in zip(runs, ("real or imaginary part", "magnitude", "phase"), strict=True):
            if (refuted := run.refuted.reshape(len(frequency), -1)).any():
                found = np.compress(refuted.any(axis=0), names)
                which = ", ".join(found[:8]) + f" and {len(found) - 8} more" * (len(found) > 8)
                warn(
                    f"{self.device.name}: Monte Carlo finds the {what} of {which} not linear at "
                    f"{bands_text(frequency, np.asarray(refuted.any(axis=1)))}: "
                    "use its intervals there"
                )
        quantities = {"real": (parts, 0), "imag": (parts, 1)}
        quantities |= {"magnitude": (magnitude, 0), "phase_deg": (phase, 0)}
        self.files[".mc.csv"] = results.encode_verdicts(frequency, names, quantities)
        return parts
