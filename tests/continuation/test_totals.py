"""Models that conserve a total, through every verb, against closed forms."""

from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import alarmcall as ac
from alarmcall.datasets.provenance import recipe_of

CASES = Path(__file__).parents[1] / "data" / "cases" / "models"
SIS = ac.Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, {"b": 0.001, "g": 0.5})
SIRS = ac.Model(
    {"S": "w*R - b*S*I", "I": "b*S*I - g*I", "R": "g*I - w*R"},
    {"b": 2, "g": 0.5, "w": 0.1},
    initial={"S": 0.9, "I": 0.1},
)
# Algae are counted in carbon, with q of nutrient in each unit.
NPZ = ac.Model(
    {"N": "q*(m*P - N*P + (1 - e)*eaten) + d*Z", "P": "N*P - m*P - eaten", "Z": "q*e*eaten - d*Z"},
    {"q": 0.5, "m": 0.1, "e": 0.8, "d": 0.2},
    definitions={"eaten": "P*Z/(1 + P)"},
    initial={"N": 1, "P": 1},
)


def points(result, kind):
    return result.special_parameter.values[result.special_kind.values == kind]


def test_measles_has_one_threshold(engine):
    result = ac.diagram(CASES / "seir-total.toml", {"beta": (0, 2000)}, engine=engine)
    assert result.attrs["complete"] and result.special_kind.values.tolist() == ["transcritical"]
    assert result.special_parameter.item() == pytest.approx(35.86 * 100.02 / 35.84, rel=1e-11)
    assert result.state.values.tolist() == ["S", "E", "I", "R"]
    assert_allclose(result.density.sum("state"), 1, rtol=1e-9)


def test_three_covers_of_a_reef(engine):
    result = ac.diagram(CASES / "reef-covers.toml", {"g": (0, 0.7)}, engine=engine)
    assert result.attrs["complete"]
    assert_allclose(result.special_parameter, [0.17952, 0.3927273], rtol=1e-7)
    assert result.branch_community.values.tolist() == ["T only", "M", "C", "M + C"]


def test_a_total_is_varied_like_a_parameter(engine):
    result = ac.diagram(SIS, {"total": (0, 2000)}, engine=engine)
    assert result.attrs["complete"]
    assert_allclose(result.special_parameter, [500], rtol=1e-11)
    assert_allclose(result.density.sum("state"), result.parameter, atol=1e-6)


def test_a_weight_may_be_the_varied_parameter(engine):
    result = ac.diagram(NPZ, {"q": (0.3, 3)}, engine=engine)
    n, p, z = result.density.values.T
    assert result.attrs["complete"]
    assert_allclose(n + result.parameter * p + z, 1.5, rtol=1e-9)
    # Z invades where q·e·P/(1 + P) = d, with P = (total − m)/q.
    assert_allclose(points(result, "transcritical"), [0.2 * 1.4 / (0.8 * 1.4 - 0.2)], rtol=1e-10)


def test_states_that_are_all_species_stay_species(engine):
    gains = {"x": "a*y - z", "y": "z - a*x", "z": "x - y"}
    model = ac.Model(
        {name: f"{name}*({gain} - {name} + squares)" for name, gain in gains.items()},
        {"a": 1},
        definitions={"squares": "(x^2 + y^2 + z^2)/(x + y + z)"},
    )
    found = ac.equilibria(model, parameters={"total": 3, "a": 0.5})
    assert {"x", "y", "z", "x + y + z"} <= set(found.community.values)
    assert_allclose(found.density.sum("state"), 3)
    result = ac.diagram(model, {"a": (0.1, 0.9)}, parameters={"total": 3}, engine=engine)
    assert result.attrs["complete"] and "extinct" not in result.branch_community


def test_eigenvalues_are_those_of_the_model_with_a_state_removed():
    by_hand = ac.Model({"S": "w*(1 - S - I) - b*S*I", "I": "b*S*I - g*I"}, SIRS.parameters)
    found, expected = ac.equilibria(SIRS, parameters={"total": 1}), ac.equilibria(by_hand)
    assert_allclose(found.density[:, :2], expected.density, rtol=1e-10)
    assert_allclose(found.eigenvalue_real, expected.eigenvalue_real, rtol=1e-9)
    assert_allclose(found.eigenvalue_imag, expected.eigenvalue_imag, rtol=1e-9)
    reef = ac.equilibria(CASES / "reef-covers.toml", initial={"M": 0.2})
    assert reef.stability.values.tolist() == ["unstable", "stable", "stable", "saddle"]


def test_a_plain_call_reports_the_continuum_and_offers_the_total():
    found = ac.equilibria(SIS.replace(initial={"S": 1000}))
    assert found.sizes["continuum"] == 2 and "--set total=" in found.attrs["notes"]


def test_a_result_is_computed_again_from_its_recipe(tmp_path):
    ac.save(ac.equilibria(SIS, initial={"S": 990, "I": 10}), tmp_path / "found.nc")
    found = ac.load(tmp_path / "found.nc")
    assert ac.load_model(found).equations == SIS.equations
    again = ac.equilibria(ac.load_model(found), parameters=recipe_of(found)["parameters"])
    assert_allclose(again.density, [[1000, 0], [500, 500]])


def test_regimes_over_a_total(engine):
    result = ac.regimes(SIS, {"total": (100, 2000), "g": (0.2, 1)}, grid=12, engine=engine)
    assert result.attrs["complete"]
    endemic = result.stable_count.sel(community="I") > 0
    assert (endemic == (0.001 * result.total > result.g)).all()
    assert_allclose(0.001 * result.parameter[:, 0], result.parameter[:, 1], rtol=1e-8)


def test_cycles_keep_the_total_and_match_the_model_reduced_by_hand():
    by_hand = NPZ.replace(
        equations={state: NPZ.equations[state] for state in "PZ"},
        parameters={**NPZ.parameters, "T": 1},
        definitions={**NPZ.definitions, "N": "T - q*P - Z"},
        initial={},
    )
    (hopf,) = points(ac.diagram(by_hand, {"T": (0.2, 4)}), "hopf")
    result = ac.diagram(NPZ, {"total": (0.2, 4)}, cycles=True)
    assert result.attrs["complete"]
    assert_allclose(points(result, "hopf"), [hopf], rtol=1e-9)
    assert result.orbit_stable.values[2:].all()
    assert_allclose(result.orbit_mean @ result.state.copy(data=[1, 0.5, 1]), result.orbit_parameter)


def test_attractors_of_the_reef():
    found = ac.attractors(CASES / "reef-covers.toml")
    ends = found.attractor_mean.values if "attractor_mean" in found else found.attractor_min.values
    assert_allclose(sorted(ends.tolist()), [[0, 0.56, 0.44], [0.625, 0, 0.375]], atol=1e-8)


def test_zooplankton_depend_on_algae_in_a_closed_lake():
    found = ac.facilitation(NPZ)
    assert found.attrs["complete"] and found.species.values.tolist() == ["P", "Z"]
    assert found.depends.sel(species="Z", on="P")
    assert_allclose(found.density.values @ [1, 0.5, 1], 1.5, rtol=1e-6)


def test_a_portrait_covers_only_the_states_that_the_total_allows():
    found = ac.portrait(SIRS, window={"S": (0, 1), "I": (0, 1)}, grid=11)
    assert_allclose(found.density, [[1, 0], [0.25, 0.125]])
    assert found.share.values.tolist() == [1]
    excess = (found.y + found.x - 1).values
    assert (found.basin.values[excess > 0.01] == -1).all()
    assert (found.basin.values[excess < -0.01] == 0).all()
    assert np.isnan(found.rate.values[excess > 0.01]).all()
