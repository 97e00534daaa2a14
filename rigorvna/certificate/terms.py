"""The names of quantities, verdicts, doubts and groups of inputs, in a certificate's language."""

import re

from rigorvna.calibration.recordings.omissions import LEFT_OUT
from rigorvna.certificate.text import writable
from rigorvna.notices import Notice
from rigorvna.notices.codes import FIGURE_LEFT_OUT
from rigorvna.notices.record import EVERY_TRANSMISSION
from rigorvna.tables.conformity import VERDICTS, qualify_verdict
from rigorvna.tables.quantities import QUANTITIES, quantity_of
from rigorvna.words import Words, stored

_TITLES = {
    "magnitude": "quantities.magnitude",
    "phase_deg": "quantities.phase",
    "db": "quantities.magnitude",
    "real": "quantities.real",
    "imag": "quantities.imag",
    "return_loss_db": "quantities.return_loss",
    "vswr": "quantities.vswr",
}
_VERDICTS = (
    "verdicts.pass",
    "verdicts.conditional_pass",
    "verdicts.conditional_fail",
    "verdicts.fail",
)
_NAMED_BY_USER = ("standards", "files", "compressed")  # the groups whose members a user names


def quantity_heading(words: Words, quantity: str) -> str:
    """Return the title of a quantity with its unit, such as "Magnitude / dB"."""
    title = _TITLES[quantity] if quantity in QUANTITIES else "columns.value"
    return quantity_of(quantity).with_unit(words(title))


def subject_text(words: Words, parameter: str, quantity: str) -> str:
    """Return the heading of one quantity of one parameter, or that of a named quantity."""
    if quantity not in QUANTITIES:
        return quantity_of(quantity).with_unit(parameter)
    return words.names([parameter, quantity_heading(words, quantity)])


def verdict_words(words: Words) -> list[str]:
    """Return the word for each grade, and then "" for a point that is not judged."""
    return [*map(words, _VERDICTS), ""]


def verdict_text(words: Words, verdict: str, *, partly_judged: bool) -> str:
    """Return one of VERDICTS, with any remark that its band was measured only in part."""
    word = verdict_words(words)[(*VERDICTS, "").index(verdict)]
    qualified = qualify_verdict(verdict, partly_judged=partly_judged) != verdict
    return words("conformity.partly", verdict=word) if qualified else word


def doubt_meaning(words: Words, code: str) -> str:
    return words(f"doubts.{code}")


def doubt_subjects(words: Words, doubt: Notice) -> list[str]:
    """Return what a doubt is about. Names, and the keys of files, stay as they are."""
    if doubt.code in (LEFT_OUT, FIGURE_LEFT_OUT, "figures_too_small"):
        return [stored.effect_text(words, x) for x in doubt.subjects]
    if doubt.code == "exact_standard":
        return [stored.exact_part_text(words, x) for x in doubt.subjects]
    # The checks have their names only in the report.
    return [] if doubt.code == "check_failed" else list(doubt.subjects)


def doubt_parameters(words: Words, doubt: Notice) -> list[str]:
    """Return the parameters and the quantities to which a doubt is confined."""
    every = doubt.parameters == EVERY_TRANSMISSION
    parameters = [words("notes.transmission")] if every else list(doubt.parameters)
    if words.code == "en":  # which has the keys of a job file
        return [*parameters, *doubt.quantities]
    return [*parameters, *(quantity_heading(words, x) for x in doubt.quantities)]


def draft_reason(words: Words, doubt: Notice) -> str:
    """Say why a doubt makes a draft. Its own message exists only in English."""
    sentences = [doubt.text]
    if words.code != "en":
        sentences = [doubt_meaning(words, doubt.code)]
        if subjects := [*doubt_subjects(words, doubt), *doubt_parameters(words, doubt)]:
            sentences.append(words("notes.concerns", subjects=words.names(subjects)))
        if doubt.source:
            sentences.append(words("notes.inherited", name=doubt.source))
    return writable(f"{words.sentences(sentences)} [{doubt.code}]")


def group_name(words: Words, group: str) -> str:
    """Translate our own parts of a budget's row, such as "standards / open (tier 1)"."""
    qualified = re.fullmatch(r"(.*?) \((.*)\)", group)
    name, origins = qualified.groups() if qualified else (group, "")
    parts = name.split(" / ")
    ours = 1 if parts[0] in _NAMED_BY_USER else len(parts)
    if f"groups.{parts[0]}" in words:
        parts[:ours] = [words(f"groups.{x}") if f"groups.{x}" in words else x for x in parts[:ours]]
    remark = "; ".join(stored.origin_text(words, x) for x in origins.split("; "))
    return " / ".join(parts) + (f" ({remark})" if qualified else "")
