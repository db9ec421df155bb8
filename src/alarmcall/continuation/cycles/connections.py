"""Homoclinic and heteroclinic ends: the period grows without bound while the parameter settles."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.cycles.orbits import LOCATED, Orbit

# The parameter has settled if its estimated limit varies by less than this share of it.
_SETTLED = 5e-7
# The same, where the family can be followed no further. The special point records the error.
_ROUGHLY_SETTLED = 1e-4
# A family heads for a special point that is within this share of the way left from its limit,
_HEADING = 0.2
# and beside which it spends this share of its period.
_MOSTLY = 0.2
# The estimates are compared over the orbits in which the period grew by this factor.
_WINDOW = 1.3
# A parameter near zero is judged against this share of the range instead of its own size.
_NEAR_ZERO = 0.01
# The orbit's extremes must have settled to this share of its swing. A canard's have not.
_SAME_SHAPE = 0.02
# The slowest speed must fall at least as this power of the period. If all of an orbit just
# slows down, the power is 1; at a saddle-node it is 2, and at a saddle it has no bound.
_SLOWING = 1.5
# An orbit has stopped at a speed below this, in swings per period. Its error hides a further fall.
_STOPPED = 3e-3
# A state that takes no part in the cycle is given a swing of this share of its size.
_STEADY = 1e-3
# So many points measure the time spent at a place, to well within the share that counts.
_SAMPLES = 4000
# An orbit lingers at a place while within this share of its swing from it.
_BESIDE = 0.05
# A place counts if it takes this share of the growth in the period. At most so many are tried.
_LINGERING, _MOST_PLACES = 0.03, 12


@dataclass(frozen=True)
class Connection:
    """The limit of a family: a path from an equilibrium back to itself, or round several."""

    kind: str
    parameter: float
    #: An estimate of the parameter's relative error.
    error: float


def connection(
    orbits: Sequence[Orbit], points: Sequence[SpecialPoint], final: bool = False
) -> Connection | None:
    """The limit that the last orbits of a family approach, if they have settled on one.

    ``points`` are the special points of the equilibria. If ``final``, no more orbits can be had,
    and a rougher estimate is accepted.
    """
    last = orbits[-1]
    earlier = [i for i, each in enumerate(orbits[:-2]) if each.period * _WINDOW <= last.period]
    if not earlier:
        return None
    limit, spread = _limit(orbits[max(earlier[-1] - 1, 0) :])
    low, high = last.field.system.limits[:, -1]
    size = max(abs(last.parameter), _NEAR_ZERO * (high - low))
    settled = spread < (_ROUGHLY_SETTLED if final else _SETTLED) * min(size, high - low)
    if not (settled or final):
        return None
    reach = max(_HEADING * abs(limit - last.parameter), LOCATED * size)
    if (point := _bottleneck(last, points, limit, reach)) is not None:
        # Just past a crossing a saddle appears, on which the family may end instead.
        spread = 0.0 if point.kind == "fold" else abs(point.point[-1] - limit)
        limit, settled = float(point.point[-1]), True
    # A limit on an end of the range is where some rate of the model is zero, and no bifurcation.
    if not (settled and min(limit - low, high - limit) > spread + LOCATED * size):
        return None
    places = _lingering_places(orbits[earlier[-1]], last)
    kind = "homoclinic" if places == 1 or point else "heteroclinic"
    return Connection(kind, limit, max(spread / size, LOCATED)) if places else None


def _bottleneck(
    orbit: Orbit, points: Sequence[SpecialPoint], limit: float, reach: float
) -> SpecialPoint | None:
    """The fold or crossing of equilibria that lies on the orbit, within reach of the limit.

    An orbit lingers there because an eigenvalue nears zero, so the family ends there.
    """
    near = [p for p in points if p.kind != "hopf" and abs(p.point[-1] - limit) <= reach]
    swing, own = _swing(orbit), list(orbit.community.states)
    for point in sorted(near, key=lambda each: abs(each.point[-1] - limit)):
        distances = np.abs(_samples(orbit, swing)[0] - point.point[own] / swing).max(axis=1)
        if set(point.community.states) <= set(own) and np.mean(distances < _BESIDE) > _MOSTLY:
            return point
    return None


def _swing(orbit: Orbit) -> np.ndarray:
    """How far each of the community's states swings, in the model's units."""
    field, own = orbit.field, list(orbit.community.states)
    sizes = np.abs(np.where(field.logarithmic, orbit.highest[own], field.scale))
    least = _STEADY * min(1.0, orbit.loop.extent.max()) * sizes
    return np.asarray(np.maximum((orbit.highest - orbit.lowest)[own], least))


def _limit(orbits: Sequence[Orbit]) -> tuple[float, float]:
    """Extrapolate the parameter to an infinite period. Return it, and the spread of estimates.

    It converges exponentially at a saddle, as 1/T² at a saddle-node, and as 1/T where the
    connections lie in faces that lack a species. The law that fits best is used.
    """
    values = np.array([each.parameter for each in orbits])
    periods = np.array([each.period for each in orbits])
    estimates = [values[1:]]
    for power in (1, 2):
        weights = (periods / periods[-1]) ** power
        estimates.append(np.diff(values * weights) / np.diff(weights))
    best = min(estimates, key=lambda each: np.nan_to_num(np.ptp(each), nan=np.inf))
    return float(best[-1]), float(np.ptp(best))


def _lingering_places(earlier: Orbit, later: Orbit) -> int:
    """At how many equilibria the extra time is spent; 0 if the orbit is not stopping at any."""
    own, swing = list(later.community.states), _swing(later)
    moved = np.abs([later.highest - earlier.highest, later.lowest - earlier.lowest])[:, own]
    old_points, old_speeds = _samples(earlier, swing)
    points, speeds = _samples(later, swing)
    slowed = speeds.min() <= old_speeds.min() * (earlier.period / later.period) ** _SLOWING
    stopped = speeds.min() * later.period < _STOPPED
    if (moved > _SAME_SHAPE * swing).any() or not (slowed or stopped):
        return 0
    count = 0
    for _ in range(_MOST_PLACES):
        if not len(points):
            break
        centre = points[speeds.argmin()]
        near = np.abs(points - centre).max(axis=1) < _BESIDE
        old_near = np.abs(old_points - centre).max(axis=1) < _BESIDE
        extra = (near.sum() * later.period - old_near.sum() * earlier.period) / _SAMPLES
        count += bool(extra > _LINGERING * (later.period - earlier.period))
        points, speeds, old_points = points[~near], speeds[~near], old_points[~old_near]
    return count


def _samples(orbit: Orbit, swing: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Points evenly spaced in time, and the speed at each, in units of the swing."""
    field = orbit.field
    coordinates = orbit.loop.at(np.arange(_SAMPLES) / _SAMPLES)
    states = field.states(coordinates)
    stretch = np.where(field.logarithmic, states, field.scale)
    rates = field(coordinates, orbit.loop.place)[0] * stretch
    return states / swing, np.abs(rates / swing).max(axis=1)
