"""Nullclines, and the trajectories that enter and leave saddles."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alarmcall.dynamics.portraits.flow import Flow
from alarmcall.models.calculus import jacobian, per_capita

_CONTOUR_POINTS = 401
# How far from a saddle its curves begin, in windows.
_OFFSET = 1e-6
# A tight spiral would only black out the picture.
_MOST_TURNS = {"separatrix": 15, "outflow": 3}


@dataclass(frozen=True)
class Curve:
    kind: str
    points: np.ndarray
    #: The state whose nullcline it is.
    state: str = ""
    period: float = np.nan


def nullclines(flow: Flow) -> Iterator[Curve]:
    """Contour each rate, then move every point onto the true curve by Newton's method."""
    from contourpy import contour_generator

    symbols = flow.model.symbols[:2]
    x, y = np.linspace(flow.window[0], flow.window[1], _CONTOUR_POINTS).T
    grid = np.stack(np.meshgrid(x, y), axis=-1)
    for i, (state, rate) in enumerate(zip(flow.model.states, flow.model.rates, strict=True)):
        # With the factor x divided out, the curve meets the axis x = 0 at a clean corner.
        if rate != 0 and (divided := per_capita(rate, symbols[i])) is not None:
            rate = divided
            if flow.window[0, i] <= 0 <= flow.window[1, i]:
                yield Curve("nullcline", np.where(np.arange(2) == i, 0.0, flow.window), state)
        heights = np.ma.masked_invalid(flow.evaluate((rate,), grid)[..., 0])
        expressions = (rate, *jacobian([rate], symbols))
        for line in contour_generator(x, y, heights, line_type="Separate").lines(0.0):
            for points in _polished(flow, expressions, np.asarray(line)):
                yield Curve("nullcline", points, state)


def _polished(flow: Flow, expressions: tuple, points: np.ndarray) -> Iterator[np.ndarray]:
    with np.errstate(all="ignore"):
        for _ in range(5):
            values = flow.evaluate(expressions, points)
            slopes = values[:, 1:] * flow.widths
            # A point on the window's edge stays on it.
            slopes[(points == flow.window[0]) | (points == flow.window[1])] = 0
            step = values[:, :1] * slopes / ((slopes**2).sum(axis=1, keepdims=True) + 1e-300)
            points = points - step * flow.widths
        residuals = np.abs(flow.evaluate(expressions, points)[:, 0])
    # Across a pole or a jump the rate changes sign too, but Newton's method finds no zero there.
    good = (residuals == 0) | ((np.linalg.norm(step, axis=1) < 1e-6) & slopes.any(axis=1))
    for first, last in np.flatnonzero(np.diff([0, *good, 0])).reshape(-1, 2):
        if last - first > 1:
            yield points[first:last]


def saddle_curves(flow: Flow, point: np.ndarray, others: np.ndarray) -> Iterator[Curve]:
    """Trace the separatrices that enter an equilibrium, and the trajectories that leave it.

    A saddle-node has them too, along its one direction that is not neutral.
    """
    matrix = flow.jacobian(point) * flow.widths / flow.widths[:, None]
    if not np.isfinite(matrix).all():
        return
    values, vectors = np.linalg.eig(matrix)
    size = np.abs(values).max()
    if values.imag.any() or values.real.prod() > 1e-7 * size**2:
        return
    # From NumPy 2.5 on, the arrays are complex even where all the values are real.
    values, vectors = values.real, vectors.real
    for value, vector in zip(values, vectors.T, strict=True):
        is_along_floor = ((point == flow.system.floors) & (np.abs(vector) < 1e-12)).any()
        if (
            abs(value) <= 1e-13 * size
            or (values.prod() >= 0 and abs(value) < size)
            or is_along_floor
        ):
            continue
        for sign in (1, -1):
            start = point + sign * _OFFSET * vector * flow.widths
            if (start >= flow.system.floors).all():
                kind, course = ("separatrix", flow.backward) if value < 0 else ("outflow", flow)
                points = _to_its_end(course, start, abs(value), others)
                points = points[_turns(flow, points) <= _MOST_TURNS[kind]]
                yield Curve(kind, np.vstack([point, points]))


def _to_its_end(flow: Flow, start: np.ndarray, rate: float, equilibria: np.ndarray) -> np.ndarray:
    reach = 5 + 2 * flow.length(start - flow.window.mean(axis=0))
    for duration in 20 / rate * 3.0 ** np.arange(8):
        times, points = flow.path(start, duration, reach=reach)
        gaps = flow.length(points[:, None] - equilibria).min(axis=1)
        arrived = gaps < np.minimum(1e-4, np.maximum.accumulate(gaps) / 100)
        # Where a path meets a floor that it could cross, it would only slide along it.
        for end in np.flatnonzero(arrived | (points == flow.system.floors).any(axis=1))[:1]:
            return points[: end + 1]
        if times[-1] < duration:
            break
    return points


def _turns(flow: Flow, points: np.ndarray) -> np.ndarray:
    """Count the full turns that the heading has made by each point."""
    u, v = np.nan_to_num(flow.rates(points) / flow.widths).T
    heading = np.unwrap(np.arctan2(v, u))
    return np.maximum.accumulate(np.abs(heading - heading[0])) / (2 * np.pi)
