"""The families of periodic orbits that are born at a diagram's Hopf points."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import sympy as sp

from alarmcall.continuation.communities import Community
from alarmcall.continuation.curves.chart import Chart, Charted, make_chart
from alarmcall.continuation.diagrams.orbits import Orbit, measure
from alarmcall.continuation.diagrams.special_points import SpecialPoint
from alarmcall.continuation.diagrams.tracing import Traced
from alarmcall.continuation.engines import auto_orbits
from alarmcall.continuation.engines.auto07p import Auto07p
from alarmcall.continuation.equations import Equations, kernel
from alarmcall.continuation.stability import spectrum
from alarmcall.continuation.system import System
from alarmcall.errors import ComputationError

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
    #: "range", "hopf", "period", "infinite period", "extinction" or "failed".
    end: str

    @property
    def community(self) -> Community:
        return self.hopf.community


def follow_cycles(
    traced: Traced, engine: Auto07p, max_period: float | None
) -> tuple[list[Family], Traced]:
    """Follow the cycles from each Hopf point. Return them, and the diagram with their points."""
    system, (name,) = traced.system, traced.system.ranges
    waiting = [each for each in traced.specials if each.kind == "hopf"]
    families: list[Family] = []
    gaps: list[str] = []
    notes: list[str] = []
    while waiting:
        hopf = waiting.pop(0)
        title = f"The cycles from the Hopf point at {name} = {hopf.point[-1]:.7g}"
        if max_period is not None and 2 * np.pi / hopf.frequency >= max_period:
            notes.append(f"{title} start with a period above the limit.")
            continue
        try:
            family = _family(system, engine, hopf, max_period)
        except ComputationError as error:
            gaps.append(f"{title} were not followed. {error}")
            continue
        if family.end == "hopf" and (other := _arrival(system, family, waiting)):
            waiting.remove(other)
            family.orbits.append(_birth(other, family.orbits[-1].stable))
        families.append(family)
        more_gaps, more_notes = _remarks(system, family, title)
        gaps, notes = gaps + more_gaps, notes + more_notes
    notes += [
        f"For {name} from {low:.7g} to {high:.7g} nothing shown is stable. "
        "Cycles that come from no Hopf point in the range are not found: try 'simulate' there."
        for low, high in _without_attractor(traced, families)
    ]
    points = [
        SpecialPoint(
            orbit.kind, family.community, np.append(orbit.highest, orbit.parameter), np.nan, (),
            frequency=2 * np.pi / orbit.period,
        )
        for family in families
        for orbit in family.orbits
        if orbit.kind
    ]  # fmt: skip
    specials = traced.specials + sorted(points, key=lambda each: each.point[-1])
    return families, replace(
        traced, specials=specials, gaps=traced.gaps + gaps, notes=traced.notes + notes
    )


def _without_attractor(traced: Traced, families: list[Family]) -> list[tuple[float, float]]:
    """The stretches of the range with neither a stable equilibrium nor a stable cycle."""
    system = traced.system
    lines: list[Any] = [
        (b.points[:, -1], spectrum(system, b.community, b.points).stable) for b in traced.branches
    ]
    lines += [np.array([(o.parameter, o.stable) for o in each.orbits]).T for each in families]
    spans = sorted(
        sorted(values[i : i + 2])
        for values, stable in lines
        for i in np.flatnonzero(stable[:-1] + stable[1:])
    )
    reached, high = system.limits[:, -1]
    least, bare = 1e-4 * (high - reached), []
    for start, end in [*spans, (high, high)]:
        if start - reached > least:
            bare.append((reached, start))
        reached = max(reached, end)
    return bare


def _remarks(system: System, family: Family, title: str) -> tuple[list[str], list[str]]:
    """The gaps in a family, and notes on how it ends and on what branches off it."""
    (name,), width, last = system.ranges, np.ptp(system.limits[:, -1]), family.orbits[-1]
    gaps, notes = [], []
    where = f"{name} = {last.parameter:.7g}, with period {last.period:.5g}"
    if family.end == "failed":
        gaps.append(f"{title} could not be followed beyond {where}.")
    elif family.end == "period":
        notes.append(f"{title} stop at the limit on the period, at {where}.")
    elif family.end == "infinite period":
        notes.append(f"{title} near a homoclinic or heteroclinic orbit at {where}.")
    elif family.end == "extinction":
        notes.append(f"{title} lose a species at {where}.")
    notes += [
        f"{title} change stability between {name} = {a.parameter:.7g} and {b.parameter:.7g}"
        + (", as an absent species can invade." if a.invaded != b.invaded else ".")
        + " The cycles that branch off there are not followed."
        for a, b in zip(family.orbits, family.orbits[1:], strict=False)
        if a.stable != b.stable and not (a.kind or b.kind)
    ]
    gaps += [
        f"{title} turn back near {name} = {b.parameter:.7g}, but no fold could be located."
        for a, b, c in zip(family.orbits, family.orbits[1:], family.orbits[2:], strict=False)
        if (a.parameter - b.parameter) * (c.parameter - b.parameter) > (1e-6 * width) ** 2
        and not (a.kind or b.kind or c.kind)
    ]
    return gaps, notes


def _family(
    system: System, engine: Auto07p, hopf: SpecialPoint, max_period: float | None
) -> Family:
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
        if end == "failed" and max_period is None and _settled(orbits, 1e-8 * width):
            end = "infinite period"
        if end == "failed" and max_period is None and orbit.near_saddle:
            end = "period" if orbit.period > _NEAR_SADDLE * period else end
        if end != "failed" or len(orbits) >= MAX_ORBITS:
            break
    if end == "failed" and _settled(orbits, 1e-4 * width):
        end = "infinite period"
    orbits = _without_ripples(orbits, width)
    if len(community.states) == 2:
        orbits = _planar_folds(orbits, width)
    orbits = [
        replace(each, parameter=np.clip(each.parameter, *system.limits[:, -1])) for each in orbits
    ]
    return Family(hopf, [_birth(hopf, bool(orbits) and orbits[0].stable), *orbits], end)


def _settled(orbits: list[Orbit], tolerance: float) -> bool:
    """Whether the period keeps growing at one value of the parameter, as it does near a saddle."""
    if not orbits or not orbits[-1].near_saddle or orbits[-1].period < 2 * orbits[0].period:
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


def _birth(hopf: SpecialPoint, stable: bool) -> Orbit:
    """A Hopf point as an orbit of no size."""
    state = hopf.point[:-1]
    return Orbit(hopf.point[-1], 2 * np.pi / hopf.frequency, state, state, state, stable, False)


def _arrival(system: System, family: Family, others: Sequence[SpecialPoint]) -> SpecialPoint | None:
    """The Hopf point into which a family has shrunk."""
    last = family.orbits[-1]
    reach = last.highest - last.lowest + 0.05 * np.abs(last.mean)
    near = [
        each
        for each in others
        if each.community == family.community
        and (np.abs(each.point[:-1] - last.mean) <= reach).all()
        and abs(each.point[-1] - last.parameter) < 0.05 * np.ptp(system.limits[:, -1])
    ]
    return min(near, key=lambda each: abs(each.point[-1] - last.parameter), default=None)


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
