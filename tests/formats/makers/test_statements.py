"""What comments, option lines and rows of units say of a table is followed, or else reported."""

import pytest

import rigorvna as rv

pytestmark = pytest.mark.filterwarnings("error::rigorvna.errors.RigorWarning")

ROWS = "200000,.5,0\n"
EXPORT = "Frequency,S11_Real,S11_Imaginary\n" + ROWS
CERTIFICATE = 'Freq,"S[1,1]re","S[1,1]im"\n' + ROWS


@pytest.fixture
def read(tmp_path):
    def read(text, name="a.csv", **options):
        (tmp_path / name).write_text(text, encoding="utf-8")
        return rv.read(tmp_path / name, **options)

    return read


def test_a_header_row_counts_also_below_an_option_line(read):
    header = ",".join(f"S{n}(IMAG),S{n}(REAL)" for n in (11, 12, 21, 22))
    data = read(f"# MHz S RI R 75\nFreq,{header}\n1,0,11,0,12,0,21,0,22\n")
    assert data.s.value.tolist() == [[[11, 12], [21, 22]]]
    assert (data.frequency[0], data.z0[0]) == (1e6, 75)
    # In a comment, the names are those of a Touchstone file, which may have noise parameters.
    assert read(f"# MHz S RI\n!Freq,{header}\n1 0 0 0 0 0 0 0 0\n1 2 3 4 5\n1 2 3 4 5\n").ports == 2


@pytest.mark.parametrize("table", [EXPORT, CERTIFICATE])
def test_the_form_of_an_option_line_must_suit_the_columns(read, table):
    with pytest.raises(rv.FileError, match="contradict the DB"):
        read("# kHz S DB R 50\n" + table)


def test_the_form_of_an_option_line_settles_a_magnitude(read):
    table = "Freq,S11_Magnitude,S11_Phase\n1,20,0\n"
    assert read("# GHz S MA\n" + table).s.value.item() == 20
    assert read("# GHz S DB\n" + table).s.value.item() == pytest.approx(10)
    with pytest.raises(rv.FileError, match="negative"):
        read("# GHz S MA\n" + table.replace("20", "-20"), "a.u1p")
