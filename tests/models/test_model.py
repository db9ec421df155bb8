"""The Model type, TOML files, SymPy input and the ``models`` verb."""

import json
import math
import pickle

import pytest
import sympy as sp
import xarray as xr

from alarmcall import InputError, Model, builtin_models, load_model, model_text
from alarmcall.cli.main import main
from alarmcall.datasets.provenance import provenance
from alarmcall.models.catalogue import model_recipe
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.model import TABLES

FILE = """description = "Prey – with alarms"
[parameters]
r = 1
b = 0.05
[definitions]
"risk(n)" = "1/(1 + b*n)"
[equations]
N = "r*N - risk(N)*N"
[bounds]
N = [0, 200]
"""


def assert_same(one, other):
    for name in (*TABLES, "name", "description", "ignore_case", "rates", "output_expressions"):
        assert getattr(one, name) == getattr(other, name)


@pytest.fixture
def load(tmp_path):
    def from_text(text, encoding="utf-8"):
        (tmp_path / "my model.toml").write_bytes(text.encode(encoding))
        return load_model(tmp_path / "my model.toml")

    return from_text


@pytest.mark.parametrize("name", builtin_models())
def test_a_built_in_survives_a_file_a_pickle_and_a_result(name, load):
    model = load_model(name)
    assert model.description
    assert_same(load(model_text(model)), model)
    assert_same(pickle.loads(pickle.dumps(model)), model)
    result = xr.Dataset(attrs=provenance("equilibria", model_recipe(model, model.values())))
    assert_same(load_model(result), model)


def test_awkward_text_survives_a_file(load):
    model = Model(
        {"α": "k*α"},
        {"k": 1e-300},
        bounds={"α": (-math.inf, 1e22)},
        initial={"α": -1},
        description='a "b" \\ \n\t\x7f\x01\xa0 🐦',
        ignore_case=True,
    )
    assert_same(load(model_text(model)), model)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "cp1252"])
def test_a_file_as_windows_saves_it(encoding, load):
    text = FILE.replace("\n", "\r\n").replace("[parameters]", "[Parameters]").replace(" =", "\xa0=")
    assert_same(load(text, encoding), load(FILE))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[parameters]", "[paramters]", "Did you mean 'parameters'"),
        ("[bounds]", "[Parameters]", "given twice"),
        ("r = 1", "r = nan", "parameter r must be a finite number"),
        ("r = 1", "r = true", "parameter r must be a finite number"),
        ("r = 1", "r = 1,5", "(?s)not valid TOML.*r = 1,5"),
        ("r = 1", "r = 1\nN = 2", "both a state and a parameter"),
        ('N = "r*N - risk(N)*N"', "", "no equations"),
        ('N = "r*N', '"dN/dt" = "r*N', "cannot be the name of a state"),
        ('"r*N - risk(N)*N"', "[1]", "expected an expression in quotes"),
        ("[0, 200]", "[200, 0]", "empty or reversed"),
        ("[0, 200]", "200", "must be \\[low, high\\]"),
        ("N = [0, 200]", "M = [0, 200]", "Unknown state 'M'"),
        ("[bounds]\nN = [0, 200]", '[species]\nA = ["N"]\nB = ["N"]', "listed twice"),
    ],
)
def test_a_bad_file_is_named_with_its_fault(old, new, message, load):
    with pytest.raises(InputError, match=message) as caught:
        load(FILE.replace(old, new))
    assert "my model.toml" in str(caught.value)


@pytest.mark.parametrize(
    ("model", "message"),
    [("two_species", "Did you mean 'two-species'"), ("gone.toml", "Cannot read"), (3, "Expected")],
)
def test_a_model_that_cannot_be_found(model, message):
    with pytest.raises(InputError, match=message):
        load_model(model)


def test_too_many_states():
    with pytest.raises(InputError, match="limit of 50"):
        Model({f"x{i}": "0" for i in range(51)})


def test_values_and_bounds_change_a_copy():
    model = load_model("two-species", bounds={"N2": (1, 5)})
    assert (model.limits("N1"), model.limits("N2")) == ((0, math.inf), (1, 5))
    assert load_model("two-species").limits("N2") == (0, math.inf)
    assert (model.values({"p": 3})["p"], model.parameters["p"]) == (3, 2.15)
    with pytest.raises(InputError, match="Did you mean 'p'"):
        model.values({"P": 3})


N, K = sp.symbols("N K", positive=True)


@pytest.mark.parametrize(
    "expression",
    [
        N * (1 - N / K) - sp.Rational(2, 3) * N**-2 + 0.1,
        sp.exp(-N) * sp.E + sp.pi * sp.sqrt(N) - sp.log(N, 2) + sp.tanh(N) ** K,
        sp.Max(N, K, 1) - sp.Min(N, K) + sp.Abs(N - K) * sp.sign(N - K),
        sp.Heaviside(N - 2) + sp.atan2(N, K - 5),
        (-2.5) ** K * N ** (-0.5) / (K * N) ** sp.Rational(-1, 3) - (N**K) ** N / sp.sqrt(K + N),
        sp.Piecewise((N, (N > 1) & (N < K)), (-N, sp.Eq(N, 4) | (N < 1)), (0, True)),
    ],
    ids=range(6),
)
def test_sympy_input_keeps_its_meaning(expression):
    model = Model({N: expression}, {K: 3})
    for again in (model, Model({"N": model.rates[0]}, model.parameters)):
        for n in (0.5, 2, 3, 4):
            found = numpy_function(again.rates, again.symbols)(n, 3)[0]
            assert found == pytest.approx(float(expression.subs({N: n, K: 3})), rel=1e-14)


@pytest.mark.parametrize(
    "expression", [sp.gamma(N), sp.I * N, sp.oo, sp.Function("f")(N), sp.Symbol("a+b")], ids=str
)
def test_sympy_input_outside_the_language_is_refused(expression):
    with pytest.raises(InputError, match="the model language has no"):
        Model({N: expression})


def test_the_verb_lists_every_built_in(capsys):
    assert main(["models"]) == 0
    listed = [line.split(" ")[0] for line in capsys.readouterr().out.splitlines()]
    assert set(builtin_models()) <= set(listed)
    assert main(["models", "--json"]) == 0
    models = json.loads(capsys.readouterr().out)["models"]
    assert tuple(model["name"] for model in models) == builtin_models()


def test_the_verb_prints_a_file_that_loads(capsys, load):
    assert main(["models", "two-species"]) == 0
    assert load(capsys.readouterr().out).rates == load_model("two-species").rates
    assert main(["models", "two-species", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    assert found["states"] == ["N1", "N2"] and found["parameters"]["p"] == 2.15
    assert found["bounds"]["N1"] == [0, None]


def test_the_verb_suggests_a_name(capsys):
    assert main(["models", "two-specis"]) == 2
    assert "Did you mean 'two-species'" in capsys.readouterr().err


def test_sympy_input_is_saved_as_it_would_be_typed():
    assert Model({N: N * (1 - N**2 / K)}, {K: 3}).equations["N"] == "N*(1 - N^2/K)"
