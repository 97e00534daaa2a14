"""The certificate of any result that was made in Python: `write_certificate`."""

from __future__ import annotations

import os
from collections.abc import Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Unpack

from rigorvna.certificate import items, order
from rigorvna.certificate.attachments import make_attachments
from rigorvna.certificate.change import Change, change_since
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.drafts import Standing
from rigorvna.certificate.equipment import ANALYSER, KIT, Equipment
from rigorvna.certificate.order import Order
from rigorvna.certificate.previous import find_previous
from rigorvna.certificate.text import text_of, writable
from rigorvna.definitions.toml import Section
from rigorvna.errors import FigureError, FileError, nearest
from rigorvna.formats.paths import FilePath
from rigorvna.jobs.certify import subject as subjects
from rigorvna.jobs.certify.documents import Issuer
from rigorvna.jobs.certify.equipment import kit_equipment
from rigorvna.jobs.certify.facts import kit_text, method_text
from rigorvna.jobs.certify.keywords import CertificateKeys, as_table
from rigorvna.jobs.certify.subject import NamedValues, Subject
from rigorvna.jobs.folder import outputs
from rigorvna.jobs.folder.single_document import Place
from rigorvna.network.sparameters import SParametersLike
from rigorvna.notices import Notice, collecting, distinct, issue, warn
from rigorvna.notices.codes import UNVERIFIED
from rigorvna.notices.record import only_doubts, without_folders
from rigorvna.standards.dates import new_doubts_of_kit_dates
from rigorvna.tables import request
from rigorvna.tables.conformity import Specification
from rigorvna.tables.statement import Statement, make_statement, parameter_places
from rigorvna.tables.values import SpecificationKeys, parse_specification, placements_of
from rigorvna.uncertain import Array

_FORMATS = {".pdf": "pdf", ".xlsx": "xlsx", ".xml": "dcc"}
_OF_CALIBRATION = ("method", "analyser", "kit")


def write_certificate(
    path: FilePath,
    result: SParametersLike | NamedValues,
    *,
    derived: NamedValues | None = None,
    frequency: Sequence[float] | Array | None = None,
    specifications: SpecificationKeys | Sequence[SpecificationKeys] | None = None,
    ports: int | Sequence[int] | None = None,
    **keys: Unpack[CertificateKeys],
) -> list[Notice]:
    """Write the certificate of any result, as a PDF, a workbook or a DCC.

    It follows the rules of a job. It is a draft while any doubt is open, and each of those is also
    a warning. An issued certificate in the same file is kept in the folder `issued` beside it.

    Parameters
    ----------
    path
        The file to write. Its name ends in `.pdf`, `.xlsx`, or `.xml` for a DCC.
    result
        S-parameters with their uncertainty, or a dict of real quantities by their names. Each of
        those is a pair of an uncertain array, with a value for each frequency, and its unit:
        `{"Increment": (values, "dB")}`. The unit of a ratio is "".
    derived
        Such a dict, for quantities that are stated beside S-parameters, on their sweep.
    frequency
        The frequencies in Hz of all values, if `result` is a dict.
    specifications
        Limits to judge against, as for `table`; by default none. That of a named quantity gives
        its name as `quantity`, and no `parameter`.
    ports
        The analyser's port at each port of the result, as for `table`. Only `cmc` needs it.
    **keys
        The keys of a job's `[certificate]`, such as `number`, `laboratory`, `language`, `cmc` and
        `accept`, and those of the item, such as `serial`, `connectors` and `previous`. `name`
        names the item; by default the result's or the file's name does. The texts `method`,
        `analyser`, `kit` and `reference_plane` say how it was measured. By default, the method and
        the kit are those of the calibrations from whose results it is made.

    Returns
    -------
    list of Notice
        The doubts that make it a draft. The list is empty if the certificate is clean.

    Raises
    ------
    RigorError
        If a key is not valid, or the result has no uncertainty. Nothing is written then.

    Examples
    --------
    >>> import rigorvna as rv
    >>> from tempfile import TemporaryDirectory
    >>> step = {"Increment": (rv.quantity([10.02, 10.05], 0.01), "dB")}
    >>> with TemporaryDirectory() as folder:
    ...     doubts = rv.write_certificate(
    ...         f"{folder}/step.pdf", step, frequency=[1e9, 2e9], serial=7
    ...     )  # warns: missing_particulars
    >>> [doubt.code for doubt in doubts]
    ['missing_particulars']
    """
    path, kind = _file_and_format(path)
    section = as_table(keys)
    section.only([*order.KEYS, *items.Item._fields, "name", *_OF_CALIBRATION])
    place = Place(path)
    with collecting() as raised:
        subject = subjects.read_subject(result, derived, frequency)
        wanted = _read_order(section, subject, specifications or (), ports)
        statement = make_statement(subject.result, wanted.request, named=subject.named)
        subjects.warn_of_exact_values(statement)
        carried = subjects.doubts_of_subject(subject)
        day = wanted.particulars.calibrated
        carried += tuple(new_doubts_of_kit_dates(subject.kits, day, carried))
        certificate = _gather_certificate(path, section, subject, wanted, statement, carried)
        inputs = order.files_of_keys(section)
        doubts = [without_folders(x, inputs) for x in distinct(carried, only_doubts(raised))]
        stem = outputs.stem(path.stem)
        attachments = make_attachments(wanted.words, statement, stem) if kind == "pdf" else []
        issuer = Issuer(wanted, [kind], place.issues)
        made = issuer.begin_documents(certificate.name, certificate, doubts, attachments)()
    still_open = made.certificate.standing.open
    # Before the file, so that a warning which the user has made an error leaves none.
    issue(*(x for x in raised if x.kind == "note"))
    for doubt in still_open:
        warn(doubt.code, f"{path.name} is a draft: {doubt.text}")
    place.publish(made.files[kind], made.issue, draft=bool(still_open))
    return list(still_open)


def _file_and_format(path: FilePath) -> tuple[Path, str]:
    """Return the file, and the format that its extension names."""
    if not isinstance(path, str | os.PathLike):
        raise FileError(f"expected the name of a file first, not {type(path).__name__}")
    if not (kind := _FORMATS.get(Path(path).suffix.casefold())):
        raise FileError(f"{path}: the name of a certificate ends in .pdf, .xlsx, or .xml for a DCC")
    return Path(path), kind


def _read_order(
    section: Section,
    subject: Subject,
    specifications: SpecificationKeys | Sequence[SpecificationKeys],
    ports: int | Sequence[int] | None,
) -> Order:
    """Read the keys of `[certificate]`, and refuse those that do not suit the result."""
    listed = specifications if isinstance(specifications, list | tuple) else [specifications]
    wanted = order.read_certificate_keys(section, [_read_limits(x, subject) for x in listed])
    if (result := subject.result) is None:
        if "quantities" in section or ports is not None:
            key = "ports" if ports is not None else "quantities"
            raise FigureError(key, "this is for S-parameters, and the result has none")
        return wanted
    items.check_connectors(section, result.ports)
    parameters = parameter_places(result.labels)
    request.check_parameters("quantities", wanted.request.by_parameter, parameters)
    return replace(wanted, request=replace(wanted.request, placements=placements_of(result, ports)))


def _read_limits(keys: object, subject: Subject) -> Specification:
    """Read one specification, of a parameter or of a named quantity."""
    if not (isinstance(keys, Mapping) and subject.named):
        return parse_specification(keys)
    name = subjects.one_line(str(keys.get("parameter") or keys.get("quantity") or ""))
    if subjects.is_parameter(name):
        return parse_specification(keys)
    known = {x.name: x for x in subject.named}
    if name not in known:
        raise FigureError("quantity", f"no quantity has the name '{name}'{nearest(name, known)}")
    return parse_specification(keys, (name, known[name].quantity))


def _gather_certificate(
    path: Path,
    section: Section,
    subject: Subject,
    wanted: Order,
    statement: Statement,
    doubts: Sequence[Notice],
) -> Certificate:
    """Gather all that the certificate says, but for its standing."""
    result, item = subject.result, items.read_item(section)
    own = "" if result is None else writable(result.name)
    name = text_of(section, "name") or own or writable(path.stem.removesuffix(".dcc"))
    if item.number and item.replaces == item.number:
        section.fail("replaces", "a certificate cannot replace itself: give it a new number")
    words, unverified = wanted.words, any(x.code == UNVERIFIED for x in doubts)
    method, analyser, kit = (text_of(section, key) for key in _OF_CALIBRATION)
    kits = [] if kit else subject.kits
    facts = {
        "labels.method": method or method_text(words, (tier.method for tier in subject.tiers)),
        "labels.analyser": analyser or words.not_stated,
        "labels.kit": kit or "\n".join(kit_text(words, x) for x in kits) or words.not_stated,
        "labels.impedance": "" if result is None else subjects.impedance_text(words, result),
        "labels.plane": item.reference_plane or words.not_stated,
        "labels.connection": "" if result is None else subjects.modes_text(words, result),
        "labels.effects": subjects.effects_text(words, subject),
        "labels.verification": words("verification.none") if unverified else "",
    }
    change = _change_since_previous(path, section, name, item, wanted, statement)
    item = item._replace(previous="", previous_result="")
    named = (Equipment(role, text) for role, text in ((ANALYSER, analyser), (KIT, kit)) if text)
    equipment = *named, *map(kit_equipment, kits)
    return Certificate(
        name, item, wanted.particulars, words, facts, Standing(), statement, change, equipment
    )


def _change_since_previous(
    path: Path, section: Section, name: str, item: items.Item, wanted: Order, statement: Statement
) -> Change | None:
    """Return the change since the result that `previous` names, if it names one."""
    if wanted.previous is None:
        if item.previous_result:
            section.fail("previous_result", "this key goes with 'previous'")
        return None
    if outputs.identity(wanted.previous) == outputs.identity(path):
        section.fail("previous", f"the certificate would overwrite {path}: choose another name")
    with section.locate_errors("previous"):
        previous = find_previous(wanted.previous, name, item, shared=False)
        day = wanted.particulars.calibrated
        return change_since(previous, statement, day, wanted.accepted, wanted.words)
