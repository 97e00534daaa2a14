"""The tables of verifications and comparisons."""

import numpy as np

from rigorvna.comparison.degrees import Equivalence, chi_squared_tests
from rigorvna.comparison.key_comparison import Comparison
from rigorvna.comparison.verification import Verification
from rigorvna.tables.rows import Columns, encode_columns, in_table_order
from rigorvna.uncertain import Array


def encode_verification(verification: Verification) -> bytes:
    """Encode a verification as CSV."""
    return encode_columns(*verification_columns(verification))


def verification_columns(verification: Verification) -> Columns:
    """Return a row for each frequency and parameter."""
    v = verification
    columns = {
        "parameter": v.parameters,
        "difference": abs(v.difference),
        "en": v.en,
        "difference_re": v.difference.real,
        "difference_im": v.difference.imag,
        "en_magnitude": v.en_magnitude,
        "U_result": v.U_result,
        "U_reference": v.U_reference,
        "U_enlarged": v.U_enlarged,
        "consistent": v.consistent,
        "singular": v.singular,
    }
    ordered = {name: in_table_order(x, v.en.shape[-1]) for name, x in columns.items()}
    return Columns({"frequency_hz": v.frequency[:, None], **ordered})


def encode_comparison(comparison: Equivalence) -> bytes:
    """Encode degrees of equivalence as CSV."""
    return encode_columns(*comparison_columns(comparison))


def comparison_columns(comparison: Equivalence) -> Columns:
    """Return a row for each participant, point and parameter."""
    c, ports = comparison, comparison.difference.shape[-1]
    figures = {
        "parameter": c.parameters,
        "y": c.y,
        "dy": c.dy,
        "consistent": c.consistent,
        "difference_re": c.difference.real,
        "difference_im": c.difference.imag,
        **_covariance_columns("difference", c.covariance),
    }
    tests: dict[str, Array | int] = {}
    for name, test in chi_squared_tests(c).items():
        tests |= {name: in_table_order(test.value, ports), f"{name}_dof": test.dof}
    if isinstance(c, Comparison):
        figures |= {"reference_re": c.reference.real, "reference_im": c.reference.imag}
        figures |= _covariance_columns("reference", c.reference_covariance)
    return Columns(
        {
            "participant": np.reshape(c.participants, (-1, 1, 1)),
            "frequency_hz": c.frequency[:, None],
            **{name: in_table_order(x, ports) for name, x in figures.items()},
            "in_reference": np.reshape(c.in_reference, (-1, 1, 1)),
            **tests,
        }
    )


def _covariance_columns(name: str, covariance: Array) -> dict[str, Array]:
    """Split 2 x 2 covariances into three named columns."""
    places = {"var_re": (0, 0), "var_im": (1, 1), "cov": (0, 1)}
    return {f"{name}_{part}": covariance[..., a, b] for part, (a, b) in places.items()}
