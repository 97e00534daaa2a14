"""`plot`, which draws any result with its uncertainty."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, TypeAlias, cast

import numpy as np

from rigorvna.errors import RigorError, nearest
from rigorvna.network.absolute import AbsoluteWaves, Waveforms
from rigorvna.network.derived import Kind
from rigorvna.network.parts import parse_quantity
from rigorvna.network.ports import find_parameter, has_modes, spell_parameter
from rigorvna.network.sparameters import SParameters, SParametersLike, as_sparameters
from rigorvna.network.sweep import is_number
from rigorvna.network.time_domain import TimeResponse
from rigorvna.uncertain.budget import BudgetQuantity
from rigorvna.uncertain.coverage import check_coverage_factor, check_probability
from rigorvna.uncertain.linear.budget_rows import By, check_grouping

if TYPE_CHECKING:
    from matplotlib.axes import Axes

Plottable: TypeAlias = "SParametersLike | AbsoluteWaves | TimeResponse | Waveforms"
PlotKind: TypeAlias = Literal[
    "magnitude", "db", "phase", "uncertainty", "polar", "smith", "budget", "correlation",
    "real", "voltage", "current",
]  # fmt: skip

BANDS: dict[str, Kind] = {"magnitude": "magnitude", "db": "db", "phase": "phase_deg"}
KINDS = (*BANDS, "uncertainty", "polar", "smith", "budget", "correlation")


def plot(
    data: Plottable,
    kind: PlotKind | None = None,
    *,
    parameter: str | Sequence[str] | None = None,
    ax: Axes | None = None,
    probability: float = 0.95,
    k: float | None = None,
    by: By = "group",
    quantity: BudgetQuantity | None = None,
) -> Axes:
    """Draw a result with its uncertainty.

    Parameters
    ----------
    data
        S-parameters, absolute waves, a time response, or waveforms.
    kind
        What to draw. S-parameters and absolute waves have "magnitude" (the default), "db", "phase",
        "uncertainty", "polar", "budget" and "correlation", and S-parameters also "smith". A time
        response has "real" (the default, unless it is complex), "magnitude" and "db". Waveforms
        have "voltage" (the default) and "current".
    parameter
        A name such as "S21" or "b2", or several. By default all are drawn, but only the first for a
        budget or a correlation, the reflections on a Smith chart, and otherwise those driven from
        port 1 if S-parameters have more than two ports.
    ax
        The axes to draw in. By default, pyplot makes a new figure.
    probability
        What the bands and ellipses cover at each point; by default 0.95.
    k
        A coverage factor to use in place of `probability`; by default none.
    by
        Whether a budget has a curve for each "group" of inputs (the default), or for each "input"
        or for each "tier". A function gets each input, and names its curve.
    quantity
        What a budget is of: "magnitude", "db", "phase_deg" (or "phase"), "real" or "imag". By
        default it is the root sum of squares of both parts. The kind "uncertainty" takes the first
        three, and by default the magnitude.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn in.

    Examples
    --------
    >>> import rigorvna as rv
    >>> from matplotlib.figure import Figure
    >>> dut = rv.SParameters([1e9, 2e9], rv.quantity([0.05 + 0.02j, 0.08 + 0.03j], 0.004))
    >>> ax = rv.plot(dut, "db", k=2, ax=Figure().subplots())
    >>> ax.get_ylabel()
    'Magnitude / dB'
    """
    # Imported here, so that the API loads without matplotlib.
    from rigorvna.plots import (
        correlation,
        curves,
        drawing,
        plane,
        traces,
        waveforms as waveform_plots,
    )

    if not is_number(probability):
        raise RigorError(f"the probability is a number, not {probability!r}")
    k = None if k is None else check_coverage_factor(k)
    check_probability(probability)
    check_grouping(by)
    part = None if quantity is None else parse_quantity(quantity)
    if part and kind != "budget" and (kind != "uncertainty" or part not in BANDS.values()):
        raise RigorError(
            f"quantity='{quantity}' is for the kind 'budget'"
            + (" or 'uncertainty'" if part in BANDS.values() else "")
        )
    coverage = traces.Coverage(probability, k)
    if isinstance(data, Waveforms):
        kind = _choose_kind(kind, ("voltage", "current"))
        if parameter is not None:
            raise RigorError("waveforms are drawn for all ports, and take no parameter")
        waveform_plots.draw_waveforms(ax := drawing.given_or_new_axes(ax), data, kind, coverage)
    elif isinstance(data, TimeResponse):
        is_complex = data.response.dtype.kind == "c"
        kind = _choose_kind(
            kind, ("magnitude", "db") if is_complex else ("real", "magnitude", "db")
        )
        if data.response.ndim == 3:
            if has_modes(spell_parameter(str(parameter))[1:].split(",")):
                raise RigorError(
                    "the ports of a response are numbered by their position: name "
                    f"'{parameter}' in the call of time_response"
                )
            positions = SParameters(np.arange(len(data.time)), data.response)
            chosen = {
                name: positions[name] for name in _choose_parameters(positions, kind, parameter)
            }
        elif parameter is None:
            chosen = {"response": data.response}
        else:
            raise RigorError("this response is of one parameter already")
        waveform_plots.draw_responses(
            ax := drawing.given_or_new_axes(ax), data.time, chosen, BANDS.get(kind), coverage
        )
    else:
        waves = isinstance(data, AbsoluteWaves)
        data = data if isinstance(data, AbsoluteWaves) else as_sparameters(data)
        kind = _choose_kind(kind, [name for name in KINDS if not (waves and name == "smith")])
        found = [
            traces.trace_of(data, name, coverage)
            for name in _choose_parameters(data, kind, parameter)
        ]
        ax = drawing.given_or_new_axes(ax)
        if kind in BANDS:
            curves.draw_bands(ax, found, BANDS[kind])
        elif kind == "uncertainty":
            curves.draw_uncertainty(ax, found, cast(Kind, part or "magnitude"))
        elif kind == "budget":
            curves.draw_budget(ax, found[0], by, {}, part)
        elif kind == "correlation":
            correlation.draw_correlation(ax, found[0])
        else:
            plane.draw_plane(ax, found, smith=kind == "smith")
    drawing.add_legend(ax)
    return ax


def _choose_kind(kind: str | None, known: Sequence[str]) -> PlotKind:
    """Return the kind of plot that was asked for, by default the first known one."""
    if kind is not None and kind not in known:
        raise RigorError(f"this result has no plot '{kind}'{nearest(str(kind), known)}")
    return cast(PlotKind, kind or known[0])


def _choose_parameters(data: SParameters | AbsoluteWaves, kind: str, parameter: Any) -> list[str]:
    """Return the names of the parameters to draw: those asked for, or the default of the kind."""
    from rigorvna.plots.traces import trace_names

    names, single = trace_names(data), kind in ("budget", "correlation")
    if parameter is None:
        if single:
            return names[:1]
        if kind == "smith":
            return names[:: data.ports + 1]
        return names[: data.ports] if isinstance(data, SParameters) and data.ports > 2 else names
    wanted = list(parameter) if isinstance(parameter, list | tuple) else [parameter]
    if not wanted or (single and len(wanted) > 1):
        raise RigorError(f"name {'one parameter' if single else 'a parameter'} for the {kind} plot")
    if isinstance(data, SParameters):
        return [names[find_parameter(name, names)] for name in wanted]
    for name in wanted:
        if name not in names:
            raise RigorError(f"the result has no parameter '{name}'{nearest('', names)}")
    return wanted
