"""The sheet Budget: what each group of inputs adds to each value of the PDF's tables."""

from collections.abc import Iterator

import numpy as np

from rigorvna.certificate.listing import ALL_UP_TO, printed_points
from rigorvna.certificate.terms import group_name
from rigorvna.certificate.text import writable
from rigorvna.certificate.workbook.cells import Cells, decimals_of, number_cells
from rigorvna.certificate.workbook.tables import leading_columns
from rigorvna.tables.points import points_near_round_frequencies
from rigorvna.tables.quantities import value_and_sensitivity
from rigorvna.tables.statement import Statement
from rigorvna.uncertain import Array
from rigorvna.uncertain.internal import budget_of
from rigorvna.words import Words

MOST_GROUPS = 40  # chosen for legibility; the smallest of more are lumped


def budget_points(statement: Statement) -> Array:
    """Return the PDF's frequencies as indices, or round ones if it lists all of a long sweep."""
    points = printed_points(statement)
    if statement.request.frequencies is None and len(points) > ALL_UP_TO:
        return points_near_round_frequencies(statement.frequency, 20)
    return points


def budget_columns(words: Words, statement: Statement) -> list[Cells]:
    """Return a row for each value, with its standard uncertainty and a column for each group."""
    points, columns = budget_points(statement), statement.columns
    budgets = list(_budgets(statement, points))
    groups = list(dict.fromkeys(group for budget in budgets for group in budget))
    u = np.zeros((len(groups), len(points), len(columns)))
    for n, budget in enumerate(budgets):
        u[[groups.index(group) for group in budget], :, n] = np.reshape(
            list(budget.values()), (-1, len(points))
        )
    unstated = np.isnan([column.stated.U[points] for column in columns]).ravel("F")
    u = np.where(unstated, np.nan, u.reshape(len(groups), len(unstated)))
    combined = np.where(unstated, np.nan, np.linalg.norm(u, axis=0))
    with np.errstate(invalid="ignore"):
        shares = np.nansum((u / combined) ** 2, axis=1)
    order = [n for n in np.argsort(-shares, kind="stable").tolist() if shares[n] > 0]
    parts = [(writable(group_name(words, groups[n])), u[n]) for n in order]
    if len(order) > MOST_GROUPS:
        rest = u[order[MOST_GROUPS - 1 :]]
        others = words("columns.others", count=len(rest))
        parts[MOST_GROUPS - 1 :] = [(others, np.linalg.norm(rest, axis=0))]
    places = decimals_of(combined) + 1  # one for the whole row, so that the large ones stand out
    return [
        *leading_columns(
            words, statement.frequency[points], columns, statement.interpolated[points]
        ),
        *(
            number_cells(name, x, places)
            for name, x in [(words("columns.combined"), combined), *parts]
        ),
    ]


def _budgets(statement: Statement, points: Array) -> Iterator[dict[str, Array]]:
    """Yield the standard uncertainties by group of each column, in the unit of its quantity."""
    if statement.result is not None:
        z = statement.listed.s[points].reshape(len(points), -1)
        # Turned to phase 0, the real part changes as the magnitude, and the other as the phase.
        both = budget_of(z), budget_of(z * np.exp(-1j * np.angle(z.value)))
    for parameter, quantity, *_ in statement.columns:
        if named := statement.named.get(parameter):
            own = np.searchsorted(named.frequency, statement.frequency[points])
            yield dict(budget_of(named.values[own]))
            continue
        element, polar = statement.elements[parameter], quantity not in ("real", "imag")
        part = np.imag if quantity in ("imag", "phase_deg") else np.real
        with np.errstate(divide="ignore", invalid="ignore"):
            slope = value_and_sensitivity(z.value[:, element], quantity)[1] if polar else 1
            budget = {group: slope * part(u[:, element]) for group, u in both[polar].items()}
        yield budget
