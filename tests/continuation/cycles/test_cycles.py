import numpy as np
import pytest
from scipy.integrate import solve_ivp

import alarmcall as ac
from diagram_checks import OSCILLATING, REAL, classic, specials

pytestmark = pytest.mark.usefixtures("auto")


def rings(growth):
    """A model whose cycles are the circles on which ``growth``, a function of s = r², is zero."""
    definitions = {"g": growth, "s": "x^2 + y^2"}
    equations = {"x": "g*x - y", "y": "x + g*y"}
    return ac.Model(equations, {"p": 0}, definitions=definitions, bounds=dict(x=REAL, y=REAL))


def periodic_points():
    for name in ("ab", "pp2", "lrz"):
        (run,) = [run for run in classic(name)[1] if run["kind"] == "periodic"]
        for i, point in enumerate(run["expected"]):
            marks = () if i in (0, len(run["expected"]) - 1) else pytest.mark.extensive
            yield pytest.param(name, run, point, marks=marks, id=f"{name}-{i}")


@pytest.mark.parametrize(("name", "run", "point"), list(periodic_points()))
def test_autos_periodic_runs_are_matched(name, run, point):
    ((parameter, value),) = point["params"].items()
    hopf, (low, high) = run["start"]["params"][parameter], run["range"][parameter]
    limit = run["range"].get("PERIOD", [0, None])[1]
    # A family ends exactly on the end of the range, or on the limit of the period.
    at_limit = limit and point["period"] > limit - 1e-6
    span = (low, high) if at_limit else (value, high) if value < hopf else (low, value)
    result = ac.diagram(classic(name)[0], {parameter: span}, cycles=True, max_period=limit)
    last = result.isel(orbit=-1)
    assert last.orbit_parameter == pytest.approx(value, rel=1e-6)
    assert last.orbit_period == pytest.approx(point["period"], rel=1e-6)
    assert bool(last.orbit_stable) == (name != "lrz")
    assert result.attrs["complete"]


def test_the_two_species_cycle_agrees_with_direct_integration():
    result = ac.diagram(
        "two-species-asymmetric", {"p1": (4.42, 5)}, parameters=OSCILLATING, cycles=True
    )
    last = result.isel(orbit=-1)
    assert (last.orbit_parameter, bool(last.orbit_stable)) == (pytest.approx(4.42), True)
    alpha, b = (
        np.array([[0.0066, 0.0065], [0.02, 0.0097]]),
        np.array([[0.12, 0.119], [0.083, 0.065]]),
    )

    def rates(_, n):
        return n * (1 - alpha @ n - [4.42, 1.874] / (1 + b @ n))

    turns = [lambda t, n, i=i: rates(t, n)[i] for i in (0, 1)]
    path = solve_ivp(
        rates, (0, 6000), last.orbit_mean.values * 1.05, "DOP853", events=turns, rtol=1e-11
    )
    assert path.t_events[0][-1] - path.t_events[0][-3] == pytest.approx(
        last.orbit_period.item(), rel=1e-6
    )
    extremes = np.sort([path.y_events[i][-2:, i] for i in (0, 1)])
    assert extremes[:, 0] == pytest.approx(last.orbit_min.values, rel=1e-6)
    assert extremes[:, 1] == pytest.approx(last.orbit_max.values, rel=1e-6)


def test_a_fold_of_cycles_is_placed_and_turns_stability():
    result = ac.diagram(rings("p + s - s^2"), {"p": (-1, 1)}, cycles=True)
    assert specials(result, "cycle-fold") == pytest.approx([-0.25], abs=1e-8)
    s = result.orbit_max.values[:, 0] ** 2
    assert result.orbit_parameter.values == pytest.approx(s**2 - s, abs=1e-6)
    assert (result.orbit_stable.values == (s > 0.5 + 1e-5)).all()


def test_cycles_between_two_hopf_points_are_one_family():
    result = ac.diagram(rings("p*(1 - p) - s"), {"p": (-1, 2)}, cycles=True)
    assert result.family_end.values.tolist() == ["hopf"]
    assert (np.diff(result.orbit_parameter) > 0).all()
    assert result.orbit_parameter.values[[0, -1]] == pytest.approx([0, 1])


@pytest.mark.extensive
def test_a_food_chains_doublings_and_folds_have_the_right_multipliers():
    def rates(n, b):
        first, second = 5 * n[0] * n[1] / (1 + b * n[0]), 0.1 * n[1] * n[2] / (1 + 2 * n[1])
        return np.array(
            [n[0] * (1 - n[0]) - first, first - second - 0.4 * n[1], second - 0.01 * n[2]]
        )

    equations = {"x": "x*(1 - x) - f", "y": "f - g - 0.4*y", "z": "g - 0.01*z"}
    model = ac.Model(
        equations, {"b": 2}, definitions={"f": "5*x*y/(1 + b*x)", "g": "0.1*y*z/(1 + 2*y)"}
    )
    result = ac.diagram(model, {"b": (1.5, 2.6)}, cycles=True)
    assert result.attrs["complete"] and len(specials(result, "cycle-fold")) == 2
    doubling = specials(result, "period-doubling")[0]

    def distinct_peaks(b):
        def peak(_, n):
            return rates(n, b)[2]

        peak.direction = -1
        path = solve_ivp(
            lambda _, n: rates(n, b),
            (0, 9000),
            [0.8, 0.15, 12],
            "LSODA",
            events=peak,
            rtol=1e-9,
            atol=1e-11,
        )
        return len(set(path.y_events[0][-6:, 2].round(2)))

    assert [distinct_peaks(doubling + shift) for shift in (-0.02, 0.02)] == [1, 2]


def test_a_cycle_that_a_third_species_can_invade_is_unstable():
    equations = {"N": "N*(1 - N/K) - f", "P": "f/2 - 0.3*P", "Q": "Q*(N - 2)"}
    model = ac.Model(equations, {"K": 1}, definitions={"f": "N*P/(1 + N/2)"})
    result = ac.diagram(model, {"K": (3, 8)}, cycles=True)
    invasible = result.orbit_mean.sel(state="N").values > 2
    assert 0 < invasible.mean() < 1
    assert (result.orbit_stable.values == ~invasible).all()
    assert "an absent species can invade" in result.attrs["notes"]
    assert result.stretch_kind.values[result.stretch_high.values == 8].tolist() == ["unbounded"]


def test_without_auto_or_a_compiler_the_cycles_are_the_same(monkeypatch):
    model, span = rings("p + s - s^2"), {"p": (-1, 1)}
    with_auto = ac.diagram(model, span, cycles=True)
    monkeypatch.setenv("AUTO_DIR", "/no/such/folder")
    monkeypatch.setenv("CC", "/no/such/compiler")
    without = ac.diagram(model, span, cycles=True)
    assert [each.attrs["cycle_engine"] for each in (with_auto, without)] == [
        "auto07p",
        "collocation",
    ]
    assert without.special_kind.values.tolist() == with_auto.special_kind.values.tolist()
    assert specials(without) == pytest.approx(specials(with_auto), abs=1e-8)


def test_a_canard_explosion_leads_on_to_the_relaxation_cycles():
    equations = {"v": "v - v^3/3 - w + I", "w": "0.08*(v + 0.7 - 0.8*w)"}
    model = ac.Model(equations, {"I": 0}, bounds=dict(v=REAL, w=REAL))
    result = ac.diagram(model, {"I": (-1, 2)}, cycles=True)
    assert result.family_end.values.tolist() == ["hopf"] and not result.attrs["notes"]
    folds, stable = specials(result, "cycle-fold"), result.orbit_parameter[result.orbit_stable]
    # The model is symmetric about I = 0.875.
    assert folds.sum() == pytest.approx(1.75) and folds[0] == pytest.approx(0.32418, abs=1e-5)
    assert [stable.min().item(), stable.max().item()] == pytest.approx(folds)


@pytest.mark.extensive
def test_a_stiff_oscillator_that_passes_near_a_saddle_is_followed_to_its_other_hopf_point():
    model = ac.Model({"x": "(x*(1 - x) + f*z*(8e-4 - x)/(8e-4 + x))/0.04", "z": "x - z"}, {"f": 1})
    result = ac.diagram(model, {"f": (0.1, 3)}, cycles=True)
    assert result.family_end.values.tolist() == ["hopf"] and not result.attrs["notes"]
