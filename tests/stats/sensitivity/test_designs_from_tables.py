"""Morris's ranges and levels, and Sobol designs in the orders of R's sensitivity package."""

import itertools

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from SALib.sample import morris as morris_sampler

from alarmcall import InputError, stats

NAMES = ["a", "b", "c"]
PROBLEM = {"num_vars": 3, "names": NAMES, "bounds": [[0, 1]] * 3}
UNIT = dict.fromkeys(NAMES, (0, 1))


def response(points):
    """Of a variance of 16/3 + 4/3 + 1/3 + 1, the last part is the interaction of a and c."""
    a, b, c = 2 * points.T - 1
    return pd.DataFrame(points, columns=NAMES).assign(y=4 * a + 2 * b + c + 3 * a * c)


FIRST, TOTAL = np.array([16, 4, 1]) / 24, np.array([19, 4, 4]) / 24


def test_morris_says_where_each_range_came_from(tables):
    guessed = stats.morris(tables / "morris_range.csv", y="y")
    assert "'b' (0.2 to 0.8) was taken from the data" in guessed.note.item()
    given = stats.morris(tables / "morris_range.csv", y="y", bounds={"b": (0, 1)})
    assert given.factor_range_from.values.tolist() == ["the data", "bounds"]
    assert_allclose(given.mu_star, [1, 1.2])
    assert "missed a bound" not in given.note.item()


@pytest.mark.parametrize(("levels", "trajectories"), [(4, 4), (6, 5), (8, 10)])
def test_a_missed_bound_always_gets_a_warning_and_a_whole_range_seldom(levels, trajectories):
    warned = {True: [], False: []}
    for seed in range(40):
        points = morris_sampler.sample(PROBLEM, trajectories, num_levels=levels, seed=seed)
        note = stats.morris(response(points), y="y", resamples=0).note.item()
        warned[bool((np.ptp(points, axis=0) < 0.99).any())].append("missed a bound" in note)
    assert len(warned[True]) > 3
    assert all(warned[True])
    assert np.mean(warned[False]) < 0.1


def trajectories_on(levels, jump, starts):
    """Each factor starts at the same level, and jumps up."""
    steps = np.tril(np.ones((4, 3)), -1) * jump
    return response(np.concatenate([start + steps for start in starts]) / (levels - 1))


@pytest.mark.parametrize(
    ("levels", "jump", "starts", "uneven"),
    [
        (4, 2, [0, 1] * 10, False),
        (4, 2, [0] * 12 + [1] * 8, False),
        (4, 2, [0] * 19 + [1], True),
        (5, 2, [0, 1, 2] * 7, True),
        (6, 3, [0, 2] * 10, True),
    ],
)
def test_uneven_visits_get_a_warning(levels, jump, starts, uneven):
    table = trajectories_on(levels, jump, starts).round(3)
    assert ("unevenly" in stats.morris(table, y="y", bounds=UNIT).note.item()) == uneven


def stacked(function, rows=4000):
    """The matrices that each of R's functions stacks, from its base matrices X1, X2 and X3."""
    x1, x2, x3 = np.random.default_rng(0).random((3, rows, 3))

    def mixed(base, other, size=1):
        chosen = itertools.combinations(range(3), size)
        return [np.where(np.isin(range(3), factors), other, base) for factors in chosen]

    matrices = {
        "soboljansen": [x1, x2, *mixed(x1, x2)],
        "from the second base": [x1, x2, *mixed(x2, x1)],
        "sobolSalt A": [x1, *mixed(x2, x1), x2],
        "sobolSalt B": [x1, *mixed(x2, x1), *mixed(x1, x2), x2],
        "sobolowen": [x1, x2, *mixed(x1, x3), *mixed(x2, x1), *mixed(x3, x2)],
        "sobol 1": [x1, *mixed(x2, x1)],
        "sobol 2": [x1, *mixed(x2, x1), *mixed(x2, x1, 2)],
        "sobolEff 0": [x1, *mixed(x1, x2)],
    }
    return response(np.concatenate(matrices[function]))


@pytest.mark.parametrize(
    ("function", "indices"),
    [
        ("soboljansen", "first total"),
        ("from the second base", "first total"),
        ("sobolSalt A", "first total"),
        ("sobolSalt B", "first total second"),
        ("sobolowen", "first total"),
        ("sobol 1", "first"),
        ("sobol 2", "first total second"),
        ("sobolEff 0", "total"),
    ],
)
def test_each_of_rs_orders_gives_the_indices_that_it_has_runs_for(function, indices):
    result = stats.sobol(stacked(function), y="y", resamples=50)
    result["second_order"] = result.second_order.sel(factor="a", partner="c", drop=True)
    for order, exact in (("first", FIRST), ("total", TOTAL), ("second", 3 / 24)):
        # Three standard errors of the noisiest index.
        expected = exact if order in indices else np.nan * exact
        assert_allclose(result[f"{order}_order"], expected, atol=0.06)
    assert ("no runs for" in result.note.item()) == (" " not in indices)


def test_rs_order_gives_exactly_what_salibs_does(tables):
    table = pd.read_csv(tables / "sobol_r_order.csv")
    interleaved = table.iloc[np.arange(256).reshape(4, 64)[[0, 2, 3, 1]].T.ravel()]
    result = stats.sobol(table, y="y")
    assert result.equals(stats.sobol(interleaved, y="y"))
    assert ((result.first_order_lower < [0.8, 0.2]) & (result.first_order_upper > [0.8, 0.2])).all()


def test_a_design_that_lost_a_row_is_refused():
    with pytest.raises(InputError, match="not a Sobol design"):
        stats.sobol(stacked("soboljansen", 20).drop(index=range(7, 12)), y="y")


@pytest.mark.parametrize("trajectories", [1, 4])
def test_each_copy_of_an_unnumbered_trajectory_counts(trajectories):
    once = response(morris_sampler.sample(PROBLEM, 4, seed=0))[: 4 * trajectories]
    twice = pd.concat([once, once.assign(y=3 * once.y)])
    result = stats.morris(twice, y="y", resamples=50)
    assert (result.n_effects == 2 * trajectories).all()
    assert_allclose(result.effect[0, trajectories:], 3 * result.effect[0, :trajectories])


@pytest.mark.parametrize(
    ("method", "order"), [("morris", "running"), ("sobol", "running"), ("sobol", "whole design")]
)
def test_repetitions_are_averaged_and_do_not_narrow_the_intervals(method, order):
    a, b = np.random.default_rng(0).random((2, 30, 3))
    stacked = np.vstack([a, b, *(np.where(own, b, a) for own in np.eye(3, dtype=bool))])
    once = response(stacked if method == "sobol" else morris_sampler.sample(PROBLEM, 30, seed=0))
    twice = pd.concat([once.assign(y=once.y + 1), once.assign(y=once.y - 1)])
    twice = twice.sort_index(kind="stable") if order == "running" else twice
    expected, found = (getattr(stats, method)(each, y="y", resamples=50) for each in (once, twice))
    name = "total_order" if method == "sobol" else "mu_star"
    for end in ("", "_lower", "_upper"):
        assert_allclose(found[name + end], expected[name + end])
    assert "The 2 rows of each point were averaged" in found.note.item()
