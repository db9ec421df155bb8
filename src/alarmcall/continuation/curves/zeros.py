"""Locating the zeros of test functions along a curve."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from alarmcall.continuation.curves.arcs import Arc, arc_at, is_sound
from alarmcall.continuation.curves.geometry import SAME, Curve, orient, project
from alarmcall.errors import ComputationError

MAX_ZEROS = 100

_EXACT = 1e-13
_GRID = np.linspace(-1, 1, 16)


class Tests(Protocol):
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


def find_zeros(curve: Curve, tests: Tests) -> list[Zero]:
    """Locate every change of sign, and each pair of them that hides between two points."""
    if len(curve.points) < 2:
        return []
    positions, (values, noise) = curve.positions, tests(curve.points, curve.tangents)
    if curve.problem.equations.rows:
        noise = noise + _jitter(curve, tests, values)
    if curve.closed:
        # One more point, so that the seam is a point like any other.
        positions = np.append(positions, positions[-1] + positions[1])
        values, noise = np.vstack([values, values[1]]), np.vstack([noise, noise[1]])
    zeros: list[Zero] = []
    for test, (column, level) in enumerate(zip(values.T, noise.T, strict=True)):
        clear = np.abs(column) > level
        where, column, level = positions[clear], column[clear], level[clear]
        changes = np.flatnonzero(np.diff(np.sign(column)))
        brackets = [(where[i : i + 2], column[i : i + 2]) for i in changes]
        for i in _dips(column):
            span = (where[i - 1], where[i + 1])
            brackets += _hidden(curve, tests, test, span, np.sign(column[i]), level[i])
        if len(brackets) > MAX_ZEROS:
            raise ComputationError(
                f"A branch has over {MAX_ZEROS} special points, or is lost in rounding error. "
                "Narrow the range, or give the states bounds."
            )
        for ends, sides in brackets:
            zero = _shared(zeros, tests, test, ends, sides) or _locate(
                curve, tests, test, ends, sides
            )
            # Where the function is nearly flat, rounding moves its zero far along the curve.
            blur = 1e-2 * np.interp(ends[0], where, level) * np.ptp(ends) / np.ptp(sides)
            zeros.append(_repositioned(curve, replace(zero, error=max(zero.error, blur))))
    return sorted(zeros, key=lambda zero: zero.position)


def by_place(zeros: list[Zero]) -> list[list[Zero]]:
    """Group the zeros that lie at one point of the curve."""
    places: list[list[Zero]] = []
    for zero in zeros:
        for place in places:
            gap = np.abs(zero.point - place[0].point).max()
            # A curve that crosses itself passes one point twice, in two directions.
            parallel = abs(zero.position - place[0].position) < 1e-3 or (
                zero.tangent @ place[0].tangent > 0.9999
            )
            if parallel and gap < SAME + 3 * (zero.error + place[0].error):
                place.append(zero)
                break
        else:
            places.append([zero])
    return places


def _jitter(curve: Curve, tests: Tests, values: np.ndarray) -> np.ndarray:
    """Measure how much rounding in the points disturbs the tests, by finding each point again.

    That matters where a model is nearly degenerate, and the sign of a test is a toss of a coin.
    """
    nudges = 1e-6 * np.cos(np.arange(curve.points.size)).reshape(curve.points.shape)
    nudges *= np.minimum(np.abs(curve.points), 1)
    nudges -= curve.tangents * (nudges * curve.tangents).sum(axis=1, keepdims=True)
    again = project(curve.problem, curve.points + nudges, curve.tangents)
    with np.errstate(invalid="ignore"):
        change = np.abs(tests(again, orient(curve.problem, again, curve.tangents)[0])[0] - values)
    change = np.pad(np.nan_to_num(change, posinf=0), ((2, 2), (0, 0)), "edge")
    # The second largest of five, so that one point on a crossing does not blur its neighbours.
    nearby = np.sort(np.lib.stride_tricks.sliding_window_view(change, 5, axis=0))[:, :, -2]
    return 8 * np.maximum(change[2:-2], nearby)


def _shared(
    zeros: list[Zero], tests: Tests, test: int, ends: np.ndarray, values: np.ndarray
) -> Zero | None:
    """A zero of an earlier test that serves for this one, as for the two of a complex pair."""
    for zero in zeros:
        if ends[0] < zero.position < ends[1] and zero.test != test and zero.error < 1e-11:
            value = tests(zero.point[None], zero.tangent[None], test)[0][0, test]
            if abs(value) < 1e-12 * np.abs(values).sum() / (ends[1] - ends[0]):
                return replace(zero, test=test)
    return None


def _repositioned(curve: Curve, zero: Zero) -> Zero:
    """An arc measures position along its own axis, which differs a little from the chords."""
    guess, tangent = (each[0] for each in curve.guess(np.array([zero.position])))
    position = zero.position + (zero.point - guess) @ tangent
    return replace(zero, position=position % curve.positions[-1] if curve.closed else position)


def _dips(values: np.ndarray) -> np.ndarray:
    """Points at which a function comes nearer to zero than it changes in a step."""
    size, same = np.abs(values), np.diff(np.sign(values)) == 0
    lowest = (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & same[:-1] & same[1:]
    return 1 + np.flatnonzero(lowest & (np.maximum(size[:-2], size[2:]) > 1.5 * size[1:-1]))


def _hidden(
    curve: Curve, tests: Tests, test: int, span: tuple[float, float], sign: float, level: float
) -> list[tuple[np.ndarray, np.ndarray]]:
    """Zoom in on a dip, and bracket both zeros if it goes through."""
    low, high = span
    arc = arc_at(curve, (low + high) / 2, (high - low) / 2)
    if arc.error > 1e-10:
        arc = arc_at(curve, (low + high) / 2 + 0.03 * (high - low), (high - low) / 2)
    if not np.isfinite(arc.error):
        return []
    s = _GRID
    for zoom in range(5):
        values, noise = (each[:, test] for each in tests(*arc(s), only=test))
        if not zoom:
            # A function that only touches zero, as at a pitchfork, must not seem to cross it.
            doubt = 100 * max(arc.error, _EXACT) / arc.radius * np.abs(values).max()
        i = int(np.clip(np.nan_to_num(sign * values, nan=np.inf).argmin(), 1, len(s) - 2))
        if sign * values[i] < -max(noise[i], level) - doubt:
            where = arc.centre + arc.radius * s
            changes = np.flatnonzero(np.diff(sign * values > 0))
            return [(where[k : k + 2], values[k : k + 2]) for k in changes]
        # Between points it cannot fall by half the rise to the higher neighbour.
        rise = max(sign * values[i - 1], sign * values[i + 1]) - sign * values[i]
        if sign * values[i] - rise / 2 > -doubt:
            break
        s = np.linspace(s[i - 1], s[i + 1], len(_GRID))
    return []


def _locate(curve: Curve, tests: Tests, test: int, ends: np.ndarray, values: np.ndarray) -> Zero:
    """Find the zero on an arc, and change the arc's length for as long as that helps."""
    size, rising = np.abs(values).sum(), values[1] > 0
    centre = ends[0] + (ends[1] - ends[0]) * abs(values[0]) / size
    radius = 1.3 * max(centre - ends[0], ends[1] - centre)
    best: tuple[Zero, Arc] | None = None
    # A shorter arc fits a bend better. A longer one keeps its nodes further from a crossing.
    for factors in ((1, 1 / 3, 1 / 9, 1 / 27), (2, 4)):
        for factor in factors:
            arc = arc_at(curve, centre, factor * radius)
            if best is not None and arc.error > best[1].error / 2:
                break
            if not np.isfinite(arc.error) or not (zero := _zero_on(arc, tests, test, rising, size)):
                continue
            best, centre = (zero, arc), zero.position
            if arc.error < _EXACT * max(1, np.abs(zero.point).max()):
                return zero
    if best is not None and (best[1].error < 1e-9 or is_sound(curve, best[1])):
        return best[0]
    bisected = _bisect(curve, tests, test, ends, values)
    return best[0] if best is not None and 10 * best[1].error < bisected.error else bisected


def _zero_on(arc: Arc, tests: Tests, test: int, rising: bool, size: float) -> Zero | None:
    """Solve on the polynomial: a grid, then ever finer ones around the secant's root."""
    s, root, width = _GRID, 0.0, 2.0
    for _ in range(30):
        values = tests(*arc(s), only=test)[0][:, test] * (1 if rising else -1)
        changes = np.flatnonzero((values[:-1] <= 0) & (values[1:] > 0))
        if not len(changes):
            return None
        i = changes[np.abs(s[changes] + s[changes + 1] - 2 * root).argmin()]
        width, jump = s[i + 1] - s[i], values[i + 1] - values[i]
        root = s[i] - width * values[i] / jump if np.isfinite(jump) else s[i]
        abrupt = not jump < 1e-4 * size
        if width < (1e-13 if abrupt else 3e-7):
            break
        offsets = width * np.array([-0.1, -1e-2, -1e-4, -1e-6, 0, 1e-6, 1e-4, 1e-2, 0.1])
        inner = np.append(root + offsets, s[i] + width * np.array([0.25, 0.5, 0.75]))
        s = np.unique(np.clip(np.append(inner, s[i : i + 2]), s[i], s[i + 1]))
    points, tangents = arc(np.array([root]))
    return Zero(test, arc.centre + arc.radius * root, points[0], tangents[0], arc.error, abrupt)


def _bisect(curve: Curve, tests: Tests, test: int, ends: np.ndarray, values: np.ndarray) -> Zero:
    """Where no polynomial fits, close in on the zero with points of the curve itself."""
    size, points = np.abs(values).sum(), curve.guess(ends)[0]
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
    error = max(float(np.abs(points[1] - points[0]).max()), _EXACT)
    abrupt = not np.abs(values).sum() < 1e-3 * size
    return Zero(test, middle[0], points.mean(axis=0), curve.guess(middle)[1][0], error, abrupt)
