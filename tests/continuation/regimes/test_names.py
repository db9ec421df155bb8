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


@pytest.mark.parametrize(
    ("equations", "endemic"),
    [
        ({"S": "K - S - S*I", "I": "I*(S - 2*m)"}, "I"),
        ({"S": "K - S - S*I + 0.1*I", "I": "I*(S - 2*m - 0.1)"}, "I"),
        ({"S": "K - S - S*I", "E": "S*I - E", "I": "0.9*E - 2*m*I", "R": "m*I - R"}, "E/I + R"),
        ({"S": "K - S - 0.6*S*I/(S + I)", "I": "0.6*S*I/(S + I) - m*I"}, "I"),
    ],
)
def test_hosts_without_their_pathogen_are_not_extinct(equations, endemic):
    assert outcomes(equations) == {"S only": "S only", endemic: f"S with {endemic}"}


def test_a_chemostat_with_a_yield_washes_out():
    found = outcomes({"S": "K - S - S*X", "X": "X*(0.5*S - m)"})
    assert found == {"S only": "extinction", "X": "one species"}


def test_grazers_exclude_each_other_though_their_algae_stay():
    algae = "A*(1 - A/K) + 0.01 - 0.1*A*(Y + Z)"
    found = outcomes({"A": algae, "Y": "Y*(3*A - m - Y - 2*Z)", "Z": "Z*(3*A - m - Z - 2*Y)"})
    assert found == {"Y | Z": "mutual exclusion"}


def test_algae_in_two_patches_do_not_coexist_with_themselves():
    patches = {"A": f"A*(1 - A/K) + 0.01*(1 + B - A) {GRAZED}", "B": "B*(1 - B) + 0.01*(A - B)"}
    found = outcomes(patches | {"Z": ZOOPLANKTON})
    assert found == {"A + B only": "A + B only", "Z": "coexistence"}


@pytest.mark.parametrize(("model", "said"), [("two-species", True), ("single-species", False)])
def test_a_map_says_that_it_knows_only_equilibria(model, said):
    found = ac.regimes(model, {"p": (0.5, 3), "b": (0, 0.1)}, grid=3, curves=False)
    assert ("only equilibria" in found.attrs["looked_for"]) == said
