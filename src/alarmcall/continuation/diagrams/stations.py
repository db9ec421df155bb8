"""The values of the parameter at which a diagram is simulated, each with a census of its own."""

from bisect import insort
from collections.abc import Iterator
from dataclasses import dataclass, field, replace
from functools import cached_property, partial
from itertools import pairwise

import numpy as np

from alarmcall.continuation.attractors import starts
from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.census import Census
from alarmcall.continuation.attractors.fates import BRISK, NO_VALUE, Patience
from alarmcall.continuation.attractors.flow import FIRST_STEP, Flow
from alarmcall.continuation.attractors.irregular import foldings
from alarmcall.continuation.attractors.landscape import landscape_of
from alarmcall.continuation.attractors.shooting import close_cycle
from alarmcall.continuation.branches.tracing import Traced
from alarmcall.continuation.cycles.collection import Cycles
from alarmcall.continuation.cycles.matching import lies_on
from alarmcall.continuation.cycles.orbits import Orbit
from alarmcall.continuation.stability import spectrum
from alarmcall.continuation.tolerances import TINY
from alarmcall.models.communities import Community

#: Within this share of the range from a special point everything is slow. A trajectory gets fewer
#: steps there, and it is no news that it has not settled.
CRITICAL = 2e-3
_CRITICAL_PATIENCE = replace(BRISK, steps=120_000)
# Chaos that may be a transient is watched for much longer, and longest where it ends in a crisis.
_AROUND_A_CYCLE = Patience(steps=1_500_000, foldings=1_000)
_AT_A_CRISIS = replace(_AROUND_A_CYCLE, chaotic_steps=600_000)
# A full search has so many random starts, and starts beside so many equilibria and cycles.
_RANDOM_STARTS, _MOST_EXPLORED = 10, 40
# A point between two of a branch is this near to the equilibrium, in the flow's units.
_INTERPOLATED = 1.0
# An attractor at the next value is the same one if its range has moved by less than this share.
_ALIKE = 0.2
_MOST_STEPS_IN_A_TURN = 200_000
# An exact run has this tolerance, and a lap of it at most so many peaks and troughs.
_EXACT_RTOL, _MOST_PEAKS = 1e-11, 20_000
# A cycle that repels fast enough for the least push to leave it gains more in an exact run.
_NO_GAIN = 0.5


@dataclass(eq=False)
class Station:
    """What attracts at one value of the parameter."""

    value: float
    census: Census
    #: The equilibria that lie on the diagram's branches.
    on_branches: list[Attractor]
    is_critical: bool
    is_searched: bool = False
    #: Each attractor that has been carried away, with the value to which it went.
    carried: set[tuple[Attractor, float]] = field(default_factory=set)
    #: The chaos that has outlasted a long watch.
    lasting: set[Attractor] = field(default_factory=set)
    _listed: tuple[tuple[int, ...], list[Attractor]] = ((), [])

    @property
    def flow(self) -> Flow:
        return self.census.land.flow

    @property
    def attractors(self) -> list[Attractor]:
        """What attracts, without the doubts that a special point explains."""
        progress = (self.census.followed, len(self.census.land.known))
        if self._listed[0] != progress:
            found = self.census.attractors()
            if self.is_critical:
                found = [each for each in found if each.kind != "undecided"]
            # Starts that the equations cannot follow say nothing against the other ends.
            found = [each for each in found if each.note != NO_VALUE] or found
            self._listed = (progress, found)
        return self._listed[1]

    def is_in_doubt(self, community: Community | None) -> bool:
        """Whether a trajectory of a community never settled, though that may not be listed."""
        return any(
            each.is_unsettled and each.community is community for each in self.census.reached
        )

    def start(self, state: np.ndarray) -> Attractor | None:
        """Follow a state, with a trace of every species that it lacks."""
        return self.census.follow(starts.with_traces(self.flow, state))

    def shoot(self, orbit: Orbit) -> None:
        """Add a family's orbit, closed anew by integration and judged by its own multipliers."""
        start = (*self.flow.inward(state_on(orbit)), orbit.community)
        cycle = close_cycle(self.flow, *start, orbit.period, _MOST_STEPS_IN_A_TURN)
        if cycle is None:
            self.start(state_on(orbit))
        else:
            self.census.land.keep(cycle)

    def stays_on(self, orbit: Orbit) -> bool:
        """Whether a very exact run keeps to an orbit, and neither a twin nor an invader gains."""
        flow, own = self.flow, self.flow.residents(orbit.community)
        point, signs = flow.confined(*flow.inward(state_on(orbit)), orbit.community)
        run = partial(flow.lap, signs=signs, step=FIRST_STEP * orbit.period, rtol=_EXACT_RTOL)
        lap = run(point, steps=_MOST_STEPS_IN_A_TURN, until=orbit.period)
        turns = max(1, min(BRISK.steps // lap.steps, _MOST_PEAKS // max(len(lap.turns), 1)))
        units = np.where(own, flow.units(flow.magnitude(lap)), np.inf)
        way = np.cos(np.arange(flow.size))[None] * own
        # In the first lap the twin falls into line.
        for _ in range(2):
            span, way = turns * orbit.period, way / np.linalg.norm(way)
            lap = run(lap.end, steps=2 * BRISK.steps, until=span, twins=way, units=units)
            way = lap.twins
        if foldings(lap) > _NO_GAIN or (flow.growth(lap, orbit.community) > 0).any():
            return False
        return lies_on(orbit, flow.outward(lap.end, signs), orbit.period)

    def watch_longer(self, chaos: Attractor, *, is_crisis: bool) -> bool:
        """Follow chaos for long. Say whether it lasts, and forget it if it does not."""
        if chaos in self.lasting:
            return True
        census, usual = self.census, self.census.patience
        census.forget("chaos", chaos.community)
        census.patience = _AT_A_CRISIS if is_crisis else _AROUND_A_CYCLE
        end = self.start(starts.on(self.flow, chaos))
        census.patience = usual
        if end is not None and end.kind == "chaos":
            self.lasting.add(end)
        return end in self.lasting


@dataclass(eq=False)
class Stations:
    """All the stations of a diagram, by rising value."""

    traced: Traced
    cycles: Cycles
    rng: np.random.Generator
    all: list[Station] = field(default_factory=list)
    _orbits: dict[Attractor, Orbit] = field(default_factory=dict)

    @property
    def ends(self) -> tuple[float, float]:
        return next(iter(self.traced.system.ranges.values()))

    @property
    def width(self) -> float:
        return self.ends[1] - self.ends[0]

    def marks(self) -> np.ndarray:
        """The ends of the range, and the values of all special points in between."""
        values = [each.point[-1] for each in self.traced.specials]
        return np.unique([*self.ends, *values, *self.cycles.marks()])

    def visit(self, value: float, *, search: bool = False, scatter: int = 0) -> Station:
        """Open a station, and bring to it its neighbours' attractors and the families' cycles."""
        known = next((each for each in self.all if each.value == value), None)
        station = known or self._opened(value)
        if known is None:
            insort(self.all, station, key=lambda each: each.value)
            for orbit in self.cycles.at(value, stable_only=True):
                station.shoot(orbit)
            place = self.all.index(station)
            for neighbour in self.all[max(place - 1, 0) : place] + self.all[place + 1 : place + 2]:
                self.carry(neighbour, station)
            station.census.follow_all(starts.scattered(station.census.land, self.rng, scatter))
        if (search or not station.attractors) and not station.is_searched:
            station.is_searched = True
            land = station.census.land
            station.on_branches += land.settle_on(self.guesses(value, stable=False), _INTERPOLATED)
            station.census.search(self.rng, _RANDOM_STARTS)
        return station

    def carry(self, source: Station, target: Station) -> bool:
        """Start the target from each attractor of the source that has not been there yet."""
        waiting = [
            each
            for each in source.attractors
            if (each, target.value) not in source.carried
            and not each.is_neutral
            and each.kind != "undecided"
        ]
        for each in waiting:
            source.carried.add((each, target.value))
            state = each.origin if each.origin is not None else starts.on(source.flow, each)
            end = target.start(state)
            if end is not None and _are_alike(each, end):
                target.carried.add((end, source.value))
            elif each.community.absent and target.flow.has_sudden_deaths:
                # A trace that would only decline may still kill a resident in a deep trough.
                target.census.follow(state)
        return bool(waiting)

    def carry_both_ways(self) -> None:
        """Carry every attractor up and down the range, for as far as it goes on."""
        for _ in range(3):
            pairs = list(pairwise(self.all))
            moved = [self.carry(upper, lower) for lower, upper in reversed(pairs)]
            moved += [self.carry(lower, upper) for lower, upper in pairs]
            if not any(moved):
                return

    def orbit_of(self, station: Station, cycle: Attractor) -> Orbit | None:
        """The orbit of a family that a simulated cycle is, if any."""
        if cycle not in self._orbits:
            state = starts.on(station.flow, cycle)
            orbit = self.cycles.find(cycle.community, station.value, state, cycle.period)
            if orbit is None:
                return None
            self._orbits[cycle] = orbit
        return self._orbits[cycle]

    def guesses(self, value: float, *, stable: bool) -> Iterator[tuple[Community, np.ndarray]]:
        """Where the branches cross a value: those that are stable there, or the others."""
        for community, points, is_stable in self._branches:
            offsets = points[:, -1] - value
            crosses = (offsets[:-1] * offsets[1:] <= 0) & (offsets[:-1] != offsets[1:])
            for i in np.flatnonzero(crosses & (is_stable == stable)):
                share = offsets[i] / (offsets[i] - offsets[i + 1])
                state = (points[i] + share * (points[i + 1] - points[i]))[:-1]
                if np.isfinite(state).all():
                    yield community, state

    def _opened(self, value: float) -> Station:
        land = landscape_of(self.traced.system, np.array([value]), [], self._landmarks(value))
        on_branches = land.settle_on(self.guesses(value, stable=True), _INTERPOLATED)
        is_critical = bool(np.abs(self.marks() - value).min() < CRITICAL * self.width)
        census = Census(land, _CRITICAL_PATIENCE if is_critical else BRISK, _MOST_EXPLORED)
        return Station(value, census, on_branches, is_critical)

    def _landmarks(self, value: float) -> np.ndarray:
        """The equilibria near a value, and each state's middling size over the whole diagram."""
        near = [state for kind in (True, False) for _, state in self.guesses(value, stable=kind)]
        return np.vstack([self._middling, *near])

    @cached_property
    def _middling(self) -> np.ndarray:
        size = self.traced.system.size
        states = np.abs(np.vstack([np.zeros(size), *(p[:, :-1] for _, p, _ in self._branches)]))
        columns = [column[(column > 0) & np.isfinite(column)] for column in states.T]
        return np.array([np.median(each) if len(each) else 0.0 for each in columns])

    @cached_property
    def _branches(self) -> list[tuple[Community, np.ndarray, np.ndarray]]:
        """Each branch's community, its whole points, and whether it is stable between each two."""
        system, found = self.traced.system, []
        for each in self.traced.branches:
            stable = spectrum(system, each.community, each.points).stable & (each.specials == -1)
            points = system.whole(each.community, each.points)
            found.append((each.community, points, stable[:-1] | stable[1:]))
        return found


def state_on(orbit: Orbit) -> np.ndarray:
    """A state on an orbit in which no resident has underflowed to zero."""
    state = orbit.state.copy()
    own = list(orbit.community.states)
    state[own] = np.where(state[own] == 0, TINY, state[own])
    return state


def _are_alike(one: Attractor, other: Attractor) -> bool:
    if one.community is not other.community or one.kind != other.kind:
        return False
    sizes = np.maximum(np.abs(one.low), np.abs(one.high))
    moved = np.maximum(np.abs(one.low - other.low), np.abs(one.high - other.high))
    return not (moved > _ALIKE * sizes).any()
