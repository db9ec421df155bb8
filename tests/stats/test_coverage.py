"""Do the 95% intervals hold the truth 95% of the time? Run with -s to see the rates."""

import numpy as np
import pytest
import xarray as xr
from scipy.optimize import brentq

from alarmcall import stats

pytestmark = pytest.mark.extensive

TRIALS = 1000

# A rate from 1,000 trials has a standard error of 0.007.
CLOSE = pytest.approx(0.95, abs=0.025)


def covered(result, name, truth):
    rate = ((result[f"{name}_lower"] <= truth) & (truth <= result[f"{name}_upper"])).mean("trial")
    print(name, truth, rate.values)
    return rate.values


def trials(x, y):
    return xr.Dataset({"y": (("trial", "row"), y)}, {"x": ("row", x)})


@pytest.mark.parametrize(
    ("x", "points", "changes"),
    [
        (np.repeat(np.arange(10) / 10, 30), [0.45], [500]),
        (np.linspace(0, 1, 100), [0.4], [1000]),
        (np.repeat(np.arange(10) / 10, 30), [0.25, 0.65], [1300, -1500]),
    ],
    ids=["10 levels", "continuous", "two breaks"],
)
def test_break_points(x, points, changes):
    line = 600 + 60 * x + np.maximum(x[:, None] - points, 0) @ changes
    y = np.random.default_rng(1).normal(line, 60, (TRIALS, len(x)))
    result = stats.segmented(trials(x, y), x="x", y="y", breaks=len(points))
    assert covered(result, "breakpoints_profile", np.array(points)) == CLOSE
    # R's delta intervals run narrow at a blunt break. This keeps their documented range true.
    for name, truth in (("breakpoints", np.array(points)), ("slopes", np.cumsum([60, *changes]))):
        assert all(0.89 <= rate <= 0.97 for rate in covered(result, name, truth))


def test_a_straight_line_is_seldom_given_a_break():
    x = np.repeat(np.arange(10) / 10, 30)
    y = np.random.default_rng(2).normal(x, 1, (TRIALS, len(x)))
    rate = (stats.segmented(trials(x, y), x="x", y="y").n_breaks > 0).mean().item()
    print("false breaks", rate)
    assert 0.02 < rate < 0.065


def test_attack_rate_and_handling_time():
    a, h = 1.2, 0.04
    levels = 2 ** np.arange(1, 7)
    shares = [brentq(lambda p, n=n: np.log1p(-p) + a * (1 - h * n * p), 0, 0.99) for n in levels]
    x = np.repeat(levels, 20)
    y = np.random.default_rng(3).binomial(x, np.repeat(shares, 20), (TRIALS, len(x)))
    result = stats.functional_response(trials(x, y), density="x", eaten="y", type="II")
    assert covered(result, "a", a) == CLOSE
    assert covered(result, "h", h) == CLOSE


def feeding_trials(replaced, rate, h, q=0, *, each=20, lengths=(1,)):
    """400 experiments at six densities."""
    x = np.repeat(2.0 ** np.arange(1, 7), each)
    time, a = np.resize(lengths, len(x)), rate * x**q
    rng = np.random.default_rng(5)
    if replaced:
        y = rng.poisson(a * x * time / (1 + a * h * x), (400, len(x)))
    else:
        shares = [
            brentq(lambda p, n=n, t=t, a=a: np.log1p(-p) + a * (t - h * n * p), 0, 1 - 1e-12)
            for n, t, a in zip(x, time, a, strict=True)
        ]
        y = rng.binomial(x.astype(int), shares, (400, len(x)))
    return trials(x, y).assign_coords(time=("row", time))


@pytest.mark.parametrize(
    ("kind", "replaced", "truth", "lengths"),
    [
        ("II", True, {"a": 1.2, "h": 0.04}, (1,)),
        ("II", False, {"a": 1.2, "h": 0.04}, (0.5, 1, 2)),
        ("III", False, {"b": 0.1, "h": 0.05, "q": 1}, (1,)),
        ("III", True, {"b": 0.1, "h": 0.05, "q": 1}, (1,)),
    ],
)
def test_replaced_prey_type_three_and_unequal_durations(kind, replaced, truth, lengths):
    cube = feeding_trials(replaced, *truth.values(), lengths=lengths)
    options = {"type": kind, "replaced": replaced, "duration": "time"}
    result = stats.functional_response(cube, density="x", eaten="y", **options)
    # Three standard errors of a rate from 400 trials.
    for name, value in truth.items():
        assert covered(result, name, value) == pytest.approx(0.95, abs=0.035)


@pytest.mark.parametrize(("each", "rate"), [(1, 0.88), (2, 0.95), (5, 0.95)])
def test_only_very_few_feeding_trials_give_narrow_intervals(each, rate):
    cube = feeding_trials(False, 1.2, 0.04, each=each)
    result = stats.functional_response(cube, density="x", eaten="y", type="II")
    assert covered(result, "a", 1.2) == pytest.approx(rate, abs=0.035)


def test_only_resampled_runs_give_a_gain_its_due_interval():
    x = np.linspace(0, 1, 5)
    means = np.outer([0, 1], 100 - 400 * (x - 0.4) ** 2)
    y = np.random.default_rng(4).normal(means[..., None], 20, (400, 2, 5, 100))
    cube = xr.Dataset({"y": (("trial", "shared", "x", "replicate"), y)}, {"x": x})
    between = {"shared": (0, 1)}
    result = stats.polynomial(cube, x="x", y="y", degree=2, between=between, resamples=199)
    assert covered(result, "turning_points", 0.4) < 0.9
    assert covered(result, "turning_points_runs", 0.4) == pytest.approx(0.95, abs=0.035)
