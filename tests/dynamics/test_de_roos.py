"""The supplement of De Roos et al. (2008), against values computed apart with scipy."""

import json
from functools import cache
from pathlib import Path

import numpy as np
import pytest
from numpy.testing import assert_allclose

import alarmcall
from alarmcall import Introduction, Noise, Removal, equilibria, facilitation, simulate, sweep

pytestmark = pytest.mark.filterwarnings("error::alarmcall.errors.IncompleteWarning")

JUVENILES, ADULTS = "four-stage-juvenile-limited", "four-stage-adult-limited"
MODELS = {"unlimited_adult_food": JUVENILES, "unlimited_juvenile_food": ADULTS}
TWO_STAGE = "two-stage-juvenile-limited"
CASES = json.loads((Path(__file__).parents[1] / "data/four_stage_equilibria.json").read_text())
CASES = CASES["four_stage"]
PREDATORS = ["P1", "P2", "P3", "P4"]
BACKGROUND = 0.001 * np.array([30, 80, 140, 200]) ** -0.25

found_equilibria, assembled = cache(equilibria), cache(facilitation)


def community(case):
    return " + ".join(["C", *sorted(case["multiples"])])


def indirect(found):
    rows = found.isel(facilitation=found.facilitation_kind == "indirect")
    return set(
        zip(rows.facilitation_enablers.values, rows.facilitation_invader.values, strict=True)
    )


@pytest.mark.parametrize("case", CASES, ids=community)
def test_equilibria_and_thresholds_are_found_with_no_guess(case):
    name = MODELS[case["scenario"]]
    multiples = np.array([alarmcall.load_model(name).parameters[f"m{i}"] for i in "1234"])
    assert all(multiples[PREDATORS.index(k)] == value for k, value in case["multiples"].items())
    found = found_equilibria(name)
    (row,) = np.flatnonzero(found.community == community(case))
    assert_allclose(found.density[row], case["state"], rtol=1e-6)
    rates = found.invasion_rate[row].sel(species=PREDATORS).fillna(0)
    assert_allclose(multiples + rates / BACKGROUND, case["invasion_thresholds"], rtol=1e-6)


@pytest.mark.parametrize("engine", [None, pytest.param("pydstool", marks=pytest.mark.extensive)])
@pytest.mark.parametrize(
    ("scenario", "predator"),
    [
        ("unlimited_adult_food", 3),
        *(
            pytest.param(scenario, predator, marks=pytest.mark.extensive)
            for scenario in MODELS
            for predator in (1, 2, 3, 4)
            if (scenario, predator) != ("unlimited_adult_food", 3)
        ),
    ],
)
def test_thresholds_are_found_by_continuation(scenario, predator, engine):
    found = facilitation(MODELS[scenario], {f"m{predator}": (0, 16)}, engine=engine)
    for case in CASES:
        if case["scenario"] == scenario and f"P{predator}" not in case["multiples"]:
            rows = (found.window_community == community(case)) & (
                found.window_invader == f"P{predator}"
            )
            threshold = case["invasion_thresholds"][predator - 1]
            assert_allclose(
                found.window_high[rows], [threshold] if threshold > 0 else [], rtol=1e-6
            )
            assert rows.sum() == (threshold > 0)


def test_p1_enables_p4_and_with_it_p3():
    found = assembled(JUVENILES)
    assert indirect(found) == {("P1", "P4"), ("P1 + P4", "P3")}
    assert found.depends.sel(species="P3").values.tolist() == [True, True, False, False, True]


def test_p3_enables_p1_and_p2_which_then_compete():
    found = assembled(ADULTS)
    assert indirect(found) == {("P3", "P1"), ("P3", "P2")}
    after = found.after_invasion.sel(community="C + P2 + P3", species="P1")
    assert found.community[after] == "C + P1 + P3"


def test_the_five_invasions_fail_and_succeed_as_published_and_losing_p4_loses_p3():
    arrivals = [("P3", 1000), ("P1", 6000), ("P3", 14_000), ("P4", 17_000), ("P3", 25_000)]
    events = [Introduction(name, time=time, amount=0.01) for name, time in arrivals]
    start = assembled(JUVENILES).density.sel(community="C").to_series().to_dict()
    run = simulate(
        JUVENILES,
        until=70_000,
        step=500,
        initial=start,
        events=[*events, Removal("P4", time=50_000)],
    )
    grew = [bool(run[name].sel(time=time + 2500) > 0.01) for name, time in arrivals]
    assert grew == [False, True, False, True, True]
    states = run.to_array().values
    assert_allclose(states[:, 99], CASES[6]["state"], rtol=1e-3)
    assert_allclose(states[:, -1], CASES[4]["state"], rtol=1e-4, atol=1e-12)


def test_the_two_stage_model_has_its_calibrated_state_and_threshold():
    found = facilitation(TWO_STAGE, {"m_A": (0, 6)})
    assert_allclose(found.density[-1], [1, 2, 0.578947, 0.842517, 0.106785], atol=5e-7)
    own = found.isel(window=found.window_invader == "P_A")
    assert own.window_community.values.tolist() == ["C + P_J"]
    assert_allclose(own.window_high, 3.616428, atol=5e-7)
    assert indirect(facilitation("two-stage-adult-limited")) == {("P_A", "P_J")}


@pytest.mark.parametrize("beta", [0.5, 1.5])
def test_under_noise_the_adult_specialist_still_needs_the_other(beta):
    floor, alone, helped = 0.003, [], []
    for seed in range(1, 9):
        run = simulate(
            TWO_STAGE,
            until=16_000,
            initial={"R": 0.53, "J": 4.25, "A": 0.137, "P_J": 0, "P_A": 0},
            floors={"P_A": floor},
            events=[Introduction("P_J", time=6000, amount=0.01)],
            drive={"R_max": Noise(sd=0.5, beta=beta, minimum=0)},
            seed=seed,
        )
        assert run.P_A.min() == floor
        alone.append(run.P_A.sel(time=slice(0, 6000)).mean().item())
        helped.append(run.P_A.sel(time=slice(6000, None)).mean().item())
    # Red noise has long good and bad spells, so one run's peaks say little. Its means do.
    assert (np.array(helped) > alone).all()
    assert np.mean(alone) < 1.5 * floor
    assert np.mean(helped) > 5 * floor


def test_near_white_noise_widens_the_range_of_persistence():
    # A mortality just above the threshold without noise, 3.616.
    cube = sweep(
        TWO_STAGE,
        over={"R_max_sd": [0, 0.5]},
        parameters={"m_A": 3.65},
        drive={"R_max": Noise(sd=0.5, beta=0.5, minimum=0)},
        initial={"P_A": 1e-9},
        until=400_000,
    )
    steady, noisy = cube.P_A.sel(statistic="final").values.ravel()
    assert steady < 1e-9 < noisy
