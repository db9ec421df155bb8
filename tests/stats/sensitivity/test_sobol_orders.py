"""A table's order is found from its values, so it must never be taken for another design's."""

import itertools

import numpy as np
import pandas as pd
import pytest

from alarmcall import InputError, stats

BASE_SAMPLES = 120
FUNCTIONS = ["soboljansen", "sobolSalt A", "sobolSalt B", "sobol 1", "sobol 2", "sobolEff 0"]


def design(function, count):
    x1, x2 = np.random.default_rng(0).random((2, BASE_SAMPLES, count))

    def mixed(base, other, size=1):
        chosen = itertools.combinations(range(count), size)
        return [np.where(np.isin(range(count), factors), other, base) for factors in chosen]

    matrices = {
        "soboljansen": [x1, x2, *mixed(x1, x2)],
        "sobolSalt A": [x1, *mixed(x2, x1), x2],
        "sobolSalt B": [x1, *mixed(x2, x1), *mixed(x1, x2), x2],
        "sobol 1": [x1, *mixed(x2, x1)],
        "sobol 2": [x1, *mixed(x2, x1), *mixed(x2, x1, 2)],
        "sobolEff 0": [x1, *mixed(x1, x2)],
    }
    points = np.concatenate(matrices[function])
    return pd.DataFrame(points, columns=list("abcdef"[:count])).assign(y=points.sum(axis=1))


@pytest.mark.parametrize("count", [2, 3, 4, 6])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_every_base_sample_is_used(function, count):
    assert stats.sobol(design(function, count), y="y", resamples=50).n_samples == BASE_SAMPLES


@pytest.mark.parametrize("count", [2, 3, 4, 6])
@pytest.mark.parametrize("function", FUNCTIONS)
def test_some_of_the_factors_are_not_taken_for_a_whole_design(function, count):
    table = design(function, count)
    for named in range(1, count):
        with pytest.raises(InputError, match="--factors"):
            stats.sobol(table, y="y", factors=list(table.columns[:named]))


@pytest.mark.parametrize("function", ["soboljansen", "sobolSalt A"])
def test_deleted_factors_are_noticed_by_the_matrices_that_then_repeat(function):
    with pytest.raises(InputError, match="not a Sobol design"):
        stats.sobol(design(function, 4)[["a", "b", "y"]], y="y")


def test_other_responses_and_constants_are_not_taken_for_factors():
    table = design("soboljansen", 3)
    wider = table.assign(log_a=np.log(table.a), ab=table.a * table.b, size=5, gap=np.nan)
    result = stats.sobol(wider, y="y", factors=["a", "b", "c"], resamples=50)
    assert result.total_order.equals(stats.sobol(table, y="y", resamples=50).total_order)
