"""The orbits that lie between two neighbours of a family."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from alarmcall.continuation.cycles.collocation import NoOrbitError, Solved
from alarmcall.continuation.cycles.fronts import Glide
from alarmcall.continuation.cycles.loops import Loop, Metric
from alarmcall.continuation.cycles.meshes import settle, settle_along, settle_at
from alarmcall.continuation.cycles.orbits import LOCATED, Orbit, measure

# A special point is placed to this distance in the metric, or this share of its segment.
_PLACED, _PLACED_SHARE = 2e-9, 1e-6
# An orbit found at a fixed parameter this near an end of its segment may belong beyond it.
_NEAR_END = 0.02
# A chord serves if it makes a smaller angle than this with the tangents, or is this short.
_STRAIGHT, _SHORT = 0.7, 1e-4
# A share is reached in at most so many glides. The error after one this short is its square.
_MAX_GLIDES, _LAST_GLIDE = 6, 1e-4
# The length of the glide by which a fingerprint is differentiated.
_PROBE = 1e-6

Test = Callable[[Orbit], float]


class Segment:
    """The stretch of a family between two of its orbits, reached across the chord."""

    def __init__(self, first: Orbit, second: Orbit) -> None:
        self.first, self.second, self.field = first, second, first.field
        self.chord = second.loop.moved(first.loop, -1.0)
        self.metric = Metric.near(second.loop)
        self.length = self.metric.length(self.chord)
        self._known = {0.0: first, 1.0: second}

    def at(self, share: float) -> Orbit:
        """The orbit at a share of the way."""
        if share not in self._known:
            self._known[share] = measure(self.field, self._solve(share), self.first)
        return self._known[share]

    def zero(self, test: Test) -> Orbit:
        """The orbit at which a test that has opposite signs at the two ends is zero."""
        from scipy.optimize import brentq

        tolerance = min(_PLACED / self.length, _PLACED_SHARE)
        share = brentq(lambda s: test(self.at(s)), 0.0, 1.0, xtol=tolerance, disp=False)
        return self.at(share)

    def nearest_zero(self, test: Test) -> tuple[Orbit, float]:
        """As ``zero``, with its error; the best orbit so far if Newton's method fails nearer."""
        try:
            return self.zero(test), LOCATED
        except NoOrbitError:
            shares = sorted(self._known)
            orbits = [self._known[share] for share in shares]
            signs = np.sign([test(each) for each in orbits])
            i = int(np.flatnonzero(signs[:-1] != signs[1:])[0])
            a, b = orbits[i], orbits[i + 1]
            size = max(abs(a.parameter), abs(b.parameter))
            best = min(a, b, key=lambda each: abs(test(each)))
            return best, max(LOCATED, abs(a.parameter - b.parameter) / size)

    def where(self, name: str, value: float) -> Orbit:
        """The orbit whose ``place`` or ``log_period`` has a value between those of the ends."""
        start, end = getattr(self.first.loop, name), getattr(self.second.loop, name)
        if value in (start, end):
            return self.first if value == start else self.second
        try:
            solved = self._solve_at(name, value, (value - start) / (end - start))
            if _NEAR_END < self._share(solved.loop) < 1 - _NEAR_END:
                # The tangent points to rising values, which may be backward.
                onward = solved.tangent.times(np.sign(end - start))
                return measure(self.field, replace(solved, tangent=onward), self.first)
        except NoOrbitError:
            pass
        found = self.zero(lambda orbit: getattr(orbit.loop, name) - value)
        if name == "place":
            loop = replace(found.loop, place=value)
            return replace(found, loop=loop, parameter=self.field.parameter(value))
        return found

    def _solve(self, share: float) -> Solved:
        low = max(each for each in self._known if each < share)
        high = min(each for each in self._known if each > share)
        below, above = self._known[low].loop, self._known[high].loop
        guess = above.moved(above.moved(below, -1.0), (share - high) / (high - low))
        return settle(self.field, guess, self.chord)

    def _solve_at(self, name: str, value: float, share: float) -> Solved:
        return settle_at(self.field, self.second.loop.moved(self.chord, share - 1), name, value)

    def _share(self, loop: Loop) -> float:
        back = self.metric.dot(self.chord, self.second.loop.moved(loop, -1.0))
        return 1 - back / self.length**2


class GlidingSegment(Segment):
    """A stretch on which fronts move so far that a blend of its ends resembles no orbit.

    Orbits are reached along tangents, on a moving mesh, and ordered by their fingerprints.
    """

    def __init__(self, first: Orbit, second: Orbit) -> None:
        super().__init__(first, second)
        self._start, end = (each.loop.fingerprint(self.metric.weights) for each in (first, second))
        self._across = end - self._start
        self.length = float(np.linalg.norm(self._across))

    def _solve(self, share: float) -> Solved:
        solved = self._nearest(share)
        for _ in range(_MAX_GLIDES):
            glide, distance = self._towards(solved, share)
            solved = settle_along(self.field, glide, distance)
            if abs(distance) * glide.length < _LAST_GLIDE:
                break
        return solved

    def _solve_at(self, name: str, value: float, share: float) -> Solved:
        glide, distance = self._towards(self._nearest(share), share)
        return settle_at(self.field, glide.by(distance), name, value, gliding=True)

    def _share(self, loop: Loop) -> float:
        offset = loop.fingerprint(self.metric.weights) - self._start
        return float(offset @ self._across) / self.length**2

    def _nearest(self, share: float) -> Solved:
        orbit = self._known[min(self._known, key=lambda each: abs(each - share))]
        assert orbit.tangent is not None
        return Solved(orbit.loop, orbit.tangent)

    def _towards(self, solved: Solved, share: float) -> tuple[Glide, float]:
        """The tangent at an orbit, and how far along it the share would be reached."""
        glide, here = Glide.of(solved.loop, solved.tangent), self._share(solved.loop)
        probe = _PROBE / glide.length
        return glide, (share - here) * probe / (self._share(glide.by(probe)) - here)


def between(first: Orbit, second: Orbit) -> Segment:
    """The stretch between two neighbours of a family."""
    segment = Segment(first, second)
    if first.tangent and second.tangent:
        bend = segment.metric.bend(segment.chord, first.tangent, second.tangent)
        if bend > _STRAIGHT and segment.length > _SHORT:
            return GlidingSegment(first, second)
    return segment
