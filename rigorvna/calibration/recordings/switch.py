"""What the corrected standards show of switch terms that are missing or wrong.

A switch term that stays in the recordings is a reflection far behind the ports, so it turns quickly
with frequency. The error terms take most of it up, and the residuals may hardly show it. But the
standards then come out as no passive device does: a reflect's magnitude ripples, a thru has gain at
every other point, and a line is not reciprocal.
"""

from collections.abc import Callable
from functools import cache, cached_property
from typing import NamedTuple

import numpy as np

from rigorvna.calibration.error_model import ErrorModel
from rigorvna.calibration.recordings.measured import Connection, MeasuredStandards
from rigorvna.calibration.recordings.mix_ups import FEW_POINTS, undo_switch_mix_ups
from rigorvna.checks.repeatability import stated_variances
from rigorvna.checks.residuals import Sample, gather_evidence
from rigorvna.checks.review import Mistake
from rigorvna.checks.ripple import LEAST_POINTS, Ripple, bands_of_points, ripple_in_bands
from rigorvna.checks.verdicts import CheckResult, make_check_result
from rigorvna.errors import CalibrationError, RigorError
from rigorvna.instrument.misfit import Misfit
from rigorvna.notices import silenced
from rigorvna.uncertain import Array, digest, is_exact, quantity, value_of
from rigorvna.uncertain.linear.groupings import MISFIT

# These figures are our assumptions. Sizes are rms, and relative to a wave.
ORDINARY = 0.008  # the ripple that cables and drift may cause; public recordings have up to 0.005
IF_GIVEN = 1.5  # times as much, before switch terms that were given are called wrong
OF_LOSS = 0.1  # a standard's own ripple, over the power that it loses
OF_LINES = 0.04  # the ripple from unlike lines, over the sine of a reflect's phase
NON_RECIPROCAL = 0.025  # what no drift explains, even if it is slow
SLIGHT = 5e-4  # a ripple below which no mix-up is tried
TIMES_STATED = 4  # the stated uncertainty of a recording, to allow for those of the others
BETTER, BETTER_IF_SLOW = 2, 5  # times smaller a ripple, or a whole departure, names a mix-up
BY_CHANCE = 1e-4  # the most that noise may name one on a short sweep, roughly
STRONG_REFLECTION, STRONG_TRANSMISSION = 0.7, 0.3  # weaker standards show too little
# Times the ordinary ripple, for one that a coarse sweep does not show as regular.
IRREGULAR, IRREGULAR_ALONE = 2, 4
ENOUGH_FOR_TREND, MOST_POINTS = 7, 1024
ROUNDING = 1e-9

CONTRADICTED = "the standards contradict the switch terms"
_MAGNITUDE, _RECIPROCITY = "magnitude", "non-reciprocity"
_OTHERWISE = "a recording is of another port or set-up, or the analyser has drifted"


class _Symptom:
    """A quantity of one corrected standard that is about zero, or slow, without the switch."""

    def __init__(
        self, what: str, of: str, x: Array, turn: Array, allowed: Array, frequency: Array
    ) -> None:
        self.what, self.of, self.x, self._turn, self._frequency = what, of, x, turn, frequency
        self.allowed = allowed  # what the standard itself may add, at each point

    @cached_property
    def ripple(self) -> Ripple:
        if abs(self.x).max() < ROUNDING:
            return Ripple(*np.zeros((2, len(bands_of_points(len(self.x))))))
        return ripple_in_bands(self.x, self._turn, self._frequency)

    def ripples_beyond(self, limit: float) -> bool:
        """Say whether the regular ripple exceeds a limit and its allowance in half of the bands."""
        if len(self.x) < LEAST_POINTS:
            return False
        return _in_half(self.ripple.regular > limit + self.scatter()[1])

    def scatter(self) -> tuple[Array, Array]:
        """Return the ripple in each band, regular or not, and its allowance there.

        A short sweep is one band, and its ripple is the median distance from a straight line.
        """
        if bands := bands_of_points(len(self.x)):
            return self.ripple.size, np.array([np.median(self.allowed[k]) for k in bands])
        left = abs(self.without_trend())
        return np.median(left, keepdims=True), np.median(self.allowed, keepdims=True)

    def without_trend(self) -> Array:
        """Return the quantity less the straight line that fits it."""
        t = self._frequency / self._frequency[-1]
        return np.asarray(self.x - np.polyval(np.polyfit(t, self.x, 1), t))

    def is_suspect(self) -> bool:
        """Say whether it is worth solving again with each mix-up undone."""
        if len(self.x) < LEAST_POINTS:
            return bool(abs(self.x).max() > SLIGHT)
        return self.ripples_beyond(SLIGHT) or self.departure() > ORDINARY

    def departure(self) -> float:
        """Return the median size of the quantity, beyond its allowance."""
        return float(np.median(abs(self.x) - self.allowed))


class _Stated(NamedTuple):
    """The largest uncertainty that the analyser's figures give a corrected recording."""

    total: float
    regular: float  # the part that may ripple, such as drift
    connection: float  # that of a cable and a connector


def check_switch_terms(
    measured: MeasuredStandards,
    errors: ErrorModel,
    solve: Callable[[MeasuredStandards], ErrorModel],
    other_mistake: Callable[[], Mistake | None],
    *,
    with_lines: bool,
) -> list[CheckResult]:
    """Refuse missing switch terms, and fail wrong ones, if the corrected standards show them."""
    if measured.switch_free or _holds_switch_terms(errors):
        return []

    def failure(text: str) -> list[CheckResult]:
        message, band = f"{CONTRADICTED}: {text}", errors.frequency
        return [make_check_result("calibration", "switch terms", "failed", band, None, message)]

    symptoms = _symptoms_of(measured, errors, with_lines)
    terms = measured.model.switch_terms
    given = terms is not None and bool(value_of(terms).any())
    if given and any(x.is_suspect() for x in symptoms):
        gains = {}
        for text, other in undo_switch_mix_ups(measured):
            try:
                with np.errstate(all="ignore"), silenced():
                    gains[text] = _improvement(
                        symptoms, _symptoms_of(other, solve(other), with_lines)
                    )
            except (RigorError, ValueError):
                continue
            finally:
                other.connections.clear()
        if gains and gains[best := max(gains, key=gains.__getitem__)] > 1:
            return failure(f"they agree far better {best}")
    stated = cache(lambda: _stated_uncertainty(measured, errors))
    factor = IF_GIVEN if given else 1
    seen = _gross_symptom(symptoms, factor, stated)
    seen = seen or _irregular_symptom(symptoms, factor * ORDINARY, stated, with_lines)
    if not seen or ((mistake := other_mistake()) and mistake.fails):  # which its checks name
        return []
    if given:
        return failure(
            f"{seen}; record the switch terms with the same ports and settings as the standards. "
            f"If they are right, {_OTHERWISE}"
        )
    raise CalibrationError(
        f"the recordings still hold the analyser's switch terms: {seen}; record a2/b2 and "
        f"a1/b1 with the thru connected, and give them as switch_terms. If they are free of the "
        f"switch, {_OTHERWISE}"
    )


def with_doubted_switch_terms(
    measured: MeasuredStandards, misfit: Misfit | None
) -> MeasuredStandards:
    """Return the standards with switch terms so uncertain that they may be 0, or exchanged."""
    terms = measured.model.switch_terms
    assert terms is not None
    given = value_of(terms)
    error = quantity(
        np.zeros(given.shape, complex),
        (abs(given) + abs(given.mT)) / 2,
        shared=True,
        label=f"{MISFIT} / switch terms",
        group=MISFIT,
        id=f"doubted switch terms {digest(given)}",
    )
    return measured.variant(misfit, switch_terms=terms + error * np.exp(1j * np.angle(given)))


def _holds_switch_terms(errors: ErrorModel) -> bool:
    """Say whether the method has solved for the switch terms, which its load matches hold."""
    match = value_of(errors.match)
    return bool(abs(match - np.einsum("pii->pi", match)[:, :, None]).max() > ROUNDING)


def _in_half(marked: Array) -> bool:
    """Say whether at least half of the bands are marked."""
    return bool(marked.any() and marked.mean() >= 0.5)


def _gross_symptom(
    symptoms: list[_Symptom], factor: float, stated: Callable[[], _Stated]
) -> str | None:
    """Describe a symptom that neither noise, nor repeatability, nor the stated figures explain."""
    for x in symptoms:
        if x.ripples_beyond(factor * ORDINARY) and x.ripples_beyond(
            TIMES_STATED * stated().regular
        ):
            return f"the {x.what} of {x.of} ripples by {x.ripple.regular.max():.2g} once corrected"
    for x in symptoms:
        if x.what == _RECIPROCITY and (size := x.departure()) > factor * NON_RECIPROCAL:
            if len(x.x) < LEAST_POINTS:  # only the stated noise can tell
                is_noise = not stated().total
            else:
                is_noise = bool(np.median(abs(np.diff(x.x))) > size / 2)
            if not is_noise and size > TIMES_STATED * stated().total:
                return f"{x.of} has a {x.what} of {size:.2g} once corrected"
    return None


def _irregular_symptom(
    symptoms: list[_Symptom], limit: float, stated: Callable[[], _Stated], with_lines: bool
) -> str | None:
    """Describe a ripple that looks like noise on a coarse sweep, but can be none.

    Noise scatters S21 / S12 more than a reflect's magnitude, and connectors do not scatter it.
    Without lines, only the stated noise can tell.
    """
    if not symptoms or len(symptoms[0].x) < ENOUGH_FOR_TREND:
        return None
    of_paths = [x.scatter()[0] for x in symptoms if x.what == _RECIPROCITY]
    one_way = np.max(of_paths, axis=0) if of_paths else np.zeros(1)
    for x in (x for x in symptoms if x.what != _RECIPROCITY):
        size, allowed = x.scatter()
        marked = (one_way > limit) & (size - allowed > np.maximum(IRREGULAR * limit, one_way))
        marked &= x.what == _MAGNITUDE
        gross = (size - allowed > IRREGULAR_ALONE * limit) & (len(x.x) >= LEAST_POINTS)
        if _in_half(gross) and not with_lines and stated().total:
            marked |= gross & (size > TIMES_STATED * stated().connection)
        if _in_half(marked) and _in_half(marked & (size > TIMES_STATED * stated().total)):
            return f"the {x.what} of {x.of} scatters by {size.max():.2g} once corrected"
    return None


def _improvement(symptoms: list[_Symptom], others: list[_Symptom]) -> float:
    """Return how far smaller the symptoms are in `others`; more than 1 is beyond chance."""
    after = {(x.what, x.of): x for x in others}
    pairs = [(x, after[x.what, x.of]) for x in symptoms if (x.what, x.of) in after]
    if not pairs or min(len(x.x) for x in pairs[0]) < FEW_POINTS:
        return 0.0

    def ratio(part: Callable[[_Symptom], Array | np.floating]) -> Array:
        old, new = (sum(np.abs(part(x)) ** 2 for x in own) for own in zip(*pairs, strict=True))
        return np.asarray(np.sqrt(old / (new + ROUNDING**2)))

    whole = float(ratio(lambda x: np.sqrt(np.mean(abs(x.x) ** 2)))) / BETTER_IF_SLOW
    count, other = (len(x.x) for x in pairs[0])
    if count != other or count < ENOUGH_FOR_TREND:
        return whole
    if count >= LEAST_POINTS:
        return max(whole, float(np.median(ratio(lambda x: x.ripple.size))) / BETTER)
    needed = max(BETTER, BY_CHANCE ** (-1 / (count - 2)))
    return max(whole, float(ratio(lambda x: np.std(x.without_trend()))) / needed)


def _sample_of(errors: ErrorModel) -> tuple[Array, ErrorModel]:
    """Return evenly spaced points of a long sweep, and the values of the error terms there."""
    count = len(errors.frequency)
    points = np.arange(0, count, -(-count // MOST_POINTS))
    terms = (value_of(x)[points] for x in errors.matrices)
    return points, ErrorModel(errors.frequency[points], errors.ports, *terms)


def _direct_connections(measured: MeasuredStandards) -> list[Connection]:
    """Return the two-ports, and then the fixed one-ports that were directly on a port."""
    reflects = [c for port in measured.ports for c in measured.reflects(port) if not c.positions]
    return measured.two_ports + reflects


def _symptoms_of(
    measured: MeasuredStandards, errors: ErrorModel, with_lines: bool
) -> list[_Symptom]:
    """Return the symptoms of all standards that reflect or transmit strongly."""
    points, plain = _sample_of(errors)
    rows = np.flatnonzero(measured.usable)[points]
    found, to_centre = [], np.ones(len(points))
    for k, c in enumerate(_direct_connections(measured)):
        with np.errstate(all="ignore"):
            s = value_of(plain.waves(value_of(c.raw)[rows], c.ports).s)
            if with_lines and k == 0:  # unlike lines act least on a reflect at the thru's centre
                to_centre = s[:, 1, 0]
            if len(c.ports) == 1:
                s = s / to_centre[:, None, None]
            quantities = _quantities_of(s, with_lines)
            if measured.is_defined(c.standard) and c.standard not in measured.unknown:
                known = value_of(measured.definition(c.standard))[rows]
                known = known / to_centre[:, None, None] if len(c.ports) == 1 else known
                own = _quantities_of(known, with_lines)
                quantities = {
                    what: (x - own[what][0], allowed)
                    for what, (x, allowed) in quantities.items()
                    if what in own
                }
        turn = np.exp(1j * np.angle(s[:, -1, 0]))
        name = c.name if len(c.ports) == 2 else f"{c.name} on port {c.ports[0]}"
        found += [
            _Symptom(
                what, name, x, turn**0 if what == _RECIPROCITY else turn, allowed, plain.frequency
            )
            for what, (x, allowed) in quantities.items()
            if np.isfinite(x + allowed).all()
        ]
    return found


def _quantities_of(s: Array, with_lines: bool) -> dict[str, tuple[Array, Array]]:
    """Return what is zero for a lossless, reciprocal standard, and how much of it is natural."""
    loss = abs(1 - np.mean(np.sum(abs(s) ** 2, axis=1), axis=1))
    if s.shape[1] == 1:
        g = s[:, 0, 0]
        allowed = OF_LOSS * loss + (OF_LINES * abs(g.imag) if with_lines else 0)
        strong = np.median(abs(g)) > STRONG_REFLECTION
        return {_MAGNITUDE: (np.log(abs(g)), allowed)} if strong else {}
    if not np.median(np.minimum(abs(s[:, 1, 0]), abs(s[:, 0, 1]))) > STRONG_TRANSMISSION:
        return {}
    found = {_RECIPROCITY: (np.log(s[:, 1, 0] / s[:, 0, 1]), 0 * loss)}
    if not with_lines:  # whose own differences show here
        # The columns of a lossless S are orthogonal. Half of their product is gain.
        found["gain"] = np.sum(s[:, :, 0].conj() * s[:, :, 1], axis=1) / 2, OF_LOSS * loss
    return found


def _stated_uncertainty(measured: MeasuredStandards, errors: ErrorModel) -> _Stated:
    """Return what noise, drift and the like give a recording, with the error terms held fixed."""
    plain = ErrorModel(errors.frequency, errors.ports, *map(value_of, errors.matrices))
    sample, each = Sample.of(np.zeros(len(errors.frequency))), [np.zeros(2)]
    for c in _direct_connections(measured):
        if not is_exact(c.raw):
            found = gather_evidence(plain.waves(measured.at_usable(c.raw), c.ports).s, sample)
            shares = found.covariance, found.smooth + found.assumed
            each.append(np.array([np.median(np.einsum("pkk->pk", x).max(1)) for x in shares]))
    total, regular = np.sqrt(np.max(each, axis=0))
    variances = stated_variances(measured.model.influences, measured.ports)
    return _Stated(total, regular, np.sqrt(np.median(variances.sum(axis=(0, 1)))))
