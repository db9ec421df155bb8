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
