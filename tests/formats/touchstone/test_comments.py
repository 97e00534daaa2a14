"""What the makers' comments say of ports, order, modes and impedances."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.origin import origin_of
from tests.formats.samples import ENA_TRACE, HEADERS, SWITCH_TERMS


@pytest.fixture
def read(tmp_path):
    def read(name, old="", new="", text=None, **options):
        text = HEADERS[name] if text is None else text
        assert old in text
        (tmp_path / name).write_text(text.replace(old, new))
        return rv.read(tmp_path / name, **options)

    return read


@pytest.mark.parametrize(
    ("name", "ports", "trace", "z0"),
    [
        ("pna.s1p", (2,), "", [50]),
        ("pna_s21.s1p", (), "S21", [50]),
        ("pna.s2p", (3, 4), "", [50, 50]),
        ("pna_balanced.s4p", (), "", [100, 25, 100, 25]),
        ("ena.s2p", (2, 4), "", [50, 75]),
        ("znb.s2p", (2, 1), "", [50, 70.5]),
        ("znb.s4p", (1, 2, 3, 4), "", [50] * 4),
        ("znb_assigned.s2p", (3, 1), "", [50, 50]),
        ("znb_trace.s1p", (), "S21", [50]),
        ("zva.s2p", (1, 2), "", [50, 50]),
        ("zva_switch.s1p", (), "a2/b2,1", [50]),
        ("anritsu.s2p", (1, 3), "", [50, 50]),
        ("pico.s1p", (), "", [50]),
    ],
)
def test_each_header(read, name, ports, trace, z0):
    data, n = read(name), np.arange(1, len(z0) + 1)
    assert data.s.value[0] == pytest.approx(n[:, None] / 10 + n / 100)
    assert (origin_of(data).ports, origin_of(data).trace, data.z0.tolist()) == (ports, trace, z0)
    assert bool(origin_of(data).corrected) == (name == "anritsu.s2p")


def test_columns_go_by_their_names(read):
    assert read("zva.s2p", "S21 S12", "S12 S21")["S12"].value[0] == 0.21
    assert not origin_of(read("anritsu.s2p", "CORRECTED", "RAW")).corrected


def test_a_balanced_file_is_not_converted_twice(read, tmp_path):
    data = read("pna_balanced.s4p")
    assert (data["S2d,1d"].value[0], data["S1c,1d"].value[0]) == (0.31, 0.21)
    with pytest.raises(rv.RigorError, match="mixed mode already"):
        rv.mixed_mode(data)
    data.write(tmp_path / "again.s4p")
    assert rv.read(tmp_path / "again.s4p").labels == ("1d", "1c", "2d", "2c")


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("pna.s2p", "S34", "S31", "not the S-parameters of 2 port"),
        ("anritsu.s2p", "Port_13", "Port_24", "ports 2, 4, but traces of the ports 1, 3"),
        ("ena.s2p", "75+j0", "0+j0", "PortZ: .*positive real part"),
        ("pico.s1p", "Ref Plane", "Remark", "5 numbers"),
        ("pico.s1p", "  2,5E-4  -4,50", "", "line 5: the row is incomplete"),
        ("pna.s1p", "1e9", "#DIV/0!", "line 4: unknown word"),
        ("pna.s1p", "# Hz", "# GHz", "line 4: a frequency of 1e.18 Hz is absurd"),
    ],
)
def test_refusals(read, name, old, new, message):
    with pytest.raises(rv.FileError, match=f"{name}.*{message}"):
        read(name, old, new)


@pytest.mark.parametrize(
    ("name", "old", "new", "message"),
    [
        ("pna_balanced.s4p", "!<Scd11,Scc11,Scd12,Scc12>,\n", "", "names only"),
        ("ena.s2p", "75+j0", "75", "PortZ comment does not give"),
        ("ena.s2p", "75+j0", "75-j5", "does not define its waves"),
        ("znb.s2p", "! PortZ", "! Created with skrf\n! PortZ", "another program"),
    ],
)
def test_doubts(read, name, old, new, message):
    with pytest.warns(rv.RigorWarning, match=message):
        read(name, old, new)


def test_a_list_left_over_from_a_larger_file_says_nothing(read):
    data = read(
        "pna.s1p", "S1P File: Measurement: S22", "S2P File: Measurements: S11, S21, S12, S22"
    )
    assert origin_of(data).ports == ()


@pytest.mark.parametrize("option_line", [None, "# Hz S DB R 50"])
def test_an_ena_trace_needs_its_phase(read, option_line):
    with pytest.raises(rv.FileError, match=r"line 3: .*no phase"):
        read("a.csv", text=ENA_TRACE, option_line=option_line)
    text = ENA_TRACE.replace("+0.0E+000", "+9.0E+001", 1)
    assert read("a.csv", text=text, option_line="# Hz S DB R 50")["S11"].value[0] == pytest.approx(
        0.1j
    )


def test_switch_terms_in_a_table(read):
    assert read("a.csv", text=SWITCH_TERMS).s.value[0].tolist() == [[0, 0.12], [0.21, 0]]
    alone = read("a.csv", text='Freq(Hz),"a1/b1,2"(REAL),"a1/b1,2"(IMAG)\n1e9,0.1,0.2\n')
    assert (alone.s.value.tolist(), origin_of(alone).trace) == ([[[0.1 + 0.2j]]], "a1/b1,2")
    assert read("a.csv", '"a1/b1,2"', "S11", SWITCH_TERMS).s.value[0].tolist() == [[0.12]]
