"""Replicator equations, whose sum stays put only at 1, against the closed forms of their games."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

import alarmcall as ac


def hawks_and_doves(baseline, initial=(0.3, 0.7)):
    return ac.Model(
        {"h": "h*(hawk - mean)", "d": "d*(dove - mean)"},
        {"V": 2, "C": 3, "w": baseline},
        definitions={
            "hawk": "w + (V - C)/2*h + V*d",
            "dove": "w + V/2*d",
            "mean": "h*hawk + d*dove",
        },
        initial=dict(zip("hd", initial, strict=False)),
    )


@pytest.mark.parametrize("baseline", [-2, 0, 0.5])
@pytest.mark.parametrize("initial", [(0.3, 0.7), (0.33, 0.66)])
def test_a_baseline_payoff_changes_nothing(baseline, initial, engine):
    result = ac.diagram(hawks_and_doves(baseline, initial), {"C": (1, 6)}, engine=engine)
    assert result.attrs["complete"] and "held there" in result.attrs["notes"]
    assert_allclose(result.special_parameter, [2])
    stable = result.isel(point=result.stable)
    assert np.ptp(stable.parameter.values) == 5
    assert_allclose(stable.density.sel(state="h"), np.minimum(1, 2 / stable.parameter))


def test_a_baseline_payoff_can_be_varied():
    result = ac.diagram(hawks_and_doves(0), {"w": (-3, 3)})
    assert result.sizes["special"] == 0 and np.ptp(result.parameter.values[result.stable]) == 6


def test_frequencies_that_are_not_evident_are_offered():
    assert "--set total=1" in ac.diagram(hawks_and_doves(-2, ()), {"C": (1, 6)}).attrs["notes"]
    held = ac.equilibria(hawks_and_doves(-2, ()), parameters={"total": 1})
    assert_allclose(held.density[held.stability == "stable"], [[2 / 3, 1 / 3]])
    with pytest.raises(ac.InputError, match="stays put only at 1"):
        ac.diagram(hawks_and_doves(-2), {"total": (0.5, 2)})


def test_each_player_of_a_game_has_frequencies_of_its_own():
    # Two players gain by matching, so each pure match is stable whatever the cost of playing.
    model = ac.Model(
        {
            "a": "a*(x - c - (a*(x - c) + b*(2*y - c)))",
            "b": "b*(2*y - c - (a*(x - c) + b*(2*y - c)))",
            "x": "x*(3*a - c - (x*(3*a - c) + y*(b - c)))",
            "y": "y*(b - c - (x*(3*a - c) + y*(b - c)))",
        },
        {"c": 5},
    )
    found = ac.equilibria(model, initial=dict.fromkeys("abxy", 0.5))
    assert sorted(found.community[found.stability == "stable"].values) == ["a + x", "b + y"]
    assert_allclose(
        found.density[found.community == "a + b + x + y"], [[1 / 4, 3 / 4, 2 / 3, 1 / 3]]
    )


@pytest.mark.parametrize(
    "growth", ["r*(1 - S - I)", "r*(S + I - 0.2)*(1 - S - I)", "r*(S + I - 1)*(1 - (S + I)/5)"]
)
def test_a_population_at_a_capacity_or_threshold_of_one_keeps_its_extinction(growth):
    model = ac.Model(
        {"S": f"(S + I)*{growth} - b*S*I + I", "I": "b*S*I - I"},
        {"r": 1, "b": 2},
        initial={"S": 0.99, "I": 0.01},
    )
    for vary in ({"b": (0.5, 3)}, {"r": (-1, 2)}):
        assert "extinct" in ac.diagram(model, vary).branch_community.values
