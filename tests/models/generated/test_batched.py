import numpy as np
import pytest

import alarmcall as ac
from alarmcall.models.generated import batched


@pytest.mark.parametrize(
    ("rate", "compiles"),
    [
        ("x*(a - x^2)/(1 + y)^3 + sqrt(abs(y)) - max(x, y)/3 + 1/x", True),
        ("x*exp(y) - a", False),
        ("x^1.7 - a*y", False),
    ],
)
def test_machine_code_gives_numpys_bits_or_is_not_used(rate, compiles, monkeypatch):
    monkeypatch.setattr(batched, "_COMPILING_SECONDS", -1.0)
    model = ac.Model({"x": rate, "y": "2"}, {"a": 0.3})
    function = batched.Batched(model.rates, model.symbols, 2)
    points = np.random.default_rng(0).lognormal(0, 5, (7, 50, 2))
    points[0, 0] = 0
    values, unknowns = np.array([1.0, 2.0, 0.3]), np.array([1, 0])
    first = function(values, unknowns, points)
    assert (function._native is not None) == compiles
    np.testing.assert_array_equal(function(values, unknowns, points), first)
    np.testing.assert_array_equal(function(values, unknowns, points[1, 2]), first[1, 2])
    assert function(values, unknowns, points[:0]).shape == (0, 50, 2)
