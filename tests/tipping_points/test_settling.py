"""Telling a settled series from one that is not."""

import numpy as np
import pytest
from scipy.signal import lfilter

from alarmcall.tipping_points.runs.settling import settling_time, unrest

TIME = np.arange(4096)


def noise(seed, memory=10):
    """Stationary noise of variance one."""
    keep = np.exp(-1 / memory)
    shocks = np.random.default_rng(seed).standard_normal(len(TIME))
    return lfilter([np.sqrt(1 - keep**2)], [1, -keep], shocks)


def test_a_noisy_approach_settles_once_it_is_within_its_noise():
    series = [500 - 300 * np.exp(-TIME / 25) + 10 * noise(seed) for seed in range(100)]
    assert sum(bool(unrest(each)) for each in series) <= 3
    assert np.median([settling_time(each) for each in series]) == pytest.approx(85, abs=20)


def test_series_with_no_noise_settle():
    assert unrest(np.full(256, 0.1)) == "" and settling_time(np.full(256, 0.1)) == 0
    creeping = 1 - np.exp(-TIME[:256] / 10)
    assert unrest(creeping) == ""
    assert settling_time(creeping) == pytest.approx(10 * np.log(50), abs=1)


def test_random_walks_do_not_settle():
    assert sum(not unrest(np.cumsum(noise(seed, 1))) for seed in range(100)) <= 10


@pytest.mark.parametrize(
    ("signal", "fault"),
    [
        (TIME / 1000, "keeps rising"),
        (1e6 - TIME / 1000, "keeps falling"),
        (4 * np.sin(TIME / 10), "keeps oscillating"),
        (np.where(TIME > 3000, np.inf, 0), "leaves the range of numbers"),
    ],
)
def test_what_a_restless_series_does_is_named(signal, fault):
    assert unrest(signal + noise(0)) == fault
