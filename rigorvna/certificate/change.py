"""The change of an item since its previous calibration, as a certificate states it."""

from collections.abc import Collection, Iterator
from datetime import date
from typing import NamedTuple

import numpy as np

from rigorvna.certificate.previous import Previous
from rigorvna.comparison.equivalence import ROUNDING, align_results, covariance_of_each
from rigorvna.comparison.shared_inputs import share_inputs
from rigorvna.errors import RigorError
from rigorvna.network.cutting import take_points
from rigorvna.network.doubts import doubts_of
from rigorvna.network.origin import origin_of
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import common_points, nearest_points
from rigorvna.notices import collecting, warn
from rigorvna.notices.codes import DOUBTS, UNVERIFIED
from rigorvna.notices.record import overlaps
from rigorvna.tables.conformity import UNJUDGED
from rigorvna.tables.named import linear_estimates
from rigorvna.tables.quantities import Estimates, QuantityEvaluation, value_and_sensitivity
from rigorvna.tables.request import is_reflection
from rigorvna.tables.statement import Column, Statement, measured_parameters
from rigorvna.uncertain import Array, Uncertain, as_uncertain, is_exact, quantity
from rigorvna.uncertain.internal import covariance_of, u_of
from rigorvna.words import Words

IN_DOUBT = "previous_in_doubt"
# Our assumptions. Over half of a sweep, an item in use changes by less than the first two.
MOST_OF_REFLECTION = 0.1
MOST_OF_TRANSMISSION = 0.25  # of its size, which is about 2 dB or 14 degrees
SIGNIFICANT = 5  # standard uncertainties of the change
BETTER_TURNED = 0.3  # of the change; a result that fits so much better turned round may have been


class Change(NamedTuple):
    """Today's values less the previous ones, at the frequencies that both results have.

    Each column's `listed` has the difference and its own U, with NaN where it is not defined. A
    column has no limits, and there is no column if the item has no previous result.
    """

    source: str  # names the previous result
    explanation: str  # what the uncertainty of the change counts and assumes
    frequency: Array
    columns: list[Column]
    previous: Previous | None = None


class _Pair(NamedTuple):
    """Today's and the previous S-parameters, at the same frequencies and impedances."""

    frequency: Array
    today: Uncertain
    earlier: Uncertain
    renormalised: bool


def change_since(
    previous: Previous,
    statement: Statement,
    today: date | None,
    accepted: Collection[str],
    words: Words,
) -> Change:
    """Compare a result with the previous one, and raise a doubt if that one may not serve.

    `accepted` has the codes that the laboratory accepts, which it then does for both results.
    """
    if previous.absent:
        return Change(previous.source_text(words), "", np.zeros(0), [])
    if statement.result is None:
        raise RigorError("the change is shown of S-parameters only, and this result has none")
    earlier = previous.read()
    pair = align_previous(statement.result, statement.frequency, earlier, previous.path.name)
    of_earlier = measured_parameters(earlier, ()).values()
    elements = {name: k for name, k in statement.elements.items() if k in of_earlier}
    if is_exact(pair.earlier):
        assumed = quantity(pair.earlier.value, covariance=covariance_of(pair.today))
        pair, basis = pair._replace(earlier=assumed), "change.no_uncertainty"
    else:
        both = pair.today, pair.earlier
        shared = share_inputs(both, np.stack([covariance_of_each(x) for x in both]))
        basis = "change.shared" if shared else "change.independent"
    keys = ["change.meaning", basis, *(["change.renormalised"] if pair.renormalised else [])]
    keys += ["change.no_floor"] if statement.request.scope else []
    _pass_on_doubts(earlier, pair.frequency, accepted)
    then = previous.date[:10] or origin_of(earlier).day
    if then and today and str(then) > str(today):  # ISO dates sort as text
        warn(IN_DOUBT, f"the previous result in {previous.path.name} is of a later day, {then}")
    if cause := _why_not_comparable(pair, elements):
        warn(IN_DOUBT, f"the previous result in {previous.path.name} {cause}")
    columns = list(_change_columns(statement, pair, elements))
    explanation = words.sentences(map(words, keys))
    return Change(previous.source_text(words), explanation, pair.frequency, columns, previous)


def align_previous(result: SParameters, listed: Array, earlier: SParameters, file: str) -> _Pair:
    """Bring both results to the listed frequencies that they share, or else to any that they do.

    A result of other ports, or without a common frequency, is refused.
    """
    points = common_points(result.frequency, earlier.frequency)[0]
    wanted = points[nearest_points(result.frequency[points], listed)[1]]
    if 0 < len(wanted) < len(result):
        result = take_points(result, wanted, result.frequency[wanted])
    with collecting() as raised:
        frequency, (today, before) = align_results([result, earlier], ["today's result", file])
    return _Pair(frequency, today, before, any(x.code == "comparison" for x in raised))


def _pass_on_doubts(earlier: SParameters, frequency: Array, accepted: Collection[str]) -> None:
    """Raise the doubts of the previous result, since the change rests on it.

    Today's result verifies it, or else differs from it, so `unverified` is none of them.
    """
    band = [(float(frequency[0]), float(frequency[-1]))]
    doubts = [x for x in doubts_of(earlier) if overlaps(x, band)]
    codes = [x for x in dict.fromkeys(x.code for x in doubts) if x not in (*accepted, UNVERIFIED)]
    for doubt in (x for x in doubts if not DOUBTS[x.code].acceptable):
        warn(doubt.code, f"in the previous calibration: {doubt.text}")
    if others := [code for code in codes if DOUBTS[code].acceptable]:
        warn(IN_DOUBT, f"the previous result has doubts of its own: {', '.join(others)}")


def _why_not_comparable(pair: _Pair, elements: dict[str, int]) -> str:
    """Say why the previous result may not be an earlier one of this item, or return ""."""
    count, places = len(pair.frequency), list(elements.values())
    now, then = (x.value.reshape(count, -1)[:, places] for x in (pair.today, pair.earlier))
    if (change := abs(now - then)).max() < ROUNDING:
        return "is this very result"
    u = abs(u_of(pair.today - pair.earlier)).reshape(count, -1)[:, places]
    significant = change > SIGNIFICANT * u
    turned = pair.earlier.value[:, ::-1, ::-1].reshape(count, -1)[:, places]
    if significant.any() and abs(now - turned).sum() < BETTER_TURNED * change.sum():
        return "agrees far better with its ports exchanged: check which end is port 1"
    reflection = np.array([is_reflection(name) for name in elements])
    size = np.maximum(abs(now), abs(then))
    most = np.where(reflection, MOST_OF_REFLECTION, MOST_OF_TRANSMISSION * size)
    gross = (significant & (change > most)).mean(axis=0) > 0.5
    if names := [name for name, differs in zip(elements, gross, strict=True) if differs]:
        return f"differs so much in {', '.join(names)} that it may be of another item"
    return ""


def _change_columns(
    statement: Statement, pair: _Pair, elements: dict[str, int]
) -> Iterator[Column]:
    """Yield the change of each stated quantity. Near zero, that of the two parts serves."""
    request, count = statement.request, len(pair.frequency)
    today, earlier = (x.reshape(count, -1) for x in (pair.today, pair.earlier))
    own = [QuantityEvaluation(x, request.probability, request.k, {}) for x in pair[1:3]]
    wanted: dict[tuple[str, str], Array] = {}  # where each is not linear
    for parameter, k in elements.items():
        stated = [x.quantity for x in statement.columns if x.parameter == parameter]
        flags = {x: np.any([e.estimates_of(k, x).flagged for e in own], axis=0) for x in stated}
        wanted |= {(parameter, x): flags[x] for x in stated if flags[x].mean() <= 0.5}
        if any(x.any() for x in flags.values()):
            wanted |= {(parameter, x): np.zeros(count, bool) for x in ("real", "imag")}
    if not wanted:
        raise RigorError("the previous result has none of the parameters that are stated")
    differences = [
        _difference(today[:, elements[name]], earlier[:, elements[name]], kind, bent)
        for (name, kind), bent in wanted.items()
    ]
    every = linear_estimates(as_uncertain(np.stack(differences, 1)), request)
    no_limits = np.full(count, -np.inf), np.full(count, np.inf), np.full(count, UNJUDGED)
    for n, (key, bent) in enumerate(wanted.items()):
        x = Estimates(*(field[:, n] for field in every))
        value, u, low, high = np.where(bent, np.nan, [x.value, x.U, x.low, x.high])
        yield Column(*key, x._replace(value=value, U=u, low=low, high=high), *no_limits)


def _difference(today: Uncertain, earlier: Uncertain, kind: str, bent: Array) -> Uncertain:
    """Return the difference of one quantity, to first order in its errors; 0 where it is `bent`."""
    if kind in ("real", "imag"):
        return (today - earlier).real if kind == "real" else (today - earlier).imag
    values, errors = [], []
    for z in (today, earlier):
        with np.errstate(divide="ignore", invalid="ignore"):
            value, slope = np.where(bent, 0, value_and_sensitivity(z.value, kind))
        turned = (z - z.value) * np.exp(-1j * np.angle(z.value))
        sign = -1 if kind == "return_loss_db" else 1
        values.append(value)
        errors.append(sign * slope * (turned.imag if kind == "phase_deg" else turned.real))
    change = values[0] - values[1]
    if kind == "phase_deg":
        change = (change + 180) % 360 - 180
    return as_uncertain(change + errors[0] - errors[1])
