"""The map of a capability: the expanded uncertainty over frequency and level."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm, Normalize
from matplotlib.ticker import LogLocator, MaxNLocator

from rigorvna.calibration.result import solution_of
from rigorvna.capability.result import Capability, survey_of
from rigorvna.errors import RigorError, nearest
from rigorvna.plots import drawing
from rigorvna.plots.residuals import parameter_index
from rigorvna.uncertain import Array

LABELS = {"magnitude": "U(magnitude)", "db": "U / dB", "phase_deg": "U(phase) / °"}
# These are chosen for legibility.
MOST_COLUMNS = 600  # of a longer sweep, each column shows the largest of its points
MOST_LINEAR_RANGE = 10  # a larger ratio of the extremes gets logarithmic colours
MOST_FINE_RANGE = 300  # a larger one gets ticks at whole decades alone
LEAST_RANGE = 1.1  # so that the colours do not show mere rounding


def plot_capability(
    capability: Capability, parameter: str | None, quantity: str | None, *, ax: Axes | None = None
) -> Axes:
    """Draw the map of one quantity of one parameter, with its colour bar."""
    survey = survey_of(capability)
    names = survey.parameters
    name = names[0 if parameter is None else parameter_index(parameter, names)]
    quantities = list(dict.fromkeys(x.quantity for x in survey.entries_of(name)))
    quantity = quantities[0] if quantity is None else quantity
    if quantity not in quantities:
        raise RigorError(f"{name} has no quantity '{quantity}'{nearest('', quantities)}")
    entries = [x for x in survey.entries_of(name) if x.quantity == quantity]
    levels = np.array([x.level for x in entries])
    sweep = solution_of(survey.calibration).sweep
    edges, values = _columns(sweep, survey.frequency, np.array([x.largest for x in entries]))

    ax = drawing.given_or_new_axes(ax)
    step = levels[1] - levels[0]
    rows = np.append(levels, levels[-1] + step) - step / 2
    shown = np.ma.masked_invalid(values)
    low, high = (float(shown.min()), float(shown.max())) if shown.count() else (0.0, 0.0)
    logarithmic = 0 < MOST_LINEAR_RANGE * low < high
    norm = LogNorm(low, high) if logarithmic else Normalize(low, max(high, LEAST_RANGE * low) or 1)
    mesh = ax.pcolormesh(edges, rows, shown, norm=norm, cmap="viridis", rasterized=True)
    bar = ax.figure.colorbar(mesh, ax=ax, format="{x:.3g}", pad=0.03)
    steps = (1,) if high > MOST_FINE_RANGE * low else (1, 2, 5)
    bar.locator = LogLocator(subs=steps) if logarithmic else MaxNLocator(5)
    bar.minorticks_off()
    for row in entries[0].rows[1:]:
        ax.axvline(row.low_hz, color="white", linewidth=0.8, linestyle="--")
    level = "Attenuation / dB" if "db" in quantities else "Magnitude"
    title = f"{name}: {LABELS[quantity]}, {survey.coverage_text()}"
    drawing.label_axes(ax, survey.frequency, title, level)
    ax.set_ylim(-step / 2, rows[-1])
    ax.grid(False)
    if levels[0]:
        place = {"ha": "center", "va": "center", "transform": ax.get_yaxis_transform()}
        ax.text(0.5, 0, "no phase at 0", place, fontsize="x-small")
    return ax


def _columns(sweep: Array, frequency: Array, values: Array) -> tuple[Array, Array]:
    """Return the edges of the map's columns and their values, with NaN for singular points."""
    sweep = sweep[(sweep >= frequency[0]) & (sweep <= frequency[-1])]
    if len(sweep) == 1:
        return sweep * [0.99, 1.01], values
    whole = np.full((len(values), len(sweep)), np.nan)
    whole[:, np.searchsorted(sweep, frequency)] = values
    starts = drawing.spaced_indices(len(sweep), MOST_COLUMNS)
    lower = np.append(sweep[0], (sweep[1:] + sweep[:-1]) / 2)
    return np.append(lower[starts], sweep[-1]), np.fmax.reduceat(whole, starts, 1)
