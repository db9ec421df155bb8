"""Time the fits and the table reader against the plain way to do each, in CPU seconds."""

import itertools
import tempfile
import time
from pathlib import Path

import numpy as np
import pandas as pd
from scipy.optimize import minimize
from scipy.special import lambertw
from scipy.stats import binom

import alarmcall
from alarmcall import stats

rng = np.random.default_rng(0)


def timed(work):
    start = time.process_time()
    result = work()
    return time.process_time() - start, result


def report(task, ours, baseline, theirs):
    print(f"{task}: {ours:.2f} s; {baseline}: {theirs:.2f} s; ratio {theirs / ours:.3g}")


def share_eaten(a, h, offered):
    return 1 - lambertw(a * h * offered * np.exp(a * (h * offered - 1))).real / (a * h * offered)


def functional_response():
    # Every density differs, which is the slowest case.
    offered = rng.choice(np.arange(50, 3000), 1200, replace=False)
    eaten = rng.binomial(offered, share_eaten(0.35, 0.0012, offered))
    table = pd.DataFrame({"offered": offered, "eaten": eaten})
    options = {"density": "offered", "eaten": "eaten", "type": "II"}
    stats.functional_response(table, resamples=0, **options)
    ours, fit = timed(lambda: stats.functional_response(table, resamples=999, **options))

    def refit(rows):
        def deviance(logs):
            share = share_eaten(*np.exp(logs), offered[rows])
            return -binom.logpmf(eaten[rows], offered[rows], share).sum()

        return np.exp(minimize(deviance, np.log([0.35, 0.0012]), method="Nelder-Mead").x)

    np.testing.assert_allclose([fit.a, fit.h], refit(slice(None)), rtol=1e-3)
    some, _ = timed(lambda: [refit(rows) for rows in rng.integers(1200, size=(30, 1200))])
    baseline = "Nelder-Mead on each (scaled up from 30)"
    report("Type II, 1,200 rows, 999 resamples", ours, baseline, some * 999 / 30)


def segmented():
    x = rng.uniform(0, 1, 300)
    y = np.clip(x, 0.3, 0.7) + rng.normal(0, 0.1, len(x))
    table = pd.DataFrame({"x": x, "y": y})
    stats.segmented(table, x="x", y="y", breaks=0)
    ours, fit = timed(lambda: stats.segmented(table, x="x", y="y", breaks=2))

    def error(points):
        design = np.column_stack([np.ones_like(x), x, np.maximum(x[:, None] - points, 0)])
        return np.sum((y - design @ np.linalg.lstsq(design, y)[0]) ** 2)

    grid, least = timed(lambda: min(map(error, itertools.combinations(np.sort(x)[1:-1], 2))))
    assert (fit.residual**2).sum() <= least + 1e-9
    report("Two breaks, 300 distinct x", ours, "least squares at every pair of x", grid)


def table_reader():
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        pd.DataFrame(rng.normal(size=(100_000, 4)), columns=list("abcd")).to_csv(path, index=False)
        ours, table = timed(lambda: alarmcall.read_table(path))
        plain, expected = timed(lambda: pd.read_csv(path, sep=None, engine="python"))
    np.testing.assert_allclose(table, expected)
    report("A table of 100,000 rows", ours, "pandas, detecting only the separator", plain)


if __name__ == "__main__":
    functional_response()
    segmented()
    table_reader()
