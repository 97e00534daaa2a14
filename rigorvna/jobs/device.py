"""The work for one DUT: read, correct, evaluate and write. It is the same wherever it runs."""

import hashlib
from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from pathlib import Path
from traceback import format_exc
from typing import Any, NamedTuple, TypeAlias

from rigorvna.calibration import devices
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.checks.verdicts import CheckResult
from rigorvna.errors import RigorError
from rigorvna.formats import atomic
from rigorvna.formats.archive import archive
from rigorvna.formats.text import encoding
from rigorvna.jobs import outputs
from rigorvna.jobs.collecting import collected
from rigorvna.jobs.failures import ClusterError
from rigorvna.jobs.job import Device
from rigorvna.jobs.products import Products, Settings, endings
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.combination import combine
from rigorvna.network.sparameters import SParameters
from rigorvna.uncertain import digest
from rigorvna.uncertain.record.graph import Node
from rigorvna.uncertain.threads import in_threads, thread_count
from rigorvna.uncertain.trials import Mapper, Progress

THREADED_POINTS = 800  # for the files of a shorter sweep, threads cost more than they save


@dataclass
class Outcome:
    """What became of one DUT.

    Attributes:
        name: The DUT's.
        error: Why it could not be processed, or None.
        skipped: Whether its files were left from an earlier run, being complete and up to date.
        outputs: The SHA-256 of each file that was written, by its name.
        inputs: The SHA-256 of each file that was read, in the order of the job.
        summary: Headline figures: "largest_u", and where they apply "largest_en", "en_above_1",
            "not_linear" and "undecided". With a specification, also "verdict" and "least_margin";
            with a certificate, its "number" and the reasons for a "draft".
        traceback: Python's traceback if the error is one of RigorVNA itself, and else None.
        checks: Those of its recordings and of its result.
    """

    name: str
    error: str | None = None
    skipped: bool = False
    _fingerprint: str = ""
    outputs: dict[str, str] = field(default_factory=dict)
    inputs: list[str] = field(default_factory=list)
    summary: dict[str, Any] = field(default_factory=dict)
    warnings: list[str] = field(default_factory=list)
    traceback: str | None = None
    checks: list[CheckResult] = field(default_factory=list)


Task: TypeAlias = tuple[Device, Outcome | None]  # with its outcome in an earlier run


class Processed(NamedTuple):
    """The files get their names from the run itself, so a worker that outlives it mixes nothing."""

    outcome: Outcome
    entry: archive.Entry | None
    staged: dict[str, Path]  # the temporary file for each of the outputs


def sha256(path: Path) -> str:
    return hashlib.sha256(encoding.read_bytes(path)).hexdigest()


def corrected(
    calibration: Calibration, device: Device
) -> tuple[SParameters | AbsoluteWaves, list[CheckResult]]:
    if device.connections[0].waves:
        return calibration.correct_waves(device.connections[0].read(), name=device.name), []
    solution, several = solution_of(calibration), len(device.connections) > 1
    each, rows = [], []
    for k, recording in enumerate(device.connections):
        turned = device.turned[k].read() if device.turned else None
        name = device.name + f" {k + 1}" * several
        result, found = devices.corrected(solution, recording.read(), turned, name)
        each.append(result)
        rows += [row._replace(subject=device.name) for row in found]
    result = combine(each, name=device.name) if several else each[0]
    result, found = devices.checked(
        solution, result, active=device.active, reciprocal=device.reciprocal
    )
    devices.warn_of(solution, rows + found)
    return result, rows + found


def planned(device: Device, settings: Settings, ports: int) -> list[str]:
    return [outputs.stem(device.name) + ending for ending in endings(device, settings, ports)]


@contextmanager
def _attempt(outcome: Outcome) -> Iterator[None]:
    """An error goes into the outcome. A failure of the machine is raised, and ends the job."""
    try:
        with collected(outcome.warnings):
            yield
    except (ClusterError, OSError, MemoryError):
        raise
    except RigorError as error:
        outcome.error, outcome.checks = str(error), []
    except Exception as error:
        outcome.error = f"internal error, {type(error).__name__}: {error}"
        outcome.traceback = format_exc()


@dataclass(frozen=True)
class Processor:
    calibration: Calibration
    common: dict[Node, int]  # the calibration's nodes, as the archive numbers them
    settings: Settings
    mapper: Mapper = in_threads
    progress: Progress | None = None

    def each(self, tasks: Iterable[Task]) -> Iterator[Processed]:
        """In order. While the PDF of one DUT is being set, the next DUT is begun."""
        waiting: deque[Callable[[], Processed]] = deque()
        for task in tasks:
            waiting.append(self._begun(*task))
            if len(waiting) > ("pdf" in self.settings.formats and not self.settings.trials):
                yield waiting.popleft()()
        yield from (finished() for finished in waiting)

    def _begun(self, device: Device, earlier: Outcome | None) -> Callable[[], Processed]:
        settings, outcome, entry = self.settings, Outcome(device.name), None
        products = Products(device, self.calibration, settings, self.mapper, self.progress)
        with _attempt(outcome):
            outcome.inputs = [sha256(path) for path in device.files]
            outcome._fingerprint = fingerprint = self._fingerprint(device, outcome.inputs)  # noqa: SLF001
            skipped = earlier is not None and self._is_complete(earlier, fingerprint)
            if not skipped or "archive" in settings.formats:
                with collected(outcome.warnings):
                    result, outcome.checks = corrected(self.calibration, device)
                if not skipped:
                    products.make(result, outcome.checks, outcome.warnings)
                if "archive" in settings.formats:
                    entry = archive.entry(result, self.common)
            if earlier and skipped:
                earlier.skipped = True
                return partial(Processed, earlier, entry, {})
        return partial(self._finished, outcome, products, entry)

    def _finished(
        self, outcome: Outcome, products: Products, entry: archive.Entry | None
    ) -> Processed:
        if not outcome.error:
            with _attempt(outcome):
                products.finish()
        if outcome.error:
            return Processed(outcome, None, {})
        outcome.summary, staged = products.summary, {}
        outcome.checks += products.checks
        start = outputs.stem(outcome.name)
        files = {self.settings.out / (start + ending): x for ending, x in products.files.items()}
        threads = thread_count() if len(self.calibration.frequency) >= THREADED_POINTS else 1
        for path, written in zip(files, atomic.stage_all(files, threads), strict=True):
            staged[path.name], outcome.outputs[path.name] = written
        return Processed(outcome, entry, staged)

    def _fingerprint(self, device: Device, inputs: list[str]) -> str:
        places = [
            (len(r.files), r.ports, r.time, r.cable_position, r.connection, r.turned)
            for r in device.connections
        ]
        shape = (
            places,
            [len(r.files) for r in device.turned],
            bool(device.certificate),
            device.active,
            device.reciprocal,
            [(r.result, r.option_line, len(r.incident)) for r in device.connections],
            device.certificate_result,
            device.item,
            self.settings.certifier and self.settings.certifier.number_of(device),
        )
        return digest(self.settings.fingerprint, device.name, str(shape), *inputs)

    def _is_complete(self, earlier: Outcome, fingerprint: str) -> bool:
        try:
            return earlier._fingerprint == fingerprint and all(  # noqa: SLF001
                sha256(self.settings.out / name) == sum for name, sum in earlier.outputs.items()
            )
        except RigorError:
            return False
