"""Curves that never turn back, and so need no engine.

A linear community's states are solved for at values of the parameter. Those of a community that is
indifferent to the parameter stay as they are.
"""

import numpy as np

from alarmcall.continuation.chart import Charted
from alarmcall.continuation.curves.following import MAX_POINTS, STEP, STRAIGHT
from alarmcall.continuation.curves.geometry import Curve, orient, unit
from alarmcall.continuation.equations import solve
from alarmcall.continuation.tolerances import SAME

# Each round cuts a step that is too long into at most this many, since most of it may lie outside.
_MOST_PIECES = 8
_MAX_ROUNDS = 30


def level_through(problem: Charted, start: np.ndarray) -> Curve | None:
    """The line along which only the parameter changes; None if the equations break off on it."""
    low, high = problem.chart.box[:, -1]
    points = np.tile(start, (2 + int((high - low) / STEP), 1))
    points[:, -1] = np.linspace(low, high, len(points))
    if not np.isfinite(problem(points)[1]).all():
        return None
    return Curve(problem, points, np.tile(np.eye(len(start))[-1], (len(points), 1)))


def graph_through(problem: Charted, start: np.ndarray) -> Curve | None:
    """The curve through a point, to the box at both ends; None if an engine had better follow it.

    That is so where the matrix is singular on the curve, as on a continuum or where one crosses,
    and where the curve is too steep for the parameter's digits.
    """
    chart = problem.chart
    low, high = chart.box[:, -1]
    values = np.linspace(low, high, 2 + int((high - low) / (0.7 * STEP)))
    values = np.sort(np.append(values[np.abs(values - start[-1]) > STEP / 10], start[-1]))
    points = _solved(problem, values)
    if not np.abs(points[values.searchsorted(start[-1])] - start).max() < SAME:
        return None
    for _ in range(_MAX_ROUNDS):
        # Keep the run of points around the start, up to the first outside the box on each side.
        outside = np.flatnonzero(~(chart.room(points) > 0))
        middle = np.searchsorted(points[:, -1], start[-1])
        first = outside[outside < middle].max(initial=0)
        points = points[first : outside[outside > middle].min(initial=len(points)) + 1]
        lengths = np.linalg.norm(np.diff(points, axis=0), axis=1)
        if not ((lengths > 0) & (lengths < np.inf)).all() or not 1 < len(points) < MAX_POINTS:
            return None
        pieces = np.minimum(np.ceil(lengths / STEP), _MOST_PIECES).astype(int)
        if (pieces == 1).all():
            chords = unit(np.diff(points, axis=0))
            tangents, signs, _ = orient(problem, points, np.eye(len(start))[-1])
            if (signs != signs[0]).any():
                return None
            cosines = np.minimum((chords * tangents[:-1]).sum(1), (chords * tangents[1:]).sum(1))
            pieces += ~(cosines > STRAIGHT)
            if (pieces == 1).all():
                return Curve(problem, points, tangents)
        steps = np.repeat(np.arange(len(pieces)), pieces - 1)
        shares = (1 + np.arange(len(steps)) - np.searchsorted(steps, steps)) / pieces[steps]
        values = points[steps, -1] + shares * np.diff(points[:, -1])[steps]
        points = np.insert(points, steps + 1, _solved(problem, values), axis=0)
    return None


def _solved(problem: Charted, values: np.ndarray) -> np.ndarray:
    """The point at each value of the parameter, all in the chart's units."""
    points = np.zeros((len(values), len(problem.equations.unknowns)))
    points[:, -1] = values
    z = problem.chart.outward(points)
    offsets, matrices = problem.equations(z)
    with np.errstate(all="ignore"):
        z[:, :-1] = solve(matrices[:, :, :-1], -offsets)
    points[:, :-1] = problem.chart.inward(z)[:, :-1]
    return points
