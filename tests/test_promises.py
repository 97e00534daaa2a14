"""What users may rely on: the public surface, stored files, and the examples in the manual."""

import re
import tomllib
from pathlib import Path

import matplotlib
import pytest

import rigorvna as rv
from rigorvna.jobs.demo import write_demo
from tests.surface import surface

ROOT = Path(__file__).parent.parent
PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]


def test_the_public_surface_is_as_recorded():
    recorded = set((ROOT / "tests/public_surface.txt").read_text("utf-8").splitlines())
    present = set(surface())
    assert not recorded - present, "this would break users' programs"
    assert not present - recorded, "an addition is permanent: record it, as tests/surface.py says"


def test_every_public_name_is_documented():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    assert [name for name in rv.__all__ if not re.search(rf"`{name}\b", reference)] == []
    assert all(getattr(rv, name).__doc__ for name in rv.__all__)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_a_page_runs_and_its_links_lead_somewhere(page, tmp_path, monkeypatch):
    text = page.read_text("utf-8")
    for target in re.findall(r"\]\((?!http)([^)#]+)", text):
        assert (page.parent / target).exists(), target
    for block in re.findall(r"```toml\n(.*?)```", text, re.DOTALL):
        assert tomllib.loads(block)
    matplotlib.use("Agg")
    monkeypatch.chdir(tmp_path)
    if "rigorvna-demo" in text:
        write_demo(Path("rigorvna-demo"))
    names = {}
    for block in re.findall(r"```python\n(.*?)```", text, re.DOTALL):
        exec(compile(block, page.name, "exec"), names)
