"""`rigorvna run` and `rigorvna demo`."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from rigorvna.cli import crash, terminal

if TYPE_CHECKING:
    from rigorvna.jobs.folder.outcome import Outcome, Summary
    from rigorvna.jobs.run import Run

MOST_LISTED = 20
MOST_CHECKS = 8


def run(
    job: Annotated[Path, typer.Argument(help="The job file.")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")],
    formats: Annotated[
        str | None,
        typer.Option(
            metavar="LIST",
            help="From sdatcv,touchstone,budget,archive,report (the default), table,pdf (added to "
            "it by a [certificate]), xlsx, dcc and sdatb.",
        ),
    ] = None,
    monte_carlo: Annotated[
        str | None,
        typer.Option(
            metavar="auto|N",
            help="Check the linear result: with auto where it is stated or nearest to failing, "
            "or with N trials at every point.",
        ),
    ] = None,
    seed: Annotated[int, typer.Option(metavar="N", help="The seed of Monte Carlo.")] = 0,
    jobs: Annotated[int, typer.Option(metavar="N", help="Use N local processes.")] = 1,
    scheduler: Annotated[
        str | None, typer.Option(metavar="ADDRESS", help="Use this Dask scheduler's workers.")
    ] = None,
    resume: Annotated[
        bool, typer.Option("--resume", help="Skip DUTs that are complete and up to date.")
    ] = False,
    strict: Annotated[
        bool, typer.Option("--strict", help="End with status 3 if a check or a DUT fails.")
    ] = False,
) -> None:
    """Run a job: calibrate, correct each DUT, and write the results."""
    trials = monte_carlo and _parse_trials(monte_carlo)
    options = {"monte_carlo": trials, "seed": seed, "jobs": jobs, "scheduler": scheduler}
    with terminal.reporting(), _disable_logging() if scheduler else nullcontext():
        _run_and_print(job, out, strict=strict, formats=formats, resume=resume, **options)


def _parse_trials(text: str) -> int | str:
    """Return a number of trials as such. Any other text is for the run to accept or refuse."""
    try:
        return int(text)
    except ValueError:
        return text


@contextmanager
def _disable_logging() -> Iterator[None]:
    """Switch logging off during the block.

    Dask logs a lost connection with tracebacks, and our own message says the same.
    """
    logging.disable()
    try:
        yield
    finally:
        logging.disable(logging.NOTSET)


def demo(
    folder: Annotated[Path, typer.Argument(metavar="[DIR]", help="Where to write it.")] = Path(
        "rigorvna-demo"
    ),
) -> None:
    """Write a simulated, editable job with its raw files, and run it."""
    from rigorvna.jobs.demo import write_demo

    with terminal.reporting():
        job = write_demo(folder)
        terminal.say(f"Wrote a job with simulated recordings: {job}")
        _run_and_print(job, folder / "results")
        terminal.say(
            f"Edit the job, and run it with: rigorvna run {job} --out {folder / 'results'}"
        )


def _run_and_print(job: Path, out: Path, *, strict: bool = False, **options: Any) -> None:
    """Run a job, print what came of it, and exit with the status that fits."""
    from rigorvna.jobs.run import run as run_job

    done = run_job(job, out, progress=True, **options)
    _print_checks_and_results(done)
    _describe_verdicts(done.outcomes)
    _describe_scope(done.outcomes)
    _describe_doubts(done)
    _describe_certificates(done.outcomes, out)
    failures = [outcome for outcome in done.outcomes if outcome.error]
    for outcome in failures:
        if not outcome.traceback:
            terminal.complain("error", f"DUT '{outcome.name}': {outcome.error}")
    skipped = sum(outcome.skipped for outcome in done.outcomes)
    counts = f"{len(done.outcomes) - len(failures)} DUT(s) done"
    if skipped:
        counts += f" ({skipped} skipped as up to date)"
    if failures:
        counts += f", {len(failures)} failed"
    terminal.say(f"\n{counts}. Results are in {out}")
    if ours := [outcome for outcome in failures if outcome.traceback]:
        more = f" and {len(ours) - 1} more" if len(ours) > 1 else ""
        crash.report(
            f"DUT '{ours[0].name}'{more}: {ours[0].error}",
            "\n".join(f"DUT '{outcome.name}':\n{outcome.traceback}" for outcome in ours),
        )
    rejected = any(outcome.summary.get("verdict") == "fail" for outcome in done.outcomes)
    if strict and (rejected or any(row.verdict == "failed" for row in done.checks)):
        raise typer.Exit(3)
    if failures:
        raise typer.Exit(1)


def _print_checks_and_results(done: "Run") -> None:
    """Print the checks, the calibration, and the headline figures of the DUTs."""
    from rigorvna.jobs.run import execution_of

    run = execution_of(done)
    terminal.say(run.headline())
    notable = [row for row in run.checks if row.verdict != "passed"]
    notable.sort(key=lambda row: row.verdict != "failed")
    for row in notable[:MOST_CHECKS]:
        terminal.say(f"  {row.verdict}: {row.subject}, {row.check}: {row.message}")
    if len(notable) > MOST_CHECKS:
        terminal.say(f"  {len(notable) - MOST_CHECKS} more are in checks.csv")
    terminal.say(repr(done.calibration))
    good = [outcome for outcome in done.outcomes if not outcome.error]
    if not all("highlights" in outcome.summary for outcome in good):
        good.sort(key=lambda outcome: -outcome.summary["largest_u"])
        rows = [
            [o.name, f"{o.summary['largest_u']:.2e}", run.verdict(o), _remarks(o.summary)]
            for o in good[:MOST_LISTED]
        ]
        terminal.say(f"\nThe {len(rows)} of {len(good)} DUTs with the largest uncertainty:")
        terminal.table(["DUT", "largest u", "checks", "remarks"], rows)
        return
    for outcome in good:
        terminal.say(f"\n{outcome.name}, where each parameter's standard uncertainty is largest:")
        terminal.table(
            ["", "frequency", "value", "largest contributions"], _highlight_rows(outcome.summary)
        )
        if run.verdict(outcome) == "failed":
            terminal.say(run.failure(outcome))
        if remarks := _remarks(outcome.summary):
            terminal.say(remarks)


def _describe_verdicts(outcomes: "list[Outcome]") -> None:
    """Print how the DUTs stand against their specifications."""
    from rigorvna.jobs.summarise.conformity_summary import (
        margin_text,
        sort_worst_first,
        verdict_counts,
        verdict_text,
    )

    if judged := sort_worst_first(outcomes):
        terminal.say(f"\n{verdict_counts(judged)}")
        rows = [[o.name, verdict_text(o), margin_text(o)] for o in judged[:MOST_LISTED]]
        terminal.table(["DUT", "verdict", "least margin"], rows)


def _describe_scope(outcomes: "list[Outcome]") -> None:
    """Print how the certificates stand to the scope, first those with values outside it."""
    if not (scoped := [outcome for outcome in outcomes if "scope" in outcome.summary]):
        return
    scoped.sort(key=lambda outcome: not outcome.summary["outside_scope"])
    terminal.say(
        "\nThe standard uncertainties above are not raised to the CMC. On the certificates:"
    )
    for outcome in scoped[:MOST_LISTED]:
        terminal.say(f"  {outcome.name}: {outcome.summary['scope']}")
    if len(scoped) > MOST_LISTED:
        terminal.say(f"  {len(scoped) - MOST_LISTED} more are in summary.csv")


def _describe_doubts(done: "Run") -> None:
    """Print the doubts by their code, with what to do."""
    from rigorvna.jobs.summarise.doubt_summary import group_doubts

    if groups := group_doubts(done.outcomes, done.calibration.doubts):
        terminal.say("\nDoubts:")
    for group in groups:
        terminal.say(f"  {group.code}")
        for line in (*group.findings, group.what_to_do):
            terminal.say(f"    {line}")


def _describe_certificates(outcomes: "list[Outcome]", out: Path) -> None:
    """Print how many certificates there are, how many are drafts, and their files if few."""
    from rigorvna.jobs.folder.issued import is_document
    from rigorvna.jobs.summarise.doubt_summary import drafts_text

    if text := drafts_text(outcomes):
        terminal.say(f"\n{text}")
        documents = [name for outcome in outcomes for name in outcome.outputs if is_document(name)]
        for name in documents if len(documents) <= MOST_CHECKS else ():
            terminal.say(f"Certificate: {out / name}")


def _highlight_rows(summary: "Summary") -> list[list[str]]:
    """Return a row for each parameter of a DUT, where it is least certain."""
    from rigorvna.network.sweep import hertz
    from rigorvna.uncertain.printing import number_text

    return [
        [
            parameter,
            hertz(frequency, 5),
            number_text(complex(*value), complex(*u)),
            ", ".join(f"{group} {share:.0%}" for group, share in shares),
        ]
        for parameter, frequency, value, u, shares in summary["highlights"]
    ]


def _remarks(summary: "Summary") -> str:
    """Say in one line what verification and Monte Carlo found of a DUT."""
    remarks = []
    if "largest_en" in summary:
        verdict = "all below 1"
        if count := summary["en_above_1"]:
            verdict = f"{count} value(s) disagree, by this or by the En of the magnitude"
        remarks.append(
            f"complex En at {summary['compared']} points: at most {summary['largest_en']:.3g}, "
            f"{verdict}"
        )
    if "not_linear" in summary:
        where = f" at {summary['sampled']} frequencies" if "sampled" in summary else ""
        remarks.append(
            f"Monte Carlo{where}: {summary['not_linear']} value(s) not linear, "
            f"{summary['undecided']} undecided"
        )
    return "; ".join(remarks)
