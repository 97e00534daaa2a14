"""What a job makes of one result: the bytes of its files, and its headline figures."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from typing import Literal, NamedTuple, TypeAlias

import numpy as np

from rigorvna.calibration.result import Calibration
from rigorvna.checks.verdicts import CheckResult, doubts_of_checks
from rigorvna.comparison.verification import verify_against_certificate
from rigorvna.errors import RigorError
from rigorvna.formats import files
from rigorvna.formats.archive.archive import only_result, read_archive
from rigorvna.formats.atomic import Content
from rigorvna.jobs.certify.certifier import CertificateFiles, Certifier
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.issued import Issue
from rigorvna.jobs.folder.outcome import Summary
from rigorvna.jobs.process.auto_trials import KINDS, RESOLUTIONS, AutoTrials
from rigorvna.jobs.process.headlines import highlights, profile
from rigorvna.jobs.read.fixtures import FixtureFile
from rigorvna.jobs.read.job import Device
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.derived import NEAR
from rigorvna.network.doubts import add_doubts, doubts_of
from rigorvna.network.sparameters import (
    SParameters,
    copy_sparameters_with,
    order_by_source_port,
    parameter_names,
)
from rigorvna.network.sweep import bands_of, bands_text
from rigorvna.notices import Notice, distinct, issue, warn, watching
from rigorvna.notices.record import only_doubts, without_folders
from rigorvna.residual.figures import ResidualFigures
from rigorvna.residual.side_by_side import side_by_side
from rigorvna.tables import results
from rigorvna.tables.comparisons import encode_verification
from rigorvna.tables.residuals import encode_side_by_side
from rigorvna.tables.results import encode_waveforms, encode_waves
from rigorvna.tables.sampled_points import UNDERSTATED
from rigorvna.tables.tested import REPLACED, UNDECIDED
from rigorvna.uncertain import Array, Uncertain, as_uncertain
from rigorvna.uncertain.internal import budget_of, covariance_of, u_of
from rigorvna.uncertain.record.stored import Writer
from rigorvna.uncertain.serialise import Reader
from rigorvna.uncertain.trials import Mapper, MonteCarlo, Progress, parts_of, simulate

Trials: TypeAlias = int | Literal["auto"]
AUTO = "auto"


@dataclass(frozen=True)
class Settings:
    """What the processing of every DUT of a run has in common."""

    out: Path
    formats: frozenset[str]
    fingerprint: str  # of everything on which the results depend, but for the DUT itself
    in_detail: bool  # whether there are few enough DUTs to show each
    residual: ResidualFigures | None = None
    trials: Trials | None = None
    seed: int = 0
    certifier: Certifier | None = None
    fixture_sums: Mapping[FixtureFile, list[str]] = field(default_factory=dict)  # of their files


def file_endings(device: Device, settings: Settings, ports: int) -> list[str]:
    """Return the endings of a DUT's files, on a calibration of so many ports."""
    chosen = [".budget.csv"] if "budget" in settings.formats else []
    if settings.trials:
        chosen.append(".mc.csv")
    if device.connections[0].waves:
        return [".waves.csv", ".waveforms.csv", *chosen]
    ports = len(device.connections[0].ports or range(ports))
    known = _network_endings(ports) | outputs.OF_CERTIFICATE
    chosen += [ending for name, ending in known.items() if name in settings.formats]
    if device.certificate:
        chosen.append(".verification.csv")
    if settings.residual is not None and not device.fixtures.given:
        chosen.append(".residual.csv")
    if settings.trials:
        chosen.append(".mc.sdatcv")
    return chosen


def _network_endings(ports: int) -> dict[str, str]:
    """Return the file ending of each format of S-parameters."""
    return {"sdatcv": ".sdatcv", "touchstone": f".s{ports}p", "sdatb": ".sdatb"}


def read_certificate(device: Device, calibration: Calibration) -> SParameters:
    """Read a DUT's reference values. Of an archive's several results, take that of its name."""
    path = device.certificate
    assert path is not None
    if files.format_of(path) == "archive" and device.certificate_result is None:
        archive = read_archive(path)
        return only_result(archive, device.name if len(archive) > 1 else None, path)
    return files.read_file(
        path, result=device.certificate_result, name=str(path), z0=calibration.z0
    )


class CorrectedDut(NamedTuple):
    """A DUT's result, the checks of its correction, and the traces that were not measured."""

    result: SParameters | AbsoluteWaves
    checks: list[CheckResult]
    filled: set[str]


@dataclass
class Products:
    """The files and the summary of one DUT, while they are being made.

    All files are made or checked before any is written, so that a DUT has all or none.
    """

    device: Device
    calibration: Calibration
    settings: Settings
    mapper: Mapper
    progress: Progress | None
    files: dict[str, Content] = field(default_factory=dict)  # by the end of each name
    summary: Summary = field(default_factory=Summary)
    checks: list[CheckResult] = field(default_factory=list)
    doubts: tuple[Notice, ...] = ()
    issue: Issue | None = None
    _certified: Callable[[], CertificateFiles] | None = None

    def make(self, corrected: CorrectedDut) -> SParameters | AbsoluteWaves:
        """Begin the files. Return the result, with the doubts that its evaluation has added."""
        result, self.checks = corrected.result, list(corrected.checks)
        if isinstance(result, AbsoluteWaves):
            with watching() as raised:
                self._add_wave_files(result)
            self.doubts = distinct(result.doubts, only_doubts(raised))
            return add_doubts(result, (x for x in raised if not x.quantities))
        # Whatever can cast doubt comes before the certificate, which is then set in the background.
        names = parameter_names(result.labels)
        with watching() as raised:
            if self.device.certificate:
                self._verify(result)
            covariance = self._covariance(result.s, result.frequency)
            trials = self._run_monte_carlo(result.s, result.frequency, names)
        # A doubt about a magnitude or a phase is no concern of the complex result.
        of_quantities = only_doubts(x for x in raised if x.quantities)
        result = add_doubts(
            result, (without_folders(x, self.device.files) for x in raised if not x.quantities)
        )
        self.doubts = distinct(result.doubts, of_quantities)
        auto, test = None, None
        if self.settings.trials == AUTO:
            auto = AutoTrials(result.s, result.frequency, names, self.settings.seed)
            test = partial(auto.test_statement, with_covariance="dcc" in self.settings.formats)
        if certifier := self.settings.certifier:
            doubts = distinct(doubts_of(result), of_quantities)
            self._certified = certifier.certify(
                self.device, result, doubts, corrected.filled, covariance, test
            )
        if auto:
            result = self._add_auto_files(auto, result)
        self._add_network_files(result, covariance, trials)
        return result

    def finish(self) -> None:
        """Wait for the certificate, and add its files, figures and doubts."""
        if self._certified:
            certified = self._certified()
            self.files |= certified.files
            self.summary |= certified.summary
            self.doubts, self.issue = distinct(self.doubts, certified.doubts), certified.issue

    def _add_auto_files(self, auto: AutoTrials, result: SParameters) -> SParameters:
        """Add the files of `auto`. Return the result, with any doubt about its covariance."""
        with watching() as raised:
            self._finish_auto(auto)
        result = add_doubts(result, (x for x in raised if not x.quantities))
        self.doubts = distinct(self.doubts, only_doubts(raised))
        frequency, mean, covariance = auto.mean_and_covariance()
        sampled = add_doubts(
            copy_sparameters_with(result, frequency=frequency, s=mean), result.doubts
        )
        name = Path(f"{outputs.stem(self.device.name)}.mc.sdatcv")
        self.files[".mc.sdatcv"] = files.encode(sampled, name, covariance)
        return result

    def _finish_auto(self, auto: AutoTrials) -> None:
        """Run the trials unless a certificate has, and add .mc.csv and the headline figures."""
        if not auto.has_statement:
            auto.test_result()
        auto.warn_of_narrow_intervals()
        found = auto.intervals()
        self.summary["not_linear"] = int(np.count_nonzero(found.marks == REPLACED))
        self.summary["undecided"] = int(np.count_nonzero(found.marks == UNDECIDED))
        self.summary["sampled"] = len(found.frequency)
        self.files[".mc.csv"] = auto.encode()

    def _verify(self, result: SParameters) -> None:
        """Compare the result with its reference values, and add the check and its file."""
        verification, row = verify_against_certificate(
            result, read_certificate(self.device, self.calibration)
        )
        self.checks.append(row)
        issue(*doubts_of_checks([row], enlarge=True))
        self.files[".verification.csv"] = encode_verification(verification)
        self.summary["largest_en"] = float(verification.en.max())
        self.summary["en_above_1"] = int(np.count_nonzero(~verification.consistent))
        self.summary["compared"] = len(verification.frequency)

    def _add_network_files(
        self, result: SParameters, covariance: Array, run: MonteCarlo | None
    ) -> None:
        """Add the files and the headline figures of a result in S-parameters."""
        device, settings, made = self.device, self.settings, self.files
        stem, names = outputs.stem(device.name), parameter_names(result.labels)
        self._add_budget(
            result.s, covariance, result.frequency, names, order_by_source_port(result.ports)
        )
        if device.in_batch or not settings.in_detail:
            u = np.sqrt(np.einsum("pkk->pk", covariance))
            listed = {k: names[k] for k in order_by_source_port(result.ports)}
            self.summary["profile"] = profile(result.frequency, result.s.value, u, listed)
        for name, ending in _network_endings(result.ports).items():
            if name in settings.formats:
                made[ending] = files.encode_in_pieces(result, Path(stem + ending), covariance)
        if run:
            mean = add_doubts(copy_sparameters_with(result, s=run.mean), result.doubts)
            made[".mc.sdatcv"] = files.encode(mean, Path(f"{stem}.mc.sdatcv"), run.covariance())
        if settings.residual is not None and device.fixtures.given:
            warn(
                "residual_budget",
                "a DUT with deembed gets no residual budget, whose figures hold at the "
                "calibration's own reference plane",
            )
        elif settings.residual is not None:
            side = side_by_side(settings.residual, result, self.calibration, _covariance=covariance)
            made[".residual.csv"] = encode_side_by_side(side)

    def _add_wave_files(self, result: AbsoluteWaves) -> None:
        """Add the files and the headline figures of a result in absolute waves."""
        ports = self.device.connections[0].ports or self.calibration.ports
        names = [f"{wave}{port}" for port in ports for wave in "ab"]
        both = as_uncertain(np.stack([result.a, result.b], 2))
        covariance = self._covariance(both, result.frequency)
        self._add_budget(both, covariance, result.frequency, names, list(range(len(names))))
        self._run_monte_carlo(both, result.frequency, names)
        if self.settings.trials == AUTO:
            self._finish_auto(AutoTrials(both, result.frequency, names, self.settings.seed))
        self.files[".waves.csv"] = encode_waves(result, ports)
        self.files[".waveforms.csv"] = encode_waveforms(result, ports)

    def _covariance(self, x: Uncertain, frequency: Array) -> Array:
        """Return the covariance at each frequency, and refuse one that is not finite."""
        covariance = covariance_of(x)
        if not np.isfinite(covariance).all():
            where = bands_text(frequency, np.asarray(~np.isfinite(covariance).all(axis=(1, 2))))
            raise RigorError(f"{self.device.files[0]}: the uncertainty is not defined at {where}")
        return covariance

    def _add_budget(
        self, x: Uncertain, covariance: Array, frequency: Array, names: list[str], order: list[int]
    ) -> None:
        """Make the headline figures and the budget. `order` is that of the names in tables."""
        u = np.sqrt(np.einsum("pkk->pk", covariance))
        self.summary["largest_u"] = float(u.max())
        if self.settings.in_detail:
            self.summary["highlights"] = highlights(x, u, frequency, {k: names[k] for k in order})
        if "budget" in self.settings.formats:
            budget = {g: part.reshape(len(u), -1)[:, order] for g, part in budget_of(x).items()}
            listed = [names[k] for k in order]
            self.files[".budget.csv"] = results.encode_budget(frequency, listed, budget)

    def _run_monte_carlo(
        self, x: Uncertain, frequency: Array, names: list[str]
    ) -> MonteCarlo | None:
        """Check the linear uncertainty by Monte Carlo, if that is asked for, and add .mc.csv.

        Return the trials of the real and imaginary parts.
        """
        if not isinstance(self.settings.trials, int):
            return None
        x = Reader(Writer().tape(x)).content  # as a worker gets it, to the last bit
        parts, magnitude, phase = runs = simulate(
            [x, abs(x), np.angle(x, deg=True)],
            self.settings.trials,
            seed=self.settings.seed,
            progress=self.progress,
            mapper=self.mapper,
            resolutions=RESOLUTIONS,
        )
        self.summary["not_linear"] = sum(int(run.refuted.sum()) for run in runs)
        self.summary["undecided"] = sum(int((~r.refuted & ~r.validated).sum()) for r in runs)
        # A certificate claims no linear magnitude or phase for a value that is so near to zero.
        u = u_of(x)
        near_zero = (abs(x.value) < NEAR * np.maximum(u.real, u.imag)).reshape(len(frequency), -1)
        for run, (what, (_, affected)) in zip(runs, KINDS.items(), strict=True):
            doubtful = _too_narrow(run).reshape(*near_zero.shape, -1).any(axis=2)
            doubtful &= ~near_zero | (not affected)
            for k in np.flatnonzero(doubtful.any(axis=0)):
                warn(
                    "not_linear",
                    f"Monte Carlo finds the {what} of {names[k]} not linear at "
                    f"{bands_text(frequency, doubtful[:, k])}: use its intervals there",
                    bands=bands_of(frequency, doubtful[:, k]),
                    parameters=[names[k]],
                    quantities=affected,
                )
        quantities = {"real": (parts, 0), "imag": (parts, 1)}
        quantities |= {"magnitude": (magnitude, 0), "phase_deg": (phase, 0)}
        self.files[".mc.csv"] = results.encode_verdicts(frequency, names, quantities)
        return parts


def _too_narrow(run: MonteCarlo) -> Array:
    """Mark the refuted intervals that the trials reach beyond. A wider one is only cautious."""
    (low, high), _, _, refuted, excess = parts_of(run)
    return np.asarray(refuted & ~(excess <= UNDERSTATED * (high - low) / 2))
