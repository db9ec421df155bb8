"""Classic models, against values found by shooting and by long simulations."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

import alarmcall as ac
from cycle_checks import CASES, followed, integrated_multipliers, points, simulate_and_seed


def stable_at(cycles, value):
    (orbit,) = cycles.at(value, stable_only=True)
    return orbit


def test_a_second_predator_invades_the_cycle_of_the_first(engine):
    cycles = followed(CASES / "two-predators.toml", "K", 50, 1000, engine)
    assert cycles.traced_by == {"auto07p": "auto07p", "pydstool": "collocation"}[engine]
    assert cycles.marks() == pytest.approx([266.246417], rel=1e-7)
    (point,) = [each for each in cycles.finished().specials if each.kind == "cycle-transcritical"]
    assert [each.name for each in point.invaders] == ["P2"]
    assert np.ravel(cycles.stable_spans()) == pytest.approx([250, 266.246417, 266.246417, 1000])
    periods = [stable_at(cycles, value).period for value in (300, 500, 1000)]
    assert periods == pytest.approx([124.272315, 84.553233, 70.477066], rel=1e-7)
    orbit = stable_at(cycles, 300)
    assert [orbit.lowest[2], orbit.highest[2]] == pytest.approx([0.702767, 7.35608], rel=2e-6)


def test_the_food_chain_doubles_and_its_unstable_cycle_loses_the_top_predator():
    cycles = followed(CASES / "food-chain-crisis.toml", "K", 0.1, 1.2)
    assert points(cycles, "period-doubling")[:3] == pytest.approx(
        [0.8974185, 0.9206228, 0.9272876], abs=1e-7
    )
    assert points(cycles, "cycle-transcritical") == pytest.approx([0.4819309], abs=1e-7)
    two, three = cycles.families[:2]
    assert np.ravel(two.stable_spans()) == pytest.approx([0.4819309, 1.2], abs=1e-7)
    assert three.end == "cycle-transcritical"
    (orbit,) = three.at(0.481938, stable_only=False)
    assert not orbit.stable
    assert np.abs(orbit.multipliers).max() == pytest.approx(1.0000075, abs=1e-7)
    assert not cycles.finished().gaps and len(cycles.finished().notes) == 1


@pytest.mark.parametrize("name", ["pydstool", pytest.param("auto07p", marks=pytest.mark.extensive)])
def test_the_teacups_special_points_have_the_multipliers_that_define_them(name, request):
    if name == "auto07p":
        request.getfixturevalue("auto")
    cycles = followed(CASES / "food-chain-teacup.toml", "b1", 2, 2.6, name)
    assert points(cycles, "period-doubling")[:3] == pytest.approx(
        [2.290883, 2.378002, 2.390795], abs=1e-6
    )
    assert max(each.doublings for each in cycles.families) == 3
    special = {o.kind: o for each in cycles.families[:2] for o in each.orbits if o.tangent}
    assert np.abs(integrated_multipliers(special["period-doubling"]) + 1).min() < 1e-5
    # At a fold 1 is a double root, so its two copies are only as good as a square root.
    assert np.sort(integrated_multipliers(special["cycle-fold"]).real)[1:].sum() == pytest.approx(
        2, abs=1e-5
    )


def test_a_cycle_with_no_hopf_point_is_followed_to_its_homoclinic_end(engine):
    cycles = followed(CASES / "plankton.toml", "F", 0, 0.3, engine)
    assert not cycles.at(0.05)
    assert simulate_and_seed(cycles, 0.05, [5, 1], 600)
    assert simulate_and_seed(cycles, 0.02, [5, 1], 600)
    _, large = cycles.families
    assert (large.origin, large.end) == ("range", "infinite period")
    assert np.ravel(large.stable_spans()) == pytest.approx([0, 0.07845564], abs=1e-8)
    assert points(cycles, "homoclinic")[0] == pytest.approx(0.07845564, abs=1e-8)
    periods = [stable_at(cycles, value).period for value in (0, 0.05)]
    assert periods == pytest.approx([49.11114, 65.05987], rel=1e-6)


def test_an_allee_effect_ends_the_cycle_in_a_heteroclinic_orbit(engine):
    cycles = followed(CASES / "allee-prey.toml", "m", 0.4, 1.1, engine)
    assert points(cycles, "heteroclinic") == pytest.approx([0.73544224], abs=2e-8)


def test_the_budworms_outbreaks_span_five_decades(engine):
    cycles = followed(CASES / "budworm.toml", "al", 0.5, 5, engine)
    assert simulate_and_seed(cycles, 1.11, [1000, 10000, 0.9], 800)
    orbit = stable_at(cycles, 1.11)
    assert [orbit.period, orbit.lowest[0], orbit.highest[0]] == pytest.approx(
        [51.32987, 44.8866, 5.86771e6], rel=2e-6
    )
    assert not cycles.finished().gaps


def test_densities_that_the_file_lets_be_negative_are_followed_as_logarithms(engine):
    cycles = followed(CASES / "enrichment.ode", "cap", 0, 20, engine)
    assert all(each.stable for each in cycles.families[0].orbits)
    periods = [stable_at(cycles, value).period for value in (5, 20)]
    assert periods == pytest.approx([43.03, 105.42], abs=0.005)


def test_a_turn_at_the_kinks_of_liebigs_law_is_a_fold(engine):
    cycles = followed(CASES / "three-resources.toml", "c", 0.11, 0.25, engine)
    assert points(cycles, "cycle-fold") == pytest.approx([0.1500263], rel=1e-5)
    assert cycles.families[0].orbits[-1].parameter == 0.11 and not cycles.finished().gaps


def test_the_cycles_of_rock_paper_scissors_are_neutral():
    cycles = followed(CASES / "rock-paper-scissors.toml", "beta", 0.5, 2)
    assert [each.end for each in cycles.families] == ["neutral"] and not cycles.stable_spans()


def test_two_doublings_of_an_unstable_cycle_lie_between_its_folds(engine):
    cycles = followed(CASES / "axon-doublings.toml", "drive", 0, 200, engine)
    first, second = points(cycles, "period-doubling")
    assert first == pytest.approx(7.84924, abs=1e-5) and 7.92154 < second < 7.92169
    assert [each.end for each in cycles.families] == ["hopf"]


@pytest.mark.extensive
def test_families_whose_period_grows_say_so(engine):
    cycles = followed(CASES / "false-range-end.toml", "loss", 0, 50, engine)
    assert {each.end for each in cycles.families} == {"infinite period"}
    assert np.array(points(cycles, "homoclinic"))[[2, 3, 5]] == pytest.approx(
        [26.59, 27.63, 34.855], abs=0.005
    )


def test_ivlevs_cycles_go_on_where_one_minus_exp_rounds_to_zero(engine):
    equations = {"N": "N*(1 - N/K) - P*(1 - exp(-N))", "P": "P*(0.5*(1 - exp(-N)) - 0.3)"}
    cycles = followed(ac.Model(equations, {"K": 1}), "K", 0.5, 30, engine)
    assert [each.end for each in cycles.families] == ["range"]

    def rates(_, logs):
        prey, predator = np.exp(logs)
        return [1 - prey / 30 + predator * np.expm1(-prey) / prey, -0.5 * np.expm1(-prey) - 0.3]

    def prey_is_one(_, logs):
        return logs[0]

    path = solve_ivp(rates, (0, 600), [1, 0], "DOP853", events=prey_is_one, rtol=1e-10, atol=1e-10)
    orbit, crossings = cycles.families[0].orbits[-1], path.t_events[0]
    assert orbit.stable and orbit.lowest[0] < 1e-16
    assert orbit.period == pytest.approx(crossings[-1] - crossings[-3], rel=1e-6)
