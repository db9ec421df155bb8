"""Following cycles without a diagram's audit, and checking them by plain integration."""

from functools import cache
from pathlib import Path

import numpy as np
import sympy as sp
from scipy.integrate import solve_ivp

import alarmcall as ac
from alarmcall.continuation.branches.tracing import trace_diagram
from alarmcall.continuation.cycles.collection import Cycles
from alarmcall.continuation.engines.choice import choose_engine
from alarmcall.continuation.system import make_system
from diagram_checks import REAL

CASES = Path(__file__).parent / "data" / "cases" / "attractors"


def signed_model(equations, **definitions):
    """A model of states that may be negative, with the one parameter p."""
    bounds = dict.fromkeys(equations, REAL)
    return ac.Model(equations, {"p": 0}, definitions=definitions, bounds=bounds)


def circles(growth, turning="1", **more):
    """Cycles are the circles on which ``growth``, a function of s = r², is zero."""
    equations = {"x": "g*x - w*y", "y": "w*x + g*y", **more}
    return signed_model(equations, g=growth, w=turning, s="x^2 + y^2")


@cache
def equilibria_of(model, name, low, high):
    system = make_system(model, None, {name: (low, high)}, varied=1)
    return trace_diagram(system, choose_engine(None), np.random.default_rng(0))


def followed(model, name, low, high, engine="pydstool", max_period=None):
    """The cycles of every Hopf point."""
    cycles = Cycles(equilibria_of(model, name, low, high), choose_engine(engine), max_period)
    cycles.follow_hopf_points()
    return cycles


def points(cycles, kind):
    return [each.point[-1] for each in cycles.finished().specials if each.kind == kind]


def plain_rates(system, value):
    """The rates and their Jacobian, by SymPy alone."""
    values = system.values | dict.fromkeys(system.ranges, value)
    states = system.symbols[: system.size]
    rates = sp.Matrix(system.model.rates).subs({sp.Symbol(k): x for k, x in values.items()})
    return sp.lambdify([states], list(rates)), sp.lambdify([states], rates.jacobian(states))


def simulate_and_seed(cycles, value, start, until, turns=1, **options):
    """Seed a family from the cycle on which ``solve_ivp`` ends. Its last state must peak once."""
    system = cycles.finished().system
    rates = plain_rates(system, value)[0]

    def peak(_, state):
        return rates(state)[-1]

    peak.direction = -1
    settings = {"rtol": 1e-9, "atol": 1e-13}
    path = solve_ivp(lambda _, x: rates(x), (0, until), start, "LSODA", events=peak, **settings)
    period = path.t_events[0][-1] - path.t_events[0][-1 - turns]
    turn = solve_ivp(lambda _, x: rates(x), (0, period), path.y_events[0][-1], "DOP853", **settings)
    return cycles.seed(system.communities[-1], value, turn.t, turn.y.T, **options)


def integrated_multipliers(orbit):
    """Go once round an orbit with its variational equations, and check that it closes."""
    system = orbit.field.system
    (rates, jacobian), size = plain_rates(system, orbit.parameter), system.size

    def both(_, joined):
        state, matrix = joined[:size], joined[size:].reshape(size, size)
        return np.append(rates(state), jacobian(state) @ matrix)

    start = np.append(orbit.state, np.eye(size))
    end = solve_ivp(both, (0, orbit.period), start, "DOP853", rtol=1e-12, atol=1e-14).y[:, -1]
    np.testing.assert_allclose(end[:size], orbit.state, rtol=1e-5, atol=1e-7)
    return np.linalg.eigvals(end[size:].reshape(size, size))
