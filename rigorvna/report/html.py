"""The HTML report."""

from importlib.resources import files

from jinja2 import Environment, StrictUndefined

from rigorvna import __version__
from rigorvna.jobs.run import Run


def report(run: Run) -> bytes:
    source = files("rigorvna.report").joinpath("report.html.j2").read_text(encoding="utf-8")
    template = Environment(autoescape=True, undefined=StrictUndefined).from_string(source)
    page = template.render(
        title=run._job.top.table.get("title") or run._job.path.name,
        run=run,
        version=__version__,
    )
    return page.encode(errors="backslashreplace")
