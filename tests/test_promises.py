"""What users may rely on: the public surface, stored files, and the examples in the manual."""

import re
import runpy
import shutil

import pytest

import rigorvna as rv
from rigorvna.calibration.methods import all_methods
from rigorvna.instrument import model
from tests.manual import PAGES, ROOT, USES, blocks, printed_by, run_examples
from tests.surface import RETURNED, surface


@pytest.mark.expects("assumed_kit")
def test_the_public_surface_is_as_recorded():
    recorded = set((ROOT / "tests/public_surface.txt").read_text("utf-8").splitlines())
    present = set(surface())
    assert not recorded - present, "this would break users' programs"
    assert not present - recorded, "an addition is permanent: record it, as tests/surface.py says"


def test_every_public_name_is_documented():
    reference = (ROOT / "docs/api.md").read_text("utf-8")
    names = [*rv.__all__, *" ".join(RETURNED.values()).split()]
    assert [name for name in names if not re.search(rf"`{name}\b", reference)] == []
    assert all(getattr(rv, name).__doc__ for name in rv.__all__)


each_page = pytest.mark.parametrize("page", PAGES, ids=lambda p: p.relative_to(ROOT).as_posix())


def prose(page):
    return re.sub(r"```.*?```", "", page.read_text("utf-8"), flags=re.DOTALL)


def anchors(page):
    """As GitHub makes them from the headings."""
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return {re.sub(r"[^\w -]", "", heading.lower()).replace(" ", "-") for heading in headings}


def links(page):
    for path, anchor in re.findall(r"\]\((?!http)([^)#]*)#?([^)]*)\)", prose(page)):
        yield (page.parent / path if path else page).resolve(), anchor


@each_page
def test_the_links_of_a_page_lead_somewhere(page):
    for target, anchor in links(page):
        assert target.exists(), target
        assert not anchor or anchor in anchors(target), f"{target.name}#{anchor}"


def test_a_link_leads_to_every_page():
    reached = {target for page in PAGES for target, _ in links(page) if target != page.resolve()}
    assert [page.name for page in PAGES[1:] if page.resolve() not in reached] == []


@pytest.mark.expects(
    "assumed_kit",
    "characterisation",
    "connector_sex",
    "effect_left_out",
    "exact_standard",
    "method_error_counted",
    "residual_budget",
)
@pytest.mark.parametrize(
    "page",
    [page for page in PAGES if page.stem not in all_methods() and page not in USES],
    ids=lambda page: page.name,
)
def test_the_examples_of_a_page_run(page, tmp_path, monkeypatch):
    """Those of the methods are held to more, in the tests of certificates."""
    monkeypatch.chdir(tmp_path)
    assert bool(run_examples(page)) == bool(blocks(page, "python"))


@pytest.mark.expects(
    "assumed_kit",
    "cable_position_unstated",
    "cables_taken_as_moved",
    "comparison",
    "effect_left_out",
)
@pytest.mark.parametrize("page", USES, ids=lambda page: page.name)
def test_the_page_of_a_use_shows_what_its_examples_print(page, tmp_path, monkeypatch, request):
    if page.stem == "post-processing":
        recordings = request.getfixturevalue("shared") / "data/coax-2.92mm"
        for name in ("raw", "definitions"):
            (tmp_path / name).mkdir()
            for file in (recordings / name).iterdir():
                shutil.copyfile(file, tmp_path / name / file.name)
        name = "mismatch_certificate.csv"
        shutil.copyfile(recordings / name, tmp_path / name)
    monkeypatch.chdir(tmp_path)
    assert printed_by(page) == "".join(blocks(page, "text")).splitlines()


def test_the_troubleshooting_page_lists_the_codes_of_the_package():
    script = runpy.run_path(str(ROOT / "docs/list_codes.py"))
    assert script["PAGE"].read_text("utf-8") == script["page"]()


@pytest.mark.parametrize("method", all_methods())
def test_each_method_has_a_page_with_a_job(method):
    page = ROOT / f"docs/methods/{method}.md"
    assert any(f'method = "{method}"' in block for block in blocks(page, "toml"))
    assert any('run = rv.run("job.toml"' in block for block in blocks(page, "python"))


def test_the_drawings_are_those_that_their_script_makes():
    script = runpy.run_path(str(ROOT / "docs/images/error_models.py"))
    for name, graphs in script["GRAPHS"].items():
        assert (ROOT / f"docs/images/{name}.svg").read_text("utf-8") == script["svg"](graphs)


def test_the_model_page_has_the_steps_of_the_code_in_their_order():
    steps = [name for name in vars(model) if name.startswith("without_")]
    assert re.findall(r"\| `(without_\w+)`", prose(ROOT / "docs/model.md")) == steps


def test_no_test_imports_a_test_module_or_a_benchmark():
    imports = r"^(?:from|import) (?:benchmarks|tests[\w.]*(?:\.| import )test_)"
    sources = {path: path.read_text("utf-8") for path in (ROOT / "tests").rglob("*.py")}
    assert [path for path, text in sources.items() if re.search(imports, text, re.MULTILINE)] == []
