"""What tells one certificate from another under the same number."""

from dataclasses import replace
from datetime import date

import numpy as np

from rigorvna.certificate.content import Certificate
from rigorvna.certificate.pdf import Look
from rigorvna.tables.tested import REPLACED
from rigorvna.uncertain import Array, digest

# A result's last digits depend on the machine, and on the other DUTs of its job. So numbers are
# compared on grids that are far coarser than that, and far finer than a certificate prints.
# The steps are our assumption.
STEP_OF_U = 1e-4  # relative
STEP_OF_VALUE = 1e-3  # of its U
STEP_OF_S = 1e-7
_OFF_ROUND = 1 / np.pi  # keeps round figures away from the edge of a step


def content_id(certificate: Certificate, look: Look) -> str:
    """Digest all that a certificate says, except its open doubts, the software and today's date."""
    statement, given = certificate.statement, certificate.particulars
    given = given if given.issue_date_stated else replace(given, issued=date.min)
    words = certificate.words
    own_words = words.texts, words.singulars
    parts: list[str | bytes | Array] = [
        repr((certificate.name, certificate.item, given, dict(certificate.method))),
        repr((statement.request, statement.qualified_verdict, certificate.accepted_doubts())),
        # Like the English ones, bundled words belong to the software.
        words.code if words.bundled else repr([sorted(x.items()) for x in own_words]),
        look.logo,
        look.template,
        statement.sweep,
    ]
    if (result := statement.result) is not None:
        parts.append(_round_to_grid(np.ascontiguousarray(result.s.value).view(float) / STEP_OF_S))
    estimates = [*(c.listed for c in statement.columns), *(f.worst for f in statement.findings)]
    for named in statement.named.values():
        parts.append(repr((named.name, named.unit)))
        estimates.append(statement.whole_sweep(named.name, named.quantity))
    if change := certificate.change:
        parts += [change.source, change.explanation, change.frequency]
        estimates += [column.listed for column in change.columns]
    if scope := statement.request.scope:
        parts.append(repr([(*row[:4], f"{row.size:.12g}", row.U) for row in scope.rows]))
    for x in estimates:
        with np.errstate(all="ignore"):
            size = _round_to_grid(np.log(x.U) / STEP_OF_U)
            parts += [size, _round_to_grid(x.value / (STEP_OF_VALUE * np.exp(size * STEP_OF_U)))]
            if (replaced := x.tested == REPLACED).any():
                ends = (np.array([x.low, x.high]) - x.value) / (x.high - x.low)
                parts += [replaced, _round_to_grid(ends * replaced / STEP_OF_VALUE)]
                parts.append(_round_to_grid(np.log(x.high - x.low) * replaced / STEP_OF_VALUE))
    return digest(*parts)


def _round_to_grid(x: Array) -> Array:
    """Round numbers to whole steps for a digest. One that is not finite becomes 0."""
    return np.where(np.isfinite(x), np.floor(x + _OFF_ROUND), 0.0) + 0.0
