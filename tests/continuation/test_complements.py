"""Frequencies that come within rounding of 1 and return, against runs in their log odds."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.special import expit

import alarmcall as ac


def vaccination(imitation="k*x*(1 - x)*(5000*I - 1)", **options):
    """After Bauch (2005): parents copy each other's choice to vaccinate."""
    rates = {"S": "0.02*(1 - x - S) - 260*S*I", "I": "260*S*I - 26.02*I", "x": imitation}
    return ac.Model(rates, {"k": 1}, bounds={"x": (0, 1)}, **options)


def commons(payoff):
    """After Weitz and others (2016): cooperators restore a resource, which rewards defectors."""
    rates = {"x": "x*(1 - x)*((1 - n)*(1 + a*x) - n*(3 - 2*x))", "n": "n*(1 - n)*(3*x - 1)"}
    return ac.Model(rates, {"a": payoff}, bounds={"x": (0, 1), "n": (0, 1)})


@pytest.fixture(scope="module")
def period():
    def rates(_, y):
        S, infected = y[0], np.exp(y[1])
        return [
            0.02 * (expit(-y[2]) - S) - 260 * S * infected,
            260 * S - 26.02,
            5000 * infected - 1,
        ]

    def half(_, y):
        return y[2]

    half.direction = 1
    run = solve_ivp(rates, (0, 1500), [0.2, -9, 0], "DOP853", events=half, rtol=1e-11, max_step=0.1)
    assert run.y[2].max() > 50
    return np.diff(run.t_events[0])[-1]


@pytest.mark.parametrize(
    "model",
    [
        vaccination(),
        vaccination("k*(x - x^2)*(5000*I - 1)"),
        vaccination("k*x*(5000*I - (x*5000*I + 1 - x))", initial={"S": 0.1, "I": 1e-4, "x": 0.9}),
    ],
)
def test_a_cycle_that_all_but_fixes_a_strategy(model, period):
    found = ac.attractors(model, starts=10)
    assert found.state.values.tolist() == ["S", "I", "x"] and found.attrs["complete"]
    assert found.attractor_community.values.tolist() == ["I + x"]
    assert found.attractor_period.item() == pytest.approx(period, rel=1e-5)
    assert found.attractor_max.sel(state="x") == pytest.approx(1) and found.extreme_state.max() == 2


def test_a_heteroclinic_cycle_around_the_four_corners():
    # The product of the rates toward the corners exceeds that of the rates away: 12 against 6.
    assert ac.attractors(commons(1), starts=10).attractor_kind.values.tolist() == ["heteroclinic"]


def test_a_diagram_with_cycles_has_the_branches_and_names_of_one_without(engine):
    model, vary = vaccination(), {"k": (0.01, 0.2)}
    plain, whole = (ac.diagram(model, vary, engine=engine, cycles=each) for each in (False, True))
    assert whole.attrs["complete"] and whole.attrs["notes"] == ""
    assert whole.state.equals(plain.state) and whole.species.equals(plain.species)
    assert sorted(whole.branch_community.values) == sorted(plain.branch_community.values)
    assert whole.special_parameter.values == pytest.approx(plain.special_parameter.values)
    assert whole.family_community.values.tolist() == ["I + x"]
    assert "one_x" not in whole.attrs["recipe"]


def test_a_state_with_no_bounds_is_not_taken_for_a_frequency():
    found = ac.attractors(commons(1).replace(bounds={}), starts=10)
    assert "--bound x=0:1" in found.attrs["notes"]
    # These orbits are all neutral, as x·(1 − x)²·n·(1 − n) is conserved.
    neutral = ac.Model({"x": "x*(1 - x)*(1 - 2*n)", "n": "n*(1 - n)*(3*x - 1)"})
    assert all(ac.attractors(neutral, starts=8).attractor_note.values)
    above = ac.Model({"x": "x*(x - 1)*y", "y": "1 - y"}, initial={"x": 2, "y": 1})
    assert "unbounded" in ac.attractors(above, starts=5).attractor_kind.values
