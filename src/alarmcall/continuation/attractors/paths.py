"""A trajectory on an attractor, at points close enough together to draw or to interpolate."""

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import FIRST_STEP, Flow
from alarmcall.continuation.attractors.loop import OUT_OF_STEPS

_RTOL = 1e-9
# The most points of a cycle, and the number for anything else that moves.
_MOST_POINTS = {"cycle": 20_000, "heteroclinic": 1_500}
_USUAL_POINTS = 6_000
_FEWEST_POINTS = 300


def path(flow: Flow, end: Attractor, *, stride: int = 1) -> tuple[np.ndarray, np.ndarray]:
    """Return the times and the points after every ``stride`` steps, over one period if any."""
    signs = flow.signs_of(end.state, end.community)
    times, points, step = [0.0], [end.point], FIRST_STEP / flow.pace
    if not len(end.turns):
        return np.array(times), np.array(points)
    until = end.period if np.isfinite(end.period) else np.inf
    for _ in range(_MOST_POINTS.get(end.kind, _USUAL_POINTS)):
        lap = flow.lap(
            points[-1], signs, steps=stride, until=until - times[-1], step=step, rtol=_RTOL
        )
        step = min(lap.step, until / _FEWEST_POINTS)
        if lap.duration:
            times.append(times[-1] + lap.duration)
            points.append(lap.end)
        if lap.status != OUT_OF_STEPS:
            break
    return np.array(times), np.array(points)
