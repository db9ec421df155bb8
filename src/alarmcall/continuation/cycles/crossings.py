"""The special points of a family: where a multiplier crosses the unit circle, or it turns."""

from functools import partial
from itertools import compress

import numpy as np

from alarmcall.continuation.cycles.collocation import NoOrbitError
from alarmcall.continuation.cycles.orbits import NEUTRAL, Orbit
from alarmcall.continuation.cycles.segments import Test, between

# A segment with several changes is halved at most so often. What is left happens at one point.
_MAX_HALVINGS = 22
# The parameter moves if its part of the unit tangent exceeds this. Below, rounding sets its sign.
_MOVING = 1e-5
# A multiplier whose angle is this near to 0 or π is real, as one of a double pair may not quite be.
_REAL = 1e-4
# At a branch point a multiplier's logarithm is within this of zero.
_TOUCHING = 1e-4
# Beside a turn, some multiplier's logarithm is within this of zero.
_NEAR_ONE = 1.0
# A gain per period above this is an invasion, so that rounding never decides one.
_GAIN = 5e-9


def special_orbits(first: Orbit, second: Orbit, halvings: int = 0) -> list[Orbit]:
    """The special points between two neighbours, in order, with a plain orbit between each two."""
    changes = _changes(first, second)
    if not changes:
        return []
    segment = between(first, second)
    if len(changes) > 1 and halvings < _MAX_HALVINGS:
        try:
            middle = segment.at(0.5)
        except NoOrbitError:
            pass
        else:
            before = special_orbits(first, middle, halvings + 1)
            after = special_orbits(middle, second, halvings + 1)
            return [*before, middle, *after] if before and after else before + after
    # What cannot be parted, as when two like species invade at once, is one point of each kind.
    found = []
    for kind, test in dict(changes).items():
        orbit, error = segment.nearest_zero(test)
        invading = _invasions(first, second) & (kind == "cycle-transcritical")
        invaders = tuple(compress(first.community.absent, invading))
        found.append(orbit.marked(_named(kind, orbit, first, second), invaders, error))
    return found


def _changes(first: Orbit, second: Orbit) -> list[tuple[str, Test]]:
    """What differs between two orbits, each with a test that is zero where it changes."""
    changes: list[tuple[str, Test]] = [
        ("cycle-transcritical", partial(_invasion, int(i)))
        for i in np.flatnonzero(_invasions(first, second))
    ]
    if first.neutral or second.neutral:
        return changes
    tests = {"one": partial(_distance, 1.0), "period-doubling": partial(_distance, -1.0)}
    real = [(kind, test) for kind, test in tests.items() if test(first) * test(second) < 0]
    fewer, more = sorted(int((each.exponents.real > 0).sum()) for each in (first, second))
    pairs = (more - fewer - len(real) + 1) // 2
    changes += [*real, *[("pair", partial(_growth, fewer))] * max(pairs, 0)]
    # With no multiplier near 1, a smooth family turns only by rounding, as it does in a canard.
    near_one = min(np.abs(each.exponents).min() for each in (first, second)) < _NEAR_ONE
    if "one" not in dict(real) and _turns(first, second) and (near_one or first.field.switches):
        changes.append(("turn", _advance))
    return changes


def _named(change: str, orbit: Orbit, first: Orbit, second: Orbit) -> str:
    """The kind of special point, where the change alone does not say."""
    critical = orbit.exponents[np.abs(orbit.exponents.real).argmin()]
    if change == "one":
        # At a fold the parameter turns, or in a canard stands still. Else two families cross.
        onward = min(abs(_advance(each)) for each in (first, second)) > _MOVING
        crossing = onward and not _turns(first, second) and len(orbit.exponents) > 1
        return "cycle-branch-point" if crossing and abs(critical) < _TOUCHING else "cycle-fold"
    if change == "turn":
        # A family that turns with a multiplier touching 1 is passing through a symmetric one.
        return "cycle-branch-point" if abs(critical) < _TOUCHING else "cycle-fold"
    if change == "pair":
        angle = abs(critical.imag)
        if angle < _REAL:
            return "cycle-branch-point"
        return "period-doubling" if angle > np.pi - _REAL else "torus"
    return change


def _invasions(first: Orbit, second: Orbit) -> np.ndarray:
    """Which absent species can invade one of two orbits, and not the other."""
    clear = np.maximum(np.abs(first.invasion), np.abs(second.invasion)) > NEUTRAL
    return clear & ((first.invasion > _GAIN) != (second.invasion > _GAIN))


def _turns(first: Orbit, second: Orbit) -> bool:
    before, after = _advance(first), _advance(second)
    return before * after < 0 and min(abs(before), abs(after)) > _MOVING


def _advance(orbit: Orbit) -> float:
    return orbit.tangent.place if orbit.tangent else 0.0


def _invasion(species: int, orbit: Orbit) -> float:
    return float(orbit.invasion[species] - _GAIN)


def _growth(rank: int, orbit: Orbit) -> float:
    return float(np.arcsinh(orbit.exponents[rank].real))


def _distance(target: float, orbit: Orbit) -> float:
    """A bounded product that changes sign when a real multiplier passes through the target."""
    multipliers = orbit.multipliers[: len(orbit.exponents)]
    return float(np.prod((multipliers - target) / (1 + np.abs(multipliers))).real)
