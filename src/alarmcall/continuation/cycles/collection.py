"""All the families of cycles in one diagram: starting them, switching between them, asking them."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from functools import partial

import numpy as np

from alarmcall import progress
from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.branches.tracing import Traced
from alarmcall.continuation.cycles import landings, starts
from alarmcall.continuation.cycles.collocation import NoOrbitError, Solved
from alarmcall.continuation.cycles.families import Family
from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.following import Patience, Setting, follow
from alarmcall.continuation.cycles.matching import lies_on, same_place, same_point
from alarmcall.continuation.cycles.orbits import Orbit, measure
from alarmcall.continuation.cycles.remarks import Remarks
from alarmcall.continuation.cycles.tracer import Tracer
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.models.communities import Community, Species

#: Cycles of up to 2^this turns are followed. The doubling that ends the last is located too.
MAX_DOUBLINGS = 3

# The patience that all the Hopf points share, and the least and the most that one gets.
_SHARED_PATIENCE, _LEAST_PATIENCE, _MOST_PATIENCE = 800, 40, 400
# By the number of doublings. A doubled cycle that has lost its stability is soon buried in chaos.
_DOUBLED = {1: Patience(30, 4), 2: Patience(30, 2), 3: Patience(30, 0)}
_ORDINARY = Patience(at_first=60, once_stable=60)
_BRIEF = Patience(at_first=0, once_stable=0)
# The first step from a simulated cycle. It is short, since a window in chaos is narrow.
_FIRST_STEP = 0.01
# The ends beyond which a family goes on, though it was not followed.
_LEFT_OFF = ("unstable", "failed")


class Cycles:
    """The families of cycles that belong to a diagram of equilibria."""

    def __init__(self, traced: Traced, engine: Engine, max_period: float | None = None) -> None:
        self.families: list[Family] = []
        self._traced, self._max_period = traced, max_period
        self._tracer, self._remarks = Tracer(engine), Remarks(traced.system)
        #: The points from which a family has been started, or at which one has ended.
        self._used: set[tuple[SpecialPoint, Community]] = set()
        self._brief: set[Family] = set()
        self._orbits_at: dict[tuple[Family, float, bool], list[Orbit]] = {}

    @property
    def traced_by(self) -> str:
        return self._tracer.name

    def follow_hopf_points(self) -> None:
        """Follow the cycles from every Hopf point, and those that branch off where they attract."""
        points = [each for each in self._traced.specials if each.kind == "hopf"]
        share = int(
            np.clip(_SHARED_PATIENCE / max(len(points), 1), _LEAST_PATIENCE, _MOST_PATIENCE)
        )
        with self._working():
            for hopf in progress.counted(points, "following cycles", "Hopf points"):
                start = partial(starts.from_hopf, self._traced.system, hopf)
                self._branch(hopf, hopf.community, start, Patience(share, share))
            self._switch()

    def seed(
        self,
        community: Community,
        value: float,
        times: np.ndarray,
        states: np.ndarray,
        logs: np.ndarray | None = None,
        brief: bool = False,
    ) -> bool:
        """Follow a simulated cycle both ways, unless it is known. False if it cannot be closed.

        ``states`` has a row of all the model's states for each of ``times``, over one turn, and
        ``logs`` may give the logarithms of their sizes. A ``brief`` family is followed only while
        it is stable, and nothing is started from it.
        """
        if self.find(community, value, states[0], times[-1] - times[0]):
            return True
        with self._working():
            try:
                found = starts.from_simulation(
                    self._traced.system, community, value, times, states, logs
                )
                self._both_ways(found[0], landings.shortest(*found), _BRIEF if brief else _ORDINARY)
            except NoOrbitError:
                return False
            self._switch()
        return True

    def at(self, value: float, stable_only: bool = False) -> list[Orbit]:
        """The orbits of all the families at one value of the parameter."""
        return [orbit for each in self.families for orbit in self._at(each, value, stable_only)]

    def find(
        self, community: Community, value: float, state: np.ndarray, period: float
    ) -> Orbit | None:
        """The known orbit with this period that passes through a state, if there is one."""
        found = self._holder(community, value, state, period)
        return found[1] if found else None

    def marks(self) -> list[float]:
        """The values of the parameter at the special points of the cycles."""
        return [float(each.point[-1]) for each in self._points()]

    def stable_spans(self) -> list[tuple[float, float]]:
        """The ends of each stretch on which a family is stable."""
        return [span for family in self.families for span in family.stable_spans()]

    def finished(self) -> Traced:
        """The diagram, with the special points, the gaps and the notes of its cycles."""
        gaps, notes = self._remarks.on(self.families, self._tracer.trouble)
        traced = self._traced
        return replace(
            traced,
            specials=traced.specials + self._points(),
            gaps=traced.gaps + gaps,
            notes=traced.notes + notes,
        )

    @contextmanager
    def _working(self) -> Iterator[None]:
        # A wild guess overflows, and is then refused for not being finite.
        with np.errstate(all="ignore"):
            try:
                yield
            except KeyboardInterrupt:
                self._remarks.interrupted = True
                raise

    def _points(self) -> list[SpecialPoint]:
        found = {o.point: None for family in self.families for o in family.orbits if o.point}
        own = [each for each in found if each.kind != "hopf"]
        return sorted(own, key=lambda each: each.point[-1])

    def _at(self, family: Family, value: float, stable_only: bool) -> list[Orbit]:
        key = (family, value, stable_only)
        if key not in self._orbits_at:
            with np.errstate(all="ignore"):
                self._orbits_at[key] = list(family.at(value, stable_only))
        return self._orbits_at[key]

    def _holder(
        self, community: Community, value: float, state: np.ndarray, period: float
    ) -> tuple[Family, Orbit] | None:
        for stable_only in (True, False):
            for family in self.families:
                if family.community != community:
                    continue
                for orbit in self._at(family, value, stable_only):
                    if lies_on(orbit, state, period) or family.outlasts(orbit, period):
                        return family, orbit
        return None

    def _branch(
        self,
        point: SpecialPoint,
        community: Community,
        begin: Callable[[], starts.Start],
        patience: Patience,
        doublings: int = 0,
    ) -> None:
        """Follow the family of a community that is born at a special point, unless it is known."""
        if (point, community) in self._used:
            return
        self._used.add((point, community))
        turns = 2 if point.kind == "period-doubling" else 1
        if self._max_period and turns * 2 * np.pi / point.frequency >= self._max_period:
            self._remarks.too_slow.append(point)
            return
        try:
            start = begin()
        except NoOrbitError:
            self._remarks.unborn.append(point)
            return
        family = Family(start.orbits, origin=point.kind, doublings=doublings)
        self.families.append(family)
        low, high = family.field.ends
        if low <= family.orbits[-1].loop.place <= high:
            self._follow(family, start.step, patience)
        else:
            # A point at the very end of the range may send its cycles outside it.
            family.orbits, family.end = family.orbits[:1], "range"

    def _both_ways(self, field: Field, solved: Solved, patience: Patience) -> Family:
        """The family through an orbit. It is followed now, unless it is known."""
        orbit = measure(field, solved)
        if known := self._holder(field.community, orbit.parameter, orbit.state, orbit.period):
            return known[0]
        if self._max_period and orbit.period > self._max_period:
            raise NoOrbitError
        family = Family([orbit])
        self.families.append(family)
        if patience is _BRIEF:
            self._brief.add(family)
        self._follow(family, _FIRST_STEP, patience)
        if family.end == "closed":
            family.origin = "closed"
            return family
        family.reverse()
        self._follow(family, _FIRST_STEP, patience)
        # A family reads from its birth, if it has one, and else by rising parameter.
        first, last = family.orbits[0], family.orbits[-1]
        born = [word in landings.BIRTHS for word in (family.origin, family.end)]
        if born[1] > born[0] or (born[0] == born[1] and last.parameter < first.parameter):
            family.reverse()
        return family

    def _follow(self, family: Family, step: float, patience: Patience) -> None:
        loose = [
            orbit
            for other in self.families
            for orbit, why in ((other.orbits[0], other.origin), (other.orbits[-1], other.end))
            if other is not family and why in _LEFT_OFF
        ]
        title = f"following the cycles of {family.community.name}"
        with progress.step(title, unit="orbits") as work:
            points = self._traced.specials
            setting = Setting(self._tracer, points, loose, self._max_period, patience, work.update)
            follow(family, step, setting)
        self._orbits_at = {key: at for key, at in self._orbits_at.items() if key[0] is not family}
        self._share_points(family)
        if family.end == "joins":
            self._join(family)
        if family.end in ("period-doubling", "extinction"):
            self._land(family)
        if point := family.orbits[-1].point:
            self._used.add((point, family.community))

    def _join(self, family: Family) -> None:
        """The family that another has run into is no longer left off there."""
        meeting = family.orbits[-1]
        for other in self.families:
            if other.origin in _LEFT_OFF and same_place(other.orbits[0], meeting):
                other.origin = "joins"
            if other.end in _LEFT_OFF and same_place(other.orbits[-1], meeting):
                other.end = "joins"

    def _share_points(self, family: Family) -> None:
        """Where families cross, both find the same branch point. It is listed once."""
        known: list[SpecialPoint] = []
        for each in [*(other for other in self.families if other is not family), family]:
            for i, orbit in enumerate(each.orbits):
                if orbit.point and orbit.kind == "cycle-branch-point":
                    twin = next((p for p in known if same_point(p, orbit.point)), orbit.point)
                    each.orbits[i] = replace(orbit, point=twin)
                    known.append(twin)

    def _land(self, family: Family) -> None:
        """End a family on the one from which it branches, following that one if it is new."""
        last, halving = family.orbits[-1], family.end == "period-doubling"
        try:
            field, solved = landings.halved(last) if halving else landings.residents(last)
            parent = self._both_ways(field, solved, _ORDINARY)
        except NoOrbitError:
            return
        if limit := landings.arrival(last, parent, halving):
            family.orbits.append(limit)
            family.end = limit.kind
            family.doublings = parent.doublings + halving

    def _switch(self) -> None:
        """Start the families that branch off beside a stable stretch, and so on from those."""
        # The list grows as it is read.
        for family in self.families:
            orbits = [] if family in self._brief else family.orbits
            for before, orbit, after in zip(orbits, orbits[1:], orbits[2:], strict=False):
                if orbit.point is None or not (before.stable or after.stable):
                    continue
                if not any(low <= orbit.parameter <= high for low, high in family.stable_spans()):
                    continue
                if orbit.kind == "period-doubling" and family.doublings < MAX_DOUBLINGS:
                    start = partial(starts.from_doubling, orbit)
                    depth = family.doublings + 1
                    self._branch(orbit.point, orbit.community, start, _DOUBLED[depth], depth)
                for invader in orbit.point.invaders:
                    self._invade(orbit, invader, family.doublings)

    def _invade(self, orbit: Orbit, invader: Species, doublings: int) -> None:
        assert orbit.point is not None
        states = {*orbit.community.states, *invader.states}
        for community in self._traced.system.communities:
            if set(community.states) == states:
                start = partial(starts.from_invasion, orbit, invader, community)
                self._branch(orbit.point, community, start, _ORDINARY, doublings)
