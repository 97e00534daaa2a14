"""The work for one DUT: read, correct, evaluate and write. It is the same wherever it runs."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from functools import partial
from itertools import zip_longest
from pathlib import Path
from traceback import format_exc
from typing import NamedTuple, TypeAlias

from rigorvna.calibration.correction import devices
from rigorvna.calibration.correction.subset import is_of_a_standard
from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.calibration.solution import Solution
from rigorvna.checks.verdicts import CheckResult
from rigorvna.errors import ClusterError, RigorError
from rigorvna.formats import atomic
from rigorvna.formats.archive import archive
from rigorvna.instrument.measurement import Measurement
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.outcome import WorkingOutcome
from rigorvna.jobs.process.products import CorrectedDut, Products, Settings, file_endings
from rigorvna.jobs.read.fixtures import LoadedFixtures, fixtures_of
from rigorvna.jobs.read.job import Device, RawFiles
from rigorvna.network.absolute import AbsoluteWaves
from rigorvna.network.doubts import add_doubts, doubts_of, with_doubts
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import Band, common_band
from rigorvna.notices import collecting, distinct, watching
from rigorvna.notices.record import without_folders
from rigorvna.uncertain import digest
from rigorvna.uncertain.record.graph import Node
from rigorvna.uncertain.threads import map_in_threads, thread_count
from rigorvna.uncertain.trials import Mapper, Progress

THREADED_POINTS = 800  # for the files of a shorter sweep, threads cost more than they save
_MAY_PASS = ("number_in_use", "font_missing", "future_date")  # with no change of any input


Task: TypeAlias = tuple[Device, WorkingOutcome | None]  # with its outcome in an earlier run


class Processed(NamedTuple):
    """What the work for one DUT gives: its outcome, its archive entry and its staged files.

    The run itself gives the files their names, so a worker that outlives it mixes nothing.
    """

    outcome: WorkingOutcome
    entry: archive.Entry | None
    staged: dict[str, Path]  # the temporary file for each of the outputs


def read_recording(raw: RawFiles, solution: Solution, band: Band | None) -> Measurement:
    """Read one connection of a DUT, which may have a band of its own.

    Where that can wait, the correction cuts it, and it keeps the errors that it has in any band.
    """
    if band:
        with suppress(RigorError), collecting() as raised:
            measurement = raw.read(solution.band)
            if is_of_a_standard(measurement.raw, solution) or not (raised or raw.files[1:]):
                return measurement
    return raw.read(common_band(solution.band, band))


def correct_dut(calibration: Calibration, device: Device, fixtures: LoadedFixtures) -> CorrectedDut:
    """Read a DUT's files and correct them. Its doubts name no folder of this machine."""
    result: SParameters | AbsoluteWaves
    read = partial(read_recording, solution=solution_of(calibration), band=device.band)
    if device.connections[0].waves:
        with watching() as raised:
            measurement = read(device.connections[0])
        waves = calibration.correct_waves(measurement, name=device.name, band=device.band)
        result, checks, filled = add_doubts(waves, raised), list[CheckResult](), set[str]()
    else:
        connections = [
            devices.DeviceConnection(read(raw), read(turned) if turned else None)
            for raw, turned in zip_longest(device.connections, device.turned)
        ]
        result, checks, filled = devices.correct_device(
            solution_of(calibration),
            connections,
            device.name,
            active=device.active,
            reciprocal=device.reciprocal,
            band=device.band,
            fixtures=fixtures_of(device.fixtures, fixtures),
        )
    doubts = [without_folders(doubt, device.files) for doubt in doubts_of(result)]
    return CorrectedDut(with_doubts(result, doubts), checks, filled)


def output_names(device: Device, settings: Settings, ports: int) -> list[str]:
    """Return the names of the files that a DUT will write."""
    return [outputs.stem(device.name) + ending for ending in file_endings(device, settings, ports)]


@contextmanager
def _record_errors(outcome: WorkingOutcome) -> Iterator[None]:
    """Put the block's error and warnings into the outcome.

    A failure of the machine is raised instead, and ends the job.
    """
    with collecting() as raised:
        try:
            yield
        except (ClusterError, OSError, MemoryError):
            raise
        except RigorError as error:
            outcome.fail(str(error))
        except Exception as error:
            outcome.fail(f"internal error, {type(error).__name__}: {error}")
            outcome.traceback = format_exc()
    outcome.notices = list(distinct(outcome.notices, raised))
    outcome.warnings = list(dict.fromkeys(notice.text for notice in outcome.notices))


@dataclass(frozen=True)
class Processor:
    """Turns the DUTs of a job into staged files, with one calibration."""

    calibration: Calibration
    common: dict[Node, int]  # the calibration's nodes, as the archive numbers them
    settings: Settings
    fixtures: LoadedFixtures
    mapper: Mapper = map_in_threads
    progress: Progress | None = None

    def process_each(self, tasks: Iterable[Task]) -> Iterator[Processed]:
        """Process the DUTs in order. While the PDF of one is being set, the next is begun."""
        waiting: deque[Callable[[], Processed]] = deque()
        for task in tasks:
            waiting.append(self._begin_device(*task))
            if len(waiting) > ("pdf" in self.settings.formats and not self.settings.trials):
                yield waiting.popleft()()
        yield from (finished() for finished in waiting)

    def _begin_device(
        self, device: Device, earlier: WorkingOutcome | None
    ) -> Callable[[], Processed]:
        """Correct and evaluate a DUT, or skip it. Return the function that finishes it."""
        settings, outcome, entry = self.settings, WorkingOutcome(device.name), None
        products = Products(device, self.calibration, settings, self.mapper, self.progress)
        with _record_errors(outcome):
            outcome.inputs = [outputs.sha256(path) for path in device.files]
            outcome.fingerprint = self._fingerprint(device, outcome.inputs)
            archived = "archive" in settings.formats
            if earlier and self._is_complete(earlier, outcome.fingerprint):
                if archived:
                    result = correct_dut(self.calibration, device, self.fixtures).result
                    entry = archive.make_entry(with_doubts(result, earlier.carried), self.common)
                earlier.skipped = True
                return partial(Processed, earlier, entry, {})
            result = products.make(correct_dut(self.calibration, device, self.fixtures))
            outcome.carried = list(doubts_of(result))
            entry = archive.make_entry(result, self.common) if archived else None
        return partial(self._finish_device, outcome, products, entry)

    def _finish_device(
        self, outcome: WorkingOutcome, products: Products, entry: archive.Entry | None
    ) -> Processed:
        """Wait for a DUT's certificate, and write all its files under temporary names."""
        if not outcome.error:
            with _record_errors(outcome):
                products.finish()
        if outcome.error:
            return Processed(outcome, None, {})
        outcome.summary, outcome.checks, staged = products.summary, products.checks, {}
        outcome.doubts, outcome.issue = list(products.doubts), products.issue
        start = outputs.stem(outcome.name)
        files = {self.settings.out / (start + ending): x for ending, x in products.files.items()}
        threads = thread_count() if len(self.calibration.frequency) >= THREADED_POINTS else 1
        for path, written in zip(files, atomic.stage_all(files, threads), strict=True):
            staged[path.name], outcome.outputs[path.name] = written
        return Processed(outcome, entry, staged)

    def _fingerprint(self, device: Device, inputs: list[str]) -> str:
        """Digest everything on which a DUT's files depend."""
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
        inputs = [*inputs, *([f"band {device.band}"] if device.band else [])]
        for side, file in enumerate(device.fixtures):
            if file:
                inputs.append(str((side, file.name, file[1:], self.settings.fixture_sums[file])))
        return digest(self.settings.fingerprint, device.name, str(shape), *inputs)

    def _is_complete(self, earlier: WorkingOutcome, fingerprint: str) -> bool:
        """Say whether a DUT's files from an earlier run are intact and up to date."""
        if any(doubt.code in _MAY_PASS for doubt in earlier.doubts):
            return False
        try:
            return earlier.fingerprint == fingerprint and all(
                outputs.sha256(self.settings.out / name) == sum
                for name, sum in earlier.outputs.items()
            )
        except RigorError:
            return False
