"""Standards that serve in bands. All recordings are simulated."""

from dataclasses import replace
from functools import cached_property

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.notices import collecting
from rigorvna.uncertain.array import node_of
from rigorvna.uncertain.derivatives.plan import Plan
from tests.benches import EVERYTHING, airline, device, lossy_thru, uncertain

F = np.linspace(4e9, 15e9, 12)
LOW, HIGH = (0, 9e9), (9e9, 20e9)
PARTS = [(4e9, 8e9), (9e9, 9e9), (10e9, 15e9)]


@pytest.fixture(autouse=True)
def notices():
    with collecting() as raised:
        yield raised


def offset_short(name, delay, **options):
    return rv.Short(name=name, offset_delay=uncertain(name, delay, 5e-14), **options)


def reflects():
    """An open and a short throughout, a load that is defined below, and an offset short above."""
    return [
        rv.Open(offset_delay=uncertain("open", 5e-12, 5e-14), u_magnitude=1e-3),
        offset_short("short", 5e-12),
        rv.Load(return_loss_db=[[9e9, 45]], band=LOW),
        offset_short("long", 15e-12, band=HIGH),
    ]


class Bench:
    def __init__(self, ports, frequency=F, instrument=EVERYTHING, sweeps=1):
        self.vna = rv.SimulatedVNA(frequency, ports, instrument=instrument, seed=1)
        self.f, self.ports, self.sweeps, self.pairs = frequency, ports, sweeps, []
        self.instrument, self.on = instrument, list(range(1, ports + 1))

    @cached_property
    def dut(self):
        return self.vna.measure(device(self.f, self.ports), time=900.0)

    def add(self, standard, ports, truth=None):
        """Record a standard, with rubbish outside its band."""
        if truth is None:
            truth = 0 if isinstance(standard, rv.Load) else standard.definition(self.f).s.value
        low, high = standard.band or (0, np.inf)
        inside, rng = ((self.f >= low) & (self.f <= high))[:, None, None], np.random.default_rng(0)
        raw = [
            rv.SParameters(self.f, np.where(inside, x.s.value, rng.normal(size=x.s.shape)))
            for x in self.vna.sweeps(truth, ports, self.sweeps, time=60.0 * len(self.pairs))
        ]
        self.pairs.append((standard, raw, {"ports": ports, "time": 60.0 * len(self.pairs)}))

    def add_reflects(self, ports=None):
        for standard in reflects():
            for port in ports or self.on:
                self.add(standard, [port])

    def calibrate(self, method, part=(0, np.inf), cut=False):
        """Calibrate within a part. With `cut`, each recording has only its standard's band."""
        pairs = []
        for standard, raw, options in self.pairs:
            low, high = standard.band or (0, np.inf)
            if low <= part[1] and high >= part[0]:
                own = [x.select(*((low, high) if cut else part)) for x in raw]
                pairs.append((standard, rv.Measurement(own, band=standard.band, **options)))
        switched = method not in (rv.osm, rv.solt, rv.one_path, rv.response)
        options = {"switch_terms": self.vna.switch_terms().select(*part)} if switched else {}
        if method is rv.solt:
            leak = rv.SParameters(self.f, 1e-5 * device(self.f, 2))
            options["isolation"] = leak.select(*part)
        return method(pairs, instrument=self.instrument, **options)

    def correct(self, calibration, part=(0, np.inf)):
        return calibration.correct(self.dut.select(*part), time=900.0, active=True)


def bench_for(method, **options):
    bench = Bench(1 if method is rv.osm else 2, **options)
    if method in (rv.trl, rv.multiline_trl):
        bench.add(rv.Thru(), [1, 2])
        for name, length, band in (("long", 12e-3, LOW), ("short", 6e-3, HIGH)):
            bench.add(airline(uncertain, name, length, band=band), [1, 2])
        reflect = rv.Reflect(asymmetry=1e-3)
        for port in (1, 2):
            bench.add(reflect, [port], -0.98)
    elif method is rv.response:
        bench.add(offset_short("low", 5e-12, band=LOW), [1])
        bench.add(offset_short("high", 9e-12, band=HIGH), [1])
        bench.add(rv.Thru(), [1, 2])
    elif method is rv.lrm:
        bench.add(rv.Thru(), [1, 2])
        loads = [rv.Load(name=str(x), return_loss_db=45, band=x) for x in (LOW, HIGH)]
        for standard in (rv.Short(known=False), *loads):
            for port in (1, 2):
                bench.add(standard, [port])
    else:
        bench.add_reflects([1] if method is rv.one_path else None)
        if method in (rv.solr, rv.general):
            bench.add(rv.UnknownThru(delay=88e-12), [1, 2], lossy_thru(bench.f))
        elif method is not rv.osm:
            bench.add(rv.Thru(), [1, 2])
    return bench


def assert_same(result, expected):
    assert np.allclose(result.s.value, expected.s.value, rtol=0, atol=1e-9)
    covariance = expected.s.covariance()
    assert abs(result.s.covariance() - covariance).max() < 1e-6 * covariance.max()


@pytest.mark.parametrize(
    "method", [rv.osm, rv.solt, rv.solr, rv.general, rv.one_path, rv.response, rv.trl, rv.lrm]
)
def test_it_equals_the_separate_calibrations_of_its_bands(method, notices):
    bench = bench_for(method, sweeps=2 if method is rv.osm else 1)
    result = bench.correct(bench.calibrate(method))
    assert len(Plan(node_of(result.s)).stages) <= 12  # only inputs of a band lie behind maps
    for part in PARTS[:: 1 if method is rv.osm else 2]:
        separate = bench.correct(bench.calibrate(method, part), part)
        assert_same(result.select(*part), separate)
    codes = {x.code for x in notices}
    assert not codes & {"correlation_lost", "check_failed", "stray_sweep"}


def test_bands_that_change_nothing_keep_every_input():
    """The covariance between all points, and the errors that cancel in a difference."""
    bench = Bench(1)
    aged = rv.Load(return_loss_db=45, ageing=1e-3, calibrated="2024-01-01").on("2026-01-01")
    for standard in (*reflects()[:2], aged):
        bench.add(standard, [1])
    plain = bench.correct(bench.calibrate(rv.osm))
    load, raw, options = bench.pairs.pop()
    pairs = [(x, rv.Measurement(own, **more)) for x, own, more in bench.pairs]
    pairs += [(load, rv.Measurement(raw, band=x, **options)) for x in ((0, 9e9), (9.5e9, 20e9))]
    banded = bench.correct(rv.osm(pairs, instrument=EVERYTHING))
    assert abs((banded.s - plain.s).u).max() < 1e-6 * abs(plain.s.u).max()


def test_a_standard_in_both_bands_correlates_them_also_from_an_archive(tmp_path):
    bench = bench_for(rv.osm, instrument=None)
    calibration = bench.calibrate(rv.osm, cut=True)
    rv.write_archive(tmp_path / "cal.h5", calibration=calibration)
    stored = rv.read_archive(tmp_path / "cal.h5").calibration
    low, high = (bench.correct(bench.calibrate(rv.osm, x), x)["S11"] for x in PARTS[::2])
    expected = np.stack([low[0], high[-1]]).covariance(full=True)
    assert abs(expected[:2, 2:]).max() > 0.01 * expected.max()
    for result in map(bench.correct, (calibration, stored)):
        assert np.allclose(result["S11"][[0, -1]].covariance(full=True), expected, 1e-6, 0)
    assert np.isnan(stored.chi_squared).tolist() == (F != 9e9).tolist()


@pytest.mark.parametrize("method", [rv.solr, rv.general])
def test_the_sign_of_a_thru_is_followed_through_the_bands(method):
    """The estimate is half a turn off in the upper band, which is too narrow to show that."""
    f = np.linspace(1e9, 11e9, 21)
    bench = Bench(2, f, None)
    bench.add_reflects()
    bench.add(rv.UnknownThru(delay=40e-12), [1, 2], lossy_thru(f))
    result = bench.correct(bench.calibrate(method))
    assert np.allclose(result.s.value, device(f, 2), atol=1e-6)


@pytest.mark.parametrize("method", [rv.solr, rv.general])
def test_a_part_of_one_point_has_the_sign_of_a_thru_without_an_estimate(method):
    bench = Bench(2, np.linspace(1e9, 15e9, 141), None)
    bench.add_reflects()
    bench.add(rv.UnknownThru(), [1, 2], lossy_thru(bench.f))
    with pytest.raises(rv.CalibrationError, match="sign"):
        bench.calibrate(method, PARTS[1])
    assert np.allclose(
        bench.correct(bench.calibrate(method)).s.value, device(bench.f, 2), atol=1e-6
    )


def test_an_unknown_thru_is_followed_from_a_band_in_which_a_known_one_sets_the_sign():
    bench = Bench(2, np.linspace(1e9, 9.2e9, 83), None)
    bench.add_reflects()
    bench.add(rv.Thru(band=LOW), [1, 2])
    bench.add(rv.UnknownThru(), [1, 2], lossy_thru(bench.f))
    result = bench.correct(bench.calibrate(rv.general))
    assert np.allclose(result.s.value, device(bench.f, 2), atol=1e-6)


@pytest.mark.parametrize("method", [rv.trl, rv.lrm, rv.general])
def test_the_sign_of_a_reflect_is_followed_through_the_bands(method):
    """It has turned by 160 degrees from its estimate in the two points of the upper band."""
    bench = Bench(2, np.linspace(1e9, 9.4e9, 43), None)
    bench.add(rv.Thru(), [1, 2])
    for length, band in ((12e-3, LOW), (6e-3, HIGH)):
        if method is rv.trl:
            bench.add(airline(uncertain, str(band), length, band=band), [1, 2])
        else:
            load = rv.Load(name=str(band), return_loss_db=45, band=band)
            bench.add(load, [1])
            bench.add(load, [2])
    reflect = rv.Reflect(asymmetry=1e-3)
    for port in (1, 2):
        bench.add(reflect, [port], -0.98 * np.exp(-2.8j * bench.f / 9.4e9)[:, None, None])
    assert np.allclose(
        bench.correct(bench.calibrate(method)).s.value, device(bench.f, 2), atol=1e-6
    )


def test_the_general_solver_starts_each_part_from_the_end_of_the_one_below():
    """At the last point, the reflect is a quarter turn from its estimate."""
    bench = Bench(2, np.linspace(1e9, 9.2e9, 42), None)
    bench.add(rv.Thru(), [1, 2])
    reflect, loads = rv.Reflect(), [rv.Load(name=str(x), band=x) for x in (LOW, (9.1e9, 20e9))]
    for port in (1, 2):
        bench.add(reflect, [port], -np.exp(-0.5j * np.pi * bench.f / 9.2e9)[:, None, None])
        for load in loads:
            bench.add(load, [port])
    result = bench.correct(bench.calibrate(rv.lrm))
    assert np.allclose(result.s.value, device(bench.f, 2), atol=1e-6)


def test_points_at_which_a_thru_is_erratic_are_left_out_of_their_part():
    bench = Bench(2, np.linspace(1e9, 15e9, 141), None)
    bench.add_reflects()
    thru, rng = lossy_thru(bench.f), np.random.default_rng(1)
    bad = (bench.f > 12e9) & (bench.f < 13e9)
    noise = rng.uniform(0.1, 1, 141) * np.exp(6.3j * rng.random(141))
    thru = thru * np.where(bad[:, None, None] & ~np.eye(2, dtype=bool), noise[:, None, None], 1)
    bench.add(rv.UnknownThru(delay=88e-12), [1, 2], thru)
    result = bench.correct(bench.calibrate(rv.solr))
    kept = np.isin(bench.f, result.frequency)
    assert kept[bench.f < 11e9].all() and not kept.all()
    assert np.allclose(result.s.value[~bad[kept]], device(bench.f, 2)[kept & ~bad], atol=1e-6)


def test_a_sliding_load_may_serve_in_several_parts():
    vna = rv.SimulatedVNA(F, 1, instrument=rv.Instrument(noise={"floor": 1e-4}), seed=1)
    pairs = [(x, vna.measure(x)) for x in reflects() if not isinstance(x, rv.Load)]
    pairs.append((rv.SlidingLoad(u=1e-3), vna.positions(0.04 * np.exp(1j * np.arange(6)), [1])))
    result = rv.osm(pairs).correct(vna.measure(0.2))["S11"]
    assert (abs(result.value - 0.2) < 3 * abs(result.u)).all()


def test_too_few_standards_are_refused_with_their_band():
    bench = bench_for(rv.osm, instrument=None)
    long, *recorded = bench.pairs.pop()
    with pytest.raises(rv.CalibrationError, match=r"at 10 GHz to 15 GHz.*needs three"):
        bench.calibrate(rv.osm)
    bench.pairs.append((replace(long, band=(12e9, 20e9)), *recorded))
    with pytest.raises(rv.CalibrationError, match=r"at 10 GHz to 11 GHz.*needs three"):
        bench.calibrate(rv.osm)
    with pytest.raises(rv.CalibrationError, match="used nowhere"):
        rv.osm([(long, rv.Measurement(recorded[0], band=(0, 1e9)))])


def test_a_job_uses_the_bands_of_its_kit_and_of_its_standards(tmp_path):
    kit = 'name = "simulated"\n[standards.load]\ntype = "load"\nreturn_loss_db = [[9e9, 45]]\n'
    others = '[standards.open]\ntype = "open"\n[standards.short]\ntype = "short"\n'
    others += '[standards.long]\ntype = "short"\noffset_delay = "10 ps"\n'
    (tmp_path / "kit.toml").write_text(kit + others)
    plain = rv.load_kit(tmp_path / "kit.toml")
    (tmp_path / "kit.toml").write_text(f'{kit}band = [0, "9 GHz"]\n{others}')
    assert rv.load_kit(tmp_path / "kit.toml")["load"].id == plain["load"].id
    vna = rv.SimulatedVNA(F, 1)
    job = '[calibration]\nmethod = "osm"\nkit = "kit.toml"\n'
    for name, standard in plain.items():
        raw = vna.measure(0 if name == "load" else standard)
        raw.select(*(LOW if name == "load" else (0, np.inf))).write(tmp_path / f"{name}.s1p")
        job += f'[[standard]]\nname = "{name}"\nraw = "{name}.s1p"\n'
    vna.measure(0.2).write(tmp_path / "dut.s1p")
    job += 'band = ["9 GHz", "20 GHz"]\n[[dut]]\nname = "dut"\nraw = "dut.s1p"\n'
    (tmp_path / "job.toml").write_text(job)
    rv.run(tmp_path / "job.toml", out=tmp_path / "out")
    assert np.allclose(rv.read(tmp_path / "out" / "dut.s1p").s.value, 0.2, atol=1e-6)
    assert "at 9 GHz to 15 GHz" in (tmp_path / "out" / "report.html").read_text()
