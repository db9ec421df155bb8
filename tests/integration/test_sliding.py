"""Runs that are trapped on thresholds, against closed forms and steep smooth switches."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp

from alarmcall import Introduction, Model, Removal, Series, simulate, sweep
from alarmcall.integration import kernel
from alarmcall.integration.compiled import compile_model
from alarmcall.integration.integrator import (
    compiled_advance,
    new_runs,
    new_workspace,
    steady_course,
)

SIGNED = (-np.inf, np.inf)
HARVEST = Model(
    {"N": "N*(1 - N) - catch"},
    {"limit": 0.3, "h": 2},
    definitions={"catch": "h*heav(N - limit)*N"},
    outputs={"catch": "catch"},
)
FISHERY = Model({"N": "N*(1 - N/4) - N*P/(1 + N) - 2*heav(N - 1.5)*N", "P": "P*(N/(1 + N) - 0.4)"})


def logistic(time, start):
    return 1 / (1 + (1 / start - 1) * np.exp(-time))


def run_of(model, start, until, advance=kernel.advance, attempts=5000, sliding=True):
    system = compile_model(model)
    space = new_workspace(system, system.constants(model.values()), rtol=1e-8)
    space = space if sliding else space._replace(sliding=None)
    course = steady_course(until / 200, np.linspace(0, until, 41)[:-1])
    runs = new_runs(system, course, np.atleast_2d(start), 0.0)
    with np.errstate(all="ignore"):
        for _ in range(5000 // attempts):
            advance(space, course, runs, float(until), attempts)
    assert (runs.clocks["time"] == until).all()
    return runs


@pytest.mark.parametrize("start", [0.05, 0.3, 2.0])
def test_a_harvest_threshold_holds_the_stock_in_few_steps(start):
    runs = run_of(HARVEST, [start], 20)
    assert runs.clocks["steps"][0] < 500
    assert runs.states[0, 0] == pytest.approx(0.3, rel=1e-14)


def test_the_catch_on_the_threshold_is_what_grows_back():
    run = simulate(HARVEST, until=20, initial={"N": 0.05}, step=0.5)
    free = logistic(run.time, 0.05)
    assert_allclose(run.N, np.minimum(free, 0.3), rtol=1e-7)
    assert_allclose(run["catch"], np.where(free > 0.3, 0.3 * 0.7, 0), rtol=1e-9)


def test_a_sweep_averages_the_catch():
    cube = sweep(
        HARVEST, over={"limit": [0.2, 0.5]}, initial={"N": 0.1}, until=40, transient=20, workers=1
    )
    assert_allclose(cube["catch"].sel(statistic="mean").squeeze(), [0.16, 0.25], rtol=1e-9)


def test_events_and_drives_take_the_state_off_the_threshold():
    events = [Removal("N", time=5, share=0.5), Introduction("N", time=10, amount=1)]
    run = simulate(HARVEST, until=10, initial={"N": 0.3}, events=events, times=[4, 5.5, 9, 10])
    assert_allclose(run.N, [0.3, logistic(0.5, 0.15), 0.3, 1.3], rtol=1e-7)
    assert_allclose(run["catch"], [0.21, 0, 0.21, 2.6], rtol=1e-7)
    steps = Series([0.3, 0.6], interval=5)
    run = simulate(HARVEST, until=10, initial={"N": 0.3}, drive={"limit": steps}, times=[5.5, 10])
    assert_allclose(run.N, [logistic(0.5, 0.3), 0.6], rtol=1e-7)


def test_a_moving_threshold_is_followed_until_it_outruns_the_stock():
    ramp = Series([0.3, 1.3], times=[0, 10], linear=True)
    run = simulate(HARVEST, until=10, initial={"N": 0.3}, drive={"limit": ramp}, step=0.5)
    last = (1 + np.sqrt(1 - 4 * 0.1)) / 2
    leaves = (last - 0.3) / 0.1
    expected = np.where(run.time < leaves, run.limit, logistic(run.time - leaves, last))
    assert_allclose(run.N, expected, rtol=1e-6)


def test_a_cycle_enters_and_leaves_the_threshold_as_a_steep_switch_does():
    def steep(_, state):
        n, p = state
        harvest = (1 + np.tanh((n - 1.5) / 1e-7)) * n
        return [n * (1 - n / 4) - n * p / (1 + n) - harvest, p * (n / (1 + n) - 0.4)]

    run = simulate(FISHERY, until=60, initial={"N": 1, "P": 0.2}, step=1)
    smooth = solve_ivp(steep, (0, 60), [1, 0.2], "LSODA", run.time, rtol=1e-11, atol=1e-13)
    assert (np.diff(np.isclose(run.N, 1.5)) != 0).sum() >= 4
    assert_allclose(run.to_array(), smooth.y, rtol=1e-4)


def test_a_curved_threshold_is_followed_in_long_steps():
    pull = "sign(1 - x^2 - y^2)"
    model = Model({"x": f"-y + x*{pull}", "y": f"x + y*{pull}"}, bounds={"x": SIGNED, "y": SIGNED})
    runs = run_of(model, [0.5, 0], 20)
    assert_allclose(runs.states[0], [np.cos(20), np.sin(20)], atol=1e-6)
    assert runs.clocks["steps"][0] < 1000


@pytest.mark.parametrize(
    ("equations", "start", "end"),
    [
        # Two stocks, each held at its own limit by a harvest that also takes the other.
        (
            {
                "A": "A*(1 - A - 0.2*B - heav(A - 0.3) - 0.3*heav(B - 0.5))",
                "B": "B*(1 - B - 0.1*A - heav(B - 0.5) - 0.2*heav(A - 0.3))",
            },
            [0.1, 0.9],
            [0.3, 0.5],
        ),
        # Two harvests with one limit, neither enough alone, and written in different ways.
        ({"N": "N*(1 - N - 0.4*(N > 0.3) - 0.5*heav(N^2 - 0.09))"}, [0.1], [0.3]),
        # The rates are not linear in the switch, so the mean is of the rates, not of the switch.
        ({"x": "2/(1 + 3*heav(x - 1)) - 1", "y": "heav(x - 1) - y"}, [0, 0], [1, 2 / 3]),
        ({"x": "0.5 - 2*(x > 0)", "y": "1 - y"}, [1, 0], [0, 1]),
        ({"x": "ifelse(x < 1 & y > 0.5, 1, -0.1)", "y": "1 - y"}, [0.5, 0], [1, 1]),
        # Stiff along the threshold.
        ({"x": "y - 2*heav(x - 1)", "y": "1e7*(z - y)", "z": "1.5 - z"}, [0, 0, 0], [1, 1.5, 1.5]),
    ],
)
def test_other_traps(equations, start, end):
    runs = run_of(Model(equations), start, 40)
    assert_allclose(runs.states[0], end, rtol=1e-7, atol=1e-14)
    assert runs.clocks["steps"][0] < 1500


def test_a_foragers_choice_reaches_the_ideal_free_distribution():
    model = Model(
        {"A": "1 - A - 3*u*A", "B": "0.8 - B - 3*(1 - u)*B"},
        definitions={"u": "A > B"},
        outputs={"u": "u"},
    )
    end = simulate(model, until=30, initial={"A": 1, "B": 0.1}).isel(time=-1)
    assert_allclose([end.A, end.B, end.u], [0.36, 0.36, 0.64 / 1.08], rtol=1e-7)


@pytest.mark.parametrize(
    "equations",
    [
        {"N": "N*(1 - N/4) - N*P/(1 + N)", "P": "P*(N/(1 + N) - 0.4 - 0.05*heav(N - 1))"},
        {"N": "N*(0.1 - N) - 0.3*heav(N)", "P": "N - P"},
        {"N": "N*(2 - N) - (N - 1)*heav(N - 1)", "P": "N - P"},
    ],
)
def test_a_run_that_is_never_trapped_is_not_touched(equations):
    with_it, without = (run_of(Model(equations), [0.5, 0.2], 40, sliding=s) for s in (True, False))
    assert_array_equal(with_it.records, without.records)


def test_compiled_and_interrupted_runs_slide_alike():
    starts = [[1, 0.2], [3, 0.01]]
    plain = run_of(FISHERY, starts, 30, attempts=37)
    assert_array_equal(plain.records, run_of(FISHERY, starts, 30, compiled_advance()).records)
