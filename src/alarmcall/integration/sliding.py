"""Following a state that is trapped on thresholds, in Python that numba can compile.

Steps shrink as they meet a jump, and so bring the state very near it. If the flows on both sides
then point at the threshold, the state is put on it, and the rates become the mean of those flows
that keeps it there. See ``models/thresholds``. A run that is never trapped is not touched.
"""

from collections.abc import Callable
from math import isfinite
from typing import NamedTuple

import numpy as np

#: The share of a threshold that does not hold the state, whose side is then the state's own.
FREE = -1.0
#: Rows of ``Sliding.points``: a state being tried, its rates, their rounding, and a nudged state.
POINT, MEAN, ROUNDING, NUDGED = range(4)

# A step that crosses a jump passes the error test only if it ends within about this many
# tolerances of it. At a loose tolerance, the second share of the state's size is the limit.
_NEAR, _WIDEST = 1000.0, 0.03
# The clock cannot resolve this share of its time, so what lies that far ahead is as good as here.
_INSTANT = 1e-12
# A share this near 0 or 1 is a flow that only grazes the threshold.
_GRAZING = 1e-9
# Shares have settled, and a mean of two rates is zero, within this much rounding.
_ROUNDING = 1e-14
# A state that is zero is measured against this share of the largest that it has been.
_SMALL = 1e-6
# The step of a finite difference, near the square root of the rounding error.
_NUDGE = 1e-7
_ROUNDS = 60


class Sliding(NamedTuple):
    """The flow on either side of each threshold, and the arrays for finding its mean."""

    #: Writes the rates at the ``shares``, then each threshold's level, then the levels' gradients.
    flow: Callable[[int, int, int], None]
    constants: np.ndarray
    floors: np.ndarray
    #: The end of ``constants``: the share of the time that is spent above each threshold.
    shares: np.ndarray
    #: What ``flow`` wrote for a share of 0, and of 1.
    sides: np.ndarray
    points: np.ndarray


def is_sliding(sliding: Sliding) -> bool:
    """Whether any threshold holds the state."""
    return held_bits(sliding) != 0


def held_bits(sliding: Sliding) -> int:
    """Return a bit for each threshold that holds the state."""
    bits = 0
    for k in range(len(sliding.shares)):
        if sliding.shares[k] != FREE:
            bits |= 1 << k
    return bits


def mean_flow(sliding: Sliding, state: np.ndarray) -> bool:
    """Find the shares that keep a state on its thresholds, and put the rates in the row MEAN.

    The speed across a threshold is linear in its share, so each is solved for in turn until
    none changes. A share stops at 0 or 1, and the state then leaves on that side. Return whether
    the shares settled.
    """
    shares, sides, points = sliding.shares, sliding.sides, sliding.points
    count = 0
    for k in range(len(shares)):
        if shares[k] != FREE:
            shares[k], count = 0.5, count + 1
    for i in range(len(state)):
        points[ROUNDING, i] = 0.0
    for _ in range(_ROUNDS):
        change = 0.0
        for k in range(len(shares)):
            if shares[k] == FREE:
                continue
            before = shares[k]
            below, above = _speeds(sliding, state, k)
            if below > above:
                shares[k] = min(max(below / (below - above), 0.0), 1.0)
            else:
                shares[k] = 1.0 if sides[0, len(state) + k] > 0 else 0.0
            change = max(change, abs(shares[k] - before))
            _mix(sliding, shares[k])
        if count == 1 or change < _ROUNDING:
            return True
    return False


def _speeds(sliding: Sliding, state: np.ndarray, k: int) -> tuple[float, float]:
    """Return how fast a threshold's level rises under the flow below it, and the flow above."""
    sides, share = sliding.sides, sliding.shares[k]
    for side in range(2):
        sliding.shares[k] = side
        sliding.flow(state.ctypes.data, sliding.constants.ctypes.data, sides[side].ctypes.data)
    sliding.shares[k] = share
    below = above = 0.0
    for i in range(len(state)):
        is_on_floor = state[i] <= sliding.floors[i] and max(sides[0, i], sides[1, i]) <= 0
        if _slope(sliding, k, i) != 0 and not is_on_floor:
            below += _slope(sliding, k, i) * sides[0, i]
            above += _slope(sliding, k, i) * sides[1, i]
    return below, above


def _slope(sliding: Sliding, k: int, i: int) -> float:
    size = len(sliding.floors)
    return sliding.sides[0, size + len(sliding.shares) + k * size + i]


def _mix(sliding: Sliding, share: float) -> None:
    sides, points = sliding.sides, sliding.points
    for i in range(points.shape[1]):
        if share == 0 or share == 1:
            # The other side may be undefined.
            rate = sides[int(share), i]
        else:
            jump = sides[1, i] - sides[0, i]
            rate = sides[0, i] + share * jump
            points[ROUNDING, i] = max(points[ROUNDING, i], _ROUNDING * abs(jump))
        points[MEAN, i] = 0.0 if abs(rate) < points[ROUNDING, i] else rate


def resume(
    sliding: Sliding, bits: int, state: np.ndarray, peaks: np.ndarray, rtol: float, time: float
) -> None:
    """Take up the thresholds that held a run, unless an event or a drive has moved it off."""
    for k in range(len(sliding.shares)):
        sliding.shares[k] = 0.5 if bits >> k & 1 else FREE
    _free_distant(sliding, state, peaks, rtol, time)


def settle(
    sliding: Sliding, state: np.ndarray, peaks: np.ndarray, rtol: float, time: float
) -> None:
    """After a step, put the state on the thresholds that trap it, and free it from the rest."""
    shares, point, size = sliding.shares, sliding.points[POINT], len(state)
    sliding.flow(state.ctypes.data, sliding.constants.ctypes.data, sliding.sides[0].ctypes.data)
    for k in range(len(shares)):
        speed = 0.0
        for i in range(size):
            speed += _slope(sliding, k, i) * sliding.sides[0, i]
        reach = _reach(sliding, k, state, peaks, min(_NEAR * rtol, _WIDEST))
        is_near = abs(sliding.sides[0, size + k]) <= reach + _INSTANT * abs(time * speed)
        # A state that was held has only drifted, if the step left it anywhere near.
        shares[k] = 0.5 if is_near or shares[k] != FREE else FREE
    if not is_sliding(sliding):
        return
    for i in range(size):
        point[i] = state[i]
    is_trapped = False
    for attempt in range(_ROUNDS):
        is_trapped = mean_flow(sliding, point) and _is_trapped(sliding)
        if not is_trapped or (not _project(sliding, point, peaks, rtol) and attempt > 0):
            break
    if is_trapped:
        _free_distant(sliding, point, peaks, rtol, time)
        is_trapped = is_sliding(sliding) and mean_flow(sliding, point) and _is_trapped(sliding)
    for i in range(size if is_trapped else 0):
        state[i] = point[i]
    for k in range(0 if is_trapped else len(shares)):
        shares[k] = FREE


def _is_trapped(sliding: Sliding) -> bool:
    is_trapped = False
    for share in sliding.shares:
        is_trapped = is_trapped or _GRAZING < share < 1 - _GRAZING
    return is_trapped


def _project(sliding: Sliding, point: np.ndarray, peaks: np.ndarray, rtol: float) -> bool:
    """Move a point onto each threshold that traps it. Return whether that was a long way.

    It moves along the jump in the flow, since that is the difference between running up to the
    threshold and sliding along it. So the move is right to first order, and keeps any total.
    """
    sides, size, was_far = sliding.sides, len(point), False
    for k in range(len(sliding.shares)):
        if _GRAZING < sliding.shares[k] < 1 - _GRAZING:
            below, above = _speeds(sliding, point, k)
            gap = sides[0, size + k]
            if below > above and isfinite(gap):
                was_far = was_far or abs(gap) > _reach(sliding, k, point, peaks, rtol / 10)
                for i in range(size):
                    moved = point[i] + gap * (sides[1, i] - sides[0, i]) / (below - above)
                    point[i] = max(moved, sliding.floors[i])
    return was_far


def _free_distant(
    sliding: Sliding, state: np.ndarray, peaks: np.ndarray, rtol: float, time: float
) -> None:
    for k in range(len(sliding.shares)):
        if sliding.shares[k] != FREE:
            below, above = _speeds(sliding, state, k)
            reach = _reach(sliding, k, state, peaks, rtol) + _ROUNDING * abs(time * (below - above))
            if not abs(sliding.sides[0, len(state) + k]) <= reach:
                sliding.shares[k] = FREE


def _reach(sliding: Sliding, k: int, state: np.ndarray, peaks: np.ndarray, error: float) -> float:
    """How far a threshold's level moves if every state is out by a relative error."""
    reach = 0.0
    for i in range(len(state)):
        reach += abs(_slope(sliding, k, i)) * (abs(state[i]) + _SMALL * peaks[i])
    return error * reach


def mean_jacobian(
    sliding: Sliding, state: np.ndarray, scales: np.ndarray, matrix: np.ndarray
) -> None:
    """Fill a matrix with the Jacobian of the mean flow, by finite differences."""
    points, size = sliding.points, len(state)
    mean_flow(sliding, state)
    for i in range(size):
        points[POINT, i], points[NUDGED, i] = points[MEAN, i], state[i]
    for j in range(size):
        points[NUDGED, j] = state[j] + _NUDGE * scales[j]
        mean_flow(sliding, points[NUDGED])
        for i in range(size):
            matrix[i, j] = (points[MEAN, i] - points[POINT, i]) / (points[NUDGED, j] - state[j])
        points[NUDGED, j] = state[j]
