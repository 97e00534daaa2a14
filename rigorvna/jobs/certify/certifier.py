"""The certificate of one DUT: its verdict, and the bytes of its documents."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

from rigorvna.calibration.correction.fixtures import EXACT
from rigorvna.calibration.recordings import omissions
from rigorvna.calibration.recordings.ports import Numbering
from rigorvna.calibration.solution import Method
from rigorvna.certificate import drafts, scope_notes
from rigorvna.certificate.attachments import make_attachments
from rigorvna.certificate.change import change_since
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.equipment import Equipment
from rigorvna.certificate.order import Order
from rigorvna.certificate.previous import Previous
from rigorvna.certificate.text import writable
from rigorvna.instrument.figures import EFFECTS
from rigorvna.jobs.certify.documents import Issuer
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.issued import Issue
from rigorvna.jobs.folder.outcome import Summary
from rigorvna.jobs.read.job import Device
from rigorvna.network.sparameters import SParameters
from rigorvna.network.sweep import frequencies_in_band
from rigorvna.notices import Notice, distinct, warn, watching
from rigorvna.notices.codes import FIGURE_LEFT_OUT, UNVERIFIED
from rigorvna.notices.record import only_doubts
from rigorvna.tables import conformity
from rigorvna.tables.request import Request
from rigorvna.tables.statement import Statement, make_statement, parameter_places
from rigorvna.tables.values import encode_table
from rigorvna.uncertain import Array
from rigorvna.words import english
from rigorvna.words.stored import effect_text


class CertificateFiles(NamedTuple):
    """What a DUT gets of the job's [certificate] and its specifications."""

    files: dict[str, bytes]  # by the end of each name
    summary: Summary
    doubts: tuple[Notice, ...] = ()
    issue: Issue | None = None  # of a clean certificate, as yet without its files


@dataclass(frozen=True)
class Certifier:
    """What the certificates of a job have in common. It is sent to the workers."""

    order: Order
    formats: frozenset[str]
    facts: Mapping[str, str]  # of the calibration, by the keys of their labels
    equipment: tuple[Equipment, ...]
    doubts: Sequence[Notice]  # of the job's own text, such as its date
    method: Method
    effects: frozenset[str]  # those for which the instrument has figures above 0
    verification: str
    ports: tuple[int, ...]  # the calibrated ones
    numbering: Numbering
    calibrated: Array  # the frequencies that have a result
    singular: tuple[float, ...]  # the swept frequencies that have none
    shared_number: bool  # whether several DUTs rely on the number of [certificate]
    issues: Sequence[Issue]  # the clean certificates that the folder has issued
    planes: Mapping[str, str]  # the reference plane of each DUT that has fixtures
    previous: Mapping[str, Previous]  # the earlier result of each DUT that has one

    def number_of(self, device: Device) -> str:
        """Return the number of a DUT's certificate. A number that DUTs share gains their names."""
        number = self.order.particulars.number
        suffix = f"/{writable(device.name)}" if number and self.shared_number else ""
        return device.item.number or number + suffix

    def replaced_number(self, device: Device) -> str:
        """Return the number of the certificate that the DUT's new one replaces, if any."""
        given = self.order.particulars.replaces
        if device.item.replaces or not given:
            return device.item.replaces
        own = f"{given}/{writable(device.name)}"
        owners = {issue.number: issue.name for issue in self.issues}
        if own in owners:
            return own
        return "" if self.shared_number and owners.get(given, device.name) != device.name else given

    def sweep_of(self, device: Device) -> Array:
        """Return the calibrated frequencies at which a DUT is meant to have a result."""
        return frequencies_in_band(self.calibrated, device.band)

    def request_for(self, device: Device, labels: tuple[str, ...]) -> Request:
        """Return what the certificate of a DUT with these ports is to state and judge."""
        parameters = list(parameter_places(labels))
        own = self.order.request_for(device.name, parameters, device.band, self.sweep_of(device))
        return replace(own, placements=self._placements(device))

    def _placements(self, device: Device) -> tuple[tuple[int, ...], ...]:
        """Return the analyser's port at each port of a DUT, for each way round that it was on."""
        ways = [
            self.numbering.on_analyser(x.ports or self.ports)[:: -1 if x.turned else 1]
            for x in device.connections
        ]
        return tuple(dict.fromkeys(ways + [way[::-1] for way in ways if device.turned]))

    def certify(
        self,
        device: Device,
        result: SParameters,
        doubts: Sequence[Notice],
        filled: set[str],
        covariance: Array,
        test: Callable[[Statement], Statement] | None = None,
    ) -> Callable[[], CertificateFiles] | None:
        """Judge a result and begin its documents. The function that is returned finishes them.

        `test` gives the statement the intervals of Monte Carlo, where that refutes the linear ones.
        """
        request = self.request_for(device, result.labels)
        verifies = device.certificate and not device.in_batch
        if self.order.request.specifications and not (request.specifications or verifies):
            hint = ", which for any one-port is S11" if result.ports == 1 else ""
            warn(
                "no_verdict",
                "no specification applies to this DUT, so it has no verdict; see their `dut`"
                f"{', `band`' if device.band else ''} and `parameter`{hint}",
            )
        # Even a run without documents must find out whether the issued ones still hold.
        in_place = any(x.name == device.name and not x.kept_in for x in self.issues)
        if not (self.formats or request.specifications or in_place):
            return None
        with watching() as raised:
            unrecorded = _parameters_to_omit(device, result, filled)
            singular = [
                f for f in self.singular if not (band := device.band) or band[0] <= f <= band[1]
            ]
            statement = make_statement(result, request, unrecorded, singular, self.sweep_of(device))
            statement = test(statement) if test else statement
        if not (self.formats - {"table"} or in_place):
            return partial(
                CertificateFiles,
                self._table_file(statement),
                _verdict_summary(statement),
                only_doubts(raised),
            )
        with watching() as of_change:
            previous = self.previous.get(device.name)
            order, day = self.order, self.order.particulars.calibrated
            change = previous and change_since(
                previous, statement, day, order.accepted, order.words
            )
        doubts = distinct(doubts, self.doubts, only_doubts(raised), only_doubts(of_change))
        certificate = replace(self.certificate(device, statement, doubts), change=change)
        return self._begin_documents(device, certificate, doubts, covariance)

    def _table_file(self, statement: Statement) -> dict[str, bytes]:
        """Return the certificate's table as CSV by its file ending, if that format is wanted."""
        ending = outputs.OF_CERTIFICATE["table"]
        return {ending: encode_table(statement)} if "table" in self.formats else {}

    def _begin_documents(
        self, device: Device, certificate: Certificate, doubts: Sequence[Notice], covariance: Array
    ) -> Callable[[], CertificateFiles]:
        """Begin the PDF, and return the function that finishes all of a DUT's documents."""
        statement, stem = certificate.statement, writable(outputs.stem(device.name))
        attachments = []
        if "pdf" in self.formats:
            attachments = make_attachments(certificate.words, statement, stem, covariance)
        issuer = Issuer(self.order, self.formats, self.issues)
        begun = issuer.begin_documents(device.name, certificate, doubts, attachments)

        def finish() -> CertificateFiles:
            certificate, issue, documents = begun()
            files = {outputs.OF_CERTIFICATE[kind]: data for kind, data in documents.items()}
            standing, summary = certificate.standing, _verdict_summary(statement)
            shown = distinct(standing.open, (doubt for doubt, _ in standing.accepted))
            if files:
                summary["number"] = certificate.item.number
                summary["draft"] = certificate.draft_in(english())
                summary["open_doubts"] = list(dict.fromkeys(x.code for x in standing.open))
                summary["accepted"] = {doubt.code: reason for doubt, reason in standing.accepted}
            own = None if standing.open else issue
            return CertificateFiles(self._table_file(statement) | files, summary, shown, own)

        return finish

    def certificate(
        self, device: Device, statement: Statement, doubts: Sequence[Notice]
    ) -> Certificate:
        """Gather all that a DUT's certificate says, but for its standing and its change."""
        given, name = self.order.particulars, writable(device.name) or repr(device.name)
        item = device.item._replace(
            number=self.number_of(device), replaces=self.replaced_number(device)
        )
        item = item._replace(previous="", previous_result="")  # `Change` says which result it is
        assert statement.result is not None
        verified = not any(doubt.code == UNVERIFIED for doubt in doubts)
        words, verification = self.order.words, self.verification if verified else ""
        plane = self.planes.get(device.name, self.facts["labels.plane"])
        facts = {
            **self.facts,
            "labels.plane": "\n".join(filter(None, (item.reference_plane, plane))),
            "labels.connection": self._connection_text(device),
            "labels.effects": self._effects_text(device, statement.result, doubts),
            "labels.verification": verification or words("verification.none"),
        }
        return Certificate(
            name, item, given, words, facts, drafts.Standing(), statement, equipment=self.equipment
        )

    def _effects_text(self, device: Device, result: SParameters, doubts: Sequence[Notice]) -> str:
        """Say which effects the uncertainty counts, and why it does not count the others."""
        words, left_out = self.order.words, omissions.effects_left_out(doubts)
        repeated = {"noise"} if len(device.connections[0].files) > 1 else set()
        left_out += dict.fromkeys(
            n for x in doubts if x.code == FIGURE_LEFT_OUT for n in x.subjects
        )
        first = "effects.standards" if self.method.takes_standards else "effects.residual"
        counted, negligible, omitted = [words(first)], [], [effect_text(words, x) for x in left_out]
        exact = {name for x in doubts if x.code == EXACT and not x.source for name in x.subjects}
        for file in dict.fromkeys(device.fixtures.given):
            fixture = words("effects.fixture", name=writable(file.name))
            (omitted if file.name in exact else counted).append(fixture)
        for effect in EFFECTS:
            if effect == "crosstalk" and not self.method.feels_crosstalk(result.ports):
                continue
            if effect in self.effects | repeated and effect not in left_out:
                counted.append(words(f"effects.{effect}"))
            elif effect not in left_out:
                negligible.append(words(f"effects.{effect}"))
        lists = {"effects.negligible": negligible, "effects.not_counted": omitted}
        others = (words(key, effects=words.names(names)) for key, names in lists.items() if names)
        return words.sentences([words("forms.sentence", text=words.names(counted)), *others])

    def _connection_text(self, device: Device) -> str:
        """Say in words how the DUT was connected to the analyser."""
        words, ports = self.order.words, enumerate(self._placements(device)[0], 1)
        each = words.names(words("connection.port", port=n, analyser=p) for n, p in ports)
        text = words("connection.of_item", ports=each)
        if device.turned or len({x.turned for x in device.connections}) > 1:
            text = words("connection.turned", text=text)
        if (count := len(device.connections)) > 1:
            text = words("connection.mean", text=text, count=count)
        return text


def _parameters_to_omit(device: Device, result: SParameters, filled: set[str]) -> set[str]:
    """Return the parameters that were not measured, and warn of them.

    A certificate leaves them out, since the correction makes plausible numbers of a filler.
    """
    if not filled:
        return set()
    # Otherwise a trace of the file need not be the parameter of the same name.
    in_order = tuple(range(1, result.ports + 1))
    direct = not any(x.turned or tuple(x.ports or in_order) != in_order for x in device.connections)
    if not (direct and not device.turned and filled < set(parameter_places(result.labels))):
        warn(
            "not_measured",
            "the values of its table and certificate rest on traces that were not measured",
        )
        return set()
    warn(
        "not_measured",
        f"its table and certificate leave out {' and '.join(sorted(filled))}, as not measured; "
        "the correction of the other parameters lacks them too",
    )
    return filled


def _verdict_summary(statement: Statement) -> Summary:
    """Return the verdict, the least margin and the words on the scope, for an outcome's summary."""
    summary: Summary = {}
    if statement.request.scope:
        summary["scope"] = scope_notes.summary_text(english(), statement)
        summary["outside_scope"] = any(scope_notes.outside_notes(english(), statement))
    if not statement.findings:
        return summary
    found = conformity.tightest_finding(statement.findings)
    return summary | {
        "verdict": statement.verdict,
        "partly_judged": any(x.partly_judged for x in statement.findings),
        "least_margin": found.margin,
        "margin_of": " ".join(found.specification[:2]),
        "margin_frequency_hz": found.margin_frequency,
    }
