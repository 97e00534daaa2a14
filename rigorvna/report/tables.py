"""The tables of one parameter: its values with expanded uncertainty, and its budget."""

from itertools import compress

import numpy as np

from rigorvna.certificate import listing
from rigorvna.network.sweep import hertz
from rigorvna.plots.drawing import power_of_ten, si_prefix
from rigorvna.plots.traces import Trace
from rigorvna.report.blocks import Table
from rigorvna.tables.quantities import ROUNDING, Estimates
from rigorvna.tables.rounding import NONE, format_fixed, format_two_digits
from rigorvna.tables.scope import OUTSIDE
from rigorvna.uncertain import Array, as_uncertain
from rigorvna.uncertain.internal import budget_of, u_of
from rigorvna.words import english

MOST_SOURCES = 10
SCALED = 1e-12, 0.01  # values between these are shown with a power of ten
_HEADINGS = {"real": "Real", "imag": "Imaginary", "magnitude": "Magnitude"}
_NOTES = {
    "*": "The point of the sweep with the largest uncertainty.",
    **{mark: english()(listing.MARKS[mark]) for mark in "†‡§"},
    "¶": "Monte Carlo does not confirm a linear interval here: use those in the .mc.csv file.",
}


def least_certain_point(trace: Trace) -> int:
    """Return the index of the point with the largest standard uncertainty."""
    return int(abs(u_of(trace.z)).argmax())


def values_table(trace: Trace, points: Array, worst: int, refuted: Array | None) -> Table:
    """Return the table of a parameter's values at these points, rounded as a certificate does.

    `refuted` marks the points at which Monte Carlo found something not linear.
    """
    stated = {name: trace.stated(name).at(points) for name in (*_HEADINGS, "phase_deg")}
    # Rows of zeros would be hard to read, and too wide for the page.
    largest = np.max(stated["magnitude"].high)
    exponent = 3 * int(np.log10(largest) // 3) if SCALED[0] < largest < SCALED[1] else 0
    per = f" / {power_of_ten(exponent)}" if exponent else ""
    scaled = {name: _in_unit(stated[name], 10.0**exponent) for name in _HEADINGS}
    prefix, scale = si_prefix(trace.frequency[-1])
    columns = [(f"f / {prefix}Hz", [f"{f / scale:.10g}" for f in trace.frequency[points]])]
    for name, heading in _HEADINGS.items():
        values, expanded, intervals = _printed_figures(scaled[name])
        columns += [(heading + per, values), (f"U{per}", expanded)]
        if name == "imag":
            columns.append(("r", _correlation_cells(trace, points)))
    values, expanded, _ = _printed_figures(stated["phase_deg"])
    columns += [("Phase / °", values), ("U / °", expanded)]
    if not trace.reflection:
        db, level = "dBm" if trace.wave else "dB", trace.stated("db").at(points)
        values, _, limits = _printed_figures(level, every_interval=True)
        columns += [(db, values), (f"Limits / {db}", limits)]
    columns.append(("k", _factor_cells(list(stated.values()))))
    if any(interval not in ("", NONE) for interval in intervals):
        columns.append((f"Limits of magnitude{per}", intervals))
    marks = {
        "*": (points == worst) & stated["magnitude"].U.any(),
        "†": listing.is_lopsided(stated["magnitude"]),
        "¶": np.zeros(len(points), bool) if refuted is None else refuted[points],
    }
    marked = np.transpose(list(marks.values()))
    columns.append(("", ["".join(compress(marks, row)) for row in marked]))
    header, cells = zip(*columns, strict=True)
    subject = f"{trace.name} in √W (rms)" if trace.wave else trace.name
    coverage = f"{trace.coverage}" if trace.coverage.k else f"{trace.coverage} coverage"
    caption = f"{subject}, with expanded uncertainties U for {coverage}, "
    caption += f"at {len(points)} of {len(trace.frequency)} points"
    shown = "".join(map("".join, cells))
    note = " ".join(f"{mark} {text}" for mark, text in _NOTES.items() if mark in shown)
    return Table(header, list(zip(*cells, strict=True)), caption, note, align="")


def _in_unit(x: Estimates, unit: float) -> Estimates:
    """Return the estimates as multiples of a unit."""
    value, u, low, high, least = np.array([x.value, x.U, x.low, x.high, x.least]) / unit
    return x._replace(value=value, U=u, low=low, high=high, least=least)


def _printed_figures(
    x: Estimates, *, every_interval: bool = False
) -> tuple[list[str], list[str], list[str]]:
    """Return the values, their U and any intervals, with the digits and marks of the PDF."""
    wanted = (listing.is_lopsided(x) | every_interval).tolist()
    values, expanded, intervals = zip(*listing.round_figures(english(), x, wanted), strict=True)
    outside, raised = x.scope == OUTSIDE, listing.is_cmc(x, expanded)
    return (
        [f"{cell}§" if marked else cell for cell, marked in zip(values, outside, strict=True)],
        [f"{cell}‡" if marked else cell for cell, marked in zip(expanded, raised, strict=True)],
        list(intervals),
    )


def _correlation_cells(trace: Trace, points: Array) -> list[str]:
    """Return the correlation coefficient of the two parts, where both have an uncertainty."""
    spread = trace.spread(points)
    both = np.all([trace.estimates(part).U[points] > 0 for part in ("real", "imag")], axis=0)
    r = spread.ri / np.where(both, np.sqrt(spread.rr * spread.ii), np.nan)
    return [format_fixed(x, 2) for x in r.tolist()]


def _factor_cells(quantities: list[Estimates]) -> list[str]:
    """Return the coverage factor of each row, or its range over the quantities that have a U."""
    k, counts = np.array([x.k for x in quantities]), np.array([x.U > 0 for x in quantities])
    k = np.where(counts | ~counts.any(axis=0), k, np.nan)
    ends = zip(np.nanmin(k, axis=0).tolist(), np.nanmax(k, axis=0).tolist(), strict=True)
    return [NONE.join(dict.fromkeys(format_fixed(x, 2) for x in row)) for row in ends]


def budget_table(trace: Trace, point: int) -> Table:
    """Return the table of a parameter's uncertainty budget at one point."""
    z = trace.z[point]
    stated = np.isfinite([trace.stated(name).U[point] for name in ("magnitude", "phase_deg")])
    # Turned to phase 0, the real part changes as the magnitude, and the other as the phase.
    budget = budget_of(as_uncertain(z * np.exp(np.array([0, -1j]) * np.angle(z.value))))
    parts = list(budget.items())
    if len(parts) > MOST_SOURCES:
        rest = np.array([u for _, u in parts[MOST_SOURCES - 1 :]])
        lumped = np.linalg.norm(rest.real, axis=0) + 1j * np.linalg.norm(rest.imag, axis=0)
        parts[MOST_SOURCES - 1 :] = [(f"{len(rest)} others", lumped)]
    rows, total = [], budget.total
    for name, both in [*parts, ("Combined", total)]:
        least = ROUNDING * abs(both) ** 2
        u, turned = both.real * ~(both.real**2 < least) + 1j * both.imag * ~(both.imag**2 < least)
        polar = np.where(stated, [turned.real, np.degrees(turned.imag / abs(z.value))], np.nan)
        share = format_fixed(100 * abs(u / total[0]) ** 2, 1) if total[0] else NONE
        rows.append([name, *(format_two_digits(x) for x in (u.real, u.imag, *polar)), share])
    subject = f"{trace.name} in √W" if trace.wave else trace.name
    note = "The share is of u²(real) + u²(imaginary)."
    if trace.estimates("magnitude").flagged[point]:
        note += " The magnitude and the phase are not linear there, so u does not describe them."
    return Table(
        ["Source", "u(real)", "u(imaginary)", "u(magnitude)", "u(phase) / °", "Share / %"],
        rows,
        f"Standard uncertainties (k = 1) of {subject} at "
        f"{hertz(trace.frequency[point], 10)}, where it is least certain",
        note,
    )
