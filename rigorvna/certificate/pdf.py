"""The certificate as a PDF, set by Typst. Users' text reaches the template as data only."""

import os
import re
from base64 import b64encode
from collections.abc import Callable, Mapping, Sequence
from concurrent.futures import ThreadPoolExecutor
from datetime import UTC, datetime, time
from functools import cache
from importlib.resources import files
from io import BytesIO
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from rigorvna.certificate import listing
from rigorvna.certificate.attachments import Attachment
from rigorvna.certificate.content import Certificate
from rigorvna.certificate.graphs import OUTSIDE_COLOUR, graphs
from rigorvna.certificate.scaling import scale_small_quantities
from rigorvna.certificate.text import is_wide
from rigorvna.definitions.toml import Section
from rigorvna.errors import FileError, RigorError
from rigorvna.formats.text.encoding import read_bytes, read_text
from rigorvna.notices import warn
from rigorvna.words import Words

if TYPE_CHECKING:
    import typst

KEYS: tuple[str, ...] = ("logo", "template")
_MAIN = b"""#import "rigorvna.typ": frame, attach-files
#show: frame
#attach-files()
#include "template.typ"
"""


class Look(NamedTuple):
    """A laboratory's own logo and template."""

    logo: bytes = b""  # as SVG
    template: bytes = b""
    folder: Path | None = None  # of the template, which may read the files there


def read_look(section: Section) -> Look:
    """Read the logo and the template that [certificate] names."""
    look = Look()
    if "logo" in section:
        with section.locate_errors("logo"):
            look = Look(read_logo(section.file("logo")))
    if "template" in section:
        if not (text := read_text(path := section.file("template"))).strip():
            section.fail("template", f"{path} is empty")
        look = look._replace(template=text.encode(), folder=path.parent.absolute())
    return look


def begin_pdf(
    certificate: Certificate, look: Look, attachments: Sequence[Attachment] = ()
) -> Callable[[], bytes]:
    """Start setting the PDF in the background, and return a function that waits for its bytes."""
    import orjson

    sources = {
        "main.typ": _MAIN,
        "rigorvna.typ": _bundled_source("rigorvna.typ"),
        "template.typ": look.template or _bundled_source("template.typ"),
        "certificate.json": orjson.dumps(_template_data(certificate, look, attachments)),
        "certificate-words.json": orjson.dumps(_template_words(certificate.words)),
        "certificate-logo.svg": look.logo,
    }
    attached = [x for x in attachments if x.data]
    sources |= {f"certificate-attachment-{n}": x.data for n, x in enumerate(attached)}
    sources["certificate-attachments.json"] = orjson.dumps([x[:3] for x in attached])
    issued = datetime.combine(certificate.particulars.issued, time(), UTC)
    running = _typesetter(os.getpid()).submit(_typeset, sources, look.folder, issued)

    def finish() -> bytes:
        document, lacking = running.result()
        if lacking:
            warn(
                "font_missing",
                f"no font on this machine has '{lacking}', so the PDF shows a box for it: "
                "install a font for that script, and run the job again",
            )
        return document

    return finish


@cache
def _typesetter(process: int) -> ThreadPoolExecutor:
    """Return this process's one thread for Typst, which takes one document at a time.

    It is cached by the process's id, since a fork does not inherit the thread.
    """
    return ThreadPoolExecutor(1)


def _typeset(sources: dict[str, bytes], folder: Path | None, issued: datetime) -> tuple[bytes, str]:
    """Compile the PDF, as PDF/A if possible. Return it with any character that no font has."""
    import typst

    def compile_pdf(*, all_fonts: bool, archival: bool) -> bytes:
        # The library's stub omits that it takes files by name.
        document: bytes = _compiler(folder, all_fonts).compile(  # type: ignore[type-var,assignment]
            sources, pdf_standards=["a-3b"] if archival else [], timestamp=issued, pdf_tags=False
        )
        return document

    # The built-in fonts come first, so that the same job looks the same on any machine.
    cause = ""
    for all_fonts in [True] if folder else [False, True]:
        try:
            return compile_pdf(all_fonts=all_fonts, archival=True), ""
        except typst.TypstError as error:
            cause = error.message
    lacking = re.search('`"(.*?)"` could not be displayed', cause)
    try:
        return compile_pdf(all_fonts=True, archival=False), lacking[1] if lacking else ""
    except typst.TypstError as error:
        raise RigorError(f"the PDF cannot be set: {_typst_error_text(error)}") from None


def _typst_error_text(error: "typst.TypstError") -> str:
    """Return Typst's message, with the line of the template if it names one."""
    line = re.search(r"template\.typ:(\d+)", error.diagnostic)
    return error.message + (f", in line {line[1]} of the template" if line else "")


@cache
def _bundled_source(name: str) -> bytes:
    """Read one of the Typst files that come with the package."""
    return files("rigorvna.certificate").joinpath(name).read_bytes()


@cache
def _compiler(folder: Path | None, all_fonts: bool) -> "typst.Compiler":
    """Return a Typst compiler, which is reused since it remembers what layouts have in common."""
    import typst

    own = [folder / "fonts"] if folder and (folder / "fonts").is_dir() else []
    fonts = typst.Fonts(include_system_fonts=all_fonts, font_paths=own)
    return typst.Compiler(root=folder or Path(__file__).parent, font_paths=fonts)


def _template_words(words: Words) -> Mapping[str, str]:
    """Return the words for a template, with a pattern of the characters that take two places."""
    wide = "".join(sorted(filter(is_wide, set("".join(words.texts.values())))))
    return {**words.texts, "wide": f"[{wide}]" if wide else ""}


def _template_data(
    certificate: Certificate, look: Look, attachments: Sequence[Attachment]
) -> Mapping[str, object]:
    """Return what a template gets. docs/certificates.md lists it, and so it is permanent."""
    statement, given = scale_small_quantities(certificate.statement), certificate.particulars
    words, change = certificate.words, certificate.change
    points = listing.printed_points(statement)
    tables = list(listing.listings(words, statement, points))
    findings = list(listing.findings(words, statement))
    changes = list(listing.change_listings(words, change, statement)) if change else []
    cells = "".join(cell for table in tables for row in table["rows"] for cell in row)
    cells += "".join(found["value"] + found["U"] + found["interval"] for found in findings)
    notes = [f"{mark} {words(key)}" for mark, key in listing.MARKS.items() if mark in cells]
    notes += certificate.notes()
    plots = list(graphs(words, statement))
    if any(OUTSIDE_COLOUR in plot["svg"] for plot in plots):
        notes.append(words("scope.grey"))
    if len(points) < len(statement.frequency):
        notes.append(words("notes.listed", count=len(points), total=len(statement.frequency)))
    notes += [x.note for x in attachments]
    if changes and change:
        notes.append(change.explanation)
        if any(listing.BEYOND in "".join(row) for table in changes for row in table["rows"]):
            notes.append(f"{listing.BEYOND} {words(listing.BEYOND_NOTE)}")
    return {
        "title": certificate.title,
        "number": certificate.number,
        "device": certificate.device,
        "draft": certificate.draft,
        "laboratory": given.laboratory.lines or [words("page.no_laboratory")],
        "identity": certificate.identity(),
        "procedure": certificate.procedure(),
        "verdict": certificate.verdict,
        "decision_rule": certificate.decision_rule() if findings else "",
        "findings": findings,
        "plots": plots,
        "tables": tables + changes,
        "notes": notes,
        "statements": certificate.conditions(),
        "signatory": given.signatory or words.not_stated,
        "issued": words.date(given.issued),
        "has_logo": bool(look.logo),
        "own_template": bool(look.template),
    }


LARGEST = (1400, 420)  # pixels: 600 to the inch, at the size at which it is printed


def read_logo(path: Path) -> bytes:
    """Read a logo as SVG. A PNG or JPEG image is scaled down and embedded."""
    if path.suffix.casefold() == ".svg":
        return read_text(path).encode() or b" "
    from PIL import Image, ImageOps

    data = BytesIO()
    try:
        with Image.open(BytesIO(read_bytes(path)), formats=["PNG", "JPEG"]) as original:
            image = ImageOps.exif_transpose(original).convert("RGBA")
    except (OSError, SyntaxError, Image.DecompressionBombError):
        raise FileError(f"{path}: not a sound PNG, JPEG or SVG image") from None
    image.thumbnail(LARGEST)
    image.save(data, "PNG")
    size = f'width="{image.width}" height="{image.height}"'
    return (
        f'<svg xmlns="http://www.w3.org/2000/svg" {size}><image {size} '
        f'href="data:image/png;base64,{b64encode(data.getvalue()).decode()}"/></svg>'
    ).encode()
