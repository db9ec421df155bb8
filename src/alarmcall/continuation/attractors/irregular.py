"""Recognising the ends that no equation solves for: chaos, tori and heteroclinic cycles."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import Flow, Lap
from alarmcall.continuation.attractors.loop import KIND, POINT, TIME
from alarmcall.continuation.attractors.sections import Section, safest_point
from alarmcall.continuation.tolerances import TINY
from alarmcall.models.communities import Community

# In chaos, the greatest values of two laps agree within this share of each state's range.
_STEADY_CHAOS = 0.25
# A state that rests while others move still has the error of the integration as its range.
_RIPPLE = 1e-6
# On a torus, a twin's distance changes by less than this many powers of e in two laps.
_BOUNDED_GAIN = 5.0
# The passages of a torus fill a curve: so many of them fall in so many of 200 bins, and in so
# many times as many as of 25. The dust at the end of a cascade of doublings gives 3, a curve 8.
_FEWEST_PASSAGES, _FEWEST_BINS, _FILLING = 600, 50, 4.5
# The curve of one lap is that of the next, within this share of its width.
_STEADY_TORUS = 0.01
# A curve narrower than this share of the swing is the error of the integration around a cycle.
_THINNEST_TORUS = 1e-4
# A torus that attracts comes back from a push of this share of its swing.
_PUSH = 0.05
# A heteroclinic cycle shows as so many dives, each deeper than the last by no less than before,
# and the last through this many powers of e, which is 300 decades.
_DIVES, _DEEP = 6, 700.0
# A heteroclinic cycle is left from a state with no species rarer than this, in powers of e.
_SHALLOW = 60.0
# The latest turns that are kept of an attractor that never repeats.
_MOST_TURNS = 4_000


def foldings(lap: Lap) -> float:
    """By how many powers of e a twin drew away in a lap."""
    return float(lap.gains[0] + np.log(np.linalg.norm(lap.twins[0]) or TINY))


def chaos_in(
    flow: Flow, laps: Sequence[Lap], community: Community, needed: float
) -> Attractor | None:
    """Accept chaos once a twin has drawn away at a steady rate by ``needed`` powers of e."""
    if len(laps) < 2 or len(community.states) < 3 or sum(map(foldings, laps)) < needed:
        return None
    before, last = laps[-2:]
    earlier_rate, rate = (foldings(lap) / lap.duration for lap in (before, last))
    own = flow.residents(community)
    ranges = last.highest - last.lowest + _RIPPLE * flow.units(last.highest)
    # Troughs scatter more than peaks, on a scale of logarithms.
    is_steady = [
        (np.abs(lap.highest - last.highest) <= _STEADY_CHAOS * ranges)[own].all()
        and (last.lowest - lap.lowest <= 2 * _STEADY_CHAOS * ranges)[own].all()
        for lap in laps
    ]
    if not (is_steady[-2] and earlier_rate / 2 < rate < earlier_rate * 2):
        return None
    # What came before the trajectory reached the attractor is no part of it.
    first = max([len(laps) // 4, *(np.flatnonzero(~np.array(is_steady)) + 1)])
    return summary("chaos", flow, laps[first:], community)


def torus_in(
    flow: Flow, laps: Sequence[Lap], community: Community, section: Section, rtol: float
) -> Attractor | None:
    """Accept a torus where passages fill a steady curve, and a twin neither leaves nor closes."""
    if len(laps) < 2 or len(community.states) < 3 or len(section.times) < _FEWEST_PASSAGES:
        return None
    before, last = laps[-2:]
    if np.abs(np.cumsum([foldings(before), foldings(last)])).max() > _BOUNDED_GAIN:
        return None
    points = section.scaled(section.points)
    widest = points[:, np.ptp(points, axis=0).argmax()]
    fine, coarse = (np.count_nonzero(np.histogram(widest, bins)[0]) for bins in (200, 25))
    if fine < max(_FEWEST_BINS, _FILLING * coarse) or np.ptp(widest) < _THINNEST_TORUS:
        return None
    if not _same_curve(section, before):
        return None
    torus = replace(summary("torus", flow, laps[-2:], community), lyapunov=0.0)
    pushed = last.end.copy()
    pushed[section.own] += _PUSH * section.swings * np.cos(np.arange(len(section.swings)))
    pushed, lap = np.maximum(pushed, flow.floors), last
    for _ in range(4):
        lap = flow.lap(pushed, lap.signs, steps=last.steps, until=np.inf, step=lap.step, rtol=rtol)
        pushed = lap.end
        if _same_curve(section, lap):
            return torus
    note = "Quasi-periodic orbits that do not come back from a push: the start decides which."
    return replace(torus, kind="undecided", is_neutral=True, note=note)


def _same_curve(section: Section, lap: Lap) -> bool:
    """Whether another lap's passages span what those of a section do."""
    points = section.scaled(section.points)
    others = section.scaled(lap.turns[lap.turns[:, KIND] == section.kind, POINT:])
    if not len(others):
        return False
    shifts = [points.min(axis=0) - others.min(axis=0), points.max(axis=0) - others.max(axis=0)]
    return bool(np.abs(shifts).max() < _STEADY_TORUS * np.ptp(points, axis=0).max())


def summary(kind: str, flow: Flow, laps: Sequence[Lap], community: Community) -> Attractor:
    """Describe what some successive laps did."""
    own, last = flow.residents(community), laps[-1]
    weights = np.array([lap.duration or 1.0 for lap in laps])
    extents = np.array([flow.extent(lap) for lap in laps])
    point, signs = flow.confined(safest_point(flow, last, community), last.signs, community)
    has_twins = all(len(lap.twins) for lap in laps)
    mean = np.average([lap.mean for lap in laps], axis=0, weights=weights)
    return Attractor(
        kind,
        community,
        flow.outward(point, signs),
        low=extents[:, 0].min(axis=0) * own,
        high=extents[:, 1].max(axis=0) * own,
        mean=(mean if has_twins else np.nan) * own,
        invasion_rates=weights @ [flow.growth(lap, community) for lap in laps] / weights.sum(),
        point=point,
        lyapunov=sum(map(foldings, laps)) / weights.sum() if has_twins else np.nan,
        turns=np.vstack([lap.turns for lap in laps[-4:]])[-_MOST_TURNS:].copy(),
    )


def is_on(section: Section, attractor: Attractor) -> bool:
    """Whether a lap's latest passages lie among those of a known chaotic attractor or torus."""
    count, tolerance = 20, 0.05 if attractor.kind == "chaos" else 0.02
    if len(section.times) < count:
        return False
    gaps = section.distances(attractor.turns, count)
    return bool((gaps < tolerance * section.spread).mean() >= 0.8)


def heteroclinic_in(flow: Flow, laps: Sequence[Lap]) -> Attractor | None:
    """Accept a heteroclinic cycle where a species keeps coming back from ever deeper dives."""
    signs = laps[-1].signs
    lowest = np.min([lap.lowest for lap in laps], axis=0)
    divers = np.flatnonzero(flow.is_log & (signs != 0) & (lowest < np.log(flow.rare) - _DEEP))
    if not len(divers):
        return None
    turns = np.vstack([lap.turns for lap in laps])
    began = np.cumsum([0.0, *(lap.duration for lap in laps[:-1])])
    turns[:, TIME] += np.repeat(began, [len(lap.turns) for lap in laps])
    for i in divers:
        rows = np.flatnonzero(turns[:, KIND] // 2 == i)
        depths = np.log(flow.rare[i]) - turns[rows, POINT + i]
        # A dive ends at the first turn at which the species is common again.
        ends = np.flatnonzero((depths[1:] < 0) & (depths[:-1] >= 0)) + 1
        if len(ends) <= _DIVES:
            continue
        dives = np.maximum.reduceat(depths, ends)[-_DIVES - 1 : -1]
        gains = np.diff(dives)
        if dives[-1] > _DEEP and gains[0] > 1 and (gains[1:] > 0.999 * gains[:-1]).all():
            return _heteroclinic(flow, turns[rows[ends[-2]] : rows[ends[-1]] + 1], signs)
    return None


def _heteroclinic(flow: Flow, turns: np.ndarray, signs: np.ndarray) -> Attractor:
    """Describe a heteroclinic cycle by the turns of its last round."""
    points = turns[:, POINT:]
    highest = points.max(axis=0)
    community = flow.community(highest, signs)
    own, states = flow.residents(community), flow.outward(points, signs)
    lifted = np.where(flow.is_log, np.maximum(points[-1], highest - _SHALLOW), points[-1])
    point, confined_signs = flow.confined(lifted, signs, community)
    return Attractor(
        "heteroclinic",
        community,
        flow.outward(point, confined_signs),
        low=states.min(axis=0) * own,
        high=states.max(axis=0) * own,
        mean=np.where(own, np.nan, 0.0),
        invasion_rates=flow.gains(points[0], points[-1], community) / np.ptp(turns[:, TIME]),
        point=point,
        note="Each round is slower and takes a species nearer to zero, so one would die out.",
    )
