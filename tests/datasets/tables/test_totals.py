"""Rows of totals and means are named, and ordinary rows are left in peace."""

import warnings

import numpy as np
import pandas as pd
import pytest

from alarmcall import Series, read_table, stats
from alarmcall.cli.main import main
from alarmcall.datasets.tables.totals import find_totals

MASSES = {"a": [20.7, 10.9, 20.38, 15.51, 7.98], "b": [13.03, 9.12, 24.3, 7.49, 23.72]}
A, B = ("".join(f"{site},{mass}\n" for mass in own) for site, own in MASSES.items())


@pytest.fixture
def saved(tmp_path):
    def save(rows):
        (tmp_path / "table.csv").write_text("site,mass\n" + rows, encoding="utf-8")
        return tmp_path / "table.csv"

    return save


@pytest.mark.parametrize(
    ("rows", "lines"),
    [
        (A + B + ",153.13\n", [12]),
        (A + B + "\n,15.313\n", [13]),
        (A + B + "Átlag,15.313\nSzórás,6.13\n", [12]),
        (A + B + "合計,153.13\n平均,15.313\n", [12, 13]),
        (A + "a Total,75.47\n" + B + "b Total,77.66\nall,153.13\n", [7, 13, 14]),
        (A + "Mean,15.094\n" + B, [7]),
        (A + "moy.,15.1\n" + B + "moy.,15.5\n" + A + "moy.,15.1\n", [7, 13, 19]),
    ],
)
def test_a_total_is_named_by_the_analysis_that_takes_it_for_data(saved, rows, lines):
    with pytest.warns(UserWarning, match=f"line {lines[0]} holds the sum or the mean"):
        table = read_table(saved(rows))
    assert [total.line for total in find_totals(table)] == lines
    with pytest.warns(UserWarning, match=f"line {lines[0]} holds"):
        result = stats.summary(saved(rows), y="mass")
    assert result.n == len(table)
    assert all(str(line) in result.note.item() for line in lines)


def test_a_total_that_is_in_no_group_of_data_does_no_harm(saved):
    means = [np.mean(own) for own in MASSES.values()]
    unlabelled = stats.summary(saved(A + B + ",153.13\n"), y="mass", by="site")
    np.testing.assert_allclose(unlabelled["mean"], means)
    with pytest.warns(UserWarning, match="line 12"):
        apart = stats.summary(saved(A + B + "all,153.13\n"), y="mass", by="site")
    assert ["line 12" in note for note in apart.note.values] == [False, False, True]


def test_data_that_add_up_are_analysed_with_a_warning(tmp_path, capsys):
    path = tmp_path / "trials.csv"
    path.write_text("N,e,note\n10,8,\n20,15,\n30,20,\n40,24,\n100,67,big tank\n")
    with pytest.warns(UserWarning, match="line 6 holds the sum or the mean of lines 2 to 5"):
        assert stats.summary(path, y="e")["mean"] == pytest.approx(134 / 5)
    with warnings.catch_warnings():
        warnings.simplefilter("always")
        assert main(["stats", "summary", str(path), "--y", "e"]) == 0
    assert "Warning: line 6 holds" in capsys.readouterr().out


@pytest.mark.parametrize("offered", [[2, 2, 4, 8, 16, 32, 64, 128], [5, 5, 10, 20, 40, 80]])
def test_trials_at_doubling_densities_are_not_totals(offered):
    for eaten in np.random.default_rng(0).binomial(offered, 0.8, (100, len(offered))):
        table = pd.DataFrame({"N": offered, "e": eaten}, dtype=float).rename_axis("line")
        assert find_totals(table) == []


def test_a_series_is_searched_for_totals_only_if_it_has_no_times(tmp_path):
    path = tmp_path / "drive.csv"
    path.write_text("time,K\n0,0.2\n100,0.4\n200,0.6\n300,0.8\n600,0.5\n")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        assert Series.read(path).times[-1] == 600
    path.write_text("K\n20.7\n10.9\n20.38\n15.51\n67.49\n")
    with pytest.warns(UserWarning, match="line 6 holds"):
        Series.read(path)


@pytest.mark.parametrize(
    "columns",
    [
        {"x": [1 / 30, 2 / 30, 3 / 30], "y": [10, 20, 30]},
        {"x": [0, 1, 0, 3, 1, 0, 5]},
        {"x": [10, 10, 20, 20, 40, 40], "y": [9, 9, 18, 17, 30, 33]},
        {"x": [0.31, -0.52, 0.47, -0.18, 0.11, -0.29, 0.0]},
        {"x": [0.125, 0.125, 0.25, 0.25, 0.1875], "y": [3.1, 4.7, 8.2, 9.9, 5.3]},
        {"x": [10, 20, 30, 60], "y": [8, 16, 24, 48]},
        {"x": [0.11, 0.33, 0.11, 0.33, 0.22], "z": [150, 150, 250, 250, 200], "y": [3, 5, 4, 8, 5]},
    ],
)
def test_data_that_happen_to_add_up_are_not_totals(columns):
    assert find_totals(pd.DataFrame(columns, dtype=float).rename_axis("line")) == []
