"""Rounding, poles and 0/0 make no special points."""

from pathlib import Path

import numpy as np
import pytest

import alarmcall as ac

CASES = Path(__file__).parents[2] / "data" / "cases" / "models"


@pytest.mark.parametrize("low", [0, 1])
def test_a_logarithm_that_runs_to_infinity_meets_no_special_point(engine, low):
    result = ac.diagram(CASES / "log-two-patches.ode", {"cap": (low, 4)}, engine=engine)
    assert result.attrs["complete"] and "continuum" not in result.attrs["notes"]
    assert result.sizes["special"] == 0 and result.branch_unbounded.values.tolist() == [True]
    a, b = result.density.values[:, :2].T
    assert np.abs(a).max() < 1e-12 and result.stable.all()
    assert np.exp(b) == pytest.approx(result.parameter.values - 1, abs=1e-12)


@pytest.mark.parametrize("pole", [0, 0.3])
def test_a_pole_is_no_special_point(engine, pole):
    model = ac.Model({"N": f"N*(1 - N/(K - {pole}))"}, {"K": 1})
    result = ac.diagram(model, {"K": (-1, 3)}, engine=engine)
    assert result.sizes["special"] == 0 and "have no value" in result.attrs["notes"]


def test_extinction_is_not_stable_at_a_capacity_of_zero():
    result = ac.diagram(ac.Model({"N": "N*(1 - N/K)"}, {"K": 1}), {"K": (0, 3)})
    assert not result.stable.values[result.point_branch.values == 0].any()


def test_a_branch_that_runs_into_a_ratio_of_zeros_is_noted_but_not_listed(engine):
    rates = {"N": "N*(1 - N) - a*N*P/(N + P)", "P": "P*(0.6*N/(N + P) - 0.3)"}
    result = ac.diagram(ac.Model(rates, {"a": 1}), {"a": (0, 3)}, engine=engine)
    # N = P = 1 − a/2, and the trace is 3a/4 − 1.15.
    assert result.special_kind.values.tolist() == ["hopf"]
    assert result.special_parameter.item() == pytest.approx(1.15 / 0.75)
    assert "runs into a = 2, N = 0, P = 0" in result.attrs["notes"]


def test_a_threshold_at_a_ratio_of_zeros_is_listed_if_a_branch_starts_there():
    sexes = {x: f"b*F*M/(F + M) - {x}*(1 + F + M)" for x in "FM"}
    result = ac.diagram(ac.Model(sexes, {"b": 3}), {"b": (0, 4)})
    assert result.special_parameter.values == pytest.approx([2])


def test_an_upright_branch_has_one_value_of_the_parameter():
    result = ac.diagram(CASES / "gompertz-ring.ode", {"grow": (0, 2)})
    upright = result.parameter.values[result.point_branch.values == 0]
    assert len(upright) > 2 and not upright.any()


@pytest.mark.parametrize(("corner", "span"), [(5, (-0.3, 1)), (7, (-1, 3))])
def test_a_sharp_corner_is_one_fold_on_one_branch(engine, corner, span):
    model = ac.Model({"x": f"p - abs(x - {corner})"}, {"p": 1})
    result = ac.diagram(model, {"p": span}, engine=engine)
    assert result.attrs["complete"] and result.sizes["branch"] == 1
    assert result.special_parameter.values == pytest.approx([0], abs=1e-5)


def test_a_threshold_at_zero_is_zero(engine):
    # Selection on a diploid locus: the second allele invades where the heterozygote is fitter.
    model = ac.Model(
        {"q": "q*(1 - q)*s*(h*(2*q - 1) - q)"}, {"s": 0.2, "h": 0.5}, bounds={"q": (0, 1)}
    )
    assert ac.diagram(model, {"h": (-1, 2)}, engine=engine).special_parameter[0] == 0


def test_a_branch_that_returns_to_its_first_value_is_not_unbounded(engine):
    model = ac.Model({"N": "N*(1 - (N/1e9)^0.3)/2 - H"}, {"H": 1})
    result = ac.diagram(model, {"H": (0, 1e8)}, engine=engine)
    assert result.attrs["complete"] and not result.branch_unbounded.any()
    assert result.special_parameter.item() == pytest.approx(1e9 * 1.3 ** (-1 / 0.3) * 0.15 / 1.3)


@pytest.mark.parametrize("search", [1e5, 1e7, 1e9])
def test_a_slow_oscillation_beside_a_fast_rate_is_a_hopf_point(engine, search):
    # Predators search for prey, and then handle them.
    model = ac.Model(
        {"N": "N*(1 - 1000*N) - c*N*S", "S": "1.1*H - c*N*S - m*S", "H": "c*N*S - H - m*H"},
        {"c": search, "m": 0.05},
    )
    result = ac.diagram(model, {"m": (0.01, 0.2)}, engine=engine)
    assert result.special_kind.values.tolist() == ["hopf", "transcritical"]
    (N, S, _), m = result.special_density.values[0], result.special_parameter.values[0]
    c = search
    jacobian = [[-1000 * N, -c * N, 0], [-c * S, -c * N - m, 1.1], [c * S, c * N, -1 - m]]
    # With roots ±iω and a third, the determinant is ω² times the trace.
    square = np.linalg.det(jacobian) / np.trace(jacobian)
    assert result.special_frequency[0] == pytest.approx(np.sqrt(square), rel=1e-4)


def test_crossings_that_rounded_coefficients_part_are_noted_and_not_gaps():
    # Tilman's (1994) competitors for space, whose best one is lost at D = 0.2.
    c = [round(0.1 / 0.8 ** (2 * i + 1), 8) for i in range(5)]
    free = [" - ".join(["1", "D", *(f"p{j}" for j in range(i + 1))]) for i in range(5)]
    lost = [" + ".join(["0.1", *(f"{c[j]}*p{j}" for j in range(i))]) for i in range(5)]
    model = ac.Model(
        {f"p{i}": f"p{i}*({c[i]}*({free[i]}) - ({lost[i]}))" for i in range(5)}, {"D": 0}
    )
    result = ac.diagram(model, {"D": (0, 0.3)})
    assert result.attrs["complete"] and "At D = 0.2 several crossings" in result.attrs["notes"]
    best = result.isel(point=result.stable).pipe(lambda x: (x.parameter, x.density[:, 0]))
    assert best[1].values == pytest.approx(np.maximum(0.2 - best[0].values, 0), abs=1e-7)
