import numpy as np
import pytest

import alarmcall as ac
from alarmcall.continuation.equilibria import survey
from diagram_checks import REAL, reference

CASES = reference("two_species_equilibria")["cases"]


@pytest.fixture(params=["exact", "searched"])
def method(request, monkeypatch):
    if request.param == "searched":
        monkeypatch.setattr(survey, "eliminate", lambda *_: None)
    return request.param


def rows(result):
    return sorted(
        zip(map(tuple, result.density.values.round(6)), result.stability.values, strict=True)
    )


def test_every_reference_case_is_matched_in_count_place_and_stability(method):
    for case in CASES if method == "exact" else CASES[::3]:
        found = ac.equilibria("two-species-asymmetric", parameters=case["parameters"])
        assert found.attrs["method"] == method
        assert found.sizes["continuum"] == (case["equilibria"] is None)
        if case["equilibria"] is None:
            assert found.continuum_density.sum("state").values == pytest.approx(50)
            continue
        assert found.sizes["equilibrium"] == len(case["equilibria"]), case["panel"]
        for expected in case["equilibria"]:
            # Without exact arithmetic a double root has only half the digits.
            rtol = (
                1e-6 if (method, expected["stability"]) == ("searched", "non-hyperbolic") else 1e-11
            )
            same = np.isclose(found.density, [expected["N1"], expected["N2"]], rtol=rtol, atol=0)
            assert found.stability.values[same.all(axis=1)].tolist() == [expected["stability"]]


def test_eigenvalues_and_invasion_rates_equal_finite_differences():
    def rates(n):
        return n * (1 - 0.01 * n - 0.011 * n[::-1] - 2.15 / (1 + 0.1 * n + 0.15 * n[::-1]))

    found = ac.equilibria("two-species")
    assert found.sizes["equilibrium"] == 9
    for i, n in enumerate(found.density.values):
        matrix = np.array([(rates(n + h) - rates(n - h)) / 2e-5 for h in 1e-5 * np.eye(2)]).T
        expected = np.sort(np.linalg.eigvals(matrix).real)[::-1]
        assert found.eigenvalue_real.values[i] == pytest.approx(expected, abs=1e-8)
        invasion = np.where(n == 0, np.diag(matrix), np.nan)
        assert found.invasion_rate.values[i] == pytest.approx(invasion, abs=1e-8, nan_ok=True)


def test_a_line_of_equilibria_is_a_continuum_with_its_equation():
    neutral = dict(alpha_tilde=0.01, b=0, b_tilde=0, p=0.5)
    found = ac.equilibria("two-species", parameters=neutral)
    assert found.continuum_equation.values.tolist() == ["N1 + N2 = 50"]
    assert found.stability.values.tolist() == ["unstable", "non-hyperbolic", "non-hyperbolic"]


def test_a_ring_of_equilibria_leaves_its_centre_isolated(method):
    ring = "((x-3)^2 + (y-3)^2 - 1)"
    found = ac.equilibria(ac.Model({"x": f"{ring}*(x-3)", "y": f"{ring}*(y-3)"}))
    assert rows(found) == [((3, 3), "stable")]
    assert np.hypot(*(found.continuum_density.values - 3).T) == pytest.approx(1)


def test_a_shared_factor_with_one_real_point_is_no_continuum():
    spot = "((x-1)^2 + (y-2)^2)"
    found = ac.equilibria(ac.Model({"x": f"{spot}*(5-x)", "y": f"{spot}*(5-y)"}))
    assert rows(found) == [((1, 2), "non-hyperbolic"), ((5, 5), "stable")]
    assert found.sizes["continuum"] == 0


def test_a_pole_is_no_equilibrium(method):
    model = ac.Model({"x": "(x - y)/(x + y - 2)", "y": "(x - 1)*(x - 3)"})
    assert [place for place, _ in rows(ac.equilibria(model))] == [(3, 3)]


def test_bounds_limit_the_search_and_may_admit_negative_states(method):
    def places(bounds):
        model = ac.Model({"x": "(x + 2)*(x - 1)*(300 - x)"}, bounds={"x": bounds})
        return ac.equilibria(model).density.values.ravel()

    assert places((0, 200)) == pytest.approx([1])
    assert places(REAL) == pytest.approx([-2, 1, 300])


@pytest.mark.parametrize("seed", range(4))
def test_the_linear_solution_of_every_lotka_volterra_community_is_found(seed, method):
    rng = np.random.default_rng(seed)
    a, units = rng.uniform(0, 1.3, (4, 4)) + 0.3 * np.eye(4), 10.0 ** rng.integers(-3, 6, 4)
    terms = [" - ".join(f"{a[i, j] / units[j]:.17g}*x{j}" for j in range(4)) for i in range(4)]
    found = ac.equilibria(ac.Model({f"x{i}": f"x{i}*(1 - {t})" for i, t in enumerate(terms)}))
    expected = []
    for present in map(np.flatnonzero, np.ndindex(2, 2, 2, 2)):
        x = np.zeros(4)
        x[present] = np.linalg.solve(a[np.ix_(present, present)], np.ones(len(present)))
        expected += [tuple(x.round(7))] * bool((x[present] > 0).all())
    assert sorted(map(tuple, (found.density.values / units).round(7))) == sorted(expected)
    assert found.attrs["method"] == method


def test_stages_and_dependent_states_are_recognised_without_being_declared():
    stages = ac.equilibria(ac.Model({"J": "A - (1 + J + A)*J", "A": "0.5*J - 0.2*A"}))
    assert stages.community.values.tolist() == ["extinct", "J/A"]
    leading = np.linalg.eigvals([[-1, 1], [0.5, -0.2]]).max()
    assert stages.invasion_rate.values[0] == pytest.approx([leading])
    sir = ac.Model({"S": "0.1 - S*I - 0.1*S", "I": "S*I - 0.6*I", "R": "0.5*I - 0.1*R"})
    assert ac.equilibria(sir).community.values.tolist() == ["S only", "I + R"]


def test_an_exponential_that_drowns_the_other_terms_makes_no_false_roots():
    heat = "0.1*(1 - c)*exp(T)"
    model = ac.Model({"c": f"{heat} - c", "T": f"14*{heat} - 3*T"}, bounds=dict(c=REAL, T=REAL))
    found = ac.equilibria(model)
    assert (found.sizes["equilibrium"], found.sizes["continuum"]) == (3, 0)


def test_a_species_at_its_threshold_is_not_counted_twice(method):
    found = ac.equilibria("single-species", parameters={"p": 1})
    assert rows(found) == [((0,), "non-hyperbolic"), ((80,), "stable")]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (dict(parameters={"alfa": 1}), "Did you mean 'alpha'"),
        (dict(parameters={"p": np.nan}), "finite number"),
        (dict(seed=-1), "seed"),
    ],
)
def test_bad_input_is_named(options, message):
    with pytest.raises(ac.InputError, match=message):
        ac.equilibria("two-species", **options)


def test_undefined_equations_and_too_many_species_are_refused():
    with pytest.raises(ac.InputError, match="equation of N has no finite value"):
        ac.equilibria(ac.Model({"N": "N*(1 - N/K)"}, {"K": 0}))
    with pytest.raises(ac.InputError, match="11 species"):
        ac.equilibria(ac.Model({f"x{i}": f"x{i}*(1 - x{i})" for i in range(11)}))


def test_a_pole_on_a_bound_hides_no_community():
    equations = {
        "M": "M*(0.1*C - 0.5/(1 - C) + 0.8*(1 - M - C))",
        "C": "C*(1 - M - C - 0.44 - 0.1*M)",
    }
    found = ac.equilibria(ac.Model(equations, bounds={"M": (0, 1), "C": (0, 1)}))
    assert ((0, 0.56), "stable") in rows(found)


def test_a_disease_is_recognised_where_transmission_depends_on_a_ratio():
    equations = {"S": "1 - S - V*S/(S + I)", "I": "V*S/(S + I) - 2*I", "V": "I/(S + I) - V"}
    found = ac.equilibria(ac.Model(equations))
    assert found.community.values.tolist() == ["S only"]
    assert found.species.values.tolist() == ["I/V"]
