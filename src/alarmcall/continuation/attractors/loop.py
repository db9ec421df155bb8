"""The compiled loop that runs one lap of a trajectory, and notes every peak and trough on it.

Twins of the trajectory take the very same steps, so their distances from it are derivatives of
the flow, free of the noise of choosing steps (Bock's internal numerical differentiation). One
twin gives the Lyapunov exponent, and one for each state gives a cycle's multipliers.
"""

from collections.abc import Callable
from math import exp, isfinite, log, sqrt
from typing import Any, NamedTuple

import numpy as np

from alarmcall.integration.steppers import (
    BEND,
    ERROR,
    HELD,
    NEW,
    RAW,
    SCALE,
    STATE,
    TWIST,
    WAVE,
    Workspace,
    evaluate,
    fastest_rate,
    interpolate,
    scaled_jacobian,
    stiff_step,
)

#: Why a lap ended.
OUT_OF_STEPS, OUT_OF_TIME, BLOWN_UP, UNDEFINED, VANISHING = range(5)
#: Columns of a turn, which the whole state follows. ``KIND`` is 2·state, plus 1 at a peak.
TIME, KIND, SHARPNESS, POINT = range(4)
#: Rows of ``Lane.scales``. An error is judged against BASE + SLOPE·|coordinate|, and a twin's
#: distance with WEIGHT. SIGN is that of a density which is a logarithm, and else 0. A lap
#: ends when the densities that have vanished have a FRAILTY of 1 between them.
BASE, SLOPE, WEIGHT, SIGN, CEILING, FLOOR, FRAILTY = range(7)
#: Rows of ``Lane.sums``. The integral is that of the densities, not of their logarithms.
LOWEST, HIGHEST, INTEGRAL = range(3)
#: ``step(runner, twin, constants, scales, work, h)``, with arrays as addresses. It fills in both
#: runners' ends, leaves the first one's interpolant in ``work``, and returns the worst error.
PairStep = Callable[[int, int, int, int, int, float], float]

# An error below this share of the tolerance lengthens the next step no further.
_LEAST_ERROR = 1e-4
# A turn is located to this share of its step.
_TURN_SHARE = 1e-7

CLOCK = np.dtype(
    [
        *((name, float) for name in ("time", "until", "step", "rtol", "gap", "vanishing")),
        *(
            (name, np.int64)
            for name in ("attempts", "stiff", "turns", "runners", "averages", "status")
        ),
        # The checks for which the explicit method is kept on, and its longest step meanwhile.
        *(("resting", np.int64), ("longest", float)),
    ]
)

_STEPS_BETWEEN_STIFFNESS_CHECKS = 25
# A step's reach is its length times the fastest rate. The stiff method is tried beyond the first
# reach, and pays for its dearer steps beyond the second. Below the third there is no stiffness.
_STIFF, _PAYS, _MILD = 2.0, 4.0, 1.0
# If it does not pay, it rests for so many checks. Explicit steps of this reach still damp well.
_REST, _DAMPING = 20, 2.5
# A twin is put back at its gap when it is this many times nearer or farther.
_DRIFT = 8.0
# One that has closed in by so many powers of e lies along a fast mode, and is let go. To keep
# putting it back would keep the steps as short as that mode.
_CLOSED_IN = 60.0
# No step this short can help: the rates have no value ahead.
_SHORTEST_STEP = 1e-200


class Lane(NamedTuple):
    """All that a lap reads and writes. Runner 0 is the trajectory, and the rest are its twins."""

    pair_step: PairStep
    clock: np.ndarray
    #: By runner: the point, its rates, and the same two at the end of the step being tried.
    runners: np.ndarray
    #: By runner: the logarithm of the factor by which its gap has been shrunk.
    gains: np.ndarray
    scales: np.ndarray
    sums: np.ndarray
    turns: np.ndarray


def run_lap(space: Workspace, lane: Lane) -> None:
    """Integrate until the time, the steps or the room for turns runs out."""
    clock, size = lane.clock[0], space.work.shape[1]
    for runner in range(clock["runners"]):
        _refresh_rates(space, lane, runner)
    clock["status"] = OUT_OF_STEPS
    for attempt in range(clock["attempts"]):
        left = clock["until"] - clock["time"]
        lands = 1.01 * clock["step"] >= left
        h = left if lands else clock["step"]
        error = _attempt(space, lane, h, attempt % _STEPS_BETWEEN_STIFFNESS_CHECKS == 0)
        power = -0.25 if clock["stiff"] else -0.2
        clock["step"] = h * min(5.0, max(0.1, 0.85 * max(error, _LEAST_ERROR) ** power))
        if clock["resting"]:
            clock["step"] = min(clock["step"], clock["longest"])
        if error > 1:
            if clock["step"] < _SHORTEST_STEP:
                clock["status"] = UNDEFINED
        else:
            _watch(space, lane, clock, h)
            _accept(space, lane)
            clock["time"] += h
            if lands and clock["status"] == OUT_OF_STEPS:
                clock["status"] = OUT_OF_TIME
        if clock["status"] != OUT_OF_STEPS or clock["turns"] + size > len(lane.turns):
            clock["attempts"] = attempt + 1
            return


def _refresh_rates(space: Workspace, lane: Lane, runner: int) -> None:
    w = space.work
    for i in range(w.shape[1]):
        w[STATE, i] = lane.runners[runner, 0, i]
    evaluate(space, STATE, 0)
    for i in range(w.shape[1]):
        lane.runners[runner, 1, i] = w[RAW, i]


def _attempt(space: Workspace, lane: Lane, h: float, checks_stiffness: bool) -> float:
    """Try a step with every runner, and return the worst error over the tolerance.

    The trajectory goes last, so that the workspace is left with its interpolant.
    """
    clock, runners, worst = lane.clock[0], lane.runners, 0.0
    last = clock["runners"] - 1
    if checks_stiffness:
        _linearise(space, lane, last)
        _choose_method(clock, h, fastest_rate(space))
    if clock["stiff"]:
        for runner in range(last, -1, -1):
            worst = max(worst, _stiff_attempt(space, lane, runner, h))
        return worst / clock["rtol"]
    for runner in range(last - last % 2, -1, -2):
        error = lane.pair_step(
            runners[runner].ctypes.data,
            runners[min(runner + 1, last)].ctypes.data,
            space.constants.ctypes.data,
            lane.scales.ctypes.data,
            space.work.ctypes.data,
            h,
        )
        worst = max(worst, error)
    return worst / clock["rtol"]


def _choose_method(clock: Any, h: float, fastest: float) -> None:
    reach, clock["longest"] = h * fastest, _DAMPING / fastest
    if clock["stiff"]:
        clock["stiff"] = reach > _PAYS
        clock["resting"] = _REST if _MILD < reach <= _PAYS else 0
    elif clock["resting"]:
        clock["resting"] -= 1
    else:
        clock["stiff"] = reach > _STIFF


def _linearise(space: Workspace, lane: Lane, runner: int) -> None:
    """Put a runner into the workspace, with its Jacobian."""
    w = space.work
    for i in range(w.shape[1]):
        value, rate = lane.runners[runner, 0, i], lane.runners[runner, 1, i]
        held = value <= space.floors[i] and rate <= 0
        w[STATE, i], w[0, i], w[HELD, i] = value, 0.0 if held else rate, 1.0 if held else 0.0
        w[SCALE, i] = lane.scales[BASE, i] + lane.scales[SLOPE, i] * abs(value)
    scaled_jacobian(space)


def _stiff_attempt(space: Workspace, lane: Lane, runner: int, h: float) -> float:
    w, worst = space.work, 0.0
    _linearise(space, lane, runner)
    stiff_step(space, h)
    for i in range(w.shape[1]):
        if not isfinite(w[ERROR, i] + w[NEW, i] + w[RAW, i]):
            return np.inf
        worst = max(worst, abs(w[ERROR, i]) / w[SCALE, i])
        lane.runners[runner, 2, i] = max(w[NEW, i], space.floors[i])
        lane.runners[runner, 3, i] = w[RAW, i]
    return worst


def _watch(space: Workspace, lane: Lane, clock: Any, h: float) -> None:
    """Note the turns and the range within a step, and see whether the lap must end."""
    w, path = space.work, lane.runners[0]
    for i in range(w.shape[1]):
        start, end, sign = path[0, i], path[2, i], lane.scales[SIGN, i]
        extreme = end
        if (path[1, i] > 0) != (path[3, i] > 0):
            turn, is_peak = lane.turns[clock["turns"]], path[1, i] > 0
            share = _turning_share(w, i, is_peak)
            turn[TIME], turn[KIND] = clock["time"] + share * h, 2 * i + is_peak
            turn[SHARPNESS] = abs(path[3, i] - path[1, i]) / h
            for j in range(w.shape[1]):
                turn[POINT + j] = max(interpolate(w, j, share), space.floors[j])
            extreme = turn[POINT + i]
            clock["turns"] += 1
        lane.sums[LOWEST, i] = min(lane.sums[LOWEST, i], min(extreme, end))
        lane.sums[HIGHEST, i] = max(lane.sums[HIGHEST, i], max(extreme, end))
        if (end if sign else abs(end)) > lane.scales[CEILING, i]:
            clock["status"] = BLOWN_UP
        elif sign and end < clock["vanishing"] <= start and _is_vanishing(lane, clock, i):
            clock["status"] = VANISHING
        if clock["averages"]:
            # Gauss's rule with two points, which is as exact as Simpson's.
            for share in (0.5 - sqrt(3.0) / 6, 0.5 + sqrt(3.0) / 6):
                value = interpolate(w, i, share)
                lane.sums[INTEGRAL, i] += h / 2 * (sign * exp(value) if sign else value)


def _is_vanishing(lane: Lane, clock: Any, latest: int) -> bool:
    """Whether a density that has just fallen very low ends the lap, with those already there."""
    total = 0.0
    for i in range(lane.runners.shape[2]):
        if lane.scales[SIGN, i] and lane.runners[0, 2, i] < clock["vanishing"]:
            total += lane.scales[FRAILTY, i]
    return bool(total >= 1 and lane.scales[FRAILTY, latest] > 0)


def _turning_share(w: np.ndarray, i: int, is_peak: bool) -> float:
    """Find the share of the step at which a state's interpolant turns, by Newton or bisection."""
    bend, twist, wave = w[BEND, i], w[TWIST, i], w[WAVE, i]
    # The interpolant's slope is a cubic.
    a, b = w[NEW, i] - w[STATE, i] + bend, 2 * (twist + wave - bend)
    c, d = -3 * (twist + 2 * wave), 4 * wave
    low, high, share = 0.0, 1.0, 0.5
    for _ in range(30):
        slope = a + share * (b + share * (c + share * d))
        low, high = (share, high) if (slope > 0) == is_peak else (low, share)
        before, share = share, share - slope / (b + share * (2 * c + share * 3 * d))
        if not low <= share <= high:
            share = (low + high) / 2
        if abs(share - before) < _TURN_SHARE:
            break
    return share


def _accept(space: Workspace, lane: Lane) -> None:
    """Move every runner to the end of the step, and keep the twins near their gap."""
    runners, clock, size = lane.runners, lane.clock[0], space.work.shape[1]
    for runner in range(clock["runners"]):
        squares = 0.0
        for i in range(size):
            runners[runner, 0, i] = runners[runner, 2, i]
            runners[runner, 1, i] = runners[runner, 3, i]
            squares += (lane.scales[WEIGHT, i] * (runners[runner, 0, i] - runners[0, 0, i])) ** 2
        ratio = sqrt(squares) / clock["gap"]
        if ratio > _DRIFT or (0 < ratio < 1 / _DRIFT and lane.gains[runner] > -_CLOSED_IN):
            for i in range(size):
                offset = runners[runner, 0, i] - runners[0, 0, i]
                is_watched = lane.scales[WEIGHT, i] > 0
                runners[runner, 0, i] = runners[0, 0, i] + (offset / ratio if is_watched else 0.0)
            lane.gains[runner] += log(ratio)
            _refresh_rates(space, lane, runner)
