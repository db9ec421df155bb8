import pytest

import alarmcall as ac

GRAZED = "- Z*A/(A + 2)"
ZOOPLANKTON = "Z*(A/(A + 2) - m)"


def outcomes(equations):
    model = ac.Model(equations, {"K": 1, "m": 1})
    found = ac.regimes(model, {"K": (0.5, 2), "m": (0.1, 0.9)}, grid=4, curves=False)
    return dict(zip(found.regime_states.values, found.regime_outcome.values, strict=True))


def test_algae_count_though_an_inflow_keeps_them_present():
    found = outcomes({"A": f"A*(1 - A/K) + 0.01*(K - A) {GRAZED}", "Z": ZOOPLANKTON})
    assert found == {"A only": "one species", "Z": "coexistence"}


def test_nutrients_and_detritus_do_not_count():
    found = outcomes({"A": f"K - A {GRAZED}", "Z": ZOOPLANKTON, "D": "m*Z - D"})
    assert found == {"A only": "extinction", "Z + D": "one species"}


@pytest.mark.parametrize(("model", "said"), [("two-species", True), ("single-species", False)])
def test_a_map_says_that_it_knows_only_equilibria(model, said):
    found = ac.regimes(model, {"p": (0.5, 3), "b": (0, 0.1)}, grid=3, curves=False)
    assert ("only equilibria" in found.attrs["looked_for"]) == said
