"""Processing the DUTs of a run, here or on workers, and putting their files in place."""

from collections.abc import Callable, Generator
from contextlib import ExitStack
from dataclasses import asdict
from functools import partial
from pathlib import Path
from typing import TypeAlias

from rigorvna.calibration.result import solution_of
from rigorvna.errors import InternalError, RigorError
from rigorvna.formats import atomic
from rigorvna.formats.archive import archive
from rigorvna.jobs.execution import Execution, planned_files
from rigorvna.jobs.folder import earlier_archives, journal
from rigorvna.jobs.folder.outcome import WorkingOutcome
from rigorvna.jobs.folder.publishing import Publisher
from rigorvna.jobs.process import workers
from rigorvna.jobs.process.device import Processed, Processor, output_names
from rigorvna.jobs.read.description import date_of_devices, reference_impedance
from rigorvna.notices import Notice, issue, warn
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.record.graph import Node
from rigorvna.uncertain.record.marks import kit_as_stored
from rigorvna.uncertain.record.stored import Tape
from rigorvna.uncertain.threads import map_in_threads
from rigorvna.uncertain.trials import Mapper

Progress: TypeAlias = Callable[[str, int, int], None]
DEVICES_PER_TASK = 4  # DUTs that a worker gets at once
MOST_WARNINGS = 50  # passed on from the DUTs; each outcome has all of its own


def process_all(
    run: Execution,
    mapper: Mapper | None,
    earlier: dict[str, WorkingOutcome],
    publisher: Publisher,
    progress: Progress,
) -> Path | None:
    """Process every DUT and put its files in place.

    Return the new archive, still under its temporary name, if one is wanted.
    """
    devices, out, archived = run.job.devices, run.settings.out, "archive" in run.settings.formats
    needed = archived or len(devices) > 1
    shared = [node_of(fixture.s) for fixture in run.setup.fixtures.values()]
    tape, common = archive.common_tape(run.calibration, shared) if needed else (Tape(b"", b""), {})
    done = _process_devices(run, tape, common, mapper, earlier, progress)
    with ExitStack() as stack:
        stack.callback(done.close)
        new_archive = atomic.temporary_name(out) if archived else None
        writer = new_archive and stack.enter_context(
            earlier_archives.stage_archive(new_archive, tape)
        )
        warned: set[Notice] = set()
        for device, (outcome, entry, staged) in zip(devices, done, strict=True):
            run.outcomes.append(outcome)
            run.files.update(
                zip(map(run.relative_name, device.files), outcome.inputs, strict=False)
            )
            if not outcome.error and not outcome.skipped:
                publisher.publish(outcome, staged)
            if not outcome.error and not outcome.skipped:
                journal.append(out, outcome)
            if writer and entry and not outcome.error:
                writer.add(device.name, entry)
            for notice in outcome.notices:
                if notice not in warned and len(warned) < MOST_WARNINGS:
                    warned.add(notice)
                    issue(notice)
            progress("DUTs", len(run.outcomes), len(devices))
        if unsaid := len({m for outcome in run.outcomes for m in outcome.notices} - warned):
            warn("running", f"{unsaid} more warning(s) of the DUTs are not shown here")
        if devices and all(outcome.error for outcome in run.outcomes):
            raise _total_failure(run)
        publisher.put_away_others({device.name for device in devices})
        if writer:
            writer.provenance |= _provenance(run)
    _name_files_of_failed(run)
    return new_archive


def _process_devices(
    run: Execution,
    tape: Tape,
    common: dict[Node, int],
    mapper: Mapper | None,
    earlier: dict[str, WorkingOutcome],
    progress: Progress,
) -> Generator[Processed, None, None]:
    """Yield what each DUT gives, in the job's order, from this process or from workers."""
    tasks = [(device, earlier.get(device.name)) for device in run.job.devices]
    if len(tasks) > 1 and not isinstance(run.settings.trials, int):
        fixtures = {
            file: (x.name, archive.make_entry(x, common).tape)
            for file, x in run.setup.fixtures.items()
        }
        remote, size = workers.RemoteProcessor(tape, run.settings, fixtures), DEVICES_PER_TASK
        if mapper is None:
            yield from remote.processor.process_each(tasks)
            return
        for group in mapper(remote, [tasks[k : k + size] for k in range(0, len(tasks), size)]):
            yield from group
    else:  # with a number of trials, it is those that are spread over the workers
        trials = partial(progress, "Trials")
        processor = Processor(
            run.calibration,
            common,
            run.settings,
            run.setup.fixtures,
            mapper or map_in_threads,
            trials,
        )
        yield from processor.process_each(tasks)


def _provenance(run: Execution) -> dict[str, object]:
    """Return what the archive records of the run's inputs, warnings and certificates."""
    facts: dict[str, object] = {"job": run.job.top.source, "files": run.files}
    facts["warnings"] = run.warnings
    if serials := {x.name: x.item.serial for x in run.job.devices if x.item.serial}:
        facts["serials"] = serials
    facts["doubts"] = [doubt.text for doubt in run.calibration.doubts]
    facts["certificates"] = [asdict(outcome.issue) for outcome in run.outcomes if outcome.issue]
    facts["reference_impedance"] = reference_impedance(run.setup)
    if run.setup.kit:
        facts["kit"] = kit_as_stored(solution_of(run.calibration).kits[0])
    if date := date_of_devices(run.job, run.setup):
        facts["date"] = date.isoformat()
    if run.setup.origin:
        facts["calibration"] = run.setup.origin
    return facts


def _total_failure(run: Execution) -> Exception:
    """Return the error of a run in which every DUT has failed.

    Nothing was written, so the folder is still wholly that of the earlier run.
    """
    ours, out = [outcome for outcome in run.outcomes if outcome.traceback], run.settings.out
    message, others = str((ours or run.outcomes)[0].error), len(run.outcomes) - 1
    if others:
        message += f" (nor could any of the {others} other DUTs be processed)"
    if any((out / name).exists() for name, _ in planned_files(run)):
        message += f"; the files in {out} are from an earlier run"
    error = InternalError(message) if ours else RigorError(message)
    for outcome in ours:
        error.add_note(f"DUT '{outcome.name}':\n{outcome.traceback}")
    return error


def _name_files_of_failed(run: Execution) -> None:
    """Add to each failed DUT's error the names of its files from an earlier run.

    The files that a failed DUT has from an earlier run could pass for this run's.
    """
    out, ports = run.settings.out, len(run.calibration.ports)
    for device, outcome in zip(run.job.devices, run.outcomes, strict=True):
        if outcome.error:
            names = output_names(device, run.settings, ports)
            if left := [name for name in names if (out / name).exists()]:
                outcome.error += f"; its files in {out} are from an earlier run: {', '.join(left)}"
