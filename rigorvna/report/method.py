"""The part of the report that says what was measured with what, and what the calibration found."""

from collections.abc import Iterator
from dataclasses import fields
from os.path import commonprefix
from pathlib import PurePath
from typing import Any

import numpy as np

from rigorvna.calibration.result import Calibration, solution_of
from rigorvna.definitions.kits import kind_of
from rigorvna.instrument.figures import FIGURES, Figures
from rigorvna.jobs.execution import Execution
from rigorvna.jobs.read.description import calibration_facts, ports_text
from rigorvna.jobs.read.job import RawFiles
from rigorvna.network.correlation import correlation_text
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import band_text, find_gaps, hertz, span_text
from rigorvna.plots import curves, drawing
from rigorvna.plots.traces import Coverage
from rigorvna.report.blocks import Block, Facts, Heading, Table, Text, panels, picture
from rigorvna.report.chain import chain_blocks
from rigorvna.residual.method import ResidualSolution
from rigorvna.residual.stated import METHODS, StatedFigures
from rigorvna.standards.base import Standard
from rigorvna.tables.rounding import format_two_digits
from rigorvna.uncertain import Array, Uncertain


def gaps_of(calibration: Calibration, frequency: Array | None = None) -> Array:
    """Mark the steps between frequencies, by default all calibrated ones, not to be bridged."""
    solution = solution_of(calibration)
    frequency = calibration.frequency if frequency is None else frequency
    dropped = np.diff(np.searchsorted(solution.sweep[~solution.usable], frequency)) > 0
    gaps: Array = dropped | find_gaps(frequency)
    return gaps


def files_text(run: Execution, recording: RawFiles) -> str:
    """Name the files of a connection: the only one, or the first and the last."""
    first, *others = names = [run.relative_name(path) for path in recording.files]
    if not others:
        return first
    folder = commonprefix(names).rpartition("/")[0]
    last = others[-1].removeprefix(f"{folder}/")
    return f"{first}{', ' if len(others) == 1 else ' … '}{last} ({len(names)} sweeps)"


def method_blocks(run: Execution) -> Iterator[Block]:
    """Yield the section on the calibration: its facts, standards, instrument and checks."""
    yield Heading("Calibration")
    known = list(calibration_facts(run.job, run.setup).items())
    if "archive" in run.job.top.table["calibration"]:
        known.insert(1, ("Stored calibration", run.relative_name(run.setup.files[0])))
    yield Facts(known)
    if kit := run.setup.kit:
        rows = [
            [name, ports_text(recording.ports or ["all recorded"]), files_text(run, recording)]
            for name, recording in run.setup.standards
        ]
        header, bands = (
            ["Standard", "Ports", "Recording"],
            [x.used_in for _, x in run.setup.standards],
        )
        if any(bands):
            header.append("Band")
            rows = [
                [*row, band_text(x) if x else "all"] for row, x in zip(rows, bands, strict=True)
            ]
        yield Table(header, rows, "Standards measured", align="l" * len(header))
        used = dict.fromkeys(name for name, _ in run.setup.standards)
        rows = [[s.name, kind_of(s), _definition_text(s)] for s in kit.values() if s.name in used]
        note = "Digits in brackets are standard uncertainties. Figures not listed are the defaults."
        yield Table(["Standard", "Model", "Figures"], rows, "Their definitions", note, "lll")
    if isinstance(solution := solution_of(run.calibration), ResidualSolution):
        yield _residual_table(solution.stated)
    yield from instrument_blocks(solution.model.influences.figures, solution.counted_effects())
    yield from chain_blocks(run)
    yield from _finding_blocks(run.calibration)


def _figure_text(x: Any) -> str:
    """Write one figure of a kit or an instrument file as text."""
    if isinstance(x, SParameters):
        text = f"{PurePath(x.name).name} ({span_text(x.frequency)})"
        return f"{text}, a result of {x.tiers[-1].name}" if x.tiers else text
    if isinstance(x, dict):
        return "; ".join(f"port {port}: {_figure_text(each)}" for port, each in x.items())
    if isinstance(x, list | tuple):
        banded = all(isinstance(row, list | tuple) and len(row) == 2 for row in x)
        each = (
            [f"{_figure_text(y)} (up to {hertz(f)})" for f, y in x]
            if banded
            else map(_figure_text, x)
        )
        return ", ".join(each)
    if isinstance(x, float) and abs(x) >= 1e5:
        return np.format_float_scientific(x, 9, trim="-")
    return f"{x:.10g}" if isinstance(x, float | complex) else str(x)


def _definition_text(standard: Standard) -> str:
    """List the figures of a standard that differ from the defaults."""
    stated = []
    for item in fields(standard):
        x, allowed = getattr(standard, item.name), item.metadata.get("range")
        plain = not isinstance(x, Uncertain | np.ndarray)
        if item.name == "band" and x:
            stated.append(f"band = {band_text(x)}")
        elif (
            item.name not in ("name", "id")
            and item.name[0] != "_"
            and not (plain and x == item.default)
        ):
            stated.append(
                f"{item.name} = {_figure_text(x)} {allowed.unit if allowed else ''}".rstrip()
            )
    return "; ".join(stated) or "ideal"


def _residual_table(stated: StatedFigures) -> Table:
    """Return the table of the residual figures that count."""
    rows = [[key, _figure_text(figure)] for key, figure in stated.figures.items()]
    for row in stated.rows:
        scale = " dB" if row.transmission else f" of the magnitude to the power {row.power}"
        shape = f"{row.distribution}, with the divisor {row.divisor:.3g}"
        rows.append([row.name, f"{_figure_text(row.estimate)}{scale}; {shape}"])
    note = (
        "A directivity or a match is a magnitude of unknown phase. Every other figure is a limit, "
        f"or an expanded uncertainty, as in {METHODS[stated.method]}. Between frequencies: "
        f"{correlation_text(stated.correlated)}."
    )
    return Table(["Figure", "Estimate"], rows, "The residual figures", note, "ll")


def instrument_blocks(figures: Figures, counted: set[str]) -> Iterator[Block]:
    """Yield the table of the instrument's figures, and name the effects that have none."""
    rows = []
    for effect, table in figures.instrument.figures().items():
        scope = correlation_text(figures.correlated(effect))
        scope = "" if effect == "uncorrected" else scope
        ports = ports_text(table.get("ports", ["all"]))
        for key, x in table.items():
            if key in FIGURES[effect]:
                rows.append([effect, key, _figure_text(x), ports, scope])
            elif key == "if_bandwidth":
                rows.append([effect, key, f"(the figures hold at {hertz(x)})", "", ""])
    if rows:
        header = ["Effect", "Figure", "Standard uncertainty", "Ports", "Between frequencies"]
        note = "Of a complex quantity, that of each part."
        if figures.has("drift"):
            note += " Drift is after one hour."
        yield Table(header, rows, "The instrument's figures", note, "lllll")
    uncounted = [e for e in FIGURES if e != "uncorrected" and e not in counted]
    listed = {row[0] for row in rows}
    if idle := [e for e in uncounted if e in listed]:
        yield Text(f"The stated figures add no uncertainty for: {', '.join(idle)}.")
    if absent := [e for e in uncounted if e not in listed]:
        repeated = (
            " Repeated sweeps bring their own Type A uncertainty." if "noise" in absent else ""
        )
        yield Text(
            f"No figure is stated, and so none is counted, for: {', '.join(absent)}.{repeated}"
        )


def _finding_blocks(calibration: Calibration) -> Iterator[Block]:
    """Yield the calibration's checks of itself, and any permittivity of its lines."""
    x, gaps = calibration.frequency, gaps_of(calibration)
    checks = [
        (calibration.consistency, "Relative error", "Error of the redundant equations"),
        (calibration.chi_squared, "χ² / dof", "Chi-squared for each degree of freedom"),
    ]
    found = [(y, label, title) for y, label, title in checks if y is not None]
    if not found:
        return
    yield Heading("What the calibration found", 3)
    rows = [
        [
            title,
            format_two_digits(float(np.nanmedian(y))),
            format_two_digits(np.nanmax(y)),
            hertz(x[np.nanargmax(y)]),
        ]
        for y, _, title in found
    ]
    note = "The error is relative, and 0 for perfect data. " if checks[0][0] is not None else ""
    if calibration.chi_squared is not None:
        note += "A chi-squared of about 1 or less means that standards and uncertainties agree."
    yield Table(["Check", "Median", "Largest", "At"], rows, note=note)
    axes = panels(1.8, 1, len(found))
    for ax, (y, label, title) in zip(axes, found, strict=True):
        drawing.draw_curve(ax, x, y, gaps)
        drawing.widen_view(ax, x, np.zeros(1))
        drawing.label_axes(ax, x, title, label)
    yield picture(axes[0], "The calibration's checks of itself.")
    if (permittivity := calibration.effective_permittivity) is not None:
        axes = panels(2.1, 1, 2)
        for ax, values, part in zip(
            axes, (permittivity.real, permittivity.imag), ("Real", "Imaginary"), strict=True
        ):
            curves.draw_real(ax, x, values, gaps, part, Coverage())
            drawing.label_axes(ax, x, "Effective permittivity of the lines", f"{part} part")
        yield picture(axes[0], f"Each band or bar covers {Coverage()} at each frequency.")
