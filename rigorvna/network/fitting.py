"""Roots and fits of uncertain quantities, with failures named by band."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

from rigorvna.network.doubts import carries_doubts
from rigorvna.network.sweep import MOST_BANDS, Frequencies, Values, bands_text
from rigorvna.uncertain import Array, Number, Uncertain
from rigorvna.uncertain.functions import fitting, implicit
from rigorvna.uncertain.functions.fitting import Fit
from rigorvna.uncertain.masks import refuse_masks
from rigorvna.uncertain.unstated_correlation import add_worst_correlation


def _point_namer(frequency: Frequencies | None) -> implicit.Naming:
    """Return a function that names marked points: by band if it can, and else by index."""
    refuse_masks(frequency)

    def name_points(marked: Array) -> str:
        if frequency is not None and np.shape(frequency) == marked.shape:
            return f" at {bands_text(np.asarray(frequency), marked)}"
        runs = np.flatnonzero(np.diff(marked, prepend=False, append=False)).reshape(-1, 2)
        text = ", ".join(f"{a}" if b == a + 1 else f"{a} to {b - 1}" for a, b in runs[:MOST_BANDS])
        if len(runs) > MOST_BANDS:
            text += " and more"
        return f" at index {text}" if len(marked) > 1 else ""

    return name_points


@carries_doubts
def solve(
    equations: Callable[[Uncertain], Number],
    start: Values,
    *,
    frequency: Frequencies | None = None,
) -> Uncertain:
    """Find the x at which `equations(x)` is zero, with its uncertainty.

    Parameters
    ----------
    equations
        A function of x, which may use any uncertain quantities that were made before. If its first
        axis counts points that do not affect each other, each is solved on its own.
    start
        A value near the root. One start may serve all points. x is complex if `start` is.
    frequency
        The frequency of each point in Hz, to name a band in which no root is found. By default
        the indices are named.

    Returns
    -------
    Uncertain
        The root.

    Examples
    --------
    >>> import rigorvna as rv
    >>> area = rv.quantity(2.0, 0.02)
    >>> print(rv.solve(lambda side: side**2 - area, 1))
    1.4142(71)
    """
    return implicit.find_root(equations, start, _point_namer(frequency))


@carries_doubts
def fit(
    model: Callable[[Uncertain], Number],
    data: Number,
    start: Values,
    *,
    each_point: bool = False,
    frequency: Frequencies | None = None,
) -> Fit:
    """Fit a model to uncertain data, by weighted least squares.

    The weights come from the full covariance, between all points.

    Parameters
    ----------
    model
        A function of the parameters, which returns values in the shape of `data`.
    data
        The values to fit, with their uncertainty.
    start
        Starting values of the parameters. The parameters are complex if `start` is.
    each_point
        If true, the first axis of the data and of the parameters counts points, each of which has
        a fit of its own. The default is one fit to all.
    frequency
        The frequency of each point in Hz, to name a band in which the fit fails. By default the
        indices are named.

    Returns
    -------
    Fit
        The parameters, the residuals, and chi-squared with its degrees of freedom.

    Examples
    --------
    >>> import numpy as np
    >>> import rigorvna as rv
    >>> x, y = np.array([0.0, 1, 2]), rv.quantity([1.0, 3.0, 5.0], 0.1)
    >>> print(rv.fit(lambda p: p[0] + p[1] * x, y, [0, 1]).parameters[1])
    2.000(71)
    """
    found = fitting.fit_model(model, data, start, each_point, _point_namer(frequency))
    if each_point:
        return found
    return found._replace(parameters=add_worst_correlation(found.parameters, jointly=True))
