"""Media, impedances and levels that are known must be used, and not assumed."""

import numpy as np
import pytest

import rigorvna as rv
from tests.network.findings import echo, named, warned


def table(frequency, s11=0.0, s21=1.0):
    s = np.zeros((len(frequency), 2, 2), complex)
    s[:, 0, 0], s[:, 1, 0], s[:, 0, 1], s[:, 1, 1] = s11, s21, s21, 0
    return rv.SParameters(frequency, s)


@pytest.mark.expects("recording_of_standard")
@pytest.mark.parametrize(("length", "eps_r"), [(0.05, 1.0), (0.07, 2.05), (0.031, 1.0)])
def test_a_thru_with_a_length_alone_is_the_guide_of_its_ports(length, eps_r):
    f = np.linspace(10.2e9, 10.4e9, 11)
    beta = 2 * np.pi * np.sqrt(eps_r * f**2 - (299792458 / 0.04572) ** 2) / 299792458
    thru = table(f, s21=np.exp(-1j * beta * length))
    shorts = [rv.WaveguideShort(size="WR-90", length=x, name=str(x)) for x in (0, 0.007, 0.013)]
    pairs = [(x, rv.Measurement(x.definition(f), port=p)) for x in shorts for p in (1, 2)]
    pairs.append((rv.UnknownThru(length=length, eps_r=eps_r), thru))
    calibration, text = warned(rv.solr, pairs)
    assert np.allclose(calibration.correct(thru).s.value, thru.s.value)
    assert "sign" not in text


@pytest.mark.parametrize("level", [0.025, 0.01, 0.002])
def test_a_small_smooth_parameter_of_an_exact_table_is_not_taken_for_noise(level):
    f, wanted = np.array([1, 2, 4, 8, 12, 18]) * 1e9, np.array([6e9])
    found, text = warned(rv.interpolate, table(f, s11=level * echo(f, 100e-12)), wanted)
    assert abs(found["S11"].value[0]) == pytest.approx(level)
    assert named(text, wanted).all()


def test_leakage_by_two_paths_is_right_or_named():
    f, wanted = np.linspace(1e9, 21e9, 41), np.linspace(1.25e9, 20.75e9, 40)

    def leakage(f):
        return 0.01 * echo(f, 700e-12) + 0.006 * echo(f, 450e-12)

    found, text = warned(rv.interpolate, table(f, s11=1.0, s21=leakage(f)), wanted)
    wrong = abs(found["S21"].value / leakage(wanted) - 1) > 0.1
    assert wrong.any()
    assert named(text, wanted)[wrong].all()


def test_a_mismatch_factor_heeds_the_impedance_of_a_parameter():
    f = np.array([1e9, 2e9])
    source, load, reactive = (rv.SParameters(f, [0.1, 0.2], z0=z) for z in (50, 75, 50 + 5j))
    with pytest.raises(rv.RigorError, match="differ in reference impedance"):
        rv.mismatch_factor(source["S11"], load["S11"])
    with pytest.raises(rv.RigorError, match="real reference impedance"):
        rv.mismatch_factor(0.1, reactive["S11"])


@pytest.mark.expects("effect_left_out", "exact_standard")
@pytest.mark.parametrize("pick", [lambda data: data, lambda data: data["S11"]])
def test_a_function_standard_keeps_the_impedance_of_what_it_returns(pick):
    f = np.array([1e9, 2e9])
    raws = [rv.SParameters(f, [g, g]) for g in (1, -1, 0.2)]
    definitions = [1, -1, lambda f: pick(rv.SParameters(f, np.zeros(len(f)), z0=75))]
    calibration = rv.osm(zip(definitions, raws, strict=True))
    assert np.allclose(calibration.terms.e00.value, 0)


def test_a_bare_number_beside_a_table_of_another_impedance_is_warned_of():
    f = np.array([1e9, 2e9])
    raws = [rv.SParameters(f, [g, g], z0=75) for g in (1, -1, 0)]
    definitions = [rv.DataStandard(raws[0], u=0.01), rv.DataStandard(raws[1], u=0.01), 0]
    assert "50 and 75 ohm" in warned(rv.osm, zip(definitions, raws, strict=True))[1]


def test_an_uncertainty_that_is_far_too_large_is_warned_of():
    turned = [
        r * np.exp(1j * rv.quantity(0.7, limit=np.pi, distribution="rectangular"))
        for r in (0.3, 0.1)
    ]
    assert "not linear" in warned(lambda: rv.mismatch_factor(*turned).u)[1]
    source, load = (rv.quantity(0j, limit=r, distribution="ring") for r in (0.3, 0.1))
    ratio = rv.mismatch_factor(source, load) / rv.mismatch_factor(source, load * 1.01)
    assert "not linear" in warned(lambda: ratio.u)[1]


def test_a_ripple_that_the_aperture_averages_out_is_named():
    f = 1e9 + 1e7 * np.arange(201)
    phase = 0.02 * np.sin(2 * np.pi * np.arange(201) / 8)
    s = table(f, s21=echo(f, 1e-9) * np.exp(1j * phase)).s.value
    data = rv.SParameters(f, rv.quantity(s, 1e-5))
    assert named(warned(rv.group_delay, data, aperture=8)[1], f)[20:-20].mean() > 0.7


def test_an_average_of_two_points_is_judged_by_their_neighbours():
    f = np.arange(1, 8) * 1e9
    data = table(f, s21=echo(f, 150e-12))
    assert "too few" in warned(rv.band_average, data, 3e9, 4e9)[1]
    assert not warned(rv.band_average, data, 3e9, 4e9, of=abs)[1]
