"""What all methods share: sources, groups, runs left out, and the stored result."""

import json

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose

import alarmcall
from alarmcall import IncompleteWarning, InputError, stats

REGRESSION = {"x": "p_isi", "y": "prey"}
METHODS = {
    "summary": {"against": {"p_isi": 0}},
    "differences": {"between": {"p_isi": (0, 0.5)}},
    "segmented": REGRESSION,
    "polynomial": REGRESSION,
    "loess": REGRESSION,
}


@pytest.mark.parametrize("name", METHODS)
def test_a_cube_its_file_and_its_tables_give_one_result(cube, tmp_path, name):
    method, options = getattr(stats, name), {**METHODS[name], "extinct": "drop"}
    expected = method(cube, **options)
    assert expected.n_extinct.sum() == 3
    alarmcall.save(cube, tmp_path / "cube.nc")
    cube.to_dataframe().to_csv(tmp_path / "runs.csv", sep=";", decimal=",")
    xr.testing.assert_equal(method(tmp_path / "cube.nc", **options), expected)
    for table in (cube.to_dataframe(), tmp_path / "runs.csv"):
        xr.testing.assert_equal(method(table, by="K", **options), expected)


@pytest.mark.parametrize("name", METHODS)
def test_a_stored_result_can_be_rebuilt_from_its_recipe(cube, tmp_path, name):
    alarmcall.save(cube, tmp_path / "cube.nc")
    method = getattr(stats, name)
    result = method(tmp_path / "cube.nc", select={"K": [500, 1500]}, **METHODS[name])
    alarmcall.save(result, tmp_path / "result.nc")
    stored = xr.load_dataset(tmp_path / "result.nc")
    assert all("long_name" in variable.attrs for variable in stored.values())
    recipe = json.loads(stored.attrs["recipe"])
    xr.testing.assert_equal(method(recipe.pop("data")["file"], **recipe), stored)


def test_groups_are_the_remaining_dimensions_unless_pooled_or_selected(cube):
    assert stats.summary(cube).n.dims == ("K", "p_isi")
    assert stats.summary(cube, pool="K").n.values.tolist() == [48] * 6
    assert stats.summary(cube, by="k").n.values.tolist() == [72] * 4
    whole = stats.polynomial(cube, **REGRESSION)
    part = stats.polynomial(cube, select={"K": "1500"}, **REGRESSION)
    assert_allclose(part.cv_error, whole.cv_error.sel(K=1500))


def test_a_group_that_fails_holds_no_number_and_spares_the_rest(cube):
    cube["prey"][1, 2:] = np.nan
    with pytest.warns(IncompleteWarning, match="1 of 4 groups.*K=1000.*distinct"):
        result = stats.segmented(cube, breaks=1, **REGRESSION)
    assert result.attrs["complete"] == 0
    assert result.n_missing.values.tolist() == [0, 48, 0, 0]
    assert result.slopes.isnull().all("segment").values.tolist() == [False, True, False, False]


def test_an_empty_column_is_named_as_the_cause(cube):
    with pytest.raises(InputError, match="72 lack a value of 'p_isi' or 'prey'"):
        stats.loess(cube[["prey"]] * np.nan, **REGRESSION)


def test_extinct_runs_without_a_value_are_never_dropped_unasked(cube):
    cube["risk"] = (1 / cube.prey).where(~cube.extinct)
    with pytest.raises(InputError, match=r"3 extinct runs.*--extinct drop"):
        stats.summary(cube, y="risk")
    assert stats.summary(cube, y="risk", extinct="drop").n_missing.sum() == 0


def test_a_group_may_have_the_name_of_a_result(tmp_path):
    table = pd.DataFrame({"n": [1, 1, 2], "a/b": ["p", "p", "q"], "prey": [1.0, 3, 5]})
    result = stats.summary(table, by=["n", "a/b"])
    alarmcall.save(result, tmp_path / "result.nc")
    assert result["mean"].sel(group_n=1, a_b="p") == 2
    assert result.status.sel(group_n=1, a_b="q") == "no data"


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"y": "pray"}, "Did you mean 'prey'.*extinct"),
        ({"select": {"K": 750}}, "never 750.*500, 1000"),
        ({"by": "prey"}, "cannot also define"),
        ({"by": "K", "pool": "K"}, "both pooled"),
        ({"extinct": True}, "'keep' or 'drop'"),
        ({"level": 95}, "between 0 and 1"),
        ({"against": {"replicate": 0}}, "must be split"),
    ],
)
def test_bad_options_are_refused_by_name(cube, options, message):
    with pytest.raises(InputError, match=message):
        stats.summary(cube, **options)


def test_labels_that_differ_only_in_case_stay_apart_with_a_caution():
    table = pd.DataFrame({"site": ["North", "north", "South"], "prey": [1.0, 2, 3]})
    notes = stats.summary(table, by="site").note.values.tolist()
    assert notes == ["", "'north' and 'North' were analysed as two groups.", ""]
