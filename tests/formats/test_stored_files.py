"""Files of every format version, all simulated. They must never be changed or made again.

Each job's archive was written with it. A job that is run today must give the same results from the
same inputs, or results of different years would lose their correlation.
"""

import json

import numpy as np
import pytest

import rigorvna as rv
from tests.formats.stored_files import STORED
from tests.numerical import covariance_error
from tests.thresholds import shrunk


def array(result):
    return getattr(result, "s", getattr(result, "b", result))


@pytest.mark.parametrize("name", ["solr", "trl", "operations"])
@pytest.mark.parametrize("thresholds", [[], ["KEPT_POINTS"]])
def test_an_archive_opens_whole(name, thresholds):
    expected = json.loads((STORED / "covariances.json").read_text("utf-8"))[name]
    with shrunk(thresholds):
        archive = rv.read_archive(STORED / f"{name}.h5")
        assert list(archive) == list(expected)
        for key, covariance in expected.items():
            assert covariance_error(array(archive[key]).covariance(), np.array(covariance)) < 1e-9


@pytest.mark.expects("check_failed", "effect_left_out", "exact_standard", "residual_budget")
@pytest.mark.parametrize("name", ["solr", "trl"])
def test_a_job_still_runs_and_is_correlated_with_its_old_results(name, tmp_path):
    done = rv.run(STORED / f"{name}.toml", tmp_path, formats="sdatcv")
    for key, old in rv.read_archive(STORED / f"{name}.h5").items():
        new, old = array(done.result(key)), array(old)
        np.testing.assert_allclose(new.value, old.value, atol=1e-10)
        # The noise of a few sweeps is pooled today, so only its inputs need not cancel.
        budget = (new - old).budget(by=lambda x: x.group)
        left = {group: abs(u).max() for group, u in budget.items()}
        if name == "solr":
            assert left.pop("noise", 0) <= 2 * abs(old.budget()["noise"]).max()
        assert max(left.values(), default=0) < 1e-6 * abs(old.u).max()


def test_a_stored_calibration_still_corrects():
    archive = rv.read_archive(STORED / "trl.h5")
    again = archive.calibration.correct(rv.read(STORED / "dut.s2p"))
    assert abs((again.s - archive["dut"].s).u).max() < 1e-12


SECOND = STORED.parent / "version-2"


@pytest.mark.parametrize("name", ["solr", "general", "operations"])
@pytest.mark.parametrize("thresholds", [[], ["KEPT_POINTS"]])
def test_an_archive_of_version_2_opens_whole(name, thresholds):
    expected = json.loads((SECOND / "expected.json").read_text("utf-8"))[name]
    with shrunk(thresholds):
        archive = rv.read_archive(SECOND / f"{name}.h5")
        assert list(archive) == list(expected["results"])
        for key, covariance in expected["results"].items():
            assert covariance_error(array(archive[key]).covariance(), np.array(covariance)) < 1e-9
        if calibration := archive.calibration:
            assert [check.verdict for check in calibration.checks] == expected["verdicts"]


@pytest.mark.expects("effect_left_out", "exact_standard")
def test_inputs_with_a_width_are_the_same_in_every_stored_form_and_today():
    """The knots are an input under a map, or part of the input, whose factor may be sparse."""
    f = np.linspace(1e9, 9e9, 5)
    figures = {
        "drift": {"directivity": 1e-4, "tracking_magnitude": 2e-4, "tracking_phase_deg": 0.02},
        "linearity": {"magnitude_db": 0.005, "phase_deg_per_db": 0.001},
        "connector": {"reflection": 3e-4},
    }
    instrument = rv.Instrument(**{k: x | {"correlated": "2 GHz"} for k, x in figures.items()})
    raw = [rv.SParameters(f, np.full(5, g + 0j)) for g in (1, -1, 0.01, 0.3j)]
    raw = [rv.Measurement(x, time=100 * k) for k, x in enumerate(raw)]
    load = rv.Load(return_loss_db=40, correlated="3 GHz", id="load")
    today = rv.osm([(1, raw[0]), (-1, raw[1]), (load, raw[2])], instrument=instrument)
    today = today.correct(raw[3]).s
    archive = rv.read_archive(SECOND / "widths.h5")
    assert list(archive) == ["mapped", "smoothed"]
    for old in [*archive.values(), rv.read_archive(SECOND / "sparse.h5")["sparse"]]:
        assert covariance_error(old.covariance(full=True), today.covariance(full=True)) < 1e-9
        assert abs((today - old).u).max() < 1e-9 * abs(old.u).max()


def test_a_stored_general_calibration_still_corrects_with_its_misfit():
    archive = rv.read_archive(SECOND / "general.h5")
    again = archive.calibration.correct(rv.read(SECOND / "dut.s2p"))
    assert "misfit" in again.s.budget()
    assert abs((again.s - archive["dut"].s).u).max() < 1e-12


DOUBTFUL = {"assumed_kit", "exact_standard", "effect_left_out", "check_failed"}


@pytest.mark.parametrize(
    ("path", "codes"),
    [
        ("version-1/trl.h5", {"effect_left_out"}),
        ("version-2/solr.h5", {"effect_left_out", "exact_standard", "history_unknown"}),
        ("version-2/doubtful.h5", {*DOUBTFUL, "earlier_warning"}),
        ("version-3/doubtful.h5", {*DOUBTFUL, "connector_sex"}),
    ],
)
@pytest.mark.expects(*DOUBTFUL, "history_unknown", "earlier_warning", "connector_sex")
def test_what_an_archive_recorded_becomes_doubts_and_makes_a_draft(path, codes, tmp_path):
    path = STORED.parent / path
    archive = rv.read_archive(path)
    assert {x.code for x in archive.calibration.doubts} == codes
    assert {x.code for x in archive["dut"].doubts} == codes
    frequency = archive.calibration.frequency
    rv.SParameters(frequency, 0.01 + 0 * frequency).write(tmp_path / "raw.s1p")
    (tmp_path / "job.toml").write_text(
        f"[calibration]\narchive = '{path}'\n"
        "[[dut]]\nname = 'a'\nraw = 'raw.s1p'\nport = 1\ntime = 2026-03-01T12:00:00\n"
    )
    done = rv.run(tmp_path / "job.toml", tmp_path / "out", formats="dcc")
    assert set(done.outcomes[0].summary["open_doubts"]) >= {*codes, "unverified"}


def test_an_archive_of_version_3_holds_what_one_of_version_2_did():
    old, new = (rv.read_archive(STORED.parent / f"version-{k}/doubtful.h5") for k in (2, 3))
    for name in old:
        assert abs((new[name].s - old[name].s).u).max() < 1e-12 < abs(new[name].s.u).min()


def test_a_standard_that_was_exact_in_one_direction_is_found_in_an_earlier_archive():
    doubts = rv.read_archive(SECOND / "doubtful.h5").calibration.doubts
    assert ("one direction of 'short'",) in [doubt.subjects for doubt in doubts]  # not the load


def test_the_draft_of_an_earlier_release_gives_a_doubtful_result():
    assert {x.code for x in rv.read(SECOND / "draft.dcc.xml").doubts} >= DOUBTFUL


THIRD = STORED.parent / "version-3"


def test_an_archive_of_version_3_keeps_its_tiers_and_their_ageing():
    result = rv.read(THIRD / "customer.h5")
    assert [str(tier.date) for tier in result.tiers] == ["2026-01-15", "2026-07-15"]
    assert result.tiers[1].kit == "Working kit"
    aged = result.budget()["standards / load / ageing"].real  # the DUT is like the load
    assert aged == pytest.approx(0.001 * np.sqrt(181 / 365.25), rel=1e-3)


@pytest.mark.expects("assumed_kit", "connector_sex", "effect_left_out")
def test_a_job_with_a_kit_of_results_still_runs_and_is_correlated_with_its_old_result(tmp_path):
    new = rv.run(THIRD / "customer.toml", tmp_path, formats="sdatcv").result("dut").s
    old = rv.read(THIRD / "customer.h5").s
    np.testing.assert_allclose(new.value, old.value, atol=1e-10)
    assert abs((new - old).u).max() < 1e-6 * abs(old.u).max()
