"""Which doubts make a certificate a draft, and which the laboratory has accepted."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from typing import NamedTuple

from rigorvna.certificate.items import Item
from rigorvna.certificate.particulars import Particulars
from rigorvna.certificate.text import text_of
from rigorvna.definitions.toml import Section
from rigorvna.errors import nearest
from rigorvna.notices import Notice, distinct
from rigorvna.notices.codes import DOUBTS, NOTES
from rigorvna.notices.record import concerns, overlaps
from rigorvna.tables.request import is_reflection, short_name
from rigorvna.tables.statement import Statement

KEYS = ("accept",)


class Standing(NamedTuple):
    """A certificate's doubts. It is clean if none is left open."""

    open: tuple[Notice, ...] = ()
    accepted: tuple[tuple[Notice, str], ...] = ()  # each with the laboratory's reason
    elsewhere: tuple[Notice, ...] = ()  # about values that it neither states nor judges


def read_accepted(certificate: Section) -> dict[str, str]:
    """Return the laboratory's reason for each code under `accept`."""
    section, reasons = certificate.section("accept", {}), {}
    for code in section.table:
        if code in NOTES:
            section.fail(code, "this is a note, which makes no draft and need not be accepted")
        if code not in DOUBTS:
            section.fail(code, f"no doubt has this code{nearest(code, DOUBTS)}")
        if not DOUBTS[code].acceptable:
            section.fail(code, DOUBTS[code].advice)
        if not isinstance(section.table[code], str) or not text_of(section, code):
            section.fail(code, "expected the laboratory's reason as a text; it is printed")
        reasons[code] = text_of(section, code)
    return reasons


def doubts_of_particulars(item: Item, given: Particulars, *, digital: bool) -> list[Notice]:
    """Return a doubt for required keys that are missing, and for an item that nothing names."""
    doubts = []
    if missing := [*([] if item.number else ["number"]), *given.missing(digital=digital)]:
        text = f"required data are missing: {', '.join(missing)}"
        doubts.append(Notice("missing_particulars", text, tuple(missing)))
    if not (item.description or item.serial):
        text = "the item has neither a description nor a serial number"
        doubts.append(Notice("item_not_identified", text))
    return doubts


def sort_doubts(
    doubts: Iterable[Notice], statement: Statement, accepted: Mapping[str, str]
) -> Standing:
    """Sort a certificate's doubts into open ones, accepted ones, and those about other values."""
    doubts = distinct(doubts)
    own = [doubt for doubt in doubts if _concerns_statement(doubt, statement)]
    return Standing(
        tuple(doubt for doubt in own if doubt.code not in accepted),
        tuple((doubt, accepted[doubt.code]) for doubt in own if doubt.code in accepted),
        tuple(doubt for doubt in doubts if doubt not in own),
    )


def _concerns_statement(doubt: Notice, statement: Statement) -> bool:
    """Say whether a doubt concerns any value that the certificate lists or judges.

    What lists or judges no particular frequencies is meant for the whole sweep.
    """
    doubt = replace(doubt, parameters=tuple(map(short_name, doubt.parameters)))
    whole, request = statement.intended_band, statement.request
    listed = [whole] if request.frequencies is None else [(f, f) for f in statement.frequency]
    for parameter, quantity, *_ in statement.columns:
        judged = [x.band or whole for x in request.specifications if x[:2] == (parameter, quantity)]
        if (
            concerns(doubt, short_name(parameter), not is_reflection(parameter))
            and quantity in (doubt.quantities or [quantity])
            and overlaps(doubt, listed + judged)
        ):
            return True
    return False
