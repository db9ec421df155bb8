import itertools

import numpy as np
import pytest
from SALib.analyze import sobol as sobol_analysis
from SALib.sample.morris.local import LocalOptimisation
from SALib.sample.morris.strategy import Strategy
from scipy.stats import chisquare

from alarmcall.ibm.ensembles import morris
from alarmcall.ibm.ensembles.designs import read_design
from alarmcall.ibm.ensembles.plans import make_plan

LEVELS, JUMPS = [6, 9, 2, 11], [3, 4, 1, 2]
FACTORS = {"p_detect": {"from": 0.1, "to": 0.9, "step": 0.1}, "d_prey": [3, 4, 5, 6]}


def labels(**tables):
    return make_plan(read_design({"model": "toth2022", **tables})).labels


def spread(squared, chosen):
    return squared[np.ix_(chosen, chosen)].sum()


def test_a_trajectory_moves_each_factor_once_by_its_jump_and_stays_on_its_grid():
    paths = morris.random_trajectories(LEVELS, JUMPS, 600, np.random.default_rng(0))
    moves = np.diff(paths, axis=1)
    assert ((moves != 0).sum(axis=2) == 1).all()
    assert (np.abs(moves).sum(axis=1) == JUMPS).all()
    for factor, count in enumerate(LEVELS):
        assert set(paths[..., factor].flat) == set(range(count))


def test_starts_directions_and_orders_are_uniform():
    paths = morris.random_trajectories(LEVELS, JUMPS, 3000, np.random.default_rng(1))
    moves = np.diff(paths, axis=1)
    orders = np.abs(moves).argmax(axis=2)
    for outcomes, kinds in ((paths[:, 0, 0], 6), (moves.sum(axis=1), 16), (orders, 24)):
        counts = np.unique(outcomes, axis=0, return_counts=True)[1]
        assert len(counts) == kinds
        assert chisquare(counts).pvalue > 0.001


def test_distances_equal_salibs_whatever_the_block(monkeypatch):
    paths = np.random.default_rng(2).random((9, 4, 3))
    expected = [[Strategy.compute_distance(a, b) for b in paths] for a in paths]
    monkeypatch.setattr(morris, "_BLOCK", 300)
    np.testing.assert_allclose(morris.trajectory_distances(paths), expected, rtol=1e-6)


@pytest.mark.parametrize("seed", range(6))
def test_the_choice_is_as_spread_as_salibs_and_near_the_best_of_all(seed):
    rng = np.random.default_rng(seed)
    paths = morris.random_trajectories([6] * 4, [3] * 4, 14, rng) / 5
    squared = morris.trajectory_distances(paths) ** 2
    ours = morris.most_spread(paths, 4)
    theirs = LocalOptimisation().find_local_maximum(paths.reshape(-1, 4), 14, 4, 4)
    best = max(spread(squared, chosen) for chosen in itertools.combinations(range(14), 4))
    assert len(set(ours)) == 4
    assert spread(squared, ours) >= spread(squared, theirs) * (1 - 1e-9)
    assert spread(squared, ours) > 0.95 * best


def test_a_morris_cube_carries_its_grid_and_more_repeats_keep_the_first():
    table = {"factors": FACTORS, "trajectories": 4, "candidates": 20}
    one, two = labels(morris=table), labels(morris=table | {"repeats": 2})
    assert two.p_detect.sizes == {"repeat": 2, "trajectory": 4, "step": 3}
    assert set(two.p_detect.values.flat) <= {0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7, 0.8, 0.9}
    assert two.factor_levels.values.tolist() == [9, 4]
    assert two.factor_jump.values.tolist() == [4, 2]
    assert two.factor_lower.values.tolist() == [0.1, 3]
    assert two.factor_upper.values.tolist() == [0.9, 6]
    assert (two.p_detect.values[0] == one.p_detect.values[0]).all()
    assert (two.p_detect.values[0] != two.p_detect.values[1]).any()


@pytest.mark.parametrize("second_order", [False, True])
def test_a_sobol_cube_is_in_salibs_order(second_order):
    factors = {"p_detect": {"from": 0.1, "to": 0.9}, "p_isi": [0, 0.4]}
    cube = labels(sobol={"factors": factors, "samples": 256, "second_order": second_order})
    # The variances of the two terms are as 0.8² to 0.4², so the indices are 0.8 and 0.2.
    y = (cube.p_detect + cube.p_isi).transpose("sample", "matrix").values.ravel()
    problem = {"num_vars": 2, "names": list(factors), "bounds": [[0.1, 0.9], [0, 0.4]]}
    found = sobol_analysis.analyze(problem, y, calc_second_order=second_order, seed=1)
    np.testing.assert_allclose(found["S1"], [0.8, 0.2], atol=0.02)
    crossed = cube.sel(matrix="AB_p_isi")
    assert (crossed.p_isi.values == cube.p_isi.sel(matrix="B").values).all()
    assert (crossed.p_detect.values == cube.p_detect.sel(matrix="A").values).all()


def test_sobol_samples_whole_numbers_evenly_and_more_samples_keep_the_first():
    factors = {"d_prey": [3, 6], "p_isi": [0, 1]}
    few, many = (labels(sobol={"factors": factors, "samples": n}) for n in (16, 64))
    values, counts = np.unique(many.d_prey.sel(matrix="A"), return_counts=True)
    assert (values.tolist(), counts.tolist()) == ([3, 4, 5, 6], [16] * 4)
    assert (many.p_isi.values[:16] == few.p_isi.values).all()
