"""Adding to a diagram the cycles of its Hopf points, and saying what they leave out."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.branches.tracing import Traced
from alarmcall.continuation.cycles.families import Family, birth, follow_family
from alarmcall.continuation.engines.auto07p import Auto07p
from alarmcall.continuation.stability import spectrum
from alarmcall.continuation.system import System
from alarmcall.errors import ComputationError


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
            family = follow_family(system, engine, hopf, max_period)
        except ComputationError as error:
            gaps.append(f"{title} were not followed. {error}")
            continue
        if family.end == "hopf" and (other := _arrival(system, family, waiting)):
            waiting.remove(other)
            family.orbits.append(birth(other, family.orbits[-1].stable))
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
    elif family.end == "neutral":
        notes.append(f"{title} are neutral: they all lie at that value, and only some are shown.")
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
