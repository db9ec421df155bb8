import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from SALib.analyze import morris as salib_morris
from SALib.sample import morris as morris_sampler
from SALib.sample import sobol as sobol_sampler

from alarmcall import ComputationError, InputError, stats

NAMES = ["x1", "x2", "x3"]
PROBLEM = {"num_vars": 3, "names": NAMES, "bounds": [[-np.pi, np.pi]] * 3}


def ishigami(points):
    x1, x2, x3 = points.T
    y = np.sin(x1) + 7 * np.sin(x2) ** 2 + 0.1 * x3**4 * np.sin(x1)
    return pd.DataFrame(points, columns=NAMES).assign(y=y)


@pytest.mark.parametrize("name", ["morris_1", "morris_2"])
def test_morris_matches_r(from_r, name):
    path, r = from_r(name)
    bounds = {f"X{k + 1}": ends for k, ends in enumerate(zip(r["lower"], r["upper"], strict=True))}
    result = stats.morris(path, y="y", bounds=bounds)
    assert_allclose(result.effect[0], r["ee"], atol=1e-11)
    for index in ("mu", "mu_star", "sigma"):
        assert_allclose(result[index], r[index], rtol=1e-11)
    assert_allclose(result.gi, r["global_index"], rtol=1e-11)
    assert list(np.argsort(result["rank"].values)) == list(np.argsort(r["global_index"])[::-1])


@pytest.mark.parametrize("levels", [4, 6])
def test_morris_matches_salib_on_a_common_grid(levels):
    points = morris_sampler.sample(PROBLEM, 60, num_levels=levels, seed=1)
    table = ishigami(points)
    theirs = salib_morris.analyze(
        PROBLEM, points, table.y.to_numpy(), num_levels=levels, num_resamples=2000, seed=1
    )
    ours = stats.morris(table, y="y")
    for index in ("mu", "mu_star", "sigma"):
        assert_allclose(ours[index], theirs[index], rtol=1e-10, atol=1e-10)
    half = (ours.mu_star_upper - ours.mu_star_lower) / 2
    assert_allclose(half, theirs["mu_star_conf"], rtol=0.15, atol=1e-9)


def test_morris_averages_its_repeats():
    tables = [ishigami(morris_sampler.sample(PROBLEM, 20, seed=seed)) for seed in (1, 2, 3)]
    apart = [stats.morris(table, y="y").gi for table in tables]
    joined = pd.concat([table.assign(repeat=k) for k, table in enumerate(tables)])
    together = stats.morris(joined, y="y")
    assert_allclose(together.gi, np.mean(apart, axis=0))
    assert_allclose(together.gi_sd, np.std(apart, axis=0, ddof=1), atol=1e-12)


def test_a_dropped_run_costs_morris_only_the_two_effects_that_touch_it():
    table = ishigami(morris_sampler.sample(PROBLEM, 10, seed=1))
    result = stats.morris(table.assign(extinct=table.index == 1), y="y", extinct="drop")
    assert (result.n_effects.sum(), result.n_extinct) == (28, 1)


def test_rows_out_of_order_are_no_design():
    table = ishigami(morris_sampler.sample(PROBLEM, 10, seed=1)).sort_values("y")
    with pytest.raises(InputError, match="not a Morris trajectory"):
        stats.morris(table, y="y")
    with pytest.raises(InputError, match="not a Sobol design"):
        stats.sobol(table, y="y")


@pytest.mark.parametrize("second_order", [False, True])
def test_sobol_finds_the_indices_of_the_ishigami_function(second_order):
    table = ishigami(sobol_sampler.sample(PROBLEM, 4096, calc_second_order=second_order, seed=1))
    v1, v2, v13 = (1 + 0.1 * np.pi**4 / 5) ** 2 / 2, 49 / 8, 0.01 * np.pi**8 * 8 / 225
    total = v1 + v2 + v13
    result = stats.sobol(table, y="y", resamples=50)
    assert_allclose(result.first_order, np.array([v1, v2, 0]) / total, atol=0.01)
    assert_allclose(result.total_order, np.array([v1 + v13, v2, v13]) / total, atol=0.01)
    pair = result.second_order.sel(factor="x3", partner="x1")
    assert_allclose(pair, v13 / total if second_order else np.nan, atol=0.02)


def test_sobol_is_seeded_even_by_zero_and_refuses_a_constant():
    table = ishigami(sobol_sampler.sample(PROBLEM, 32, seed=1))
    assert stats.sobol(table, y="y", seed=0).equals(stats.sobol(table, y="y", seed=0))
    with pytest.raises(ComputationError, match="no variance"):
        stats.sobol(table.assign(y=1.0), y="y")
