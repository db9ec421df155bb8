"""Random food webs, and a check of their diagrams that shares no code with alarmcall.

Each model is written twice: as text for alarmcall, and as growth rates per head for solve_ivp.
"""

from collections import Counter
from dataclasses import dataclass
from itertools import islice

import numpy as np
from scipy.integrate import solve_ivp

from alarmcall import Model

RUNS_PER_MODEL = 4
# A run that matches nothing goes on for the next of these times, since it may still be on its way.
DURATIONS = (2_000, 10_000, 50_000, 200_000)
# Extremes agree within this share of the state's greatest value in the diagram.
AGREEMENT = 0.02


@dataclass
class Web:
    model: Model
    span: tuple[float, float]
    growth: object


def food_chain(rng):
    p = {
        "xc": rng.uniform(0.25, 0.5),
        "yc": rng.uniform(1.7, 2.6),
        "xp": rng.uniform(0.05, 0.15),
        "yp": rng.uniform(2.0, 4.0),
        "R0": rng.uniform(0.13, 0.35),
        "C0": rng.uniform(0.35, 0.8),
    }
    xc, yc, xp, yp, R0, C0 = p.values()
    equations = {
        "R": "R*(1 - R/K) - xc*yc*C*R/(R + R0)",
        "C": "xc*C*(yc*R/(R + R0) - 1) - xp*yp*P*C/(C + C0)",
        "P": "xp*P*(yp*C/(C + C0) - 1)",
    }

    def growth(K, R, C, P):
        grazing, hunting = xc * yc / (R + R0), xp * yp / (C + C0)
        return 1 - R / K - grazing * C, grazing * R - xc - hunting * P, hunting * C - xp

    return Web(Model(equations, {"K": 1, **p}), (0.1, rng.uniform(1.0, 1.6)), growth)


def two_predators(rng):
    p = {
        "a": rng.uniform(0.8, 1.5),
        "h": rng.uniform(0.2, 0.6),
        "m": rng.uniform(0.2, 0.5),
        "b": rng.uniform(0.2, 0.7),
        "g": rng.uniform(0.0, 0.3),
    }
    # The second predator needs more prey than the first, so it can only live on their cycles.
    needed = p["m"] * p["h"] / (p["a"] - p["m"]) * rng.uniform(1.1, 2.5)
    p["n"] = p["b"] * needed / (1 + p["g"] * needed)
    a, h, m, b, g, n = p.values()
    equations = {
        "R": "R*(1 - R/K - a*A/(h + R) - b*B/(1 + g*R))",
        "A": "A*(a*R/(h + R) - m)",
        "B": "B*(b*R/(1 + g*R) - n)",
    }

    def growth(K, R, A, B):
        first, second = a / (h + R), b / (1 + g * R)
        return 1 - R / K - first * A - second * B, first * R - m, second * R - n

    return Web(Model(equations, {"K": 1, **p}), (0.1, rng.uniform(2.0, 4.0)), growth)


def group_defence(rng):
    p = {"a": rng.uniform(0.3, 1.5), "c": rng.uniform(0.7, 1.5)}
    p["b"] = np.sqrt(p["a"]) * rng.uniform(-1.2, 1.0)
    p["m"] = p["c"] / (2 * np.sqrt(p["a"]) + p["b"]) * rng.uniform(0.5, 0.97)
    a, c, b, m = p.values()
    equations = {
        "N": "N*(1 - N/K) - N*P/(a*N^2 + b*N + 1)",
        "P": "P*(c*N/(a*N^2 + b*N + 1) - m)",
    }

    def growth(K, N, P):
        attack = 1 / (a * N * N + b * N + 1)
        return 1 - N / K - attack * P, c * attack * N - m

    return Web(Model(equations, {"K": 1, **p}), (0.2, rng.uniform(4.0, 8.0)), growth)


def random_web(seed):
    return (food_chain, two_predators, group_defence)[seed % 3](np.random.default_rng(seed))


def settling(web, value, start, tolerance=1e-8):
    """Yield the least and greatest densities over the last quarter of ever longer runs."""

    def rates(t, logs):
        return web.growth(value, *np.exp(np.minimum(logs, 50)).tolist())

    logs = np.log(start)
    for duration in DURATIONS:
        run = solve_ivp(rates, (0, duration), logs, "LSODA", rtol=tolerance, atol=tolerance)
        logs, tail = run.y[:, -1], np.exp(run.y[:, run.t >= 0.75 * duration])
        yield np.array([tail.min(axis=1), tail.max(axis=1)])
        # LSODA's long steps can hold a run on an unstable focus, so one that has stopped is nudged.
        logs = logs + 1e-3 * (np.ptp(tail, axis=1).max() < 1e-6)


def drawn_at(found, value):
    """The extremes at both ends of each stable piece of a branch or a family across a value."""
    lines = (
        (found.parameter, found.point_branch, found.stable, found.density, found.density),
        (found.orbit_parameter, found.orbit_family, found.orbit_stable, found.orbit_min,
         found.orbit_max),
    )  # fmt: skip
    for line in lines:
        values, owners, stable, low, high = (each.values for each in line)
        crosses = ((values[:-1] - value) * (values[1:] - value) <= 0) & (np.diff(owners) == 0)
        for i in np.flatnonzero(crosses & (stable[:-1] | stable[1:])):
            yield np.array([[low[j], high[j]] for j in (i, i + 1)])


def verdict(found, value, extremes):
    """Say how a diagram shows the end of a run: "drawn", "stretch", "flagged" or not at all."""
    slack = AGREEMENT * np.nanmax(found.attractor_max.values, axis=0) + 1e-6
    for ends in drawn_at(found, value):
        if ((extremes >= ends.min(axis=0) - slack) & (extremes <= ends.max(axis=0) + slack)).all():
            return "drawn"
    around = (found.stretch_below.values <= value) & (value <= found.stretch_above.values)
    for i in np.flatnonzero(around):
        if found.stretch_kind.values[i] in ("undecided", "nothing"):
            return "flagged"
        # The run must fill the range of one of the nearest attractors, not just lie within it.
        rows = np.flatnonzero(found.attractor_stretch.values == i)
        rows = rows[np.argsort(np.abs(found.attractor_parameter.values[rows] - value))[:4]]
        ranges = np.stack([found.attractor_min.values[rows], found.attractor_max.values[rows]], 1)
        if (np.abs(ranges - extremes) <= 5 * slack).all(axis=(1, 2)).any():
            return "stretch"
    return None


def stable_samples(found, rng):
    """Yield a stable point and a stable orbit: the value, a start on it, and its extremes."""
    for i in rng.permutation(np.flatnonzero(found.stable.values))[:1]:
        state = found.density.values[i]
        yield found.parameter.values[i], state, np.array([state, state])
    ranges = np.stack([found.attractor_min.values, found.attractor_max.values], axis=1)
    for i in rng.permutation(np.flatnonzero(found.orbit_stable.values))[:1]:
        # A result holds no state of an orbit, so start from the most similar attractor nearby.
        value = found.orbit_parameter.values[i]
        extremes = np.array([found.orbit_min.values[i], found.orbit_max.values[i]])
        gaps = np.abs(ranges - extremes).max(axis=(1, 2))
        gaps += 10 * np.abs(found.attractor_parameter.values - value)
        yield value, found.attractor_density.values[np.nanargmin(gaps)], extremes


def _unpushed(web, value, state, extremes, slack):
    """Beside a fold or a homoclinic orbit the basin is smaller than the push. Try without it."""
    runs = islice(settling(web, value, np.where(state == 0, 1e-12, state), 1e-12), 2)
    return (
        "narrow" if all((np.abs(each - extremes) <= slack).all() for each in runs) else "unstable"
    )


def checked(web, found, seed):
    """Count how the ends of random runs are shown, and how what is called stable fares."""
    rng, counts, faults = np.random.default_rng([1, seed]), Counter(), []
    size = found.sizes["state"]
    for value in rng.uniform(*web.span, RUNS_PER_MODEL):
        start = 10 ** rng.uniform(-1.5, 0.3, size)
        verdicts = (verdict(found, value, each) for each in settling(web, value, start))
        word = next(filter(None, verdicts), "missing")
        counts[word] += 1
        faults += [(word, value, start.tolist())] * (word == "missing")
    slack = AGREEMENT * np.nanmax(found.attractor_max.values, axis=0) + 1e-6
    for value, state, extremes in stable_samples(found, rng):
        start = np.maximum(state * (1 + 1e-3 * rng.normal(size=size)), 1e-7 * (state == 0) + 1e-300)
        runs = settling(web, value, start)
        stays = any((np.abs(each - extremes) <= slack).all() for each in runs)
        word = "stable" if stays else _unpushed(web, value, state, extremes, slack)
        counts[word] += 1
        faults += [(word, value, start.tolist())] * (word == "unstable")
    return counts, faults
