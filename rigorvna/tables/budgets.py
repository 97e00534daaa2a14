"""The table of an uncertainty budget, and its files."""

import numpy as np

from rigorvna.network.sparameters import order_by_source_port
from rigorvna.tables.rows import Columns, encode_columns, encode_page, position_columns
from rigorvna.uncertain import Array
from rigorvna.uncertain.budget import Budget, branches_of, subject_of


def budget_columns(budget: Budget) -> Columns:
    """Return a row for each point, parameter and source. There is none for their combination."""
    subject, branches = subject_of(budget), branches_of(budget)
    u = np.zeros((*subject.value.shape, len(budget)), subject.value.dtype)
    for column, contribution in enumerate(budget.values()):
        u[..., column] = contribution
    places: dict[str, Array]
    if subject.frequency is None or subject.names is None:
        places = {name: x[..., None] for name, x in position_columns(subject.value.shape).items()}
    else:
        order = order_by_source_port(round(len(subject.names) ** 0.5))
        u = u.reshape(len(subject.frequency), len(order), len(budget))[:, order]
        places = {
            "frequency_hz": subject.frequency[:, None, None],
            "parameter": np.array(subject.names)[order, None],
        }
    if subject.quantity:
        places["quantity"] = np.array(subject.quantity)
    sources = list(budget)
    if branches:
        places["tier"] = np.array([branches[name] for name in sources], object)
        sources = [name.removeprefix(f"{branches[name]} / ") for name in sources]
    variance = abs(u) ** 2
    total = variance.sum(axis=-1, keepdims=True)
    return Columns(
        {
            **places,
            "source": np.array(sources, object),
            **({"u_re": u.real, "u_im": u.imag} if u.dtype.kind == "c" else {"u": u}),
            "share": variance / np.where(total > 0, total, np.inf),
        }
    )


def encode_budget(budget: Budget) -> bytes:
    """Encode every number of a budget as CSV."""
    return encode_columns(*budget_columns(budget))


def encode_budget_page(budget: Budget) -> bytes:
    """Encode the printed table of a budget as an HTML page."""
    note = "The figures are standard uncertainties (k = 1)."
    return encode_page(budget, subject_of(budget).title or "Budget", note, budget.doubts)
