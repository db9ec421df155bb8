"""States that are held on a threshold, against closed forms and simulation."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import alarmcall as ac
from alarmcall.models.thresholds.finding import thresholds

DATA = Path(__file__).parents[1] / "data"
HARVEST = DATA / "cases" / "models" / "threshold-harvest.toml"
CULL = ac.Model(
    {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - 0.2) - 0.6*heav(P - 1)*P"}, {"K": 3}
)


def held_spans(result):
    spans = {}
    for i, text in enumerate(result.branch_threshold.values):
        if text:
            values = result.parameter.values[result.point_branch.values == i]
            spans[result.branch_community.values[i], text] = [values.min(), values.max()]
    return spans


def test_a_harvest_threshold_attracts(engine):
    result = ac.diagram(HARVEST, {"limit": (0.1, 2)}, engine=engine)
    assert result.attrs["complete"] and "attracts" in result.attrs["notes"]
    assert held_spans(result) == {("N", "N = limit"): pytest.approx([0.1, 1])}
    stable = result.stable.values
    assert_allclose(result.density[stable, 0], np.minimum(result.parameter[stable], 1), rtol=1e-9)


@pytest.mark.parametrize(
    ("model", "vary", "expected"),
    [
        (CULL, {"K": (0.1, 6)}, {("N + P", "P = 1"): [1.25, 5]}),
        # Foragers go where there is more food.
        (
            ac.Model({"A": "r - A - 3*(A > B)*A", "B": "0.8 - B - 3*(A <= B)*B"}, {"r": 1}),
            {"r": (0.1, 5)},
            {("A + B", "A = B"): [0.2, 3.2]},
        ),
        # Treatment starts at a number of cases, in a population with a conserved total.
        (
            ac.Model(
                {"S": "cured - b*S*I", "I": "b*S*I - cured"},
                {"b": 2},
                definitions={"cured": "I*ifelse(I > 0.2, 2.5, 0.5)"},
                initial={"S": 1},
            ),
            {"b": (0, 5)},
            {("I", "I = 0.2"): [0.625, 3.125]},
        ),
        (
            ac.Model({"N": "N*(r - N - 0.4*(N > 0.3) - 0.5*heav(1 - 0.3/N))"}, {"r": 1}),
            {"r": (0.1, 2)},
            {("N", "N = 0.3"): [0.3, 1.2]},
        ),
    ],
)
def test_where_a_threshold_holds(engine, model, vary, expected):
    result = ac.diagram(model, vary, engine=engine)
    assert result.attrs["complete"]
    assert held_spans(result) == {key: pytest.approx(span) for key, span in expected.items()}


def test_the_motion_along_a_threshold_has_its_own_bifurcations(engine):
    # Z is held at 1, which leaves Rosenzweig and MacArthur's model.
    equations = {"N": "N*(1 - N/K) - N*P/(1 + N)", "P": "P*(N/(1 + N) - 0.4*Z)"}
    model = ac.Model(equations | {"Z": "3 - Z - 4*heav(Z - 1)"}, {"K": 2})
    result = ac.diagram(model, {"K": (0.1, 4)}, engine=engine)
    assert result.attrs["complete"]
    assert result.special_kind.values.tolist() == ["transcritical", "hopf"]
    assert_allclose(result.special_parameter, [2 / 3, 7 / 3], rtol=1e-9)


def test_a_held_state_and_its_rate_of_return_agree_with_simulation():
    found = ac.equilibria(CULL)
    held = found.isel(equilibrium=-1)
    assert found.threshold.values.tolist() == ["", "", "P = 1"] and held.stability == "stable"
    assert_allclose(held.density, [2, 1])
    run = ac.simulate(CULL, until=20, initial={"N": 2.01, "P": 1}, times=[15, 20])
    rate = np.diff(np.log(run.N - 2)).item() / 5
    assert_allclose(held.eigenvalue_real, [rate, -np.inf], rtol=1e-3)


def test_two_thresholds_hold_a_state_at_once():
    model = ac.Model(
        {
            "A": "A*(1 - A - 0.2*B - heav(A - 0.3) - 0.3*heav(B - 0.5))",
            "B": "B*(1 - B - 0.1*A - heav(B - 0.5) - 0.2*heav(A - 0.3))",
        }
    )
    found = ac.equilibria(model)
    assert found.stability.values.tolist() == ["unstable", "saddle", "saddle", "stable"]
    assert_allclose(found.density, [[0, 0], [0.3, 0], [0, 0.5], [0.3, 0.5]])
    assert_allclose(found.invasion_rate[1, 1], 1 - 0.03 - 0.2 * 0.7)


def test_attractors_include_a_held_state():
    found = ac.attractors(HARVEST)
    assert found.attractor_kind.values.tolist() == ["equilibrium"]
    assert found.attractor_min.item() == pytest.approx(0.3, rel=1e-4)


def test_a_fixed_catch_that_stops_at_zero_is_noted():
    found = ac.equilibria(ac.Model({"N": "N*(1 - N) - 0.1*(N > 0)"}))
    assert "N = 0 attracts" in found.attrs["notes"]


def test_a_map_of_regimes_says_that_it_lacks_held_states():
    model = ac.Model({"N": "N*(1 - N) - h*heav(N - limit)*N"}, {"h": 2, "limit": 0.3})
    with pytest.warns(ac.IncompleteWarning, match="jump at N = limit"):
        ac.regimes(model, {"h": (0, 2), "limit": (0.1, 2)}, grid=5, curves=False)


@pytest.mark.parametrize(
    ("rate", "count"),
    [
        ("1 - max(N, 2) - abs(N - 1)", 0),
        ("1 - (N - 1)*heav(N - 1)", 0),
        ("ifelse(N > 1, sqrt(N - 1), 0) - N", 0),
        ("ifelse(N == 1, 1, log(N)/(N - 1))", 0),
        ("1 - off*heav(N - 1)", 1),
        ("1e6*(1 - N) - sign(N - 1)", 1),
        ("1 - 2*(N > 1 & N < 1.001)", 2),
    ],
)
def test_only_true_jumps_are_thresholds(rate, count):
    assert len(thresholds(ac.Model({"N": rate}, {"off": 0}))) == count


@pytest.mark.parametrize(
    ("name", "variable"),
    [("diagram_threshold", "branch_threshold"), ("equilibria_threshold", "threshold")],
)
def test_a_stored_result_with_a_total_and_a_threshold_opens(name, variable, tmp_path):
    result = ac.load(DATA / "format1" / f"{name}.nc")
    assert result[variable].values[-1] == "I = 0.2"
    assert ac.recipe_of(result)["parameters"]["total"] == 1 and result.sizes["mode"] == 1
    ac.save_csv(result, tmp_path / "table.csv")
    assert "0.8" in (tmp_path / "table.csv").read_text()
    if "branch" in result.dims:
        ac.plots.save_figure(ac.plots.diagram(result), tmp_path / "figure.png", dpi=40)
        assert (tmp_path / "figure.png").stat().st_size > 1000


@pytest.mark.parametrize("above", ["-0.1*N", "-0.1"])
def test_a_branch_ends_on_a_threshold_beyond_which_the_rate_is_constant(engine, above):
    model = ac.Model({"N": f"ifelse(N < limit, N*(1 - N), {above})"}, {"limit": 0.5})
    result = ac.diagram(model, {"limit": (0.1, 2)}, engine=engine)
    assert result.attrs["complete"]
    stable = result.stable.values
    right = np.minimum(result.parameter.values[stable], 1)
    assert_allclose(result.density.values[stable, 0], right, rtol=1e-6)
    assert_allclose(held_spans(result)["N", "N = limit"], [0.1, 1])


def test_a_switch_holds_nothing_where_the_predator_is_absent(engine):
    # The predator eats only the commoner prey, and so keeps both at the 0.6 that it needs.
    model = ac.Model(
        {
            "A": "A*(1 - A/K) - u*A*P",
            "B": "0.6*B*(1 - B/K) - (1 - u)*B*P",
            "P": "P*(0.5*u*A + 0.5*(1 - u)*B - 0.3)",
        },
        {"K": 2},
        definitions={"u": "heav(A - B)"},
    )
    result = ac.diagram(model, {"K": (0.2, 4)}, engine=engine)
    assert result.attrs["complete"] and result.special_parameter.values == pytest.approx([0.6] * 3)
    K, (A, B, P) = result.parameter.values[result.stable], result.density.values[result.stable].T
    assert K.max() == 4 and pytest.approx(np.minimum(K, 0.6)) == A and pytest.approx(A) == B
    assert pytest.approx(1.6 * (1 - A / K)) == P
