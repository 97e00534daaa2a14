"""The HTML report: one file, with no script and nothing that it fetches."""

import warnings
from collections.abc import Callable, Iterator
from datetime import date
from functools import partial
from importlib.resources import files
from threading import Lock
from typing import Any

import numpy as np
from jinja2 import Environment, StrictUndefined
from matplotlib import style
from matplotlib.rcsetup import cycler

from rigorvna import __version__
from rigorvna.certificate.scope_notes import floor_text
from rigorvna.jobs.execution import Execution
from rigorvna.notices import silenced
from rigorvna.plots.curves import DASHES
from rigorvna.plots.traces import Coverage
from rigorvna.report import summary, verdicts
from rigorvna.report.batch import batch_spread
from rigorvna.report.blocks import Block, EndOfPages, Heading, Pages, Text
from rigorvna.report.method import method_blocks
from rigorvna.report.provenance import path_shortener, provenance_blocks
from rigorvna.report.results import device_blocks
from rigorvna.tables.request import Request
from rigorvna.words import english

COLOURS = "0b5fa5 d55e00 00876c b03a8c 8a6d00 3aa0d8 6a4fb3 c1272d 5f8f1f 7a4a2a 555555 e69f00"
STYLE: dict[str, Any] = {
    "font.size": 8,
    "font.sans-serif": ["DejaVu Sans", "Arial"],
    "lines.linewidth": 1.0,
    "axes.linewidth": 0.6,
    "axes.titley": 1.0,  # a fixed place spares measuring every tick
    # Dashes keep the curves apart in black and white.
    "axes.prop_cycle": cycler(color=[f"#{c}" for c in COLOURS.split()], linestyle=DASHES * 3),
    "svg.fonttype": "none",  # the browser sets the text, and has fonts for every script
    "svg.hashsalt": "rigorvna",  # the same run gives the same bytes
}
_DRAWING = Lock()  # matplotlib has one style for the whole process
STATEMENT = (
    "Uncertainties follow the law of propagation of the GUM (JCGM 100 and 102), with the "
    "correlations between all quantities. {expanded} It holds for that quantity alone, at that "
    "frequency alone. r is the correlation coefficient of the real and the imaginary part. U is "
    "rounded to two significant digits, and limits outwards. Tables list measured points, without "
    "interpolation. Only the effects in the budgets are counted."
)
FOR_PROBABILITY = (
    "An expanded uncertainty U is the standard uncertainty times the factor k that gives "
    "{coverage} coverage under Student's t-distribution, for the effective degrees of freedom of "
    "that quantity. Where k differs between the quantities of a row, its range is given."
)
FOR_FACTOR = "An expanded uncertainty U is the standard uncertainty times {coverage}."


def report(run: Execution) -> bytes:
    """Return the bytes of a run's report.html."""
    title = run.job.top.table.get("title") or f"Results of {run.job.path.name}"
    return render_page(title, "Measurement results with their uncertainty", partial(_blocks, run))


def render_page(title: str, subject: str, make_blocks: Callable[[str], Iterator[Block]]) -> bytes:
    """Return a page of the blocks that `make_blocks` yields when it is given the date."""
    today = date.today().isoformat()
    # The job has recorded the warnings of every result; working one out again repeats them.
    with (
        _DRAWING,
        silenced(),
        np.errstate(all="ignore"),
        warnings.catch_warnings(),
        style.context(["default", STYLE]),
    ):
        warnings.filterwarnings("ignore", "Glyph .* missing|Matplotlib currently does not support")
        blocks = list(make_blocks(today))
    source = files("rigorvna.report").joinpath("report.html.j2").read_text(encoding="utf-8")
    environment = Environment(autoescape=True, undefined=StrictUndefined, trim_blocks=True)
    page = environment.from_string(source).render(
        title=title,
        subject=subject,
        version=__version__,
        date=today,
        blocks=[(type(block).__name__, block) for block in blocks],
    )
    return page.encode(errors="backslashreplace")


def _statement_text(run: Execution) -> str:
    """Say how U is formed, which is as on the job's certificates."""
    request = run.settings.certifier.order.request if run.settings.certifier else Request()
    expanded = FOR_FACTOR if request.k else FOR_PROBABILITY
    expanded = expanded.format(coverage=Coverage(request.probability, request.k))
    return english().sentences(
        [STATEMENT.format(expanded=expanded), floor_text(english(), request)]
    )


def _blocks(run: Execution, today: str) -> Iterator[Block]:
    """Yield all blocks of the report, in their order."""
    relative = path_shortener(run)
    spread = batch_spread(run)
    parts = [verdicts.run_blocks(run, relative), summary.summary_blocks(run, spread, relative)]
    for part in reversed(parts) if spread else parts:  # a batch's first page shows its spread
        yield from part
    yield from summary.doubt_blocks(run)
    yield from summary.warning_blocks(run, relative)
    yield from method_blocks(run)
    done = summary.rank_outcomes(run, spread)
    shown = done if run.settings.in_detail else done[: summary.WORST_IN_DETAIL]
    devices = {device.name: device for device in run.job.devices}
    if shown:
        yield Heading("How the results are stated")
        yield Text(_statement_text(run))
    if len(shown) < len(done):
        yield Text(f"The {len(shown)} worst of {len(done)} DUTs follow: {summary.ORDER}.")
    for outcome in shown:
        yield Pages(outcome.name)
        yield Heading(f"DUT: {outcome.name}")
        yield from verdicts.device_blocks(run, outcome)
        try:
            yield from device_blocks(run, devices[outcome.name], outcome)
        except (ValueError, ArithmeticError, MemoryError) as error:
            # The DUT's files are written and valid, so the job must not fail for its picture.
            yield Text(f"The rest of this DUT cannot be shown: {relative(str(error))}", alert=True)
        yield EndOfPages()
    yield from provenance_blocks(run, today, [devices[outcome.name] for outcome in shown])
