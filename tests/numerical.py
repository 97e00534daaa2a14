"""Finite differences: the check on derivatives that shares no code with the engine."""

import numpy as np


def parts(x):
    """The real numbers of an array, each real part before its imaginary part."""
    return np.array(x, order="C", ndmin=1).view(float).ravel()


def jacobian(function, x, step=1e-6):
    """Of the real parts of `function(x)` by the real parts of `x`, by central differences."""
    x = np.array(x, order="C")
    columns = []
    for change in np.eye(parts(x).size) * step:
        change = change.view(x.dtype).reshape(x.shape)
        columns.append((parts(function(x + change)) - parts(function(x - change))) / (2 * step))
    return np.array(columns).T


def blocks(matrix, points):
    """The blocks on the diagonal of a matrix of all parts at all points."""
    rows, columns = matrix.shape[0] // points, matrix.shape[1] // points
    return np.einsum("pipj->pij", matrix.reshape(points, rows, points, columns))


def covariance_error(actual, expected):
    """The largest difference, relative to u_i u_j."""
    u = np.sqrt(np.einsum("...kk->...k", expected))
    u = np.maximum(u, 1e-4 * u.max())  # a part with no uncertainty has only rounding errors
    return np.max(abs(actual - expected) / (u[..., :, None] * u[..., None, :]))


def random_complex(rng, *shape):
    return rng.normal(size=shape) + 1j * rng.normal(size=shape)


def assert_covariance(result, plain, variables):
    """`plain` gives the result's values for so many standardised variables."""
    slopes = jacobian(plain, np.zeros(variables), 1e-4)
    expected = blocks(slopes @ slopes.T, len(result))
    np.testing.assert_allclose(result.covariance(), expected, rtol=0, atol=1e-7 * expected.max())
