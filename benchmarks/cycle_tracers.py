"""The families of cycles with and without AUTO-07p, and what PyDSTool would take for them.

Run: python benchmarks/cycle_tracers.py
"""

import time
from dataclasses import replace
from pathlib import Path

import numpy as np
import sympy as sp

from alarmcall.continuation.branches.tracing import trace_diagram
from alarmcall.continuation.chart import Charted, make_chart
from alarmcall.continuation.cycles.collection import Cycles
from alarmcall.continuation.cycles.loops import DEGREE, GAUSS, basis, slopes
from alarmcall.continuation.engines.choice import choose_engine
from alarmcall.continuation.engines.protocol import Run
from alarmcall.continuation.equations import Equations, kernel
from alarmcall.continuation.system import make_system

CASES = Path(__file__).parents[1] / "tests" / "data" / "cases" / "attractors"
RANGES = {
    "two-predators.toml": {"K": (50, 1000)},
    "food-chain-teacup.toml": {"b1": (2, 6.2)},
    "axon-doublings.toml": {"drive": (0, 200)},
}
# The fewest pieces that an orbit ever has. The longest in the teacup has twenty times as many.
PIECES = 10
STEPS = 15


def follow(model, vary, engine):
    """The seconds that the families take, and how many orbits they hold."""
    system = make_system(model, None, vary, varied=1)
    traced = trace_diagram(system, choose_engine(None), np.random.default_rng(0))
    cycles = Cycles(traced, engine)
    began = time.perf_counter()
    cycles.follow_hopf_points()
    return time.perf_counter() - began, sum(len(each.orbits) for each in cycles.families)


def circle_as_a_run(count):
    """The collocation system of the circles r² = p, for an engine to trace as one curve."""
    nodes = PIECES * DEGREE
    x, y = (np.array(sp.symbols(f"{name}:{nodes}")) for name in "xy")
    period, p = sp.symbols("T p")
    rows = [y[0]]
    for piece in range(PIECES):
        own = (piece * DEGREE + np.arange(DEGREE + 1)) % nodes
        for value, slope in zip(basis(GAUSS), slopes(GAUSS), strict=True):
            u, v = value @ x[own], value @ y[own]
            growth = p - u**2 - v**2
            rows.append(slope @ x[own] - period / PIECES * (growth * u - v))
            rows.append(slope @ y[own] - period / PIECES * (u + growth * v))
    symbols, angles = (*x, *y, period, p), 2 * np.pi * np.arange(nodes) / nodes
    size = len(symbols)
    equations = Equations(
        kernel(tuple(rows), symbols, size), (*range(size - 1),), (*range(size),), np.zeros(size)
    )
    limits = np.array([[-np.inf] * (size - 1) + [0.5], [np.inf] * (size - 1) + [9]])
    chart = make_chart(limits, [np.array([30.0])] * (size - 1) + [None])
    problem = Charted(equations, chart)
    start = chart.inward(np.concatenate([np.cos(angles), np.sin(angles), [2 * np.pi, 1]]))
    tangent = np.linalg.svd(problem(start)[1])[2][-1]
    return Run(problem, start, tangent * np.sign(tangent[-1]), 0.05, count)


def main():
    auto, pydstool = choose_engine("auto07p"), choose_engine("pydstool")
    run = circle_as_a_run(STEPS)
    # A first call of each loads libraries, and starts the worker.
    follow(CASES / "allee-prey.toml", {"m": (0.4, 1.1)}, auto)
    pydstool.trace(replace(run, count=2))
    began = time.perf_counter()
    points = len(pydstool.trace(run))
    each = (time.perf_counter() - began) / points
    print(f"PyDSTool: {1e3 * each:.0f} ms for an orbit of {PIECES} pieces and two states")
    for name, vary in RANGES.items():
        with_auto = follow(CASES / name, vary, auto)[0]
        without, orbits = follow(CASES / name, vary, pydstool)
        print(
            f"{name}: with AUTO {with_auto:.2f} s; without {without:.2f} s, "
            f"{1e3 * without / orbits:.0f} ms for an orbit; ratio {without / with_auto:.2f}"
        )


if __name__ == "__main__":
    main()
