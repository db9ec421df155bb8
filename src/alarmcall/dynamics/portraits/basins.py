"""Where each of many starts ends up."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from alarmcall.dynamics.portraits.flow import FAR, Flow
from alarmcall.dynamics.portraits.orbits import Orbit, first_loop, orbit_near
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
# Slow passages mimic rest, so a run must be still three times running, and late if no
# equilibrium is known where it lies.
_STILL_ROUNDS, _LATE_ROUND = 3, 36
_CHUNK = 2000
_MOST_PROBES = 40


@dataclass(frozen=True)
class Fate:
    """An end that trajectories come to."""

    kind: str
    point: np.ndarray | None = None
    orbit: Orbit | None = None


@dataclass
class Landscape:
    """What is known of a flow's equilibria and closed orbits. The search adds to it."""

    flow: Flow
    equilibria: np.ndarray
    stability: np.ndarray
    #: Some points on any continuum of equilibria.
    continuum: np.ndarray
    orbits: list[Orbit]
    fates: list[Fate] = field(default_factory=list)

    def number(self, kind: str, point: np.ndarray | None = None, orbit: Orbit | None = None) -> int:
        """Return the place of a fate in the list, and add it if it is new."""
        for i, fate in enumerate(self.fates):
            if fate.kind == kind and fate.orbit is orbit and np.array_equal(fate.point, point):  # type: ignore[arg-type]
                return i
        self.fates.append(Fate(kind, point, orbit))
        return len(self.fates) - 1

    def radius(self, point: np.ndarray) -> float:
        """Return how near an attractor's point a trajectory must come, to be sure to stay."""
        gaps = [*self.flow.length(self.equilibria - point)]
        gaps += [orbit.distances(self.flow, point[None])[0] for orbit in self.orbits]
        return min([_NEAR, *(gap / 20 for gap in gaps if gap > 0)])


def find_fates(land: Landscape, starts: np.ndarray, tick: Callable[[int], object]) -> np.ndarray:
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
        _settle(land, runs.states, found, still, is_late=lap >= _LATE_ROUND)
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


def _arrived(land: Landscape, runs: Runs) -> np.ndarray:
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
    for orbit in land.orbits:
        if orbit.stability == "stable":
            others = [land.equilibria, *(each.points for each in land.orbits if each is not orbit)]
            # A cycle may pass close by a saddle, but another attractor or cycle narrows its reach.
            others[0] = others[0][land.stability != "saddle"]
            gap = orbit.distances(flow, np.vstack(others)).min(initial=np.inf)
            rows = np.flatnonzero(found < 0)
            near = orbit.distances(flow, runs.states[rows]) < min(_NEAR, gap / 20)
            found[rows[near & _clear_of_saddles(land, runs.states[rows])]] = land.number(
                "cycle", orbit=orbit
            )
    return found


def _clear_of_saddles(land: Landscape, points: np.ndarray) -> np.ndarray:
    saddles = land.equilibria[land.stability == "saddle"]
    return land.flow.length(points[:, None] - saddles).min(axis=1, initial=np.inf) > 10 * _NEAR


def _is_still(land: Landscape, before: np.ndarray, after: np.ndarray) -> np.ndarray:
    """Say which runs have all but stopped, or creep towards a non-hyperbolic equilibrium."""
    flow = land.flow
    # In a wide window, all that matters may happen in one corner.
    finest = min([_NEAR, *map(land.radius, land.equilibria)])
    still = flow.length(after - before) < finest / 1000
    for point in land.equilibria[land.stability == "non-hyperbolic"]:
        gap = flow.length(after - point)
        still |= (gap < land.radius(point)) & (gap <= flow.length(before - point))
    # A rare species may be on its way back.
    return still & ~((after > 1.01 * before) & (flow.system.species >= 0)).any(axis=1)


def _settle(
    land: Landscape, states: np.ndarray, found: np.ndarray, still: np.ndarray, *, is_late: bool
) -> None:
    """Name the places at which runs have come to rest, other than stable equilibria."""
    flow, still = land.flow, still.copy()
    for point, stability in zip(land.equilibria, land.stability, strict=True):
        if stability == "non-hyperbolic" and (flow.length(land.continuum - point) < 0.05).any():
            continue
        there = still & (flow.length(states - point) < land.radius(point))
        if there.any() and stability == "non-hyperbolic":
            found[there] = land.number("equilibrium", point)
        still &= ~there
    pressed = ((states == flow.system.floors) & (flow.rates(states) < 0)).any(axis=1)
    resting = still & ~pressed & (is_late or len(land.continuum) > 0)
    for kind, rows in (("floor", still & pressed), ("equilibrium", resting)):
        known = [fate.point for fate in land.fates if fate.kind == kind and fate.point is not None]
        left = rows.copy()
        places: list[tuple[np.ndarray, np.ndarray]] = []
        while left.any() and len(places) <= 8:
            point = states[left.argmax()]
            point = next((p for p in known if flow.length(p - point) < _NEAR), point.copy())
            places.append((point, left & (flow.length(states - point) < _NEAR)))
            left &= ~places[-1][1]
        if rows.any() and (left.any() or (len(land.continuum) > 0 and kind == "equilibrium")):
            found[rows] = land.number("continuum" if kind == "equilibrium" else kind)
        else:
            for point, there in places:
                found[there] = land.number(kind, point)


def _probe(
    land: Landscape, before: np.ndarray, states: np.ndarray, found: np.ndarray, moving: np.ndarray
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
        loop = first_loop(flow, before[row])
        orbit = orbit_near(flow, loop)
        if orbit is not None and orbit.stability == "neutral":
            within = _encircles(orbit.points, states[rows]) | (rows == row)
            found[rows[within]] = land.number("closed orbits")
            continue
        if orbit is not None and not orbit.is_among(flow, land.orbits):
            land.orbits.append(orbit)
        if loop is not None:
            found[rows] = _trapped(land, loop[0], states[rows])
        misses += (found[rows] >= 0).mean() < 0.1


def _trapped(land: Landscape, loop: np.ndarray, states: np.ndarray) -> np.ndarray:
    """Give a spiral's fate to the states between one of its turns and its attractor.

    In the plane they cannot cross the spiral, so it saves following each one's slow approach.
    """
    flow = land.flow
    runs, space = flow.runs(loop[:1]), flow.workspace(_RTOL)
    for until in flow.crossing_time * 4.0 ** np.arange(2, 16):
        compiled_advance()(space, steady_course(until / 4), runs, until, 50 * MAX_STEPS)
        number = _arrived(land, runs)[0]
        # Right at a Hopf point the approach is too slow to see to its end.
        for point in land.equilibria[land.stability == "non-hyperbolic"]:
            if flow.length(runs.states[0] - point) < min(
                0.01, flow.length(loop - point).min() * 0.7
            ):
                is_focus = np.iscomplexobj(np.linalg.eigvals(np.nan_to_num(flow.jacobian(point))))
                number = land.number("equilibrium", point) if is_focus else number
        if number >= 0 or runs.clocks["time"][0] < until:
            break
    if number < 0 or (fate := land.fates[number]).kind == "escape":
        return np.full(len(states), -1)
    points = np.vstack([land.equilibria, states])
    between = _encircles(loop, points)
    if fate.orbit is not None:
        between ^= _encircles(fate.orbit.points, points)
    enclosed, count = land.equilibria[between[: len(land.equilibria)]], len(land.equilibria)
    is_alone = np.array_equal(enclosed, [fate.point]) if fate.orbit is None else not len(enclosed)
    return np.where(between[count:] & is_alone, number, -1)


def _encircles(loop: np.ndarray, points: np.ndarray) -> np.ndarray:
    from matplotlib.path import Path

    return Path(loop).contains_points(points)
