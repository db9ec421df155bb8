"""Closing in on the zero of a test function, once it is bracketed.

In each bracket the curve is replaced by a polynomial, an ``Arc``, and the test is solved on that.
Newton's method would lose half its digits wherever another curve crosses. Where no polynomial
fits, as at a corner, the bracket is cut down with points of the curve itself.
"""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from alarmcall.continuation.curves.arcs import Arc, arc_at, arcs_at, is_sound, on_arcs
from alarmcall.continuation.curves.geometry import Curve, orient
from alarmcall.continuation.tolerances import FLAT, ROUNDING, SHARP

# Where an arc is first sampled, from one end to the other.
GRID = np.linspace(-1, 1, 16)
# A noise level is a safe bound. The usual error is about this share of it.
_USUAL_NOISE = 1e-2
# The rounding error of a coordinate, in the chart's units. No point is known better.
LAST_DIGIT = 2e-15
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
class Bracket:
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


def locate(curve: Curve, tests: Tests, brackets: list[Bracket]) -> list[Zero]:
    """Find the zero in each bracket."""
    if not brackets:
        return []
    # Many points cost little more than one, so the first try is made for all brackets together.
    arcs = arcs_at(curve, *np.array([each.span for each in brackets]).T)
    zeros: list[Zero] = []
    for bracket, arc, zero in zip(brackets, arcs, _zeros_on(arcs, tests, brackets), strict=True):
        if zero is None or not _is_exact(zero):
            first = None if zero is None else (zero, arc)
            zero = _already_located(zeros, tests, bracket) or _improved(
                curve, tests, bracket, first
            )
        zeros.append(replace(zero, error=max(zero.error, bracket.blur, LAST_DIGIT)))
    return _repositioned(curve, zeros)


def _already_located(zeros: list[Zero], tests: Tests, bracket: Bracket) -> Zero | None:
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


def _is_exact(zero: Zero) -> bool:
    return bool(zero.error < ROUNDING * max(1, np.abs(zero.point).max()))


def _improved(curve: Curve, tests: Tests, bracket: Bracket, best: tuple[Zero, Arc] | None) -> Zero:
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


def _zeros_on(arcs: list[Arc], tests: Tests, brackets: list[Bracket]) -> list[Zero | None]:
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
    s = np.tile(GRID, (len(active), 1))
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


def _cut_down(curve: Curve, tests: Tests, bracket: Bracket) -> Zero:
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
