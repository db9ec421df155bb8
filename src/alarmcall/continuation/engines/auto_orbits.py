"""Following periodic orbits with AUTO-07p, from a Hopf point."""

from collections.abc import Iterator

import numpy as np

from alarmcall.continuation.chart import Charted
from alarmcall.continuation.engines.auto07p import NO_CONVERGENCE, Auto07p
from alarmcall.continuation.engines.auto_files import Solution

# An orbit is a polynomial of this degree on each interval of a mesh that AUTO adapts.
DEGREE = 4
KINDS = {5: "cycle-fold", 7: "period-doubling", 8: "torus"}
AT_LIMIT = -4

_INTERVALS = 100
_STEP = 0.05
_STEPS_PER_RUN = 30


def orbits(
    engine: Auto07p, problem: Charted, hopf: np.ndarray, max_period: float
) -> Iterator[tuple[Solution, bool]]:
    """Yield each orbit, and whether AUTO finds it stable, until a limit or a failure to converge.

    ``problem`` gives the time derivatives, in units in which the period at ``hopf`` is 1. An
    orbit's states and its first parameter are offsets from ``hopf``.
    """
    size = len(hopf) - 1
    job = (problem, np.ones(size), hopf, np.eye(size + 1))
    low, high = (problem.chart.inward(problem.chart.limits) - hopf)[:, -1].tolist()
    start = {"NDIM": size, "IPS": 1, "ICP": [1], "NPAR": 11, "ILP": 0, "ISP": 0, "NMX": 1}
    start |= {"PAR": {1: 0.0, 11: 1.0}, "U": dict.fromkeys(range(1, size + 1), 0.0)}
    last = engine.solve(*job, start)[0][0].labelled_as_hopf()
    constants = {
        "NDIM": size,
        "IPS": 2,
        "ICP": [1, 11],
        "NPAR": 11,
        "THL": {11: 0.0},
        "ILP": 1,
        "NTST": _INTERVALS,
        "NCOL": DEGREE,
        "IAD": 1,
        "DSMIN": 1e-7,
        "EPSL": 1e-9,
        "EPSU": 1e-9,
        "EPSS": 1e-7,
        "ITMX": 12,
        "ITNW": 12,
        "NWTN": 12,
        "MXBF": 0,
        # A cycle in the plane can neither double nor shed a torus.
        "ISP": 2 if size > 2 else 0,
        "SP": ["BP0"],
        "UZSTOP": {1: [low, high], 11: max_period},
    }
    step, longest, careful = 1e-3, _STEP, False
    while True:
        run = constants | {"IRS": last.label, "DS": step, "DSMAX": longest}
        run["NMX"] = _STEPS_PER_RUN * (2 if careful else 1)
        solutions, summary = engine.solve(*job, run, {"fort.3": last.text})
        stable, places = _summary(summary)
        # A run that starts on an orbit writes that orbit again.
        first = int(len(last.table) > 1)
        codes = [each.code for each in solutions]
        # On a bend AUTO can report a special point far from its place, or not at all. So each
        # one, and each turn or change of stability, is approached again with short steps.
        rises = np.diff([places[each.label][0] for each in solutions])
        flips = np.diff([stable[each.label] and size > 2 for each in solutions])
        turns = (rises[:-1] * rises[1:] < 0) & (np.abs(np.diff(rises)) > 1e-6)
        again = [i for i, code in enumerate(codes) if code in (*KINDS, NO_CONVERGENCE)]
        again = sorted([*again, *(1 + np.flatnonzero(flips)), *(1 + np.flatnonzero(turns))])
        # Where the parameter stands still, as in a canard, there is nothing to place better.
        still = [np.abs(rises[max(i - 2, 0) : i + 2]).max(initial=0) < 1e-8 for i in again]
        again = [i for i, flag in zip(again, still, strict=True) if not flag or codes[i] < 0]
        careful = bool(again) and not careful
        if not careful and (not codes or codes[-1] in (AT_LIMIT, NO_CONVERGENCE)):
            yield from ((s, stable[s.label]) for s in solutions[first:] if s.code != NO_CONVERGENCE)
            return
        # AUTO looks for nothing on a run's first step, so that step repeats one seen to be plain.
        kept = max(0, (again[0] if careful else len(solutions)) - 1)
        yield from ((each, stable[each.label]) for each in solutions[first:kept])
        if kept:
            last = solutions[kept - 1]
            step = float(np.linalg.norm(places[last.label] - places[solutions[kept].label])) / 2
        longest = max(_STEP, 0.02 * float(np.ptp(last.table[:, 1:], axis=0).max()))
        longest /= 20 if careful else 1
        step = float(np.clip(step, longest / 100, longest))


def _summary(text: str) -> tuple[dict[int, bool], dict[int, np.ndarray]]:
    """From ``fort.7``, by label: whether each orbit is stable, and its parameter and norm."""
    rows = [row for line in text.splitlines() if (row := line.split()) and row[0] != "0"]
    # A negative point number means stable.
    stable = {int(row[3]): int(row[1]) < 0 for row in rows}
    return stable, {int(row[3]): np.array(row[4:6], float) for row in rows}
