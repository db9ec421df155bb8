"""How long a step along a family may be, and whether one that was taken can be trusted."""

from dataclasses import dataclass, replace

import numpy as np

from alarmcall.continuation.cycles.fronts import front_glide
from alarmcall.continuation.cycles.loops import Loop, Metric
from alarmcall.continuation.cycles.orbits import Orbit
from alarmcall.continuation.cycles.tracer import Step

#: A family is given up when a step this short fails.
SHORTEST = 1e-8

# The longest step in the metric, and on the parameter's axis, where the range is at least 4 long.
_LONGEST, _LONGEST_MOVE = 0.25, 0.12
# A step may be this many times longer where it only scales a density, which changes no shape.
_SCALING = 5.0
# The most that the tangent may turn in a step, in radians, and what steps are chosen to give.
_SHARPEST, _BEND = 0.6, 0.25
# A step this short may turn by any angle, as a family does where its orbits first touch a kink.
_CORNER = 1e-5
# A step goes this share of the way to where the swing or the alternation would vanish.
_APPROACH = 0.75
# A step goes at most this multiple of the way to where a multiplier would reach modulus 1, so
# that it cannot cross and come back unseen; but no step is cut below the second number for that.
_OVERSHOOT, _CAUTIOUS = 1.5, 0.02
# A step goes this far beyond an end of the range at most, since the model may not hold there.
_BEYOND = 1e-3
# How the step changes after so many of Newton's iterations; after more, it shrinks by the last.
_GROWTH = (3.0, 3.0, 3.0, 2.0, 1.3, 1.0, 0.6)


@dataclass(frozen=True)
class Shrinking:
    """The size of some part of an orbit, and how fast it falls along the family."""

    size: float
    rate: float

    @classmethod
    def of(cls, part: Loop, orbit: Orbit) -> "Shrinking":
        assert orbit.tangent is not None
        metric = Metric.near(orbit.loop)
        size = metric.length(part)
        return cls(size, -metric.dot(part, orbit.tangent) / size if size else 0.0)

    @property
    def distance(self) -> float:
        """How far along the family it would vanish."""
        return self.size / self.rate if self.rate > 0 else np.inf


def longest_step(orbit: Orbit) -> float:
    """The longest step that keeps a family's curve smooth."""
    assert orbit.tangent is not None
    tangent = orbit.tangent
    scaling = np.where(orbit.field.logarithmic, tangent.mean, 0.0)
    reshaping = Metric.near(orbit.loop).length(replace(tangent, values=tangent.values - scaling))
    if glide := front_glide(orbit.loop, tangent):
        return 1 / max(glide.length / _LONGEST, abs(tangent.place) / _LONGEST_MOVE)
    return 1 / max(
        reshaping / _LONGEST, abs(tangent.place) / _LONGEST_MOVE, 1 / _LONGEST / _SCALING
    )


def safe_step(orbit: Orbit, before: Orbit | None, distance: float) -> float:
    """The longest step that passes over nothing. ``before`` lies ``distance`` behind."""
    assert orbit.tangent is not None
    parts = (orbit.loop.swing(), orbit.loop.alternation())
    limits = [_APPROACH * Shrinking.of(part, orbit).distance for part in parts]
    if advance := orbit.tangent.place:
        end = orbit.field.ends[int(advance > 0)]
        limits.append((abs(end - orbit.loop.place) + _BEYOND) / abs(advance))
    if before is not None:
        now, then = np.tanh(orbit.growths), np.tanh(before.growths)
        nearing = (now * then > 0) & (np.abs(now) < np.abs(then))
        ways = distance * now[nearing] / (then - now)[nearing]
        limits.append(max(_OVERSHOOT * ways.min(initial=np.inf), _CAUTIOUS))
    return min(limits)


def next_length(step: Step) -> float | None:
    """The best length for the step after this one. None if this may have left the family."""
    if not (step.bend < _SHARPEST or step.length < _CORNER):
        return None
    growth = _GROWTH[min(step.solved.iterations, len(_GROWTH) - 1)]
    return step.length * min(growth, max(_BEND / step.bend, 0.5) if step.bend else growth)
