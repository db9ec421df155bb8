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

from alarmcall.continuation.curves.arcs import Arc, arc_at, arcs_at, is_sound, on_arcs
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
# The rounding error of a coordinate, in the chart's units. No point is known better.
_NUDGE = 2e-15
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
_QUARTERS = np.linspace(0, 1, 5)


class Tests(Protocol):
    """The test functions of one curve, a column each."""

    def __call__(
        self, y: np.ndarray, tangents: np.ndarray, only: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        """Return for each point a row of values, and a row of their noise levels.

        ``only`` names for each point the one column that will be read, so that costly ones may
        be left out.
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
    #: The test's noise there.
    level: float

    @property
    def span(self) -> tuple[float, float]:
        """The centre and radius of a first arc: on the secant's root, and well past both ends."""
        (low, high), (before, after) = self.ends.tolist(), np.abs(self.values).tolist()
        centre = low + (high - low) * before / (before + after)
        return centre, 1.3 * max(centre - low, high - centre)

    @property
    def blur(self) -> float:
        """Noise divided by slope: where a test is nearly flat, rounding moves its zero far."""
        (low, high), (before, after) = self.ends.tolist(), self.values.tolist()
        return _USUAL_NOISE * self.level * (high - low) / abs(after - before)


def find_zeros(curve: Curve, tests: Tests) -> list[Zero]:
    """Locate every change of sign, and each pair of them that hides between two points."""
    if len(curve.points) < 2:
        return []
    positions, (values, noise) = curve.positions, tests(curve.points, curve.tangents)
    noise = noise + _measured_noise(curve, tests, values)
    if curve.closed:
        # One more point, so that the seam is a point like any other.
        positions = np.append(positions, positions[-1] + positions[1])
        values, noise = np.vstack([values, values[1]]), np.vstack([noise, noise[1]])
    brackets = _brackets(curve, tests, positions, values, noise)
    if not brackets:
        return []
    # Many points cost little more than one, so the first try is made for all brackets together.
    arcs = arcs_at(curve, *np.array([each.span for each in brackets]).T)
    zeros: list[Zero] = []
    for bracket, arc, zero in zip(brackets, arcs, _zeros_on(arcs, tests, brackets), strict=True):
        if zero is None or not _is_exact(zero):
            first = None if zero is None else (zero, arc)
            zero = _already_located(zeros, tests, bracket) or _locate(curve, tests, bracket, first)
        zeros.append(replace(zero, error=max(zero.error, bracket.blur, _NUDGE)))
    return sorted(_repositioned(curve, zeros), key=lambda zero: zero.position)


def _brackets(
    curve: Curve, tests: Tests, positions: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> list[_Bracket]:
    """Bracket the zeros of each test in turn."""
    brackets = []
    clears = np.abs(values) > noise
    # Most tests keep one sign and have no dip, which is quicker to see for all of them at once.
    eventful = (
        ~clears.all(axis=0) | np.diff(values > 0, axis=0).any(axis=0) | _dips(values).any(axis=0)
    )
    for test in np.flatnonzero(eventful).tolist():
        clear = clears[:, test]
        where, column, level = positions[clear], values[clear, test], noise[clear, test]
        changes = np.flatnonzero(np.diff(column > 0))
        own = [_Bracket(test, where[i : i + 2], column[i : i + 2], level[i]) for i in changes]
        for i in 1 + np.flatnonzero(_dips(column)):
            span = (where[i - 1], where[i + 1])
            own += _hidden_pair(curve, tests, test, span, np.sign(column[i]), level[i])
        if len(own) > MAX_ZEROS:
            raise ComputationError(
                f"A branch has over {MAX_ZEROS} special points, or is lost in rounding error. "
                "Narrow the range, or give the states bounds."
            )
        brackets += own
    return brackets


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
    tangents = orient(curve.problem, again, curve.tangents)[0]
    # What the parameter's own rounding changes is noise too.
    again[:, -1] += _NUDGE
    with np.errstate(invalid="ignore"):
        change = np.abs(tests(again, tangents)[0] - values)
    change[~np.isfinite(change)] = 0.0
    # One sample may be small by luck, so its neighbours count too. Of five the second largest is
    # taken, so that one point on a crossing does not blur the rest.
    windows = (np.arange(len(change)) + np.arange(-2, 3)[:, None]).clip(0, len(change) - 1)
    return _NOISE_MARGIN * np.maximum(change, np.sort(change[windows], axis=0)[-2])


def _already_located(zeros: list[Zero], tests: Tests, bracket: _Bracket) -> Zero | None:
    """A zero of an earlier test that serves for this one, as for the two of a complex pair."""
    test, (low, high) = bracket.test, bracket.ends
    for zero in zeros:
        if low < zero.position < high and zero.test != test and zero.error < SHARP:
            value = tests(zero.point[None], zero.tangent[None], np.array([test]))[0][0, test]
            # The value divided by the slope is the distance to this test's own zero.
            if abs(value) < FLAT * np.abs(bracket.values).sum() / (high - low):
                return replace(zero, test=test)
    return None


def _repositioned(curve: Curve, zeros: list[Zero]) -> list[Zero]:
    """Correct positions from the arcs' own axes to the curve's chords, which differ a little."""
    positions = np.array([zero.position for zero in zeros])
    guesses, tangents = curve.guess(positions)
    positions += ((np.array([zero.point for zero in zeros]) - guesses) * tangents).sum(axis=1)
    if curve.closed:
        positions %= curve.positions[-1]
    return [replace(zero, position=x) for zero, x in zip(zeros, positions.tolist(), strict=True)]


def _dips(values: np.ndarray) -> np.ndarray:
    """Which inner points are so near to zero that a test may cross and return within a step."""
    size, same = np.abs(values), (values[1:] > 0) == (values[:-1] > 0)
    lowest = (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & same[:-1] & same[1:]
    return lowest & (np.maximum(size[:-2], size[2:]) > _DEEP * size[1:-1])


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
        values, noise = (each[:, test] for each in tests(*arc(s), np.full(len(s), test)))
        heights = sign * values
        if not zoom:
            # What the arc's error can do to the test. One that only touches zero, as at a
            # pitchfork, must not seem to cross it.
            doubt = 100 * max(arc.error, ROUNDING) / arc.radius * np.abs(values).max()
        i = int(np.clip(np.nan_to_num(heights, nan=np.inf).argmin(), 1, len(s) - 2))
        if heights[i] < -max(noise[i], level) - doubt:
            where, changes = arc.centre + arc.radius * s, np.flatnonzero(np.diff(heights > 0))
            return [_Bracket(test, where[k : k + 2], values[k : k + 2], level) for k in changes]
        # Between samples a parabola cannot fall by half the rise to the higher neighbour.
        rise = max(heights[i - 1], heights[i + 1]) - heights[i]
        if heights[i] - rise / 2 > -doubt:
            break
        s = np.linspace(s[i - 1], s[i + 1], len(_GRID))
    return []


def _is_exact(zero: Zero) -> bool:
    return bool(zero.error < ROUNDING * max(1, np.abs(zero.point).max()))


def _locate(curve: Curve, tests: Tests, bracket: _Bracket, best: tuple[Zero, Arc] | None) -> Zero:
    """Improve on the first try, by changing the arc's length while that halves its error."""
    centre, radius = bracket.span
    # A shorter arc fits a bend better. A longer one keeps its nodes further from a crossing.
    for factors in ((1 / 3, 1 / 9, 1 / 27), (2, 4)):
        for factor in factors:
            arc = arc_at(curve, centre if best is None else best[0].position, factor * radius)
            if best is not None and arc.error > best[1].error / 2:
                break
            if zero := _zeros_on([arc], tests, [bracket])[0]:
                best = (zero, arc)
                if _is_exact(zero):
                    return zero
    if best is not None and (best[1].error < _TRUSTED_ARC or is_sound(curve, best[1])):
        return best[0]
    cut = _cut_down(curve, tests, bracket)
    return best[0] if best is not None and 10 * best[1].error < cut.error else cut


def _zeros_on(arcs: list[Arc], tests: Tests, brackets: list[_Bracket]) -> list[Zero | None]:
    """Solve each bracket's test on its arc; None where it does not change sign there that way.

    Each round takes the secant's root in the narrowest bracket so far, and samples at several
    distances around it. The quarters of the bracket are sampled too, so that it shrinks even where
    the test jumps and the secant is no guide.
    """
    coefficients = np.array([arc.coefficients for arc in arcs])
    columns, ends = np.array([b.test for b in brackets]), np.array([b.values for b in brackets])
    found = np.isfinite([arc.error for arc in arcs])
    roots, abrupt = np.zeros(len(arcs)), np.zeros(len(arcs), bool)
    active = np.flatnonzero(found)
    s = np.tile(_GRID, (len(active), 1))
    for _ in range(30):
        if not len(active):
            break
        rows, only = np.arange(len(active)), columns[active].repeat(s.shape[1])
        points, tangents = (each.reshape(s.size, -1) for each in on_arcs(coefficients[active], s))
        values = tests(points, tangents, only)[0][np.arange(s.size), only].reshape(s.shape)
        values *= np.sign(ends[active, 1:])
        # Of the places where it rises through zero, take the nearest to the last root.
        rises = (values[:, :-1] <= 0) & (values[:, 1:] > 0)
        distance = np.abs(s[:, :-1] + s[:, 1:] - 2 * roots[active, None])
        i = np.where(rises, distance, np.inf).argmin(axis=1)
        low, high = s[rows, i], s[rows, i + 1]
        with np.errstate(all="ignore"):
            width, jump = high - low, values[rows, i + 1] - values[rows, i]
            root = np.where(np.isfinite(jump), low - width * values[rows, i] / jump, low)
        found[active], roots[active] = rises.any(axis=1), root
        abrupt[active] = ~(jump < _JUMP_ON_ARC * np.abs(ends[active]).sum(axis=1))
        going = found[active] & (width >= np.where(abrupt[active], ROUNDING, _SECANT_WIDTH))
        active = active[going]
        low, high, width, root = (each[going, None] for each in (low, high, width, root))
        s = np.sort(np.hstack([root + width * _LADDER, low + width * _QUARTERS]).clip(low, high))
    points, tangents = (each[:, 0] for each in on_arcs(coefficients, roots[:, None]))
    zeros: list[Zero | None] = [None] * len(arcs)
    for k in np.flatnonzero(found):
        arc, test = arcs[k], brackets[k].test
        position = arc.centre + arc.radius * roots[k]
        zeros[k] = Zero(test, position, points[k], tangents[k], arc.error, bool(abrupt[k]))
    return zeros


def _cut_down(curve: Curve, tests: Tests, bracket: _Bracket) -> Zero:
    """Close in on a zero with points of the curve itself, cutting the bracket in 13 each round."""
    test, ends, values = bracket.test, bracket.ends, bracket.values
    points = curve.guess(ends)[0]
    for _ in range(12):
        where = np.linspace(ends[0], ends[1], 14)[1:-1]
        inner = curve.at(where)
        tangents = orient(curve.problem, inner, curve.guess(where)[1])[0]
        found = tests(inner, tangents, np.full(len(where), test))[0][:, test]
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
