"""Files that are built here byte by byte, and those that METAS UncLib wrote."""

import gzip
import warnings
from math import sqrt

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rigorvna as rv
from rigorvna.formats.metas import unclib_labels
from tests.formats.metas.sdatb_bytes import doubles, entry, flat, header, ints, one_point
from tests.formats.metas.sdatb_samples import (
    DISTRIBUTIONS,
    ENTRIES,
    FORMS,
    LISTED,
    MATRIX,
    SAMPLES,
    drawn_as,
    encoded,
    two_port,
)


@pytest.mark.parametrize("round_trip", [False, True])
def test_files_from_unclib(shared, load, round_trip):
    folder, found = shared / "data" / "sdatb", []
    for name in ("load", "attenuator"):
        data, twin = (rv.read(folder / f"{name}{suffix}") for suffix in (".sdatb", ".sdatcv"))
        data = load(encoded(data)) if round_trip else data
        assert_array_equal(data.frequency, twin.frequency)
        assert_array_equal(data.z0, twin.z0)
        assert_allclose(data.s.value, twin.s.value, rtol=0, atol=1e-15)
        assert_allclose(data.s.covariance(), twin.s.covariance(), rtol=0, atol=1e-18)
        found.append(data)
    first, second = found
    four = np.stack([first["S11"][0], first["S11"][-1], second["S21"][-1], second["S11"][4]])
    expected = np.loadtxt(folder / "cross_covariance.txt")
    assert_allclose(four.covariance(full=True), expected, rtol=0, atol=1e-18)
    assert set(first.budget()) == {"Airline impedance (Ω)", "Delay", "Noise load"}


@pytest.mark.parametrize("wrap", [bytes, gzip.compress])
@pytest.mark.parametrize("form", FORMS)
def test_every_version(load, form, wrap):
    data = load(wrap(FORMS[form]))
    assert (data.name, data.labels, data.z0.tolist()) == ("device", ("1", "2"), [50, 75 - 1j])
    assert data["S12"].value.tolist() == [0.1 + 0.15j, 0.5 + 0.55j]
    assert_allclose(data.s.covariance(full=True), MATRIX @ MATRIX.T, rtol=0, atol=1e-20)
    squares = MATRIX[0] ** 2
    assert data.s[0, 0, 0].real.dof == pytest.approx(4 * (squares.sum() / squares[1]) ** 2)
    assert not (data.s - load(FORMS["2"]).s).u.any()
    assert all(original in encoded(data) for original in ENTRIES)


@pytest.mark.parametrize("description", ["a\tb", "long " * 40])
@pytest.mark.parametrize(("distribution", "u", "name", "dof"), DISTRIBUTIONS)
def test_distributions(load, distribution, u, name, dof, description):
    original = entry(b"i" * 16, description, distribution)
    data = load(one_point([original, entry(b"unused", "y" * 200)], {0: 0.5}))
    x = data.s[0, 0, 0].real
    assert (x.u, x.dof) == pytest.approx((0.5 * u, dof), rel=1e-14)
    assert drawn_as(data)[0] == name
    doubled = encoded(rv.SParameters(data.frequency, 2 * data.s))
    assert original in doubled
    assert not (load(doubled).s - 2 * data.s).u.any()


@pytest.mark.parametrize(
    ("distribution", "u", "name"),
    [
        (b"\x08" + doubles(4, 3), 6, "normal"),
        (b"\x09" + ints(8), 4, "normal"),
        (b"\x0a" + doubles(1, 0.7, 5), stats.t.std(5, scale=0.7), "t"),
        (b"\x0b\2" + LISTED, stats.t.std(4, scale=stats.sem(SAMPLES)), "t"),
    ],
)
def test_distributions_numbered_as_in_the_document(load, distribution, u, name):
    with pytest.warns(rv.RigorWarning, match="format document"):
        data = load(one_point([entry(b"i" * 16, "x", distribution)]))
    assert data.s.u.item() == pytest.approx(0.5 * u, rel=1e-14)
    assert drawn_as(data) == [name]
    with warnings.catch_warnings(action="error"):
        assert not (load(encoded(data)).s - data.s).u.any()


def test_equal_ids_are_one_input(load):
    assert load(one_point([entry(b"a"), entry(b"a")])).s.u.item() == 1
    assert load(one_point([entry(b"a"), entry(b"a\0")])).s.u.item() == sqrt(0.5)
    with pytest.warns(rv.RigorWarning, match="different distributions"):
        data = load(one_point([entry(b"a", "x", b"\1" + doubles(0, s)) for s in (0, 3)]))
    assert load(encoded(data)).s.u.item() == data.s.u.item() == 1.5


def test_frequencies_are_sorted_with_their_sensitivities(load):
    data, turned = load(two_port(2)), load(two_port(2, frequency=(2e9, 1e9)))
    assert_array_equal(turned.s.value, data.s.value[::-1])
    assert not (turned.s - data.s[::-1]).u.any()


def test_ports(load):
    assert load(encoded(load(two_port(2, ports=[(4, 0, 0), (2, 0, 0)])))).labels == ("4", "2")
    modal = load(two_port(3, ports=[(1, 1, 0), (1, 2, 14)]))
    assert modal.labels == ("1d", "1cxiv")
    with pytest.raises(rv.FileError, match="cannot keep the port 'in'"):
        encoded(rv.SParameters([1], [0], labels=["in"]))


def test_uncertain_reference_impedance(load):
    with pytest.warns(rv.RigorWarning, match=r"impedance is uncertain.*0\.02 ohm"):
        data = load(header() + flat([50, 0, 0, 0], [entry(b"a")], [{0: 0.02}, {}, {0: 0.1}, {}]))
    assert data.s.u.item() == 0.1


def letters(n):
    return "".join(chr(97 + int(digit)) for digit in str(n))


@pytest.mark.parametrize(
    ("describe", "groups"),
    [
        (
            lambda n: f"Noise\tPort {n % 2}\tFrequency Index: {n}",
            {"Noise / Port 0", "Noise / Port 1"},
        ),
        (lambda n: f"Cable at {n / 7:.3f} GHz", {"Cable at # GHz"}),
        (lambda n: f"Drift\t{letters(n)}", {"Drift"}),
        (letters, {letters(n) for n in range(1300, 1500)} | {"other inputs"}),
    ],
)
def test_many_different_inputs_make_few_kinds(load, describe, groups):
    scales = np.arange(1, 1501) / 1e3
    entries = [
        entry(n.to_bytes(16), describe(n), b"\1" + doubles(n, scale))
        for n, scale in enumerate(scales)
    ]
    data = load(one_point(entries))
    assert set(data.budget()) == groups
    assert len(drawn_as(data)) <= unclib_labels.MOST_LABELS + unclib_labels.MOST_GROUPS + 1
    assert data.budget().total.item() == pytest.approx(0.5 * np.linalg.norm(scales), rel=1e-14)
    assert b"".join(entries) in encoded(data)


def test_many_different_degrees_of_freedom_are_rounded_down(load):
    dofs = np.linspace(10, 19.99, 300)
    entries = [entry(ints(n) * 4, "x", b"\x0b" + doubles(0, 1, d)) for n, d in enumerate(dofs)]
    data = load(one_point(entries))
    assert len(drawn_as(data)) == 10
    assert data.s.real.dof.item() == pytest.approx(300**2 / (1 / np.floor(dofs)).sum())
    assert all(original in encoded(data) for original in entries[::50])
