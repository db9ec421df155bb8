"""Following one family of periodic orbits from its Hopf point to its end."""

from dataclasses import dataclass, replace

import numpy as np
import sympy as sp

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.chart import Chart, Charted, make_chart
from alarmcall.continuation.cycles.orbits import Orbit, measure
from alarmcall.continuation.engines import auto_orbits
from alarmcall.continuation.engines.auto07p import Auto07p
from alarmcall.continuation.equations import Equations, kernel
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community

MAX_ORBITS = 1200
# By default a family stops when its period is this many times that at its Hopf point: near a
# saddle, and anywhere. A relaxation cycle can be very slow and still go on.
_NEAR_SADDLE, _LONGEST = 30.0, 1000.0

# A chart with this scale and gain is linear.
_LINEAR = 1e12
# A species whose greatest density has fallen to e^−14 of that at the Hopf point has left.
_GONE = -14.0


@dataclass(frozen=True)
class Family:
    """Orbits of one community, in order from a Hopf point."""

    hopf: SpecialPoint
    orbits: list[Orbit]
    #: "range", "hopf", "period", "infinite period", "extinction", "neutral" or "failed".
    end: str

    @property
    def community(self) -> Community:
        return self.hopf.community


def follow_family(
    system: System, engine: Auto07p, hopf: SpecialPoint, max_period: float | None
) -> Family:
    """Follow the orbits that are born at a Hopf point."""
    community, period = hopf.community, 2 * np.pi / hopf.frequency
    point = hopf.point[system.columns(community)]
    # Densities are followed as logarithms, since cycles often swing through many decades.
    logarithmic = (system.limits[0, list(community.states)] >= 0) & (point[:-1] > 0)
    problem = _rescaled(system, community, point, logarithmic, period)
    origin = problem.chart.inward(np.append(np.where(logarithmic, 0.0, point[:-1]), point[-1]))
    limit = _LONGEST if max_period is None else max_period / period
    orbits: list[Orbit] = []
    end, shape, width = "failed", None, float(np.ptp(system.limits[:, -1]))
    for solution, stable in auto_orbits.orbits(engine, problem, origin, limit):
        times, offsets = solution.table[:, 0], solution.table[:, 1:]
        # Past another Hopf point AUTO comes back along the same orbits, half a turn out of step.
        before, shape = shape, offsets - offsets.mean(axis=0)
        if np.abs(shape).max() < 1e-9:
            shape = before
            continue
        if before is not None and ((before * shape).sum() < 0 or np.abs(shape).max() < 1e-4):
            end = "hopf"
            break
        if (offsets.max(axis=0)[logarithmic] < _GONE).any():
            end = "extinction"
            break
        y = origin + np.column_stack([offsets, np.full(len(times), solution.parameters[0])])
        # AUTO takes a multiplier that has barely left 1 for stable.
        stable &= (
            hopf.criticality != "subcritical" or np.abs(shape).max() > 0.02 or len(orbits) > 12
        )
        orbit = measure(
            system, community, times * solution.parameters[10] * period, problem.chart.outward(y),
            np.where(logarithmic, point[:-1], 0.0), stable,
        )  # fmt: skip
        orbits.append(replace(orbit, kind=auto_orbits.KINDS.get(solution.code, "")))
        if solution.code == auto_orbits.AT_LIMIT:
            end = "period" if solution.parameters[10] > limit * (1 - 1e-6) else "range"
        # A Hopf point at the very end of the range may send its cycles outside it.
        if not problem.chart.allows(y[0]) and solution.code != auto_orbits.AT_LIMIT:
            end, orbits = "range", orbits[:-1]
        if end == "failed" and max_period is None and _settled(orbits, 1e-8 * width, 12):
            end = "infinite period"
        if end == "failed" and max_period is None and orbit.near_saddle:
            end = "period" if orbit.period > _NEAR_SADDLE * period else end
        if len(orbits) == 40 and np.ptp([each.parameter for each in orbits]) < 1e-9 * width:
            end, orbits = "neutral", [replace(each, stable=False, kind="") for each in orbits]
        if end != "failed" or len(orbits) >= MAX_ORBITS:
            break
    if end == "failed" and len(orbits) < MAX_ORBITS and _settled(orbits, 1e-4 * width, 2):
        end = "infinite period"
    orbits = _without_ripples(orbits, width)
    if len(community.states) == 2:
        orbits = _planar_folds(orbits, width)
    orbits = [
        replace(each, parameter=np.clip(each.parameter, *system.limits[:, -1])) for each in orbits
    ]
    return Family(hopf, [birth(hopf, bool(orbits) and orbits[0].stable), *orbits], end)


def _settled(orbits: list[Orbit], tolerance: float, factor: float) -> bool:
    """Whether the period keeps growing at one value of the parameter, as it does near a saddle."""
    if not orbits or not orbits[-1].near_saddle or orbits[-1].period < factor * orbits[0].period:
        return False
    recent = [each.parameter for each in orbits if each.period > 0.8 * orbits[-1].period]
    return len(recent) > 2 and bool(np.ptp(recent) < tolerance)


def _rescaled(
    system: System, community: Community, point: np.ndarray, logarithmic: np.ndarray, period: float
) -> Charted:
    """The differential equations in coordinates of order one, with the period as unit of time."""
    own, size = list(community.states), system.size
    sizes = np.abs(point[:-1])
    sizes = np.where(logarithmic, 1.0, sizes[~logarithmic].max(initial=0) or 1.0)
    factors, pace = sp.symbols(f"#scale:{size}"), sp.Symbol("#period")
    logs = [state for state, flag in zip(own, logarithmic, strict=True) if flag]
    change = {system.symbols[i]: factors[i] * sp.exp(system.symbols[i]) for i in logs}
    rates = [
        (system.kernel.expressions[i] if system.deflated[i] else rate / system.symbols[i])
        if i in logs
        else rate / factors[i]
        for i, rate in enumerate(system.model.rates)
    ]
    compiled = kernel(
        tuple(pace * rate.xreplace(change) for rate in rates),
        (*system.symbols, *factors, pace),
        size + 1,
    )
    scales = np.ones(size)
    scales[own] = np.where(logarithmic, point[:-1], sizes)
    plain = system.equations(community)
    equations = Equations(
        compiled, plain.rows, plain.unknowns, np.concatenate([plain.values, scales, [period]])
    )
    axis = make_chart(system.limits[:, -1:], [None])
    far = np.outer([-1, 1], np.full(len(own), np.inf))
    chart = Chart(
        centre=np.append(np.zeros(len(own)), axis.centre),
        scale=np.append(_LINEAR * sizes, axis.scale),
        gain=np.append(np.full(len(own), _LINEAR), axis.gain),
        limits=np.hstack([far, axis.limits]),
        box=np.hstack([far, axis.box]),
        varied=1,
    )
    return Charted(equations, chart)


def birth(hopf: SpecialPoint, stable: bool) -> Orbit:
    """A Hopf point as an orbit of no size."""
    state = hopf.point[:-1]
    return Orbit(hopf.point[-1], 2 * np.pi / hopf.frequency, state, state, state, stable, False)


def _without_ripples(orbits: list[Orbit], width: float) -> list[Orbit]:
    """Unmark the folds that AUTO sees in rounding error, where the parameter hardly moves."""
    values = np.array([each.parameter for each in orbits])
    folds = [i for i, each in enumerate(orbits) if each.kind == "cycle-fold"]
    turns = [0]
    for i in folds:
        # A real turn leads well away from the last one. One that does not undoes it.
        if abs(values[i] - values[turns[-1]]) > 1e-7 * width:
            turns.append(i)
        elif len(turns) > 1:
            turns.pop()
    if len(turns) > 1 and abs(values[-1] - values[turns[-1]]) <= 1e-7 * width:
        turns.pop()
    return [
        replace(each, kind="") if i in folds and i not in turns[1:] else each
        for i, each in enumerate(orbits)
    ]


def _planar_folds(orbits: list[Orbit], width: float) -> list[Orbit]:
    """In the plane a fold is a change of stability, which shows even where no turn does.

    In a canard explosion the parameter stands still to within rounding.
    """
    marked = list(orbits)
    for i in range(1, len(orbits) - 1):
        before, orbit, after = marked[i - 1], orbits[i], orbits[i + 1]
        if before.invaded or orbit.invaded or after.invaded:
            continue
        still = abs(orbit.parameter - before.parameter) < 1e-7 * width
        if orbit.kind and before.stable == after.stable:
            marked[i] = replace(orbit, kind="")
        elif still and before.stable != orbit.stable and not before.kind:
            marked[i] = replace(orbit, kind="cycle-fold")
    return marked
