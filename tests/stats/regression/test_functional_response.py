import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose
from scipy import optimize

from alarmcall import ComputationError, InputError, stats
from alarmcall.stats.intervals import bca


def fit(offered, eaten, **options):
    table = pd.DataFrame({"offered": offered, "eaten": eaten})
    return stats.functional_response(table, density="offered", eaten="eaten", **options)


def rogers_share(offered, a, h):
    """Solve Rogers' implicit equation by bisection, with no Lambert function."""
    low, high = np.zeros(len(offered)), np.ones(len(offered))
    for _ in range(55):
        share = (low + high) / 2
        above = np.log1p(-np.minimum(share, 1 - 1e-16)) < a * (h * offered * share - 1)
        low, high = np.where(above, low, share), np.where(above, share, high)
    return share


@pytest.mark.parametrize("name", ["frair_1", "frair_2"])
@pytest.mark.parametrize(("kind", "key"), [("I", "typeI"), ("II", "rogersII")])
def test_fit_matches_r(from_r, name, kind, key):
    path, expected = from_r(name)
    result = stats.functional_response(path, density="density", eaten="eaten", type=kind)
    r = expected[key]
    assert_allclose(result.log_likelihood, r["loglik"], atol=1e-4, rtol=0)
    assert_allclose(result.aic, r["aic"], atol=2e-4, rtol=0)
    assert result.n_failed_resamples == 0
    for row in r["coefficients"]:
        term = row["term"]
        assert_allclose(result[term], row["Estimate"], rtol=1e-3)
        assert_allclose(result[f"{term}_se"], row["Std. Error"], rtol=1e-3)
        ends = r["boot"][term]["bca"]
        ours = [result[f"{term}_lower"], result[f"{term}_upper"]]
        assert_allclose(ours, ends, atol=0.15 * np.ptp(ends), rtol=0)


@pytest.mark.parametrize("name", ["frair_1", "frair_2"])
def test_type_test_matches_r(from_r, name):
    path, expected = from_r(name)
    result = stats.functional_response(path, density="density", eaten="eaten", resamples=0)
    r = pd.DataFrame(expected["test"]["linear"][1:] + expected["test"]["quadratic"][1:])
    assert (result.evidence, result.type) == ("II", "II")
    assert_allclose(result.test_estimate, r["Estimate"], rtol=1e-8)
    assert_allclose(result.test_se, r["Std. Error"], rtol=1e-5)
    assert_allclose(np.log(result.test_p), np.log(r["Pr(>|z|)"]), rtol=1e-4)


@pytest.mark.parametrize("seed", range(12))
def test_a_general_optimiser_finds_nothing_better(seed):
    rng = np.random.default_rng(seed)
    scale = 10 ** (seed % 3)
    offered = np.repeat([2, 4, 8, 16, 32, 64], 4) * scale
    a, h = 10 ** rng.uniform(-1, 0.6), rng.uniform(0, 0.15) / scale
    eaten = rng.binomial(offered, rogers_share(offered, a, h))
    result = fit(offered, eaten, type="II", resamples=0)

    def deviance(theta):
        share = rogers_share(offered, np.exp(theta[0]), abs(theta[1]) / scale)
        return -scipy.stats.binom.logpmf(eaten, offered, share).sum()

    rival = optimize.minimize(deviance, [np.log(a), h * scale], method="Nelder-Mead")
    assert_allclose(
        -result.log_likelihood, deviance([np.log(result.a.item()), result.h.item() * scale])
    )
    assert -result.log_likelihood <= rival.fun + 1e-8


def test_bca_matches_scipy_on_the_same_resamples():
    x = np.random.default_rng(0).exponential(size=40)
    theirs = scipy.stats.bootstrap([x], np.mean, n_resamples=9999, rng=1)
    ours = bca(x.mean(), theirs.bootstrap_distribution, x - x.mean(), 0.95)
    assert_allclose(ours, theirs.confidence_interval, rtol=2e-3)


def test_duration_rescales_both_parameters(from_r):
    options = {"density": "density", "eaten": "eaten", "resamples": 99}
    day = stats.functional_response(from_r("frair_1")[0], **options)
    hours = stats.functional_response(from_r("frair_1")[0], duration=24, **options)
    for name in ("", "_se", "_lower", "_upper"):
        assert_allclose(hours[f"a{name}"] * 24, day[f"a{name}"])
        assert_allclose(hours[f"h{name}"] / 24, day[f"h{name}"])


def test_a_constant_share_is_type_one():
    offered = np.repeat([10, 20, 40, 80], 2)
    result = fit(offered, offered * 0.3 + np.tile([1, -1], 4), resamples=0)
    assert (result.type, result.h) == ("I", 0)
    assert_allclose(result.a, 0.3)


def test_a_rising_share_holds_the_handling_time_at_zero_and_says_so():
    offered, eaten = np.repeat([10, 20, 40, 80], 3), np.repeat([0, 4, 18, 30], 3)
    result = fit(offered, eaten, resamples=99)
    assert (result.evidence, result.h) == ("III", 0)
    assert_allclose(result.a, -np.log(1 - eaten.sum() / offered.sum()), rtol=1e-6)
    assert "type III" in result.note.item()
    assert "no saturation" in result.note.item()


@pytest.mark.parametrize(
    "eaten", [[0, 0, 0, 0, 0], [10, 20, 40, 80, 160], [5, 5, 5, 5, 5], [10, 20, 25, 24, 25]]
)
def test_a_fit_without_a_peak_gives_no_number(eaten):
    with pytest.raises(ComputationError, match="does not converge"):
        fit([10, 20, 40, 80, 160], eaten, type="II")


@pytest.mark.parametrize(
    ("eaten", "message"),
    [
        ([1, 11, 3], "row 1, more prey were eaten than offered: 'eaten' is 11 and 'offered' is 10"),
        ([1, 2, -3], "row 2.*negative"),
        ([0.5, 2, 3], "row 0.*whole numbers"),
    ],
)
def test_impossible_counts_are_refused_by_row(eaten, message):
    with pytest.raises(InputError, match=message):
        fit([5, 10, 20], eaten)
