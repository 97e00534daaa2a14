"""The last step of a run: the files that are about the job as a whole."""

import gc
from collections.abc import Iterator
from contextlib import contextmanager
from math import isfinite
from typing import cast

from rigorvna import late_imports
from rigorvna.checks.verdicts import CheckResult
from rigorvna.formats import atomic, files
from rigorvna.formats.text import csv
from rigorvna.jobs.execution import Execution, planned_files
from rigorvna.jobs.folder import journal, outputs
from rigorvna.jobs.folder.outcome import Outcome, WorkingOutcome
from rigorvna.jobs.summarise.conformity_summary import verdict_text
from rigorvna.jobs.summarise.doubt_summary import group_doubts
from rigorvna.notices import silenced, warn
from rigorvna.tables import results

MOST_NAMED = 6  # DUTs in one warning
_OF_CERTIFICATES = (
    "verdict",
    "least_margin",
    "margin_of",
    "margin_frequency_hz",
    "number",
    "draft",
)


def write_summaries(run: Execution) -> None:
    """Write the files about the whole job: summary, checks, solved standards and report."""
    folder, chosen = run.settings.out, run.settings.formats
    if run.has_summary:
        atomic.write_bytes(folder / outputs.SUMMARY, _encode_summary(run))
    atomic.write_bytes(folder / outputs.CHECKS, _encode_checks(run))
    with silenced():  # the run has warned of all that is evaluated here once more
        if "budget" in chosen and results.has_findings(run.calibration):
            atomic.write_bytes(folder / outputs.FINDINGS, results.encode_findings(run.calibration))
        for name, solved in run.calibration.standards.items() if "sdatcv" in chosen else ():
            path = folder / outputs.standard_file_name(name)
            atomic.write_bytes(path, files.encode(solved, path))
        if "report" in chosen:
            with _defer_garbage_collection():
                atomic.write_bytes(folder / outputs.REPORT, late_imports.report(run))


@contextmanager
def _defer_garbage_collection() -> Iterator[None]:
    """Make Python look for garbage less often during the block.

    Pictures make so many objects that looking for garbage would take a fifth of the time.
    """
    usual = gc.get_threshold()
    gc.set_threshold(usual[0] and max(usual[0], 50_000))
    try:
        yield
    finally:
        gc.set_threshold(*usual)


def _encode_checks(run: Execution) -> bytes:
    """Return the bytes of checks.csv."""
    rows = (["" if cell is None else cell for cell in row] for row in run.checks)
    return csv.encode_rows(list(CheckResult._fields), rows)


def _encode_summary(run: Execution) -> bytes:
    """Return the bytes of summary.csv, which has a row for each DUT."""
    keys = ("largest_u", "largest_en", "en_above_1", "not_linear")
    certified = _OF_CERTIFICATES if run.settings.certifier else ()
    certifier = run.settings.certifier
    scope = ("scope",) if certifier and certifier.order.request.scope else ()
    rows = (
        [
            o.name,
            "failed" if o.error else "done",
            *(cast(float | str, o.summary.get(k, "")) for k in keys),
            o.error or "",
            "" if o.error else run.verdict(o),
            *(
                verdict_text(o) if k == "verdict" else _cell(o.summary.get(k, ""))
                for k in certified
            ),
            _doubts_cell(o),
            *(_cell(o.summary.get(k, "")) for k in scope),
        ]
        for o in run.outcomes
    )
    header = ["name", "status", *keys, "error", "checks", *certified, "doubts", *scope]
    return csv.encode_rows(header, rows)


def _doubts_cell(outcome: Outcome) -> str:
    """Return a DUT's doubts, and what to do about them, as one cell of summary.csv."""
    groups = group_doubts([outcome])
    return " | ".join(f"{x.code}: {'; '.join(x.findings)}. {x.what_to_do}" for x in groups)


def _cell(figure: object) -> str | float:
    """Return a figure as a cell of summary.csv. Lists and infinite numbers become text."""
    if isinstance(figure, list):
        return " | ".join(figure)
    return figure if isinstance(figure, int | float) and isfinite(figure) else str(figure)


def note_what_is_there(run: Execution, earlier: dict[str, WorkingOutcome]) -> None:
    """Bring the journal up to date, and name the files that earlier runs have left."""
    out, names = run.settings.out, {device.name for device in run.job.devices}
    done = [outcome for outcome in run.outcomes if not outcome.error]
    finished = {outcome.name for outcome in done}
    others = [outcome for name, outcome in earlier.items() if name not in finished]
    left = [o for o in others if o.issue or any((out / name).exists() for name in o.outputs)]
    journal.rewrite(out, done + left)
    written = {name for name, _ in planned_files(run)}
    written.update(name for outcome in done if outcome.issue for name in outcome.issue.files)
    outputs.warn_of_stale_files(out, written, {*earlier, *names}, run.inputs)


def warn_of_replaced_results(run: Execution, earlier: dict[str, WorkingOutcome]) -> None:
    """Warn of results from other recordings that this run replaced, and that no archive keeps."""
    names = [
        f"'{new.name}'"
        for new in run.outcomes
        if (old := earlier.get(new.name))
        and any(old.outputs.get(name, sum) != sum for name, sum in new.outputs.items())
        and (old.inputs != new.inputs or "archive" not in run.settings.formats)
    ]
    if names:
        rest = names[MOST_NAMED:]
        more = f" and {len(rest)} more" if rest else ""
        listed = ", ".join(names[:MOST_NAMED])
        warn(
            "earlier_files",
            f"the earlier files of {listed}{more} in {run.settings.out} came from "
            "other recordings or figures, and are replaced; write the format 'archive' to keep "
            "every result",
        )
