"""Derivatives and generated code, against SymPy, mpmath and finite differences."""

import ctypes
import shutil
import subprocess

import mpmath
import numpy as np
import pytest
import sympy as sp

from alarmcall import Model, builtin_models, load_model
from alarmcall.models.calculus import directional, gross, jacobian, per_capita
from alarmcall.models.generated.codegen import c_source, numpy_function, python_source
from alarmcall.models.language.functions import FUNCTIONS, XOverExpm1, x_over_expm1

X, Y = sp.symbols("x y")
SMOOTH = {
    **{name: getattr(sp, name) for name in ("exp", "log", "sin", "cos", "tan", "asin", "acos")},
    **{name: getattr(sp, name) for name in ("atan", "sinh", "cosh", "tanh", "erf", "sqrt")},
    "ln": sp.log,
    "log10": lambda u: sp.log(u, 10),
    "expm1": lambda u: sp.exp(u) - 1,
    "log1p": lambda u: sp.log(1 + u),
    "x_over_expm1": lambda u: u / (sp.exp(u) - 1),
}
U = X * Y / (1 + X)
PAIRS = [
    *((f"{name}(x*y/(1 + x))", meaning(U)) for name, meaning in SMOOTH.items()),
    ("atan2(x*y, y - 2*x)", sp.atan2(X * Y, Y - 2 * X)),
    ("pow(x, y) + 2^x + x^7/y^5", X**Y + 2**X + X**7 / Y**5),
    ("exp(3*log(5*x*y))", 125 * X**3 * Y**3),
    ("sqrt((x - 2)^2) + (x^3)^y", 2 - X + X ** (3 * Y)),
    ("max(x^2, y^3, 0.1, -x, x*y/2) + min(x^2, y) + abs(x - y)^3", Y**3 + X**2 + (Y - X) ** 3),
    ("ifelse(x < y & y != 0, x^4, 0)*sign(-y)*heav(x)", -(X**4)),
]
MAGNITUDES = [s * m for s in (1, -1) for m in (*np.logspace(-20, 2.8, 40), 1 - 1e-16, 1.0, 1.5)]


def read(text):
    return Model({"x": text, "y": "0"}).rates[0]


def mixed_derivatives(expression, differentiate):
    found = [expression]
    for symbol in (X, Y, X):
        found.append(differentiate(found[-1], symbol))
    return tuple(found)


def ours(expression, symbol):
    return directional([expression], {symbol: 1})[0]


@pytest.fixture
def compiled(tmp_path):
    if not shutil.which("cc"):
        pytest.skip("needs a C compiler")

    def build(expressions, symbols):
        (tmp_path / "f.c").write_text(c_source(expressions, symbols))
        command = ["cc", "-shared", "-fPIC", "f.c", "-o", "f.so", "-lm"]
        subprocess.run(command, cwd=tmp_path, check=True)
        library = ctypes.CDLL(str(tmp_path / "f.so"))

        def evaluate(*values):
            z, out = np.array(values, dtype=float), np.empty(len(expressions))
            library.evaluate(z.ctypes, out.ctypes)
            return out

        return evaluate

    return build


def test_every_function_is_covered():
    assert all(any(f"{name}(" in text for text, _ in PAIRS) for name in FUNCTIONS)


@pytest.mark.parametrize(("text", "truth"), PAIRS, ids=[text for text, _ in PAIRS])
def test_three_derivatives_against_sympy(text, truth):
    found = numpy_function(mixed_derivatives(read(text), ours), (X, Y))(0.625, 0.875)
    with mpmath.workdps(40):
        exact = sp.lambdify((X, Y), mixed_derivatives(truth, sp.diff), "mpmath")
        expected = [float(each) for each in exact(mpmath.mpf(0.625), mpmath.mpf(0.875))]
    np.testing.assert_allclose(found, expected, rtol=1e-12, atol=1e-14)


def test_c_against_numpy(compiled):
    expressions = sum((mixed_derivatives(read(text), ours) for text, _ in PAIRS), ())
    in_c, in_numpy = compiled(expressions, (X, Y)), numpy_function(expressions, (X, Y))
    for point in [(0, 0), (0, 1), *np.random.default_rng(5).uniform(-3, 3, (30, 2))]:
        np.testing.assert_allclose(in_c(*point), in_numpy(*point), rtol=1e-10, atol=1e-13)


@pytest.mark.parametrize("name", builtin_models())
def test_built_in_jacobians_against_finite_differences(name):
    model = load_model(name)
    n = len(model.states)
    point = np.array([*np.random.default_rng(6).uniform(1, 3, n), *model.parameters.values()])
    rates = numpy_function(model.rates, model.symbols)
    found = numpy_function(jacobian(model.rates, model.symbols), model.symbols)(*point)
    steps = np.diag(1e-5 * np.where(point, point, 1))
    expected = [(rates(*point + h) - rates(*point - h)) / (2 * h.sum()) for h in steps]
    np.testing.assert_allclose(found.reshape(n, -1).T, expected, rtol=1e-6, atol=1e-8)


@pytest.mark.parametrize("order", range(5))
def test_x_over_expm1_at_all_magnitudes(order, compiled):
    with mpmath.workdps(330):
        expected = [
            float(mpmath.diff(lambda x: x / mpmath.expm1(x), x, order, h=mpmath.mpf(10) ** -40))
            for x in MAGNITUDES
        ]
    in_c = compiled((XOverExpm1(X, order),), (X,))
    for found in (x_over_expm1(np.array(MAGNITUDES), order), [in_c(x)[0] for x in MAGNITUDES]):
        np.testing.assert_allclose(found, expected, rtol=2e-12, atol=1e-300)
    ends = [0, 1e300, -1e300, np.nan]
    limits = [[1, -1 / 2, 1 / 6, 0, -1 / 30][order], 0, [1e300, -1, 0, 0, 0][order], np.nan]
    np.testing.assert_allclose(numpy_function((XOverExpm1(X, order),), (X,))(ends)[:, 0], limits)
    np.testing.assert_allclose([in_c(x)[0] for x in ends], limits)


def test_powers_have_finite_derivatives_at_zero_density():
    found = numpy_function(jacobian([read("x^y/(1 + x^y)")], (X, Y)), (X, Y))(0, 2)
    assert found.tolist() == [0, 0]


def test_a_derivative_that_overflows_is_infinite():
    second = ours(ours(read("1e305*x^1000"), X), X)
    assert numpy_function((second,), (X,))(1.0) == np.inf


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("x*(1 - x) - x*y/(1 + x)", -1),
        ("x^2/(1 + x^2) + 3*x", 3.4),
        ("ifelse(y > 1, x*y, 0)", 0),
        ("(x + x*y)^2", 2),
    ],
)
def test_per_capita_rates(text, expected):
    assert per_capita(read(text), X).subs({X: 2, Y: 0}) == pytest.approx(expected)


@pytest.mark.parametrize("text", ["x + y", "sqrt(x)", "y/x", "max(x, 1)"])
def test_a_state_that_is_no_factor_has_no_per_capita_rate(text):
    assert per_capita(read(text), X) is None


def test_gross_adds_what_cancels():
    assert numpy_function(gross([read("x*(1 - x) - 3*y")]), (X, Y))(1, -2) == 8


def test_arguments_broadcast_and_undefined_results_are_quiet():
    with np.errstate(all="raise"):
        found = numpy_function((read("log(x)*y"), read("2")), (X, Y))([[-1], [1]], [1, 2, 3])
    assert found.shape == (2, 3, 2)
    assert np.isnan(found[0, :, 0]).all() and (found[..., 1] == 2).all()


def test_no_name_reaches_generated_code():
    model = Model({"system": "exit*system"}, {"exit": 1})
    for write in (python_source, c_source):
        assert not {"system", "exit"} & set(write(model.rates, model.symbols).split())


def test_a_sum_of_thousands_of_terms_compiles():
    symbols = sp.symbols("a:3000")
    assert numpy_function((sp.Add(*symbols),), symbols)(*range(3000)) == 2999 * 1500
