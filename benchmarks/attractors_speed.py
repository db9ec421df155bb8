"""The whole diagram of Hastings and Powell's food chain, against solve_ivp's orbit diagram alone.

The script would take many minutes, so it is timed at every 25th of its 200 values, and scaled up.
"""

import os
import time
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy.integrate import solve_ivp

import alarmcall as ac

MODEL = Path(__file__).parents[1] / "tests/data/cases/attractors/food-chain-teacup.toml"
RANGE, VALUES, EVERY = (2, 6.2), 200, 25
# About a hundred turns, of which the first half is thrown away as a transient.
DURATION = 10_000


def rates(t, state, b1):
    x, y, z = state
    grazing, hunting = 5 * x * y / (1 + b1 * x), 0.1 * y * z / (1 + 2 * y)
    return [x * (1 - x) - grazing, grazing - hunting - 0.4 * y, hunting - 0.01 * z]


def peak(t, state, b1):
    return rates(t, state, b1)[2]


peak.direction = -1


def orbit_diagram(method):
    """The maxima of the top predator, from one start at each value."""
    maxima = {}
    for b1 in np.linspace(*RANGE, VALUES)[EVERY // 2 :: EVERY]:
        options = {"events": peak, "args": (b1,), "rtol": 1e-8, "atol": 1e-10}
        run = solve_ivp(rates, (0, DURATION), [0.8, 0.2, 8], method, **options)
        maxima[b1] = run.y_events[0][run.t_events[0] > DURATION / 2]
    return maxima


def timed(function, *arguments, **options):
    began = time.perf_counter()
    result = function(*arguments, **options)
    return time.perf_counter() - began, result


if __name__ == "__main__":
    # Compiling happens once after installing, and is no part of the comparison.
    ac.attractors(MODEL, parameters={"b1": 2}, starts=1)
    scripts = {method: EVERY * timed(orbit_diagram, method)[0] for method in ("RK45", "LSODA")}
    for method, seconds in scripts.items():
        print(f"solve_ivp with {method}, {VALUES} values: {seconds:.0f} s")
    times = {}
    for engine in ("auto07p", "pydstool"):
        try:
            times[engine], found = timed(
                ac.diagram, MODEL, {"b1": RANGE}, cycles=True, engine=engine
            )
        except ac.InputError as error:
            print(f"{engine}: {error}")
            continue
        values = np.unique(found.attractor_parameter)
        chaotic = np.unique(found.attractor_parameter[found.attractor_kind == "chaos"])
        ratios = ", ".join(f"{each / times[engine]:.1f}× {name}" for name, each in scripts.items())
        print(
            f"diagram on {engine}: {times[engine]:.1f} s for {len(values)} values, "
            f"{len(chaotic)} of them chaotic; as fast as {ratios}"
        )
    if len(times) == 2:
        print(f"Without AUTO it takes {times['pydstool'] / times['auto07p']:.2f} times as long.")
