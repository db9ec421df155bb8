"""Functional responses keep their digits when the prey is very rare."""

import pytest
import sympy as sp

import alarmcall as ac
from alarmcall.models.cancellation import without_cancelling
from alarmcall.models.generated.codegen import numpy_function


@pytest.mark.parametrize(
    ("rate", "slope"),
    [
        ("P*(1 - exp(-a*N))", 6),
        ("N - P + P*exp(-a*N)", -5),
        ("(exp(a*N) - 1)/(1 + N)", 3),
        ("P*log(1 + a*N)", 6),
        ("P*(1 - (1 + N/a)^(-a))", 2),
        ("sqrt(1 + N) - 1 + 2*exp(N) - 2", 2.5),
    ],
)
def test_a_response_is_the_same_but_keeps_its_slope_at_zero(rate, slope):
    model = ac.Model({"N": rate, "P": "-P"}, {"a": 3})
    plain = numpy_function(model.rates, model.symbols)
    accurate = numpy_function(without_cancelling(model.rates), model.symbols)
    assert accurate(0.7, 2.0, 3.0) == pytest.approx(plain(0.7, 2.0, 3.0), rel=1e-13)
    assert accurate(1e-40, 2.0, 3.0)[0] * 1e40 == pytest.approx(slope, rel=1e-13)


def test_other_rates_are_left_as_they_are():
    x = sp.Symbol("x")
    rates = (x / (1 + x), 1 + sp.exp(x), 1 - (1 + x) ** 2, sp.log(2 + x))
    assert without_cancelling(rates) == rates
