import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alarmcall import AlarmcallError, stats


@pytest.mark.parametrize("name", ["loess_1", "loess_2"])
def test_matches_r(from_r, name):
    path, r = from_r(name)
    grid = pd.DataFrame(r["grid"])
    result = stats.loess(path, x="x", y="y", points=len(grid))
    at_rows = pd.read_csv(path.with_name(f"{name}_fitted.csv"))
    assert_allclose(result.fitted, at_rows["fitted"], atol=1e-11)
    assert_allclose(result.curve, grid["fit"], atol=1e-11)
    assert_allclose(result.curve_se, grid["se"], rtol=1e-10)
    assert_allclose([result.sigma, result.enp, result.df], [r["residual_scale"], r["enp"], r["df"]])


def test_a_large_table_gets_its_curve_and_is_told_of_the_missing_band():
    x = np.linspace(0, 1, 6000)
    result = stats.loess(pd.DataFrame({"x": x, "y": x**2}), x="x", y="y")
    assert_allclose(result.curve, result.curve_x**2, atol=1e-9)
    assert result.curve_lower.isnull().all()
    assert "no confidence band" in result.note.item()


@pytest.mark.parametrize(("levels", "span"), [(3, 0.75), (10, 0.05), (10, 0.2), (10, 0.001)])
def test_neighbourhoods_with_too_few_distinct_x_are_refused(levels, span):
    table = pd.DataFrame({"x": np.repeat(range(levels), 20), "y": np.sin(range(levels * 20))})
    with pytest.raises(AlarmcallError, match=r"[Tt]oo few"):
        stats.loess(table, x="x", y="y", span=span)
