"""The tables of residual-error budgets."""

import numpy as np

from rigorvna.residual.budget import K, ResidualBudget
from rigorvna.residual.side_by_side import SideBySide
from rigorvna.tables.rows import Columns, encode_columns, encode_page, in_table_order


def encode_side_by_side(side: SideBySide) -> bytes:
    """Encode the three uncertainties of each magnitude and phase as CSV."""
    return encode_columns(*side_by_side_columns(side))


def side_by_side_columns(side: SideBySide) -> Columns:
    """Return a row for each frequency and parameter.

    A transmission of exactly zero has no value in dB, and no row.
    """
    columns = {
        "parameter": side.parameters,
        "magnitude": side.magnitude,
        "U_residual": side.U_residual,
        "U_rigorous": side.U_rigorous,
        "unit": side.units,
        "verdict": side.verdict,
        "cause": side.cause,
        "flagged": side.flagged,
        "U_complex": side.U_complex,
        "phase_deg": side.phase_deg,
        "U_phase_residual_deg": side.U_phase_residual_deg,
        "U_phase_rigorous_deg": side.U_phase_rigorous_deg,
        "U_phase_complex_deg": side.U_phase_complex_deg,
    }
    ordered = {name: in_table_order(x, side.magnitude.shape[-1]) for name, x in columns.items()}
    keep = ordered["verdict"] != "no value"
    return Columns({"frequency_hz": side.frequency[:, None], **ordered}, keep)


def encode_budget(budget: ResidualBudget) -> bytes:
    """Encode a residual budget as CSV, in which a row without an estimate has an empty cell."""
    columns = budget_columns(budget).arrays
    estimate = np.asarray(columns["estimate"])
    cells = np.where(np.isnan(estimate), "", estimate.astype(str))
    return encode_columns({**columns, "estimate": cells})


def budget_columns(budget: ResidualBudget) -> Columns:
    """Return each row of a residual budget at each point, and then the total.

    The total's `uncertainty` is the expanded one.
    """
    rows, blank = budget.rows, np.full(len(budget.frequency), np.nan)
    estimates = [blank if row.estimate is None else row.estimate for row in rows]
    return Columns(
        {
            "frequency_hz": budget.frequency[:, None],
            "parameter": budget.parameter,
            "magnitude": budget.magnitude[:, None],
            "contribution": [*(row.name for row in rows), "Combined"],
            "estimate": np.stack([*estimates, blank], 1),
            "uncertainty": np.stack([*(row.uncertainty for row in rows), budget.expanded], 1),
            "distribution": [*(row.distribution for row in rows), "normal"],
            "divisor": [*(row.divisor for row in rows), K],
            "standard_uncertainty": np.stack([*(row.u for row in rows), budget.u], 1),
            "unit": budget.unit,
            "counted": [*(row.counted for row in rows), False],
        }
    )


def encode_budget_page(budget: ResidualBudget) -> bytes:
    """Encode the printed table of a residual budget as an HTML page."""
    title = f"{budget.name} {budget.parameter}".strip()
    return encode_page(budget, title, "A row in brackets is part of a later one.", budget.doubts)
