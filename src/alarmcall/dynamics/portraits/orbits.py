"""Closed orbits in the plane, as curves."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import KDTree

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.fates import BRISK, follow
from alarmcall.continuation.attractors.landscape import Landscape, landscape_of
from alarmcall.continuation.attractors.paths import path
from alarmcall.continuation.system import make_system
from alarmcall.dynamics.portraits.flow import Flow
from alarmcall.models.model import Model

# The plane holds no chaos, so a trajectory that is still moving after so many steps is just slow.
_PATIENCE = replace(BRISK, steps=300_000)


@dataclass(frozen=True)
class Orbit:
    """One turn of a closed orbit."""

    points: np.ndarray
    period: float
    mean: np.ndarray
    #: "stable", "unstable", or "neutral" if its neighbours are closed too.
    stability: str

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


def first_loop(flow: Flow, start: np.ndarray) -> np.ndarray | None:
    """Return the points of a trajectory's first turn, if it makes one."""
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
            return points[first : first + turn]
        if times[-1] < duration:
            break
    return None


def landscape_for(model: Model, equilibria: np.ndarray, window: np.ndarray) -> Landscape:
    """Prepare to follow trajectories of a model whose equilibria are known."""
    system = make_system(model, totals="asked")
    land = landscape_of(system, np.empty(0), [], np.vstack([equilibria, np.abs(window).max(0)]))
    for state in equilibria:
        land.add_equilibrium(land.flow.community_of(land.flow.members @ (state != 0)), state)
    return land


def end_of(land: Landscape, start: np.ndarray) -> Attractor:
    """Follow a trajectory to its end."""
    return follow(land, start, _PATIENCE)


def orbit_of(land: Landscape, cycle: Attractor, *, is_reversed: bool = False) -> Orbit:
    """Trace out a cycle. One that attracts in reversed time repels."""
    times, points = path(land.flow, cycle)
    states = land.flow.outward(points, land.flow.signs_of(cycle.state, cycle.community))
    stability = "neutral" if cycle.is_neutral else "unstable" if is_reversed else "stable"
    return Orbit(states[::-1] if is_reversed else states, float(times[-1]), cycle.mean, stability)


def _first_turn(flow: Flow, points: np.ndarray) -> int | None:
    """Find where a path first comes back through the line across the flow at its start."""
    ahead = (points - points[0]) @ (flow.rates(points[0]) / flow.widths**2)
    away = flow.length(points - points[0])
    near = away < 0.3 * np.maximum.accumulate(away)
    turns = np.flatnonzero((ahead[:-1] < 0) & (ahead[1:] >= 0) & near[1:])
    return int(turns[0]) + 1 if len(turns) else None
