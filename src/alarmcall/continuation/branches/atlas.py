"""The curves of a diagram: started from seeds, and from each crossing that they meet.

A *seed* is an equilibrium that was found without continuation. The atlas traces the curve through
each seed that lies on none yet, and locates that curve's events. Other curves may pass through an
event: those of a larger community where a species can invade, of a smaller one where a species
vanishes, and of the same one where an eigenvalue is zero. Points a short way along each of them
are new seeds. So a branch is found if it has a seed, or if it meets a branch that has one.
"""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, combinations

import numpy as np

from alarmcall.continuation.branches.events import Event, adopt_crossings, find_events
from alarmcall.continuation.chart import Chart, Charted, make_chart
from alarmcall.continuation.curves.following import follow
from alarmcall.continuation.curves.geometry import Curve, null_space, project, unit
from alarmcall.continuation.curves.graphs import graph_through, level_through
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import ABSENT, SAME, SHARP
from alarmcall.errors import InputError
from alarmcall.models.communities import Community
from alarmcall.progress import counted

MAX_CURVES_PER_COMMUNITY = 100

# After this many curves that stall or repeat another, the audit is left to report what is missing.
_MAX_SETBACKS = 12
# How far from a crossing to look for the other curves.
_SIDESTEP = 0.01
# A direction with a smaller singular value may lead along a curve. A false one costs only a try.
_LEVEL = 1e-6
# No special point is near an equilibrium whose least singular value is above this.
_PLAINLY_REGULAR = 1e-3
# This far to each side of a crossing, a rate of invasion is well clear of its rounding error.
_ASIDE = 1e-5

#: A community whose curves may pass through a point, and that point.
Crossing = tuple[Community, np.ndarray]


@dataclass(frozen=True, eq=False)
class Track:
    """A curve of one community's equilibria, with its events."""

    community: Community
    curve: Curve
    events: list[Event]


class Atlas:
    """The tracks found so far."""

    def __init__(self, system: System, engine: Engine) -> None:
        self.system, self.engine = system, engine
        #: Whole points of every seed so far. They give the charts their scales.
        self.known = np.empty((0, system.size + 1))
        self._seen = dict.fromkeys(system.communities, self.known)
        self._tracks: dict[Community, list[Track]] = {each: [] for each in system.communities}
        self._with_species = {frozenset(each.species): each for each in system.communities}
        self._setbacks: Counter[Community] = Counter()

    @property
    def tracks(self) -> list[Track]:
        """The tracks of all communities."""
        return [track for own in self._tracks.values() for track in own]

    def of(self, community: Community) -> list[Track]:
        """The tracks of one community."""
        return self._tracks[community]

    def missing(self, community: Community, points: np.ndarray) -> np.ndarray:
        """Those of a community's points that lie on none of its curves."""
        for track in self.of(community):
            points = points[~track.curve.holds(points)] if len(points) else points
        return points

    def grow(self, seeds: dict[Community, np.ndarray]) -> None:
        """Trace a curve through each seed that has none, and through all that cross those."""
        for community, points in seeds.items():
            whole = self.system.whole(community, points)
            self._seen[community] = np.vstack([self._seen[community], whole])
        self.known = np.vstack(list(self._seen.values()))
        waiting: dict[Community, list[np.ndarray]] = defaultdict(list)
        visited = set()

        def expect(crossings: list[Crossing]) -> None:
            for other, crossing in crossings:
                # Each curve through a crossing asks for the same look around.
                if (key := (other, *(f"{value:.10g}" for value in crossing))) not in visited:
                    visited.add(key)
                    waiting[other].append(crossing)

        def visit(community: Community) -> None:
            for crossing in waiting.pop(community, []):
                expect(self._cover(community, self._around(community, crossing)))
                expect(self._look_closer(community, crossing))

        for community, points in counted(seeds.items(), "tracing branches", "communities"):
            # Where a species enters, a curve starts at the edge, so one run of the engine does.
            # That is a regular point if the conditions are per capita.
            if self.system.deflated[list(community.states)].all():
                visit(community)
            expect(self._cover(community, self._best_first(community, points)))
        while waiting:
            visit(next(iter(waiting)))

    def chart(self, community: Community, *, fine: bool = False) -> Chart:
        """A chart that suits the densities seen in a community, or failing that in any."""
        own, every = self._seen[community], self.known[:, :-1]
        samples: list[np.ndarray | None] = [
            next((x for x in (own[:, state], every[:, state]) if x.any()), every.ravel())
            for state in community.states
        ]
        limits = self.system.limits[:, self.system.columns(community)]
        return make_chart(limits, [*samples, None], fine=fine)

    def _best_first(self, community: Community, seeds: np.ndarray) -> np.ndarray:
        """Sort seeds by how well they serve as starts.

        From an end of the range one run of the engine does for two. But special points like to sit
        there and make poor starts, so a seed that is not plainly regular comes last.
        """
        limits, own = self.system.limits[:, -1], len(community.states)
        rank = np.abs(seeds[:, -1] - limits.mean())
        if own and len(ends := np.flatnonzero((seeds[:, -1:] == limits).any(axis=1))):
            finder = RootFinder(self.system, community)
            with np.errstate(all="ignore"):
                matrices = finder.linearise(seeds[ends], finder.units(seeds[ends]))[1]
            values = np.linalg.svd(np.nan_to_num(matrices, posinf=0, neginf=0), compute_uv=False)
            rank[ends[values[:, -1] > _PLAINLY_REGULAR]] = -1.0
        return seeds[rank.argsort(kind="stable")]

    def _cover(self, community: Community, seeds: np.ndarray) -> list[Crossing]:
        """Trace curves until each seed lies on one. Return the crossings that they meet."""
        seeds, crossings = self.missing(community, seeds), []
        while len(seeds):
            seed, seeds = seeds[0], seeds[1:]
            if (track := self._trace(community, seed)) is not None:
                seeds = seeds[~track.curve.holds(seeds)]
                crossings += self._crossings(track)
        return crossings

    def _trace(self, community: Community, seed: np.ndarray) -> Track | None:
        """Add the track through a seed; None if no curve can be started there."""
        earlier = self.of(community)
        if len(earlier) >= MAX_CURVES_PER_COMMUNITY:
            raise InputError(
                f"The community '{community.name}' has more than {MAX_CURVES_PER_COMMUNITY} "
                "branches. Narrow the range, or give the states bounds."
            )
        if self._setbacks[community] >= _MAX_SETBACKS:
            return None
        # If the engine stalled before, the densities may have been too small for the chart.
        chart = self.chart(community, fine=any("stalled" in each.curve.ends for each in earlier))
        problem, start = Charted(self.system.equations(community), chart), chart.inward(seed)
        # A seed on a crossing has no one tangent. Other seeds will reach its curves.
        if community.states and (
            chart.room(start) < 0 or null_space(problem, start)[0][-1] < SHARP
        ):
            return None
        solved = None
        if self.system.is_indifferent(community):
            solved = level_through(problem, start)
        elif self.system.is_linear(community):
            solved = graph_through(problem, start)
        curve = solved or follow(self.engine, problem, start)
        self._setbacks[community] += bool({"stalled", "endless"} & set(curve.ends))
        if len(curve.points) < 2:
            return None
        superseded = [each for each in earlier if _covers(curve, each.curve)]
        self._setbacks[community] += len(superseded)
        track = Track(community, curve, find_events(self.system, community, curve))
        return self._add(track, superseded)

    def _add(self, track: Track, superseded: list[Track]) -> Track:
        others = [each for each in self.of(track.community) if each not in superseded]
        self._tracks[track.community] = [*others, track]
        for other in others:
            adopt_crossings(other.curve, other.events, track.events)
            adopt_crossings(track.curve, track.events, other.events)
        return track

    def _look_closer(self, community: Community, crossing: np.ndarray) -> list[Crossing]:
        """Find the events of a curve again, if another meets it where it has none.

        A species may be able to invade in a window that lies wholly within one step.
        """
        places = [(each, each.curve.problem.chart.inward(crossing)) for each in self.of(community)]
        if not community.absent or any(_has_event_at(*pair) for pair in places):
            return []
        for track, y in places:
            if np.isfinite(position := track.curve.find(y[None])[0]):
                curve = track.curve.with_points_at(position + np.array([-_ASIDE, _ASIDE]))
                events = find_events(self.system, community, curve)
                if _invasions(events) > _invasions(track.events):
                    return self._crossings(self._add(Track(community, curve, events), [track]))
        return []

    def _crossings(self, track: Track) -> list[Crossing]:
        return [pair for event in track.events for pair in self._switch(track, event)]

    def _switch(self, track: Track, event: Event) -> Iterator[Crossing]:
        """The communities whose curves may pass through an event, each with its point there."""
        own = track.curve.problem.chart
        if not (event.notable and own.allows(own.inward(event.point))):
            return
        whole = self.system.whole(track.community, event.point)
        present = set(track.community.species)
        kept = present - set(event.vanishing)
        # Species that need an invader, as the recovered need the infected, arrive with it.
        arrivals = [
            self._with_species.get(frozenset({*kept, each}))
            or next(c for c in self.system.communities if {*kept, each} <= {*c.species})
            for each in event.invaders
        ]
        widest = present.union(*(each.species for each in arrivals))
        optional = [each for each in self.system.species if each in widest - kept]
        for added in chain.from_iterable(
            combinations(optional, n) for n in range(len(optional) + 1)
        ):
            community = self._with_species.get(frozenset(kept.union(added)))
            # One zero eigenvalue with a turn is a fold, and none without is no bifurcation of the
            # residents. Neither has a second curve of the same community.
            alone = community == track.community and event.real == event.turns
            if community is not None and not alone:
                yield community, whole[self.system.columns(community)]

    def _around(self, community: Community, point: np.ndarray) -> np.ndarray:
        """Points a short way along every curve of a community that passes through a point.

        Every such curve leaves within the Jacobian's null space. With one null vector that is its
        tangent. With more, the tangents solve the branching equation, whose order is not known
        beforehand. So a step is taken in many directions of the null space, and Newton's method
        carries each, at right angles, onto whichever curve is near.
        """
        tracks = self.of(community)
        if not community.states:
            return point[None][: not tracks]
        chart = tracks[0].curve.problem.chart if tracks else self.chart(community)
        problem, centre = Charted(self.system.equations(community), chart), chart.inward(point)
        values, vectors = null_space(problem, centre)
        flat = vectors[int((values > _LEVEL).sum()) :]
        # A single curve passes here, and it is one that has been traced.
        there = (chart.inward(event.point) for track in tracks for event in track.events)
        if len(flat) == 1 and any(np.abs(y - centre).max() < SAME for y in there):
            return np.empty((0, len(point)))
        mixtures = np.random.default_rng(0).normal(size=(6 * (len(flat) - 1) ** 2 + 1, len(flat)))
        directions = unit(np.vstack([flat, mixtures @ flat]))
        directions = np.vstack([directions, -directions])
        found = project(problem, centre + _SIDESTEP * directions, directions)
        found = found[np.linalg.norm(found - centre, axis=1) < 10 * _SIDESTEP]
        # A curve on which a species is absent belongs to a smaller community.
        for members in community.groups:
            found = found[np.abs(found[:, members]).max(axis=1) > ABSENT]
        return chart.outward(found[chart.allows(found)])


def _has_event_at(track: Track, y: np.ndarray) -> bool:
    inward = track.curve.problem.chart.inward
    return any(np.abs(inward(event.point) - y).max() < _ASIDE for event in track.events)


def _invasions(events: list[Event]) -> int:
    return sum(len(event.invaders) for event in events)


def _covers(new: Curve, old: Curve) -> bool:
    """Whether a curve that was cut short has now been traced again, and further."""
    points = old.points[old.problem.chart.allows(old.points)]
    if old.closed or not len(points):
        return False
    sample = points[np.linspace(0, len(points) - 1, 6).astype(int)[1:-1]]
    return bool(new.holds(old.problem.chart.outward(sample)).all())
