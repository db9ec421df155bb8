"""Holding totals adds no equilibrium or eigenvalue, and loses none in silence."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import alarmcall as ac
from alarmcall.models.preparation import prepare

COMBINING = ac.Model({"A": "-A*B", "B": "-A*B", "C": "A*B"}, {}, initial={"A": 1, "B": 1})
PAIRS = ac.Model(dict.fromkeys("FM", "F*M*(F + M - 1)*(3 - F - M)"), {})


def test_totals_that_let_states_run_out_together_are_refused_with_a_remedy_that_works():
    with pytest.raises(ac.InputError, match=r"A and B can run out.*--set total_[AB]=1\.0001"):
        ac.equilibria(COMBINING, initial={"A": 1})
    found = ac.equilibria(COMBINING, parameters={"total_A": 1.0001})
    assert_allclose(found.density, [[1e-4, 0, 1]])
    assert found.stability.item() == "stable"


def test_a_difference_of_zero_is_refused_but_may_be_varied_through():
    with pytest.raises(ac.InputError, match="F - M = 0 conserved, F and M can run out"):
        ac.equilibria(PAIRS, parameters={"total": 0})
    found = ac.diagram(PAIRS, {"total": (-0.5, 0.5)})
    assert_allclose(found.density[:, 0] - found.density[:, 1], found.parameter, atol=1e-9)


def test_an_analysis_that_needs_no_totals_goes_on_without_them():
    model = prepare(COMBINING, None, {}, totals="if fixed")
    assert not model.totals
    assert "run out together" in model.notes[0]


def test_a_cycle_of_three_states_equals_the_model_reduced_by_hand():
    whole = ac.Model({"A": "A*C - k*A", "B": "k*A - B*C", "C": "B*C - A*C"}, {"k": 0.3})
    reduced = ac.Model({"A": "A*C - k*A", "C": "(1 - A - C)*C - A*C"}, {"k": 0.3})
    found, right = ac.equilibria(whole, parameters={"total": 1}), ac.equilibria(reduced)
    assert_allclose(found.density.sum("state"), 1)
    assert_allclose(found.density.sel(state=["A", "C"]), right.density)
    assert_allclose(found.eigenvalue_real, right.eigenvalue_real)
    assert_allclose(np.abs(found.eigenvalue_imag), np.abs(right.eigenvalue_imag))
    assert_allclose(found.invasion_rate.sel(species=["A", "C"]), right.invasion_rate)
