"""The checks of one DUT in the report: verification, the residual budget and Monte Carlo."""

from collections.abc import Callable, Iterator, Sequence
from csv import DictReader
from io import StringIO
from pathlib import Path

import numpy as np

from rigorvna.calibration.result import solution_of
from rigorvna.checks.verdicts import WORST_FIRST, CheckResult, worst_verdict
from rigorvna.comparison.equivalence import K_ELLIPSE
from rigorvna.comparison.verification import Verification
from rigorvna.comparison.whole_sweep import SAME_U
from rigorvna.formats.text import encoding
from rigorvna.jobs.execution import Execution
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.outcome import Outcome
from rigorvna.jobs.process.auto_trials import tested_probability
from rigorvna.jobs.read.job import Device
from rigorvna.network.sparameters import SParameters, parameter_names
from rigorvna.network.sweep import bands_text, span_text
from rigorvna.report.blocks import Block, Heading, Table, Text, panels, picture
from rigorvna.residual.side_by_side import TOO_LARGE, side_by_side
from rigorvna.residual.stated import METHODS
from rigorvna.tables.statement import Statement
from rigorvna.tables.tested import REPLACED, SAMPLED, UNDECIDED, VALIDATED, TrialIntervals
from rigorvna.uncertain import Array
from rigorvna.uncertain.printing import table_of

VERDICTS = ("linear", "undecided", "not linear")
_MARKS = dict(zip(VERDICTS, (VALIDATED, UNDECIDED, REPLACED), strict=True))
MOST_ROWS = 30  # of the table of checks
NOTE = "A score is the residual over the most that the stated figures explain."


def read_verification(path: Path, result: SParameters) -> Verification:
    """Read back the .verification.csv that the job wrote, which lacks the covariance."""
    rows = list(DictReader(StringIO(encoding.read_text(path))))

    def column(name: str) -> Array:
        return np.array([row[name] for row in rows]).reshape(-1, result.ports, result.ports).mT

    numbers = ("en", "en_magnitude", "U_result", "U_reference", "difference_re", "difference_im")
    *figures, real, imag = (column(name).astype(float) for name in numbers)
    return Verification(
        name=result.name,
        frequency=column("frequency_hz")[:, 0, 0].astype(float),
        parameters=tuple(parameter_names(result.labels)),
        difference=real + 1j * imag,
        covariance=np.empty(0),
        singular=column("singular") == "true",
        k=K_ELLIPSE,
        **dict(zip(numbers, figures, strict=False)),
    )


def verification_blocks(run: Execution, device: Device, result: SParameters) -> Iterator[Block]:
    """Yield the verdict, the table and the plot of a DUT against its reference values."""
    path = run.settings.out / f"{outputs.stem(device.name)}.verification.csv"
    found = read_verification(path, result)
    failed, count = np.array(~found.consistent.all(axis=(1, 2))), len(found.frequency)
    yield Heading("Verification", 3)
    verdict = f"En is at most 1 at all {count} common point(s)."
    if failed.any():
        where = bands_text(found.frequency, failed)
        verdict = f"En is above 1 at {failed.sum()} of {count} common point(s): {where}."
    if (weak := (found.U_reference > found.U_result * SAME_U).any(axis=(1, 2))).any():
        verdict += (
            f" The certificate is less certain than the result at {weak.sum()} point(s), where "
            "agreement does not confirm the result's uncertainty."
        )
    yield Text(
        f"Against {run.relative_name(device.files[-1])}. {verdict}", alert=bool(failed.any())
    )
    header, rows, _ = table_of(found)
    note = (
        f"En sets the complex difference against its coverage ellipse (k = {found.k:g}), and the "
        "scalar En the difference of the magnitudes against its expanded uncertainty (k = 2). "
        "Each exceeds 1 by chance at about one point in twenty, and more often where a few "
        "repeated sweeps dominate the uncertainty."
    )
    yield Table(header, rows, f"Verification: {span_text(found.frequency)}", note)
    (ax,) = panels(2.0, right=1.4)
    found.plot(ax=ax).set_title("")
    ax.yaxis.label.set_fontsize("small")
    yield picture(ax, f"The normalised error against the certificate.{_singular_points_note(run)}")


def _singular_points_note(run: Execution) -> str:
    """Return a caption's sentence on the frequencies that have no result, if there are any."""
    calibration = run.calibration
    if solution_of(calibration).usable.all():
        return ""
    where = bands_text(solution_of(calibration).sweep, ~solution_of(calibration).usable)
    return f" There is no result at {where}, whatever a line suggests."


def residual_blocks(run: Execution, result: SParameters, plotted: Sequence[str]) -> Iterator[Block]:
    """Yield the tables and plots that set the residual budget beside the rigorous one."""
    assert run.settings.residual is not None
    side = side_by_side(run.settings.residual, result, run.calibration)
    yield Heading(f"The residual budget of {METHODS[side.method]} beside the rigorous one", 3)
    header, rows, _ = table_of(side)
    note = (
        "The residual budget is too small where it is below the rigorous uncertainty, and too "
        f"large where it is over {TOO_LARGE:g} times that. The usual cause is in brackets. "
        "That table is superseded, and has no phase: its figure for one is arcsin(U / |S|). The "
        "complex residual model takes the same figures as complex errors."
    )
    if side.left_out:
        note += f" It has no figure for {', '.join(side.left_out)}, and counts nothing for them."
    caption = f"Expanded uncertainties (k = 2), over {span_text(side.frequency)}"
    yield Table(header, rows, caption, note, "ll")
    for name in plotted:
        (ax,) = panels(1.9, top=0.1, right=2.85)
        unit = " / dB" if side.budgets[name].unit == "dB" else ""
        side.plot(name, ax=ax).set(title="", ylabel=f"U of |{name}|{unit} (k = 2)")
        yield picture(ax, f"The expanded uncertainties of |{name}|.{_singular_points_note(run)}")
        (ax,) = panels(1.9, top=0.1, right=2.85)
        side.plot(name, quantity="phase_deg", ax=ax).set(title="", ylabel="U of phase / ° (k = 2)")
        yield picture(ax, f"The expanded uncertainties of the phase of {name}.")
    yield Table(*table_of(side.budgets[plotted[0]]), "A row in brackets is a step to a later one.")


def read_verdicts(path: Path, sweep: Array) -> dict[str, dict[str, Array]]:
    """Read the verdicts of Monte Carlo from a .mc.csv file, by parameter and quantity.

    That spares running the trials again. A point that was not sampled has an empty verdict.
    """
    options = {"delimiter": ",", "skiprows": 1, "usecols": (0, 1, 2, 3), "quotechar": '"'}
    cells = np.loadtxt(StringIO(encoding.read_text(path)), "U24", **options)  # type: ignore[call-overload]
    found: dict[str, dict[str, Array]] = {}
    sampled = np.unique(cells[:, 0].astype(float))
    rows = np.searchsorted(sampled, sweep).clip(max=len(sampled) - 1)
    for column in cells.reshape(len(sampled), -1, 4).swapaxes(0, 1):
        verdicts = np.where(sampled[rows] == sweep, column[rows, 3], "")
        found.setdefault(str(column[0, 1]), {})[str(column[0, 2])] = verdicts
    return found


def read_trial_intervals(path: Path, statement: Statement) -> TrialIntervals:
    """Read back what `auto` found of a statement at its measured frequencies, from .mc.csv."""
    assert statement.result is not None
    rows = list(DictReader(StringIO(encoding.read_text(path))))
    shape = -1, statement.result.ports**2, len(SAMPLED)
    frequency, low, high = (
        np.array([row[name] for row in rows], float).reshape(shape)
        for name in ("frequency_hz", "mc_low", "mc_high")
    )
    marks = np.reshape([_MARKS[row["verdict"]] for row in rows], shape)
    measured = np.isin(sampled := frequency[:, 0, 0], statement.sweep)
    z = statement.result.s.value[np.isin(statement.sweep, sampled)].reshape(shape[:2])
    value = np.stack([z.real, z.imag, abs(z), np.angle(z, deg=True)], -1)
    below, above = low[measured] - value, high[measured] - value
    probability = tested_probability(statement.request)
    return TrialIntervals(probability, sampled[measured], marks[measured], below, above)


def monte_carlo_blocks(
    run: Execution, frequency: Array, verdicts: dict[str, dict[str, Array]]
) -> Iterator[Block]:
    """Yield the table that counts the points which Monte Carlo finds linear or not."""
    yield Heading("Monte Carlo", 3)
    rows = [
        [
            name,
            quantity.removesuffix("_deg"),
            *(str(np.count_nonzero(found == verdict)) for verdict in VERDICTS),
            bands_text(frequency, found == "not linear"),
        ]
        for name, quantities in verdicts.items()
        for quantity, found in quantities.items()
    ]
    trials = run.settings.trials
    caption = "Sampled points by verdict on the linear interval (JCGM 101, 7.9 and 8), with"
    if isinstance(trials, int):
        caption = (
            "Points by verdict on the linear 95 % interval (JCGM 101, clause 8), from "
            f"{trials:,} trials with"
        )
    yield Table(
        ["Parameter", "Quantity", "Linear", "Undecided", "Not linear", "Not linear at"],
        rows,
        f"{caption} the seed {run.settings.seed}",
        "An undecided point needs more trials. Where a result is not linear, use the intervals in "
        "the .mc.csv file.",
        "llrrrl",
    )


def checks_table(rows: Sequence[CheckResult], relative: Callable[[str], str]) -> Table:
    """Return the table of checks, the worst first."""
    rows = sorted(rows, key=lambda row: WORST_FIRST.index(row.verdict))
    cells = [
        [
            x.subject,
            x.check,
            x.verdict,
            "" if x.score is None else f"{x.score:.3g}",
            relative(x.message),
        ]
        for x in rows[:MOST_ROWS]
    ]
    rest = f" {len(rows) - MOST_ROWS} more are in checks.csv." if len(rows) > MOST_ROWS else ""
    return Table(
        ["Subject", "Check", "Verdict", "Score", "Finding"], cells, "", NOTE + rest, "lllrl"
    )


def run_blocks(run: Execution, relative: Callable[[str], str]) -> Iterator[Block]:
    """Yield the section on the checks of the whole run."""
    yield Heading("Checks")
    yield Text(run.headline(), alert=worst_verdict(run.checks) == "failed")
    own = [
        row
        for o in run.outcomes
        for row in o.checks
        if run.settings.in_detail or row.verdict != "passed"
    ]
    yield checks_table(run.calibration_checks + own, relative)


def device_blocks(run: Execution, outcome: Outcome) -> Iterator[Block]:
    """Yield the sentence with the verdict of a DUT's checks and its calibration's."""
    if (verdict := run.verdict(outcome)) == "failed":
        yield Text(run.failure(outcome), alert=True)
    else:
        yield Text(f"The checks of this DUT and of its calibration give the verdict: {verdict}.")
