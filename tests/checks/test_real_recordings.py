"""The checks on real recordings, as they are and with ordinary mistakes."""

import csv

import numpy as np
import pytest

import rigorvna as rv
from tests.checks.normalised_error import en
from tests.commands import rigorvna


def wafer(shared):
    def read(name):
        return rv.read(shared / f"data/wafer-multiline/raw/{name}.s2p")

    lines = {n * 1e-6: read(f"MPI_line_{n:04}u") for n in (200, 450, 900, 1800, 3500, 5250)}
    reflect = rv.Reflect(offset=-1e-4, asymmetry=0.005), read("MPI_short")
    return lines, 2e-6, 5, reflect, read("VNA_switch_term")


def circuit_board(shared):
    def read(name):
        return rv.read(shared / "data/fr4-multiline" / name).select(0, 14e9)

    lines = {
        n * 1e-3: read(f"line_{n:.1f}mm".replace(".", "_") + ".s2p") for n in (0, 2.5, 10, 15, 50)
    }
    reflect = rv.Reflect(asymmetry=0.005), read("short_0_0mm.s2p")
    return lines, 5e-5, 3.5, reflect, [read("Gamma_21.s1p"), read("Gamma_12.s1p")]


@pytest.mark.expects("effect_left_out", "ill_conditioned", "line_impedance")
@pytest.mark.parametrize("lines_of", [wafer, circuit_board])
def test_a_line_that_is_left_out_lies_in_its_ellipse(shared, lines_of):
    lines, u, permittivity, reflect, switch = lines_of(shared)
    instrument, scores = rv.Instrument(noise={"floor": 2e-4}), []
    for left_out in list(lines)[1:]:
        pairs = [
            (rv.Line(length=n and rv.quantity(n, u), eps_eff=permittivity), raw)
            for n, raw in lines.items()
            if n != left_out
        ]
        calibration = rv.multiline_trl(
            [*pairs, reflect], switch_terms=switch, instrument=instrument
        )
        assert "failed" not in {row.verdict for row in calibration.checks}
        line = calibration.correct(lines[left_out])
        scores += [en(line["S11"]), en(line["S22"]), en(line["S21"] - line["S12"])]
    assert np.mean(np.array(scores) > 1) <= 0.1
    assert np.median(scores) >= 0.3


@pytest.fixture
def coax(shared, tmp_path):
    folder = (shared / "data/coax-2.92mm").as_posix()

    def run(method="solt", status=0, dut="mismatch_p1", certificate=False, **instead):
        text = f'[calibration]\nmethod = "{method}"\nkit = "{folder}/kit.toml"\n'
        text += f'switch_terms = "{folder}/raw/switch_001.s2p"\n' * (method == "solr")
        for port in (1,) if method == "osm" else (1, 2):
            for name in ("open", "short", "match"):
                raw = instead.get(f"{name}_p{port}", f"{name}_p{port}")
                text += f'[[standard]]\nname = "{name}"\nport = {port}\n'
                text += f'raw = "{folder}/raw/{raw}_001.s2p"\n'
        thru = f'name = "thru"\nraw = "{folder}/raw/thru_001.s2p"\n'
        text += f"[[standard]]\n{thru}[[dut]]\nreciprocal = true\n{thru}" * (method != "osm")
        text += f'[[dut]]\nname = "=dut"\nport = 1\nraw = "{folder}/raw/{dut}_001.s2p"\n'
        text += f'certificate = "{folder}/mismatch_certificate.csv"\n' * certificate
        (job := tmp_path / "job.toml").write_text(text)
        formats = "report" if method == "osm" else "sdatcv"
        output = rigorvna(
            "run", job, "--out", tmp_path / method, "--formats", formats, "--strict", status=status
        )
        with (tmp_path / method / "checks.csv").open(encoding="utf-8-sig") as file:
            return output, list(csv.DictReader(file)), job

    return run


@pytest.mark.expects("earlier_files", "effect_left_out", "recording_of_standard")
def test_solt_and_solr_agree_and_no_check_fails(coax, tmp_path):
    results = []
    for method in ("solt", "solr"):
        output, rows, job = coax(method, certificate=True)
        assert "Checks: passed" in output
        assert list(rows[0]) == [
            "subject",
            "check",
            "verdict",
            "low_hz",
            "high_hz",
            "score",
            "message",
        ]
        for resume in (False, True):
            done = rv.run(job, tmp_path / "again", formats="sdatcv", resume=resume)
            assert [(x.check, x.verdict, x.score) for x in done.checks] == [
                (x["check"], x["verdict"], float(x["score"])) for x in rows
            ]
        assert done.checks[0] == done.calibration.checks[0]
        results.append(done.result("thru")["S21"])
    assert "misfit" in results[0].budget()
    assert np.mean(en(results[0] - results[1]) > 1) <= 0.1


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ({"match_p2": "mismatch_p2"}, "the likeliest culprit is 'match on port 2'"),
        ({"method": "solr", "match_p1": "mismatch_p1"}, "'match on port 1' stands far apart"),
        ({"open_p2": "short_p2", "short_p2": "open_p2"}, "'open' and 'short' exchanged on port 2"),
        ({"dut": "match_p1", "certificate": True}, "disagrees with its certificate"),
    ],
)
def test_a_mistake_fails_a_strict_run(coax, tmp_path, options, words):
    output, rows, job = coax(status=3, **options)
    assert any(words in row["message"] for row in rows if row["verdict"] == "failed")
    assert "Checks: failed" in output
    assert output.count("do not rely on this result") == (1 if "dut" in options else 2)
    rigorvna("run", job, "--out", tmp_path / "lenient", "--formats", "sdatcv")


def test_only_a_certificate_checks_three_standards(coax, tmp_path):
    assert "Checks: not checked" in coax("osm")[0]
    assert "Checks: passed" in coax("osm", certificate=True)[0]
    coax("osm", status=3, certificate=True, match_p1="mismatch_p1")
    report = (tmp_path / "osm" / "report.html").read_text("utf-8")
    assert report.index("Checks: failed") < report.index("Summary")


@pytest.mark.expects("assumed_kit", "check_failed", "effect_left_out")
def test_an_exchange_that_shows_only_at_the_end_of_the_sweep_fails(shared):
    folder = shared / "data/coax-2.92mm"
    kit = rv.load_kit(folder / "kit.toml")

    def read(name):
        return rv.read(folder / f"raw/{name}_001.s2p").select(0, 18e9)

    pairs = [
        (kit[name], rv.Measurement(read(f"{recorded}_p{port}"), port=port))
        for name, recorded in (("open", "short"), ("short", "open"), ("match", "match"))
        for port in (1, 2)
    ]
    (row,) = rv.solt([*pairs, (kit["thru"], read("thru"))]).checks
    assert row.verdict == "failed"
