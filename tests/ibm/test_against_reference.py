"""Whole runs against the plain implementation, count by count."""

import numpy as np
import pytest

from alarmcall.ibm.schedules import MODELS
from alarmcall.ibm.simulation import simulate_run

LITERAL = dict.fromkeys(("spread_rule", "detection_order", "offspring_direction"), "literal")
UNUSUAL = {
    "rho": 0.4,
    "p_detect": 0.3,
    "p_isi": 0.3,
    "p_random": 0.05,
    "p_kill": 0.7,
    "lambda_reduced": 0.6,
    "max_attacks": 3,
    "max_kills": 2,
    "spread_reach": 3,
    "spread_sample": 2,
    "dispersal_min": 1,
    "dispersal_max": 4,
}
CASES = {
    "2022": ("toth2022", {}),
    "2022 literal": ("toth2022", LITERAL),
    "2022 unusual": ("toth2022", UNUSUAL),
    "2023": ("toth2023", {}),
    "2023 groups": ("toth2023", {"group_living": True}),
    "2023 groups unusual": ("toth2023", UNUSUAL | {"group_living": True, "m": 4}),
}


def compare(reference, model, parameters, runs):
    plain = [reference.reference_run(model, seed, **parameters) for seed in range(runs)]
    fast = [simulate_run(model, parameters, seed).counts for seed in range(4 * runs)]
    for name in plain[0]:
        expected = np.array([counts[name].mean() for counts in plain])
        found = np.array([counts[name][1:].mean() for counts in fast])
        error = np.concatenate((expected - expected.mean(), found - found.mean())).std(ddof=2)
        error *= np.sqrt(1 / len(expected) + 1 / len(found))
        assert found.mean() == pytest.approx(expected.mean(), abs=4 * error), name


@pytest.mark.parametrize("case", CASES)
def test_short_runs_agree(reference, case):
    model, parameters = CASES[case]
    compare(reference, model, parameters | {"cycles": 8}, runs=20)


@pytest.mark.extensive
@pytest.mark.parametrize("case", CASES)
def test_long_runs_agree(reference, case):
    model, parameters = CASES[case]
    compare(reference, model, parameters | {"cycles": 60}, runs=12)


@pytest.mark.parametrize("model", MODELS)
def test_nominal_values_agree(reference, model):
    assert reference.NOMINAL[model].items() <= dict(MODELS[model].parameters()).items()
