"""From what a certificate says to its documents, alike for a job and for `write_certificate`."""

from collections.abc import Callable, Collection, Sequence
from dataclasses import dataclass, replace
from datetime import date
from functools import partial
from typing import NamedTuple

from rigorvna.certificate import dcc, drafts, pdf, workbook
from rigorvna.certificate.attachments import Attachment
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.identity import content_id
from rigorvna.certificate.order import Order
from rigorvna.certificate.text import writable
from rigorvna.jobs.folder.issued import Issue, folder_for
from rigorvna.notices import Notice, issue as issue_notice, watching
from rigorvna.notices.record import only_doubts


class Documents(NamedTuple):
    """A certificate as it was finally written, its record, and its bytes in each format."""

    certificate: Certificate
    issue: Issue  # as yet without its files
    files: dict[str, bytes]


@dataclass(frozen=True)
class Issuer:
    """Decides whether the certificates of one order are drafts, and makes their documents."""

    order: Order
    formats: Collection[str]
    issues: Sequence[Issue]  # the clean certificates that were issued before

    def begin_documents(
        self,
        name: str,
        certificate: Certificate,
        doubts: Sequence[Notice],
        attachments: Sequence[Attachment],
    ) -> Callable[[], Documents]:
        """Begin the PDF, and return the function that finishes all documents of the DUT `name`.

        If a new doubt comes up on the way, they are made again, so that they list it.
        """
        judged, issue = self._check_against_issued(name, certificate, doubts)
        encoders: dict[str, Callable[[], bytes]] = {
            "xlsx": partial(workbook.encode_workbook, judged),
            "dcc": partial(dcc.encode_dcc, judged),
        }
        if "pdf" in self.formats:
            encoders["pdf"] = pdf.begin_pdf(judged, self.order.look, attachments)

        def finish() -> Documents:
            with watching() as raised:
                files = {kind: encoders[kind]() for kind in encoders if kind in self.formats}
            if late := [doubt for doubt in only_doubts(raised) if doubt not in doubts]:
                return self.begin_documents(name, certificate, [*doubts, *late], attachments)()
            return Documents(judged, issue, files)

        return finish

    def with_standing(self, certificate: Certificate, doubts: Sequence[Notice]) -> Certificate:
        """Return the certificate with these doubts and those of its particulars, all sorted."""
        item, given = certificate.item, certificate.particulars
        own = drafts.doubts_of_particulars(item, given, digital="dcc" in self.formats)
        standing = drafts.sort_doubts([*doubts, *own], certificate.statement, self.order.accepted)
        return replace(certificate, standing=standing)

    def _check_against_issued(
        self, name: str, certificate: Certificate, doubts: Sequence[Notice]
    ) -> tuple[Certificate, Issue]:
        """Return the certificate and its record, after a look at those issued under its number.

        With the same content, it keeps their date. With another, it gets a doubt.
        """
        certificate = self.with_standing(certificate, doubts)
        number, content = certificate.item.number, content_id(certificate, self.order.look)
        # A number gains or loses the DUT's name when the job gains or loses another DUT.
        typed = number.removesuffix(f"/{writable(name)}")
        alike = typed, f"{typed}/{writable(name)}"
        earlier = [
            issue
            for issue in self.issues
            if issue.number == number or (issue.name == name and issue.number in alike)
        ]
        if same := next((issue for issue in earlier if issue.content == content), None):
            given = replace(certificate.particulars, issued=date.fromisoformat(same.date))
            certificate = replace(certificate, particulars=given)
        elif earlier and number and set(self.formats) - {"table"}:
            kept = ", ".join(dict.fromkeys(x.kept_in or folder_for(x.number) for x in earlier))
            text = (
                f"this folder has issued a certificate {number} with other content, which is kept "
                f'in {kept}: give a new number with replaces = "{typed}", or delete the kept copy '
                "if it was never sent"
            )
            issue_notice(doubt := Notice("number_in_use", text, (number,)))
            certificate = self.with_standing(certificate, [*doubts, doubt])
        issued = certificate.particulars.issued.isoformat()
        return certificate, Issue(name, number, content, issued)
