"""The eigenvalues of two states, which have a formula of their own."""

import mpmath
import numpy as np
import pytest

from alarmcall.continuation.stability import _eigenvalues


def exact(matrix):
    with mpmath.workdps(120):
        a, b, c, d = map(mpmath.mpf, matrix.ravel())
        root = mpmath.sqrt(mpmath.mpc((a - d) ** 2 + 4 * b * c))
        return [complex((a + d + root) / 2), complex((a + d - root) / 2)]


def test_a_slow_rate_keeps_its_digits_beside_a_fast_one():
    rng = np.random.default_rng(0)
    # Each row has its own time scale, and each state its own unit.
    speeds, units = 10 ** rng.uniform(-12, 12, (2, 500, 2, 1))
    matrices = speeds * rng.normal(size=(500, 2, 2)) * units / units.mT
    expected = np.array([exact(each) for each in matrices])
    assert np.iscomplex(expected).any()
    np.testing.assert_allclose(_eigenvalues(matrices), expected, rtol=1e-11)


@pytest.mark.parametrize(
    ("matrix", "expected"),
    [
        ([[0, 0], [0, 0]], [0, 0]),
        ([[-2, 1], [0, -2]], [-2, -2]),
        ([[-1e9, 0], [5, 1e-20]], [1e-20, -1e9]),
        ([[1, -5], [1, -1]], [2j, -2j]),
        ([[0, 1e200], [1e200, 0]], [1e200, -1e200]),
        ([[np.inf, 1], [1, 0]], [np.nan, np.nan]),
        ([[1, np.nan], [0, 2]], [np.nan, np.nan]),
    ],
)
def test_awkward_matrices(matrix, expected):
    np.testing.assert_allclose(_eigenvalues(np.array([matrix], float))[0], expected, rtol=1e-15)
