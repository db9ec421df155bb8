"""Where each of many starts ends up.

All starts advance together until they come near something known to attract. What else they come
to is decided by ``continuation.attractors``, for a few that then speak for their neighbours.
"""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.landscape import Landscape
from alarmcall.dynamics.portraits.flow import FAR, Flow
from alarmcall.dynamics.portraits.orbits import Orbit, end_of, first_loop, orbit_of
from alarmcall.integration import kernel
from alarmcall.integration.integrator import compiled_advance, steady_course
from alarmcall.integration.kernel import Runs

#: A start that has not settled after so many steps is undecided.
MAX_STEPS = 10_000
_RTOL = 1e-6
# Each round lasts twice as long as the one before.
_ROUNDS = 60
# A trajectory has arrived within this share of the window, if nothing else is near.
_NEAR = 1e-3
# Slow passages mimic rest, so a run must be still three times running.
_STILL_ROUNDS = 3
_CHUNK = 2000
_MOST_PROBES, _MOST_PLACES = 40, 8
# An equilibrium this near to a known point of a continuum, in windows, is part of it.
_ON_CONTINUUM = 0.05


@dataclass(frozen=True)
class Fate:
    """An end that trajectories come to."""

    kind: str
    point: np.ndarray | None = None
    orbit: Orbit | None = None


@dataclass
class Picture:
    """What is known of a flow's equilibria and closed orbits. The search adds to it."""

    flow: Flow
    landscape: Landscape
    equilibria: np.ndarray
    stability: np.ndarray
    #: Some points on any continuum of equilibria.
    continuum: np.ndarray
    orbits: dict[Attractor, Orbit]
    fates: list[Fate] = field(default_factory=list)

    def number(self, kind: str, point: np.ndarray | None = None, orbit: Orbit | None = None) -> int:
        """Return the place of a fate in the list, and add it if it is new."""
        for i, fate in enumerate(self.fates):
            if fate.kind == kind and fate.orbit is orbit and np.array_equal(fate.point, point):  # type: ignore[arg-type]
                return i
        self.fates.append(Fate(kind, point, orbit))
        return len(self.fates) - 1

    def number_of(self, end: Attractor) -> int:
        """Return the place in the list of an equilibrium or a cycle that a trajectory came to."""
        if end.kind == "cycle":
            if end not in self.orbits:
                self.orbits[end] = orbit_of(self.landscape, end)
            return self.number("cycle", orbit=self.orbits[end])
        if end.is_neutral and len(self.continuum) and not self.is_isolated(end.state[None])[0]:
            return self.number("continuum")
        known = [*self.equilibria, *(fate.point for fate in self.fates if fate.point is not None)]
        near = (each for each in known if self.flow.length(each - end.state) < self.radius(each))
        kind = "floor" if _is_pressed(self.flow, end.state) else "equilibrium"
        return self.number(kind, next(near, end.state))

    def is_isolated(self, states: np.ndarray) -> np.ndarray:
        """Say which states lie at an equilibrium that is no part of a continuum."""
        found = np.zeros(len(states), bool)
        for point in self.equilibria:
            if not (self.flow.length(self.continuum - point) < _ON_CONTINUUM).any():
                found |= self.flow.length(states - point) < self.radius(point)
        return found

    @property
    def finest(self) -> float:
        """The least of the radii. In a wide window, all that matters may happen in one corner."""
        return min([_NEAR, *map(self.radius, self.equilibria)])

    def radius(self, point: np.ndarray) -> float:
        """Return how near an attractor's point a trajectory must come, to be sure to stay."""
        gaps = [*self.flow.length(self.equilibria - point)]
        gaps += [orbit.distances(self.flow, point[None])[0] for orbit in self.orbits.values()]
        return min([_NEAR, *(gap / 20 for gap in gaps if gap > 0)])


def find_fates(land: Picture, starts: np.ndarray, tick: Callable[[int], object]) -> np.ndarray:
    """Integrate from each start until its end is known. Return its place in ``land.fates``."""
    flow = land.flow
    # An attractor is listed even if no start reaches it.
    for point in land.equilibria[land.stability == "stable"]:
        land.number("equilibrium", point)
    fates, waiting = np.full(len(starts), -1), np.arange(len(starts))
    runs, space = flow.runs(starts), flow.workspace(_RTOL)
    streaks = np.zeros(len(starts), int)
    for lap in range(_ROUNDS):
        until, before = flow.crossing_time * 2.0 ** (lap + 1), runs.states.copy()
        for first in range(0, len(waiting), _CHUNK):
            chunk = Runs(*(each[first : first + _CHUNK] for each in runs))
            compiled_advance()(space, steady_course(until / 4), chunk, until, MAX_STEPS)
        found = _arrived(land, runs)
        streaks[waiting] = (streaks[waiting] + 1) * _is_still(land, before, runs.states)
        still = (found < 0) & (streaks[waiting] >= _STILL_ROUNDS)
        _name_still(land, runs.states, found, still)
        if len(flow.widths) == 2 and lap >= 2:
            _probe(land, before, runs.states, found, (found < 0) & (streaks[waiting] == 0))
        going = (found < 0) & (runs.clocks["steps"] < MAX_STEPS)
        fates[waiting] = found
        tick(int((~going).sum()))
        waiting, runs = waiting[going], Runs(*(each[going] for each in runs))
        if not len(waiting):
            break
    if (fates < 0).any():
        fates[fates < 0] = land.number("undecided")
    return fates


def _arrived(land: Picture, runs: Runs) -> np.ndarray:
    flow, found = land.flow, np.full(len(runs.states), -1)
    far = FAR * max([1, *flow.length(land.equilibria - flow.window[0])])
    lost = (runs.clocks["status"] != kernel.RUNNING) | (
        flow.length(runs.states - flow.window[0]) > far
    )
    if lost.any():
        found[lost] = land.number("escape")
    for point in land.equilibria[land.stability == "stable"]:
        found[flow.length(runs.states - point) < land.radius(point)] = land.number(
            "equilibrium", point
        )
    for orbit in land.orbits.values():
        if orbit.stability == "stable":
            # A cycle may pass close by a saddle, but another attractor or cycle narrows its reach.
            others = [land.equilibria[land.stability != "saddle"]]
            others += [each.points for each in land.orbits.values() if each is not orbit]
            gap = orbit.distances(flow, np.vstack(others)).min(initial=np.inf)
            rows = np.flatnonzero(found < 0)
            near = orbit.distances(flow, runs.states[rows]) < min(_NEAR, gap / 20)
            found[rows[near & _clear_of_saddles(land, runs.states[rows])]] = land.number(
                "cycle", orbit=orbit
            )
    return found


def _clear_of_saddles(land: Picture, points: np.ndarray) -> np.ndarray:
    saddles = land.equilibria[land.stability == "saddle"]
    return land.flow.length(points[:, None] - saddles).min(axis=1, initial=np.inf) > 10 * _NEAR


def _is_still(land: Picture, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Say which runs have all but stopped, or creep towards a non-hyperbolic equilibrium."""
    flow = land.flow
    still = flow.length(after - before) < land.finest / 1000
    for point in land.equilibria[land.stability == "non-hyperbolic"]:
        gap = flow.length(after - point)
        still |= (gap < land.radius(point)) & (gap <= flow.length(before - point))
    # A rare species may be on its way back.
    return still & ~((after > 1.01 * before) & (flow.system.species >= 0)).any(axis=1)


def _name_still(land: Picture, states: np.ndarray, found: np.ndarray, still: np.ndarray) -> None:
    """Follow one run from each place at which some have stopped. It speaks for the rest there."""
    flow, left, near = land.flow, still.copy(), land.finest
    for _ in range(_MOST_PLACES):
        if not left.any():
            return
        point = states[left.argmax()]
        there = left & (flow.length(states - point) < near)
        left &= ~there
        end = end_of(land.landscape, point)
        if end.kind != "equilibrium" or flow.length(end.state - point) > 2 * near:
            continue
        if _is_pressed(flow, end.state) and _is_a_line(flow, states[still]):
            there, number = still & _is_pressed(flow, states), land.number("floor")
        elif land.fates[number := land.number_of(end)].kind == "continuum":
            there |= left & ~land.is_isolated(states) & ~_is_pressed(flow, states)
        left &= ~there
        found[there] = number


def _is_pressed(flow: Flow, states: np.ndarray) -> np.ndarray:
    return np.asarray(((states == flow.system.floors) & (flow.rates(states) < 0)).any(axis=-1))


def _is_a_line(flow: Flow, states: np.ndarray) -> bool:
    """Whether runs have stopped on a floor at too many places to list."""
    places = np.round(states[_is_pressed(flow, states)] / flow.widths / _NEAR)
    return len(np.unique(places, axis=0)) > _MOST_PLACES


def _probe(
    land: Picture, before: np.ndarray, states: np.ndarray, found: np.ndarray, moving: np.ndarray
) -> None:
    """Follow a few runs that are still on the move. Each may speak for many that it encircles."""
    flow, moving, misses = land.flow, moving.copy(), 0
    for _ in range(_MOST_PROBES):
        rows = np.flatnonzero(moving & (found < 0))
        if not len(rows) or misses == 2:
            return
        spread = flow.length(states[rows] - np.median(states[rows], axis=0))
        row = rows[spread.argsort()[len(rows) // 2 if misses else -1]]
        moving[row] = False
        # The loop that it made a round ago encloses the runs that have kept pace with it.
        if (loop := first_loop(flow, before[row])) is not None:
            end = end_of(land.landscape, loop[0])
            if end.kind == "undecided" and end.is_neutral:
                within = _encircles(orbit_of(land.landscape, end).points, states[rows])
                found[rows[within | (rows == row)]] = land.number("closed orbits")
                continue
            if end.kind in ("equilibrium", "cycle"):
                number = land.number_of(end)
                found[rows[_trapped(land, loop, land.fates[number], states[rows])]] = number
                found[row] = number
        misses += (found[rows] >= 0).mean() < 0.1


def _trapped(land: Picture, loop: np.ndarray, fate: Fate, states: np.ndarray) -> np.ndarray:
    """Say which states lie between one turn of a spiral and its attractor.

    In the plane they cannot cross the spiral, so it saves following each one's slow approach.
    """
    points = np.vstack([land.equilibria, states])
    between = _encircles(loop, points)
    if fate.orbit is not None:
        between ^= _encircles(fate.orbit.points, points)
    enclosed, count = land.equilibria[between[: len(land.equilibria)]], len(land.equilibria)
    is_alone = not len(enclosed) if fate.point is None else np.array_equal(enclosed, [fate.point])
    return np.asarray(between[count:] & is_alone)


def _encircles(loop: np.ndarray, points: np.ndarray) -> np.ndarray:
    from matplotlib.path import Path

    return Path(loop).contains_points(points)
