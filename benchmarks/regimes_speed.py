"""A 300 by 300 map of the two-species model, against a scipy multistart in each cell."""

import os
import resource
import sys
import time
from itertools import product

os.environ["OPENBLAS_NUM_THREADS"] = "1"

import numpy as np
from scipy.optimize import fsolve

import alarmcall as ac

VARY = {"p": (0.5, 5), "b_tilde": (0, 0.3)}
ALPHA = np.array([[0.010, 0.011], [0.011, 0.010]])


def multistart(p, b_tilde, side):
    """Count the equilibria and the stable ones, from a square of starts with the exact Jacobian."""
    b = np.array([[0.1, b_tilde], [b_tilde, 0.1]])

    def growth(n):
        return 1 - ALPHA @ n - p / (1 + b @ n)

    def jacobian(n):
        return np.diag(growth(n)) + n[:, None] * (p * b / (1 + b @ n)[:, None] ** 2 - ALPHA)

    roots = []
    for start in product(100 * np.linspace(0, 1, side) ** 2, repeat=2):
        n, _, status, _ = fsolve(lambda n: n * growth(n), start, fprime=jacobian, full_output=True)
        if status == 1 and n.min() > -1e-8 and all(np.abs(n - old).max() > 1e-5 for old in roots):
            roots.append(n)
    return len(roots), sum(np.linalg.eigvals(jacobian(n)).real.max() < 0 for n in roots)


def main():
    ac.regimes("two-species", VARY, grid=5)
    seconds = {}
    for curves in (False, True):
        began = time.perf_counter()
        result = ac.regimes("two-species", VARY, grid=300, curves=curves)
        seconds[curves] = time.perf_counter() - began
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / (
        2**20 if sys.platform == "darwin" else 2**10
    )
    rng = np.random.default_rng(0)
    cells = [result.isel(p=i, b_tilde=j) for i, j in rng.integers(300, size=(200, 2))]
    places = [(cell.p.item(), cell.b_tilde.item()) for cell in cells]
    truth = [
        (cell.equilibrium_count.sum().item(), cell.stable_count.sum().item()) for cell in cells
    ]
    # The baseline gets the fewest starts with which it finds the same equilibria.
    for side in range(3, 20):
        began = time.perf_counter()
        found = [multistart(*place, side) for place in places]
        baseline = (time.perf_counter() - began) / len(cells)
        wrong = sum(a != b for a, b in zip(found, truth, strict=True))
        print(f"{side**2:3} starts: {1e3 * baseline:6.2f} ms a cell, {wrong} of 200 differ")
        if not wrong:
            break
    for curves, total in seconds.items():
        title = "map and curves" if curves else "map alone"
        print(f"{title:15} {total:5.2f} s, {baseline / (total / 300**2):.0f} times faster a cell")
    print(f"peak memory {peak:.0f} MB")


if __name__ == "__main__":
    main()
