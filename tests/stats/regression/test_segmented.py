import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.stats
from numpy.testing import assert_allclose

from alarmcall import ComputationError, InputError, stats
from alarmcall.stats.regression import break_search
from alarmcall.stats.regression.segmented import score_test


def fit(x, y, **options):
    return stats.segmented(pd.DataFrame({"x": x, "y": y}), x="x", y="y", **options)


def squared_error(x, y, points):
    design = np.column_stack([np.ones_like(x), x, np.maximum(x[:, None] - np.array(points), 0)])
    return np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)


@pytest.mark.parametrize("name", ["segmented_1", "segmented_2"])
@pytest.mark.parametrize("breaks", [0, 1, 2])
def test_score_tests_and_choice_match_r(from_r, name, breaks):
    path, expected = from_r(name)
    r = expected[f"y{breaks}"]
    result = stats.segmented(path, x="x", y=f"y{breaks}")
    assert result.n_breaks == breaks
    for place, key in enumerate(["pscore_1break", "pscore_2breaks", "pscore_more_break"]):
        if key in r:
            assert_allclose(result.score[place], r[key]["statistic"], rtol=1e-6, atol=1e-6)
            assert_allclose(result.score_p[place], r[key]["p_value"], rtol=1e-5)
    finer = score_test(result.x.values, result.y.values, extra=1, known=np.empty(0), points=20)
    assert_allclose(finer, list(r["pscore_1break_k20"].values()), rtol=1e-8)


@pytest.mark.parametrize("name", ["segmented_1", "segmented_2"])
@pytest.mark.parametrize("breaks", [1, 2])
def test_fit_matches_r(from_r, name, breaks):
    path, expected = from_r(name)
    r = expected[f"y{breaks}"]["fit"]
    result = stats.segmented(path, x="x", y=f"y{breaks}", breaks=breaks)
    points, slopes = pd.DataFrame(r["psi_ci"]), pd.DataFrame(r["slopes"])
    for ours, theirs in {
        "breakpoints": r["psi"],
        "breakpoints_se": r["psi_se"],
        "breakpoints_lower": points["CI(95%).low"],
        "breakpoints_upper": points["CI(95%).up"],
        "slopes": slopes["Est."],
        "slopes_se": slopes["St.Err."],
        "slopes_lower": slopes["CI(95%).l"],
        "slopes_upper": slopes["CI(95%).u"],
        "intercept": r["coefficients"][0]["Estimate"],
        "intercept_se": r["coefficients"][0]["Std. Error"],
        "sigma": r["sigma"],
        "df": r["df_residual"],
        "log_likelihood": r["loglik"],
        "aic": r["aic"],
        "bic": r["bic"],
    }.items():
        assert_allclose(result[ours], theirs, rtol=1e-5, err_msg=ours)


@pytest.mark.parametrize("breaks", [1, 2, 3])
@pytest.mark.parametrize("seed", range(6))
def test_no_point_of_a_grid_beats_the_search(breaks, seed):
    rng = np.random.default_rng(seed)
    x = rng.uniform(-1, 1, 14) if seed % 2 else np.repeat(np.linspace(-1, 1, 10), 3)
    x = 2 * np.logspace(-5, 0, 12) - 1 if seed == 5 else x
    y = rng.normal(size=len(x)) + np.abs(x) * (seed % 3)
    levels = np.unique(x)
    grid = [
        (gap, point)
        for gap in range(1, len(levels) - 2)
        for point in np.linspace(levels[gap], levels[gap + 1], [40, 7, 3][breaks - 1])
    ]
    least = min(
        squared_error(x, y, [point for _, point in chosen])
        for chosen in itertools.combinations(grid, breaks)
        if all(b[0] - a[0] >= 2 for a, b in itertools.pairwise(chosen))
    )
    assert squared_error(x, y, break_search.best_breaks(x, y, breaks).points) <= least + 1e-9


@pytest.mark.parametrize("name", ["segmented_1", "segmented_2"])
@pytest.mark.parametrize("breaks", [1, 2])
def test_at_a_profile_limit_the_error_has_grown_by_t_squared(from_r, name, breaks):
    result = stats.segmented(from_r(name)[0], x="x", y=f"y{breaks}", breaks=breaks)
    x, y, best = result.x.values, result.y.values, result.breakpoints.values
    allowed = (result.sigma * scipy.stats.t.ppf(0.975, result.df)) ** 2
    for place, end in itertools.product(range(breaks), ("lower", "upper")):
        limit = result[f"breakpoints_profile_{end}"].values[place]
        assert (limit < best[place]) == (end == "lower")
        grid = np.linspace(-0.03, 0.03, 301)[:, None] * np.ptp(x) + np.delete(best, place)
        least = min(squared_error(x, y, [limit, *others]) for others in grid)
        assert_allclose(least - squared_error(x, y, best), allowed, rtol=2e-3)


def test_the_search_of_large_tables_agrees_and_says_so(monkeypatch):
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 1, 300)
    y = np.clip(x, 0.3, 0.7) + rng.normal(0, 0.05, 300)
    exact = fit(x, y, breaks=2)
    monkeypatch.setattr(break_search, "MAX_CUT_SETS", 400)
    monkeypatch.setattr(break_search, "_BATCH", 400)
    searched = fit(x, y, breaks=2)
    assert_allclose(searched.breakpoints, exact.breakpoints)
    assert "a better may exist" in searched.note.item()
    assert exact.note == ""


@pytest.mark.parametrize(("offset", "unit"), [(0, 1), (2000, 1), (1e9, 1e3), (0, 1e-9)])
def test_an_exact_broken_line_is_recovered_in_any_units(offset, unit):
    u = np.arange(21.0)
    result = fit(offset + unit * u, 3 + 2 * u - 5 * np.maximum(u - 7.3, 0))
    assert_allclose((result.breakpoints - offset) / unit, [7.3], rtol=1e-7)
    assert_allclose(result.slopes * unit, [2, -3], rtol=1e-7)


def test_a_straight_line_has_no_break_to_place():
    x = np.arange(12.0)
    assert fit(x, 2 * x).n_breaks == 0
    with pytest.raises(ComputationError, match="slope does not change"):
        fit(x, 2 * x, breaks=1)


def test_too_few_distinct_x_are_refused_even_if_rounding_splits_them():
    x = np.tile([0.1, 0.2, 0.3, 0.1 + 0.2], 5)
    with pytest.raises(InputError, match=r"distinct values of 'x'.*needs 4.*have 3"):
        fit(x, np.arange(20.0))
