"""The table and the page of a history."""

from collections.abc import Iterator

from rigorvna.plots.history import history_figure
from rigorvna.report.blocks import WIDTH, Block, Facts, Heading, Table, Text, picture
from rigorvna.report.html import render_page
from rigorvna.stability import result
from rigorvna.stability.result import History
from rigorvna.tables.rows import encode_columns

METHOD = (
    "The limits come from the inputs that the results do not share, since the others cancel in "
    "their differences. The verdict is that of the whole sweep, in which single values lie outside "
    "their limits by chance. The reproducibility is the largest standard uncertainty of a real or "
    "imaginary part that is new at each calibration. The trend is the largest size of the slope, "
    "less what chance adds to it, and u is its standard uncertainty. The scatter is that about the "
    "line, over what the stated figures give."
)


def encode_history(history: History) -> bytes:
    """Encode a history as CSV, with a row for each result, frequency and parameter."""
    return encode_columns(result.table_columns(history))


def encode_history_page(history: History, at: float | None = None) -> bytes:
    """Encode the page of a history, whose charts are for the frequency `at`."""
    subject = "One device through many calibrations"
    return render_page(result.title_of(history), subject, lambda _: _blocks(history, at))


def _blocks(history: History, at: float | None) -> Iterator[Block]:
    """Yield all blocks of the page, in their order."""
    yield Heading("Summary")
    yield Facts(list(result.conclusions(history)))
    yield Table(*result.summary_table(history), note=METHOD)
    yield Heading("Control charts")
    caption = "Each result less the mean at one frequency, and the size of the slope at all."
    yield picture(history_figure(history, at, 1.2 * WIDTH).axes[0], caption)
    yield Heading("Results")
    names = result.findings_of(history).series.names
    rows = [[str(day), name] for day, name in zip(history.dates, names, strict=True)]
    yield Table(["Date", "Result"], rows, align="ll")
    yield Heading("Doubts")
    doubts = [[doubt.code, doubt.text] for doubt in history.doubts]
    yield Table(["Code", "Finding"], doubts, align="cl") if doubts else Text("None.")
