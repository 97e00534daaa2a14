"""A doubt stays with whatever is made of a doubtful result."""

import ast
import pickle
from pathlib import Path

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.network.doubts import with_doubts
from rigorvna.notices import Notice
from rigorvna.notices.codes import CODES

F = np.linspace(1e8, 2e9, 20)
DOUBT = Notice("assumed_kit", "the kit 'Ü, \"1\"; 5 % ! Z0 = 75 ohm'\tis assumed", ("a b", "c"))
IN_BAND = Notice("ill_conditioned", "poor", bands=((0.0, 3.5e8),))
pytestmark = pytest.mark.expects(*CODES)  # of the operations themselves, on so short a sweep


def pad(u=1e-3):
    t = 0.5 * np.exp(-2j * np.pi * F * 1e-10)
    s = 0.1 * np.eye(2) + t[:, None, None] * (1 - np.eye(2))
    return rv.SParameters(F, rv.quantity(s, u, shared=True) if u else s, name="pad")


def other():
    return rv.SParameters(F, pad().s * 0.999)


OPERATIONS = {
    "parameter": lambda x: x["S21"],
    "algebra": lambda x: abs(x.s[:, ::-1][3] * 2).sum(),
    "loop": lambda x: np.stack([x.s[k, 0, 0] * 2 for k in range(20)]),
    "axes": lambda x: x.s.T + other().s.T,
    "select": lambda x: x.select(1e9),
    "compress": lambda x: x.compress()[0],
    "pickle": lambda x: pickle.loads(pickle.dumps(x)),
    "flip": rv.flip,
    "cascade": lambda x: rv.cascade(other(), x),
    "deembed": lambda x: rv.deembed(other(), left=x),
    "renormalise": lambda x: rv.renormalise(x, 75),
    "terminate": lambda x: rv.terminate(other(), 2, x["S11"]),
    "extend": lambda x: rv.extend_ports(x, delay=1e-12),
    "mixed": lambda x: rv.mixed_mode(x, [(1, 2)]),
    "matrix": lambda x: rv.to_matrix(x, "abcd"),
    "interpolate": lambda x: rv.interpolate(x, [5.5e8]),
    "combine": lambda x: rv.combine([other(), x]),
    "derive": lambda x: rv.derive(x["S21"], "db"),
    "table": rv.table,
    "mismatch": lambda x: rv.mismatch_factor(x["S11"], 0.1),
    "average": lambda x: rv.band_average(x, 2e8, 1e9),
    "delay": rv.group_delay,
    "gate": lambda x: rv.gate(x, -2e-9, 2e-9),
    "time": lambda x: rv.time_response(x).response,
    "fit": lambda x: (
        rv.fit(
            lambda p: p[0] * np.ones(20), x["S11"].real + rv.quantity(F * 0, 1e-3), [0]
        ).parameters
    ),
    "standard": lambda x: rv.DataStandard(x).definition(F[2:]),
    "calibration": lambda x: (
        rv.osm([(g, rv.SParameters(F, g * x["S21"])) for g in (1, -1, 0.1)]).terms.e00
    ),
}


@pytest.mark.parametrize("name", OPERATIONS)
@pytest.mark.parametrize("u", [1e-3, 0])
def test_it_passes_through_every_operation_and_appears_in_no_other(name, u):
    assert "assumed_kit" in {x.code for x in OPERATIONS[name](with_doubts(pad(u), [DOUBT])).doubts}
    assert "assumed_kit" not in {x.code for x in OPERATIONS[name](pad(u)).doubts}


def test_it_changes_no_number_and_no_id():
    plain = pad()
    results = [
        rv.interpolate(x.compress()[0], [5.5e8]).s for x in (plain, with_doubts(plain, [DOUBT]))
    ]
    assert not (results[0] - results[1]).u.any() and results[0].u.all()


def test_its_band_holds_until_frequencies_are_mixed():
    x = with_doubts(pad(), [IN_BAND])
    assert x.select(0, 3e8).doubts == rv.flip(x).doubts == [IN_BAND]
    assert not x.select(4e8).doubts and not rv.interpolate(x, [5.5e8]).doubts
    assert rv.gate(x, -2e-9, 2e-9).select(1e9).doubts[0].bands == ()
    assert (x.s / x.s[0]).doubts[0].bands == ()


@pytest.mark.parametrize("ending", [".h5", ".sdatb", ".sdatcv", ".s2p", ".ts"])
def test_a_file_keeps_it_and_is_otherwise_the_same(tmp_path, ending):
    plain, files = pad(), [tmp_path / f"{name}{ending}" for name in "ab"]
    plain.write(files[0])
    with_doubts(plain, [DOUBT, IN_BAND]).write(files[1])
    clean, doubtful = map(rv.read, files)
    assert doubtful.doubts == [DOUBT, IN_BAND] and not clean.doubts
    assert (doubtful.z0 == 50).all() and (doubtful.s.value == clean.s.value).all()
    assert not (doubtful.s - clean.s).u.any() and len(doubtful.budget()) == len(clean.budget())


def test_an_sdatcv_file_still_has_six_lines_above_its_numbers(tmp_path):
    with_doubts(pad(), [DOUBT]).write(tmp_path / "a.sdatcv")
    assert len(np.loadtxt(tmp_path / "a.sdatcv", skiprows=6)) == len(F)


def test_a_format_that_loses_it_says_so(tmp_path):
    with pytest.warns(rv.RigorWarning, match=r"does not keep the result's doubts \(assumed_kit\)"):
        with_doubts(pad(), [DOUBT]).write(tmp_path / "a.csv")


def test_a_warning_has_its_code():
    with pytest.warns(rv.RigorWarning) as caught:
        rv.load_kit("ideal")
    assert [x.message.code for x in caught] == ["assumed_kit"]


def test_the_package_raises_every_code_of_the_table_and_no_other():
    raised, texts = set(), set()
    for path in Path(rv.__file__).parent.rglob("*.py"):
        for node in ast.walk(ast.parse(path.read_text("utf-8"))):
            if isinstance(node, ast.Call) and getattr(node.func, "id", "") in ("warn", "Notice"):
                raised.add(getattr(node.args[0], "value", None))
            if isinstance(node, ast.Constant) and path.name != "codes.py":
                texts.add(node.value)
    named = {"unverified", "figure_left_out"}  # raised by way of a constant
    assert {x for x in raised if isinstance(x, str)} <= CODES.keys() <= texts | named
