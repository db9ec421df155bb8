"""The audit by simulation: hidden cycles, chaos, tori and what is not known."""

from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

from alarmcall import IncompleteWarning, Model, diagram
from alarmcall.continuation.cycles.collection import Cycles
from alarmcall.continuation.diagrams import simulated_audit, stations

pytestmark = pytest.mark.filterwarnings("error::alarmcall.errors.IncompleteWarning")

CASES = Path(__file__).parents[2] / "data" / "cases" / "attractors"
SIGNED = dict.fromkeys("xyuv", (-np.inf, np.inf))
# A stable cycle of radius 2 surrounds an unstable one and a stable focus, whatever w is.
NESTED = Model(
    {"x": "x*g - w*y", "y": "y*g + w*x"},
    {"w": 1},
    definitions={"g": "-(x^2 + y^2 - 1)*(x^2 + y^2 - 4)/4"},
    bounds={name: SIGNED[name] for name in "xy"},
)


@pytest.fixture
def coarse(monkeypatch):
    monkeypatch.setattr(simulated_audit, "VALUES", 20)


def whole(case, name, low, high, engine=None):
    return diagram(CASES / case, {name: (low, high)}, cycles=True, engine=engine)


def points(found, kind):
    return found.special_parameter.values[found.special_kind.values == kind]


def has(found, kind, *values):
    """Whether there is a special point of a kind within 1e-5 of each value."""
    return all(np.isclose(points(found, kind), each, rtol=1e-5, atol=0).any() for each in values)


def stretches(found, kind):
    return found.isel(stretch=found.stretch_kind.values == kind)


def stable_period(found, value):
    """The period of the one stable family at a value, by a cubic through its nearest orbits."""
    values, periods = (
        each.values[found.orbit_stable.values]
        for each in (found.orbit_parameter, found.orbit_period)
    )
    rows = found.attractor_kind.values == "cycle"
    values = np.append(values, found.attractor_parameter.values[rows])
    periods = np.append(periods, found.attractor_period.values[rows])
    values, first = np.unique(values.round(9), return_index=True)
    near = np.argsort(np.abs(values - value))[:4]
    return np.polyfit(values[near] - value, periods[first][near], 3)[-1]


def test_a_plain_diagram_says_that_it_shows_equilibria_only():
    assert "equilibria only" in diagram("two-species", {"p": (0.5, 5)}).looked_for
    assert diagram("single-species", {"p": (0.5, 3)}).looked_for == ""


def test_a_cycle_with_no_hopf_point_seeds_a_family(coarse):
    found = diagram(NESTED, {"w": (1, 2)}, cycles=True)
    assert not found.sizes["special"] and not found.sizes["stretch"]
    assert found.orbit_stable.all()
    assert_allclose(found.orbit_period, 2 * np.pi / found.orbit_parameter, rtol=1e-6)
    assert_allclose([found.orbit_parameter.min(), found.orbit_parameter.max()], [1, 2])
    assert (found.attractor_kind == "cycle").sum() == (found.attractor_kind == "equilibrium").sum()
    assert "simulating" in found.looked_for


def test_a_cycle_that_gets_no_family_is_still_shown(coarse, monkeypatch):
    monkeypatch.setattr(Cycles, "seed", lambda *_: False)
    found = diagram(NESTED, {"w": (1, 2)}, cycles=True)
    assert found.stretch_kind.values.tolist() == ["cycle"]
    assert_allclose(np.abs(found.extreme_value), 2, rtol=1e-6)


def test_a_cycle_that_is_wrongly_called_stable_is_a_gap(coarse, monkeypatch):
    rates = {"x": "x*(m + x^2 + y^2) - y", "y": "y*(m + x^2 + y^2) + x"}
    follow = Cycles.follow_hopf_points

    def follow_and_mislabel(cycles):
        follow(cycles)
        (family,) = cycles.families
        family.orbits = [replace(each, stable=True) for each in family.orbits]

    monkeypatch.setattr(Cycles, "follow_hopf_points", follow_and_mislabel)
    with pytest.warns(IncompleteWarning, match="called stable, but simulations leave it"):
        diagram(Model(rates, {"m": 0}, bounds=NESTED.bounds), {"m": (-1, 0.5)}, cycles=True)


def test_a_stable_cycle_whose_basin_is_smaller_than_every_push_is_no_gap(coarse, monkeypatch):
    # The cycle of radius 1 attracts only from within 1.1, and that of radius 2 from beyond.
    growth = {"s": "x^2 + y^2", "g": "(1 - s)*(1.21 - s)*(4 - s)/(1 + s^2)"}
    rates = {"x": "x*g - w*y", "y": "y*g + w*x"}
    model = Model(rates, {"w": 1}, definitions=growth, bounds=NESTED.bounds)
    monkeypatch.setattr(simulated_audit, "_PUSHES", (3.0,))
    found = diagram(model, {"w": (1, 2)}, cycles=True)
    assert found.complete and found.orbit_stable.all()
    assert set(found.orbit_max.values.round(5).flat) == {1, 2}


def test_a_heteroclinic_cycle_attracts_above_may_and_leonards_threshold(coarse):
    found = whole("rock-paper-scissors.toml", "beta", 0.5, 2).squeeze("stretch")
    assert found.stretch_kind == "heteroclinic"
    assert 1.19 < found.stretch_below <= 1.2 < found.stretch_low < 1.21
    assert found.stretch_high == found.stretch_above == 2


def test_growth_without_bound_begins_where_the_equilibrium_is_lost(coarse):
    found = diagram(Model({"N": "1 + N*(r - 1)"}, {"r": 0}), {"r": (0, 1.7)}, cycles=True)
    assert found.stretch_kind.values.tolist() == ["unbounded"]
    assert 0.999 < found.stretch_below <= 1 <= found.stretch_low < 1.001


def test_neutral_cycles_are_undecided_and_never_stable(coarse):
    model = Model({"N": "N*(r - P)", "P": "P*(N - 1)"}, {"r": 1})
    found = diagram(model, {"r": (1, 2)}, cycles=True)
    assert found.stretch_kind.values.tolist() == ["undecided"]
    assert "neither attract nor repel" in found.notes
    assert not found.orbit_stable.any()


def test_with_ratio_dependence_extinction_draws_trajectories_in_and_no_false_cycle_does(coarse):
    rates = {"x": "x*(1 - x) - a*x*y/(x + y)", "y": "y*(0.8*x/(x + y) - 0.4)"}
    found = diagram(Model(rates, {"a": 1}), {"a": (0.55, 2.5)}, cycles=True).squeeze("stretch")
    # With predators far commoner, the prey declines faster than they do if 1 − a < −0.4.
    assert (found.stretch_kind, found.stretch_community) == ("equilibrium", "extinct")
    assert found.stretch_below < 1.4 < found.stretch_low and found.stretch_high == 2.5
    assert not (found.attractor_kind[found.attractor_parameter > 1.63] == "cycle").any()


def test_a_herd_can_die_out_in_finite_time_all_along_the_range(coarse):
    model = Model({"N": "N*(1 - N) - sqrt(N)*P", "P": "P*(sqrt(N) - m)"}, {"m": 0.6})
    found = diagram(model, {"m": (0.3, 1.1)}, cycles=True).squeeze("stretch")
    assert (found.stretch_kind, found.stretch_community) == ("equilibrium", "extinct")
    assert (found.stretch_low, found.stretch_high) == (0.3, 1.1)
    assert has(found, "hopf", 3**-0.5) and found.orbit_stable.any()


def test_an_interruption_keeps_what_was_found(monkeypatch):
    visit = stations.Stations.visit

    def visit_until_interrupted(self, value, **options):
        if value > 1.1:
            raise KeyboardInterrupt
        return visit(self, value, **options)

    monkeypatch.setattr(stations.Stations, "visit", visit_until_interrupted)
    with pytest.warns(IncompleteWarning, match=r"nothing was simulated beyond w = 1\.1"):
        found = diagram(NESTED, {"w": (1, 2)}, cycles=True)
    assert (found.complete, found.interrupted) == (0, 1)
    assert found.stable.all() and "cycle" in found.stretch_kind


def test_plankton_has_a_large_cycle_with_no_hopf_point(engine):
    found = whole("plankton.toml", "F", 0, 0.3, engine)
    assert has(found, "homoclinic", 0.07845564) and has(found, "fold", 0.0759031)
    assert_allclose([stable_period(found, F) for F in (0, 0.05)], [49.11114, 65.05987], rtol=1e-5)


@pytest.mark.extensive
def test_a_torus_is_born_where_a_second_oscillator_wakes(coarse):
    rates = {"x": "x*f - y", "y": "y*f + x", "u": "(u - 1)*g - sqrt(2)*v"}
    rates["v"] = "v*g + sqrt(2)*(u - 1)"
    growth = {"f": "1 - x^2 - y^2", "g": "m - (u - 1)^2 - v^2"}
    model = Model(rates, {"m": 0}, definitions=growth, bounds=SIGNED)
    torus = diagram(model, {"m": (-0.5, 0.7)}, cycles=True).squeeze("stretch")
    assert torus.stretch_kind == "torus"
    assert -0.01 < torus.stretch_below <= 0 < torus.stretch_low < 0.01


@pytest.mark.extensive
def test_the_top_predator_persists_through_doublings_and_chaos_until_a_crisis(engine):
    found = whole("food-chain-crisis.toml", "K", 0.1, 1.2, engine)
    assert has(found, "period-doubling", 0.8974185, 0.9206228, 0.9272876)
    assert has(found, "cycle-transcritical", 0.4819309)
    chaos = stretches(found, "chaos")
    (crisis,) = np.flatnonzero((chaos.stretch_low < 0.98) & (chaos.stretch_high > 0.98))
    assert 0.9995 < chaos.stretch_high[crisis] < chaos.stretch_above[crisis] < 1.0005
    near = found.isel(attractor=np.abs(found.attractor_parameter - 0.98) < 1e-3)
    assert set(near.attractor_community.values) == {"R + C", "R + C + P"}
    assert_allclose(near.attractor_lyapunov[near.attractor_kind == "chaos"].median(), 0.008, 0.2)
    with_top = found.family_community.values[found.orbit_family.values] == "R + C + P"
    assert not found.orbit_stable[with_top & (found.orbit_parameter < 0.5)].any()


@pytest.mark.extensive
def test_the_teacup_doubles_three_times_on_its_way_to_chaos(engine):
    found = whole("food-chain-teacup.toml", "b1", 2, 6.2, engine)
    assert has(found, "period-doubling", 2.290883, 2.378002, 2.390795)
    near = (found.attractor_kind == "chaos") & (np.abs(found.attractor_parameter - 3) < 0.03)
    assert_allclose(found.attractor_lyapunov[near].median(), 0.007, rtol=0.2)


@pytest.mark.extensive
def test_rosslers_doublings_and_chaos_lie_beside_a_slow_escape():
    rates = {"x": "-y - u", "y": "x + 0.2*y", "u": "0.2 + u*(x - c)"}
    model = Model(rates, {"c": 5.7}, bounds={name: SIGNED[name] for name in rates})
    found = diagram(model, {"c": (2, 6)}, cycles=True)
    assert set(found.stretch_kind.values) <= {"unbounded", "chaos", "cycle"}
    escape = stretches(found, "unbounded").squeeze("stretch")
    assert (escape.stretch_low, escape.stretch_high) == (2, 6)
    # The doublings close in on the start of chaos by Feigenbaum's ratio.
    third, fourth = points(found, "period-doubling")[2:4]
    onset = stretches(found, "chaos").stretch_low[0]
    assert_allclose(onset, fourth + (fourth - third) / 3.669, atol=1e-3)


@pytest.mark.extensive
def test_a_second_predator_invades_the_cycle_of_the_first(engine):
    found = whole("two-predators.toml", "K", 50, 1000, engine)
    assert has(found, "cycle-transcritical", 266.246417) and not found.sizes["stretch"]
    periods = [stable_period(found, K) for K in (300, 500, 1000)]
    assert_allclose(periods, [124.272315, 84.553233, 70.477066], rtol=1e-5)


@pytest.mark.extensive
@pytest.mark.parametrize(
    ("case", "vary", "periods", "rtol"),
    [
        ("budworm.toml", ("al", 0.5, 5), {1.11: 51.32987}, 1e-5),
        ("enrichment.ode", ("cap", 0, 20), {5: 43.03, 20: 105.42}, 1.2e-4),
    ],
)
def test_outbreaks_and_deep_cycles_lie_on_stable_families(case, vary, periods, rtol, engine):
    found = whole(case, *vary, engine)
    assert_allclose([stable_period(found, each) for each in periods], [*periods.values()], rtol)
    assert not found.sizes["stretch"]


@pytest.mark.extensive
def test_the_other_cases_end_where_they_should(engine):
    assert has(whole("allee-prey.toml", "m", 0.4, 1.1, engine), "heteroclinic", 0.73544224)
    doublings = points(whole("axon-doublings.toml", "drive", 0, 200, engine), "period-doubling")
    assert_allclose(doublings[0], 7.84924, rtol=1e-5)
    assert 7.92154 < doublings[1] < 7.92169
    kinked = whole("three-resources.toml", "c", 0.11, 0.25, engine)
    assert has(kinked, "cycle-fold", 0.1500263)
    ends = whole("false-range-end.toml", "loss", 0, 50, engine).family_end.values
    assert "infinite period" in ends


def test_a_predator_harvested_to_zero_stays_there_beside_a_fold_too():
    model = Model({"x": "x*(1 - x/2) - x*y/(1 + x)", "y": "2*x*y/(1 + x) - 0.8*y - h"}, {"h": 0})
    result = diagram(model, {"h": (0.1, 0.3)}, cycles=True)
    assert result.special_parameter.item() == pytest.approx(4 / 15)
    assert (result.stretch_low.item(), result.stretch_high.item()) == (0.1, 0.3)


def test_a_predator_that_dies_out_makes_no_holes_in_a_heteroclinic_stretch():
    # May and Leonard's cycle attracts for b > 1.2. A mere trace of P kills x in its deep troughs.
    rates = {
        "x": "x*(1 - x - 0.8*y - b*z) - 0.1*sqrt(x)*P",
        "y": "y*(1 - y - 0.8*z - b*x)",
        "z": "z*(1 - z - 0.8*x - b*y)",
        "P": "P*(0.1*sqrt(x) - 0.5)",
    }
    result = diagram(Model(rates, {"b": 1.5}), {"b": (0.5, 2)}, cycles=True)
    stretch = result.isel(stretch=result.stretch_kind.values == "heteroclinic")
    assert stretch.stretch_low.item() == pytest.approx(1.2, abs=0.01) and stretch.stretch_high == 2
