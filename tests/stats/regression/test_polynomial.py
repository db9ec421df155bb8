import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alarmcall import InputError, stats


def fit(x, y, **options):
    return stats.polynomial(pd.DataFrame({"x": x, "y": y}), x="x", y="y", **options)


@pytest.mark.parametrize("name", ["polycv_1", "polycv_2"])
def test_cross_validation_matches_r(from_r, name):
    path, r = from_r(name)
    result = stats.polynomial(path, x="x", y="y", folds="fold")
    assert_allclose(result.cv_error, [r[f"degree{k}"]["cv_mse"] for k in (1, 2, 3)], rtol=1e-10)
    assert result.degree == r["best_degree"]


@pytest.mark.parametrize("name", ["polycv_1", "polycv_2"])
@pytest.mark.parametrize("degree", [1, 2, 3])
def test_coefficients_match_r(from_r, name, degree):
    path, expected = from_r(name)
    r = expected[f"degree{degree}"]
    result = stats.polynomial(path, x="x", y="y", degree=degree)
    for ours, theirs in (("coefficients", "raw"), ("orthogonal", "orthogonal")):
        table = pd.DataFrame(r[theirs])
        assert_allclose(result[ours], table["estimate"], rtol=1e-9)
        for part in ("se", "lower", "upper"):
            assert_allclose(result[f"{ours}_{part}"], table[part], rtol=1e-9)
    assert_allclose(result.coefficients_p, [row["p"] for row in r["raw"]], rtol=1e-7)
    assert_allclose(result.log_likelihood, r["loglik"], rtol=1e-12)


def test_turning_points_are_those_within_the_data():
    x = np.linspace(-2, 2, 30)
    both = fit(x, x**3 - 3 * x)
    assert_allclose(both.turning_points, [-1, 1])
    assert_allclose(both.turning_values, [2, -2])
    assert list(both.turning_kinds) == ["maximum", "minimum"]
    assert_allclose(fit(x[15:], (x**3 - 3 * x)[15:]).turning_points, [1])
    assert fit(x, x**3).sizes["turn"] == 0


def test_a_vertex_has_the_delta_methods_error():
    rng = np.random.default_rng(0)
    x = rng.uniform(0, 10, 60)
    y = -((x - 4) ** 2) + rng.normal(0, 3, 60)
    (c, b, _), covariance = np.polyfit(x, y, 2, cov=True)
    gradient = np.array([b / (2 * c**2), -1 / (2 * c), 0])
    result = fit(x, y, degree=2)
    assert_allclose(result.turning_points, [-b / (2 * c)])
    assert_allclose(result.turning_points_se, [np.sqrt(gradient @ covariance @ gradient)])


def test_exact_data_get_their_own_degree_and_few_levels_limit_it():
    x = np.arange(1990.0, 2020)
    assert fit(x, 2 * x).degree == 1
    assert fit(x, (x - 2000) ** 2).degree == 2
    three = fit(np.repeat([1.0, 2, 3], 10), np.repeat([0.0, 1, 0], 10))
    assert three.degree == 2
    assert np.isnan(three.cv_error[2])
    with pytest.raises(InputError, match="distinct values"):
        fit(np.repeat([1.0, 2, 3], 10), np.arange(30), degree=3)


def test_the_gain_between_settings_has_wider_intervals_over_runs(cube):
    result = stats.polynomial(
        cube, x="K", y="prey", between={"p_isi": (0.1, 0.5)}, degree=1, resamples=199
    )
    assert result.n == 4 * 2 * 12
    assert result.coefficients_runs_lower[1] < 0.2 * 0.4 < result.coefficients_runs_upper[1]
    plain = result.coefficients_upper - result.coefficients_lower
    assert (result.coefficients_runs_upper - result.coefficients_runs_lower > 2 * plain).all()
