"""Kits as their makers print and export them."""

import time

import numpy as np
import pytest

import rigorvna as rv
from tests.commands import rigorvna
from tests.formats.samples import CALKIT, XKT
from tests.network.findings import warned

F = np.array([1e9, 4e9])
JW = 2j * np.pi * F


@pytest.fixture
def load(tmp_path):
    def load(text, name="kit.toml", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return rv.load_kit(tmp_path / name)

    return load


@pytest.fixture
def standard(load):
    return lambda kind, text: load(f'name = "k"\n[standards.x]\ntype = "{kind}"\n{text}')["x"]


def impedance(standard):
    return rv.to_matrix(standard.definition(F), "z").value.ravel()


@pytest.mark.parametrize("unit", ["dB/sqrt(GHz)", "dB / \u221aGHz", "db/GHz^0.5"])
@pytest.mark.parametrize(("kind", "parameter"), [("OPEN", "S11"), ("thru", "S21")])
def test_a_length_and_a_loss_in_decibels(standard, kind, parameter, unit):
    loss = f'{{ value = "0.004 {unit}", u = 0.001 }}'
    own = standard(kind, f'offset_length = {{ value = "75 mm", u = "3 um" }}\noffset_loss = {loss}')
    assert (own.offset_delay.value, own.offset_delay.u) == pytest.approx(
        (250.173e-12, 1.0007e-14), rel=1e-4, abs=0
    )
    # The offset is a quarter of a wave at 1 GHz, so its ends add nothing at 4 GHz.
    decibels = -20 * np.log10(abs(own.definition([4e9])[parameter]))
    assert (decibels.value, decibels.u) == pytest.approx((0.008, 0.002), rel=1e-3)


def test_coefficients_in_gigahertz(standard):
    own = standard("open", 'c1 = "-0.31 fF/GHz"\nc2 = "0.023 fF/GHz\u00b2"\nc3 = "2e-4 fF/GHz^3"')
    assert (own.c1, own.c2, own.c3) == (-310e-27, 23e-36, 0.2e-45)


def test_a_load_with_inductance_and_capacitance(standard):
    text = 'resistance = 50.2\nl0 = "0.08 nH"\nc0 = "15 fF"\n'
    expected = 1 / (JW * 15e-15 + 1 / (50.2 + JW * 8e-11))
    assert impedance(standard("load", text)) == pytest.approx(expected, rel=1e-12)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("offset_loss = 0.004", r'Gohm/s.*write "0.004 dB/sqrt\(GHz\)"'),
        ("c1 = -0.31", 'write "-0.31 fF/GHz"'),
        ("offset_length = 5", "line 4: .*if it is in mm"),
        ("offset_length = 0.005\noffset_delay = 1e-11", "not both"),
        ('offset_loss = "0.004 dB/sqrt(GHz)"', "needs a positive offset length"),
        ('offset_length = 0.005\noffset_loss = "0.004 dB/GHz"', r"expected dB/sqrt\(GHz\)"),
    ],
)
def test_hints(standard, text, message):
    with pytest.raises(rv.FileError, match=message):
        standard("open", text)


def test_a_keysight_kit(load):
    kit, text = warned(load, XKT, "a.xkt")
    assert list(kit) == ["OPEN male", "OPEN female", "SHORT", "LOAD", "SLIDE", "R", "THRU"]
    figures = {"c0": 41e-15, "c1": -310e-27, "c2": 23e-36, "c3": -0.16e-45, "offset_z0": 74.9}
    by_hand = rv.Open(z0=75, offset_delay=21e-12, offset_loss=2.2e9, **figures)
    assert np.array_equal(impedance(kit["OPEN male"]), impedance(by_hand))
    assert impedance(kit["short"]) == pytest.approx(JW * (2e-12 - 1e-22 * F))
    assert [*impedance(kit["LOAD"]), *impedance(kit["R"])] == pytest.approx([75, 75, 25, 25])
    assert (kit.name, kit["SLIDE"].min_frequency) == ('Kit "A"', 2e9)
    assert [kit[name].sex for name in ("OPEN male", "OPEN female", "R")] == ["plug", "jack", None]
    assert "'TABLE' (DataBasedStandard)" in text
    assert kit["LOAD"].band == (0, 2e9)


@pytest.mark.parametrize(
    ("old", "new", "name", "cause"),
    [
        ("<Imag>0", "<Imag>5", "R", "no place for its Imag"),
        ("<L1>-1E-22</L1>", "<C0>1E-15</C0>", "SHORT", "no place for its C0"),
        ("<L1>-1E-22</L1>", "<OffsetDelay>1E-12</OffsetDelay>", "SHORT", "its OffsetDelay"),
        ("Coaxial>", "Waveguide>", "OPEN male", "dispersive"),
        ("Female</Gender><SystemZ0>75", "Female</Gender><SystemZ0>50", "OPEN female", "75 ohm"),
    ],
)
def test_what_our_models_cannot_hold_is_left_out_by_name(load, old, new, name, cause):
    kit, text = warned(load, XKT.replace(old, new), "a.xkt")
    assert name not in kit
    assert cause in text


def test_a_librevna_kit(load):
    kit, text = warned(load, CALKIT, "a.calkit")
    own = kit["O"]
    assert (own.c0, own.c1, own.c2, own.c3) == (41e-15, -310e-27, 23e-36, -0.16e-45)
    assert (own.offset_delay, own.offset_loss, own.offset_z0) == (21e-12, 2.2e9, 49.9)
    assert impedance(kit["S"]) == pytest.approx(JW * np.polyval([1e-43, 3e-33, -1e-22, 2e-12], F))
    assert impedance(kit["L"]) == pytest.approx(
        JW * 8e-11 + 1 / (1 / 50.2 + JW * 15e-15), rel=1e-12
    )
    assert (kit["T"].offset_delay, kit["R"].estimate) == (40e-12, 1)
    assert kit["line"].length == pytest.approx(0.0299792458)
    assert "'M': it is a table" in text


@pytest.mark.expects("not_kept")
@pytest.mark.parametrize(("text", "name"), [(XKT, "a.xkt"), (CALKIT, "a.calkit")])
def test_a_converted_kit_is_the_same_and_says_what_it_lacks(load, tmp_path, text, name):
    kit, files = load(text, name), (tmp_path / name, tmp_path / "kit.toml")
    said = rigorvna("convert", *files)
    assert repr(dict(rv.load_kit(files[1]))) == repr(dict(kit))
    for report in (said, files[1].read_text()):
        assert all(word in report for word in ("phase_deviation_deg", "return_loss_db", "Not kept"))
    assert "exists already" in rigorvna("convert", *files, status=2)


@pytest.mark.expects("not_kept")
@pytest.mark.parametrize(
    ("text", "name", "message"),
    [
        (XKT.replace("4.1E-14", "41"), "a.xkt", "OPEN male.c0: .*absurd"),
        (XKT.replace("4.1E-14", "4,1E-14"), "a.xkt", "line 9: '4,1E-14' is not a number"),
        (XKT.replace("<CalKit>", '<!DOCTYPE a [<!ENTITY b "c">]><CalKit>'), "a.xkt", "DOCTYPE"),
        ("<CalKit/>", "a.xkt", "no standard"),
        (CALKIT.replace("41.0", "NaN"), "a.calkit", "standard 1: C0 must be a finite number"),
        (CALKIT.replace("Lseries", "lseries"), "a.calkit", "did you mean 'Lseries'"),
        (CALKIT.replace('"id"', '"C0"'), "a.calkit", "given twice"),
        ('{"SOLT": {}}', "a.calkit", "early LibreVNA"),
        ("\xff\xff\x01\x00", "a.calkit", "Rohde & Schwarz"),
        ("\x01", "a.ckt", "save the kit as .xkt"),
    ],
    ids=lambda x: x[-20:] if x.isprintable() else "",
)
def test_refusals(load, text, name, message):
    with pytest.raises(rv.FileError, match=message):
        load(text, name, "latin-1")


@pytest.mark.parametrize(
    ("name", "encoding", "doubtful"),
    [
        ("Шлиц", "cp1251", True),
        ("校准件A", "gbk", True),
        ("A端", "gbk", True),
        ("교정", "cp949", True),
        ("Größe 3,5 µm, étalon", "cp1252", True),
        ("校正キット", "cp932", True),
        ("No. #5 é", "cp1252", True),
        ("Шлиц", "utf-16", False),
        ("Шлиц", "utf-8", False),
    ],
)
def test_a_name_that_may_be_garbled_is_named(load, name, encoding, doubtful):
    kit, text = warned(load, f'name = "{name}"\n[standards.x]\ntype = "open"', "k.toml", encoding)
    assert ("line 1: the file is not in UTF-8" in text) == doubtful
    assert doubtful or kit.name == name


def test_a_comment_is_no_name(load):
    kit = '# Größe\nname = "a" # étalon\n[standards.x]\ntype = "open"'
    assert "UTF-8" not in warned(load, kit, "k.toml", "cp1252")[1]


@pytest.mark.parametrize("part", ["a.", '"a" . '])
def test_a_key_of_many_parts_is_refused_at_once(load, part):
    start = time.process_time()
    with pytest.raises(rv.FileError, match="line 1: a key has over 32 dotted parts"):
        load(part * 20_000 + "a = 1")
    assert time.process_time() - start < 1
