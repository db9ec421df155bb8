"""Diagrams of random food webs against long runs of solve_ivp."""

import pytest

from alarmcall import diagram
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
    assert counts["stable"]
