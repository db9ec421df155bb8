from collections import Counter

import numpy as np
import pytest

from alarmcall import Model, closed_forms, load_model, n_species
from alarmcall.models.calculus import gross, jacobian
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.gil.known_points import known_points

TWO = load_model("two-species")
FORMS = {
    "p*": closed_forms.p_star,
    "p**": closed_forms.p_double_star,
    "invasion": closed_forms.invasion_point,
    "p_pf": closed_forms.pitchfork,
    "p_H": closed_forms.asymmetric_hopf,
}


def test_the_default_diagram():
    points = known_points(TWO, TWO.values(), "p")
    kinds = ["branch-point", "transcritical", "transcritical", "pitchfork", "fold", "fold", "fold"]
    assert [point.kind for point in points] == kinds
    expected = [1, *[2.1017751479289926] * 2, 2.1728106508875733, 3.025, 3.025, 3.4971904761904766]
    assert [point.value for point in points] == pytest.approx(expected, rel=1e-14)
    assert [point.state for point in points[4:6]] == [{"N1": 0, "N2": 45}, {"N1": 45, "N2": 0}]


@pytest.mark.parametrize("name", ["single-species", "two-species", "two-species-asymmetric"])
def test_every_point_is_an_equilibrium_with_an_eigenvalue_on_the_axis(name):
    model, rng = load_model(name), np.random.default_rng(2)
    n = len(model.states)
    matrix = jacobian(model.rates, model.symbols[:n])
    expressions = model.rates + matrix
    evaluate = numpy_function(expressions + gross(expressions), model.symbols)
    kinds = Counter()
    for _ in range(15):
        values = {key: value * rng.uniform(0.7, 1.4) for key, value in model.parameters.items()}
        for varied in values:
            for point in known_points(model, values, varied):
                at = values | {varied: point.value}
                found, size = evaluate(*point.state.values(), *at.values()).reshape(2, -1)
                assert np.all(np.abs(found[:n]) <= 1e-9 * size[:n])
                eigenvalues = np.linalg.eigvals(found[n:].reshape(n, n))
                assert np.abs(eigenvalues.real).min() < 1e-8 * size[n:].max()
                assert point.kind != "hopf" or eigenvalues.imag.max() > 0
                kinds[point.kind] += 1
    assert kinds["fold"] > 20 and kinds["transcritical"] > 20
    assert name != "two-species" or (kinds["hopf"] > 0 and kinds["pitchfork"] > 20)


@pytest.mark.parametrize("varied", ["r", "alpha", "alpha_tilde", "b", "b_tilde"])
@pytest.mark.parametrize("changes", [{}, {"b_tilde": 0.1101, "p": 3.0255}])
def test_no_crossing_of_a_closed_form_is_missed(varied, changes):
    values = TWO.values(changes)
    points = known_points(TWO, values, varied)
    grid = values[varied] * np.geomspace(0.05, 20, 20_000)
    for label, form in FORMS.items():
        gap = form(**values | {varied: grid}) - values["p"]
        known = [point.value for point in points if point.label == label]
        for i in np.flatnonzero(gap[:-1] * gap[1:] < 0):
            assert any(grid[i] <= value <= grid[i + 1] for value in known)
        for value in known:
            at = values | {varied: value}
            assert value < 0 or form(**at) == pytest.approx(values["p"], rel=1e-9)


def test_the_unequal_model_has_the_axis_points_of_the_equal_one():
    model = load_model("two-species-asymmetric")
    invasions = [point.value for point in known_points(model, {}, "b21")]
    equal = {p.value for p in known_points(TWO, {}, "b_tilde") if p.label == "invasion"}
    assert invasions == pytest.approx(sorted(equal), rel=1e-14)


def test_neutral_species_have_only_folds_and_the_origin():
    points = known_points(TWO, {"alpha_tilde": 0.01, "b_tilde": 0.1}, "p")
    assert {point.label for point in points} == {"p = r", "p*", "p**"}


def test_a_branch_leaves_the_origin_in_b_when_p_equals_r():
    (point,) = known_points(load_model("single-species"), {"p": 1, "r": 1}, "b")
    assert (point.kind, point.value, point.state) == ("transcritical", 0.01, {"N": 0})


def test_the_equations_decide_and_not_the_name():
    values = {"p": 1, "b": 0.1, "alpha": 0.01, "r": 1}
    rewritten = Model({"x": "x*(r*(1 - alpha*x)*(1 + b*x) - p)/(1 + b*x)"}, values)
    assert known_points(rewritten, {}, "p")[-1].state == {"x": 45}
    assert known_points(n_species(2), {}, "p") == known_points(TWO, {}, "p")
    for extra in ("1e-30", "exp(-1000*N)"):
        equations = {"N": f"r*N*(1 - alpha*N) - p*N/(1 + b*N) + {extra}"}
        assert known_points(Model(equations, values, name="single-species"), {}, "p") == []
    assert known_points(n_species(3), {}, "p") == []


def test_points_outside_the_bounds_are_left_out():
    model = load_model("single-species", bounds={"N": (0, 10)})
    assert [point.kind for point in known_points(model, {}, "p")] == ["transcritical"]
