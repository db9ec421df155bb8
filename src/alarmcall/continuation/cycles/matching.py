"""Whether a simulated cycle is a known orbit, and whether two things found are one."""

import numpy as np

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.cycles.loops import Metric, basis
from alarmcall.continuation.cycles.orbits import Orbit

# A simulated cycle is a known orbit if their periods agree to this share,
_SAME_PERIOD = 1e-3
# and its state is this near to the orbit, relative to the orbit's size in the metric.
_ON_ORBIT = 5e-3
# Below e^this a simulation cannot hold a density, so all such count as equal.
_VANISHED = -500.0
# Two families find an orbit alike to this share, even a branch point, which is ill-conditioned.
_SAME_POINT = 1e-3

_FINE = basis(np.linspace(0, 1, 30)[:-1])


def lies_on(orbit: Orbit, state: np.ndarray, period: float) -> bool:
    """Whether a cycle with a state and a period is this orbit."""
    field, loop = orbit.field, orbit.loop
    own = state[list(orbit.community.states)]
    if abs(period / orbit.period - 1) > _SAME_PERIOD:
        return False
    floor = np.where(field.logarithmic, _VANISHED, -np.inf)
    metric = Metric.near(loop)
    path = np.maximum((_FINE @ loop.pieces).reshape(-1, len(own)), floor)
    offsets = (path - np.maximum(field.coordinates(own), floor)) * metric.weights
    chords = np.roll(offsets, -1, axis=0) - offsets
    lengths = np.maximum((chords**2).sum(axis=1), np.finfo(float).tiny)
    shares = np.clip(-(offsets * chords).sum(axis=1) / lengths, 0, 1)
    distance = np.linalg.norm(offsets + shares[:, None] * chords, axis=1).min()
    return bool(distance < _ON_ORBIT * min(1.0, 10 * metric.length(loop.swing())))


def same_place(first: Orbit, second: Orbit) -> bool:
    """Whether two orbits have the same community, parameter, period and means."""
    a, b = (np.append(each.mean, [each.parameter, each.period]) for each in (first, second))
    close = np.abs(a - b) <= _SAME_POINT * (
        np.abs(a) + np.append(first.highest - first.lowest, [0, 0])
    )
    return first.community == second.community and bool(close.all())


def same_point(first: SpecialPoint, second: SpecialPoint) -> bool:
    """Whether two special points of cycles have the same parameter, period and extremes."""
    a, b = (np.append(each.point, each.frequency) for each in (first, second))
    return first.community == second.community and np.allclose(a, b, rtol=_SAME_POINT, atol=0)
