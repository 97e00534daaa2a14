"""The files of a capability: its rows as CSV, and its page."""

from collections.abc import Iterator, Sequence
from decimal import ROUND_CEILING, Decimal
from itertools import groupby

from matplotlib.figure import Figure

from rigorvna.calibration.result import solution_of
from rigorvna.calibration.solution import Solution
from rigorvna.capability.result import NOT_LINEAR, Capability, CapabilityRow, Survey, survey_of
from rigorvna.certificate.drafts import read_accepted
from rigorvna.checks.verdicts import worst_verdict
from rigorvna.formats.text.csv import encode_rows
from rigorvna.instrument.figures import FIGURES
from rigorvna.jobs.execution import Execution
from rigorvna.jobs.read.description import ports_text
from rigorvna.network.sweep import band_text, bands_text, hertz, span_text
from rigorvna.notices import Notice, distinct
from rigorvna.notices.codes import UNVERIFIED
from rigorvna.plots.capability import plot_capability
from rigorvna.report import method, verdicts
from rigorvna.report.blocks import WIDTH, Block, Facts, Heading, Table, Text, picture
from rigorvna.report.html import render_page
from rigorvna.report.provenance import path_shortener, provenance_blocks
from rigorvna.tables.rounding import NEGLIGIBLE, decimal_places, format_two_digits

TITLE = "Calibration and measurement capability"
MAP_HEIGHT = 2.4  # inches
METHOD = (
    "Each device is predicted through this calibration's own error terms, as one sweep of one new "
    "connection with the cables moved. The reflections are one-ports, and the transmissions are "
    "matched, reciprocal two-ports. The device itself is taken as stable. Uncertainties follow "
    "the law of propagation of the GUM (JCGM 100 and 102), with all correlations. U is the largest "
    "expanded uncertainty over the swept points of the band and over the device's phase, and is "
    "rounded up. For a reflection of 0, it is the widest extent of the coverage region in the "
    "complex plane. The limiting group contributes most where U is largest, and the last figure "
    "is U if that group's uncertainties were halved."
)


def encode_capability(capability: Capability) -> bytes:
    """Encode the rows of a capability as CSV, unrounded."""
    return encode_rows(CapabilityRow._fields, capability.rows)


def encode_page(capability: Capability, run: Execution | None = None) -> bytes:
    """Encode the page of a capability. A job's `run` adds the kit and the input files."""
    title = run and run.job.top.table.get("title")
    return render_page(
        f"{TITLE}: {title}" if title else TITLE,
        "The expanded uncertainty that this set-up achieves",
        lambda today: _blocks(capability, run, today),
    )


def _blocks(capability: Capability, run: Execution | None, today: str) -> Iterator[Block]:
    """Yield all blocks of the page, in their order."""
    survey = survey_of(capability)
    yield from _summary_blocks(survey, run)
    for parameter in survey.parameters:
        yield from _parameter_blocks(capability, parameter)
    if run:
        yield from method.method_blocks(run)
    else:
        yield from _set_up_blocks(survey)
    yield Heading("Checks")
    yield verdicts.checks_table(survey.calibration.checks, path_shortener(run) if run else str)
    if run:
        yield from provenance_blocks(run, today, [])


def _summary_blocks(survey: Survey, run: Execution | None) -> Iterator[Block]:
    """Yield the first page: the ranges of U, its conditions, and the doubts."""
    solution = solution_of(survey.calibration)
    unverified = [x for x in solution.doubts if x.code == UNVERIFIED]
    doubts = distinct(survey.doubts, unverified)
    accepted = read_accepted(run.job.top.section("certificate", {})) if run else {}
    if worst_verdict(survey.calibration.checks) == "failed":
        yield Text("A check of the calibration failed: do not rely on these figures.", alert=True)
    elif codes := dict.fromkeys(x.code for x in doubts if x.code not in accepted):
        yield Text(f"These figures are in doubt, because of: {', '.join(codes)}.", alert=True)
    yield Heading("Summary")
    yield Facts(list(_conditions(survey)))
    yield _ranges_table(survey)
    yield Text(METHOD)
    yield Heading("Doubts")
    rows = [[x.code, x.text, _what_to_do(x, accepted.get(x.code))] for x in doubts]
    yield Table(["Code", "Finding", ""], rows, align="cll") if rows else Text("None.")


def _what_to_do(doubt: Notice, reason: str | None) -> str:
    return f"Accepted: {reason}" if reason else f"What to do: {doubt.advice}"


def _drift_without_hours(solution: Solution) -> str:
    """Say what is counted of the drift, where the instrument has no figure above 0."""
    if "drift" in solution.counted_effects():
        return "The residual figures of the ambient conditions count"
    figures = solution.model.influences.figures
    if any(figures.states("drift", key) for key in FIGURES["drift"]):
        return "Stated as negligible"
    return "No figure above 0 is stated, and so none is counted"


def _conditions(survey: Survey) -> Iterator[tuple[str, str]]:
    """Yield the conditions for which the figures hold, by their headings."""
    solution = solution_of(survey.calibration)
    yield "Method", solution.method.title
    yield "Frequencies", span_text(survey.frequency)
    if (dropped := ~solution.usable).any():
        yield "Not covered", f"The singular points at {bands_text(solution.sweep, dropped)}"
    student = "" if survey.coverage.k else ", by Student's t for the effective degrees of freedom"
    yield "Expanded uncertainty", survey.coverage_text() + student
    if survey.hours is None:
        yield "Drift", _drift_without_hours(solution)
    else:
        influences = solution.model.influences
        which = "first" if influences.end is None else "last"
        since = "the calibration" if influences.start is None else f"the {which} standard"
        yield "Drift", f"The device is measured {survey.hours:g} h after {since}"
    if solution.method.takes_reversed:
        yield "Two-ports", "Each is recorded in both directions, by turning it round"
    for sentence in solution.verification:
        yield "Verification", sentence


def _ranges_table(survey: Survey) -> Table:
    """Return the range of U over all levels, for each parameter and band."""
    rows = []
    for (parameter, *_), marked in groupby(survey.marked_rows(), lambda x: x[0][:3]):
        own = list(marked)
        first, last = own[0][0], own[-1][0]
        unit = " dB" if first.quantity == "db" else ""
        cells = [parameter, _band_text(survey, first), f"0 to {last.level:g}{unit}"]
        for quantity, symbol in ((first.quantity, unit), ("phase_deg", "°")):
            ranked = sorted((x.U, flagged) for x, flagged in own if x.quantity == quantity)
            cells.append(f"{_rounded_up(*ranked[0])} to {_rounded_up(*ranked[-1])}{symbol}")
        rows.append(cells)
    header = ["Parameter", "Band", "Levels", "U(magnitude)", "U(phase)"]
    note = " ".join(survey.remarks())
    return Table(header, rows, "The range of U over the levels", note, "lll")


def _parameter_blocks(capability: Capability, parameter: str) -> Iterator[Block]:
    """Yield the maps of a parameter, and its table for each band."""
    survey = survey_of(capability)
    size = survey.entries_of(parameter)[0].quantity
    kind = "matched transmission" if size == "db" else "reflection"
    yield Heading(f"{parameter}: {kind}", new_page=True)
    axes = Figure(figsize=(WIDTH, MAP_HEIGHT), layout="constrained").subplots(1, 2)
    for ax, quantity in zip(axes, (size, "phase_deg"), strict=True):
        plot_capability(capability, parameter, quantity, ax=ax)
    yield picture(axes[0], "U at the worst phase of the device. Dashed lines divide the bands.")
    level, first = ("Attenuation / dB", "U / dB") if size == "db" else ("Level", "U(magnitude)")
    rest = ["Least", "Limited by", "If halved"]
    header = [level, first, *rest, "U(phase) / °", *rest]
    own = [x for x in survey.marked_rows() if x[0].parameter == parameter]
    for _, marked in groupby(own, lambda x: x[0].high_hz):
        band = list(marked)
        rows = [_level_cells(list(x)) for _, x in groupby(band, lambda x: x[0].level)]
        note = survey.remarks()[-1] if any(flagged for _, flagged in band) else ""
        yield Table(header, rows, f"{parameter}, {_band_text(survey, band[0][0])}", note)


def _level_cells(marked: Sequence[tuple[CapabilityRow, bool]]) -> list[str]:
    """Return the cells of one level: those of its magnitude, then those of its phase."""
    cells = [f"{marked[0][0].level:g}"]
    for x, flagged in marked:
        cells += [_rounded_up(x.U, flagged), format_two_digits(x.U_least), x.largest_group]
        cells.append(_rounded_up(x.U_if_halved))
    return cells if len(marked) > 1 else [*cells, "not defined", "", "", ""]


def _band_text(survey: Survey, row: CapabilityRow) -> str:
    if row.low_hz == row.high_hz:
        return hertz(row.low_hz)
    above = "" if row.high_hz == survey.entries[0].rows[0].high_hz else "> "
    return above + band_text((row.low_hz, row.high_hz))


def _rounded_up(u: float, flagged: bool = False) -> str:
    """Format an uncertainty to two digits that are never below it, since they will be claimed."""
    if NEGLIGIBLE <= u < float("inf"):
        step = Decimal(1).scaleb(-decimal_places(u))
        u = float(Decimal(f"{u:.9g}").quantize(step, ROUND_CEILING))
    return f"{NOT_LINEAR if flagged else ''}{format_two_digits(u)}"


def _set_up_blocks(survey: Survey) -> Iterator[Block]:
    """Yield what a calibration knows of its set-up, without the job that made it."""
    solution = solution_of(survey.calibration)
    figures = solution.model.influences.figures
    yield Heading("Calibration")
    yield Facts(
        [
            ("Analyser", figures.instrument.name or "not stated"),
            ("Analyser's serial", figures.instrument.serial or "not stated"),
            ("Ports", ports_text(survey.calibration.ports)),
            ("Nominal impedance", f"{survey.calibration.z0:g} Ω"),
        ]
    )
    yield from method.instrument_blocks(figures, solution.counted_effects())
