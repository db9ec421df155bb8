import numpy as np
import pytest

import alarmcall as ac
from alarmcall.continuation.regimes import outcomes
from alarmcall.continuation.regimes.cartography import Cartographer
from diagram_checks import OSCILLATING, REAL, classic


def curves(result):
    for i, kind in enumerate(result.curve_kind.values):
        rows = result.point_curve.values == i
        yield kind, result.curve_community.values[i], *result.parameter.values[rows].T


def assert_cells_match_equilibria(result, count):
    rng, (y, x) = np.random.default_rng(0), result.outcome.dims
    fixed = ac.recipe_of(result)["parameters"]
    for _ in range(count):
        cell = result.isel({dim: rng.integers(result.sizes[dim]) for dim in (x, y)})
        found = ac.equilibria(result, parameters=fixed | {dim: cell[dim].item() for dim in (x, y)})
        members = found.community.values[:, None] == result.community.values
        assert members.sum(axis=0).tolist() == cell.equilibrium_count.values.tolist()
        stable = members[found.stability.values == "stable"]
        assert stable.sum(axis=0).tolist() == cell.stable_count.values.tolist()


def test_the_symmetric_models_curves_match_the_closed_forms(engine):
    result = ac.regimes("two-species", {"p": (0.5, 5), "b_tilde": (0, 0.3)}, grid=50, engine=engine)
    assert result.attrs["complete"] and result.attrs["engine"] == engine
    seen = []
    for kind, community, p, b_tilde in curves(result):
        a, b = 0.021, 0.1 + b_tilde
        s = (b_tilde - 0.101) / (0.011 * b_tilde - 0.001)
        expected = {
            ("invasion", "extinct"): 1.0,
            ("fold", "N"): 3.025,
            ("invasion", "N"): (1 - 0.01 * s) * (1 + 0.1 * s),
            ("fold", "N1 + N2"): (b / a + 2 + a / b) / 4,
            ("pitchfork", "N1 + N2"): (1 - a * s / 2) * (1 + b * s / 2),
        }
        key = kind, "N" if community in ("N1", "N2") else community
        seen.append(key)
        if kind == "hopf":
            for i in (len(p) // 3, len(p) // 2 + 2):
                found = ac.equilibria("two-species", parameters={"p": p[i], "b_tilde": b_tilde[i]})
                assert (
                    np.abs(found.eigenvalue_real.values[found.eigenvalue_imag.values != 0]).min()
                    < 1e-10
                )
        else:
            assert p == pytest.approx(expected[key], rel=1e-8)
    assert [seen.count(key) for key in expected] == [2, 2, 2, 1, 1]
    # It encloses no cell's centre, and is found from the junction at which it starts.
    assert ("hopf", "N1 + N2") in seen
    assert (
        result.outcome.sel(p=2.5, b_tilde=0.15, method="nearest")
        == "coexistence with an Allee threshold"
    )
    assert result.outcome.sel(p=0.7, b_tilde=0.15, method="nearest") == "mutual exclusion"


@pytest.mark.parametrize("name", ["cusp", "ab"])
def test_autos_fold_curves_give_their_points(engine, name):
    model, runs = classic(name)
    (run,) = [run for run in runs if run["kind"] == "fold_curve"]
    vary = {key: run["range"].get(key, (-2, 2)) for key in run["continuation_parameters"]}
    result = ac.regimes(model, vary, grid=40, engine=engine)
    assert result.attrs["complete"]
    for point in run["expected"]:
        kind = {"CP": "cusp", "BT": "bogdanov-takens"}[point["type"]]
        (i,) = np.flatnonzero(result.special_kind.values == kind)
        expected = [point["params_refined"][key] for key in vary]
        assert result.special_parameter.values[i] == pytest.approx(expected, abs=1e-9)
        assert result.special_density.values[i] == pytest.approx(point["state_refined"], abs=1e-8)


def test_a_planted_generalized_hopf_point(engine):
    growth = "a + (b - 0.3)*(x^2 + y^2) - (x^2 + y^2)^2"
    model = ac.Model(
        {"x": "g*x - y", "y": "x + g*y"},
        {"a": 0, "b": 0},
        definitions={"g": growth},
        bounds=dict(x=REAL, y=REAL),
    )
    result = ac.regimes(model, {"a": (-1, 1), "b": (-1, 1)}, grid=10, engine=engine)
    assert result.special_kind.values.tolist() == ["generalized-hopf"]
    assert result.special_parameter.values[0] == pytest.approx([0, 0.3], abs=1e-9)


def test_a_crossing_that_no_symmetry_keeps_is_followed_too(engine):
    model = ac.Model({"x": "(x - a - 2)*(b^2 + 2 - x)"}, {"a": 0, "b": 0})
    result = ac.regimes(model, {"a": (0.1, 1), "b": (0, 1)}, grid=10, engine=engine)
    ((kind, _, a, b),) = curves(result)
    assert kind == "transcritical" and a == pytest.approx(b**2, abs=1e-10)


def test_lotka_volterra_competition_has_its_four_outcomes():
    model = ac.Model({"x": "x*(1 - x - a*y)", "y": "y*(1 - y - b*x)"}, {"a": 1, "b": 1})
    result = ac.regimes(model, {"a": (0, 2), "b": (0, 2)}, grid=2)
    expected = [["coexistence", "one species"], ["one species", "mutual exclusion"]]
    assert result.outcome.values.tolist() == expected
    # An odd grid puts a cell's centre on the point where there is a line of equilibria.
    assert (
        ac.regimes(model, {"a": (0, 2), "b": (0, 2)}, grid=3).outcome[1, 1]
        == "continuum of equilibria"
    )


@pytest.mark.parametrize(
    ("model", "vary", "parameters"),
    [
        ("two-species", {"b": (0, 0.2), "b_tilde": (0, 0.2)}, {"alpha_tilde": 0.01, "p": 1.5}),
        ("two-species", {"b": (0, 0.03), "b_tilde": (0, 0.03)}, {"p": 0.999999}),
        ("two-species-asymmetric", {"p1": (1, 6), "p2": (1, 3)}, OSCILLATING),
    ],
)
def test_cells_agree_with_exact_equilibria(model, vary, parameters):
    result = ac.regimes(model, vary, parameters=parameters, grid=30, curves=False)
    assert result.attrs["method"] == "exact"
    assert_cells_match_equilibria(result, 40)


def test_a_searched_map_equals_the_exact_one(monkeypatch):
    job = ("two-species-asymmetric", {"p1": (0.5, 5), "p2": (0.613, 5)})
    exact = ac.regimes(*job, grid=40, curves=False)
    for name in ("eliminate", "eliminated_sheet"):
        monkeypatch.setattr(outcomes, name, lambda *_: None)
    searched = ac.regimes(*job, grid=40, curves=False)
    assert searched.attrs["method"] == "searched"
    assert searched.equilibrium_count.equals(exact.equilibrium_count)
    assert searched.outcome.equals(exact.outcome)


def test_a_change_with_no_curve_is_reported(monkeypatch):
    follow = Cartographer._follow
    monkeypatch.setattr(
        Cartographer, "_follow", lambda s, kind, *rest: kind == "fold" or follow(s, kind, *rest)
    )
    with pytest.warns(ac.IncompleteWarning, match="no curve beside it"):
        result = ac.regimes("single-species", {"p": (0, 3), "b": (0, 0.1)}, grid=8)
    assert result.unexplained.any() and not result.attrs["complete"]


def test_a_map_survives_its_file_even_with_awkward_parameter_names(tmp_path):
    model = ac.Model({"N": "N*(outcome - N - range)"}, {"outcome": 1, "range": 1})
    result = ac.regimes(model, {"outcome": (0, 1), "range": (0, 2)}, grid=(4, 6))
    ac.save(result, tmp_path / "map.nc")
    assert ac.load(tmp_path / "map.nc").equals(result)
    assert result.outcome.sizes == {"range_": 6, "outcome_": 4}


@pytest.mark.parametrize("grid", [1, 2.5, (3, 4, 5), 2000])
def test_a_bad_grid_is_refused(grid):
    with pytest.raises(ac.InputError, match="grid"):
        ac.regimes("two-species", {"p": (1, 2), "b": (0, 1)}, grid=grid)


def test_curves_within_a_millionth_of_extinction_are_each_found_once():
    parameters = dict(p=0.999999, alpha=0.011, b=0.01)
    vary = {"alpha_tilde": (0, 0.1), "b_tilde": (0, 0.1)}
    result = ac.regimes("two-species", vary, parameters=parameters, grid=60)
    assert sorted(result.curve_kind.values) == ["invasion"] * 2 + ["pitchfork"] * 2


def test_a_cell_exactly_on_a_curve_is_no_regime_of_its_own():
    result = ac.regimes(
        ac.Model({"N": "N*(a - 1 - N/b)"}, {"a": 0, "b": 1}), {"a": (0, 2), "b": (1, 2)}, grid=5
    )
    assert result.regime_outcome.values.tolist() == ["extinction", "one species"]
