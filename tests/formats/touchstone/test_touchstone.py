import io
import pickle
from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, strategies as st
from skrf.io import Touchstone

from rigorvna.errors import FileError, RigorWarning
from rigorvna.formats.text.encoding import read_text
from rigorvna.formats.text.table import Table
from rigorvna.formats.touchstone import touchstone
from rigorvna.notices.codes import CODES

OPTIONS = "# GHz S RI R 50\n"
ROW1, ROW2, ROW3 = "1 .1 0 0 1 .5 0 -1 0\n", "4.1 1 0 0 .1 0 -1 .5 0\n", "5 0 0 0 0 0 0 0 0\n"
CLEAN = OPTIONS + ROW1 + ROW2
VERSION2 = "[Version] 2.0\n" + OPTIONS + "[Number of Ports] 2\n[Two-Port Data Order] 21_12\n"
ROWS = ROW1 + ROW2 + "[End]\n"
HALF_DB = 20 * np.log10(0.5)
TABLE = Table(
    np.array([1e9, 4.1e9]),
    np.array([[[0.1, 0.5], [1j, -1]], [[1, -1j], [0.1j, 0.5]]]),
    np.full(2, 50 + 0j),
)


@pytest.fixture(scope="module")
def read(tmp_path_factory):
    folder = tmp_path_factory.mktemp("touchstone")

    def read(content, name="dut.s2p"):
        (folder / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return touchstone.read(folder / name)

    return read


def assert_peer_agrees(table, text, name):
    stream = io.StringIO(text)
    stream.name = name
    peer = Touchstone(stream)
    np.testing.assert_allclose(table.frequency, peer.f, rtol=1e-15, err_msg=name)
    np.testing.assert_allclose(table.s, peer.s, rtol=0, atol=1e-12, err_msg=name)
    assert (table.z0 == peer.z0).all(), name


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize(
    "content",
    [
        CLEAN,
        CLEAN.rstrip(),
        CLEAN.replace("\n", " ! é [x] # 1,5\r\n\r\n").encode("utf-16"),
        ("! 測定\n" + CLEAN).encode("shift_jis"),
        "  #ri\n" + ROW1 + ROW2,
        "# r 50 ri s ghz\n" + OPTIONS + ROW1 + OPTIONS + ROW2,
        "# kHz RI\n" + ROW1.replace("1", "1e6", 1) + ROW2.replace("4.1", "4100000"),
        "# MA\n1 .1 0 1 90 .5 0 1 180\n4.1 1 0 .1 90 1 -90 .5 0\n",
        f"# DB\n1 -20 0 0 90 {HALF_DB} 0 0 180\n4.1 0 0 -20 90 0 -90 {HALF_DB} 0\n",
        OPTIONS + ROW2 + ROW1 + ROW2,
        OPTIONS + "1 .1 0 0 1\n.5 0 -1 0\n4.1 1 0 0 .1\n0 -1 .5 0\n",
        OPTIONS + "1 .1 0 0\n1 .5 0 -1 0\n4.1 1 0 0\n.1 0 -1 .5 0\n",
        OPTIONS + "1 .1 0 0 1 .5 0\n-1 0\n" + ROW2,
        CLEAN + "4.1 .7 .6 69 .4\n18 2.7 .5 -33 .4\n",
        "Run 7, 2024\n# exported today\n" + OPTIONS + "freq re im\n" + ROW1 + ROW2,
        CLEAN.replace("50", "50.0").replace(" ", ";").replace(".", ","),
        CLEAN.replace(" ", "\t").replace(".", ","),
        CLEAN.replace(" ", ","),
        CLEAN.replace("-", "\u2212"),
        '"! a, b",,\n' + "".join(f'"{x}"\n'.replace(" ", '","') for x in CLEAN.splitlines()),
        VERSION2 + "[Begin Information]\n[x] 1\n[End Information]\n[Network Data]\n" + ROWS,
        VERSION2 + "[Network Data]\n" + ROW1 + ROW2 + "[Noise Data]\n1 2 3 4 5\n[End]\n",
        VERSION2.replace("21_12", "12_21") + "1 .1 0 .5 0 0 1 -1 0\n4.1 1 0 0 -1 0 .1 .5 0\n[End]",
        VERSION2.replace("Data Order", "Order") + ROWS,
        CLEAN.replace(" 50", "") + "! Port Impedance 50 0 50 0\n",
    ],
)
def test_forms_that_read_like_the_clean_file(read, content):
    table = read(content, "DUT (é), [1].S2P")
    assert table.frequency.tolist() == TABLE.frequency.tolist()
    np.testing.assert_allclose(table.s, TABLE.s, rtol=0, atol=1e-15)
    assert table.z0.tolist() == [50, 50]


@pytest.mark.expects("read_as")
@pytest.mark.parametrize(
    ("content", "name", "message"),
    [
        (CLEAN + "5 1 0 0 1", "a.s2p", "line 4: 5 numbers.*truncated"),
        (OPTIONS + ROW3 + ROW2 + "1 1 0 0 1", "a.s2p", "line 4: 5 numbers.*truncated"),
        (OPTIONS + ROW1 + "2 1 0\n" + ROW2, "a.s2p", "line 3: 3 numbers"),
        (OPTIONS + ROW1 + "2 1 0 0 1\n3 1 0 0\n" + ROW2, "a.s2p", "line 3: 5 numbers"),
        (OPTIONS + "1 0 0\n2 0 0\n3 0 0\n", "a.s2p", "line 2: 3 numbers.*number of ports"),
        (CLEAN, "a.s1p", "line 2: 9 numbers.*number of ports"),
        (CLEAN + ROW3, "a.s3p", "number of ports"),
        (VERSION2 + ROW1, "a.s1p", "line 3: .*contradicts its extension"),
        (CLEAN, "a.ts", "number of ports is unknown"),
        (CLEAN, "a.s1000000000p", "limit"),
        (VERSION2.replace("s] 2", "s] 1000000000") + ROW1, "a.ts", "line 3: .*limit"),
        (VERSION2 + "[Number of Frequencies] 1000000000\n" + ROW1, "a.ts", "limit"),
        (VERSION2 + "[Number of Frequencies] 2\n" + ROW1, "a.ts", "after 1 frequencies"),
        (VERSION2 + "[Reference] 50\n[Network Data]\n" + ROW1, "a.ts", "1 reference values"),
        (VERSION2 + ROW1 + "[End]\n" + ROW2, "a.ts", "line 7: .*after"),
        (VERSION2 + ROW1 + "[Reference] 1 1\n" + ROW2, "a.ts", "line 6: .*among the data"),
        ("[Version] 2.0\n" + CLEAN, "a.s2p", "Two-Port Data Order"),
        ("[Version] 3.0\n" + CLEAN, "a.s2p", "must give one of"),
        (ROW1, "a.s2p", "no option line"),
        (CLEAN + "# MHz RI\n" + ROW3, "a.s2p", "line 4: the option line changes"),
        (CLEAN + "#N/A 0 0 0 0 0 0 0 0\n", "a.s2p", "line 4"),
        (CLEAN.replace("GHz", "GHz MHz"), "a.s2p", "twice"),
        (CLEAN.replace("RI", "IR"), "a.s2p", "unknown word 'ir'"),
        (CLEAN.replace("50", "-50"), "a.s2p", "positive"),
        (CLEAN.replace("RI", "MA"), "a.s2p", "line 2: a magnitude is negative"),
        (OPTIONS + "nan nan nan\n1 0 0\n", "a.s1p", "line 2: 'nan'"),
        (OPTIONS + "n/a n/a n/a\n1 0 0\n", "a.s1p", "line 2: 'n/a'"),
        ("# DB\n1 9999 0\n", "a.s1p", "line 2: a value is not finite"),
        ("# Y RI R 50 75\n" + ROW1, "a.y2p", "normalises"),
        ("# Z RI R 50\n1 1 0\n! Port Impedance 75 0\n", "a.z1p", "unclear"),
        ("# RI R\n1 1 0\n", "a.s1p", "not followed by a reference"),
        ("# DB\n1 0 -inf\n", "a.s1p", "line 2: '-inf'"),
        (VERSION2 + ROW1, "a.ts", "line 5: .*cut off"),
        (CLEAN + "! Port Impedance75 0 75 0\n! Port Impedance76 0 76 0\n", "a.s2p", "one for each"),
        (
            "#\n1 0 0\n!Port Impedance 5 0\n2 0 0\n!Port Impedance 0 9\n",
            "a.s1p",
            "line 5: .*positive",
        ),
        ("#\n1 0 0\n!Port Impedance 5 0\n2 0 0\n!Port Impedance 6\n", "a.s1p", "line 5: .*complex"),
        (VERSION2 + "[Mixed-Mode Order] D1,2 S2\n" + ROWS, "a.ts", "line 5: .*listed once"),
        (VERSION2 + "[Mixed-Mode Order] D1,2 X\n" + ROWS, "a.ts", "line 5: expected ports"),
        (VERSION2 + "[Reference] 50 75\n[Mixed-Mode Order] D1,2 C1,2\n" + ROWS, "a.ts", "differ"),
        ("! Port Assignments:\n! 1 -> D1,2\n" + CLEAN, "a.s2p", "one mode for each"),
        (OPTIONS + "1 0 0\n2 0 0\n2 .5 0\n3 0 0\n", "a.s1p", "line 4: .*different values"),
        ("# H RI R 1\n1 1 0\n", "a.s1p", "two-ports"),
        ("# Z RI\n1 -1 0\n", "a.s1p", "line 2: .*no S-parameters"),
        (pickle.dumps(TABLE), "a.s2p", "not a text file"),
    ],
)
def test_refusals(read, content, name, message):
    with pytest.raises(FileError, match=message) as refusal:
        read(content, name)
    assert name in str(refusal.value)


@pytest.mark.parametrize(
    ("content", "message", "z0"),
    [
        (CLEAN + "2 .7 .6 69 .4\n", "taken as noise", 50),
        (OPTIONS + "# MHz R 75\n" + ROW1 + ROW2, "is ignored", 50),
        (CLEAN + "! Port Impedance 75 0\n! 75 0\n", "used instead", 75),
        ("! Port impedance 75\n" + CLEAN, "header's impedance counts", 50),
        (VERSION2 + "[Number of Frequencies] 2\n" + ROW1 + ROW2, "ends with .End.", 50),
    ],
)
def test_doubtful_files_warn(read, content, message, z0):
    with pytest.warns(RigorWarning, match=message):
        table = read(content)
    assert np.array_equal(table.s, TABLE.s)
    assert table.z0.tolist() == [z0, z0]


@pytest.mark.parametrize(
    ("kind", "row"),
    [
        ("Y", "1 .04 0 -.04 0 -.04 0 .04 0"),
        ("H", "1 25 0 -1 0 1 0 0 0"),
        ("G", "1 0 0 1 0 -1 0 25 0"),
    ],
)
def test_a_series_resistor_between_unequal_ports(read, kind, row):
    table = read(VERSION2.replace(" S ", f" {kind} ") + f"[Reference] 50 75\n{row}\n[End]")
    through = 2 * np.sqrt(50 * 75) / 150
    np.testing.assert_allclose(table.s[0], [[1 / 3, through], [through, 0]], atol=1e-15)


def test_resistances_for_each_port_and_an_upper_triangle(read):
    assert read(CLEAN.replace("50", "50 75")).z0.tolist() == [50, 75]
    table = read(VERSION2 + "[Matrix Format] Upper\n1 1 0 2 0\n3 0\n[End]")
    assert table.s[0].tolist() == [[1, 2], [2, 3]]


@pytest.mark.expects("file_ambiguous", "file_cut_off", "read_as", "reference_impedance")
@pytest.mark.expects(*CODES)
def test_public_samples(shared):
    refused = {"comments.s3p": "no Touchstone data", "ex_1.ts": "no Touch"}
    samples = sorted((shared / "data/touchstone").iterdir())
    assert len(samples) > len(refused)
    for path in samples + sorted((shared / "data/coax-2.92mm/definitions").iterdir()):
        if path.name in refused:
            with pytest.raises(FileError, match=refused[path.name]):
                touchstone.read(path)
        elif path.name != "ex_16.ts":  # scikit-rf sorts its modes
            assert_peer_agrees(touchstone.read(path), read_text(path), path.name)


@pytest.mark.parametrize("ports", [1, 2, 3, 4, 5, 9])
@pytest.mark.parametrize("step", [0, 12.5])
def test_written_files_read_back_here_and_in_scikit_rf(read, ports, step):
    s = np.random.default_rng(1).normal(size=(3, ports, 2 * ports)).view(complex)
    table = Table(np.array([0, 1e9 / 3, 1e9]), s, 50 + 0j + step * np.arange(ports))
    text = touchstone.encode(table).decode()
    assert ("[Version]" in text) == (step > 0 and ports > 1)
    assert max(len(line.split()) for line in text.splitlines() if line[0] != "[") <= 9
    assert_peer_agrees(table, text, f"a.s{ports}p")
    for copy in read(text, f"a.s{ports}p"), read(touchstone.encode(table, version2=True), "a.ts"):
        assert np.array_equal(copy.s, s)
        assert np.array_equal(copy.z0, table.z0)


@given(st.text())
def test_comments_stay_comments(read, comment):
    comments = [
        comment,
        "a\r9 9 9\n# MHz\x85b",
        "Port Impedance 1 0 1 0",
        "! Port Impedance 1 0 1 0",
    ]
    data = touchstone.encode(TABLE, comments)
    assert data.isascii()
    assert sum(not line.startswith("!") for line in data.decode().splitlines()) == 3
    assert read(data).z0.tolist() == [50, 50]


def test_what_touchstone_cannot_hold():
    with pytest.raises(FileError, match="complex"):
        touchstone.encode(replace(TABLE, z0=TABLE.z0 + 1j))
    with pytest.raises(FileError, match="varies"):
        touchstone.encode(replace(TABLE, z0=TABLE.z0 * [[1], [2]]))


def test_two_segments_that_meet(read):
    with pytest.warns(RigorWarning, match="line 4: 2 GHz is listed twice.* by 0.001"):
        table = read(OPTIONS + "1 .1 0\n2 .2 0\n2 .201 0\n3 .3 0\n", "a.s1p")
    assert table.s.ravel().tolist() == [0.1, 0.2, 0.3]
