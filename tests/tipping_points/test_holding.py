"""Holding prey at a number."""

import numpy as np
import pytest

import alarmcall
from alarmcall.ibm.schedules import MODELS
from alarmcall.tipping_points.runs.holding import HeldRun
from alarmcall.tipping_points.runs.trials import hold, pilot


def held_run(model, prey, **values):
    return HeldRun(MODELS.get(model, model), values, prey, 1, "here")


@pytest.mark.parametrize("prey", [1, 40, 600])
def test_held_growth_is_the_planted_one_even_where_all_often_die(planted, prey):
    batches = hold(held_run(planted(), prey), prey, 0, 1600)[:, 0] / prey
    survivors = np.exp(-0.7 / (1 + prey / 60))
    expected = survivors * np.exp(0.5 * (1 - prey / 300))
    assert batches.mean() == pytest.approx(expected, abs=4 * np.sqrt(1.2 / prey / 1600))


@pytest.mark.parametrize(("group_living", "distances"), [(True, {0}), (False, {8, 9, 10})])
def test_prey_are_added_where_the_model_puts_its_offspring(group_living, distances):
    held = held_run("toth2023", 100, group_living=group_living)
    held.held_cycle(100)
    prey = held.world.prey
    prey.traits["parent"], before = prey.position.copy(), len(prey)
    held.bring_to(before + 200)
    gap = (prey.position - prey.traits["parent"])[before:].view(float).reshape(-1, 2)
    assert set(np.hypot(*((gap + 40) % 80 - 40).T).round(6)) == distances


def test_a_trait_made_in_the_first_cycle_outlives_the_death_of_all():
    def mark(world):
        if world.cycle == 1:
            world.prey.traits["mark"] = np.ones(len(world.prey))
        world.prey.keep(world.chance(world.prey, 0.1 * world.prey.traits["mark"]))

    held = held_run(alarmcall.variant("toth2022", name="rare", after={"hunt": mark}), 1)
    assert 0 in [held.held_cycle(1) for _ in range(40)]


def test_slow_predators_get_a_long_burn_in():
    slow = pilot(held_run("toth2022", 50, lambda_predator=0.15), 50, 0)[0]
    quick = pilot(held_run("toth2023", 50), 50, 0)[0]
    assert 30 < slow < 100 and quick < 15
