"""Replaced prey, type III and unequal durations, against likelihoods written out plainly."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import optimize, special
from scipy.stats import binom, poisson

from alarmcall import ComputationError, InputError, plots, stats

COLUMNS = {"density": "offered", "eaten": "eaten"}


def mean_eaten(offered, time, replaced, rate, h, q=0):
    a = rate * offered**q
    if replaced:
        return a * offered * time / (1 + a * h * offered)
    low, high = np.zeros(len(offered)), offered.astype(float)
    for _ in range(55):
        eaten = (low + high) / 2
        too_many = eaten > offered * -np.expm1(np.minimum(a * (h * eaten - time), 50))
        low, high = np.where(too_many, low, eaten), np.where(too_many, eaten, high)
    return eaten


def log_likelihood(table, mean, replaced):
    if replaced:
        return poisson.logpmf(table.eaten.values, mean).sum()
    return binom.logpmf(table.eaten.values, table.offered.values, mean / table.offered.values).sum()


def trials(seed, replaced, truth, hours=(24,), each=12):
    rng = np.random.default_rng(seed)
    offered = np.repeat([2, 4, 8, 16, 32, 64, 128], each)
    time = rng.choice(hours, len(offered)).astype(float)
    mean = mean_eaten(offered, time, replaced, *truth)
    eaten = rng.poisson(mean) if replaced else rng.binomial(offered, mean / offered)
    return pd.DataFrame({"offered": offered, "hours": time, "eaten": eaten})


def hessian(function, at):
    steps = np.diag(1e-4 * np.abs(at))
    corners = [(1, 1, 1), (1, -1, -1), (-1, 1, -1), (-1, -1, 1)]
    sums = [
        [sum(s * function(at + i * u + j * v) for i, j, s in corners) for v in steps] for u in steps
    ]
    return np.array(sums) / (4 * np.outer(steps.diagonal(), steps.diagonal()))


@pytest.mark.parametrize("hours", [(24,), (6, 24, 48)], ids=["one length", "three lengths"])
@pytest.mark.parametrize("replaced", [False, True])
@pytest.mark.parametrize(
    ("kind", "truth"), [("II", {"a": 0.05, "h": 0.9}), ("III", {"b": 0.004, "h": 0.9, "q": 1})]
)
def test_a_fit_is_the_peak_of_the_plain_likelihood(kind, truth, replaced, hours):
    table = trials(1, replaced, truth.values(), hours)
    fit = stats.functional_response(
        table, **COLUMNS, type=kind, replaced=replaced, duration="hours", resamples=99
    )

    def deviance(values):
        mean = mean_eaten(table.offered.values, table.hours.values, replaced, *values)
        return -log_likelihood(table, mean, replaced)

    start, ours = np.array([*truth.values()]), np.array([fit[name].item() for name in truth])
    rival = optimize.minimize(
        lambda logs: deviance(np.exp(logs)), np.log(start), method="Nelder-Mead", tol=1e-6
    )
    assert_allclose(ours, np.exp(rival.x), rtol=1e-4)
    assert_allclose(fit.log_likelihood, -deviance(ours))
    assert_allclose(fit.aic, 2 * len(truth) + 2 * deviance(ours))
    errors = np.sqrt(np.diag(np.linalg.inv(hessian(deviance, ours))))
    assert_allclose([fit[f"{name}_se"] for name in truth], errors, rtol=1e-3)
    assert all(fit[f"{name}_lower"] < fit[name] < fit[f"{name}_upper"] for name in truth)
    assert_allclose(fit.a_comparable, ours[0] * 16 ** ours[2:].sum())
    assert np.isnan(fit.a) == (kind == "III")


@pytest.mark.parametrize("replaced", [False, True])
def test_type_one_with_several_durations(replaced):
    table = trials(2, replaced, (0.01, 0), hours=(6, 24, 48))
    fit = stats.functional_response(table, **COLUMNS, replaced=replaced, duration="hours")
    offered, time = table.offered.values, table.hours.values
    means = {
        "a": lambda a: a * offered * time,
        "a_comparable": lambda a: mean_eaten(offered, time, replaced, a, 0),
    }
    assert fit.type == "I"
    for name, mean in means.items():
        best = optimize.minimize_scalar(
            lambda a, mean=mean: -log_likelihood(table, mean(a), replaced),
            bounds=(1e-4, 0.02),
            options={"xatol": 1e-12},
        )
        assert_allclose(fit[name], best.x, rtol=1e-6)


def test_a_column_of_one_duration_is_that_number():
    table = trials(3, False, (0.05, 0.9))
    by_name, by_number = (
        stats.functional_response(table, **COLUMNS, duration=duration, resamples=99)
        for duration in ("hours", 24)
    )
    assert by_name[list(by_number)].equals(by_number)


def test_longer_trials_at_low_densities_do_not_pass_for_type_two():
    offered, hours = np.repeat([50, 100, 200, 400], 2), np.repeat([8, 6, 3, 2], 2)
    table = pd.DataFrame({"offered": offered, "hours": hours})
    table["eaten"] = np.round(offered * -np.expm1(-0.2 * hours))
    fit = stats.functional_response(table, **COLUMNS, duration="hours", resamples=0)
    assert fit.evidence == "none"
    assert_allclose(fit.a_comparable, 0.2, rtol=0.01)


@pytest.mark.parametrize("replaced", [False, True])
def test_the_type_test_is_the_peak_of_its_own_likelihood(replaced):
    table = trials(4, replaced, (0.05, 0.9), hours=(6, 24))
    fit = stats.functional_response(
        table, **COLUMNS, replaced=replaced, duration="hours", resamples=0
    )

    def deviance(line):
        rate = np.exp(line[0] + line[1] * table.offered.values) * table.hours.values
        share = rate if replaced else -np.expm1(-rate)
        return -log_likelihood(table, table.offered.values * share, replaced)

    best = optimize.minimize(deviance, [-3, -0.01], method="Nelder-Mead", tol=1e-9)
    assert fit.evidence == "II"
    assert_allclose(fit.test_estimate[0], best.x[1], rtol=1e-5)


def test_two_densities_give_the_log_odds_ratio():
    table = pd.DataFrame({"offered": [10, 10, 30], "eaten": [7, 8, 12]})
    fit = stats.functional_response(table, **COLUMNS, resamples=0)
    assert_allclose(fit.test_estimate[0], (special.logit(0.4) - special.logit(0.75)) / 20)
    assert_allclose(fit.test_se[0], np.sqrt(1 / 15 + 1 / 5 + 1 / 12 + 1 / 18) / 20)


def test_attack_rates_of_two_types_come_with_a_caution_and_a_comparable_rate(tables):
    fits = stats.functional_response(tables / "mixed_types.csv", **COLUMNS, by="predator")
    assert fits.type.values.tolist() == ["I", "II"]
    assert_allclose(fits.a_comparable, [np.log(10), fits.a[1]])
    assert "two definitions" in fits.note[0].item()
    alike = stats.functional_response(
        tables / "mixed_types.csv", **COLUMNS, by="predator", type="II"
    )
    assert_allclose(alike.a, fits.a_comparable)
    assert "two definitions" not in alike.note[0].item()


def test_more_eaten_than_offered_needs_replacement(tables):
    with pytest.raises(InputError, match="--replaced"):
        stats.functional_response(tables / "replaced.csv", **COLUMNS)
    counts = pd.read_csv(tables / "replaced.csv")
    fit = stats.functional_response(counts, **COLUMNS, replaced=True)
    # The density may be a concentration, in any unit.
    thin = stats.functional_response(
        counts.assign(offered=counts.offered / 1e6), **COLUMNS, replaced=True
    )
    assert_allclose([thin.a / 1e6, thin.h, thin.h_upper], [fit.a, fit.h, fit.h_upper], rtol=1e-5)
    assert "too narrow" in fit.note.item()


def test_type_three_says_when_the_data_do_not_show_it():
    fit = stats.functional_response(trials(5, False, (0.05, 0.9)), **COLUMNS, type="III")
    assert "do not show type III" in fit.note.item()


def test_a_leap_between_two_densities_gives_no_exponent():
    table = pd.DataFrame({"offered": [5, 10, 20, 40] * 2, "eaten": [0, 0, 12, 12] * 2})
    with pytest.raises(ComputationError, match="type III fit does not converge"):
        stats.functional_response(table, **COLUMNS, type="III")


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"hours": 0}, {"duration": "hours", "replaced": True}, "'hours' is 0"),
        ({}, {"duration": "days"}, "Unknown column 'days'"),
        ({"offered": 0}, {"replaced": True}, "though 'offered' is 0"),
        ({"eaten": 0.5}, {"replaced": True}, "whole numbers"),
        ({"offered": [200, 300] * 42}, {"type": "III"}, "type III needs 3"),
    ],
)
def test_impossible_trials_are_refused(change, options, message):
    with pytest.raises(InputError, match=message):
        stats.functional_response(
            trials(6, True, (0.05, 0.9)).assign(**change), **COLUMNS, **options
        )


def test_tied_counts_are_drawn_larger_and_numbered():
    table = pd.DataFrame({"offered": [5] * 4 + [10] * 2 + [20], "eaten": [3] * 4 + [5] * 2 + [7]})
    ax = plots.regression(stats.functional_response(table, **COLUMNS, resamples=0))
    four, two = ax.collections[0].get_sizes()
    assert four == 2 * two
    assert [(text.get_text(), *text.xy) for text in ax.texts] == [("×4", 5, 3), ("×2", 10, 5)]
    plt.close("all")


def test_two_groups_with_the_same_counts_do_not_hide_each_other():
    trials = {COLUMNS["density"]: [5, 5, 10, 20] * 2, COLUMNS["eaten"]: [3, 3, 5, 8] * 2}
    table = pd.DataFrame(trials).assign(predator=np.repeat(["pike", "perch"], 4))
    ax = plots.regression(stats.functional_response(table, **COLUMNS, by="predator", resamples=0))
    left, right = ax.texts
    assert left.xy[0] < 5 < right.xy[0]
    assert (left.get_ha(), right.get_ha()) == ("right", "left")
    plt.close("all")
