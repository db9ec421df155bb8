"""Diagrams of random food webs against long runs of solve_ivp."""

import pytest

from alarmcall import attractors, diagram
from random_food_webs import checked, random_web

pytestmark = pytest.mark.filterwarnings("ignore::alarmcall.errors.IncompleteWarning")

SEEDS = [pytest.param(seed, marks=[pytest.mark.extensive] * (seed != 2)) for seed in range(200)]


@pytest.mark.parametrize("seed", SEEDS)
def test_no_run_ends_on_what_the_diagram_lacks_and_all_that_is_called_stable_is(
    seed, record_property
):
    web = random_web(seed)
    found = diagram(web.model, {"K": web.span}, cycles=True)
    counts, faults = checked(web, found, seed)
    record_property("counts", dict(counts))
    assert not faults
    assert "called stable" not in found.gaps
    assert counts["stable"]


def test_a_cycle_in_a_window_of_chaos_has_the_multiplier_that_solve_ivp_gives():
    # By shooting with DOP853 and the variational equations. Such a cycle gives three digits.
    setting = {"K": 1.4684486800118879}
    found = attractors(random_web(51).model, parameters=setting, starts=4)
    (row,) = (abs(found.attractor_period.values - 310.0631) < 1e-3).nonzero()
    assert found.attractor_multiplier.values[row] == pytest.approx([0.906751], abs=5e-4)
