"""The tables of one parameter: its values with expanded uncertainty, and its budget."""

import numpy as np

from rigorvna.network.sweep import hertz
from rigorvna.report.blocks import Table
from rigorvna.report.drawing import prefixed, spaced
from rigorvna.report.rounding import NONE, fixed, interval, rounded, two_digits
from rigorvna.report.traces import Trace
from rigorvna.uncertain import coverage
from rigorvna.uncertain.graph import Array

MOST_SOURCES = 10


def round_points(frequency: Array, most: int) -> Array:
    """The ends of the sweep, and between them the measured points nearest to round numbers."""
    if len(frequency) <= most + most // 2:
        return np.arange(len(frequency))
    low, high = frequency[0], frequency[-1]
    least = (high - low) / most
    decade = 10 ** np.floor(np.log10(least))
    step = next(decade * m for m in (1, 2, 2.5, 5, 10) if decade * m >= least * (1 - 1e-9))
    targets = np.arange(np.ceil(low / step), np.floor(high / step) + 1) * step
    found = np.searchsorted((frequency[1:] + frequency[:-1]) / 2, targets)
    if frequency[len(frequency) // 2] < low + (high - low) / 5:  # most points are at the low end
        found = spaced(len(frequency), most)
    return np.union1d(found, [0, len(frequency) - 1])


def least_certain(trace: Trace) -> int:
    return int(abs(trace.z.u).argmax())


def values_table(trace: Trace, points: Array, worst: int, refuted: Array | None) -> Table:
    """`refuted` marks the points at which Monte Carlo found something not linear."""
    points, probability = np.union1d(points, [worst]), trace.coverage.probability
    z = trace.z[points]
    spread = coverage.spread(z._traced)
    turned = coverage.spread((z * np.exp(-1j * np.angle(z.value)))._traced)
    dof = np.array([spread.real_dof, spread.imag_dof, turned.real_dof, turned.imag_dof])
    k = coverage.interval_factor(dof, probability)
    u_real, u_imag = np.sqrt([spread.rr, spread.ii])
    product = u_real * u_imag
    r = np.divide(spread.ri, product, out=np.full(len(points), np.nan), where=product > 0)
    prefix, scale = prefixed(trace.frequency[-1])
    magnitude, phase = trace.limits("magnitude"), trace.limits("phase_deg")
    u_magnitude, u_phase = trace.expanded("magnitude"), trace.expanded("phase_deg")
    rows = []
    for n, point in enumerate(points.tolist()):
        flagged = bool(magnitude.flagged[point])
        row = [f"{trace.frequency[point] / scale:.10g}"]
        row += rounded(z.value[n].real, k[0, n] * u_real[n])
        row += rounded(z.value[n].imag, k[1, n] * u_imag[n])
        row += [fixed(r[n], 2), *rounded(magnitude.value[point], u_magnitude[point])]
        if flagged and u_magnitude[point]:
            row[-1] = interval(magnitude.low[point], magnitude.high[point], u_magnitude[point])
        known = u_phase[point] < 180
        row += rounded(phase.value[point], u_phase[point]) if known else [NONE, NONE]
        if not trace.reflection:
            value, low, high, _ = (float(x[point]) for x in trace.limits("db"))
            above = high - value
            row += [rounded(value, above)[0], interval(low, high, min(above, 10))]
        factors = k[: 2 if flagged else 4, n]
        row.append(NONE.join(dict.fromkeys(fixed(x, 2) for x in (factors.min(), factors.max()))))
        marks = "*" * (point == worst and bool(u_magnitude.any())) + "†" * flagged
        rows.append([*row, marks + "‡" * bool(refuted is not None and refuted[point])])
    db = "dBm" if trace.wave else "dB"
    header = [f"f / {prefix}Hz", "Real", "U", "Imaginary", "U", "r", "Magnitude", "U"]
    header += ["Phase / °", "U / °", *[db, f"Limits / {db}"] * (not trace.reflection), "k", ""]
    caption = f"{trace.name}{' in √W (rms)' * trace.wave}, with expanded uncertainties U for "
    caption += f"{trace.coverage} coverage, at {len(points)} of {len(trace.frequency)} points"
    notes = {
        "*": "The point of the sweep with the largest uncertainty.",
        "†": "Too near to 0 for a linear uncertainty: the magnitude has limits in place of U. "
        "These and the phase's U are approximate, so use the real and imaginary parts.",
        "‡": "Monte Carlo does not confirm a linear interval here: use those in the .mc.csv file.",
    }
    note = " ".join(f"{m} {text}" for m, text in notes.items() if any(m in row[-1] for row in rows))
    return Table(header, rows, caption, note, align="")


def budget_table(trace: Trace, point: int) -> Table:
    z, linear = trace.z[point], not trace.limits("magnitude").flagged[point]
    # Turned to phase 0, the real part changes as the magnitude, and the other as the phase.
    budget = (z * np.exp([0, -1j * np.angle(z.value)])).budget()
    parts = list(budget.items())
    if len(parts) > MOST_SOURCES:
        rest = np.array([u for _, u in parts[MOST_SOURCES - 1 :]])
        lumped = np.linalg.norm(rest.real, axis=0) + 1j * np.linalg.norm(rest.imag, axis=0)
        parts[MOST_SOURCES - 1 :] = [(f"{len(rest)} others", lumped)]
    rows, total = [], budget.total
    for name, (u, turned) in [*parts, ("Combined", total)]:
        polar = [turned.real, np.degrees(turned.imag / abs(z.value))] if linear else [np.nan] * 2
        share = fixed(100 * abs(u / total[0]) ** 2, 1) if total[0] else NONE
        rows.append([name, *(two_digits(x) for x in (u.real, u.imag, *polar)), share])
    return Table(
        ["Source", "u(real)", "u(imaginary)", "u(magnitude)", "u(phase) / °", "Share / %"],
        rows,
        f"Standard uncertainties (k = 1) of {trace.name}{' in √W' * trace.wave} at "
        f"{hertz(trace.frequency[point], 10)}, where it is least certain",
        "The share is of u²(real) + u²(imaginary)."
        + " The value is too near to 0 for a budget of magnitude and phase." * (not linear),
    )
