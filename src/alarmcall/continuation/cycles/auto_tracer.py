"""Tracing a family with AUTO-07p: it runs some steps ahead, and each orbit is then polished."""

from dataclasses import dataclass, replace

import numpy as np

from alarmcall.continuation.chart import Chart, Charted
from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.loops import DEGREE, Loop, Metric, node_times
from alarmcall.continuation.engines import auto_files
from alarmcall.continuation.engines.auto07p import NO_CONVERGENCE, Auto07p
from alarmcall.continuation.engines.auto_files import PERIOD, Solution

# AUTO keeps the number of pieces through a run, so a run is short.
_STEPS = 7
# AUTO only guides. Its orbits are corrected again, so they need no more digits than this.
_CONVERGED = 1e-4
# AUTO gives up when its step has shrunk by this factor.
_SHRINKAGE = 100
# A run stops this far beyond the range, on the parameter's axis.
_BEYOND = 1e-3


def run_ahead(
    engine: Auto07p, field: Field, loop: Loop, tangent: Loop, step: float, longest: float
) -> list[Loop]:
    """Let AUTO take some steps from an orbit. Return as many as it manages."""
    units = _Units(Metric.near(loop).weights, loop)
    size = len(field.scale)
    constants = {
        "NDIM": size,
        "IPS": 2,
        "IRS": 1,
        "ICP": [1, PERIOD],
        "NPAR": PERIOD,
        "THL": {PERIOD: 1.0},
        "NTST": len(loop.widths),
        "NCOL": DEGREE,
        "IAD": 1,
        # Special points and multipliers are ours to find.
        "ILP": 0,
        "ISP": 0,
        "MXBF": 0,
        "NMX": _STEPS + 1,
        "DS": float(step),
        "DSMIN": float(step / _SHRINKAGE),
        "DSMAX": float(max(step, longest)),
        "EPSL": _CONVERGED,
        "EPSU": _CONVERGED,
        "EPSS": _CONVERGED,
        "UZSTOP": {
            1: [
                float(field.ends[0] - _BEYOND - loop.place),
                float(field.ends[1] + _BEYOND - loop.place),
            ]
        },
    }
    problem, job = _job(field, units)
    start = auto_files.restart_text(*units.start(tangent.on(loop.mesh)), DEGREE)
    found = engine.solve(problem, job, constants, auto_files.read_solutions, {"fort.3": start})
    # The first is the start again.
    return [
        units.loop(each)
        for each in found[1:]
        if each.code != NO_CONVERGENCE and each.parameters[-1] > 0
    ]


@dataclass(frozen=True, eq=False)
class _Units:
    """AUTO's unknowns: offsets from an orbit's mean and place, scaled to our metric."""

    weights: np.ndarray
    origin: Loop

    def start(self, tangent: Loop) -> tuple[Solution, Solution]:
        orbit = Solution(self._table(self.origin.swing()), np.array([0.0, 1.0]))
        return orbit, Solution(self._table(tangent), np.array([tangent.place, tangent.log_period]))

    def loop(self, solution: Solution) -> Loop:
        values = self.origin.mean + solution.table[:-1, 1:] / self.weights
        mesh = solution.table[::DEGREE, 0].copy()
        mesh[[0, -1]] = 0.0, 1.0
        return Loop(
            mesh,
            values.reshape(-1, DEGREE, len(self.weights)),
            self.origin.log_period + np.log(solution.parameters[-1]),
            self.origin.place + solution.parameters[0],
        )

    def _table(self, loop: Loop) -> np.ndarray:
        values = (loop.values * self.weights).reshape(-1, len(self.weights))
        times = np.append(node_times(loop.mesh), 1.0)
        return np.column_stack([times, np.vstack([values, values[:1]])])


def _job(field: Field, units: _Units) -> tuple[Charted, bytes]:
    axis, size, origin = field.axis, len(field.scale), units.origin
    unbounded = np.hstack([np.outer([-1, 1], np.full(size, np.inf)), axis.box])
    chart: Chart = replace(
        axis,
        centre=np.append(np.zeros(size), axis.centre),
        scale=np.append(field.scale, axis.scale),
        gain=np.append(np.ones(size), axis.gain),
        box=unbounded,
    )
    forms = np.where(field.logarithmic, auto_files.LOGARITHMIC, auto_files.LINEAR)
    forms[field.per_capita] = auto_files.PER_CAPITA
    problem = Charted(field.equations, chart)
    return problem, auto_files.job_bytes(
        problem,
        weights=origin.period * units.weights,
        origin=np.append(origin.mean, origin.place),
        frame=np.diag(np.append(1 / units.weights, 1.0)),
        forms=np.append(forms, auto_files.CHARTED),
    )
