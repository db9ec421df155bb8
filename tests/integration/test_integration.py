"""The integrator against closed forms and scipy."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.special import expit

from alarmcall import IncompleteWarning, Model, load_model, simulate
from alarmcall.integration import integrator, kernel, steppers
from alarmcall.integration.compiled import compile_model
from alarmcall.models.calculus import jacobian
from alarmcall.models.generated.codegen import numpy_function
from alarmcall.models.language.functions import FUNCTIONS

pytestmark = pytest.mark.filterwarnings("error::alarmcall.errors.IncompleteWarning")

SIGNED = [-np.inf, np.inf]
ROBERTSON = Model(
    {"a": "-0.04*a + 1e4*b*c", "b": "0.04*a - 1e4*b*c - 3e7*b^2", "c": "3e7*b^2"}, initial={"a": 1}
)


def by_scipy(model, run, method):
    model = load_model(model)
    rates = numpy_function(model.rates, model.symbols)
    start, values = [run[state].values[0] for state in model.states], model.parameters.values()
    times = run.time.values
    return solve_ivp(
        lambda t, y: rates(*y, *values),
        times[[0, -1]],
        start,
        method,
        times,
        rtol=1e-11,
        atol=1e-20,
    ).y


def begun(model, start, rtol=1e-8, until=1.0):
    system = compile_model(model)
    space = integrator.new_workspace(system, system.constants(model.values()), rtol=rtol)
    course = integrator.steady_course(until, np.linspace(0, until, 7))
    return space, course, integrator.new_runs(system, course, np.array([start]), 0.0)


@pytest.mark.parametrize("unit", [1e-15, 1.0, 1e15])
@pytest.mark.parametrize("rtol", [1e-5, 1e-8, 1e-11])
def test_logistic_growth_in_any_units(unit, rtol):
    model = Model({"N": "r*N*(1 - N/K)"}, {"r": 0.7, "K": unit})
    run = simulate(model, until=30, initial={"N": unit / 1000}, rtol=rtol)
    assert_allclose(run.N, unit / (1 + 999 * np.exp(-0.7 * run.time)), rtol=10 * rtol)


def test_states_that_are_no_densities_pass_through_zero():
    model = Model(
        {"x": "y", "y": "-x"}, bounds={"x": SIGNED, "y": [-2, 2]}, outputs={"E": "x^2+y^2"}
    )
    run = simulate(model, until=20, initial={"x": -1})
    assert_allclose(run.x, -np.cos(run.time), atol=1e-7)
    assert_allclose(run.E, 1, atol=1e-7)


def test_stiff_chemistry_matches_radau():
    run = simulate(ROBERTSON, until=1e7, times=[0, *np.logspace(-4, 7, 12)])
    assert_allclose(run.to_array(), by_scipy(ROBERTSON, run, "LSODA"), rtol=1e-6)


def test_stiff_equations_take_few_steps():
    space, course, runs = begun(ROBERTSON, [1, 0, 0], until=1e7)
    integrator.compiled_advance()(space, course, runs, 1e7, 20_000)
    assert runs.clocks["time"][0] == 1e7
    assert runs.clocks["steps"][0] < 5000


def test_a_fast_follower_is_right_between_long_steps():
    model = Model({"s": "1", "x": "-1e7*(x - sin(s)) + cos(s)"}, bounds={"x": SIGNED})
    run = simulate(model, until=300, initial={"s": 0})
    assert_allclose(run.x, np.sin(run.time), atol=1e-6)


def test_relaxation_oscillations_have_the_known_period():
    model = Model({"x": "y", "y": "1000*(1 - x^2)*y - x"}, bounds={"x": SIGNED, "y": SIGNED})
    run = simulate(model, until=4000, initial={"x": 2}, step=0.05)
    crossings = run.time.values[1:][np.diff(np.sign(run.x)) < 0]
    # Dorodnitsyn: (3 − 2 ln 2) μ + 7.0143 μ^(−1/3).
    assert_allclose(np.diff(crossings), (3 - 2 * np.log(2)) * 1000 + 0.70143, atol=0.07)


@pytest.mark.parametrize("name", ["four-stage-juvenile-limited", "four-stage-adult-limited"])
def test_the_four_stage_model_matches_scipy(name):
    initial = {"R": 1, "C": 2, "P1": 0.1, "P2": 0.1, "P3": 0.1, "P4": 0.1}
    run = simulate(name, until=600, initial=initial, step=50)
    assert_allclose(run.to_array(), by_scipy(name, run, "DOP853"), rtol=2e-6)


@pytest.mark.parametrize("seed", range(4))
def test_random_stiff_compartments_match_the_matrix_exponential(seed):
    rng = np.random.default_rng(seed)
    flows = 10 ** rng.uniform(-2, 6, (4, 4)) * (rng.random((4, 4)) < 0.6)
    matrix = flows - np.diag(flows.sum(axis=0))
    terms = [" + ".join(f"{a!r}*x{j}" for j, a in enumerate(row)) for row in matrix.tolist()]
    run = simulate(
        Model({f"x{i}": t for i, t in enumerate(terms)}), until=5, initial={"x0": 1}, step=1
    )
    exact = np.transpose([expm(matrix * t)[:, 0] for t in run.time.values])
    assert_allclose(run.to_array(), exact, rtol=1e-6, atol=1e-13)


@pytest.mark.parametrize(
    ("step", "order", "between"), [(steppers.explicit_step, 5, 4), (steppers.stiff_step, 4, 3)]
)
def test_each_method_and_its_interpolant_has_its_order(step, order, between):
    errors = []
    for h in (0.04, 0.02):
        space, _, _ = begun(Model({"x": "-x^3*y", "y": "x - x"}), [1, 1])
        space.work[[steppers.STATE, steppers.SCALE]] = 1
        steppers.evaluate(space, steppers.STATE, 0)
        steppers.scaled_jacobian(space)
        step(space, h / 2)
        found = [steppers.interpolate(space.work, 0, share) for share in (1, 0.3)]
        errors.append(np.abs(found - (1 + h * np.array([1, 0.3])) ** -0.5))
    assert (np.log2(errors[0] / errors[1]) > np.array([order, between]) + 0.7).all()


def test_python_and_compiled_kernels_agree_exactly():
    results = []
    for advance in (kernel.advance, integrator.compiled_advance()):
        space, course, runs = begun(ROBERTSON, [1, 0, 0], rtol=1e-5, until=10.0)
        while runs.clocks["time"][0] < 10:
            advance(space, course, runs, 10.0, 37 if advance is kernel.advance else 10**6)
        results.append(runs)
    assert results[0].clocks["stiff"][0]
    assert_array_equal(results[0].records, results[1].records)


@pytest.mark.parametrize("function", FUNCTIONS)
def test_native_code_matches_numpy_for_each_function(function):
    arguments = ["x*y - 0.1", "y", "x + k"][: FUNCTIONS[function][0] or 2]
    model = Model({"x": f"{function}({', '.join(arguments)}) + x^7", "y": "1/y^2"}, {"k": 2})
    system = compile_model(model)
    constants = system.constants(model.values())
    exact = numpy_function((*model.rates, *jacobian(model.rates, model.symbols[:2])), model.symbols)
    for state in np.array([[0.7, 0.9], [0.2, 0.5], [0.2001, 0.5], [0.1, 0.3]]):
        out = np.empty(6)
        system.rates(state.ctypes.data, constants.ctypes.data, out.ctypes.data)
        system.jacobian(state.ctypes.data, constants.ctypes.data, out[2:].ctypes.data)
        assert_allclose(out, exact(*state, 2), rtol=1e-10)


@pytest.mark.parametrize("fast", [1, 1e7])
def test_a_very_rare_species_is_followed_and_an_absent_one_stays_absent(fast):
    model = Model({"R": "k*(1 - R*(1 + N + M))", "N": "N*(R - 0.5)", "M": "3*R*M"}, {"k": fast})
    run = simulate(model, until=200, initial={"R": 1, "N": 1e-100})
    assert_allclose(run.N, 1e-100 * np.exp(run.time / 2), rtol=2e-6)
    assert (run.M == 0).all()


def test_stages_that_decline_together_keep_their_digits():
    run = simulate(Model({"J": "A - 3*J", "A": "J - 3*A"}), until=100, initial={"J": 1, "A": 1})
    assert_allclose(run.J, np.exp(-2 * run.time), rtol=1e-5)


def test_a_constant_harvest_stops_at_zero_and_says_so():
    run = simulate(Model({"N": "N - 2", "yield": "2*heav(N - 1e-9)"}), until=3, initial={"N": 1})
    assert_allclose(run.N, np.maximum(2 - np.exp(run.time), 0), atol=1e-7)
    assert run.N.min() == 0
    assert_allclose(run["yield"][-1], 2 * np.log(2), rtol=1e-6)
    assert run.held_at_zero == "N"


@pytest.mark.parametrize("rate", ["-sqrt(N)", "-N/sqrt(N + 1e-99*N^9)"])
def test_extinction_in_finite_time(rate):
    run = simulate(Model({"N": rate}), until=4, initial={"N": 1})
    assert_allclose(run.N, np.maximum(1 - run.time / 2, 0) ** 2, atol=1e-7)
    assert run.complete


def test_a_switch_that_turns_on_a_state_at_zero():
    run = simulate(Model({"s": "1", "x": "heav(s - 1000.5)"}), until=2000, initial={"s": 0})
    assert_allclose(run.x, np.maximum(run.time - 1000.5, 0), atol=1e-6)


@pytest.mark.parametrize(
    ("rate", "when"),
    [("N^2", 1.0), ("exp(N)", np.exp(-1)), ("1 + sqrt(2 - N)", 2 - np.log(4))],
)
def test_a_solution_that_blows_up_stops_with_its_time_and_state(rate, when):
    with pytest.warns(IncompleteWarning, match=r"at time [\d.]+, with N = "):
        run = simulate(Model({"N": rate}), until=5, initial={"N": 1})
    assert run.complete == 0
    assert_allclose(run.stopped_at, when, rtol=1e-6)
    assert np.isfinite(run.N).all()
    assert run.stopped_at - 0.0051 < run.time[-1] < run.stopped_at


def test_a_step_that_meets_a_floor_just_before_a_record_is_not_tried_for_ever():
    run = simulate(Model({"N": "-1"}), until=200, initial={"N": 100.995}, times=np.arange(201))
    assert_allclose(run.N, np.maximum(100.995 - run.time, 0), atol=1e-7)


def test_an_endless_switch_is_reported():
    # Each switch sets off the other, ever faster, and the spiral reaches its centre at time 0.5.
    spiral = {"x": "2*sign(y - 1) - sign(x - 1)", "y": "-2*sign(x - 1) - sign(y - 1)"}
    with pytest.warns(IncompleteWarning, match=r"stalls at time 0.[45].*, with x = 1, y = 1:"):
        simulate(Model(spiral), until=1000, initial={"x": 2, "y": 1}, step=0.1)


def test_a_ratio_dependent_pair_collapses_smoothly_to_nothing():
    model = Model({"N": "N*(1 - N) - 2.2*N*P/(N + P)", "P": "0.8*N*P/(N + P) - 0.4*P"})

    def logarithmic(_, y):
        share = expit(y[0] - y[1])
        return [1 - np.exp(y[0]) - 2.2 * (1 - share), 0.8 * share - 0.4]

    found = simulate(model, until=2000, initial={"N": 0.3, "P": 0.4})
    times, found = found.time.values, np.column_stack([found.N, found.P])
    truth = solve_ivp(logarithmic, (0, 2000), np.log([0.3, 0.4]), t_eval=times, rtol=1e-11).y.T
    alive = truth > np.log(1e-240)
    assert_allclose(np.log(found[alive]), truth[alive], atol=1e-4)
    assert not found[-1].any()
