"""Locating the zeros of test functions along a curve.

A test function changes sign at a special point, as the real part of an eigenvalue does.

1. Each test is evaluated at the curve's points. A value within its rounding noise has no sign.
2. Each change of sign is a bracket. A dip toward zero is searched for a hidden pair of them.
3. In each bracket the curve is replaced by a polynomial, an ``Arc``, and the test is solved on
   that. Newton's method would lose half its digits wherever another curve crosses.
4. Where no polynomial fits, as at a corner, the bracket is cut down with points of the curve.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from alarmcall.continuation.curves.arcs import Arc, arc_at, is_sound
from alarmcall.continuation.curves.geometry import Curve, orient, project
from alarmcall.continuation.tolerances import FLAT, ROUNDING, SAME, SHARP
from alarmcall.errors import ComputationError

MAX_ZEROS = 100

# Where an arc is first sampled, from one end to the other.
_GRID = np.linspace(-1, 1, 16)
# A noise level is a safe bound. The usual error is about this share of it.
_USUAL_NOISE = 1e-2
# Noise is measured by a push this large, and taken to be this many times what was measured.
_PUSH, _NOISE_MARGIN = 1e-6, 8
# Two zeros are on one pass of a curve if they are this close along it, or this nearly parallel.
_SAME_PASS, _PARALLEL = 1e-3, 0.9999
# A dip is worth a search if a neighbouring value is this many times as far from zero.
_DEEP = 1.5
# An arc with a larger error has a node too near a crossing, and is moved by this share of itself.
_CLEAN_ARC, _SHIFT = 1e-10, 0.03
# An arc with a smaller error is trusted without putting it back into the equations.
_TRUSTED_ARC = 1e-9
# In a bracket this narrow the secant's error, which goes as its square, is mere rounding.
_SECANT_WIDTH = 3e-7
# A test jumps if this share of its change is left in the last bracket: on an arc, and by cutting.
_JUMP_ON_ARC, _JUMP_ON_CURVE = 1e-4, 1e-3
# The next samples around the secant's root, as shares of the bracket. One pair will hold it.
_LADDER = np.array([-0.1, -1e-2, -1e-4, -1e-6, 0, 1e-6, 1e-4, 1e-2, 0.1])


class Tests(Protocol):
    """The test functions of one curve, a column each."""

    def __call__(
        self, y: np.ndarray, tangents: np.ndarray, only: int = -1
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return for each point a row of values, and a row of their noise levels.

        With ``only``, no other column will be read, so the costly ones may be left out.
        """


@dataclass(frozen=True)
class Zero:
    """A place where one test function changes sign."""

    test: int
    position: float
    point: np.ndarray
    tangent: np.ndarray
    #: An estimate of the point's error, in the chart's units.
    error: float
    #: Whether the function jumps across zero, as at a kink in the equations.
    abrupt: bool = False


@dataclass(frozen=True)
class _Bracket:
    """Two positions on a curve, and the values of opposite sign that one test has there."""

    test: int
    ends: np.ndarray
    values: np.ndarray


def find_zeros(curve: Curve, tests: Tests) -> list[Zero]:
    """Locate every change of sign, and each pair of them that hides between two points."""
    if len(curve.points) < 2:
        return []
    positions, (values, noise) = curve.positions, tests(curve.points, curve.tangents)
    if curve.problem.equations.rows:
        noise = noise + _measured_noise(curve, tests, values)
    if curve.closed:
        # One more point, so that the seam is a point like any other.
        positions = np.append(positions, positions[-1] + positions[1])
        values, noise = np.vstack([values, values[1]]), np.vstack([noise, noise[1]])
    zeros: list[Zero] = []
    for test, (column, level) in enumerate(zip(values.T, noise.T, strict=True)):
        clear = np.abs(column) > level
        where, column, level = positions[clear], column[clear], level[clear]
        changes = np.flatnonzero(np.diff(np.sign(column)))
        brackets = [_Bracket(test, where[i : i + 2], column[i : i + 2]) for i in changes]
        for i in _dips(column):
            span = (where[i - 1], where[i + 1])
            brackets += _hidden_pair(curve, tests, test, span, np.sign(column[i]), level[i])
        if len(brackets) > MAX_ZEROS:
            raise ComputationError(
                f"A branch has over {MAX_ZEROS} special points, or is lost in rounding error. "
                "Narrow the range, or give the states bounds."
            )
        for bracket in brackets:
            zero = _already_located(zeros, tests, bracket) or _locate(curve, tests, bracket)
            # Noise divided by slope: where a test is nearly flat, rounding moves its zero far.
            usual = _USUAL_NOISE * np.interp(bracket.ends[0], where, level)
            blur = usual * np.ptp(bracket.ends) / np.ptp(bracket.values)
            zeros.append(_repositioned(curve, replace(zero, error=max(zero.error, blur))))
    return sorted(zeros, key=lambda zero: zero.position)


def by_place(zeros: list[Zero]) -> list[list[Zero]]:
    """Group the zeros that lie at one point of the curve, with the most exact of each first."""
    places: list[list[Zero]] = []
    for zero in zeros:
        for place in places:
            gap = np.abs(zero.point - place[0].point).max()
            # A curve that crosses itself passes one point twice, in two directions.
            parallel = abs(zero.position - place[0].position) < _SAME_PASS or (
                zero.tangent @ place[0].tangent > _PARALLEL
            )
            if parallel and gap < SAME + 3 * (zero.error + place[0].error):
                place.append(zero)
                break
        else:
            places.append([zero])
    return [sorted(each, key=lambda zero: (max(zero.error, SHARP), zero.test)) for each in places]


def _measured_noise(curve: Curve, tests: Tests, values: np.ndarray) -> np.ndarray:
    """Measure how much rounding in the points disturbs the tests.

    Each point is pushed off the curve and brought back. It would return to the same place but for
    rounding, so the change in a test is its noise. That matters where a model is nearly
    degenerate, and the sign of a test is a toss of a coin.
    """
    # The cosines are only an irregular pattern that needs no seed.
    pushes = _PUSH * np.cos(np.arange(curve.points.size)).reshape(curve.points.shape)
    pushes *= np.minimum(np.abs(curve.points), 1)
    pushes -= curve.tangents * (pushes * curve.tangents).sum(axis=1, keepdims=True)
    again = project(curve.problem, curve.points + pushes, curve.tangents)
    with np.errstate(invalid="ignore"):
        change = np.abs(tests(again, orient(curve.problem, again, curve.tangents)[0])[0] - values)
    change = np.pad(np.nan_to_num(change, posinf=0), ((2, 2), (0, 0)), "edge")
    # One sample may be small by luck, so its neighbours count too. Of five the second largest is
    # taken, so that one point on a crossing does not blur the rest.
    nearby = np.sort(np.lib.stride_tricks.sliding_window_view(change, 5, axis=0))[:, :, -2]
    return _NOISE_MARGIN * np.maximum(change[2:-2], nearby)


def _already_located(zeros: list[Zero], tests: Tests, bracket: _Bracket) -> Zero | None:
    """A zero of an earlier test that serves for this one, as for the two of a complex pair."""
    test, (low, high) = bracket.test, bracket.ends
    for zero in zeros:
        if low < zero.position < high and zero.test != test and zero.error < SHARP:
            value = tests(zero.point[None], zero.tangent[None], test)[0][0, test]
            # The value divided by the slope is the distance to this test's own zero.
            if abs(value) < FLAT * np.abs(bracket.values).sum() / (high - low):
                return replace(zero, test=test)
    return None


def _repositioned(curve: Curve, zero: Zero) -> Zero:
    """Correct a position from an arc's own axis to the curve's chords, which differ a little."""
    guess, tangent = (each[0] for each in curve.guess(np.array([zero.position])))
    position = zero.position + (zero.point - guess) @ tangent
    return replace(zero, position=position % curve.positions[-1] if curve.closed else position)


def _dips(values: np.ndarray) -> np.ndarray:
    """Points at which a test comes so near to zero that it may cross and return within a step."""
    size, same = np.abs(values), np.diff(np.sign(values)) == 0
    lowest = (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & same[:-1] & same[1:]
    return 1 + np.flatnonzero(lowest & (np.maximum(size[:-2], size[2:]) > _DEEP * size[1:-1]))


def _hidden_pair(
    curve: Curve, tests: Tests, test: int, span: tuple[float, float], sign: float, level: float
) -> list[_Bracket]:
    """Zoom in on the bottom of a dip, and bracket both zeros if it goes through.

    ``sign`` is that of the test around the dip, and ``level`` its noise.
    """
    low, high = span
    arc = arc_at(curve, (low + high) / 2, (high - low) / 2)
    if arc.error > _CLEAN_ARC:
        arc = arc_at(curve, (low + high) / 2 + _SHIFT * (high - low), (high - low) / 2)
    if not np.isfinite(arc.error):
        return []
    s = _GRID
    for zoom in range(5):
        values, noise = (each[:, test] for each in tests(*arc(s), only=test))
        heights = sign * values
        if not zoom:
            # What the arc's error can do to the test. One that only touches zero, as at a
            # pitchfork, must not seem to cross it.
            doubt = 100 * max(arc.error, ROUNDING) / arc.radius * np.abs(values).max()
        i = int(np.clip(np.nan_to_num(heights, nan=np.inf).argmin(), 1, len(s) - 2))
        if heights[i] < -max(noise[i], level) - doubt:
            where, changes = arc.centre + arc.radius * s, np.flatnonzero(np.diff(heights > 0))
            return [_Bracket(test, where[k : k + 2], values[k : k + 2]) for k in changes]
        # Between samples a parabola cannot fall by half the rise to the higher neighbour.
        rise = max(heights[i - 1], heights[i + 1]) - heights[i]
        if heights[i] - rise / 2 > -doubt:
            break
        s = np.linspace(s[i - 1], s[i + 1], len(_GRID))
    return []


def _locate(curve: Curve, tests: Tests, bracket: _Bracket) -> Zero:
    """Find the zero on an arc, and change the arc's length for as long as that halves its error."""
    (low, high), sizes = bracket.ends, np.abs(bracket.values)
    # The first arc is centred on the secant's root, and reaches well past both ends.
    centre = low + (high - low) * sizes[0] / sizes.sum()
    radius = 1.3 * max(centre - low, high - centre)
    best: tuple[Zero, Arc] | None = None
    # A shorter arc fits a bend better. A longer one keeps its nodes further from a crossing.
    for factors in ((1, 1 / 3, 1 / 9, 1 / 27), (2, 4)):
        for factor in factors:
            arc = arc_at(curve, centre, factor * radius)
            if best is not None and arc.error > best[1].error / 2:
                break
            if not np.isfinite(arc.error) or not (zero := _zero_on(arc, tests, bracket)):
                continue
            best, centre = (zero, arc), zero.position
            if arc.error < ROUNDING * max(1, np.abs(zero.point).max()):
                return zero
    if best is not None and (best[1].error < _TRUSTED_ARC or is_sound(curve, best[1])):
        return best[0]
    cut = _cut_down(curve, tests, bracket)
    return best[0] if best is not None and 10 * best[1].error < cut.error else cut


def _zero_on(arc: Arc, tests: Tests, bracket: _Bracket) -> Zero | None:
    """Solve a test on an arc; None if it does not change sign there as it does in the bracket.

    Many samples cost no more than one. So each round takes the secant's root in the narrowest
    bracket so far, and samples at several distances around it. The quarters of the bracket are
    sampled too, so that it shrinks even where the test jumps and the secant is no guide.
    """
    test, s, root = bracket.test, _GRID, 0.0
    for _ in range(30):
        values = tests(*arc(s), only=test)[0][:, test] * (1 if bracket.values[1] > 0 else -1)
        changes = np.flatnonzero((values[:-1] <= 0) & (values[1:] > 0))
        if not len(changes):
            return None
        i = changes[np.abs(s[changes] + s[changes + 1] - 2 * root).argmin()]
        width, jump = s[i + 1] - s[i], values[i + 1] - values[i]
        root = s[i] - width * values[i] / jump if np.isfinite(jump) else s[i]
        abrupt = not jump < _JUMP_ON_ARC * np.abs(bracket.values).sum()
        if width < (ROUNDING if abrupt else _SECANT_WIDTH):
            break
        inner = np.append(root + width * _LADDER, s[i] + width * np.array([0.25, 0.5, 0.75]))
        s = np.unique(np.clip(np.append(inner, s[i : i + 2]), s[i], s[i + 1]))
    points, tangents = arc(np.array([root]))
    return Zero(test, arc.centre + arc.radius * root, points[0], tangents[0], arc.error, abrupt)


def _cut_down(curve: Curve, tests: Tests, bracket: _Bracket) -> Zero:
    """Close in on a zero with points of the curve itself, cutting the bracket in 13 each round."""
    test, ends, values = bracket.test, bracket.ends, bracket.values
    points = curve.guess(ends)[0]
    for _ in range(12):
        where = np.linspace(ends[0], ends[1], 14)[1:-1]
        inner = curve.at(where)
        tangents = orient(curve.problem, inner, curve.guess(where)[1])[0]
        found = tests(inner, tangents, test)[0][:, test]
        known = np.isfinite(found) & np.isfinite(inner).all(axis=1)
        if not known.any():
            break
        where = np.concatenate([ends[:1], where[known], ends[1:]])
        found = np.concatenate([values[:1], found[known], values[1:]])
        inner = np.vstack([points[:1], inner[known], points[1:]])
        i = int(np.flatnonzero(np.diff(found > 0))[0])
        ends, values, points = where[i : i + 2], found[i : i + 2], inner[i : i + 2]
    middle = np.array([ends.mean()])
    error = max(float(np.abs(points[1] - points[0]).max()), ROUNDING)
    abrupt = not np.abs(values).sum() < _JUMP_ON_CURVE * np.abs(bracket.values).sum()
    return Zero(test, middle[0], points.mean(axis=0), curve.guess(middle)[1][0], error, abrupt)
