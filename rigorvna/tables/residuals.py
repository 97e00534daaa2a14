"""The tables of residual-error budgets."""

from html import escape

import numpy as np

from rigorvna.residual.budget import K, ResidualBudget
from rigorvna.residual.side_by_side import SideBySide
from rigorvna.tables.rows import encode_columns, in_table_order
from rigorvna.uncertain.printing import html_table, table_of

_STYLE = (
    "body{font-family:sans-serif}table{border-collapse:collapse}caption{padding:.5em}"
    "td,th{border-bottom:1px solid #bbb;padding:.2em .8em;text-align:right}"
)


def encode_side_by_side(side: SideBySide) -> bytes:
    """Encode the three uncertainties of each magnitude and phase as CSV.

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
    return encode_columns({"frequency_hz": side.frequency[:, None], **ordered}, keep)


def encode_budget(budget: ResidualBudget) -> bytes:
    """Encode a residual budget as CSV, with each row at each point and then the total.

    The total's `uncertainty` is the expanded one.
    """
    rows, blank = budget.rows, np.full(len(budget.frequency), "")
    estimates = [blank if row.estimate is None else row.estimate.astype(str) for row in rows]
    return encode_columns(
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
    doubts = "".join(f"<p>Doubt: {escape(doubt.text)}.</p>" for doubt in budget.doubts)
    page = (
        f'<!DOCTYPE html>\n<html lang="en"><head><meta charset="utf-8">'
        f"<title>{escape(f'{budget.name} {budget.parameter}'.strip())}</title>"
        f"<style>{_STYLE}</style></head><body>{html_table(*table_of(budget))}"
        f"<p>A row in brackets is part of a later one.</p>{doubts}</body></html>\n"
    )
    return page.encode(errors="backslashreplace")
