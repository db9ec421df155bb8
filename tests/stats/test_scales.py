"""A change of unit changes no conclusion, even at the densities of a vanished species."""

import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose

from alarmcall import InputError, stats

X = np.repeat(np.arange(1.0, 11), 4)
Y = 1 + np.abs(X - 4.3) + np.random.default_rng(1).normal(0, 0.3, len(X))
TABLE = pd.DataFrame({"x": X, "y": Y, "site": np.tile(["a", "b"], 20)})


@pytest.mark.parametrize("unit", [1e-140, 1e-100, 1e70, 1e140])
@pytest.mark.parametrize(
    ("method", "options", "variable"),
    [
        (stats.summary, {"against": {"site": "a"}}, "difference_upper"),
        (stats.differences, {"between": {"site": ("a", "b")}}, "mean_upper"),
        (stats.segmented, {"x": "x"}, "slopes_upper"),
        (stats.polynomial, {"x": "x"}, "curve_upper"),
        (stats.loess, {"x": "x"}, "curve_upper"),
    ],
)
def test_intervals_follow_the_unit(method, options, variable, unit):
    scaled = method(TABLE.assign(y=Y * unit), y="y", **options)
    assert_allclose(scaled[variable] / unit, method(TABLE, y="y", **options)[variable], rtol=1e-6)


def test_a_spread_whose_square_is_lost_gives_the_mean_with_a_warning():
    result = stats.summary(TABLE.assign(y=Y * 1e-200), y="y")
    assert_allclose(result["mean"], Y.mean() * 1e-200)
    assert "too little for its SD and intervals" in result.note.item()


def test_powers_that_overflow_are_refused_by_name():
    with pytest.raises(InputError, match="'x' are too large or too small"):
        stats.polynomial(TABLE.assign(x=X * 1e-70), x="x", y="y", degree=3)
