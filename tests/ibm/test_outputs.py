"""A variant's start, outputs and traits, and what its processes can ask of the world."""

import numpy as np
import pytest
from scipy.spatial import cKDTree

import alarmcall
from alarmcall import InputError

SHORT = {"cycles": 6}


def give_boldness(world):
    world.prey.traits["boldness"] = world.rng.random(len(world.prey))


def cull_the_bold(world):
    world.prey.keep(world.chance(world.prey, 1 - world.prey.traits["boldness"] / 2))


def mean_boldness(world):
    """mean boldness of the prey."""
    return world.prey.traits["boldness"].mean()


def bold(**outputs):
    options = {"start": give_boldness, "after": {"hunt": cull_the_bold}, "outputs": outputs}
    return alarmcall.variant("toth2023", name="bold", **options)


def test_an_output_follows_a_trait_from_the_start():
    model = bold(boldness=mean_boldness, dead=lambda world: world.tally["kills"])
    result = alarmcall.run(model, seed=1, parameters=SHORT)
    assert result.boldness[0] == pytest.approx(0.5, abs=0.05)
    # Six rounds of selection leave a density in proportion to (1 − x/2)^6, whose mean is 0.244.
    assert result.boldness[-1] == pytest.approx(0.244, abs=0.06)
    assert result.boldness.long_name == "mean boldness of the prey"
    np.testing.assert_array_equal(result.dead, result.kills)


def test_an_output_that_draws_at_random_leaves_the_run_alone():
    sampled = bold(draw=lambda world: world.rng.random() + world.turns(9000)[0].real)
    result = alarmcall.run(sampled, seed=2, parameters=SHORT)
    assert result.drop_vars("draw").equals(alarmcall.run(bold(), seed=2, parameters=SHORT))
    assert len(set(result["draw"].values)) == 7


def test_an_output_of_extinct_prey_is_missing():
    model = bold(boldness=mean_boldness, boldest=lambda world: world.prey.traits["boldness"].max())
    result = alarmcall.run(model, seed=1, parameters=SHORT | {"K": 1})
    assert result.prey[-1] == 0
    assert np.isnan(result.boldness[-1]) and np.isnan(result.boldest[-1])


def test_starts_add_up_and_their_deaths_are_not_counted():
    def halve(world):
        world.prey.keep(world.prey.traits["boldness"] < 0.5)

    model = alarmcall.variant(bold(boldness=mean_boldness), name="shy", start=halve)
    first = alarmcall.run(model, seed=1, parameters=SHORT).sel(cycle=0)
    assert 200 < first.prey < 300 and first.prey_deaths_other == 0
    assert first.boldness == pytest.approx(0.25, abs=0.04)


def test_snapshots_hold_traits_of_every_kind(tmp_path):
    def start(world):
        prey = world.prey
        prey.traits["home"] = prey.position.copy()
        prey.traits["left/right"] = np.where(prey.position.real < 40, "left", "right")
        prey.traits["east"] = prey.position.real >= 40
        world.predators.traits["x"] = world.predators.position.real.copy()

    model = alarmcall.variant("toth2022", name="still", start=start)
    still = {"d_prey": 0, "d_predator": 0, "dispersal_min": 0, "dispersal_max": 0}
    made = alarmcall.run(model, seed=1, parameters=SHORT | still, snapshots=[1, 6])
    alarmcall.save(made, tmp_path / "run.nc")
    result = alarmcall.load(tmp_path / "run.nc")
    np.testing.assert_allclose(result.prey_trait_home[..., 0], result.prey_x)
    np.testing.assert_allclose(result.prey_trait_home[..., 1], result.prey_y)
    np.testing.assert_allclose(result.predator_trait_x, result.predator_x)
    assert ((result.prey_trait_left_right == "left") == (result.prey_x < 40)).all()
    assert ((result.prey_trait_east == 1) == (result.prey_x >= 40)).all()


@pytest.mark.parametrize("base", ["toth2022", "toth2023"])
def test_newborns_are_those_born_in_this_cycle(base):
    def mark_the_old(world):
        assert not world.prey.newborn.any()
        world.prey.traits["seen"] = np.ones(len(world.prey), bool)

    def mark_the_new(world):
        assert world.prey.newborn.sum() == world.tally["prey_births"] > 0
        world.prey.traits["seen"][-world.tally["prey_births"] :] = False

    def mistakes(world):
        return np.sum(world.prey.newborn == world.prey.traits.get("seen", True))

    steps = {"hunt": mark_the_old, "breed_prey": mark_the_new}
    model = alarmcall.variant(base, name="young", after=steps, outputs={"mistakes": mistakes})
    assert not alarmcall.run(model, seed=1, parameters=SHORT).mistakes.any()


def test_predators_near_each_prey_are_counted(make_world):
    rng = np.random.default_rng(0)
    prey, predators = 80 * rng.random((300, 2)), 80 * rng.random((200, 2))
    world = make_world(prey=prey @ [1, 1j], predators=predators @ [1, 1j])
    for marked in (np.ones(200, bool), rng.random(200) < 0.5, np.zeros(200, bool)):
        tree = cKDTree(predators[marked], boxsize=80)
        counted = world.count_neighbours(world.prey, 6, marked, among=world.predators)
        np.testing.assert_array_equal(counted, tree.query_ball_point(prey, 6, return_length=True))


@pytest.mark.parametrize(
    ("outputs", "message"),
    [
        ({"prey": mean_boldness}, "Rename that output"),
        ({"seed": mean_boldness}, "Rename that output"),
        ({"my_series": mean_boldness}, "Rename that output"),
        ({"p_isi": mean_boldness}, "both a parameter and an output"),
        ({"two words": mean_boldness}, "cannot be the name"),
        ({"bold": 3}, "must be a function"),
        ({"bold": lambda world: world.prey.traits["boldness"]}, "one number, not an array of 500"),
        ({"bold": lambda world: None}, "one number, not None"),
        ({"bold": lambda world: world.prey.traits["boldness"].sort() or 0}, "changed the world"),
    ],
)
def test_a_bad_output_is_named(outputs, message):
    with pytest.raises(InputError, match=message):
        alarmcall.run(bold(**outputs), seed=1, parameters=SHORT)
