"""The quick derivatives agree with the rules."""

from itertools import product
from unittest.mock import patch

import numpy as np
import pytest

import rigorvna as rv
from rigorvna.uncertain.linear import slopes
from rigorvna.uncertain.record import graph
from tests import numerical
from tests.thresholds import shrunk


@pytest.mark.parametrize("op", sorted(set(slopes.SLOPES) - {graph.SOLUTION}))
@pytest.mark.parametrize("names", [[], ["LEAST_WEIGHTED"]])
def test_the_quick_derivatives_are_those_of_the_rules(op, names):
    x, function = numerical.random_complex(np.random.default_rng(0), 3, 2), getattr(np, op)
    uncertain = [rv.quantity(value, 0.01 + 0.02j) for value in (x, x[:, :1].real, 0.3 - 0.2j, 2.0)]
    for arguments in product([*uncertain, x, 0.7j], repeat=function.nin):
        result = function(*arguments) * x + rv.quantity(x, 0.001)
        with shrunk(names):
            quick = result.covariance()
        with patch.dict(slopes.SLOPES, clear=True):
            assert numerical.covariance_error(quick, result.covariance()) < 1e-13
