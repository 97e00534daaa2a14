"""A kit from results, its life, and the chain of tiers behind a result. All is simulated."""

import datetime as dt
import pickle
import re
import shutil

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.notices import silenced
from tests.certificate.conftest import KIT, F, Lab
from tests.commands import rigorvna
from tests.formats.stored_files import STORED

WORKING = {"open": 0.99 * np.exp(-1e-10j * F), "short": -0.99 * np.exp(-2e-10j * F), "load": 0.02}
THRU = np.exp(-3e-10j * F)[:, None, None] * [[0.01, 0.95], [0.95, 0.02]]
LIFE = 'serial = 7\ncertificate = "K-1"\ncalibrated = 2019-03-01\nvalid_until = "2020-03-01"\n'


def lab_in(folder, ports=1, seed=0):
    folder.mkdir()
    lab = Lab(folder, ports)
    lab.vna = rv.SimulatedVNA(F, seed=seed) if seed else lab.vna
    return lab


def with_life(lab, ageing=""):
    lab.change("[standards.open]", f"{LIFE}[standards.open]", "kit.toml")
    return lab.change('type = "load"', f'type = "load"\n{ageing}', "kit.toml")


def measure_kit(lab):
    """Let a laboratory measure the working standards, whose files must not replace its own."""
    for name, s in WORKING.items():
        lab.add("dut", f"new {name}", s, "port = 1").change(
            f'name = "new {name}"', f'name = "{name}"'
        )
    return lab


def use_kit(folder, archive, date="2020-07-01", seed=2, ports=1, **options):
    """A laboratory that calibrates with the working standards on another analyser."""
    lab = lab_in(folder, ports, seed)
    (folder / "kit.toml").unlink()
    rv.kit_from(archive, folder / "kit.toml", **{"name": "Working", "serial": "W1"} | options)
    for name, s in WORKING.items():
        lab.record(name, np.multiply.outer(s * np.ones(len(F)), np.eye(ports)))
    return lab.change("date = 2020-03-01\nissue_date = 2020-03-02", f"date = {date}")


@pytest.fixture(scope="module")
def archive(tmp_path_factory):
    lab = measure_kit(with_life(lab_in(tmp_path_factory.mktemp("year") / "primary")))
    lab.run("archive")
    return lab.out / "results.h5"


@pytest.fixture(scope="module")
def customer(archive):
    lab = use_kit(archive.parent.parent.parent / "july", archive).add("dut", "a", 0.1)
    lab.run("archive,budget,report")
    return lab


def test_a_kit_from_results_gives_what_a_typed_kit_gives(archive, customer, tmp_path):
    lab = use_kit(tmp_path / "typed", archive).add("dut", "a", 0.1)
    entry = "[standards.{0}]\ntype = 'data'\nfile = '{1}'\nresult = '{0}'\n"
    typed = "".join(entry.format(name, archive) for name in WORKING)
    (lab.folder / "kit.toml").write_text(f'name = "Typed"\n{typed}')
    ours, theirs = rv.read(customer.out / "results.h5").s, lab.run("budget").result("a").s
    assert np.array_equal(ours.value, theirs.value) and ours.value == pytest.approx(0.1)
    assert abs((ours - theirs).u).max() < 1e-6 * abs(ours.u).min()


def test_the_kit_takes_its_certificate_and_date_from_the_archive(archive, tmp_path):
    rigorvna("kit-from", archive, "--out", tmp_path / "a" / "k.toml", "--valid-until", "2021-03-01")
    kit = rv.load_kit(tmp_path / "a" / "k.toml")
    assert (list(kit), kit.certificate) == (list(WORKING), "C-1")
    assert (kit.calibrated, kit.valid_until) == (dt.date(2020, 3, 1), dt.date(2021, 3, 1))
    (tmp_path / "k.toml").write_text("mine")
    assert "exists already" in rigorvna("kit-from", archive, "--out", tmp_path / "k.toml", status=2)
    assert (tmp_path / "k.toml").read_text() == "mine"


def test_a_kit_is_as_old_as_its_measurement_and_not_as_a_stored_calibration(tmp_path):
    lab = lab_in(tmp_path / "primary").add("dut", "a", 0.1)
    lab.change("[calibration]", "[calibration]\ndate = 2020-01-15").run("archive")
    kit = rv.load_kit(rv.kit_from(lab.out / "results.h5", tmp_path / "own.toml"))
    assert kit.calibrated == dt.date(2020, 1, 15)
    later = lab.folder / "later.toml"
    later.write_text(
        '[calibration]\narchive = "out/results.h5"\n[[dut]]\nraw = "a.s1p"\nname = "a"'
    )
    rv.run(later, tmp_path / "later", formats="archive")
    kit = rv.load_kit(rv.kit_from(tmp_path / "later/results.h5", tmp_path / "later.toml"))
    assert kit.calibrated is None


def test_an_archive_that_has_grown_is_refused_with_its_new_checksum(tmp_path):
    lab = lab_in(tmp_path / "primary").add("dut", "a", 0.1)
    lab.run("archive")
    kit = rv.kit_from(lab.out / "results.h5", tmp_path / "kit.toml")
    lab.add("dut", "b", 0.2).run("archive")
    with pytest.raises(rv.FileError, match="has changed") as refusal:
        rv.load_kit(kit)
    advice = re.search('sha256 = ".*"', str(refusal.value))[0]
    kit.write_text(re.sub('sha256 = ".*"', advice, kit.read_text()))
    assert rv.load_kit(kit)["a"].data.s.value == pytest.approx(0.1)


def test_a_changed_or_missing_archive_is_refused_and_a_kept_one_is_named(tmp_path):
    (tmp_path / "year").mkdir()
    lab = lab_in(tmp_path / "year" / "primary").add("dut", "a", 0.1)
    lab.run("archive")
    rv.kit_from(lab.out / "results.h5", tmp_path / "year" / "kits" / "kit.toml")
    lab.run("archive")  # the same again changes nothing
    lab.folder = (tmp_path / "year").rename(tmp_path / "moved") / "primary"
    lab.out, kit = lab.folder / "out", tmp_path / "moved" / "kits" / "kit.toml"
    assert list(rv.load_kit(kit)) == ["a"]
    lab.record("a", 0.2)
    with silenced():
        lab.run("archive")
    with pytest.raises(rv.FileError, match=r"kit.toml, line \d+: .*has changed") as refusal:
        rv.load_kit(kit)
    advice = re.search('file = ".*"', str(refusal.value))[0]
    kit.write_text(re.sub('file = ".*"', advice, kit.read_text()))
    assert rv.load_kit(kit)["a"].data.s.value == pytest.approx(0.1)
    (lab.out / "results.1.h5").unlink()
    with pytest.raises(rv.FileError, match=r"results.1.h5: no such file.*Put back"):
        rv.load_kit(kit)


@pytest.mark.expects("not_used")
def test_any_name_and_impedance_survive_and_what_is_no_standard_is_named(tmp_path):
    names = ['a "b"', "2.4 mm", "Lást 負荷", "x\\new.s1p", "t\tab.x", "a]\n[b", "#1", "A", "a"]
    results = {x: rv.SParameters(F, np.full(16, k / 10), z0=75) for k, x in enumerate(names)}
    others = {"three": rv.SParameters(F, np.zeros((16, 3, 3))), "array": rv.quantity(1, 0.1)}
    rv.write_archive(tmp_path / "r [1].h5", results | others)
    with pytest.warns(rv.RigorWarning, match="leaves out 'three', 'array'"):
        kit = rv.load_kit(rv.kit_from(tmp_path / "r [1].h5", tmp_path / "kit.toml"))
    assert (list(kit), kit.z0) == (names, 75)
    assert [kit[x].definition(F).s.value[0, 0, 0] for x in names] == [k / 10 for k in range(9)]
    rv.write_archive(tmp_path / "none.h5", others)
    assert "gives no kit" in rigorvna(
        "kit-from", tmp_path / "none.h5", "--out", tmp_path / "x.toml", status=2
    )


@pytest.mark.parametrize(("method", "thru"), [("solt", None), ("solr", None), ("solt", "flush")])
def test_the_kit_serves_two_port_methods_as_it_is(tmp_path, archive, method, thru):
    if not thru:
        primary = measure_kit(lab_in(tmp_path / "primary", 2))
        primary.add("dut", "new thru", THRU).change('name = "new thru"', 'name = "thru"').run(
            "archive"
        )
        archive = primary.out / "results.h5"
    lab = use_kit(tmp_path / "working", archive, ports=2, thru=thru)
    lab.record("thru", [[0, 1], [1, 0]] if thru else THRU)
    lab.vna.switch_terms().write(lab.folder / "switch.s2p")
    lab.change('"solt"', f'"{method}"\nswitch_terms = "switch.s2p"').add("dut", "a", THRU / 2)
    assert lab.run("budget").result("a").s.value == pytest.approx(THRU / 2)


def test_the_life_of_a_kit_is_printed_and_its_last_day_is_valid(lab):
    with_life(lab).add("dut", "a", 0.1)
    for _ in ("measured", "stored"):
        assert not lab.open_doubts("dcc,archive")
        text = (lab.out / "a.dcc.xml").read_text("utf-8")
        assert "certificate K-1, calibrated on 2019-03-01, valid until 2020-03-01" in text
        lab.use_stored()
    with pytest.warns(rv.RigorWarning, match="valid until 2020-03-01, and is used on 2020-03-02"):
        assert lab.change("\ndate = 2020-03-01", "\ndate = 2020-03-02").open_doubts() == {
            "kit_expired"
        }


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ("calibrated = 2020", "calibrated: expected a date"),
        ("calibrated = 2020-03-01\nvalid_until = 2020-02-01", "is before the kit's calibration"),
        ("[standards.x]\ntype = 'reflect'\nageing = 1e-3", "'calibrated', which is missing"),
        ("[standards.x]\ntype = 'data'\nfile = 'x'\nsha256 = 'ab'", "64 hexadecimal"),
    ],
)
def test_a_wrong_life_is_refused_with_its_line(lab, line, words):
    lab.change("[standards.open]", f"{line}\n[standards.open]", "kit.toml")
    with pytest.raises(rv.FileError, match=rf"line \d+: .*{words}"):
        rv.load_kit(lab.folder / "kit.toml")


def test_a_job_takes_the_date_of_use_from_its_calibration_or_its_certificate(lab):
    @silenced()
    def ageing():
        return lab.run("archive").result("a").budget()["standards / load / ageing"].real

    ids = {x.id for x in with_life(lab).add("dut", "a", 1e-9).run("archive").result("a").s.inputs()}
    lab.change('type = "load"', 'type = "load"\nageing = [["4 GHz", 1e-3]]', "kit.toml")
    assert ageing() == pytest.approx(1e-3 * (366 / 365.25) ** 0.5)
    assert ids < {x.id for x in rv.read(lab.out / "results.h5").s.inputs()}
    lab.text = lab.text[: lab.text.index("[certificate]")] + lab.text[lab.text.index("[[dut]]") :]
    with pytest.raises(rv.CalibrationError, match="needs the date of its use"):
        ageing()
    shutil.rmtree(lab.out)
    lab.change("[calibration]", "[calibration]\ndate = 2019-03-11")
    assert ageing() == pytest.approx(1e-3 * (10 / 365.25) ** 0.5)
    assert rv.read_archive(lab.out / "results.h5").provenance["date"] == "2019-03-11"


def facts(result):
    return [(x.number, x.kit, x.serial, x.method, str(x.date), x.verdict) for x in result.tiers]


FIRST, SECOND = (
    "tier 1: Simulated kit, serial 7, 2020-03-01",
    "tier 2: Working, serial W1, 2020-07-01",
)


def test_the_chain_survives_archives_workers_and_further_work(customer):
    stored = rv.read_archive(customer.out / "results.h5")
    expected = [
        (1, "Simulated kit", "7", "osm", "2020-03-01", "not checked"),
        (2, "Working", "W1", "osm", "2020-07-01", "not checked"),
    ]
    a = stored["a"]
    for x in (a, stored.calibration, pickle.loads(pickle.dumps(a)), rv.renormalise(a, 75)):
        assert facts(x) == expected
    report = re.sub(r"(\s*<[^>]*>\s*)+", "|", (customer.out / "report.html").read_text("utf-8"))
    assert "|1|Simulated kit|7|K-1|osm|2020-03-01|not checked|unverified|" in report
    assert "|2 (this calibration)|Working|W1|C-1|osm|2020-07-01|" in report


def test_the_rows_of_two_tiers_stay_apart_and_add_up(customer, archive):
    result = rv.read(customer.out / "results.h5")
    budget, tree = result.budget(), result.budget(by="tier")
    # The DUT is corrected as a combination of the three standards, by Lagrange's formula.
    g = {name: rv.read(archive, result=name)["S11"] for name in WORKING}
    weights = {
        x: np.prod([(0.1 - g[y].value) / (g[x].value - g[y].value) for y in g if y != x], axis=0)
        for x in g
    }
    alone = sum(g[x] * weights[x] for x in g)
    assert tree[FIRST].ravel() == pytest.approx(alone.u)
    assert budget["connector (tier 1, 2020-03-01)"].ravel() == pytest.approx(
        alone.budget()["connector"]
    )
    assert tree[f"{SECOND} / connector"] == pytest.approx(budget["connector (tier 2, 2020-07-01)"])
    merged = result.budget(by=lambda x: x.group)
    assert budget["connector"] == pytest.approx(merged["connector"])
    for each in (
        budget,
        tree,
        merged,
        result.budget(by="input"),
        result["S11"][3].budget(by="tier"),
    ):
        assert np.linalg.norm([x.real for x in each.values()], axis=0) == pytest.approx(
            result.s.u.real if each.total.ndim else result.s.u.real[3, 0, 0]
        )
    assert "connector" not in list(budget) and "standards / load" in list(budget)
    assert sum("connector / load on port 1" in name for name in result.budget(by="input")) == 2
    lines = str(result.budget(at=1e9, by="tier")).splitlines()
    assert lines[3].startswith(FIRST) and lines[4].startswith("|-- standards / ")
    assert "connector (tier 1, 2020-03-01)" in (customer.out / "a.budget.csv").read_text("utf-8")


def test_january_and_july_stay_apart_where_neither_is_behind_the_other(customer, archive, tmp_path):
    lab = use_kit(tmp_path / "later", archive, "2021-01-01", seed=3).add("dut", "a", 0.3)
    change = lab.run("budget").result("a")["S11"] - rv.read(customer.out / "results.h5")["S11"]
    branches = {name.split(" / ")[0] for name in change.budget(by="tier")}
    assert branches == {FIRST, SECOND, "tier 2: Working, serial W1, 2021-01-01"}
    assert sum(name.startswith("connector") for name in change.budget()) == 3


@pytest.mark.expects("effect_left_out")
def test_two_kits_keep_their_loads_apart_in_one_calibration(tmp_path):
    kits, vna = [], rv.SimulatedVNA(F)
    for serial in "AB":
        (tmp_path / "kit.toml").write_text(f'serial = "{serial}"\n{KIT}')
        kits.append(rv.load_kit(tmp_path / "kit.toml"))
    pairs = [
        (kit[name], rv.Measurement(vna.measure(s, [port]), port=port))
        for port, kit in enumerate(kits, 1)
        for name, s in (("open", 1), ("short", -1), ("load", 0))
    ]
    calibration = rv.solt([*pairs, (rv.Thru(), vna.measure([[0, 1], [1, 0]]))])
    rv.write_archive(
        tmp_path / "a.h5", {"a": calibration.correct(vna.measure(np.full((2, 2), 1e-4)))}
    )
    rows = [f"standards / load (Simulated kit, serial {x})" for x in "AB"]
    budget = rv.read(tmp_path / "a.h5").budget()
    assert budget[rows[0]].real[0] == pytest.approx(np.diag([2e-3, 0]), abs=1e-6)
    assert budget[rows[1]].real[0] == pytest.approx(np.diag([0, 2e-3]), abs=1e-6)
    first, second = (kit["load"].definition(F).s for kit in kits)
    assert sorted((first - second).budget()) == rows


@pytest.mark.parametrize("file", ["a.h5", "a.sdatb"])
def test_a_working_load_and_the_primary_load_behind_it_stay_apart(archive, lab, file):
    rv.read(archive, result="load").write(lab.folder / file)
    lab.vna = rv.SimulatedVNA(F, seed=4)
    for name, s in (("open", 1), ("short", -1), ("load", WORKING["load"])):
        lab.record(name, s)
    lab.define_load(file, "u = 0.003").change("Simulated kit", "Working", "kit.toml")
    budget = lab.add("dut", "a", 0.0201).run("budget").result("a").budget()
    loads = [budget[x].real.mean() for x in budget if x.startswith("standards / load (")]
    assert loads == pytest.approx([3e-3, 2e-3], rel=0.01)
    assert sum(x.startswith("connector") for x in budget) == 2


def test_a_function_names_the_rows_and_loses_nothing():
    x = rv.quantity(1.0, 0.3, label="a") + rv.quantity(1.0, 0.4, label="b")
    assert dict(x.budget(by=lambda i: "A" if i.label == "a" else None)) == {"other": 0.4, "A": 0.3}
    with pytest.raises(rv.RigorError, match="'tier' or a function"):
        x.budget(by="kit")


def test_a_doubt_is_listed_in_the_tier_in_which_it_arose(tmp_path):
    lab = measure_kit(lab_in(tmp_path / "1"))
    lab.change("[standards.open]", "assumed = true\n[standards.open]", "kit.toml")
    with silenced():
        for tier in (2, 3):
            lab.run("archive")
            lab = use_kit(tmp_path / str(tier), lab.out / "results.h5", seed=tier)
            measure_kit(lab)
        tiers = lab.run("budget").result("load").tiers
    assert [("assumed_kit" in x.doubts, x.number) for x in tiers] == [
        (True, 1),
        (False, 2),
        (False, 3),
    ]


@pytest.mark.parametrize(
    ("file", "name", "expected"),
    [
        ("version-1/solr.h5", "mismatch", ("kit.toml", "solr", "not checked")),
        ("version-2/doubtful.h5", "check", ("Simulated", "osm", "failed")),
        ("version-2/solr.h5", "dut", ("", "solr", "not checked")),
    ],
)
def test_an_archive_of_an_earlier_release_serves_as_a_tier(tmp_path, file, name, expected):
    with silenced():
        standard = rv.load_kit(rv.kit_from(STORED.parent / file, tmp_path / "kit.toml"))[name]
        known = standard.data
        vna = rv.SimulatedVNA(known.frequency, ports=known.ports)
        ideal = [rv.Open(), rv.Short(), rv.Load()]
        if known.ports == 1:
            pairs = [(x, vna.measure(x)) for x in (*ideal[:2], standard)]
            result = rv.osm(pairs).correct(vna.measure(0.1))
        else:
            pairs = [
                (x, vna.measure(s * np.eye(2))) for x, s in zip(ideal, (1, -1, 0), strict=True)
            ]
            result = rv.solt([*pairs, (standard, vna.measure(standard))]).correct(
                vna.measure(standard)
            )
        first, second = result.tiers
        assert (first.kit, first.method, first.verdict) == expected and second.number == 2
        assert first.doubts and result.budget(by="tier")[first.name] == pytest.approx(result.s.u)
