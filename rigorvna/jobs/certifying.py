"""The certificate of one DUT: its verdict, and the bytes of its documents."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from typing import TypeAlias

from rigorvna.certificate import dcc, drafts, pdf, workbook
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.order import Order
from rigorvna.certificate.text import writable
from rigorvna.checks.recordings import filled_traces
from rigorvna.checks.verdicts import CheckResult
from rigorvna.errors import warn
from rigorvna.jobs import outputs
from rigorvna.jobs.collecting import collected
from rigorvna.jobs.job import Device
from rigorvna.network.sparameters import SParameters
from rigorvna.tables import conformity
from rigorvna.tables.statement import Statement, elements_of, stated
from rigorvna.tables.values import encode_table

Pending: TypeAlias = Callable[[], bytes]


@dataclass(frozen=True)
class Certifier:
    """What the certificates of a job have in common. It is sent to the workers."""

    order: Order
    formats: frozenset[str]
    method: Mapping[str, str]
    doubts: Sequence[str]  # the reasons for a draft that concern the whole set-up
    enlarge: bool
    ports: tuple[int, ...]  # the calibrated ones
    singular: tuple[float, ...]  # the swept frequencies that have no result
    shared_number: bool  # whether several DUTs rely on the number of [certificate]

    def number_of(self, device: Device) -> str:
        number = self.order.particulars.number
        suffix = f"/{writable(device.name)}" * (bool(number) and self.shared_number)
        return device.item.number or number + suffix

    def certify(
        self,
        device: Device,
        result: SParameters,
        checks: Sequence[CheckResult],
        warnings: Sequence[str],
    ) -> tuple[dict[str, Pending], dict[str, object]]:
        """The files by the end of each name, and the figures for the DUT's summary."""
        request = self.order.request_for(device.name, list(elements_of(result.labels)))
        verifies = device.certificate and not device.in_batch
        if self.order.request.specifications and not (request.specifications or verifies):
            warn(
                "no specification applies to this DUT, so it has no verdict; see their `dut` and "
                "`parameter`" + ", which for any one-port is S11" * (result.ports == 1)
            )
        if not (self.formats or request.specifications):
            return {}, {}
        raised: list[str] = []
        with collected(raised):
            statement = stated(result, request, _unrecorded(device, result, checks), self.singular)
        for message in raised:
            warn(message)
        files: dict[str, Pending] = {"table": partial(encode_table, statement)}
        summary = _summary(statement)
        if self.formats - {"table"}:
            reasons = drafts.of_checks(checks, "this item", enlarge=self.enlarge)
            reasons += drafts.of_warnings(warnings)
            reasons += [drafts.COARSE] * any("too coarse" in message for message in raised)
            certificate = self.certificate(device, statement, reasons)
            summary |= {"number": certificate.item.number, "draft": certificate.draft}
            files["xlsx"] = partial(workbook.encode_workbook, certificate)
            files["dcc"] = partial(dcc.encode_dcc, certificate)
            if "pdf" in self.formats:
                table = writable(outputs.stem(device.name)) + outputs.OF_CERTIFICATE["table"]
                named = table * ("table" in self.formats)
                files["pdf"] = pdf.begin_pdf(certificate, self.order.look, named)
        wanted = [name for name in files if name in self.formats]
        return {outputs.OF_CERTIFICATE[name]: files[name] for name in wanted}, summary

    def certificate(self, device: Device, statement: Statement, own: list[str]) -> Certificate:
        given, item = self.order.particulars, device.item._replace(number=self.number_of(device))
        missing = ["number"] * (not item.number) + given.missing(digital="dcc" in self.formats)
        reasons = map(writable, [*self.doubts, *own, *drafts.of_missing(missing)])
        method = {**self.method, "Connection": self._connection(device)}
        name = writable(device.name) or repr(device.name)
        return Certificate(name, item, given, method, list(dict.fromkeys(reasons)), statement)

    def _connection(self, device: Device) -> str:
        first, count = device.connections[0], len(device.connections)
        ports = (first.ports or self.ports)[:: -1 if first.turned else 1]
        text = ", ".join(f"port {n} to the analyser's port {p}" for n, p in enumerate(ports, 1))
        both_ways = bool(device.turned) or len({x.turned for x in device.connections}) > 1
        text += ", and also turned round" * both_ways
        return f"The item's {text}" + f"; the mean of {count} connections" * (count > 1)


def _unrecorded(device: Device, result: SParameters, checks: Sequence[CheckResult]) -> set[str]:
    """The parameters to leave out: the correction makes plausible numbers of a filler."""
    if not (filled := filled_traces(checks)):
        return set()
    # Otherwise a trace of the file need not be the parameter of the same name.
    in_order = tuple(range(1, result.ports + 1))
    direct = not any(x.turned or tuple(x.ports or in_order) != in_order for x in device.connections)
    if not (direct and not device.turned and filled < set(elements_of(result.labels))):
        warn("the values of its table and certificate rest on traces that were not measured")
        return set()
    warn(
        f"its table and certificate leave out {' and '.join(sorted(filled))}, as not measured; "
        "the correction of the other parameters lacks them too"
    )
    return filled


def _summary(statement: Statement) -> dict[str, object]:
    if not statement.findings:
        return {}
    found = conformity.tightest(statement.findings)
    return {
        "verdict": statement.verdict,
        "least_margin": found.margin,
        "margin_of": " ".join(found.specification[:2]),
        "margin_frequency_hz": found.margin_frequency,
    }
