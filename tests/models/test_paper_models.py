"""The built-in models of Gil et al. (2019), their reparameterisations and the builder."""

import numpy as np
import pytest
from scipy.integrate import solve_ivp

from alarmcall import InputError, closed_forms, load_model, n_species, reparameterise
from alarmcall.models.generated.codegen import numpy_function

DENSITIES = np.random.default_rng(3).uniform(0, 120, (2, 50))


def rates(model, values, state):
    model = load_model(model)
    return numpy_function(model.rates, model.symbols)(*state, *model.values(values).values())


def shaken(model):
    rng = np.random.default_rng(4)
    return {name: x * rng.uniform(0.5, 1.5) for name, x in load_model(model).parameters.items()}


def assert_same(detailed, values, simple, mapped, state):
    assert set(mapped) == set(load_model(simple).parameters)
    expected = rates(detailed, values, state)
    np.testing.assert_allclose(rates(simple, mapped, state), expected, rtol=1e-11, atol=1e-12)


@pytest.mark.parametrize("variant", ["minimal-predation", "type-ii"])
@pytest.mark.parametrize("count", [1, 2])
def test_an_exact_reparameterisation_gives_the_same_rates(variant, count):
    detailed = f"{'single' if count == 1 else 'two'}-species-{variant}"
    values = shaken(detailed)
    if detailed == "two-species-type-ii":
        values |= {"b21": values["b11"], "b22": values["b12"]}
    mapped = getattr(reparameterise, variant.replace("-", "_"))(values)
    simple = "single-species" if count == 1 else "two-species-asymmetric"
    assert_same(detailed, values, simple, mapped, DENSITIES[:count])


def test_symmetric_handling_time_holds_on_the_axes_and_the_diagonal_only():
    values = load_model("two-species-type-ii").values()
    mapped, n = reparameterise.type_ii_symmetric(values), DENSITIES[0]
    for state in ((n, 0), (0, n), (n, n)):
        assert_same("two-species-type-ii", values, "two-species", mapped, state)
    off = rates("two-species", mapped, (60, 5)) - rates("two-species-type-ii", values, (60, 5))
    assert np.abs(off).max() > 0.01
    assert closed_forms.strong_index(**mapped) == pytest.approx(0.17 / 0.12 - 1.1)


def test_informed_states_approach_their_limit_as_switching_quickens():
    def path(model, values, start):
        def rhs(_, state):
            return rates(model, values, state)

        return solve_ivp(rhs, (0, 5), start, method="LSODA", rtol=1e-10, atol=1e-10).y[:, -1]

    errors = []
    for speed in (10, 100):
        values = shaken("two-species-informed")
        values |= {k: x * speed for k, x in values.items() if k.startswith(("beta", "gamma"))}
        limit = path("two-species-asymmetric", reparameterise.informed_states(values), [30, 20])
        totals = path("two-species-informed", values, [30, 0, 20, 0]).reshape(2, 2).sum(axis=1)
        errors.append(np.abs(totals / limit - 1).max())
    assert errors[1] < 1e-4
    assert errors[0] / errors[1] == pytest.approx(10, rel=0.05)


def test_compensation_is_eq_s7():
    n = DENSITIES[0]
    expected = 0.8 * n * (1 - 0.01 * n) - n * (1 - np.exp(-((0.15 * (n - 15)) ** 2)))
    np.testing.assert_allclose(rates("single-species-compensation", {}, [n])[:, 0], expected)


@pytest.mark.parametrize(
    ("function", "model", "changes", "message"),
    [
        ("minimal_predation", "two-species-minimal-predation", {"p_min2": 1}, "p_min2 must be"),
        ("type_ii", "two-species-type-ii", {}, "only if b11 = b21"),
        ("type_ii_symmetric", "two-species-type-ii", {"h2": 1}, "h1 differs from h2"),
        ("informed_states", "two-species-informed", {"gamma1": 0}, "must be positive"),
        ("type_ii", "single-species", {}, "Unknown parameter 'p'"),
        ("minimal_predation", "single-species", {}, "Missing parameters.*p_min"),
    ],
)
def test_a_reparameterisation_that_does_not_hold_is_refused(function, model, changes, message):
    with pytest.raises(InputError, match=message):
        getattr(reparameterise, function)(load_model(model).values(changes))


@pytest.mark.parametrize(
    ("equal", "name"), [(True, "two-species"), (False, "two-species-asymmetric")]
)
def test_the_builder_gives_the_two_species_models(equal, name):
    assert dict(n_species(2, equal=equal).parameters) == dict(load_model(name).parameters)
    assert_same(name, shaken(name), n_species(2, equal=equal), shaken(name), DENSITIES)


def test_the_builder_against_matrices():
    model = n_species(11, equal=False)
    values, n = shaken(model), DENSITIES[0, :11]
    indices = range(1, 12)
    r, p = (np.array([values[f"{x}{i}"] for i in indices]) for x in "rp")
    alpha, b = ([[values[f"{x}{i}_{j}"] for j in indices] for i in indices] for x in ("alpha", "b"))
    expected = n * (r * (1 - np.dot(alpha, n)) - p / (1 + np.dot(b, n)))
    np.testing.assert_allclose(rates(model, values, n), expected)
    np.testing.assert_allclose(rates(n_species(11), {}, n), rates(model, {}, n))


@pytest.mark.parametrize("n", [1, 51, 2.5, True, "3"])
def test_the_builder_refuses_other_counts(n):
    with pytest.raises(InputError, match="whole number from 2 to 50"):
        n_species(n)
