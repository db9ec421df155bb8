"""Closed orbits in the plane, as fixed points of the map that returns to a line across them."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from alarmcall.dynamics.portraits.flow import FAR, Flow

# An orbit closes if it misses its start by less than this share of its own size.
_CLOSED = 3e-8
# The smallest orbit, in windows.
_SMALLEST = 1e-4


@dataclass(frozen=True)
class Orbit:
    """One turn of a closed orbit."""

    times: np.ndarray
    points: np.ndarray
    #: "stable", "unstable", or "neutral" if its neighbours are closed too.
    stability: str

    @property
    def period(self) -> float:
        return float(self.times[-1])

    @property
    def mean(self) -> np.ndarray:
        return np.trapezoid(self.points, self.times, axis=0) / self.period

    def distances(self, flow: Flow, points: np.ndarray) -> np.ndarray:
        """Measure how far points lie from the orbit, in windows."""
        corners, targets = self.points / flow.widths, points / flow.widths
        nearest = KDTree(corners[:-1]).query(targets)[1]
        distances = []
        for first in (nearest, (nearest - 1) % (len(corners) - 1)):
            side, offset = corners[first + 1] - corners[first], targets - corners[first]
            along = (side * offset).sum(axis=1) / ((side**2).sum(axis=1) + 1e-300)
            distances.append(np.linalg.norm(offset - along.clip(0, 1)[:, None] * side, axis=1))
        return np.minimum(*distances)

    def is_among(self, flow: Flow, others: list["Orbit"]) -> bool:
        near = 2e-3 * flow.length(np.ptp(self.points, axis=0))
        return any(other.distances(flow, self.points).max() < near for other in others)


def first_loop(flow: Flow, start: np.ndarray) -> tuple[np.ndarray, float] | None:
    """Return the points and the duration of a trajectory's first turn, if it makes one."""
    for duration in flow.crossing_time * 4.0 ** np.arange(1, 8):
        times, points = flow.path(start, duration)
        size = flow.length(np.ptp(points, axis=0))
        if size < 1e-9:
            return None
        if size < 0.5:
            times, points = flow.path(start, duration, zoom=0.5 / size)
        # The fastest point is far from any saddle, so a line there is crossed cleanly.
        first = int(flow.length(flow.rates(points[: len(points) // 2 + 1])).argmax())
        if (turn := _first_turn(flow, points[first:])) is not None:
            return points[first : first + turn], times[first + turn] - times[first]
        if times[-1] < duration:
            break
    return None


def orbit_near(flow: Flow, loop: tuple[np.ndarray, float] | None) -> Orbit | None:
    """Close a loop into an orbit, if there is one near it."""
    if loop is None or (size := flow.length(np.ptp(loop[0], axis=0))) < _SMALLEST:
        return None
    return _closed(flow, loop[0][0], loop[1], float(size))


def orbit_ahead(flow: Flow, start: np.ndarray, wait: float) -> Orbit | None:
    """Follow a trajectory for some time, and return the closed orbit that it is then near."""
    start = flow.after(start, wait)
    is_near = flow.length(start - flow.window[0]) < FAR
    return orbit_near(flow, first_loop(flow, start)) if is_near else None


def orbit_behind(flow: Flow, start: np.ndarray, wait: float) -> Orbit | None:
    """Do as ``orbit_ahead`` in reversed time, where a repelling orbit attracts."""
    orbit = orbit_ahead(flow.backward, start, wait)
    if orbit is None:
        return None
    opposite = {"stable": "unstable", "unstable": "stable"}.get(orbit.stability, "neutral")
    times = orbit.period - orbit.times[::-1]
    return replace(orbit, times=times, points=orbit.points[::-1], stability=opposite)


def _first_turn(flow: Flow, points: np.ndarray, origin: np.ndarray | None = None) -> int | None:
    """Find where a path first comes back through the line across the flow at ``origin``."""
    origin = points[0] if origin is None else origin
    ahead = (points - origin) @ (flow.rates(origin) / flow.widths**2)
    away = flow.length(points - points[0])
    near = away < 0.3 * np.maximum.accumulate(away)
    turns = np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & near[1:])
    return int(turns[0]) + 1 if len(turns) else None


def _closed(flow: Flow, origin: np.ndarray, period: float, size: float) -> Orbit | None:
    """Solve by the secant method for the start, on the line at ``origin``, that comes back."""
    heading = flow.rates(origin) / flow.widths
    across = np.array([-heading[1], heading[0]]) / np.linalg.norm(heading) * flow.widths * size
    zoom = max(1.0, 0.5 / size)
    periods = {}

    def miss(offset: float) -> float:
        start = origin + offset * across
        if (start <= flow.system.floors).any():
            return np.nan
        times, points = flow.path(start, 1.6 * period, zoom=zoom / 4)
        if (turn := _first_turn(flow, points, origin)) is None:
            return np.nan
        point, time = points[turn - 1], times[turn - 1]
        step = times[turn] - time
        for _ in range(4):
            end = flow.after(point, step)
            step -= (
                (end - origin) / flow.widths @ heading / (flow.rates(end) / flow.widths @ heading)
            )
            if not step > 0:
                return np.nan
        periods[offset] = time + step
        return float((end - start) / flow.widths**2 @ across) / size**2

    if (offset := _root(miss)) is None:
        return None
    # How near a floor the orbit runs limits how far to either side its neighbours can be tried.
    room = np.min((origin + offset * across - flow.system.floors) / (np.abs(across) + 1e-300))
    side = min(0.02, room / 2)
    outer, inner = miss(offset + side), miss(offset - side)
    slope = np.nansum([outer, -inner])
    if np.isnan([outer, inner]).all() or (abs(slope) < 4 * _CLOSED and side < 1e-3):
        slope = -1.0
    stability = "neutral" if abs(slope) < 4 * _CLOSED else "stable" if slope < 0 else "unstable"
    times, points = flow.path(origin + offset * across, periods[offset], zoom=zoom)
    is_whole = times[-1] == periods[offset] and flow.length(np.ptp(points, axis=0)) > size / 3
    return Orbit(times, points, stability) if is_whole else None


def _root(miss: Callable[[float], float]) -> float | None:
    offset, error, slope = 0.0, miss(0.0), -1.0
    for _ in range(25):
        if abs(error) < _CLOSED:
            return offset
        if not np.isfinite(error) or slope == 0:
            return None
        step = float(np.clip(-error / slope, -0.1, 0.1))
        new = miss(offset + step)
        offset, error, slope = offset + step, new, (new - error) / step
    return None
