"""What a job asks of its certificates: [certificate] and each [[specification]]."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from fnmatch import fnmatchcase
from pathlib import Path

import numpy as np

from rigorvna.certificate import drafts, language, particulars, pdf
from rigorvna.certificate.particulars import Particulars
from rigorvna.definitions.toml import Section
from rigorvna.errors import nearest
from rigorvna.network.sweep import Band, hertz, nearest_points, points_in_band
from rigorvna.tables import request
from rigorvna.tables.conformity import Specification
from rigorvna.tables.request import Request
from rigorvna.tables.scope_file import read_scope
from rigorvna.uncertain import Array
from rigorvna.words import Words

_FILE_KEYS = (*pdf.KEYS, "cmc", "previous")
KEYS = (*request.KEYS, *particulars.KEYS, *_FILE_KEYS, *drafts.KEYS, language.KEY)


@dataclass(frozen=True)
class Order:
    """What a job asks of its certificates: their figures, particulars and look."""

    request: Request  # with the specifications of all DUTs
    patterns: tuple[tuple[str, ...], ...]  # the DUTs to which each specification applies
    particulars: Particulars
    look: pdf.Look
    accepted: Mapping[str, str]  # the laboratory's reason for each code of a doubt
    previous: Path | None  # the earlier results of the DUTs that name none of their own
    words: Words

    def request_for(
        self, name: str, parameters: Sequence[str], band: Band | None, sweep: Array
    ) -> Request:
        """Return the request with only the specifications and frequencies that apply to one DUT.

        `sweep` has the calibrated frequencies in its `band`, if it has one.
        """
        pairs = zip(self.request.specifications, self.patterns, strict=True)
        own = [x for x, patterns in pairs if x.parameter in parameters and _matches(name, patterns)]
        listed = self.request.frequencies
        if band:
            own = [x for x in own if x.covers(sweep).any()]
        if band and listed:
            wanted = np.array(listed)
            inside = points_in_band(wanted, band) | nearest_points(wanted, sweep)[1]
            listed = tuple(wanted[inside].tolist())
        return replace(self.request, specifications=tuple(own), frequencies=listed)


def _matches(name: str, patterns: Sequence[str]) -> bool:
    """Say whether a DUT's name fits any of the patterns, regardless of capitals."""
    return any(name == x or fnmatchcase(name.casefold(), x.casefold()) for x in patterns)


def check_keys(section: Section) -> None:
    """Refuse a key that [certificate] does not have."""
    section.only(KEYS)


def read_order(top: Section) -> Order:
    """Read a job's [certificate] and each [[specification]]."""
    section, specifications, patterns = top.section("certificate", {}), [], []
    check_keys(section)
    for table in top.sections("specification"):
        table.only([*request.SPECIFICATION_KEYS, "dut"])
        with table.locate_errors():
            specifications.append(request.read_specification(table.table))
        given = table.get("dut", str | list, "a name, a pattern or a list of them", "*")
        listed = [given] if isinstance(given, str) else given
        if not listed or not all(isinstance(pattern, str) for pattern in listed):
            table.fail("dut", "expected a name, a pattern or a list of them")
        patterns.append(tuple(listed))
    return replace(read_certificate_keys(section, specifications), patterns=tuple(patterns))


def read_certificate_keys(section: Section, specifications: Sequence[Specification]) -> Order:
    """Read the keys of [certificate], with specifications that apply to any DUT."""
    with section.locate_errors():
        wanted = request.read_request(section.table, specifications)
    if "cmc" in section:
        wanted = replace(wanted, scope=read_scope(section.file("cmc")))
    found = particulars.read_particulars(section)
    look, accepted = pdf.read_look(section), drafts.read_accepted(section)
    previous = section.file("previous") if "previous" in section else None
    words = language.read_language(section)
    return Order(wanted, (("*",),) * len(specifications), found, look, accepted, previous, words)


def files_of_keys(section: Section) -> list[Path]:
    """Return the files that the keys of [certificate] name."""
    named = [section.file(key) for key in _FILE_KEYS if key in section]
    return [*named, *filter(None, [language.words_file(section)])]


def certificate_inputs(top: Section) -> list[Path]:
    """Return the files that certificates need: logo, template, scope, details and so on."""
    details = [table.file("details") for table in top.sections("dut") if "details" in table]
    return list(dict.fromkeys([*files_of_keys(top.section("certificate", {})), *details]))


def check_order(
    top: Section, order: Order, devices: Mapping[str, Sequence[str]], sweep: Array, usable: Array
) -> None:
    """Refuse what suits no DUT. `devices` has the parameters of each; `sweep` is the raw one."""
    section, frequency = top.section("certificate", {}), sweep[usable]
    with section.locate_errors():
        wanted, _, new = request.locate_frequencies(order.request, frequency)
        if devices:
            present = dict.fromkeys(name for names in devices.values() for name in names)
            request.check_parameters("quantities", order.request.by_parameter, present)
    above = np.searchsorted(frequency, wanted[new])
    if (bridged := np.diff(np.flatnonzero(usable))[above - 1] > 1).any():
        where = hertz(wanted[new][bridged][0], 12)
        section.fail("frequencies", f"the calibration is singular at {where}: there is no result")
    tables = top.sections("specification")
    for table, x, patterns in zip(
        tables, order.request.specifications, order.patterns, strict=True
    ):
        for pattern in patterns if "dut" in table else ():
            if not any(_matches(name, [pattern]) for name in devices):
                table.fail("dut", f"no DUT matches '{pattern}'{nearest(pattern, devices)}")
        own = {p: None for name in devices if _matches(name, patterns) for p in devices[name]}
        with table.locate_errors():
            request.check_band(x, frequency)
            if own:
                request.check_parameters("parameter", [x.parameter], own)
