"""Joining what the parts of a sweep have found into one calibration."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import replace

import numpy as np

from rigorvna.calibration.error_model import ErrorModel, with_checkpoint
from rigorvna.calibration.recordings.measured import MeasuredStandards, at_usable
from rigorvna.calibration.solution import Findings, Solution
from rigorvna.checks.verdicts import CheckResult
from rigorvna.errors import CalibrationError, UndecidedSignError
from rigorvna.instrument.misfit import Misfit
from rigorvna.network.sweep import bands_of, bands_text
from rigorvna.notices import Notice, distinct
from rigorvna.uncertain import Array, Numbers, Uncertain, as_uncertain
from rigorvna.uncertain.moving import side_by_side
from rigorvna.uncertain.tiers import join_tiers
from rigorvna.words import english

# These concern the set-up, and so the whole sweep, in whichever part they were seen.
_OF_THE_SET_UP = ("check_failed", "connector_sex", "effect_left_out", "port_order", "second_tier")


@contextmanager
def naming_the_band(part: MeasuredStandards) -> Iterator[None]:
    """Add the band of a part, and its standards, to a refusal."""
    where = bands_text(part.frequency, np.ones(len(part.frequency), bool))
    names = ", ".join(dict.fromkeys(c.name for c in part.connections)) or "no standard"
    try:
        yield
    except UndecidedSignError:  # which all parts decide together, and which names its frequencies
        raise
    except CalibrationError as error:
        error.args = (f"at {where}, where the bands allow {names}: {error}",)
        raise


def join_notices(
    each: Sequence[Sequence[Notice]], points: Sequence[Array], sweep: Array
) -> tuple[Notice, ...]:
    """Return each notice once. One that only some parts have concerns only those."""
    joined = []
    for notice in distinct(*each):
        marked = np.zeros(len(sweep), bool)
        for notices, own in zip(each, points, strict=True):
            marked[own] = notice in notices
        as_it_is = notice.bands or marked.all() or notice.code in _OF_THE_SET_UP
        joined.append(notice if as_it_is else replace(notice, bands=bands_of(sweep, marked)))
    return tuple(joined)


def join_misfits(
    each: Sequence[Misfit | None], points: Sequence[Array], count: int
) -> Misfit | None:
    """Return one misfit for a sweep of `count` points, with the size that each part has shown."""
    found = [(x, own) for x, own in zip(each, points, strict=True) if x]
    if not found:
        return None
    u = np.zeros((len(found[0][0].u), count))
    for misfit, own in found:
        u[:, own] = misfit.u
    weights = np.array([np.sum(x.u**2, axis=1) for x, _ in found]) + np.finfo(float).tiny
    rough = np.average([x.rough for x, _ in found], axis=0, weights=weights)
    dof = np.average([x.dof for x, _ in found], axis=0, weights=weights)
    return Misfit(u, rough.round(2), dof.round(), found[0][0].id)


def join_solutions(
    whole: MeasuredStandards,
    parts: Sequence[Solution],
    points: Sequence[Array],
    misfit: Misfit | None,
    *,
    doubts_switch: bool,
) -> Solution:
    """Return the solution for the whole sweep, from those at the `points` of each part."""
    sweep, first = whole.frequency, parts[0]
    _check_same_terms(parts)
    places = [own[x.usable] for x, own in zip(parts, points, strict=True)]
    usable = np.concatenate([x.usable for x in parts])
    stacked = [np.stack(x.errors.matrices, 1) for x in parts]
    terms = at_usable(side_by_side(stacked, places, len(sweep)), usable)
    errors = ErrorModel(sweep[usable], whole.ports, *(terms[:, k] for k in range(3)))

    def join(pieces: list[Numbers | None]) -> Numbers | None:
        present = [x for x in pieces if x is not None]
        return side_by_side(present, points, len(sweep)) if present else None

    model = replace(whole.model, misfit=misfit, isolation=join([x.model.isolation for x in parts]))
    if doubts_switch:
        model = replace(model, switch_terms=join([x.model.switch_terms for x in parts]))
    planes = [x.plane for x in parts if x.plane is not None]
    return replace(
        first,
        errors=errors,
        shared_errors=with_checkpoint(errors),
        model=model,
        findings=_join_findings([x.findings for x in parts], places, usable),
        usable=usable,
        plane=np.concatenate(planes, 1) if planes else None,
        checks=_join_checks(parts),
        second_tier=all(x.second_tier for x in parts),
        switch_free=all(x.switch_free for x in parts),
        doubts=join_notices([x.doubts for x in parts], points, sweep),
        verification=_join_verification(parts, sweep),
        kits=tuple(dict.fromkeys(kit for x in parts for kit in x.kits)),
        date=max((x.date for x in parts if x.date), default=None),
        earlier=join_tiers([tier for x in parts for tier in x.earlier]),
    )


def describe_bands(whole: MeasuredStandards, used: Array) -> tuple[str, ...]:
    """Say where each standard with a band is used. `used` marks its connections at each point."""
    places: dict[tuple[str, str], dict[int, None]] = {}
    for c, marked in zip(whole.connections, used, strict=True):
        if not marked.all():
            where = bands_text(whole.frequency, marked)
            places.setdefault((c.name, where), {}).update(dict.fromkeys(c.ports))
    words, texts = english(), []
    for (name, where), ports in places.items():
        if len(ports) < len(whole.ports):
            name = words("facts.standard_on_ports", name=name, ports=words.all_of(map(str, ports)))
        key = "facts.standard_used" if where else "facts.standard_unused"
        texts.append(words(key, standard=name, bands=where))
    return tuple(texts)


def _check_same_terms(parts: Sequence[Solution]) -> None:
    """Refuse parts that do not all have terms for the same ports and paths."""
    ports = parts[0].errors.ports
    used = np.array([x.errors.used_traces(ports) for x in parts])
    for k, i, j in np.argwhere(~used & used.any(axis=0))[:1].tolist():
        where = bands_text(parts[k].sweep, np.ones(len(parts[k].sweep), bool))
        raise CalibrationError(
            f"at {where}, the bands allow no standard that calibrates S{ports[i]}{ports[j]}"
        )


def _join_findings(each: Sequence[Findings], places: Sequence[Array], usable: Array) -> Findings:
    """Join the findings. A figure of merit is NaN in a part that has nothing to spare."""

    def join_figure(pieces: list[Array | None]) -> Array | None:
        if all(x is None for x in pieces):
            return None
        pairs = zip(pieces, places, strict=True)
        return np.concatenate([np.full(len(own), np.nan) if x is None else x for x, own in pairs])

    def join(pieces: Sequence[Uncertain | None]) -> tuple[Uncertain | None, Array]:
        found = [(x, own) for x, own in zip(pieces, places, strict=True) if x is not None]
        if not found:
            return None, ~usable
        arrays, points = zip(*found, strict=True)
        marked = np.isin(np.arange(len(usable)), np.concatenate(points))
        whole = side_by_side(arrays, points, len(usable))
        return as_uncertain(at_usable(whole, marked)), marked[usable]

    def join_everywhere(pieces: Sequence[Uncertain | None]) -> Uncertain | None:
        return None if any(x is None for x in pieces) else join(pieces)[0]

    solved = [x.standards or {} for x in each]
    names = dict.fromkeys(name for x in solved for name in x)
    standards = {name: join([x.get(name) for x in solved]) for name in names}
    return Findings(
        join_figure([x.consistency for x in each]),
        join_figure([x.chi_squared for x in each]),
        join_everywhere([x.propagation_constant for x in each]),
        join_everywhere([x.effective_permittivity for x in each]),
        {name: s for name, (s, _) in standards.items() if s is not None} or None,
        {name: marked for name, (_, marked) in standards.items() if not marked.all()} or None,
    )


def _join_checks(parts: Sequence[Solution]) -> tuple[CheckResult, ...]:
    """Return the checks of all parts. One that cannot check itself says so, unless none can."""
    verdicts = [x.verdicts() for x in parts]
    if all(len(own) > len(x.checks) for own, x in zip(verdicts, parts, strict=True)):
        return tuple(row for x in parts for row in x.checks)
    return tuple(row for own in verdicts for row in own)


def _join_verification(parts: Sequence[Solution], sweep: Array) -> tuple[str, ...]:
    """Say where a spare reflection has verified the calibration."""
    marked = np.concatenate([np.full(len(x.sweep), bool(x.verification)) for x in parts])
    if marked.all() or not marked.any():
        return parts[0].verification
    return (english()("verification.spare_at", bands=bands_text(sweep, marked)),)
