import csv

import numpy as np
import pandas as pd
import pytest
import xarray as xr

from alarmcall import InputError, describe, save_csv
from alarmcall.datasets import tidy

CURVES = xr.Dataset(
    {
        "p": ("point", [0.1, 1 / 3, -2.0]),
        "stable": ("point", [True, False, True]),
        "density": (("point", "state"), [[1.0, np.nan], [3.0, 4.0], [np.inf, 6.0]]),
        "kind": ("special", ["fold"]),
    },
    coords={"state": ["N1", "N2"]},
)


@pytest.fixture
def path(tmp_path):
    return tmp_path / "table.csv"


def rows(path):
    with open(path, encoding="utf-8", newline="") as stream:
        return list(csv.reader(stream))


def test_the_main_table_is_written_and_the_rest_is_named(path):
    assert save_csv(CURVES, path) == ["kind"]
    assert rows(path) == [
        ["point", "p", "stable", "density_N1", "density_N2"],
        ["0", "0.1", "TRUE", "1", "NA"],
        ["1", "0.3333333333333333", "FALSE", "3", "4"],
        ["2", "-2", "TRUE", "Inf", "6"],
    ]


def test_the_first_variable_decides_the_main_table(path):
    modes = CURVES.assign(eigenvalue=(("point", "mode"), np.zeros((3, 2))))
    assert save_csv(modes[["density", "kind", "eigenvalue", "p"]], path) == ["kind"]
    assert rows(path)[0] == [
        "point",
        "density_N1",
        "density_N2",
        "eigenvalue_0",
        "eigenvalue_1",
        "p",
    ]


def test_named_variables_choose_the_table(path):
    assert save_csv(CURVES, path, variables=["density", "p"]) == []
    assert rows(path)[:3] == [
        ["point", "state", "density", "p"],
        ["0", "N1", "1", "0.1"],
        ["0", "N2", "NA", "0.1"],
    ]
    with pytest.raises(InputError, match="one at a time"):
        save_csv(CURVES, path, variables=["p", "kind"])
    with pytest.raises(InputError, match="Did you mean 'density'"):
        save_csv(CURVES, path, variables=["densty"])


def test_the_table_equals_xarrays_however_it_is_cut_into_blocks(path, monkeypatch):
    monkeypatch.setattr(tidy, "_ROWS_AT_ONCE", 7)
    rng = np.random.default_rng(0)
    result = xr.Dataset(
        {
            "y": (("a", "b", "c"), rng.random((3, 4, 5))),
            "z": (("c", "a"), rng.integers(2**53, size=(5, 3))),
        },
        coords={"a": [0.1, 0.2, 0.3], "c": np.arange(5), "label": ("a", ["x", "y,\n", 'é"'])},
    )
    save_csv(result, path)
    expected = result.to_dataframe(["a", "b", "c"]).reset_index()
    written = pd.read_csv(path, converters={"y": float})
    pd.testing.assert_frame_equal(written, expected, check_like=True, check_exact=True)


@pytest.mark.parametrize("text", ["=1+1", "+1", "-x", "@SUM(A1)", " =1", "\tx"])
def test_text_never_becomes_a_formula(path, text):
    save_csv(xr.Dataset({text: ("scenario", [-1.5])}, coords={"scenario": [text]}), path)
    assert rows(path) == [["scenario", "'" + text], ["'" + text, "-1.5"]]


def test_single_values_and_empty_results_make_tables_too(path):
    save_csv(xr.Dataset({"a": 0.77, "h": 0.025}), path)
    assert rows(path) == [["a", "h"], ["0.77", "0.025"]]
    save_csv(CURVES.isel(special=[]), path, variables=["kind"])
    assert rows(path) == [["special", "kind"]]


def test_any_dataset_is_described():
    odd = CURVES.assign(none=("empty", []), when=np.datetime64("2020-01-02"))
    text = describe(odd.assign_attrs(recipe="not JSON", note="\x1b[2Jred", complete=0))
    for expected in ("not a result of alarmcall", "N1, N2", "true for 2 of 3", "-2 to 0.333333"):
        assert expected in text
    for expected in ("1 missing", "2020-01-02", "not JSON", "Complete: NO"):
        assert expected in text
    assert "\x1b" not in text
