"""The expression language: meaning, messages and limits."""

import math
import random

import pytest

from alarmcall import InputError, Model, load_model, model_text, n_species
from alarmcall.models.calculus import jacobian
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.functions import FUNCTIONS


def value(text, x=2.0, **definitions):
    model = Model({"x": text}, {"a": 3}, definitions=definitions)
    return numpy_function(model.rates, model.symbols)(x, 3.0)[0]


def chain(length, link, *, head="d{k}", first="x"):
    links = {head.format(k=k): link.format(j=k - 1) for k in range(length, 0, -1)}
    return links | {head.format(k=0): first}


@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("-x^2", -4),
        ("x^a^2", 512),
        ("x**-1", 0.5),
        ("a/x/2", 0.75),
        ("a - x - 1", 0),
        ("a*-x", -6),
        ("1 + x > a - 1", 1),
        ("1 | x < 0 & 0", 1),
        ("(x >= 2) + (x <= 2) + (x > 2) + (x == 2) + (x != 2)", 3),
        ("a × x − 1e-1 · .5", 5.95),
        ("x\n + a", 5),
        ("heav(x - 2) + sign(x - 2)", 1),
        ("0.1 + 0.2 == 0.3", 1),
        ("ifelse(x - 2, log(-x), 7)", 7),
        ("cos(pi)", -1),
        ("(-x)^3", -8),
        ("((-x - 1)^2)^0.5", 3),
        ("atan2(0, -x)", math.pi),
        (f"min({', '.join(f'{k}*x + a' for k in range(40, 0, -1))})", 5),
    ],
)
def test_meaning(text, expected):
    assert value(text) == pytest.approx(expected, rel=1e-15)


def test_names_that_mean_something_to_python_or_sympy_are_ordinary():
    names = ["I", "E", "S", "e", "beta", "gamma", "lambda", "pi", "α", "t", "O", "exp", "z0"]
    model = Model({"N": " + ".join(names) + " + exp(N)"}, dict.fromkeys(names, 1))
    assert numpy_function(model.rates, model.symbols)(0, *[1] * len(names)) == len(names) + 1


def test_an_argument_hides_a_name_only_in_its_own_definition():
    definitions = {"f(x, g)": "x + g + outer", "outer": "10*x", "g": "f(1, 100)"}
    assert value("g", **definitions) == 121


@pytest.mark.parametrize(
    ("text", "message", "column"),
    [
        ("a*x + 2x", "operator is missing before 'x'", 7),
        ("a*(1 - x", "never closed", 8),
        ("a*x)", "unexpected '\\)'", 3),
        ("a*", "not the end", 2),
        ("", "not the end", 0),
        ("a*xx", "Did you mean 'x'", 2),
        ("a(1 - x)", "Write \\* to multiply", 0),
        ("epx(x)", "Did you mean 'exp'", 0),
        ("exp(x, a)", "takes 1 argument", 0),
        ("max(x)", "two or more", 0),
        ("sin(t)", "cannot depend on time", 4),
        ("0 < x < 1", "join two comparisons", 6),
        ("x/(a - a)", "division by zero", 0),
        ("x*log(-1)", "not a finite real", 2),
        ("x + 1e999", "not a finite real", 4),
        ("x.real", "unexpected '.'", 1),
        ("__import__('os')", "expected a number", 11),
    ],
)
def test_a_mistake_is_named_and_pointed_at(text, message, column):
    with pytest.raises(InputError, match=f"In the equation of x: .*{message}") as caught:
        value(text)
    assert str(caught.value).split("\n")[-1] == " " * (4 + column) + "^"


@pytest.mark.parametrize(
    ("definitions", "message"),
    [
        ({"u": "v + 1", "v": "2*u"}, "circle: (u -> v -> u|v -> u -> v)"),
        ({"f(y)": "f(y - 1)"}, "circle: f -> f"),
        ({"unused": "y"}, "definition of unused: Unknown name 'y'"),
        ({"f(y)": "y", "u": "f"}, "f takes 1 argument"),
        ({"f(y, y)": "y"}, "Cannot read the definition"),
        ({"a": "1"}, "both a parameter and a definition"),
    ],
)
def test_bad_definitions(definitions, message):
    with pytest.raises(InputError, match=message):
        value("x", **definitions)


@pytest.mark.parametrize(
    ("text", "definitions"),
    [
        ("9^9^9^9", {}),
        ("x" + "^x" * 1000, {}),
        ("((x^1000)^1000)^1000", {}),
        ("((x + 1)^1000 + 1)^1000", {}),
        ("((2*x)^1000)^100", {}),
        ("exp(1e300*log(2*x))", {}),
        ("expm1(x + 1e9*log(3*x))", {}),
        ("(" * 5000 + "x" + ")" * 5000, {}),
        ("-" * 5000 + "x", {}),
        ("x + " * 10_000 + "x", {}),
        ("d100", chain(100, "d{j}*(d{j} + 1)")),
        ("d100", chain(100, "d{j}*d{j}", first="3")),
        ("d100", chain(100, "a*d{j} + 1")),
        ("d40(x)", chain(40, "d{j}(d{j}(y))", head="d{k}(y)", first="sin(y)")),
        ("d40(x)", chain(40, "d{j}(y + a) + d{j}(a*y)", head="d{k}(y)", first="y")),
        ("d500(x)", chain(500, "d{j}(y) + 1", head="d{k}(y)", first="y")),
    ],
    ids=range(16),
)
def test_explosive_input_is_refused(text, definitions):
    with pytest.raises(InputError, match=r"limit|nested exponents|not a finite"):
        value(text, **definitions)


# SymPy's own rules would multiply each of these out, for minutes.
@pytest.mark.parametrize(
    ("text", "expected"),
    [
        ("log(cosh((x + a - 4)^200))", math.log(math.cosh(1))),
        ("cos(atan2((x + a - 4)^200 + 1, 0))", 0),
        ("1^exp((x + a - 4)^200 + 1)", 1),
        ("sqrt(((x + a - 4)^200 + 1)^2)", 2),
        ("sqrt(1/((x + a - 4)^200 + 3))", 0.5),
        ("exp(a*(1e9*log(x/2) + 1))", math.exp(3)),
        ("tanh(" * 30 + "x - 2" + ")" * 30, 0),
    ],
)
def test_high_powers_stay_unexpanded(text, expected):
    assert value(text) == pytest.approx(expected, abs=1e-12)


def test_a_long_chain_of_definitions_loads_in_any_order():
    assert value("d2000", **chain(2000, "d{j} + a")) == 6002


def test_fifty_unequal_species_load_from_a_file(tmp_path):
    model = n_species(50, equal=False)
    (tmp_path / "fifty.toml").write_text(model_text(model))
    assert load_model(tmp_path / "fifty.toml").rates == model.rates


def test_random_expressions_are_refused_or_can_be_differentiated():
    rng = random.Random(7)

    def expression(depth):
        if depth == 0:
            return rng.choice(["x", "x", "a", "0", "1", "-2", "0.5", "1e300", "1e9"])
        if rng.random() < 0.5:
            operator = rng.choice([*"+-*/^<&|", "=="])
            return f"({expression(depth - 1)} {operator} {expression(rng.randrange(depth))})"
        name = rng.choice(list(FUNCTIONS))
        return f"{name}({', '.join(expression(depth - 1) for _ in range(FUNCTIONS[name][0] or 3))})"

    loaded = 0
    for _ in range(300):
        try:
            model = Model({"x": expression(3)}, {"a": 1})
        except InputError:
            continue
        loaded += (
            len(numpy_function(jacobian(model.rates, model.symbols), model.symbols)(1, 2)) // 2
        )
    assert loaded > 150
