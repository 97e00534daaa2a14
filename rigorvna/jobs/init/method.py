"""Choosing the method that the standards allow."""

import numpy as np

from rigorvna.jobs.init.entries import Entry, Plan
from rigorvna.jobs.init.files import Recording, are_similar, traces
from rigorvna.jobs.init.matching import is_two_port, line_length, role_of
from rigorvna.network.sweep import Band, band_text, points_in_band
from rigorvna.standards.base import Kit
from rigorvna.standards.estimates import Line, Reflect, UnknownThru

_KNOWN_REFLECTIONS = 3  # as many as a port has error terms
_LARGEST_LEAKAGE = 0.1  # of a full reflection, in S12 between two reflections; our assumption


def choose_method(plan: Plan, kit: Kit, scale: float) -> dict[Recording, str]:
    """Set the plan's method, and add the standards that it lacks, to be filled in.

    Return the recordings that the method has no use for, each with a doubt.
    """
    roles = {x: role_of(kit[x.name]) if x.name else x.sweeps[0].name.role for x in plan.standards}
    two_ports = [x for x in roles if roles[x] in ("thru", "line") or _has_two_ports(x, kit)]
    one_ports = [x for x in roles if x not in two_ports]
    known = [x for x in one_ports if roles[x] != "reflect"]
    lines = [x for x in two_ports if roles[x] == "line"]
    kinds = len({x.name or x for x in known})
    of_trl = len(known) < len(one_ports) or (lines and kinds < _KNOWN_REFLECTIONS)
    if of_trl and (lines or kinds < _KNOWN_REFLECTIONS):
        used = _plan_trl(
            plan, kit, two_ports, [x for x in one_ports if x not in known] or one_ports
        )
    else:
        thrus = [x for x in two_ports if x not in lines]
        thrus = thrus or [x for x in lines[:1] if x.name and not isinstance(kit[x.name], Line)]
        used = _plan_known_reflections(plan, kit, known, thrus, scale)
    spare = [x for x in plan.standards if x not in used]
    plan.standards = used
    _drop_unused_corrections(plan)
    doubt = "it is taken for a DUT, since {} has no use for this standard"
    return {
        sweep: doubt.format(plan.method)
        for x in spare
        for sweeps in (x.sweeps, *x.further)
        for sweep in sweeps
    }


def choose_band(plan: Plan, kit: Kit) -> None:
    """Give the plan a band, if the sweep goes on where none of its standards is used."""
    # A thru serves nowhere without the reflections, and seldom states a band.
    reflections = [x for x in plan.standards if not _has_two_ports(x, kit)]
    bands = [kit[x.name].band if x.name else None for x in reflections or plan.standards]
    ends = [end for band in bands for end in band or (0, np.inf)]
    band = min(ends), min(max(ends), float(plan.sweep[-1]))
    if (inside := points_in_band(plan.sweep, band)).any() and not inside.all():
        plan.band = band
        plan.doubts.append(f"the sweep is cut to {band_text(band)}, as no standard serves beyond")


def _has_two_ports(entry: Entry, kit: Kit) -> bool:
    return bool(entry.name) and is_two_port(kit[entry.name])


def _missing_standard(kit: Kit, role: str, ports: tuple[int, ...] = (), name: str = "") -> Entry:
    """Return an entry for a standard that was not found, for the user to fill in."""
    names = [name] if name else [key for key, x in kit.items() if role_of(x) == role]
    where = f" on port {ports[0]}" if len(ports) == 1 else ""
    what = f"the recording of the {name or role}{where}, which was not found"
    if len(names) != 1:
        what += f", and its name: {' or '.join(names) or 'the kit has none yet'}"
    return Entry(names[0] if len(names) == 1 else "", [], ports, to_fill_in=what)


def _plan_trl(plan: Plan, kit: Kit, two_ports: list[Entry], reflects: list[Entry]) -> list[Entry]:
    """Choose TRL or multiline TRL, and return its standards with the thru first."""

    def thru_first(entry: Entry) -> tuple[bool, float]:
        size = line_length(kit[entry.name]) if entry.name else None
        called_thru = entry.sweeps[0].name.role == "thru"
        return not called_thru, float("inf") if size is None else size

    lines = sorted(two_ports, key=thru_first)
    has_thru = any(role_of(x) == "thru" for x in kit.values())
    if lines and thru_first(lines[0])[0] and thru_first(lines[0])[1]:
        if has_thru:
            lines.insert(0, _missing_standard(kit, "thru"))
        else:
            lines[0].doubts.append(
                "the shortest line is the thru: its centre is the reference plane"
            )
    lines += [_missing_standard(kit, role) for role in ("thru", "line")[len(lines) :]]
    plan.method = "trl" if len(lines) == 2 else "multiline-trl"
    plan.reason = f"a thru, a reflect and {len(lines) - 1} line(s)"
    # A standard that the kit calls a reflect is meant as one; of the others, a short is the best.
    order = {"reflect": 0, "short": 1, "open": 2}
    ranked = sorted(reflects, key=lambda x: order.get(role_of(kit[x.name]) if x.name else "", 3))
    names = [x.name for x in ranked[:1]]
    if any(names):
        alike = [x for x in ranked if x.name and x.on_ports == ranked[0].on_ports]
        names = [x.name for x in _one_in_each_band(alike, kit)]
    chosen = [x for x in ranked if x.name in names] or [_missing_standard(kit, "reflect")]
    first = chosen[0]
    if (
        len(chosen) == 1
        and first.sweeps
        and (len(first.ports) == 1 or first.sweeps[0].data.ports == 1)
    ):
        one, two = (*lines[0].on_ports, 1, 2)[:2]
        first.ports = first.ports or (one,)
        chosen.append(
            _missing_standard(kit, "reflect", (two if first.ports == (one,) else one,), first.name)
        )
    if first.name and not isinstance(kit[first.name], Reflect):
        first.doubts.append("it is the reflect, whose definition is only an estimate")
    return [*lines, *chosen]


def _plan_known_reflections(
    plan: Plan, kit: Kit, known: list[Entry], thrus: list[Entry], scale: float
) -> list[Entry]:
    """Choose among response, OSM, one-path, SOLT and SOLR, and return the standards."""
    one_way = _settle_ports(known, thrus, scale)
    on_port: dict[int, list[Entry]] = {}
    for entry in known:
        for port in entry.on_ports:
            on_port.setdefault(port, []).append(entry)
    fullest = max(on_port.values(), key=len, default=[])
    roles = {role_of(kit[x.name]) for x in fullest if x.name}
    if len(fullest) < _KNOWN_REFLECTIONS and "load" not in roles:
        plan.method, plan.reason = "response", "no port has three known reflections"
        plan.doubts.append("response corrects only the tracking: are recordings missing?")
        return [*known, *thrus]
    absent = []
    for port, present in sorted(on_port.items()):
        if (lacking := _KNOWN_REFLECTIONS - len(present)) > 0:
            names = [x.name for x in fullest if x.name and x.name not in {y.name for y in present}]
            wanted = [_missing_standard(kit, "", (port,), name) for name in names]
            taken = {x.name for x in present} | set(names)
            others = [key for key, x in kit.items() if key not in taken and not is_two_port(x)]
            choice = " or ".join(others) or "the kit has no other"
            what = f"one more known reflection on port {port}, and its name: {choice}"
            if len(others) + len(wanted) == lacking:
                wanted += [_missing_standard(kit, "", (port,), name) for name in others]
            wanted += [Entry("", [], (port,), to_fill_in=what) for _ in range(lacking)]
            absent += wanted[:lacking]
    ports = " and ".join(map(str, sorted(on_port)))
    plan.reason = f"known reflections on port {ports}"
    unnamed = [x for x in thrus if not x.name]  # they stay until the user has chosen
    if not thrus:
        plan.method = "osm"
        plan.reason += ", and no thru"
    elif len(on_port) == 1:
        plan.method, thrus = (
            "one-path",
            _one_in_each_band([x for x in thrus if x.name], kit) + unnamed,
        )
        plan.reason += " only, and a thru"
        for thru in thrus:
            pair = thru.sweeps[0].ports[:2]
            thru.ports = thru.ports or (pair[::-1] if pair[-1] in on_port else ())
        if not one_way:
            plan.doubts.append("the thru was measured both ways: has the other port no standards?")
    else:
        unknown = [x for x in thrus if x.name and isinstance(kit[x.name], UnknownThru)]
        defined = [x for x in thrus if x not in unknown]
        named = [x for x in [*defined, *unknown] if x.name]
        pairs = [
            [x for x in named if x.on_ports == ports]
            for ports in dict.fromkeys(x.on_ports for x in named)
        ]
        thrus = [x for pair in pairs for x in _one_in_each_band(pair, kit)] + unnamed
        plan.method = "solr" if set(thrus) & set(unknown) else "solt"
        plan.reason += f", and {'an unknown' if plan.method == 'solr' else 'a defined'} thru"
    return [*known, *absent, *thrus]


def _one_in_each_band(entries: list[Entry], kit: Kit) -> list[Entry]:
    """Return the first named standard on its ports, and each whose band lies beside the others."""
    chosen: dict[Entry, Band] = {}
    for entry in entries:
        low, high = band = kit[entry.name].band or (0, np.inf)
        taken = [band for x, band in chosen.items() if x.on_ports == entry.on_ports]
        if all(high <= other[0] or other[1] <= low for other in taken):
            chosen[entry] = band
    return list(chosen)


def _settle_ports(known: list[Entry], thrus: list[Entry], scale: float) -> bool:
    """Give ports to standards whose names have none. Return whether only port 1 drives."""
    unnamed = [x for x in known if not x.ports]
    wide = [x.sweeps[0] for x in unnamed if x.sweeps[0].data.ports > 1]
    # Such an analyser fills S12 with a constant, or with noise where nothing is transmitted.
    one_way = any(x.level(0, 1) > _LARGEST_LEAKAGE * scale for x in wide) or any(
        (x.sweeps[0].s[:, 0, 1] == x.sweeps[0].s[0, 0, 1]).all()
        and (x.sweeps[0].s[:, 0, 1] != x.sweeps[0].s[:, 1, 0]).any()
        for x in thrus
    )

    def is_live(port: int) -> bool:
        seen = [traces(x, [port]) for x in wide if port in x.ports]
        return len(seen) < 2 or not are_similar(seen, scale)

    for entry in unnamed:
        recorded = entry.sweeps[0].ports
        live = recorded[:1] if one_way else tuple(filter(is_live, recorded))
        if entry.sweeps[0].data.ports == 1:
            entry.ports = (1,)
            if any(other.ports not in ((), (1,)) for other in known):
                entry.doubts.append("its name gives no port, so it is taken to be on port 1")
        elif 0 < len(live) < entry.sweeps[0].data.ports:
            entry.ports = live
            entry.doubts.append("its name gives no port; the other traces show no standard")
    return one_way


def _drop_unused_corrections(plan: Plan) -> None:
    """Take the switch terms and the isolation out of the plan, if its method takes none."""
    needs_switch_terms = plan.method in ("solr", "trl", "multiline-trl")
    if not needs_switch_terms and plan.method != "solt":
        for entry in plan.switch_terms:
            plan.pass_over(entry.sweeps, f"{plan.method} takes no switch terms")
        plan.switch_terms = []
    if plan.isolation and plan.method not in ("solt", "solr", "one-path"):
        plan.pass_over(plan.isolation.sweeps, f"{plan.method} takes no isolation")
        plan.isolation = None
