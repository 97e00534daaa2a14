"""One run of a job as it goes along, and its first step: reading and calibrating."""

import os
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from numbers import Integral
from os import PathLike
from pathlib import Path

from rigorvna import __version__
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.certificate.order import certificate_inputs, read_order
from rigorvna.checks.verdicts import CheckResult, Verdict, headline, worst_verdict
from rigorvna.definitions import kits
from rigorvna.definitions.residuals import included_files, read_residual
from rigorvna.errors import FileError, RigorError, nearest
from rigorvna.formats.files import support_files
from rigorvna.jobs.certify.preparation import prepare_certifier
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.issued import Issue
from rigorvna.jobs.folder.outcome import Outcome, WorkingOutcome
from rigorvna.jobs.process.auto_trials import tested_probability
from rigorvna.jobs.process.device import correct_dut, output_names
from rigorvna.jobs.process.products import AUTO, Settings, Trials
from rigorvna.jobs.process.verifying import verify_calibration
from rigorvna.jobs.read.calibrate import Setup, add_to_calibration, calibrate
from rigorvna.jobs.read.description import date_of_devices
from rigorvna.jobs.read.devices import prepare_devices
from rigorvna.jobs.read.job import Job, read_job
from rigorvna.jobs.read.ports import place_devices
from rigorvna.jobs.read.times import warn_of_times
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.doubts import with_doubts
from rigorvna.network.origin import origin_of, with_origin
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import figure_at_frequencies, frequencies_in_band
from rigorvna.notices import collecting, issue, silenced, watching
from rigorvna.notices.record import only_doubts, without_folders
from rigorvna.residual.figures import ResidualFigures
from rigorvna.tables import results
from rigorvna.uncertain import digest
from rigorvna.uncertain.adaptive import batch_size
from rigorvna.uncertain.trials import check_trials

MOST_IN_DETAIL = 8  # DUTs; of more, the terminal and the report show only the worst


@dataclass(frozen=True)
class Options:
    """The arguments of `rv.run`, once they are checked."""

    out: Path
    formats: frozenset[str] | None  # None for the default
    trials: Trials | None
    seed: int
    jobs: int
    scheduler: str | None
    resume: bool

    def __post_init__(self) -> None:
        whole = {
            "jobs": _whole_number("jobs", self.jobs, 1),
            "seed": _whole_number("seed", self.seed, 0),
        }
        if isinstance(self.trials, str):
            if self.trials != AUTO:
                raise RigorError(
                    f"Monte Carlo needs a whole number of trials or '{AUTO}', not {self.trials!r}"
                )
        elif self.trials is not None:
            check_trials(self.trials)
            whole["trials"] = int(self.trials)
        self.__dict__.update(whole)
        if self.scheduler and self.jobs > 1:
            raise RigorError("choose local processes or a scheduler, not both")


def _whole_number(name: str, value: object, least: int) -> int:
    """Return an argument as an `int`, or refuse it if it is not whole or is too small."""
    if not isinstance(value, Integral) or isinstance(value, bool) or int(value) < least:
        raise RigorError(f"{name}: expected a whole number, at least {least}, not {value!r}")
    return int(value)


@dataclass(frozen=True)
class Execution:
    """The state of one run: its job, its calibration, and the outcomes so far."""

    job: Job
    setup: Setup
    settings: Settings
    warnings: list[str]  # of the calibration
    outcomes: list[WorkingOutcome] = field(default_factory=list)
    files: dict[str, str] = field(default_factory=dict)  # the SHA-256 of every input
    inputs: list[Path] = field(default_factory=list)

    @property
    def calibration(self) -> Calibration:
        return self.setup.calibration

    @property
    def has_summary(self) -> bool:
        """Say whether the run writes summary.csv."""
        tables = self.job.top.table
        return self.job.is_batch or "certificate" in tables or bool(tables.get("specification"))

    @cached_property
    def calibration_checks(self) -> list[CheckResult]:
        """Return the calibration's checks, without "not checked" if a DUT has verified it.

        Ask only once all DUTs are done, since the answer is cached.
        """
        verified = any(row.check == "certificate" for o in self.outcomes for row in o.checks)
        return [x for x in self.calibration.checks if not (verified and x.verdict == "not checked")]

    @property
    def checks(self) -> list[CheckResult]:
        return self.calibration_checks + [
            row for outcome in self.outcomes for row in outcome.checks
        ]

    def verdict(self, outcome: Outcome) -> Verdict:
        """Return the worst verdict of a DUT's checks and of its calibration's."""
        return worst_verdict(self.calibration_checks + outcome.checks)

    def failure(self, outcome: Outcome) -> str:
        """Say in a sentence whose check failed: the DUT's, its calibration's, or both."""
        checks = {"its calibration": self.calibration_checks, "this DUT": outcome.checks}
        whose = [owner for owner, rows in checks.items() if worst_verdict(rows) == "failed"]
        return f"A check of {' and of '.join(whose)} failed: do not rely on this result."

    def headline(self) -> str:
        """Sum up all checks of the run in one line."""
        return headline(self.checks, enlarge=solution_of(self.calibration).enlarge)

    def result(self, name: str) -> SParameters | AbsoluteWaves:
        """Correct a DUT afresh, and return its result with the doubts that the run found."""
        devices = {device.name: device for device in self.job.devices}
        if name not in devices:
            raise RigorError(f"the job has no DUT '{name}'{nearest(name, devices)}")
        with silenced():
            result = correct_dut(self.calibration, devices[name], self.setup.fixtures).result
        if isinstance(result, SParameters):
            day = date_of_devices(self.job, self.setup)
            result = with_origin(result, origin_of(result)._replace(day=day))
        done = next((x for x in self.outcomes if x.name == name and not x.error), None)
        return with_doubts(result, done.carried) if done else result

    def relative_name(self, path: Path) -> str:
        """Return a path relative to the job, so that no record names a folder needlessly."""
        if path.parent == kits.BUNDLED:
            return f"calkits/{path.name}"
        try:
            return Path(os.path.relpath(path, self.job.path.parent)).as_posix()
        except ValueError:  # on another drive
            return path.as_posix()


def prepare_run(path: str | PathLike[str], options: Options, issues: Sequence[Issue]) -> Execution:
    """Read the job and calibrate, and refuse what would do harm. Nothing is written yet."""
    try:
        with collecting() as raised:
            with watching() as of_texts:
                job = read_job(path)
                order = read_order(job.top)
            residual = read_residual(job.top.section("residual")) if "residual" in job.top else None
            job, setup = calibrate_and_verify(job)
    finally:
        issue(*raised)
    formats = options.formats
    if formats is None:
        formats = outputs.default_formats(certificate="certificate" in job.top)
    inputs = [job.path, *setup.files, *certificate_inputs(job.top)]
    of_job = [without_folders(doubt, inputs) for doubt in only_doubts(of_texts)]
    certifier = prepare_certifier(job, order, setup, of_job, formats, issues)
    if certifier and options.trials == AUTO:
        batch_size(tested_probability(order.request))  # which refuses too wide a coverage
    earlier = list(dict.fromkeys(x.path for x in certifier.previous.values())) if certifier else []
    inputs += [path for file in earlier for path in (file, *support_files(file))]
    if residual is not None:
        _check_residual(job, residual, setup.calibration)
        inputs += included_files(job.top.section("residual"))
    sums = [outputs.sha256(file) for file in inputs]
    solution = solution_of(setup.calibration)
    doubts = [*map(repr, solution.doubts), *solution.verification]
    if not solution.method.takes_standards:  # then the other DUTs have a part in the calibration
        doubts += [solution.model.influences.scope, digest(solution.sweep)]
    fingerprint = _fingerprint(job, setup, options, formats, [*sums[1:], *doubts])
    of_fixtures = list(dict.fromkeys(path for file in setup.fixtures for path in file.sources))
    inputs, sums = inputs + of_fixtures, sums + [outputs.sha256(path) for path in of_fixtures]
    sum_of = dict(zip(inputs, sums, strict=True))
    in_detail = len(job.devices) <= MOST_IN_DETAIL
    settings = Settings(
        options.out,
        formats,
        fingerprint,
        in_detail,
        residual,
        options.trials,
        options.seed,
        certifier,
        {file: [sum_of[path] for path in file.sources] for file in setup.fixtures},
    )
    run = Execution(job, setup, settings, list(dict.fromkeys(x.text for x in raised)))
    run.files.update(zip(map(run.relative_name, inputs), sums, strict=True))
    run.inputs.extend(inputs + [file for device in job.devices for file in device.files])
    _check_previous_stays(run, earlier)
    outputs.check_harmless(options.out, planned_files(run), run.inputs)
    return run


def _check_previous_stays(run: Execution, earlier: Sequence[Path]) -> None:
    """Refuse a previous result that this run would replace, or move as an issued certificate."""
    if not earlier:
        return
    out, certifier = run.settings.out, run.settings.certifier
    names = [name for name, _ in planned_files(run)]
    for issued in certifier.issues if certifier else ():
        names += [] if issued.kept_in else issued.files
    at_risk = {outputs.identity(out / name) for name in names}
    for path in earlier:
        if outputs.identity(path) in at_risk:
            raise FileError(
                f"{path}: this run would overwrite the file that `previous` names: copy it "
                "elsewhere and name the copy, or choose another folder for the results"
            )


def calibrate_and_verify(job: Job) -> tuple[Job, Setup]:
    """Calibrate, settle the ports of the DUTs, and compare the verification standards."""
    setup = calibrate(job)
    job = place_devices(job, solution_of(setup.calibration))
    setup = prepare_devices(job, setup)
    with watching() as of_times:
        if solution_of(setup.calibration).model.influences.figures.has("drift"):
            warn_of_times(job, [recording for _, recording in setup.standards])
    return job, verify_calibration(job, add_to_calibration(setup, of_times))


def _fingerprint(
    job: Job, setup: Setup, options: Options, formats: frozenset[str], sums: list[str]
) -> str:
    """Digest everything on which a DUT's files depend, except the DUT itself."""
    tables = [table for key, table in job.top.table.items() if key not in ("dut", "title")]
    trials = options.trials and (options.trials, options.seed)
    facts = [sorted(formats - {"archive", "report"}), trials, len(job.devices) > 1]
    times = [recording.time for _, recording in setup.standards]  # they may be the files' own
    return digest(__version__, str(tables), str(facts), str(times), *sums)


def _check_residual(job: Job, figures: ResidualFigures, calibration: Calibration) -> None:
    """Refuse residual figures that would fail for every DUT, before anything is written."""
    section = job.top.section("residual")
    frequency = frequencies_in_band(calibration.frequency, solution_of(calibration).band)
    places = [d.connections[0].ports or calibration.ports for d in job.devices]
    if "load_match" not in figures and any(len(ports) > 1 for ports in places):
        section.fail("", "the key 'load_match' is missing, which a two-port DUT needs")
    for key, figure in figures.figures().items():
        for port in {port for ports in places for port in ports}:
            each = figure.get(port, 0) if isinstance(figure, dict) else figure
            with section.locate_errors():
                figure_at_frequencies(each, frequency, key)


def planned_files(run: Execution) -> Iterator[tuple[str, str]]:
    """Yield the name of each file that the run will write, with its owner in words."""
    settings = run.settings
    for name, wanted in (
        (outputs.ARCHIVE, "archive" in settings.formats),
        (outputs.REPORT, "report" in settings.formats),
        (outputs.CHECKS, True),
        (outputs.SUMMARY, run.has_summary),
        (outputs.FINDINGS, "budget" in settings.formats and results.has_findings(run.calibration)),
    ):
        if wanted:
            yield name, "the job"
    for name in run.calibration.standards if "sdatcv" in settings.formats else ():
        yield outputs.standard_file_name(name), f"the standard '{name}'"
    for device in run.job.devices:
        for name in output_names(device, settings, len(run.calibration.ports)):
            yield name, f"the DUT '{device.name}'"
