from pathlib import Path

import numpy as np
import pytest

import alarmcall as ac
from alarmcall.continuation.system import make_system

CASES = Path(__file__).parents[1] / "data" / "cases"


def names(model):
    system = make_system(model)
    return [s.name for s in system.species], [c.name for c in system.communities]


def test_a_factor_of_its_own_rate_is_a_species_though_others_divide_by_it():
    species, communities = names(CASES / "attractors" / "budworm.toml")
    assert species == ["B", "S", "E"]
    assert communities == ["extinct", "E", "S + E", "B + S + E"]


def test_a_forest_without_budworm_is_at_its_capacities():
    found = ac.equilibria(CASES / "attractors" / "budworm.toml")
    densities = dict(zip(found.community.values, found.density.values.tolist(), strict=True))
    assert densities["E"] == pytest.approx([0, 0, 1])
    assert densities["S + E"] == pytest.approx([0, 25440, 1])


def test_a_predator_whose_capacity_is_its_prey_is_a_species_that_needs_it():
    leslie = ac.Model({"N": "N*(1 - N) - N*P", "P": "0.2*P*(1 - P/N)"})
    assert names(leslie) == (["N", "P"], ["extinct", "N", "N + P"])


@pytest.mark.parametrize(
    ("resource", "food"),
    [({"R": "R*(1 - R - A)"}, "R"), ({"Y": "3*R - Y", "R": "Y - R*(2 + R + A)"}, "R")],
)
def test_stages_are_one_species_though_their_food_can_be_absent(resource, food):
    found = ac.equilibria(ac.Model(resource | {"J": f"2*{food}*A - 0.6*J", "A": "0.4*J - 0.1*A"}))
    assert found.species.values[-1] == "J/A"
    (alone,) = np.flatnonzero(found.present.values[:, 0] & ~found.present.values[:, 1])
    leading = np.linalg.eigvals([[-0.6, 2], [0.4, -0.1]]).max()
    assert found.invasion_rate.values[alone, -1] == pytest.approx(leading)
    assert found.stability.values[alone] == "saddle"


def test_a_latent_and_an_infectious_class_are_one_species_in_a_host_that_can_be_absent():
    seir = {"S": "S*(1 - S) - 3*S*I", "E": "3*S*I - E", "I": "0.9*E - I", "R": "0.5*I - R"}
    assert names(ac.Model(seir))[0] == ["S", "E/I", "R"]
