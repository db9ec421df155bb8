import itertools

import numpy as np
import pandas as pd
import pytest
import scipy.stats
import xarray as xr
from numpy.testing import assert_allclose

from alarmcall import InputError, stats


@pytest.mark.parametrize("name", ["graph_1", "graph_2"])
def test_measures_match_r(from_r, name):
    path, r = from_r(name)
    egos = [size for size in r["ego_size_order2"] if size > 1]
    count = r["n_components_without_isolates"]
    efficiency = r["efficiency_largest"]["braingraph"]
    observed = stats.networks(path, rewirings=19).observed
    assert_allclose(observed, [count, len(egos) / count, np.mean(egos), efficiency], rtol=1e-12)


def test_separate_cliques_are_unlike_their_rewirings():
    links = [pair for k in range(8) for pair in itertools.combinations(range(4 * k, 4 * k + 4), 2)]
    table = pd.DataFrame([*links, (1, 0), (5, 5)], columns=["from", "to"])
    result = stats.networks(table, rewirings=99)
    assert_allclose(result.observed, [8, 4, 4, 1])
    assert_allclose(result.p_value, 2 / 100)
    assert result.difference_lower.sel(measure="components") > 5
    assert result.note == "2 loops and repeated links were left out."
    assert result.equals(stats.networks(table, rewirings=99))


def test_an_individual_is_the_same_in_a_column_of_numbers_and_one_of_words(tmp_path):
    (tmp_path / "links.csv").write_text("from,to\n1,2\n2,3\n3,anna\n")
    assert stats.networks(tmp_path / "links.csv", rewirings=19).observed[0] == 1


def test_a_cube_gets_the_paired_t_test():
    values = np.random.default_rng(0).normal(size=(15, 2)) + np.arange(15)[:, None]
    values[3, 1] = np.nan
    names = ["efficiency", "efficiency_rewired"]
    cube = xr.Dataset({name: ("replicate", values[:, k]) for k, name in enumerate(names)})
    theirs = scipy.stats.ttest_rel(*np.delete(values, 3, axis=0).T)
    for data in (cube, cube.to_dataframe()):
        result = stats.networks(data, measures="efficiency").squeeze()
        assert_allclose(result.p_value, theirs.pvalue)
        ends = [result.difference_lower, result.difference_upper]
        assert_allclose(ends, theirs.confidence_interval())
        assert (result.n_compared, result.n_missing) == (14, 1)


def test_a_cube_without_networks_is_refused(cube):
    with pytest.raises(InputError, match="holds no networks"):
        stats.networks(cube)
