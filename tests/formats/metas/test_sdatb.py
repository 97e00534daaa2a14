"""Files that are built here byte by byte, and those that METAS UncLib wrote."""

import gzip
import tracemalloc
import warnings
from math import inf, nan, sqrt
from unittest import mock

import numpy as np
import pytest
from hypothesis import given, settings, strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import rigorvna as rv
from rigorvna.formats import limits
from rigorvna.formats.metas import sdatb, unclib_labels
from tests import benches
from tests.formats.metas.sdatb_bytes import doubles, entry, flat, header, ints, one_point, text, var


def encoded(data):
    return b"".join(sdatb.pieces(data))


@pytest.fixture(scope="module")
def load(tmp_path_factory):
    path = tmp_path_factory.mktemp("sdatb") / "device.sdatb"

    def read(content):
        path.write_bytes(content)
        return sdatb.read(path)

    return read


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


# A two-port at two frequencies, which depends on three inputs. The second has 4 degrees of freedom.
VALUES = [50, 0, 75, -1, *np.arange(16) / 20]
MATRIX = np.random.default_rng(1).normal(0, 1e-3, (16, 3))
IDS, NAMES, INVERSE_DOFS = [b"a" * 16, b"b" * 15 + b"\0", b"short"], ["é", "", "c"], [0, 0.25, 0]
ENTRIES = list(map(entry, IDS, NAMES, [b"\0", b"\x0b" + doubles(0, 1, 4), b"\0"]))
ROWS = [dict(enumerate(row)) for row in MATRIX]


def run_of_numbers(version):
    def number(value, row):
        if version == 2:
            parts = [ENTRIES[n] + doubles(x) for n, x in row.items()]
            return b"\2" + doubles(value) + var(len(row)) + b"".join(parts)
        parts = [
            ints(len(IDS[n])) + IDS[n] + text(NAMES[n]) + doubles(INVERSE_DOFS[n], x)
            for n, x in row.items()
        ]
        return ints(1) + doubles(value) + ints(4, len(row)) + b"".join(parts)

    numbers = list(map(number, VALUES, [{}] * 4 + ROWS))
    return b"".join(ints(1) + re + im for re, im in zip(numbers[::2], numbers[1::2], strict=True))


def two_port(version, block=None, frequency=(1e9, 2e9), ports=((1, 0, 0), (2, 0, 0)), **options):
    return header(version, frequency, ports, **options) + (block or flat(VALUES, ENTRIES, ROWS))


FLAGGED = [
    b"\4" + text(IDS[0]) + text(NAMES[0]),
    b"\3" + IDS[1] + doubles(0.25),
    b"\4" + text(IDS[2]) + text(NAMES[2]),
]
FORMS = {
    "1, numbers 1": two_port(1, run_of_numbers(1)),
    "1, numbers 2": two_port(1, run_of_numbers(2)),
    "2, vector 1": two_port(2, flat(VALUES, FLAGGED, ROWS, ints(1))),
    "2, backwards": two_port(2, flat(VALUES, ENTRIES, [dict(reversed(r.items())) for r in ROWS])),
    **{str(version): two_port(version) for version in (2, 3, 4, 5)},
}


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


SAMPLES = [1.0, 2.0, 4.0, 8.0, 16.0]
LISTED = b"\5" + doubles(*SAMPLES)
DISTRIBUTIONS = [
    (b"\0", 1, "normal", inf),
    (b"\1" + doubles(2, 0.3), 0.3, "normal", inf),
    (b"\2", stats.uniform.std(), "rectangular", inf),
    (b"\3" + doubles(1, 4), stats.uniform.std(1, 3), "rectangular", inf),
    (b"\4" + doubles(1, 4, 0.5), sqrt(9 / 12 + 0.25 / 9), "rectangular", inf),
    (b"\5" + doubles(1, 4, 0.3), stats.trapezoid.std(0.35, 0.65, 1, 3), "triangular", inf),
    (b"\6" + doubles(1, 4), stats.triang.std(0.5, 1, 3), "triangular", inf),
    (b"\7" + doubles(1, 4), stats.arcsine.std(1, 3), "u-shaped", inf),
    (b"\x08" + doubles(3), 3, "normal", inf),
    (b"\x09" + doubles(4, 3), stats.gamma.std(4, scale=3), "normal", inf),
    (b"\x0a" + ints(7), stats.chi2.std(7), "normal", inf),
    (b"\x0b" + doubles(1, 0.7, 2), 0.7, "normal", 2),
    (b"\x0b" + doubles(1, 0.7, inf), 0.7, "normal", inf),
    (b"\x0c\2" + LISTED, stats.sem(SAMPLES), "normal", 4),
    (b"\x63\2" + text(b"seed") + LISTED, np.std(SAMPLES), "normal", inf),
]


def drawn_as(data):
    return [kind.distribution for kind in data.s._traced.node.params[0].kinds]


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


GOOD = one_point([entry(b"a")])
VECTOR = header() + b"\2\4" + doubles(50, 0, 0, 0)
REFUSED = {
    "byte 0: it does not start": b"SDATCV\n",
    "byte 7: version 6": header(6),
    "byte 11: 1,000,000,000 frequency points": text("%SDATA") + ints(2, 10**9, 1),
    "byte 15: -1 ports": text("%SDATA") + ints(2, 1, -1),
    "byte 19: .* too short for the frequencies": text("%SDATA") + ints(2, 10**6, 1),
    "byte 19: a frequency is negative": header(2, [-1]),
    "byte 27: 1 GHz is listed twice": header(2, [1e9, 1e9]),
    "byte 27: .* not finite": header(2, [1e9, nan]),
    "ports must be distinct": two_port(2, ports=[(1, 0, 0)] * 2),
    "byte 31: .* unknown mode 3": header(3, ports=[(1, 3, 0)]),
    "byte 33: .* index -1": header(3, ports=[(1, 0, -1)]),
    "converts the frequency .2/1": two_port(4, conversion=(2, 1, 0)),
    "converts the frequency .* 1e.06 Hz": two_port(5, conversion=(1, 1, 1e6)),
    "too short for 33,024 numbers": header(ports=[(n, 0, 0) for n in range(128)]),
    "positive real part": header() + flat([0, 0, 0, 0], [], []),
    "6 numbers, where the header calls for 4": header() + flat([50] * 6, [], []),
    "LinProp": header(1) + ints(1, 4) + bytes(40),
    "1,000,000,000 uncertainty inputs": VECTOR + var(10**9) + bytes(9),
    "too short for 40,000,000 inputs": VECTOR + var(4 * 10**7),
    "too short for 1,000,000,000 sensitivities": VECTOR + b"\0" + var(10**9) + bytes(9),
    "inputs is not a valid integer": VECTOR + var(-1),
    "pointer to an input is not a valid": VECTOR + b"\0\0\0\0\1" + b"\xff" * 5 + bytes(8),
    "has no id": one_point([entry(b"")]),
    "not UTF-8": one_point([entry(b"a", b"\xff")]),
    "unknown type of distribution 13": one_point([entry(b"a", "x", b"\x0d")]),
    "'x' has impossible": one_point([entry(b"a", "x", b"\3" + doubles(2, 1))]),
    "'y' has impossible": one_point([entry(b"a", "y", b"\x0b" + doubles(0, 1, 0))]),
    "none of the 1 inputs": one_point([entry(b"a")], {1: 0.5}),
    "sensitivity is not finite": one_point([entry(b"a")], {0: nan}),
    f"byte {len(GOOD)}: 1 more byte": GOOD + b"\0",
    "gzip data is cut off": gzip.compress(GOOD)[:-3],
    "decompressed byte 0: it does not start": gzip.compress(bytes(10**6)),
}


@pytest.mark.parametrize("cause", REFUSED)
def test_refusals(load, cause):
    with pytest.raises(rv.FileError, match=rf"device\.sdatb, .*{cause}"):
        load(REFUSED[cause])


@pytest.mark.parametrize("honest", [False, True])
def test_a_gzip_bomb_needs_little_memory(load, monkeypatch, honest):
    monkeypatch.setattr(limits, "MAX_DECOMPRESSED_BYTES", 2**24)
    bomb = gzip.compress(GOOD) + gzip.compress(bytes(2**20)) * 40
    bomb = gzip.compress(GOOD + bytes(2**24)) if honest else bomb
    tracemalloc.start()
    try:
        with pytest.raises(rv.FileError, match="or else" if honest else r": [\d,]+ bytes after"):
            load(bomb)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


@pytest.mark.parametrize("form", ["1, numbers 1", "2, vector 1", "5"])
def test_a_file_that_is_cut_off_is_refused(load, form):
    for size in range(0, len(FORMS[form]), 1 + len(FORMS[form]) // 300):
        with pytest.raises(rv.FileError, match=r"device\.sdatb, byte \d+: "):
            load(FORMS[form][:size])


EVERY_KIND = one_point([entry(bytes([n]) * 16, "x", d[0]) for n, d in enumerate(DISTRIBUTIONS)])
PATCHES = st.binary(max_size=4) | st.floats().map(doubles) | st.integers(-2, 2**31).map(var)


@settings(max_examples=400)
@given(
    st.sampled_from([*FORMS.values(), *[EVERY_KIND] * 4, gzip.compress(FORMS["3"], mtime=0)]),
    st.lists(st.tuples(st.integers(0, 10**4), PATCHES, st.booleans()), min_size=1, max_size=2),
)
def test_damaged_bytes_raise_only_our_error(load, content, patches):
    for place, patch, overwrite in patches:
        place %= len(content)
        content = content[:place] + patch + content[place + (len(patch) if overwrite else 1) :]
    try:
        data = load(content)
    except rv.FileError as error:
        assert "device.sdatb, " in str(error) and "byte " in str(error)
    else:
        assert np.isfinite(data.s.value).all()


@given(
    st.lists(st.floats(0, 1e12), min_size=1, max_size=4, unique=True).map(sorted),
    st.integers(1, 3),
    st.lists(
        st.fixed_dictionaries(
            {
                "label": st.text("ab1 /,é", min_size=1) | st.just("noise / a / point 3"),
                "group": st.none() | st.text("ab1 /", min_size=1),
                "distribution": st.sampled_from(
                    ["normal", "rectangular", "triangular", "u-shaped"]
                ),
                "dof": st.sampled_from([inf, 1, 2, 7.5]),
                "shared": st.booleans(),
            }
        ),
        max_size=3,
    ),
    st.integers(0, 99),
)
def test_a_round_trip_is_exact(load, frequency, ports, facts, seed):
    rng, shape = np.random.default_rng(seed), (len(frequency), ports, ports)
    s = rng.normal(size=shape) + 1j * rng.normal(size=shape)
    for stated in facts:
        s = s + rv.quantity(np.zeros(shape, complex), rng.random(shape), **stated)
    data = rv.SParameters(frequency, s, z0=rng.uniform(1, 99, ports))
    again = load(encoded(data))
    for facet in (lambda x: x.frequency, lambda x: x.z0, lambda x: x.s.value):
        assert_array_equal(facet(again), facet(data))
    assert not (again.s - data.s).u.any()
    assert_allclose(again.s.dof, data.s.dof, rtol=1e-12)
    for by in ("group", "input"):
        ours, theirs = data.budget(by=by), again.budget(by=by)
        assert set(ours) == set(theirs)
        assert all(np.allclose(ours[name], theirs[name], rtol=1e-13, atol=0) for name in ours)
    assert not facts or set(drawn_as(again)) == {stated["distribution"] for stated in facts}


@pytest.mark.parametrize("count", [2, 3, 6])
def test_type_a_keeps_its_contribution_and_degrees_of_freedom(load, count):
    mean = rv.type_a(np.random.default_rng(1).normal(size=(count, 3, 2)) @ [1, 1j])
    again = load(encoded(rv.SParameters([1, 2, 3], mean)))["S11"]
    assert_allclose(again.covariance(full=True), mean.covariance(full=True), rtol=0, atol=1e-15)
    assert_allclose(again.dof, count - 1)


def test_a_calibrated_result_stays_correlated(load):
    method = benches.METHODS["solt"]
    options = {"instrument": benches.EVERYTHING, "model": benches.EVERYTHING, "sweeps": 3}
    _, dut = method.run(benches.nominal, benches.uncertain, **options)
    again = load(encoded(dut))
    assert abs((again.s - dut.s).u).max() < 1e-14 * abs(dut.s.u).max()
    assert_allclose(again.s.dof, dut.s.dof, rtol=1e-10)
    ours, theirs = dut.budget(), again.budget()
    assert set(ours) == set(theirs)
    assert all(np.allclose(ours[name], theirs[name], rtol=1e-9, atol=1e-15) for name in ours)


def test_long_pointers(load):
    s = rv.quantity(np.zeros(9000, complex), np.linspace(1, 2, 9000))
    assert not (load(encoded(rv.SParameters(np.arange(9000), s)))["S11"] - s).u.any()


@pytest.mark.parametrize("rows", [1, 3, 600])
def test_a_file_is_the_same_however_many_rows_are_made_at_once(load, monkeypatch, rows):
    foreign = load(one_point([entry(ints(n) * 4, "x", b"\1" + doubles(0, 2)) for n in range(3)]))
    s = rv.quantity(np.zeros(300, complex), 0.1, id="own") + foreign["S11"]
    data = rv.SParameters(np.arange(300), s * rv.quantity(1.0, 0.2, id="shared") + 1)
    whole = encoded(data)
    monkeypatch.setattr("rigorvna.formats.metas.unclib_write.ROWS_AT_ONCE", rows)
    with mock.patch("rigorvna.formats.limits.check_file_size") as check:
        pieces = sdatb.pieces(data)
    assert check.call_args.args[0] == len(whole)
    assert b"".join(pieces) == whole
    assert not (load(whole).s - data.s).u.any()


def test_an_undefined_uncertainty_is_not_written():
    with pytest.raises(rv.FileError, match="not defined"):
        encoded(rv.SParameters([1e9], np.sqrt(rv.quantity([0.0], 0.1))))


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


@pytest.mark.parametrize("most", [1, 5000, 2**26])
def test_a_file_is_the_same_whether_its_rows_wait_in_memory_or_on_disk(monkeypatch, most):
    s = rv.quantity(np.zeros(300, complex), 0.1, id="own") + rv.quantity(1.0, 0.2, id="shared")
    data = rv.SParameters(np.arange(300), s)
    whole = encoded(data)
    monkeypatch.setattr("rigorvna.formats.spool.MOST_IN_MEMORY", most)
    monkeypatch.setattr("rigorvna.uncertain.linear.components.COMPONENT_NUMBERS", 100)
    assert encoded(data) == whole


def test_a_want_of_temporary_room_is_named(monkeypatch, tmp_path):
    monkeypatch.setattr("rigorvna.formats.spool.MOST_IN_MEMORY", 1)
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(rv.FileError, match=r"a\.sdatb: .* folder for temporary files"):
        rv.SParameters([1e9], rv.quantity([0j], 0.1)).write(tmp_path / "a.sdatb")
    assert not list(tmp_path.iterdir())


def test_a_file_past_the_limit_is_refused_before_all_its_rows_are_made(monkeypatch):
    monkeypatch.setattr(limits, "MAX_FILE_BYTES", 1000)
    with pytest.raises(rv.FileError, match="at least: 18,432 bytes"):
        encoded(rv.SParameters(np.arange(5000), rv.quantity(np.zeros(5000, complex), 0.1)))
