import numpy as np
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from alarmcall import InputError, stats


def test_moments_and_intervals_match_scipy(cube):
    cell = stats.summary(cube).sel(K=1000, p_isi=0.2)
    y = cube.prey.sel(K=1000, p_isi=0.2).values
    ends = scipy.stats.ttest_1samp(y, 0).confidence_interval()
    assert_allclose([cell.mean_lower, cell.mean_upper], ends)
    assert_allclose([cell.sd, cell["median"], cell["max"]], [y.std(ddof=1), np.median(y), y.max()])


@pytest.mark.parametrize(("choice", "rows"), [("keep", 12), ("drop", 9)])
def test_extinct_runs_are_counted_whether_kept_or_dropped(cube, choice, rows):
    cell = stats.summary(cube, extinct=choice).sel(K=500, p_isi=0)
    assert (cell.n, cell.n_extinct, cell.extinct_share) == (rows, 3, 0.25)
    assert_allclose(cell["mean"], cube.prey[0, 0].sum() / rows)
    ends = scipy.stats.binomtest(3, 12).proportion_ci(method="wilson")
    assert_allclose([cell.extinct_share_lower, cell.extinct_share_upper], ends)


def test_effect_sizes_are_taken_within_the_other_dimensions(cube):
    result = stats.summary(cube, against={"p_isi": 0.1})
    cell = result.sel(K=1500, p_isi=0.3)
    new, base = (cube.prey.sel(K=1500, p_isi=p).values for p in (0.3, 0.1))
    welch = scipy.stats.ttest_ind(new, base, equal_var=False)
    assert_allclose([cell.difference_lower, cell.difference_upper], welch.confidence_interval())
    assert_allclose(cell.ratio, new.mean() / base.mean())
    assert cell.ratio_lower < 190 / 130 < cell.ratio_upper
    cohen = scipy.stats.ttest_ind(new, base).statistic * np.sqrt(2 / 12)
    assert_allclose(cell.hedges_g, cohen * (1 - 3 / (4 * 22 - 1)), rtol=1e-4)
    assert result.difference_lower.sel(p_isi=0.1).isnull().all()


def test_differences_are_drawn_from_all_pairs_without_replacement(cube):
    cell = stats.differences(cube, between={"p_isi": (0.5, 0.1)}, draws=500).sel(K=1000)
    first, second = (cube.prey.sel(K=1000, p_isi=p).values for p in (0.5, 0.1))
    every = np.subtract.outer(second, first).ravel()
    assert_allclose(np.sort(cell.difference), np.sort(every))
    assert_allclose([cell["mean"], cell.sd], [every.mean(), every.std()])
    welch = scipy.stats.ttest_ind(second, first, equal_var=False)
    assert_allclose([cell.mean_lower, cell.mean_upper], welch.confidence_interval())


def test_differences_feed_a_regression(cube):
    gains = stats.differences(cube, between={"p_isi": (0.1, 0.5)})
    fit = stats.polynomial(gains, x="K", y="difference", degree=1)
    assert fit.n == 400
    assert_allclose(fit.coefficients[1], 0.08, rtol=0.1)


@pytest.mark.parametrize("between", [{"p_isi": (0, 0.0)}, {"p_isi": (0, 0.7)}, {"p_isi": 0}, {}])
def test_differences_need_two_settings(cube, between):
    with pytest.raises(InputError, match="p_isi"):
        stats.differences(cube, between=between)
