"""The loop that chooses steps, keeps floors, follows drives and records.

It runs as plain Python or compiled by numba, with the same results, and it can be left and
resumed between any two steps.
"""

from math import isfinite
from typing import Any, NamedTuple

import numpy as np

from alarmcall.integration.sliding import Sliding, held_bits, resume, settle
from alarmcall.integration.steppers import (
    ERROR,
    HELD,
    NEW,
    PEAK,
    RATE,
    RAW,
    SCALE,
    SEEN,
    STATE,
    TOTAL,
    TRIAL,
    Workspace,
    evaluate,
    explicit_step,
    fastest_rate,
    interpolate,
    scaled_jacobian,
    slide,
    stiff_step,
)

RUNNING, BLOWN_UP, UNDEFINED = range(3)
# Rows of a run's sums. The squares are taken about the first value, to keep their digits.
FIRST, SUM, SQUARES, LOWEST, HIGHEST = range(5)

#: A state below this is zero.
EXTINCT = 1e-250
# A state is followed to the relative tolerance down to this share of its reference size.
_SMALL = 1e-6
_STEPS_BETWEEN_STIFFNESS_CHECKS = 25
# A step is lengthened by up to this factor to end on a record, so that no sliver is left.
_STRETCH = 1.01

CLOCK = np.dtype(
    [
        *(("time", float), ("step", float), ("averaged", float)),
        *((name, np.int64) for name in ("status", "stiff", "steps", "recorded", "pushed_down")),
        # A bit for each threshold that holds the state.
        ("sliding", np.int64),
    ]
)


class Runs(NamedTuple):
    """All that changes in a batch of runs, with one row for each run."""

    clocks: np.ndarray
    states: np.ndarray
    peaks: np.ndarray
    records: np.ndarray
    sums: np.ndarray


class Course(NamedTuple):
    """When to record, and the inputs that apply from each of the times ``changes``."""

    times: np.ndarray
    changes: np.ndarray
    inputs: np.ndarray
    longest_step: float
    average_from: float


def advance(space: Workspace, course: Course, runs: Runs, until: float, attempts: int) -> None:
    """Carry each run to a time, or as far as so many attempted steps take it."""
    w = space.work
    for run in range(len(runs.clocks)):
        clock = runs.clocks[run]
        if clock["status"] != RUNNING:
            continue
        for i in range(w.shape[1]):
            w[STATE, i], w[PEAK, i] = runs.states[run, i], runs.peaks[run, i]
        _advance_one(space, course, clock, runs.records[run], runs.sums[run], until, attempts)
        for i in range(w.shape[1]):
            runs.states[run, i], runs.peaks[run, i] = w[STATE, i], w[PEAK, i]


def _advance_one(
    space: Workspace,
    course: Course,
    clock: Any,
    records: np.ndarray,
    sums: np.ndarray,
    until: float,
    attempts: int,
) -> None:
    w, size = space.work, space.work.shape[1]
    piece, beyond = 0, len(course.changes)
    while beyond - piece > 1:
        middle = (piece + beyond) // 2
        if course.changes[middle] <= clock["time"]:
            piece = middle
        else:
            beyond = middle
    stop = -np.inf
    for _ in range(attempts):
        t = clock["time"]
        if t >= until:
            return
        if t >= stop:
            while piece + 1 < len(course.changes) and course.changes[piece + 1] <= t:
                piece += 1
            stop = (
                min(until, course.changes[piece + 1]) if piece + 1 < len(course.changes) else until
            )
            for k in range(course.inputs.shape[1]):
                space.constants[k] = course.inputs[piece, k]
            _resume_sliding(space.sliding, space, clock)
            evaluate(space, STATE, 0)
            for i in range(size):
                w[RATE, i] = w[RAW, i]
        clock["status"] = _prepare(space, clock)
        if clock["status"] != RUNNING:
            return
        # Steps end on the times to record, because an interpolant's error is not controlled.
        end = stop
        while clock["recorded"] < len(course.times):
            if course.times[clock["recorded"]] > t:
                end = min(end, course.times[clock["recorded"]])
                break
            record = records[clock["recorded"]]
            space.observe(w[STATE].ctypes.data, space.constants.ctypes.data, record.ctypes.data)
            clock["recorded"] += 1
        lands = _STRETCH * clock["step"] >= end - t
        h = end - t if lands else clock["step"]
        error = _attempt(space, clock, h)
        factor = min(5.0, max(0.1, 0.85 * max(error, 1e-4) ** (-0.25 if clock["stiff"] else -0.2)))
        share = _share_above_floors(space) if error <= 1 else 1.0
        if error > 1 or share < 1:
            clock["step"] = h * min(factor, share)
            if lands and _STRETCH * clock["step"] >= h:
                # It would be stretched back to the very step that has just failed.
                clock["step"] = h / _STRETCH**2
            if error == np.inf and clock["step"] < 1e-200 * course.longest_step:
                clock["status"] = UNDEFINED
                return
            continue
        clock["time"] = end if lands else t + h
        clock["step"] = min(max(h * factor, clock["step"] if lands else 0.0), course.longest_step)
        if t >= course.average_from:
            _accumulate(space, sums, h, clock["averaged"] == 0)
            clock["averaged"] += h
        _accept(space)
        _settle_sliding(space.sliding, space, clock)


def _resume_sliding(sliding: Sliding | None, space: Workspace, clock: Any) -> None:
    if sliding is None:
        return
    w = space.work
    resume(sliding, clock["sliding"], w[STATE], w[PEAK], space.rtol, clock["time"])
    clock["sliding"] = held_bits(sliding)


def _settle_sliding(sliding: Sliding | None, space: Workspace, clock: Any) -> None:
    if sliding is None:
        return
    w, before = space.work, clock["sliding"]
    settle(sliding, w[STATE], w[PEAK], space.rtol, clock["time"])
    clock["sliding"] = held_bits(sliding)
    if before or clock["sliding"]:
        evaluate(space, STATE, 0)
        for i in range(w.shape[1]):
            w[RATE, i] = w[RAW, i]


def _prepare(space: Workspace, clock: Any) -> int:
    """Find the states that rest on a floor, put the rates in row 0, and return the status."""
    w = space.work
    for i in range(w.shape[1]):
        if abs(w[STATE, i]) > space.ceiling:
            return BLOWN_UP
        if not isfinite(w[RATE, i]):
            return UNDEFINED
        held = w[STATE, i] <= space.floors[i] and w[RATE, i] <= 0
        w[HELD, i] = 1.0 if held else 0.0
        w[0, i] = 0.0 if held else w[RATE, i]
        if held and w[RATE, i] < 0 and space.floors[i] == 0:
            clock["pushed_down"] |= 1 << i
    return RUNNING


def _attempt(space: Workspace, clock: Any, h: float) -> float:
    """Try a step with the method that suits, and return its error over the tolerance."""
    w = space.work
    clock["steps"] += 1
    check = clock["steps"] % _STEPS_BETWEEN_STIFFNESS_CHECKS == 0
    # A step that the clock cannot tell from none is crossing a jump in the rates.
    at_jump = h < 1e-13 * abs(clock["time"])
    if check or clock["stiff"]:
        _measure(space, STATE, at_jump)
        scaled_jacobian(space)
    if check:
        clock["stiff"] = h * fastest_rate(space) > (0.7 if clock["stiff"] else 1.5)
    if clock["stiff"]:
        stiff_step(space, h)
    else:
        explicit_step(space, h)
    _measure(space, NEW, at_jump)
    error = 0.0
    for i in range(w.shape[1]):
        if not isfinite(w[ERROR, i] + w[NEW, i] + w[RAW, i]):
            return np.inf
        error = max(error, abs(w[ERROR, i]) / w[SCALE, i])
    return error / space.rtol


def _measure(space: Workspace, row: int, loosely: bool) -> None:
    """Set the size against which each state's error is judged, in the model's own units."""
    w, size = space.work, space.work.shape[1]
    largest = 0.0
    for i in range(size):
        w[SCALE, i] = max(abs(w[STATE, i]), abs(w[row, i]))
        w[TOTAL, i] = 0.0
        largest = max(largest, max(w[SCALE, i], w[PEAK, i]))
        if space.species[i] >= 0:
            w[TOTAL, space.species[i]] += w[SCALE, i]
    for i in range(size):
        if loosely:
            reference = largest
        elif space.species[i] >= 0:
            reference = _SMALL * w[TOTAL, space.species[i]]
        else:
            reference = _SMALL * max(w[PEAK, i], min(1.0, _SMALL * largest))
        w[SCALE, i] += reference + EXTINCT


def _share_above_floors(space: Workspace) -> float:
    """Return the share of the step to take, so that it ends where a state meets its floor."""
    w, share = space.work, 1.0
    for i in range(w.shape[1]):
        floor, slack = space.floors[i], space.rtol * w[SCALE, i]
        if w[HELD, i] or floor == -np.inf:
            continue
        for part in (0.5, 1.0):
            value = interpolate(w, i, part)
            if value < floor - slack:
                meets = part * (w[STATE, i] - floor + slack / 2) / (w[STATE, i] - value)
                share = min(share, max(meets, 0.01))
    return share


def _accept(space: Workspace) -> None:
    w, vanished = space.work, False
    for i in range(w.shape[1]):
        value = max(w[NEW, i], space.floors[i])
        if 0 < abs(value) < EXTINCT:
            value, vanished = 0.0, True
        w[STATE, i] = value
        w[PEAK, i] = max(w[PEAK, i], abs(value))
    if vanished:
        evaluate(space, STATE, 0)
    for i in range(w.shape[1]):
        w[RATE, i] = w[RAW, i]


def _observe(space: Workspace, share: float, target: np.ndarray) -> None:
    w = space.work
    for i in range(w.shape[1]):
        w[SEEN, i] = max(interpolate(w, i, share), space.floors[i])
    # An output such as a yield is a mean over the sides too, so it needs the shares at this state.
    slide(space.sliding, w[SEEN], w[TRIAL])
    space.observe(w[SEEN].ctypes.data, space.constants.ctypes.data, target.ctypes.data)


def _accumulate(space: Workspace, sums: np.ndarray, h: float, is_first: bool) -> None:
    """Add a step to the time integrals by Simpson's rule, and to the extremes."""
    samples = space.samples
    for k in range(3):
        _observe(space, k / 2, samples[k])
    for i in range(samples.shape[1]):
        if is_first:
            sums[FIRST, i] = sums[LOWEST, i] = sums[HIGHEST, i] = samples[0, i]
        start, middle, end = samples[0, i], samples[1, i], samples[2, i]
        a, b, c = start - sums[FIRST, i], middle - sums[FIRST, i], end - sums[FIRST, i]
        sums[SUM, i] += h / 6 * (start + 4 * middle + end)
        sums[SQUARES, i] += h / 6 * (a * a + 4 * b * b + c * c)
        slope, curvature = (end - start) / 2, start - 2 * middle + end
        if abs(slope) < abs(curvature):
            # The parabola through the samples turns inside the step, so look there.
            _observe(space, 0.5 - slope / curvature / 2, samples[3])
            middle = samples[3, i]
        sums[LOWEST, i] = min(min(sums[LOWEST, i], start), min(middle, end))
        sums[HIGHEST, i] = max(max(sums[HIGHEST, i], start), max(middle, end))
