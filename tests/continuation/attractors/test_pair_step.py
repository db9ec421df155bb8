"""The machine code for two runners at once, against the C library and solve_ivp."""

import numpy as np
import pytest
import sympy as sp
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from alarmcall.continuation.attractors import loop
from alarmcall.continuation.attractors.pair_step import pair_step
from alarmcall.integration import steppers

X, Y, C = sp.symbols("x y c")


def stepped(step, points, rates, h, floor=-np.inf):
    """The error, the two runners, and the first one's interpolant."""
    runners, size = np.zeros((2, 4, len(points[0]))), len(points[0])
    runners[:, 0], runners[:, 1] = points, rates
    constants, scales, work = np.array([0.5]), np.zeros((6, size)), np.zeros((steppers.ROWS, size))
    scales[loop.BASE], scales[loop.FLOOR] = 1.0, floor
    error = step(*(each.ctypes.data for each in (*runners, constants, scales, work)), h)
    return error, runners, work


def test_exponentials_are_right_from_underflow_to_overflow():
    step = pair_step([sp.S.Zero, sp.exp(X)], [X, Y], [C], np.ones(2, bool))
    rng = np.random.default_rng(0)
    extremes = [0, -1e300, -746, -745, -709, 709.7, 709.8, 1e300, np.nan, 1e-300]
    for pair in np.reshape(
        [*extremes, *rng.uniform(-750, 715, 500), *rng.normal(size=500)], (-1, 2)
    ):
        runners = stepped(step, [[x, 0] for x in pair], 0, 0.0)[1]
        with np.errstate(over="ignore"):
            assert_allclose(runners[:, 3, 1], np.exp(pair), rtol=7e-16, atol=1e-323)


def test_both_runners_and_the_interpolant_follow_solve_ivp():
    def rates(t, y):
        return np.array([np.log(y[1]) - np.exp(y[0]), 0.5 * np.sqrt(2 + y[0]) ** 3])

    expressions = [sp.log(Y) - sp.exp(X), C * (2 + X) ** sp.Rational(3, 2)]
    step, points = pair_step(expressions, [X, Y], [C], np.zeros(2, bool)), [[0.1, 1], [-0.7, 2]]
    error, runners, work = stepped(step, points, [rates(0, each) for each in points], 0.05)
    exact = [
        solve_ivp(rates, (0, 0.05), y, t_eval=[0.02, 0.05], rtol=1e-12, atol=0).y for y in points
    ]
    assert_allclose(runners[:, 2], [each[:, 1] for each in exact], atol=1e-9, rtol=0)
    middle = [steppers.interpolate(work, i, 0.4) for i in range(2)]
    assert_allclose(middle, exact[0][:, 0], atol=1e-8, rtol=0)
    assert 0 < error < 1e-7


def test_only_the_runner_on_its_floor_is_held():
    step = pair_step([-C], [X], [C], np.zeros(1, bool))
    runners = stepped(step, [[0.0], [1.0]], -0.5, 1.0, floor=0.0)[1]
    assert_allclose(runners[:, 2:, 0], [[0, -0.5], [0.5, -0.5]])


@pytest.mark.parametrize("points", [[[1.0], [1e-3]], [[1e-3], [1.0]]])
def test_a_step_fails_if_either_runner_meets_rates_with_no_value(points):
    step = pair_step([sp.log(X)], [X], [C], np.zeros(1, bool))
    assert stepped(step, points, np.log(points), 0.1)[0] == np.inf
