"""The first page of the report: how each DUT fared, and the warnings."""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
from matplotlib.ticker import MaxNLocator

from rigorvna.checks.verdicts import worst_verdict
from rigorvna.jobs.execution import Execution
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.outcome import Outcome
from rigorvna.jobs.process.headlines import Spread
from rigorvna.jobs.summarise import conformity_summary
from rigorvna.jobs.summarise.doubt_summary import drafts_text, group_doubts
from rigorvna.plots import drawing
from rigorvna.report.batch import spread_blocks
from rigorvna.report.blocks import Block, Heading, Items, Table, Text, panels, picture
from rigorvna.tables.rounding import NONE, format_two_digits

MOST_LISTED = 40
MOST_MESSAGES = 100
MOST_NAMED = 8  # DUTs before one warning
WORST_IN_DETAIL = 3
ORDER = (
    "a failed check or verification first, then by the verdict, then outliers, then a result that "
    "is not linear, then by uncertainty"
)


def rank_outcomes(run: Execution, spread: Spread | None) -> list[Outcome]:
    """Return the DUTs that have a result: in the job's order, or for a large batch worst first."""
    apart = {outlier.name: outlier.score for outlier in spread.outliers} if spread else {}

    def badness(outcome: Outcome) -> Any:
        figures = outcome.summary
        en = max(figures.get("largest_en", 0), 1)
        return (
            worst_verdict(outcome.checks) == "failed",
            figures.get("en_above_1", 0) > 0,
            en,
            conformity_summary.grade_of(outcome),
            apart.get(outcome.name, 0),
            figures.get("not_linear", 0) > 0,
            figures["largest_u"],
        )

    done: list[Outcome] = [outcome for outcome in run.outcomes if not outcome.error]
    return done if run.settings.in_detail else sorted(done, key=badness, reverse=True)


def summary_blocks(
    run: Execution, spread: Spread | None, relative: Callable[[str], str]
) -> Iterator[Block]:
    """Yield the section that says how the DUTs fared, and which have no result."""
    done, failed = (
        rank_outcomes(run, spread),
        [outcome for outcome in run.outcomes if outcome.error],
    )
    yield Heading("Summary")
    if spread:  # the checks then follow later
        yield Text(run.headline(), alert=worst_verdict(run.checks) == "failed")
    if not run.outcomes:
        yield Text("The job has no DUT: this report is of the calibration alone.")
        return
    counts = f"{len(done)} of {len(run.outcomes)} DUT(s) have a result."
    if failed:
        counts += f" {len(failed)} could not be processed."
    yield Text(counts, alert=bool(failed))
    for key, what in (
        ("en_above_1", "have an En above 1 against their certificate"),
        ("not_linear", "have values that Monte Carlo finds not linear"),
    ):
        if count := sum(bool(outcome.summary.get(key)) for outcome in done):
            yield Text(f"{count} DUT(s) {what}.", alert=True)
    if judged := conformity_summary.sort_worst_first(done):
        alert = any(conformity_summary.verdict_text(outcome) != "pass" for outcome in judged)
        yield Text(conformity_summary.verdict_counts(judged), alert=alert)
    if count := sum(bool(outcome.summary.get("outside_scope")) for outcome in done):
        yield Text(f"{count} DUT(s) have values outside the laboratory's scope.", alert=True)
    if spread:
        yield from spread_blocks(spread, len(done))
    yield _summary_table(run, done)
    if text := drafts_text(done):
        yield Text(text, alert=any(outcome.summary.get("draft") for outcome in done))
    if not run.settings.in_detail:
        yield _draw_largest_uncertainties(run)
    if failed:
        rows = [[outcome.name, relative(outcome.error or "")] for outcome in failed[:MOST_MESSAGES]]
        yield Table(
            ["DUT", "Cause"], rows, "Without a result", _unlisted_note(run, rows, failed), "ll"
        )


def _unlisted_note(run: Execution, rows: list[Any], everything: list[Any]) -> str:
    """Say how many entries a table leaves out, if any."""
    where = f": see {outputs.SUMMARY}" if run.job.is_batch else ""
    rest = len(everything) - len(rows)
    return f"{rest} more are not listed{where}." if rest else ""


def _summary_table(run: Execution, done: list[Outcome]) -> Table:
    """Return the table with a row of headline figures for each DUT."""
    columns: dict[str, tuple[str, Any]] = {
        "largest_u": ("Largest u", format_two_digits),
        "largest_en": ("Largest En", "{:.3g}".format),
        "en_above_1": ("En above 1", str),
        "not_linear": ("Not linear", str),
        "undecided": ("Undecided", str),
        "verdict": ("Verdict", str),
        "least_margin": ("Least margin", "{:.3g}".format),
        "margin_of": ("Margin of", str),
    }
    keys = [key for key in columns if any(key in outcome.summary for outcome in done)]

    def cell(outcome: Outcome, key: str) -> str:
        figure = outcome.summary.get(key)
        if figure is None:
            return NONE
        if key == "verdict":
            figure = conformity_summary.verdict_text(outcome)
        return str(columns[key][1](figure))

    rows = [
        [
            outcome.name,
            *(cell(outcome, key) for key in keys),
            run.verdict(outcome),
            str(len(outcome.warnings)),
        ]
        for outcome in done[:MOST_LISTED]
    ]
    note = "u is the standard uncertainty (k = 1) of any real or imaginary part, at any frequency. "
    if any("scope" in outcome.summary for outcome in done):
        note += "It is as evaluated, and not raised to the CMC. "
    if "largest_en" in keys:
        note += "Largest En is of the complex difference; the count includes the scalar En. "
    if "not_linear" in keys:
        note += "Monte Carlo's verdicts count values. "
    caption = "" if run.settings.in_detail else f"The worst DUTs: {ORDER}"
    header = ["DUT", *(columns[key][0] for key in keys), "Checks", "Warnings"]
    return Table(header, rows, caption, note + _unlisted_note(run, rows, done))


def _draw_largest_uncertainties(run: Execution) -> Block:
    """Draw the largest standard uncertainty of each DUT of a batch."""
    u = np.array([np.nan if o.error else o.summary["largest_u"] for o in run.outcomes])
    (ax,) = panels(2.0)
    ax.plot(np.arange(1, len(u) + 1), u, ".", markersize=3)
    ax.set(xlabel="DUT, in the order of the job", ylabel="Largest u (k = 1)")
    ax.set_ylim(0, 1.1 * np.nanmax(u) or 1)
    ax.xaxis.set_major_locator(MaxNLocator(integer=True))
    ax.grid(True, alpha=0.3)
    drawing.set_small_title(ax, "The largest standard uncertainty of each DUT")
    return picture(ax, "The whole batch.")


def doubt_blocks(run: Execution) -> Iterator[Block]:
    """Yield the section that lists the doubts by their code, with what to do."""
    groups = group_doubts(run.outcomes, run.calibration.doubts)
    rows = [[x.code, "; ".join(x.findings), x.what_to_do] for x in groups]
    yield Heading("Doubts")
    yield Table(["Code", "Finding", ""], rows, align="cll") if rows else Text("None.")


def warning_blocks(run: Execution, relative: Callable[[str], str]) -> Iterator[Block]:
    """Yield the section that lists the warnings.

    A warning that differs only in the name of its DUT is given once.
    """
    owners: dict[str, list[str]] = {}
    for outcome in run.outcomes:
        for message in outcome.warnings:
            owners.setdefault(message.removeprefix(f"{outcome.name}: "), []).append(outcome.name)
    of_devices = []
    for message, names in sorted(owners.items(), key=lambda item: -len(item[1])):
        more = f" and {len(names) - MOST_NAMED} more DUTs" if len(names) > MOST_NAMED else ""
        of_devices.append(f"{', '.join(names[:MOST_NAMED])}{more}: {relative(message)}")
    if not run.settings.in_detail and (rest := len(of_devices) - MOST_MESSAGES) > 0:
        of_devices[MOST_MESSAGES:] = [f"{rest} more warnings, each of fewer DUTs, are not listed."]
    entries = [f"Calibration: {relative(message)}" for message in run.warnings] + of_devices
    yield Heading("Warnings")
    yield Items(entries) if entries else Text("None.")
