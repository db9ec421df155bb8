"""Recognising where a family ends, from the orbits that have been followed so far."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.cycles.collocation import NoOrbitError
from alarmcall.continuation.cycles.loops import Metric
from alarmcall.continuation.cycles.orbits import Orbit, limit_of
from alarmcall.continuation.cycles.segments import between
from alarmcall.continuation.cycles.starts import NEAR_BIRTH, RARE, at_rest, side_effect
from alarmcall.continuation.cycles.steps import Shrinking

# A family heads straight for a point if that takes up this much of its unit tangent.
_HEADING = 0.9
# An orbit this small is a point, however the family approaches it.
_POINT = 1e-5
# A family has shrunk into a Hopf point that is within this many times its last swing.
_BESIDE_HOPF = 10.0
# Densities leave together if they fall at least this share as fast as the fastest.
_FALLING = 0.01
# A family is unbounded once a density has grown by e^this, or another state by that factor.
_UNBOUNDED, _UNBOUNDED_FACTOR = 60.0, 1e8
# Neutral orbits lie within this of one place on the parameter's axis. So many are kept.
_STILL, _NEUTRAL_ORBITS = 1e-7, 40
# An orbit is looked for in a segment if it is within this share of the chord from it,
# and is there if the fingerprints then agree this well.
_NEAR_CHORD, _SAME = 0.3, 1e-4
# Within one step the logarithm of the period strays less than this beyond its two ends.
_OTHER_PERIOD = 0.05


def has_shrunk(orbit: Orbit) -> bool:
    """Whether the family is about to vanish into an equilibrium."""
    swing = Shrinking.of(orbit.loop.swing(), orbit)
    return swing.size < (NEAR_BIRTH if swing.rate > _HEADING else _POINT) and swing.rate > 0


def hopf_reached(orbit: Orbit, points: Sequence[SpecialPoint]) -> Orbit | None:
    """The Hopf point into which a small orbit is shrinking, as the family's last orbit."""
    metric, best = Metric.near(orbit.loop), None
    reach = _BESIDE_HOPF * max(metric.length(orbit.loop.swing()), NEAR_BIRTH)
    for hopf in points:
        if hopf.kind == "hopf" and hopf.community == orbit.community:
            still = at_rest(orbit.field, hopf)
            if (distance := metric.length(still.moved(orbit.loop, -1.0))) < reach:
                reach, best = distance, limit_of(orbit, still, hopf, 2 * np.pi / hopf.frequency)
    return replace(best, stable=orbit.stable) if best else None


def is_halving(orbit: Orbit) -> bool:
    """Whether the orbit's two turns are about to become one, at a doubling of another family."""
    part = Shrinking.of(orbit.loop.alternation(), orbit)
    swing = Metric.near(orbit.loop).length(orbit.loop.swing())
    return part.size < min(NEAR_BIRTH, swing / 10) and part.rate > _HEADING


def leaving(orbit: Orbit) -> np.ndarray:
    """Which states are falling to zero while the rest of the orbit has stopped changing."""
    assert orbit.tangent is not None
    falls = np.where(orbit.field.logarithmic, -orbit.tangent.mean, 0.0)
    columns = falls > _FALLING * np.abs(falls).max()
    return columns & bool(columns.any() and side_effect(orbit.tangent, columns) < 2 * RARE)


def is_unbounded(first: Orbit, last: Orbit) -> bool:
    before, now = (each.loop.values.max(axis=(0, 1)) for each in (first, last))
    sizes = np.abs(last.loop.values).max(axis=(0, 1))
    far = np.where(last.field.logarithmic, now - before > _UNBOUNDED, sizes > _UNBOUNDED_FACTOR)
    return bool(far.any())


def is_neutral(orbits: Sequence[Orbit], at_least: int = _NEUTRAL_ORBITS) -> bool:
    """Whether the orbits all lie at one value of the parameter, and neither attract nor repel."""
    places = [each.loop.place for each in orbits]
    return len(orbits) >= at_least and np.ptp(places) < _STILL and orbits[len(orbits) // 2].neutral


def passed(first: Orbit, second: Orbit, target: Orbit) -> Orbit | None:
    """The orbit between two neighbours that is the same as a target, if there is one."""
    periods = sorted([first.loop.log_period, second.loop.log_period])
    if not periods[0] - _OTHER_PERIOD < target.loop.log_period < periods[1] + _OTHER_PERIOD:
        return None
    field, weights = first.field, Metric.near(first.loop).weights
    adopted = replace(target.loop, values=field.adopt(target.field, target.loop.values))
    goal = adopted.fingerprint(weights)
    start, end = (each.loop.fingerprint(weights) for each in (first, second))
    chord = end - start
    share = (goal - start) @ chord / (chord @ chord)
    aside = np.linalg.norm(start + share * chord - goal)
    if not (0 < share <= 1 and aside < _NEAR_CHORD * np.linalg.norm(chord)):
        return None
    try:
        found = between(first, second).zero(
            lambda orbit: float((orbit.loop.fingerprint(weights) - goal) @ chord)
        )
    except NoOrbitError:
        return None
    return found if np.abs(found.loop.fingerprint(weights) - goal).max() < _SAME else None
