"""Diagrams against closed forms and AUTO's own results."""

import numpy as np
import pytest

import alarmcall as ac
from diagram_checks import (
    OSCILLATING,
    PAPER_SETS,
    assert_matches_closed_forms,
    branches,
    classic,
    specials,
)


def test_the_default_diagram_has_every_branch_and_point(engine):
    result = ac.diagram("two-species", {"p": (0.5, 5)}, engine=engine)
    assert (result.attrs["engine"], result.attrs["method"]) == (engine, "exact")
    assert_matches_closed_forms(result, {})
    published = [1, 2.1017751479289926, 2.1728106508875733, 3.025, 3.4971904761904766]
    assert np.unique(specials(result).round(10)) == pytest.approx(published, rel=1e-10)
    found = list(branches(result))
    assert [name for name, *_ in found] == ["extinct", "N1", "N2", *["N1 + N2"] * 3]
    for _, p, n, stable in found:
        growth = 1 - 0.01 * n - 0.011 * n[:, ::-1] - p[:, None] / (1 + 0.1 * n + 0.15 * n[:, ::-1])
        assert np.abs(n * growth).max() < 1e-11
        assert n.min() >= 0 and 0.5 <= p.min() <= p.max() <= 5 and stable.any()
    (_, p, n, stable), _, diagonal, first, second = found[1:]
    # Alone, a species is stable only on its upper branch and until the other can invade.
    assert (stable == ((n[:, 0] > 45) & (p < published[1] - 1e-9))).all()
    assert diagonal[2][:, 0] == pytest.approx(diagonal[2][:, 1])
    assert (np.diff(first[2][:-1]) < 0).all() and (np.diff(second[2][:-1]) > 0).all()


@pytest.mark.parametrize("parameters", PAPER_SETS)
@pytest.mark.parametrize("vary", [{"p": (0.05, 6)}, {"b": (0, 0.3)}, {"b_tilde": (0, 0.3)}])
def test_the_papers_parameter_sets_match_the_closed_forms(engine, parameters, vary):
    parameters = parameters | {"p": 0.38 if parameters["b"] == 0.016 else 1.5}
    result = ac.diagram("two-species", vary, parameters=parameters, engine=engine)
    assert_matches_closed_forms(result, parameters)


def random_case(seed):
    rng = np.random.default_rng(seed)
    alpha = 10 ** rng.uniform(-3, -1)
    b, r = alpha * 10 ** rng.uniform(-0.5, 1.7), 10 ** rng.uniform(-1, 1)
    parameters = dict(
        r=r, alpha=alpha, alpha_tilde=alpha * 10 ** rng.normal(0, rng.choice([0.02, 0.2]))
    )
    parameters |= dict(b=b, b_tilde=b * 10 ** rng.normal(0, rng.choice([0.05, 0.4])))
    parameters |= dict(p=r * 10 ** rng.uniform(-0.3, 0.8))
    name = str(rng.choice(["p", "p", "b", "b_tilde", "alpha", "alpha_tilde", "r"]))
    span = (
        parameters[name] * rng.choice([0, 0.01, 0.3]),
        parameters[name] * rng.choice([3, 10, 100]),
    )
    return {name: span}, parameters


# In the named cases the asymmetric pair spans less than a millionth of the parameter's value.
@pytest.mark.parametrize("seed", [*range(12), 58, 65, 90, 119, 191, 194, 251])
def test_random_symmetric_parameters_match_the_closed_forms(engine, seed):
    vary, parameters = random_case(seed)
    result = ac.diagram("two-species", vary, parameters=parameters, engine=engine)
    assert_matches_closed_forms(result, parameters)


@pytest.mark.extensive
def test_many_random_symmetric_parameters(engine):
    for vary, parameters in map(random_case, range(300, 500)):
        result = ac.diagram("two-species", vary, parameters=parameters, engine=engine)
        assert_matches_closed_forms(result, parameters)


def test_five_kinds_of_point_within_half_a_percent(engine):
    parameters = {"b_tilde": 0.1101}
    result = ac.diagram("two-species", {"p": (0.5, 5)}, parameters=parameters, engine=engine)
    assert_matches_closed_forms(result, parameters)
    assert len(specials(result, "hopf")) == 2


@pytest.mark.parametrize("span", [(1, 3.025), (3.025, 4), (0, 1), (2.17281, 2.17282), (0, 1000)])
def test_ranges_that_end_on_special_points_or_are_very_narrow_or_wide(span):
    result = ac.diagram("two-species", {"p": span})
    assert result.attrs["complete"]
    inside = [
        p for p in (1, 2.1017751479, 2.1728106509, 3.025, 3.4971904762) if span[0] <= p <= span[1]
    ]
    assert np.unique(specials(result).round(10)).tolist() == inside


@pytest.mark.parametrize("name", ["cusp", "ab", "pp2", "lrz"])
def test_autos_demonstration_problems_give_their_points(engine, name, tmp_path):
    kinds = {"LP": ["fold"], "HB": ["hopf"], "BP": ["transcritical", "pitchfork"]}
    model, runs = classic(name)
    (path := tmp_path / "my model.toml").write_text(ac.model_text(model))
    for run in (run for run in runs if run["kind"] == "equilibrium"):
        result = ac.diagram(path, run["range"], engine=engine)
        assert result.attrs["complete"], result.attrs["gaps"]
        for point in run["expected"]:
            # AUTO's own figures for crossings have about eight digits.
            tolerance = 1e-11 if "params_refined" in point else 2e-8
            (value,) = point.get("params_refined", point["params"]).values()
            state = point.get("state_refined", point["state"])
            (i,) = np.flatnonzero(
                (np.abs(specials(result) - value) < tolerance * max(1, abs(value)))
                & (np.abs(result.special_density.values - state).max(axis=1) < 10 * tolerance)
            )
            assert result.special_kind.values[i] in kinds[point["type"]]
            if "period" in point:
                assert 2 * np.pi / result.special_frequency.values[i] == pytest.approx(
                    point["period"], rel=1e-8
                )
    assert result.sizes["special"] == {"cusp": 2, "ab": 3, "pp2": 4, "lrz": 2}[name]


def test_the_unequal_models_hopf_point_is_found_unaided(engine):
    result = ac.diagram(
        "two-species-asymmetric", {"p1": (1, 6)}, parameters=OSCILLATING, engine=engine
    )
    hopf = result.isel(special=result.special_kind.values == "hopf").squeeze("special")
    assert hopf.special_parameter == pytest.approx(4.454508511668464, rel=1e-12)
    assert hopf.special_density.values == pytest.approx(
        [10.76266541154295, 33.26092688213985], rel=1e-11
    )
    assert hopf.special_frequency == pytest.approx(0.1444696436094442, rel=1e-11)
    assert hopf.special_criticality == "supercritical"


def test_three_equal_species_come_out_whole(engine):
    result = ac.diagram(ac.n_species(3), {"p": (0.5, 5)}, engine=engine)
    assert result.attrs["complete"]
    (i,) = np.flatnonzero((result.special_density.values > 0).all(axis=1) & (specials(result) < 3))
    assert result.special_kind.values[i] == "branch-point"
    assert specials(result)[i] == pytest.approx(2.3328, rel=1e-11)
    assert result.special_density.values[i] == pytest.approx(24.5, rel=1e-10)
    # The symmetric branch, and one for each species that may differ from the other two.
    assert (result.branch_community == "N1 + N2 + N3").sum() == 4
    assert result.sizes["branch"] == 17


@pytest.mark.parametrize(("density", "rate"), [(1e6, 1), (1e-6, 1), (1, 1e-4), (1e6, 1e-4)])
@pytest.mark.parametrize("guise", ["", "*(1 + tanh(N1/d/100)/2)"], ids=["exact", "searched"])
def test_units_change_no_conclusion(engine, density, rate, guise):
    """A positive factor changes no equilibrium, but makes the model one that must be searched."""
    n1, n2 = "N1/d", "N2/d"
    growth = "k*(1 - 0.01*{0} - 0.011*{1}) - p/(1 + 0.1*{0} + 0.15*{1})"
    equations = {
        "N1": f"N1*({growth.format(n1, n2)}){guise}",
        "N2": f"N2*({growth.format(n2, n1)}){guise}",
    }
    model = ac.Model(equations, {"d": density, "k": rate, "p": rate})
    result = ac.diagram(model, {"p": (0.5 * rate, 5 * rate)}, engine=engine)
    plain = ac.diagram("two-species", {"p": (0.5, 5)})
    assert result.attrs["complete"]
    for name in ("special_kind", "branch_community"):
        assert result[name].values.tolist() == plain[name].values.tolist()
    assert specials(result) / rate == pytest.approx(specials(plain), rel=1e-10)
    assert result.special_density.values / density == pytest.approx(
        plain.special_density.values, rel=1e-8
    )
    for (_, p, _, stable), (_, q, _, expected) in zip(
        branches(result), branches(plain), strict=True
    ):
        assert np.ptp(p[stable]) / rate == pytest.approx(np.ptp(q[expected]), abs=0.1)


def test_a_result_is_rebuilt_from_its_file(tmp_path):
    first = ac.diagram("single-species", {"b": (0, 0.1)}, parameters={"p": 1.5})
    ac.save(first, tmp_path / "a diagram.nc")
    stored = ac.load(tmp_path / "a diagram.nc")
    recipe = ac.recipe_of(stored)
    options = {key: recipe[key] for key in ("parameters", "engine", "seed")}
    assert stored.equals(first)
    assert ac.diagram(stored, recipe["vary"], **options).equals(first)


@pytest.mark.parametrize(
    ("vary", "message"),
    [
        ({"p": (2, 1)}, "reversed"),
        ({"p": (1, 1)}, "empty"),
        ({"p": (0, np.nan)}, "finite"),
        ({"p": (1, 1 + 1e-12)}, "wider"),
        ({"p": 3}, "must be \\(low, high\\)"),
        ({"b_tilda": (0, 1)}, "Did you mean 'b_tilde'"),
        ({}, "exactly one"),
    ],
)
def test_a_bad_range_is_refused(vary, message):
    with pytest.raises(ac.InputError, match=message):
        ac.diagram("two-species", vary)
