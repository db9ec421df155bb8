"""Finding the zeros of test functions along a curve.

A test function changes sign at a special point, as the real part of an eigenvalue does.

1. Each test is evaluated at the curve's points. A value within its rounding noise has no sign.
2. Each change of sign is a bracket. A dip toward zero is searched for a hidden pair of them.
3. ``locating`` finds the zero in each bracket.
"""

import numpy as np

from alarmcall.continuation.curves.arcs import arc_at
from alarmcall.continuation.curves.geometry import Curve, orient, project
from alarmcall.continuation.curves.locating import GRID, LAST_DIGIT, Bracket, Tests, Zero, locate
from alarmcall.continuation.tolerances import ROUNDING, SAME, SHARP
from alarmcall.errors import ComputationError

MAX_ZEROS = 100

# Noise is measured by a push this large, and taken to be this many times what was measured.
_PUSH, _NOISE_MARGIN = 1e-6, 8
# Two zeros are on one pass of a curve if they are this close along it, or this nearly parallel.
_SAME_PASS, _PARALLEL = 1e-3, 0.9999
# A dip is worth a search if a neighbouring value is this many times as far from zero.
_DEEP = 1.5
# An arc with a larger error has a node too near a crossing, and is moved by this share of itself.
_CLEAN_ARC, _SHIFT = 1e-10, 0.03


def find_zeros(curve: Curve, tests: Tests) -> list[Zero]:
    """Locate every change of sign, and each pair of them that hides between two points."""
    if len(curve.points) < 2:
        return []
    positions, (values, noise) = curve.positions, _values_and_noise(curve, tests)
    if curve.closed:
        # One more point, so that the seam is a point like any other.
        positions = np.append(positions, positions[-1] + positions[1])
        values, noise = np.vstack([values, values[1]]), np.vstack([noise, noise[1]])
    brackets = _brackets(curve, tests, positions, values, noise)
    return sorted(locate(curve, tests, brackets), key=lambda zero: zero.position)


def _brackets(
    curve: Curve, tests: Tests, positions: np.ndarray, values: np.ndarray, noise: np.ndarray
) -> list[Bracket]:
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
        own = [Bracket(test, where[i : i + 2], column[i : i + 2], level[i]) for i in changes]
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


def _values_and_noise(curve: Curve, tests: Tests) -> tuple[np.ndarray, np.ndarray]:
    """Evaluate the tests at the curve's points, and measure how much rounding disturbs them.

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
    again[:, -1] += LAST_DIGIT
    with np.errstate(invalid="ignore"):
        both = tests(np.vstack([curve.points, again]), np.vstack([curve.tangents, tangents]))
        (values, disturbed), (noise, _) = (each.reshape(2, len(again), -1) for each in both)
        change = np.abs(disturbed - values)
    change[~np.isfinite(change)] = 0.0
    # One sample may be small by luck, so its neighbours count too. Of five the second largest is
    # taken, so that one point on a crossing does not blur the rest.
    windows = (np.arange(len(change)) + np.arange(-2, 3)[:, None]).clip(0, len(change) - 1)
    measured = np.maximum(change, np.sort(change[windows], axis=0)[-2])
    return values, noise + _NOISE_MARGIN * measured


def _dips(values: np.ndarray) -> np.ndarray:
    """Which inner points are so near to zero that a test may cross and return within a step."""
    size, same = np.abs(values), (values[1:] > 0) == (values[:-1] > 0)
    lowest = (size[1:-1] < size[:-2]) & (size[1:-1] <= size[2:]) & same[:-1] & same[1:]
    return lowest & (np.maximum(size[:-2], size[2:]) > _DEEP * size[1:-1])


def _hidden_pair(
    curve: Curve, tests: Tests, test: int, span: tuple[float, float], sign: float, level: float
) -> list[Bracket]:
    """Zoom in on the bottom of a dip, and bracket both zeros if it goes through.

    ``sign`` is that of the test around the dip, and ``level`` its noise.
    """
    low, high = span
    arc = arc_at(curve, (low + high) / 2, (high - low) / 2)
    if arc.error > _CLEAN_ARC:
        arc = arc_at(curve, (low + high) / 2 + _SHIFT * (high - low), (high - low) / 2)
    if not np.isfinite(arc.error):
        return []
    s = GRID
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
            return [Bracket(test, where[k : k + 2], values[k : k + 2], level) for k in changes]
        # Between samples a parabola cannot fall by half the rise to the higher neighbour.
        rise = max(heights[i - 1], heights[i + 1]) - heights[i]
        if heights[i] - rise / 2 > -doubt:
            break
        s = np.linspace(s[i - 1], s[i + 1], len(GRID))
    return []
