"""Numbers with their uncertainty as text, in the concise form of the GUM (7.2.2)."""

from __future__ import annotations

import warnings
from collections.abc import Iterable
from typing import TypeAlias

import numpy as np

from rigorvna.notices.record import Notice
from rigorvna.uncertain.record.graph import Array

# These are chosen for legibility.
MOST_SHOWN_ROWS, LAST_ROWS = 60, 5  # in a notebook; the last rows may hold the totals
MOST_SHOWN_DOUBTS = 10
SAMPLED_POINTS = 5  # that stand for a sweep


def number_text(value: complex, u: complex, spec: str = "") -> str:
    """Format a number as `0.1234(56)`, with two digits of uncertainty unless `spec` differs.

    >>> number_text(0.12341 - 2j, 0.00563 + 0.1j)
    '0.1234(56)-2.00(10)j'
    """
    if not isinstance(value, complex):
        return _real_text(value, u.real, spec)
    imaginary = _real_text(abs(value.imag), u.imag, spec)
    return f"{_real_text(value.real, u.real, spec)}{'-' if value.imag < 0 else '+'}{imaginary}j"


def _real_text(value: float, u: float, spec: str) -> str:
    from uncertainties import ufloat

    if u == 0 and not spec:
        return f"{value:.10g}(0)"
    with warnings.catch_warnings():
        warnings.simplefilter("ignore")  # it objects to an uncertainty of zero
        spec = spec or ".2u"
        return format(ufloat(value, u), spec if spec[-1] in "SLP" else f"{spec}S")


def array_text(value: Array, u: Array, spec: str) -> str:
    """Format an array as numpy does, with each number's uncertainty in brackets."""
    if not value.ndim:
        return number_text(value.item(), u.item(), spec)
    values, uncertainties = value.ravel(), u.ravel()
    return np.array2string(
        np.arange(value.size).reshape(value.shape),
        formatter={"int": lambda k: number_text(values[k].item(), uncertainties[k].item(), spec)},
        threshold=min(np.get_printoptions()["threshold"], 100),
    )


def text_table(header: list[str], rows: list[list[str]]) -> str:
    """Lay out columns of text, the first aligned left and the others right."""
    widths = [max(map(len, column)) for column in zip(header, *rows, strict=True)]
    lines = [header, ["-" * width for width in widths], *rows]
    return "\n".join(
        "  ".join([line[0].ljust(widths[0]), *map(str.rjust, line[1:], widths[1:])]).rstrip()
        for line in lines
    )


def html_table(header: list[str], rows: list[list[str]], caption: str = "") -> str:
    from html import escape

    def line(cells: list[str], tag: str) -> str:
        first = f'<{tag} style="text-align:left">{escape(cells[0])}</{tag}>'
        return f"<tr>{first}{''.join(f'<{tag}>{escape(c)}</{tag}>' for c in cells[1:])}</tr>"

    lines = "<br>".join(map(escape, caption.splitlines()))
    title = f"<caption>{lines}</caption>" if caption else ""
    body = "".join(line(row, "td") for row in rows)
    return f"<table>{title}<thead>{line(header, 'th')}</thead><tbody>{body}</tbody></table>"


Printout: TypeAlias = tuple[list[str], list[list[str]], str]  # header, rows and title


def notebook_html(table: Printout, doubts: Iterable[Notice]) -> str:
    """Return a table as a notebook shows it: shortened if it is long, and with its doubts."""
    from html import escape

    header, rows, title = table
    if len(rows) > MOST_SHOWN_ROWS:
        first = MOST_SHOWN_ROWS - LAST_ROWS - 1
        gap = [f"... {len(rows) - first - LAST_ROWS} more rows", *[""] * (len(header) - 1)]
        rows = [*rows[:first], gap, *rows[-LAST_ROWS:]]
    items = [f"Doubt ({escape(x.code)}): {escape(x.text)}" for x in doubts]
    if len(items) > MOST_SHOWN_DOUBTS:
        items[MOST_SHOWN_DOUBTS:] = [f"... and {len(items) - MOST_SHOWN_DOUBTS} more doubts"]
    listed = f"<ul>{''.join(f'<li>{item}</li>' for item in items)}</ul>" if items else ""
    # The two classes keep MathJax from reading a name with dollar signs as a formula.
    page = (
        f'<div class="tex2jax_ignore mathjax_ignore">{html_table(header, rows, title)}{listed}'
        "<p><small><code>to_dataframe()</code> gives all the numbers.</small></p></div>"
    )
    return page.encode(errors="backslashreplace").decode()


def sample_points(count: int) -> Array:
    """Return the indices of the few points that a printed table shows of a sweep."""
    return np.unique(np.linspace(0, count - 1, min(count, SAMPLED_POINTS)).round().astype(int))


def shown_elements(shape: tuple[int, ...]) -> list[tuple[int, ...]]:
    """Return the indices that a table shows of an array: all, or the first and the last ones."""
    size = int(np.prod(shape))
    shown = range(size) if size <= 2 * LAST_ROWS else np.r_[:LAST_ROWS, size - LAST_ROWS : size]
    return [tuple(map(int, np.unravel_index(k, shape))) for k in shown]


def array_title(name: str, shape: tuple[int, ...]) -> str:
    """Return the title of the table that `shown_elements` makes of an array."""
    title = f"{name}, of shape {shape}" if shape else name
    shortened = np.prod(shape) > 2 * LAST_ROWS
    return f"{title}: the first and the last {LAST_ROWS} values" if shortened else title


class Printed:
    """A result that prints as a table."""

    __slots__ = ()

    def _table(self) -> Printout:
        raise NotImplementedError

    def __repr__(self) -> str:
        header, rows, title = self._table()
        return f"{title}\n{text_table(header, rows)}".lstrip("\n")

    def _repr_html_(self) -> str:
        return html_table(*self._table())


def table_of(result: Printed) -> Printout:
    """Return the header, the rows and the title with which a result prints."""
    return result._table()  # noqa: SLF001
