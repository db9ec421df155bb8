"""The curves of a diagram: started from seeds, and from each crossing that they meet."""

from collections import Counter, deque
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.branches.events import Event, adopt_crossings, find_events
from alarmcall.continuation.chart import Chart, Charted, make_chart
from alarmcall.continuation.curves.following import STEP, follow
from alarmcall.continuation.curves.geometry import SAME, Curve, null_space, project, unit
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.continuation.system import System
from alarmcall.errors import InputError
from alarmcall.models.communities import Community

MAX_CURVES_PER_COMMUNITY = 100

# After this many curves that stall or repeat another, the audit is left to report what is missing.
_MAX_SETBACKS = 12
# How far from a crossing to look for the other curves.
_SIDESTEP = 0.01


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
        self.tracks: list[Track] = []
        self._seen = {each: np.empty((0, system.size + 1)) for each in system.communities}
        self._setbacks: Counter[Community] = Counter()

    @property
    def known(self) -> np.ndarray:
        """Whole points of the equilibria that have been seen."""
        return np.vstack(list(self._seen.values()))

    def of(self, community: Community) -> list[Track]:
        """The tracks of one community."""
        return [track for track in self.tracks if track.community == community]

    def missing(self, community: Community, points: np.ndarray) -> np.ndarray:
        """Those of a community's points that lie on none of its curves."""
        for track in self.of(community):
            points = points[~track.curve.holds(points)] if len(points) else points
        return points

    def grow(self, seeds: dict[Community, np.ndarray]) -> None:
        """Trace a curve through each seed that has none, and through all that cross those."""
        for community, points in seeds.items():
            self._see(community, points)
        middle = self.system.limits[:, -1].mean()
        # Special points like the ends of a range, and make poor starts.
        queue = deque((c, z[np.abs(z[:, -1] - middle).argsort()]) for c, z in seeds.items())
        crossings: deque[tuple[Community, np.ndarray]] = deque()
        visited = set()
        while queue or crossings:
            if queue:
                community, points = queue.popleft()
            else:
                community, point = crossings.popleft()
                # Each curve through a crossing asks for the same look around.
                if (key := (community, *(f"{value:.10g}" for value in point))) in visited:
                    continue
                visited.add(key)
                points = self._around(community, point)
            points = self.missing(community, points)
            while len(points):
                seed, points = points[0], points[1:]
                if (track := self._trace(community, seed)) is not None:
                    points = points[~track.curve.holds(points)]
                    crossings.extend(
                        pair for event in track.events for pair in self._switch(track, event)
                    )

    def chart(self, community: Community, *, fine: bool = False) -> Chart:
        """A chart that suits the densities seen in a community, or failing that in any."""
        own, every = self._seen[community], self.known[:, :-1]
        samples: list[np.ndarray | None] = [
            next((x for x in (own[:, state], every[:, state]) if x.any()), every.ravel())
            for state in community.states
        ]
        limits = self.system.limits[:, self.system.columns(community)]
        return make_chart(limits, [*samples, None], fine=fine)

    def _see(self, community: Community, points: np.ndarray) -> None:
        whole = self.system.whole(community, points)
        self._seen[community] = np.vstack([self._seen[community], whole])

    def _trace(self, community: Community, seed: np.ndarray) -> Track | None:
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
        if not community.states:
            line = np.linspace(chart.box[0], chart.box[1], 2 + int(np.ptp(chart.box) / STEP))
            curve = Curve(problem, line, np.ones_like(line))
        else:
            if chart.room(start) < 0 or null_space(problem, start)[0][-1] < 1e-11:
                return None
            curve = follow(self.engine, problem, start)
            self._setbacks[community] += bool({"stalled", "endless"} & set(curve.ends))
            if len(curve.points) < 2:
                return None
        track = Track(community, curve, find_events(self.system, community, curve))
        superseded = [each for each in earlier if _covers(curve, each.curve)]
        self._setbacks[community] += len(superseded)
        self.tracks = [each for each in self.tracks if each not in superseded] + [track]
        for other in self.of(community)[:-1]:
            adopt_crossings(other.curve, other.events, track.events)
            adopt_crossings(curve, track.events, other.events)
        return track

    def _switch(self, track: Track, event: Event) -> Iterator[tuple[Community, np.ndarray]]:
        """The communities whose curves may pass through an event, each with its point there."""
        own = track.curve.problem.chart
        if not own.allows(own.inward(event.point)):
            return
        whole = self.system.whole(track.community, event.point)
        present = set(track.community.species)
        kept = present - set(event.vanishing)
        # Species that need an invader, as the recovered need the infected, arrive with it.
        arrivals = [
            min((c for c in self.system.communities if {*kept, each} <= {*c.species}), key=_size)
            for each in event.invaders
        ]
        widest = present.union(*(each.species for each in arrivals))
        for community in self.system.communities:
            if not kept <= set(community.species) <= widest:
                continue
            point = whole[self.system.columns(community)]
            if community == track.community and event.real == event.turns:
                continue
            yield community, point

    def _around(self, community: Community, point: np.ndarray) -> np.ndarray:
        """Points a short way along every curve of a community that passes through a point."""
        tracks = self.of(community)
        if not community.states:
            return point[None][: not tracks]
        chart = tracks[0].curve.problem.chart if tracks else self.chart(community)
        problem, centre = Charted(self.system.equations(community), chart), chart.inward(point)
        values, vectors = null_space(problem, centre)
        flat = vectors[int((values > 1e-6).sum()) :]
        there = (chart.inward(event.point) for track in tracks for event in track.events)
        if len(flat) == 1 and any(np.abs(y - centre).max() < SAME for y in there):
            return np.empty((0, len(point)))
        mixtures = np.random.default_rng(0).normal(size=(6 * (len(flat) - 1) ** 2 + 1, len(flat)))
        directions = unit(np.vstack([flat, mixtures @ flat]))
        directions = np.vstack([directions, -directions])
        found = project(problem, centre + _SIDESTEP * directions, directions)
        found = found[np.linalg.norm(found - centre, axis=1) < 10 * _SIDESTEP]
        for species in community.species:
            members = [community.states.index(state) for state in species.states]
            found = found[np.abs(found[:, members]).max(axis=1) > 1e-6]
        return chart.outward(found[chart.allows(found)])


def _size(community: Community) -> int:
    return len(community.species)


def _covers(new: Curve, old: Curve) -> bool:
    """Whether a curve that was cut short has now been traced again, and further."""
    points = old.points[old.problem.chart.allows(old.points)]
    if old.closed or not len(points):
        return False
    sample = points[np.linspace(0, len(points) - 1, 6).astype(int)[1:-1]]
    return bool(new.holds(old.problem.chart.outward(sample)).all())
