"""Families whose special points and ends are known in closed form, or by symmetry."""

import numpy as np
import pytest

import alarmcall as ac
from alarmcall.continuation.cycles import tracer
from alarmcall.continuation.cycles.collection import Cycles
from alarmcall.continuation.engines.choice import choose_engine
from alarmcall.errors import ComputationError
from cycle_checks import (
    circles,
    equilibria_of,
    followed,
    integrated_multipliers,
    points,
    signed_model,
    simulate_and_seed,
)

# Half of a turn twists (u, v), so its multipliers are −exp 2π(q − 1 ± 1/2) on the unit circle.
TWISTED = {
    "u": "(q - 1 + x/2 - u^2 - v^2)*u + (y/2 - 0.5)*v",
    "v": "(y/2 + 0.5)*u + (q - 1 - x/2 - u^2 - v^2)*v",
}


def twisted(gain):
    return circles(
        "1 - s", **{name: rate.replace("q", f"({gain})") for name, rate in TWISTED.items()}
    )


def test_a_closed_loop_of_cycles_is_followed_once_round(engine):
    cycles = followed(circles("1 - p^2 - (s - 2)^2"), "p", -2, 2, engine)
    assert simulate_and_seed(cycles, 0.0, [2, 0], 30) and simulate_and_seed(cycles, 0.5, [2, 0], 30)
    (family,) = cycles.families
    assert (family.origin, family.end) == ("closed", "closed")
    assert cycles.marks() == pytest.approx([-1, 1], abs=1e-8)
    for value in (0.0, 0.6):
        outer, inner = sorted(cycles.at(value), key=lambda each: -each.highest[0])
        gap = np.sqrt(1 - value**2)
        assert [outer.highest[0] ** 2, inner.highest[0] ** 2] == pytest.approx(
            [2 + gap, 2 - gap], rel=1e-5
        )
        assert outer.stable and not inner.stable
        assert outer.lyapunov == pytest.approx(-4 * (2 + gap) * gap, rel=1e-6)


def test_a_simulation_that_went_round_twice_seeds_the_single_cycle():
    cycles = followed(circles("1 - s"), "p", 0, 1)
    assert simulate_and_seed(cycles, 0.5, [1, 0], 30, turns=2)
    assert [each.period for each in cycles.at(0.3)] == pytest.approx([2 * np.pi])


def test_a_cycle_that_meets_a_saddle_node_ends_at_that_fold(engine):
    cycles = followed(circles("1 - s", turning="p - x"), "p", 0.5, 2, engine)
    assert simulate_and_seed(cycles, 1.5, [1, 0], 40)
    assert points(cycles, "homoclinic") == pytest.approx([1], abs=1e-9)
    assert cycles.at(1.01)[0].period == pytest.approx(2 * np.pi / np.sqrt(1.01**2 - 1), rel=1e-7)


def test_a_cycle_of_three_competitors_ends_where_their_heteroclinic_cycle_turns_attracting(engine):
    equations = {
        "a": "a*(1 - a - 0.8*b - p*c)",
        "b": "b*(1 - 1.3*a - b - 0.7*c)",
        "c": "0.6*c*(1 - 0.9*a - 1.2*b - c)",
    }
    cycles = followed(ac.Model(equations, {"p": 1}), "p", 0.5, 2, engine)
    # There the saddles' rates of decay and of growth have equal products.
    exact = 1 + 0.1 * 0.2 * 0.3 / (0.3 * 0.2)
    assert points(cycles, "heteroclinic") == pytest.approx([exact], rel=2e-6)
    last = cycles.families[0].orbits[-1]
    assert last.period == np.inf and cycles.stable_spans()[0][1] == last.parameter


def test_a_doubled_cycle_that_halves_again_is_one_family(engine):
    cycles = followed(twisted("1 - p^2"), "p", -1, 1, engine)
    assert seed_circle(cycles, 0.9)
    _, doubled = cycles.families
    assert cycles.marks() == pytest.approx([-np.sqrt(0.5), np.sqrt(0.5)], abs=1e-7)
    assert (doubled.origin, doubled.end, doubled.doublings) == (
        "period-doubling",
        "period-doubling",
        1,
    )
    (orbit,) = cycles.at(0.2, stable_only=True)
    assert [orbit.period, orbit.highest[2] ** 2] == pytest.approx([4 * np.pi, 0.46], rel=1e-5)


def test_a_seeded_doubled_cycle_leads_to_the_family_that_it_doubles():
    cycles = followed(twisted("1 - p^2"), "p", -1, 1)
    times = np.linspace(0, 4 * np.pi, 200)
    half = np.sqrt(0.5) * np.array([np.cos(times / 2), np.sin(times / 2)])
    states = np.column_stack([np.cos(times), np.sin(times), *half])
    assert cycles.seed(cycles.finished().system.communities[-1], 0.0, times, states)
    assert [each.doublings for each in cycles.families] == [1, 0]
    assert cycles.marks() == pytest.approx([-np.sqrt(0.5), np.sqrt(0.5)], abs=1e-7)
    assert all(cycles.families[0].orbits[i].kind == "period-doubling" for i in (0, -1))


def seed_circle(cycles, value):
    times = np.linspace(0, 2 * np.pi, 100)
    states = np.column_stack([np.cos(times), np.sin(times), 0 * times, 0 * times])
    return cycles.seed(cycles.finished().system.communities[-1], value, times, states)


def test_a_torus_is_born_where_a_complex_pair_leaves_the_circle(engine):
    model = circles("p - s", u="(s - 0.5)*u - 1.3*v", v="1.3*u + (s - 0.5)*v")
    cycles = followed(model, "p", -1, 1, engine)
    assert points(cycles, "torus") == pytest.approx([0.5], abs=1e-7)


def test_a_narrow_window_of_instability_is_not_stepped_over(engine):
    model = circles("p - s", u="(1e-3 - (s - 0.5)^2)*u - 1.3*v", v="1.3*u + (1e-3 - (s - 0.5)^2)*v")
    cycles = followed(model, "p", -1, 5, engine)
    assert points(cycles, "torus") == pytest.approx(0.5 + np.sqrt(1e-3) * np.array([-1, 1]))


def test_symmetry_breaks_at_one_branch_point_that_both_families_share():
    lorenz = signed_model({"x": "10*(y - x)", "y": "p*x - y - x*z", "z": "x*y - 8/3*z"})
    cycles = followed(lorenz, "p", 250, 360)
    assert simulate_and_seed(cycles, 350, [1, 1, 300], 30, turns=2)
    assert simulate_and_seed(cycles, 260, [1, 1, 300], 30, turns=2)
    assert len(cycles.families) == 2 and len(cycles.at(260, stable_only=True)) == 2
    (orbit,) = [each for each in cycles.families[0].orbits if each.kind]
    assert points(cycles, "cycle-branch-point") == cycles.marks() == [orbit.parameter]
    assert np.sort(integrated_multipliers(orbit).real)[1:].sum() == pytest.approx(2, abs=1e-5)


def test_an_invader_with_stages_is_judged_by_their_joint_growth(engine):
    equations = {
        "R": "R*(0.1*(1 - R/K) - 0.5*P/(R + 50) - 0.003*A)",
        "P": "P*(0.15*R/(R + 50) - 0.1)",
        "J": "0.0015*R*A - 0.6*J",
        "A": "0.4*J - 0.11*A",
    }
    cycles = followed(ac.Model(equations, {"K": 1}), "K", 50, 1000, engine)
    both = cycles.families[-1]
    assert len(cycles.families) == 3 and both.origin == both.end == "cycle-transcritical"
    (orbit,) = [each for each in cycles.families[0].orbits[1:] if each.kind]
    assert np.sort(integrated_multipliers(orbit).real)[2:].sum() == pytest.approx(2, abs=1e-6)


def test_a_stiff_van_der_pol_oscillator_takes_few_steps(engine):
    model = signed_model({"x": "1000*(y - x^3/3 + x)", "y": "p - x"})
    (family,) = followed(model, "p", 0, 1.5, engine).families
    # Dorodnitsyn's expansion of the period, for ε = 0.001.
    period = 3 - 2 * np.log(2) + 7.0143 * 1e-3 ** (2 / 3) + 1e-3 * (np.log(1e-3) / 3 - 1.3246)
    assert family.orbits[-1].period == pytest.approx(period, rel=5e-4)
    assert len(family.orbits) < 200 and all(each.stable for each in family.orbits)


def test_a_canard_in_three_states_has_one_fold_at_each_end():
    equations = {"v": "v - v^3/3 - w + p", "w": "0.01*(u + 0.7 - 0.8*w)", "u": "50*(v - u)"}
    cycles = followed(signed_model(equations), "p", -1, 2)
    folds = points(cycles, "cycle-fold")
    assert cycles.marks() == folds and len(folds) == 2 and sum(folds) == pytest.approx(1.75)


def test_the_units_of_a_model_do_not_matter():
    def period(time, prey):
        equations = {
            "N": f"{time}*N*(1 - N/K/{prey} - P/({prey} + N))",
            "P": f"{time}*P*(N/({prey} + N) - 0.3)",
        }
        return time * followed(ac.Model(equations, {"K": 1}), "K", 1, 6).at(5)[0].period

    assert [period(1e-5, 1e9), period(1e4, 1e-7)] == pytest.approx([period(1, 1)] * 2, rel=1e-8)


def test_a_step_in_the_rates_is_a_gap_that_names_its_cause():
    equations = {"N": "N*(1 - N/K - P/(1 + N))", "P": "P*(N/(1 + N) - 0.3 - 0.2*heav(P - 1.6))"}
    (gap,) = followed(ac.Model(equations, {"K": 1}), "K", 1, 5).finished().gaps
    assert "could not be followed beyond K = 1.99" in gap and "a step in the rates" in gap


def test_an_interruption_keeps_the_orbits_found_so_far(monkeypatch):
    cycles = Cycles(equilibria_of(circles("p - s"), "p", -1, 1), choose_engine("pydstool"))
    step = tracer.Tracer.step

    def impatient(self, *arguments):
        if len(cycles.families[0].orbits) > 8:
            raise KeyboardInterrupt
        return step(self, *arguments)

    monkeypatch.setattr(tracer.Tracer, "step", impatient)
    with pytest.raises(KeyboardInterrupt):
        cycles.follow_hopf_points()
    (family,) = cycles.families
    assert (len(family.orbits), family.end) == (9, "interrupted")
    assert "interrupted" in cycles.finished().gaps[0]


def test_if_auto_dies_the_cycles_are_traced_without_it(auto, monkeypatch):
    def dead(*_):
        raise ComputationError("AUTO-07p died.")

    monkeypatch.setattr(tracer, "run_ahead", dead)
    cycles = followed(circles("p - s"), "p", -1, 1, auto)
    assert (cycles.traced_by, cycles.families[0].end) == ("collocation", "range")
    assert "AUTO-07p died." in cycles.finished().notes[0]


def test_group_defence_ends_the_cycle_on_a_saddle_node_beside_the_preys_capacity():
    equations = {"N": "N*(1 - N/K - P/(1 + N^2))", "P": "P*(N/(1 + N^2) - 0.25 - 0.02*P)"}
    cycles = followed(ac.Model(equations, {"K": 1}), "K", 0.3, 12)
    assert cycles.families[0].end == "infinite period"
    assert points(cycles, "homoclinic") == points(cycles, "fold")


def test_a_slow_cycle_whose_flow_turns_quickly_has_no_false_doublings():
    equations = {
        "R": "R*(1 - R/K - C/(R + 0.3) - 0.439*P/(R + 1))",
        "C": "C*(R/(R + 0.3) - 0.39 - P/(C + 0.5))",
        "P": "P*(0.189*R/(R + 1) + 0.224*C/(C + 0.5) - 0.14)",
    }
    cycles = followed(ac.Model(equations, {"K": 1}), "K", 2.8, 3)
    (orbit,) = [
        each for each in cycles.at(2.9039) if len(each.community.states) == 3 and each.period > 1000
    ]
    (family,) = [each for each in cycles.families if each.origin == "hopf"]
    assert orbit.stable
    assert [each.kind for each in family.orbits if each.kind] == ["hopf", "period-doubling"]


def test_a_model_that_does_not_hold_beyond_the_range_is_followed_to_its_end():
    cycles = followed(circles("1 + sqrt(p) - s"), "p", 0, 1)
    assert simulate_and_seed(cycles, 0.5, [1, 0], 30)
    (family,) = cycles.families
    assert (family.origin, family.end) == ("range", "range")
    assert family.orbits[0].parameter == pytest.approx(0, abs=1e-6)
