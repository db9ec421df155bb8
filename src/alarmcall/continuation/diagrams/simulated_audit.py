"""Auditing a diagram by simulation, until every attractor found is in it.

A census runs across the range and between the special points, and each attractor is carried to
the neighbouring values. A cycle that lies on no family seeds one. What is left over, such as
chaos, is sampled more densely, and its ends are bracketed.
"""

from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from alarmcall.continuation.attractors import starts
from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.paths import path
from alarmcall.continuation.cycles.collection import MAX_DOUBLINGS
from alarmcall.continuation.cycles.matching import lies_on
from alarmcall.continuation.cycles.orbits import Orbit
from alarmcall.continuation.diagrams.stations import CRITICAL, Station, Stations, state_on
from alarmcall.continuation.diagrams.stretches import (
    IRREGULAR,
    WINDOW,
    Stretch,
    is_shown,
    runs_of,
    stretches_of,
)
from alarmcall.progress import counted, step

#: The range is simulated at so many values, and chaos is too, wherever that is finer.
VALUES = 200
# Every so many of them has a full search. The others get one random start.
_SEARCH_EVERY = 10
# Of the intervals between special points, the widest so many have a full search.
_MOST_INTERVALS = 40
# New families have special points between which to search again, for so many rounds.
_ROUNDS = 3
# The most cycles that seed a family, and the most from one run of them that fail to.
_MOST_SEEDS, _TRIES = 25, 2
#: The end of a stretch is bracketed to this share of the range. Chaos is sampled no finer than
#: five times that.
BRACKET = 1e-4
# Each move at an end halves its bracket, or retreats from a transient by one value.
_MOST_MOVES = 100
# An interval narrower than this share of the range has no middle that can be told from its ends.
_HAIR = 1e-7
# Something stable is pushed by these distances, in the flow's units, until it comes back.
_PUSHES = (1e-2, 1e-3, 1e-5)


@dataclass(eq=False)
class SimulatedAudit:
    """The audit's stations, and what it has against the diagram. It can be stopped at any time."""

    stations: Stations
    #: The value and the name of each thing that the diagram calls stable, and that did not attract.
    refuted: list[tuple[float, str]] = field(default_factory=list)
    #: The stations beyond which chaos was gone, with no cycle in its place.
    crises: set[Station] = field(default_factory=set)
    _confirmed: set[tuple[float, float]] = field(default_factory=set)
    _seeded: set[Attractor] = field(default_factory=set)
    _halved: set[float] = field(default_factory=set)

    def run(self) -> None:
        stations = self.stations
        values = np.linspace(*stations.ends, VALUES + 1).tolist()
        for i, value in enumerate(counted(values, "simulating", "values")):
            stations.visit(value, search=i % _SEARCH_EVERY == _SEARCH_EVERY // 2, scatter=1)
        for _ in range(_ROUNDS):
            self._search_between_marks()
            with step("carrying attractors along the range"):
                stations.carry_both_ways()
            if not self._seed_families():
                break
        self._confirm_cycles()
        self._pass_cascades()
        # Transients are weeded out before chaos is sampled, which may then show further ends.
        self._bracket_ends()
        self._fill_chaos()
        self._bracket_ends()

    def _search_between_marks(self) -> None:
        """Search each interval between special points, and push its stable equilibria."""
        stations = self.stations
        own = {each.point[-1] for each in stations.traced.specials}
        intervals = sorted(pairwise(stations.marks().tolist()), key=lambda each: each[0] - each[1])
        for rank, (low, high) in enumerate(counted(intervals, "searching", "intervals")):
            is_narrow = high - low < CRITICAL * stations.width
            # The narrow intervals of a cascade of doublings are left to the cycles' own check.
            is_minor = high - low < _HAIR * stations.width or (is_narrow and not own & {low, high})
            if is_minor or (low, high) in self._confirmed:
                continue
            self._confirmed.add((low, high))
            inside = [each for each in stations.all if low < each.value < high]
            is_searched = any(each.is_searched and not each.is_critical for each in inside)
            # A station that is there already spares watching its chaos anew.
            middle = (low + high) / 2
            near = [each.value for each in inside if abs(each.value - middle) < (high - low) / 4]
            value = min(near, key=lambda each: abs(each - middle), default=middle)
            station = stations.visit(value, search=rank < _MOST_INTERVALS and not is_searched)
            self._confirm_equilibria(station)

    def _confirm_equilibria(self, station: Station) -> None:
        land = station.census.land
        for end in land.settle_on(self.stations.guesses(station.value, stable=True), reach=1.0):
            pushed = (starts.beside(station.flow, end, each)[0] for each in _PUSHES)
            comes_back = any(station.start(each) is end for each in pushed)
            # A basin may be smaller than the least push, so the eigenvalues have the last word.
            if not (comes_back or end.attracts or station.is_critical):
                self.refuted.append((station.value, f"equilibrium of '{end.community.name}'"))

    def _confirm_cycles(self) -> None:
        """Simulate from beside the middle of every stretch on which a family is called stable."""
        stations = self.stations
        for low, high in counted(stations.cycles.stable_spans(), "confirming", "stable cycles"):
            station = stations.visit((low + high) / 2)
            for orbit in stations.cycles.at(station.value, stable_only=True):
                if high - low > _HAIR * stations.width and self._is_left(station, orbit):
                    self.refuted.append((station.value, f"cycle of '{orbit.community.name}'"))

    def _is_left(self, station: Station, orbit: Orbit) -> bool:
        """Whether trajectories from beside an orbit surely end on something else."""
        flow, state = station.flow, state_on(orbit)
        point, signs = flow.inward(state)
        way = np.cos(1.0 + 2.0 * np.arange(flow.size)) * flow.units(point) * (state != 0)
        for push in _PUSHES:
            end = station.start(flow.outward(np.maximum(point + push * way, flow.floors), signs))
            if end is None or end.kind == "undecided":
                return False
            is_alike = end.kind == "cycle" and end.community is orbit.community
            if is_alike and lies_on(orbit, starts.on(flow, end), end.period):
                return False
        # In a narrow window of chaos, the basin is smaller than a push or the usual error.
        return not station.stays_on(orbit)

    def _pass_cascades(self) -> None:
        """Simulate just beyond the last doubling that is followed, where chaos should begin.

        By Feigenbaum's law the rest of a cascade takes 0.27 of the last cycle's stable stretch.
        """
        stations = self.stations
        last = [each for each in stations.cycles.families if each.doublings >= MAX_DOUBLINGS]
        for low, high in [span for family in last for span in family.stable_spans()]:
            for value in (low - 0.6 * (high - low), high + 0.6 * (high - low)):
                if stations.ends[0] < value < stations.ends[1]:
                    stations.visit(value)

    def _seed_families(self) -> bool:
        """Follow the cycles that lie on no family, the widest run first. Say if there were any."""
        stations, count = self.stations, len(self.stations.cycles.families)
        while len(self._seeded) < _MOST_SEEDS and (choice := self._next_seed()):
            station, cycle = choice
            self._seeded.add(cycle)
            flow = station.flow
            times, points = path(flow, cycle)
            states = flow.outward(points, flow.signs_of(cycle.state, cycle.community))
            with np.errstate(divide="ignore"):
                logs = np.where(flow.is_log, points, np.log(np.abs(states)))
            stations.cycles.seed(cycle.community, station.value, times, states, logs)
        return len(stations.cycles.families) > count

    def _next_seed(self) -> tuple[Station, Attractor] | None:
        stations, runs = self.stations, []
        row = stations.all
        for community in {end.community: 0 for each in row for end in each.attractors}:
            own = [[end for end in each.attractors if end.community is community] for each in row]
            loose = [
                [e for e in ends if e.kind == "cycle" and not is_shown(stations, station, e)]
                for station, ends in zip(row, own, strict=True)
            ]
            for first, last in runs_of([i for i, ends in enumerate(loose) if ends]):
                around = own[max(first - 1, 0) : last + 2]
                width = row[last].value - row[first].value
                is_amid_chaos = any(end.kind in IRREGULAR for ends in around for end in ends)
                members = [(row[i], end) for i in range(first, last + 1) for end in loose[i]]
                fresh = [each for each in members if each[1] not in self._seeded]
                is_hopeless = not fresh or len(members) - len(fresh) >= _TRIES
                if not (is_hopeless or (is_amid_chaos and width < WINDOW * stations.width)):
                    runs.append((width, fresh))
        if not runs:
            return None
        members = max(runs, key=lambda run: run[0])[1]
        # A cycle of few turns leads to those of many, and one from the middle is no edge case.
        shortest = min(end.period for _, end in members)
        members = [each for each in members if each[1].period < 1.5 * shortest]
        return members[len(members) // 2]

    def _fill_chaos(self) -> None:
        """Sample from the first doubling to the end of chaos as finely as the whole range."""
        stations = self.stations
        found = [each for each in stretches_of(stations) if each.kind == "chaos"]
        spans = [(each.below.value, each.above.value) for each in found]
        for family in stations.cycles.families:
            if family.doublings and any(each.community is family.community for each in found):
                spans += family.stable_spans()
        gaps = [
            (lower.value, upper.value)
            for lower, upper in pairwise(stations.all)
            if any(low < upper.value and lower.value < high for low, high in spans)
        ]
        spacing = max(sum(b - a for a, b in gaps) / VALUES, 5 * BRACKET * stations.width)
        values = [
            value
            for low, high in gaps
            for value in np.linspace(low, high, round((high - low) / spacing) + 1)[1:-1].tolist()
        ]
        for value in counted(values, "sampling chaos", "values"):
            stations.visit(value)
        for station in stations.all:
            for end in station.attractors:
                # Chaos around a stable cycle is mostly a transient that leads to it.
                if end.kind == "chaos" and _has_successor(station, end, "cycle"):
                    station.watch_longer(end, is_crisis=False)

    def _bracket_ends(self) -> None:
        """Halve the interval at each end of a stretch, and watch chaos for long at a crisis."""
        stations = self.stations
        for _ in range(_MOST_MOVES):
            sides = [
                (each, inner, outer)
                for each in stretches_of(stations)
                if each.kind in (*IRREGULAR, "heteroclinic", "unbounded")
                for inner, outer in ((each.low, each.below), (each.high, each.above))
            ]
            moved = [self._narrow(*side) for side in counted(sides, "bracketing", "ends")]
            if not any(moved):
                return

    def _narrow(self, stretch: Stretch, inner: Station, outer: Station) -> bool:
        """Take one step at one end of a stretch, and say whether there was one to take."""
        chaos = [each for each in stretch.at(inner) if each.kind == "chaos"]
        is_crisis = bool(chaos) and not _has_successor(outer, chaos[0], "cycle", *IRREGULAR)
        if is_crisis and outer is not inner:
            self.crises.add(inner)
        else:
            self.crises.discard(inner)
        is_there = is_crisis and chaos[0] in inner.attractors
        if is_there and not inner.watch_longer(chaos[0], is_crisis=True):
            return True
        middle = (inner.value + outer.value) / 2
        if (
            abs(outer.value - inner.value) <= BRACKET * self.stations.width
            or middle in self._halved
        ):
            return False
        self._halved.add(middle)
        self.stations.visit(middle)
        return True


def _has_successor(station: Station, chaos: Attractor, *kinds: str) -> bool:
    """Whether a station has an attractor of the same species within the range of some chaos."""
    slack = 0.1 * (chaos.high - chaos.low)
    return any(
        end.kind in kinds
        and end.community is chaos.community
        and ((end.low >= chaos.low - slack) & (end.high <= chaos.high + slack)).all()
        for end in station.attractors
    )
