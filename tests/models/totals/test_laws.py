"""Finding conserved totals, naming them and fixing their values."""

import pickle

import numpy as np
import pytest
import sympy as sp

from alarmcall import InputError, Model, builtin_models, load_model
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.preparation import prepare
from alarmcall.models.totals.laws import find_laws
from alarmcall.models.totals.total import onto_totals, weight_matrix

SIS = Model({"S": "g*I - b*S*I", "I": "b*S*I - g*I"}, {"b": 2, "g": 1})
ENZYME = Model(
    {
        "S": "-a*S*E + b*C + r*P",
        "E": "-a*S*E + (b + c)*C",
        "C": "a*S*E - (b + c)*C",
        "P": "c*C - r*P",
    },
    {"a": 1, "b": 0.5, "c": 2, "r": 0.3},
    initial={"S": 5, "E": 1},
)


def sums(equations, parameters=None, vary=None):
    model = Model(equations, parameters or {}, initial=dict.fromkeys(equations, 1))
    return [sp.S(each.text.replace("^", "**")) for each in prepare(model, None, vary or {}).totals]


@pytest.mark.parametrize(
    ("equations", "parameters", "expected"),
    [
        ({"x": "2*y - 2*x^2", "y": "x^2 - y"}, {}, ["x + 2*y"]),
        ({"x": "(y - x*y/(1 + x))/Y", "y": "x*y/(1 + x) - y"}, {"Y": 0.37}, ["x + y/Y"]),
        ({"x": "(1 - e)*q*(y - x*y)", "y": "x*y - y"}, {"e": 0.2, "q": 1e-9}, ["x + q*y*(1 - e)"]),
        # The same flow, written in two ways.
        ({"x": "y - x/(1 + x/K)", "y": "K - K^2/(K + x) - y"}, {"K": 3}, ["x + y"]),
        ({"x": "y - min(x, 2*y)", "y": "min(2*y, x) - y"}, {}, ["x + y"]),
        # Conserved only because births equal deaths, or because a loss is switched off.
        ({"x": "b*(x + y) - m*x - x*y", "y": "x*y - m*y"}, {"b": 0.1, "m": 0.1}, ["x + y"]),
        ({"x": "y - x*y - loss*x", "y": "x*y - y"}, {"loss": 0}, ["x + y"]),
        ({"x": "1 - x*y", "y": "1 - x*y"}, {}, ["x - y"]),
        ({"x": "y - x", "y": "0"}, {}, ["y"]),
        # Rates that overflow or underflow at most states.
        ({"x": "exp(40*y) - x", "y": "exp(-600*x - 60)*(1 - y)"}, {"K": 1e3}, []),
        # A slow leak, a leak in a narrow window, and a total that is only approached.
        ({"x": "y - x*y - 1e-10*x", "y": "x*y - y"}, {}, []),
        ({"x": "y - x*y - (x > 7 & x < 7.001)", "y": "x*y - y"}, {}, []),
        ({"x": "1 - x - x*y", "y": "x*y - y"}, {}, []),
    ],
)
def test_the_sums_that_are_found(equations, parameters, expected):
    found = sums(equations, parameters)
    assert len(found) == len(expected)
    assert all(sp.expand(a - sp.S(b)) == 0 for a, b in zip(found, expected, strict=True))


def test_weights_are_whole_in_molar_units():
    fast = ENZYME.replace(parameters={"a": 1e6, "b": 100, "c": 10, "r": 0})
    assert [each.text for each in prepare(fast, None, {}).totals] == ["S + C + P", "E + C"]


def test_a_law_that_the_varied_parameter_breaks_is_none():
    equations = {"x": "y - x*y - loss*x", "y": "x*y - y"}
    assert sums(equations, {"loss": 0}, {"loss": (0, 1)}) == []


def test_no_built_in_model_has_a_total():
    for model in map(load_model, builtin_models()):
        assert find_laws(model, model.values(), {}) == []


def test_several_totals_are_the_positive_ones():
    held = prepare(ENZYME, None, {})
    assert {each.name: each.text for each in held.totals} == {
        "total_S": "S + C + P",
        "total_E": "E + C",
    }
    assert (held.parameters["total_S"], held.parameters["total_E"]) == (5, 1)
    assert pickle.loads(pickle.dumps(held)).totals == held.totals


@pytest.mark.parametrize("seed", range(8))
def test_random_reaction_networks_have_the_laws_of_their_stoichiometry(seed):
    rng, names = np.random.default_rng(seed), [f"x{i}" for i in range(7)]
    changes = rng.choice([-2, -1, 0, 0, 0, 1, 1], (rng.integers(3, 7), 7))
    flows = [
        f"{10 ** rng.uniform(-2, 2):.3g}*({'*'.join(['1', *np.compress(row < 0, names)])}"
        f" - {rng.uniform(1, 2):.3g}*{'*'.join(['1', *np.compress(row > 0, names)])})"
        for row in changes
    ]
    rates = [" + ".join(f"({n})*{f}" for n, f in zip(c, flows, strict=True)) for c in changes.T]
    model = Model(dict(zip(names, rates, strict=True)), initial=dict.fromkeys(names, 1))
    held = prepare(model, None, {})
    weights = weight_matrix(held, held.values())
    assert np.linalg.matrix_rank(weights) == len(weights) == 7 - np.linalg.matrix_rank(changes)
    np.testing.assert_allclose(changes @ weights.T, 0, atol=1e-9)
    # On the totals, the added terms change nothing.
    before = numpy_function(model.rates, model.symbols)(*np.ones(7))
    after = numpy_function(held.rates, held.symbols)(*np.ones(7), *held.parameters.values())
    np.testing.assert_allclose(after, before, atol=1e-8)


def test_starts_are_put_on_the_totals_and_keep_their_zeros():
    held = prepare(ENZYME, None, {})
    starts = onto_totals(held, held.values(), [[1e6, 3, 2, 1e-3], [1, 1, 0, 0]])
    np.testing.assert_allclose(starts @ [[1, 0], [0, 1], [1, 1], [1, 0]], [[5, 1]] * 2, rtol=1e-10)
    assert starts[1, 2:].tolist() == [0, 0]


def test_a_total_comes_from_the_caller_before_the_model():
    model = SIS.replace(initial={"S": 9, "I": 1})
    assert prepare(model, None, {}).parameters["total"] == 10
    assert prepare(model, None, {}, {"I": 3}).parameters["total"] == 12
    assert prepare(model, {"total": 4}, {}, {"I": 3}).parameters["total"] == 4


def test_a_total_does_not_take_a_name_that_is_in_use():
    model = SIS.replace(definitions={"TOTAL": "S + I"}, initial={"S": 1}, ignore_case=True)
    assert prepare(model, {"Total_s": 3}, {}).parameters["total_S"] == 3


@pytest.mark.parametrize(
    ("parameters", "initial", "message"),
    [
        (None, None, r"S \+ I is conserved.*--set total=VALUE.*--initial S=VALUE"),
        (None, {"S": 0}, "nothing gives its value"),
        ({"total": 0}, None, "must be above zero"),
        ({"totl": 1}, None, "Did you mean 'total'"),
        (None, {"S": -1}, "cannot start at -1"),
        (None, {"R": 1}, "Unknown state 'R'"),
    ],
)
def test_a_total_with_no_sound_value_is_refused(parameters, initial, message):
    with pytest.raises(InputError, match=message):
        prepare(SIS, parameters, {}, initial)


@pytest.mark.parametrize("binding", 10.0 ** np.arange(-6, 13, 2))
def test_an_enzyme_keeps_both_totals_however_fast_it_binds(binding):
    model = Model(
        {
            "S": "10*C + P - k*S*E",
            "E": "110*C - k*S*E",
            "C": "k*S*E - 110*C",
            "P": "100*C - P",
        },
        {"k": binding},
        initial={"S": 1e-3, "E": 1e-6},
    )
    assert find_laws(model, model.values(), {}) == [{0: 1, 2: 1, 3: 1}, {1: 1, 2: 1}]


def random_reactions(seed, decades):
    """Reversible reactions among six states, and what each of them changes."""
    rng = np.random.default_rng(seed)
    changes, flows, rates = [], [], {}
    for n in range(rng.integers(3, 6)):
        a, b, c = rng.choice(6, 3, replace=False)
        change = np.zeros(6, int)
        change[[a, b, c]] = -1, -rng.integers(2), 1
        rates[f"on{n}"], rates[f"off{n}"] = 10 ** rng.uniform(-decades, decades, 2)
        changes.append(change)
        flows.append(f"(on{n}*x{a}*x{b}^{-change[b]} - off{n}*x{c})")
    equations = {
        f"x{i}": " + ".join(f"{n}*{flow}" for n, flow in zip(row, flows, strict=True))
        for i, row in enumerate(np.transpose(changes))
    }
    return Model(equations, rates), sp.Matrix(changes)


@pytest.mark.parametrize("seed", range(20))
def test_every_law_of_random_reactions_is_found(seed):
    model, changes = random_reactions(seed, decades=6)
    found = find_laws(model, model.values(), {})
    laws = sp.Matrix([[law.get(i, 0) for i in range(6)] for law in found])
    assert laws.rows == laws.rank() == 6 - changes.rank()
    assert (changes * laws.T).is_zero_matrix
