"""The worked examples of EURAMET cg-12 (2007) and of Jaeger, row by row, from their inputs."""

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.residual.figures import ResidualFigures

LOW = {
    "directivity": 0.010,
    "source_match": 0.010,
    "tracking": 0.001,
    "linearity_db_per_db": 0.002,
    "system_repeatability": 0.010,
    "cable_flexure": 0.004,
    "ambient": 0.002,
    "connector_repeatability": 0.010,
}
HIGH = LOW | {"directivity": 0.015, "source_match": 0.02, "cable_flexure": 0.008}
HIGH |= {"connector_repeatability": 0.02}
TRANSMISSION = LOW | {
    "load_match": 0.02,
    "crosstalk_db": 90,
    "system_repeatability_db": 0.002,
    "noise_db": 0.004,
    "cable_flexure_db": 0.010,
    "ambient_db": 0.002,
    "connector_repeatability_db": 0.02,
}
JAEGER = {
    "method": "jaeger",
    "airline_reflection": 0.002,
    "air_gap_reflection": 0.002,
    "linearity_db": 0.05,
    "ambient": 0.002,
    "system_repeatability": 0.002,
    "connector_repeatability": 0.001,
}


def reflection(magnitude):
    return rv.SParameters([1e9], [magnitude * np.exp(2j)])


def attenuator(s21):
    return rv.SParameters([1e9], [[[0.05j, -s21], [-s21, -0.05]]])


def as_printed(value, text):
    place = 10.0 ** -len(text.partition(".")[2])
    assert np.ravel(value)[0] == pytest.approx(float(text), abs=0.50001 * place)


def check(budget, printed):
    """`printed` has every row in order: its uncertainty, its divisor squared, and its u."""
    assert [row.name for row in budget.rows] == list(printed)
    for name, (uncertainty, divisor_squared, u) in printed.items():
        assert budget[name].divisor ** 2 == pytest.approx(divisor_squared)
        if uncertainty:
            as_printed(budget[name].uncertainty, uncertainty)
        if u:
            as_printed(budget[name].u, u)


def test_example_1():
    budget = ResidualFigures(**LOW, airline_reflection=0.0017).budget(reflection(0.2))
    printed = {
        "Measured directivity": ("0.010", 2, "0.0071"),
        "Airline reflection in directivity": ("0.0017", 3, "0.0010"),
        "Effective directivity": ("0.0101", 2, "0.0071"),
        "Effective source match": ("0.0004", 2, None),
        "Sum of correlated quantities": ("0.0105", 2, "0.0074"),
        "Tracking": ("0.0002", 3, None),
        "Linearity": ("0.00064", 3, "0.0004"),
        "System repeatability": ("0.002", 4, "0.001"),
        "Cable flexure": ("0.0008", 4, "0.0004"),
        "Ambient conditions": ("0.0004", 3, "0.0002"),
        "Connector repeatability": ("0.010", 4, "0.005"),
    }
    check(budget, printed)
    as_printed(budget["Tracking"].u, "0.000115")  # cut off to 0.00011 in print
    as_printed(budget.u, "0.009025")
    as_printed(budget.expanded, "0.018")


def test_example_2():
    budget = ResidualFigures(**HIGH).budget(reflection(0.8))
    printed = {
        "Effective directivity": ("0.015", 2, None),
        "Effective source match": ("0.0128", 2, None),
        "Sum of correlated quantities": ("0.0278", 2, "0.0197"),
        "Tracking": ("0.0008", 3, "0.0005"),
        "Linearity": ("0.00036", 3, "0.0002"),
        "System repeatability": ("0.008", 4, "0.004"),
        "Cable flexure": ("0.0064", 4, "0.0032"),
        "Ambient conditions": ("0.0016", 3, "0.0009"),
        "Connector repeatability": ("0.02", 4, "0.01"),
    }
    check(budget, printed)
    as_printed(budget.u, "0.022666")
    as_printed(budget.expanded, "0.045")


@pytest.mark.parametrize("parameter", ["S11", "S22"])
def test_example_3(parameter):
    budget = ResidualFigures(**LOW, load_match=0.018).budget(attenuator(0.5**0.5), parameter)
    printed = {
        "Effective directivity": ("0.01", 2, None),
        "Effective source match": ("0.000025", 2, None),
        "Sum of correlated quantities": ("0.010025", 2, "0.0071"),
        "Tracking": ("0.000050", 3, "0.0000"),  # four misprinted rows: each is its estimate x 0.05
        "Linearity": ("0.0003", 3, "0.0002"),
        "System repeatability": ("0.000500", 4, "0.00025"),
        "Cable flexure": ("0.000200", 4, "0.00010"),
        "Ambient conditions": ("0.000100", 3, "0.00006"),
        "Connector repeatability": ("0.010", 4, "0.0050"),
        "Effective load match": ("0.009", 2, "0.0064"),
    }
    check(budget, printed)
    as_printed(budget.u, "0.010764")
    as_printed(budget.expanded, "0.022")


EXAMPLE_4 = {
    "Linearity": ("0.040", 4, "0.020"),
    "Mismatch": ("0.0148", 2, None),
    "Cross-talk": ("0.0027", 3, "0.0016"),
    "System repeatability": ("0.002", 4, "0.0010"),
    "Noise": ("0.004", 4, "0.0020"),
    "Cable flexure": ("0.010", 4, "0.0050"),
    "Ambient conditions": ("0.002", 3, "0.0012"),
    "Connector repeatability": ("0.02", 4, "0.0100"),
}


@pytest.mark.parametrize("parameter", ["S21", "S12"])
def test_example_4(parameter):
    budget = ResidualFigures(**TRANSMISSION).budget(attenuator(0.1), parameter)
    check(budget, EXAMPLE_4)
    as_printed(budget["Mismatch"].u, "0.01045")  # 0.0104 in print
    as_printed(budget.u, "0.025358")
    as_printed(budget.expanded, "0.051")
    assert (budget.unit, budget.magnitude[0]) == ("dB", pytest.approx(-20))


def test_example_5():
    figures = ResidualFigures(**TRANSMISSION | {"noise_db": 0.04})
    budget = figures.budget(attenuator(10**-3.5), "S21")
    changed = {
        "Linearity": ("0.140", 4, "0.070"),
        "Cross-talk": ("0.8279", 3, "0.478"),
        "Noise": ("0.04", 4, "0.02"),
    }
    check(budget, EXAMPLE_4 | changed)
    as_printed(budget.expanded, "0.967")
    # The printed figures follow if equation 8 is linearised.
    linearised = 20 / np.log(10) * 0.1
    as_printed(linearised, "0.8686")
    as_printed(np.sqrt(budget.u**2 - budget["Cross-talk"].u ** 2 + linearised**2 / 3), "0.5070")


@pytest.mark.parametrize(
    ("db", "printed"), [(65, "0.48"), (70, "0.83"), (75, "1.42"), (80, "2.39")]
)
def test_the_table_of_cross_talk(db, printed):
    budget = ResidualFigures(**TRANSMISSION).budget(attenuator(10 ** (-db / 20)), "S21")
    as_printed(budget["Cross-talk"].uncertainty, printed)


def annex(directivity, effective, tracking, linearity):
    return {
        "Measured directivity": (None, 4, directivity),
        "Airline reflection in directivity": ("0.00200", 4, "0.00100"),
        "Air gap reflection in directivity": ("0.00200", 3, "0.00115"),
        "Effective directivity": (None, 4, effective),
        "Measured source match": (None, 4, None),
        "Airline reflection in source match": (None, 4, None),
        "Air gap reflection in source match": (None, 3, None),
        "Effective source match": (None, 4, None),
        "Tracking": (None, 3, tracking),
        "Linearity": (None, 3, linearity),
        "Ambient conditions": ("0.00200", 4, "0.00100"),
        "System repeatability": ("0.00200", 4, "0.00100"),
        "Connector repeatability": ("0.0010", 4, "0.00050"),
    }


def test_jaegers_annex_a():
    figures = ResidualFigures(**JAEGER, directivity=0.014, source_match=0.014, tracking=0.00577)
    budget = figures.budget(reflection(1 / 11))
    check(budget, annex("0.00700", "0.00716", "0.00030", "0.00030"))
    as_printed(budget["Effective source match"].u * 11**2, "0.00716")
    as_printed(budget["Effective source match"].u, "0.00006")
    as_printed(budget["Linearity"].uncertainty * 11, "0.00577")
    as_printed(budget.u, "0.00733")
    as_printed(budget.expanded / 2, "0.00733")  # he doubles the rounded figure


def test_jaegers_annex_b():
    figures = ResidualFigures(**JAEGER, directivity=0.002, source_match=0.004, tracking=0.00346)
    budget = figures.budget(reflection(0.025))
    # He cuts off 0.001826 and 0.002517, and misprints the linearity as 0.00014.
    check(budget, annex("0.00100", "0.001826", "0.00005", "0.00008"))
    as_printed(budget["Effective source match"].u / 0.025**2, "0.002517")
    as_printed(budget["Effective source match"].u, "0.00000")
    as_printed(budget.u, "0.00236")
    as_printed(budget.expanded, "0.00473")


@pytest.mark.parametrize(
    ("magnitude", "expanded", "kind", "printed"),
    [
        (0.091, 0.015, "magnitude", ("0.091", "0.076", "0.106")),
        (0.091, 0.015, "db", ("-20.8", "-22.4", "-19.5")),
        (0.091, 0.015, "vswr", ("1.20", "1.16", "1.24")),
        (0.025, 0.005, "magnitude", ("0.025", "0.020", "0.030")),
        (0.025, 0.005, "db", ("-32.0", "-34.0", "-30.5")),
        (0.025, 0.005, "vswr", ("1.05", "1.041", "1.062")),
    ],
)
def test_jaegers_equations_24_to_29(magnitude, expanded, kind, printed):
    derived = rv.derive(rv.quantity(magnitude * np.exp(1j), expanded / 2), kind, k=2)
    for value, text in zip((derived.value, derived.low, derived.high), printed, strict=True):
        as_printed(value, text)
