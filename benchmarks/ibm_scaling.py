"""Time and memory per individual on landscapes of 1, 10 and 100 times the area."""

import math
import time
import tracemalloc

import alarmcall

CASES = {
    "toth2022": ("toth2022", {}),
    "toth2023, non-grouping": ("toth2023", {"group_living": False}),
    "toth2023, group-living": ("toth2023", {"group_living": True}),
}
CYCLES = 50


def at_equal_density(model, area):
    scaled = {"size": 80 * math.sqrt(area), "cycles": CYCLES}
    scaled |= {"initial_prey": 500 * area, "initial_predators": 150 * area}
    return scaled | ({"K": 2500 * area} if model == "toth2023" else {})


def measure(model, parameters, repeats):
    """Return nanoseconds per individual and cycle, and peak bytes per individual."""
    seconds = []
    for _ in range(repeats):
        start = time.process_time()
        result = alarmcall.run(model, seed=1, parameters=parameters, groups=False)
        seconds.append(time.process_time() - start)
    individuals = (result.prey + result.predators).values[1:]
    # tracemalloc sees the arrays of both numpy and numba.
    tracemalloc.start()
    alarmcall.run(model, seed=1, parameters=parameters, groups=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return 1e9 * min(seconds) / individuals.sum(), peak / individuals.max()


def main():
    print(f"{'Per individual':24} {'area':>5} {'ns a cycle':>11} {'ratio':>6} {'bytes':>7} ratio")
    for name, (model, kind) in CASES.items():
        alarmcall.run(model, seed=0, parameters=kind | {"cycles": 2})
        rows = {
            area: measure(model, kind | at_equal_density(model, area), repeats)
            for area, repeats in ((1, 10), (10, 4), (100, 2))
        }
        for area, (cpu, memory) in rows.items():
            print(
                f"{name:24} {area:5} {cpu:11.0f} {cpu / rows[1][0]:6.2f} "
                f"{memory:7.0f} {memory / rows[1][1]:5.2f}",
                flush=True,
            )


if __name__ == "__main__":
    main()
