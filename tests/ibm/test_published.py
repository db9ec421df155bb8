"""Last censuses over 400 runs, against the papers and an independent implementation's means."""

from functools import cache

import numpy as np
import pytest

from alarmcall.ibm.simulation import simulate_run

pytestmark = pytest.mark.extensive

RUNS = 400
SCENARIOS = {
    "M1": {"initial_predators": 0, "p_isi": 0.0},
    "M2": {"p_detect": 0.1, "p_isi": 0.0},
    "M3": {"p_detect": 0.5, "p_isi": 0.0},
    "M4": {"p_detect": 0.5, "p_isi": 0.5},
}
# Tóth & Csöppü (2022), Table 2: mean and SD.
PUBLISHED_2022 = {
    "M1": (1198.16, 24.37),
    "M2": (154.45, 56.49),
    "M3": (516.18, 50.36),
    "M4": (789.52, 48.05),
}
# From the separate implementation on which the readings were chosen.
LITERAL_2022 = {"M1": 1205, "M2": 190, "M3": 578, "M4": 778}
EXPECTED_2023 = {"M1": (758, 762), "M2": (259, 467), "M3": (468, 547), "M4": (661, 715)}
LITERAL_2023_M4 = (613, 679)


@cache
def surviving_mean(model, scenario, **options):
    parameters = SCENARIOS[scenario] | options
    prey = np.array([simulate_run(model, parameters, s).counts["prey"][-1] for s in range(RUNS)])
    alive = prey[prey > 0]
    print(
        f"\n{model} {scenario} {options}: {alive.mean():.1f} ± {alive.std(ddof=1):.1f}, "
        f"{RUNS - len(alive)} extinct"
    )
    return alive.mean()


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_2022_means_lie_within_half_a_published_sd(scenario):
    mean, sd = PUBLISHED_2022[scenario]
    assert surviving_mean("toth2022", scenario) == pytest.approx(mean, abs=sd / 2)


@pytest.mark.parametrize("scenario", SCENARIOS)
def test_2022_literal_reading(scenario):
    literal = dict.fromkeys(("spread_rule", "detection_order", "offspring_direction"), "literal")
    expected = pytest.approx(LITERAL_2022[scenario], abs=PUBLISHED_2022[scenario][1] / 2)
    assert surviving_mean("toth2022", scenario, **literal) == expected


@pytest.mark.parametrize("group_living", [False, True])
@pytest.mark.parametrize("scenario", SCENARIOS)
def test_2023_means(scenario, group_living):
    mean = surviving_mean("toth2023", scenario, group_living=group_living)
    assert mean == pytest.approx(EXPECTED_2023[scenario][group_living], rel=0.05)


@pytest.mark.parametrize("scenario", ["M2", "M3", "M4"])
def test_group_living_beats_non_grouping_under_predation(scenario):
    together = surviving_mean("toth2023", scenario, group_living=True)
    assert together > surviving_mean("toth2023", scenario, group_living=False)


@pytest.mark.parametrize("group_living", [False, True])
def test_2023_literal_reading(group_living):
    mean = surviving_mean("toth2023", "M4", group_living=group_living, spread_rule="literal")
    assert mean == pytest.approx(LITERAL_2023_M4[group_living], rel=0.05)
