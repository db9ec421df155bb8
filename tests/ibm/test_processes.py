"""Each process against the distribution that its rule implies."""

import math

import numpy as np
import pytest
from scipy import stats

from alarmcall.ibm import draws
from alarmcall.ibm.processes import alarms, births, deaths, movement

SIZE = 1600.0
# Plots so far apart that nothing in one meets anything in another.
PLOTS = np.array([complex(20 + 40 * i, 20 + 40 * j) for i in range(40) for j in range(40)])
RARELY = 1e-3


def in_every_plot(*offsets):
    return (PLOTS[:, None] + np.array(offsets, complex)).ravel()


def shortest(offsets, size):
    return ((offsets.view(float) + size / 2) % size - size / 2).view(complex)


def fits(values, probabilities):
    """Test the frequencies of 0, 1, 2 and so on; the last class takes the tail."""
    observed = np.bincount(np.minimum(values, len(probabilities)), minlength=len(probabilities) + 1)
    expected = len(values) * np.append(probabilities, 1 - sum(probabilities))
    return stats.chisquare(observed, expected).pvalue > RARELY


def are_turns(turns, rho):
    return stats.kstest(np.angle(turns) % (2 * np.pi), stats.wrapcauchy(rho).cdf).pvalue > RARELY


def are_uniform(directions):
    return stats.kstest(np.angle(directions), stats.uniform(-np.pi, 2 * np.pi).cdf).pvalue > RARELY


@pytest.mark.parametrize(
    ("model", "process", "kind", "d"),
    [
        ("toth2022", movement.move_prey_whole_steps, "prey", 4),
        ("toth2022", movement.move_predators_whole_steps, "predators", 7),
        ("toth2023", movement.move_prey_weibull_steps, "prey", 4),
        ("toth2023", movement.move_predators_weibull_steps, "predators", 7),
    ],
)
def test_turns_and_steps(make_world, model, process, kind, d):
    start = np.zeros(20_000, complex)
    world = make_world(model, prey=start, predators=start, d_prey=4, d_predator=7)
    walkers = getattr(world, kind)
    before = walkers.heading.copy()
    process(world)
    assert are_uniform(before)
    assert are_turns(walkers.heading / before, 0.8)
    assert np.all((walkers.position.view(float) >= 0) & (walkers.position.view(float) <= 80))
    steps = shortest(walkers.position, 80) / walkers.heading
    np.testing.assert_allclose(steps.imag, 0, atol=1e-9)
    if model == "toth2022":
        assert set(steps.real.round(9)) == set(range(d + 1))
        assert fits(steps.real.round().astype(int), [1 / (d + 1)] * d)
    else:
        assert stats.kstest(steps.real, stats.weibull_min(d / 2, scale=d).cdf).pvalue > RARELY


def test_the_extremes_of_rho():
    assert np.all(draws.wrapped_cauchy(draws.stream(1), 100, 1.0) == 1)
    assert are_uniform(draws.wrapped_cauchy(draws.stream(1), 5000, 0.0))


def test_draws_do_not_depend_on_how_they_are_portioned():
    whole, portions = draws.Draws(5), draws.Draws(5)
    pieces = [portions.take(draws.weibull_distances, n, 10) for n in (0, 3, 8000, 500, 20_000, 1)]
    expected = whole.take(draws.weibull_distances, sum(map(len, pieces)), 10)
    np.testing.assert_array_equal(np.concatenate(pieces), expected)


@pytest.mark.parametrize("reduced", [0.5, 1.25])
def test_litters_are_poisson_by_state(make_world, reduced):
    n = 30_000
    world = make_world("toth2023", prey=np.zeros(n), lambda_reduced=reduced)
    world.prey.alarmed = alarmed = np.arange(n) % 3 == 0
    litters = np.bincount(births.prey_parents(world), minlength=n)
    assert fits(litters[alarmed], stats.poisson.pmf(range(4), reduced))
    assert fits(litters[~alarmed], stats.poisson.pmf(range(6), 1.25))


@pytest.mark.parametrize(
    ("model", "options", "follow_parent"),
    [
        ("toth2022", {}, True),
        ("toth2022", {"offspring_direction": "literal"}, False),
        ("toth2023", {}, False),
    ],
)
@pytest.mark.parametrize("kind", ["prey", "predators"])
def test_offspring_land_8_to_10_away(make_world, model, options, follow_parent, kind):
    n = 10_000
    start = np.full(n, 1 + 79j)
    world = make_world(model, prey=start, predators=start, lambda_predator=0.3, **options)
    population = getattr(world, kind)
    population.heading = np.full(n, 1j)
    (births.breed_prey if kind == "prey" else births.breed_predators)(world)
    mean = n * (world.parameters.lambda_max if kind == "prey" else 0.3)
    assert len(population) - n == pytest.approx(mean, abs=4 * math.sqrt(mean))
    np.testing.assert_array_equal(population.position[:n], start)
    heading = population.heading[n:]
    distance = (shortest(population.position[n:] - start[0], 80) / heading).round(9)
    assert set(distance) == {8, 9, 10}
    assert fits(distance.real.astype(int) - 8, [1 / 3, 1 / 3])
    assert are_turns(heading / 1j, 0.8) if follow_parent else are_uniform(heading)


def test_group_living_offspring_stay_with_the_parent(make_world):
    world = make_world("toth2023", prey=PLOTS, size=SIZE)
    parents = set(zip(world.prey.position, world.prey.heading, strict=True))
    births.breed_prey_in_groups(world)
    assert len(world.prey) > 2 * len(PLOTS)
    assert set(zip(world.prey.position, world.prey.heading, strict=True)) == parents


def test_one_random_member_of_a_chain_survives_competition(make_world):
    world = make_world(prey=in_every_plot(0, 0.9, 1.8, 3), size=SIZE)
    world.prey.traits["place"] = np.tile(range(4), len(PLOTS))
    deaths.prey_compete(world)
    chained, apart = world.prey.traits["place"].reshape(len(PLOTS), 2).T
    assert np.all(apart == 3)
    assert fits(chained, [1 / 3, 1 / 3])


def test_crowding_kills_its_share(make_world):
    world = make_world("toth2023", prey=np.zeros(40_000), K=100_000)
    deaths.crowd(world)
    assert stats.binomtest(len(world.prey), 40_000, math.exp(-0.4)).pvalue > RARELY


def test_detection_is_one_trial_however_many_predators(make_world):
    prey, predators = in_every_plot(0, 5), in_every_plot(1, 1j, 2.4)
    world = make_world(prey=prey, predators=predators, size=SIZE, p_detect=0.3, p_random=0.1)
    alarms.detect(world)
    near, far = world.prey.alarmed.reshape(-1, 2).T
    assert fits(near.astype(int), [0.7])
    assert not far.any()
    alarms.startle(world)
    near, far = world.prey.alarmed.reshape(-1, 2).T
    assert fits(near.astype(int), [0.7 * 0.9])
    assert fits(far.astype(int), [0.9])


@pytest.mark.parametrize(("model", "attacks", "most"), [("toth2022", 7, 2), ("toth2023", 5, 5)])
def test_a_predator_keeps_to_its_limits(make_world, model, attacks, most):
    # Seven within reach, then one that hides and one out of reach.
    prey = in_every_plot(*np.linspace(-3, 3, 7), 1j, 5)
    world = make_world(model, prey=prey, predators=PLOTS, size=SIZE)
    world.prey.alarmed = np.arange(len(prey)) % 9 == 7
    world.prey.traits["number"] = np.arange(len(prey))
    deaths.hunt(world)
    dead = ~np.isin(np.arange(len(prey)), world.prey.traits["number"]).reshape(-1, 9)
    assert world.tally["attacks"] == attacks * len(PLOTS)
    assert world.tally["kills"] == dead.sum()
    assert not dead[:, 7:].any()
    assert dead.sum(axis=1).max() == most
    assert fits(dead.sum(axis=1), stats.binom.pmf(range(most), attacks, 0.5))
    assert stats.chisquare(dead[:, :7].sum(axis=0)).pvalue > RARELY


def test_predators_hunt_in_random_order_and_never_kill_twice(make_world):
    # The left predator reaches only the prey at 0. The other prey lives only if the right
    # predator goes first and chooses the shared one.
    prey, predators = in_every_plot(0, 4), in_every_plot(-2, 2)
    world = make_world(prey=prey, predators=predators, size=SIZE, p_kill=1, max_kills=1)
    deaths.hunt(world)
    assert stats.binomtest(len(world.prey), len(PLOTS), 1 / 4).pvalue > RARELY


def test_a_lone_prey_stops_a_uniform_gap_from_the_nearest(make_world):
    world = make_world("toth2023", prey=in_every_plot(0, 2.5, 3, -6), size=SIZE)
    movement.join_groups(world)
    places = world.prey.position.reshape(-1, 4) - PLOTS[:, None]
    assert np.all(places[:, 1:] == [2.5, 3, -6])
    assert np.all(places.imag == 0)
    assert stats.kstest(2.5 - places[:, 0].real, stats.uniform(0, 1.5).cdf).pvalue > RARELY


def test_a_group_moves_rigidly_on_a_random_members_heading(make_world):
    start = in_every_plot(0, 1, 2)
    world = make_world("toth2023", prey=start, size=SIZE, rho=1)
    world.prey.heading = np.tile([1, 1j, -1], len(PLOTS))
    movement.move_groups(world)
    steps = (shortest(world.prey.position - start, SIZE) / world.prey.heading).reshape(-1, 3)
    np.testing.assert_allclose(steps, steps[:, [0, 0, 0]].real, atol=1e-9)
    assert stats.kstest(steps[:, 0].real, stats.weibull_min(5, scale=10).cdf).pvalue > RARELY
    headings = world.prey.heading.reshape(-1, 3)
    assert np.all(headings == headings[:, :1])
    assert fits(np.rint(1 - headings[:, 0].real).astype(int), [1 / 3, 1 / 3])


@pytest.mark.parametrize(("size", "parts"), [(1, 1), (15, 1), (16, 3), (30, 3), (31, 4)])
def test_a_group_above_m_splits(size, parts):
    group = np.repeat(np.arange(500), size)
    part, count = movement.split_groups(group, 15, np.random.default_rng(0).random(len(group)))
    assert count == 500 * parts
    np.testing.assert_array_equal(part // parts, group)
    if parts > 1:
        assert fits(part % parts, [1 / parts] * (parts - 1))
