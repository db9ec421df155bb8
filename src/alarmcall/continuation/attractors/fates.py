"""Following one trajectory, in laps of doubling length, until its end is plain."""

from dataclasses import dataclass, field, replace
from itertools import compress

import numpy as np

from alarmcall.continuation.attractors import irregular, loop, rest
from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import FIRST_STEP, Flow, Lap
from alarmcall.continuation.attractors.landscape import Landscape
from alarmcall.continuation.attractors.sections import Section, section_of
from alarmcall.continuation.attractors.shooting import close_cycle
from alarmcall.models.communities import Community

_RTOL, _FINEST_RTOL = 1e-6, 1e-10
# The ramp of a jump is narrower than the usual tolerance.
_FINER_AT_JUMPS = 0.01
# Steps that stay below this share of the fastest time are closing on a pole.
_STUCK_STEP = 1e-7
# No equilibrium is sought for a density below this, which is near the least that the rates see.
_GONE = 1e-90
# A lap's attempted steps. The longest takes a fraction of a second, so that Ctrl-C is heard.
_FIRST_LAP, _LONGEST_LAP, _MOST_LAPS = 500, 256_000, 400
# A lap has a twin from this length on. It grows no longer once the twin gains this much in it.
_TWIN_LAP, _AMPLE_FOLDINGS = 4_000, 40.0
# A lap in which a twin gains this much is not settling on a cycle.
_WILD_FOLDINGS = 4.0
# Weak chaos is accepted with this many foldings, once half of the steps are spent.
_FEWEST_FOLDINGS = 25.0
# No slow approach is taken on trust before this many steps.
_EARLIEST_TRUST = 10_000
# A lap lasts at most this many of the model's fastest times. Only rest or escape gets so far.
_FOREVER = 1e12
# A trajectory is all but still if it moves less than this in a lap, in the flow's units.
_STILL = 1e-3
# A state that is this many times its usual size, and still grows, is unbounded. If it grows in
# small steps, it gets so many in which to arrive somewhere.
_HUGE, _EARLIEST_ESCAPE = 1e6, 100_000
# Where such a slow escape is known, another like it is accepted at this size, after so many steps.
_LARGE, _EARLIEST_LIKE_ESCAPE = 1e4, 10_000
# A push off something that repels, in the flow's units, and how often one is given.
_PUSH, _MOST_PUSHES = 1e-2, 6
# A rare species is given a chance at this many times the density below which it is rare.
_LIFT = 100.0
# A start that leads to a death in finite time has the species this many powers of e above its end.
_BRINK = 10.0

NO_VALUE = "Trajectories run into a state at which the equations have no finite value."


@dataclass(frozen=True)
class Patience:
    """How long to watch one trajectory."""

    #: The steps after which it is undecided.
    steps: int
    #: It counts as chaos once a twin has drawn away by so many powers of e, over so many steps.
    #: A chaotic transient that lasts longer than this cannot be told from an attractor.
    foldings: float
    chaotic_steps: int = 0


THOROUGH = Patience(steps=4_000_000, foldings=2_000, chaotic_steps=1_000_000)
BRISK = Patience(steps=1_000_000, foldings=80)


def follow(land: Landscape, start: np.ndarray, patience: Patience = THOROUGH) -> Attractor:
    """Find where a state ends up. Species that are absent from it stay absent.

    The end is one of ``land.known`` if it is there already, and is else added to it.
    """
    with np.errstate(all="ignore"):
        point, signs = land.flow.inward(start)
        end = _Trajectory(land, patience, point, signs).finish()
    return replace(end, origin=start) if end.kind == "unbounded" else end


@dataclass(eq=False)
class _Trajectory:
    land: Landscape
    patience: Patience
    point: np.ndarray
    signs: np.ndarray
    #: The laps since the last push, and the latest of them that had a twin in one community.
    laps: list[Lap] = field(default_factory=list)
    watched: list[Lap] = field(default_factory=list)
    #: The ends at which a rare species with no rate of its own has been given a chance.
    tested: list[Attractor] = field(default_factory=list)
    #: The latest lap in which a twin drew away, though its last passages repeated.
    shadowing: Lap | None = None
    #: A state just before the first species died out in finite time.
    brink: np.ndarray | None = None
    community: Community | None = None
    length: int = _FIRST_LAP
    rtol: float = _RTOL
    spent: int = 0
    pushes: int = 0

    @property
    def flow(self) -> Flow:
        return self.land.flow

    def finish(self) -> Attractor:
        for _ in range(_MOST_LAPS):
            lap = self._run()
            if (end := self._breakdown(lap)) is not None:
                return end
            if lap.status == loop.VANISHING and self._buries(lap):
                continue
            end = self._heteroclinic() or self._rest(lap) or self._motion(lap)
            if end is not None and self._stays(end, lap):
                return self._after_deaths(end)
            if self.spent >= self.patience.steps or self.pushes > _MOST_PUSHES:
                break
        return self._described("undecided", self._doubt())

    def _run(self) -> Lap:
        """Run the next lap, with a twin if the trajectory has kept moving for long."""
        flow, last = self.flow, self.laps[-1] if self.laps else None
        twins = units = None
        if last is not None and self.community is not None and self.length >= _TWIN_LAP:
            own = flow.residents(self.community)
            units = np.where(own, flow.units(flow.magnitude(last)), np.inf)
            way = (last.twins[0] if self.watched else np.cos(np.arange(flow.size))) * own
            twins = (way / np.linalg.norm(way))[None] if way.any() else None
        lap = flow.lap(
            self.point,
            self.signs,
            steps=self.length,
            until=max(_FOREVER / flow.pace, 10 * last.duration if last else 0),
            step=last.step if last else FIRST_STEP / flow.pace,
            rtol=self.rtol * (_FINER_AT_JUMPS if flow.coordinates.has_jumps else 1),
            twins=twins,
            units=units,
        )
        community = flow.community(flow.magnitude(lap), self.signs)
        is_watched = twins is not None and community == self.community
        self.watched = [*self.watched, lap] if is_watched else []
        self.laps.append(lap)
        self.point, self.community, self.spent = lap.end, community, self.spent + lap.steps
        is_ample = is_watched and irregular.foldings(lap) > _AMPLE_FOLDINGS
        is_ample = is_ample and self.length >= self.patience.chaotic_steps / 16
        if lap.status == loop.OUT_OF_STEPS and not is_ample:
            self.length = min(2 * self.length, _LONGEST_LAP)
        # The method damps a little, which must not decide the fate of a small, slow spiral.
        self.rtol = max(_RTOL * min(1.0, self._swing(lap, community)), _FINEST_RTOL)
        return lap

    def _swing(self, lap: Lap, community: Community) -> float:
        swings = (lap.highest - lap.lowest) / self.flow.units(self.flow.magnitude(lap))
        return float(swings[self.flow.residents(community)].max(initial=0))

    def _breakdown(self, lap: Lap) -> Attractor | None:
        """See whether the trajectory has blown up, or can go no further."""
        flow, is_stuck = self.flow, lap.status == loop.UNDEFINED
        huge = np.zeros(flow.size, bool)
        # At a pole the steps shrink for ever, and so the laps.
        if len(self.laps) > 4 and lap.steps >= _TWIN_LAP:
            is_stuck |= all(
                each.duration * flow.pace < _STUCK_STEP * each.steps for each in self.laps[-3:]
            )
        if is_stuck or lap.status in (loop.BLOWN_UP, loop.OUT_OF_TIME):
            before, after = np.abs(flow.outward(np.array([lap.start, lap.end]), self.signs))
            huge = (after > _HUGE * flow.sizes) & ((after > 2 * before) | is_stuck)
            # A state that merely lies far from all that is known comes to rest there.
            huge &= is_stuck or np.abs(lap.rates) * lap.duration > _STILL * flow.units(lap.end)
            if lap.status == loop.BLOWN_UP:
                huge = after / flow.sizes >= np.sqrt((after / flow.sizes).max())
        elif self.spent > _EARLIEST_LIKE_ESCAPE and len(self.laps) >= 4:
            huge = self._escaping()
        if huge.any():
            names = " and ".join(np.array(flow.system.model.states)[huge])
            return self._described("unbounded", f"There is no bound to the growth of {names}.")
        return self._described("undecided", NO_VALUE) if is_stuck else None

    def _escaping(self) -> np.ndarray:
        """Say which states grow without bound in ever smaller steps, which is slow to follow."""
        land, sizes = self.land, self._sizes() / self.flow.sizes
        growing = (sizes[1:] > 1.2 * sizes[:-1]).all(axis=0)
        huge = growing & (sizes[-1] > _HUGE) & (self.spent > _EARLIEST_ESCAPE)
        if huge.any():
            land.escapes.add(tuple(growing))
        elif tuple(growing) in land.escapes:
            return np.asarray(growing & (sizes[-1] > _LARGE))
        return np.asarray(huge)

    def _sizes(self) -> np.ndarray:
        """How far from zero each state got in each of the last four laps."""
        farthest = np.array([self.flow.magnitude(lap) for lap in self.laps[-4:]])
        return np.abs(self.flow.outward(farthest, self.signs))

    def _buries(self, lap: Lap) -> bool:
        """Take out for good any species that reaches zero in finite time. Say if there is one."""
        flow = self.flow
        dying = flow.dying(lap)
        community = flow.community_of(self._carried() & ~dying)
        if not dying.any() or flow.residents(community)[dying @ flow.members].any():
            return False
        if self.brink is None:
            self.brink = flow.outward(lap.end + _BRINK * (dying @ flow.members), self.signs)
        point, self.signs = flow.confined(lap.end, self.signs, community)
        self._jump(point)
        return True

    def _after_deaths(self, end: Attractor) -> Attractor:
        """An end draws a trajectory in even if a species that has died out on it could invade."""
        if self.brink is None:
            return end
        could = (self.flow.members @ (self.brink != 0)) & ~self._carried() & end.invaders
        if not could.any():
            return end
        names = " and ".join(each.name for each in compress(self.flow.system.species, could))
        note = f"It is not stable, but it draws in trajectories that lose {names} in finite time."
        rates = np.where(could, -np.inf, end.invasion_rates)
        return self.land.keep(replace(end, invasion_rates=rates, origin=self.brink, note=note))

    def _heteroclinic(self) -> Attractor | None:
        found = irregular.heteroclinic_in(self.flow, self.laps)
        return found and self.land.keep(found)

    def _rest(self, lap: Lap) -> Attractor | None:
        """See whether the trajectory has come to an equilibrium, known or new."""
        flow = self.flow
        community = flow.community(lap.end, self.signs)
        is_still = lap.status == loop.OUT_OF_TIME or self._swing(lap, community) < _STILL
        known = self.land.equilibrium_near(lap.end, self.signs, community)
        if lap.status == loop.VANISHING:
            known = known or rest.settle(flow, lap.end, self.signs, community, _STILL)
            return known and self.land.keep(rest.drawing_in(flow, known, lap))
        if known is not None and (is_still or not (known.repels or known.is_neutral)):
            return known
        if known is not None or not is_still:
            return None
        found = rest.settle(flow, lap.end, self.signs, community, 10 * _STILL)
        if found is None or (found.invaders & self._carried()).any():
            # A species may come to rest far below its usual size.
            lasting = (self.signs != 0) & (np.abs(flow.outward(lap.end, self.signs)) > _GONE)
            wider = flow.community_of(flow.members @ lasting)
            low = rest.settle(flow, lap.end, self.signs, wider, 10 * _STILL)
            found = found if low is None or low.is_neutral else low
        return found and self.land.keep(found)

    def _motion(self, lap: Lap) -> Attractor | None:
        """See whether the trajectory has come to something that keeps moving."""
        flow, land, community = self.flow, self.land, self.community
        assert community is not None
        section = section_of(flow, lap, community)
        if section is not None:
            if (found := land.cycle_near(section, self.signs, community)) is not None:
                return found
            is_wild = bool(self.watched) and irregular.foldings(lap) > _WILD_FOLDINGS
            period = section.period(is_strict=is_wild)
            # Chaos often shadows a cycle that repels, and to shoot for each would be slow. If it
            # has just fallen onto one that attracts, one more lap will show that.
            is_brief = is_wild and period is not None and not section.keeps_to(period)
            if is_brief and self.laps[-2] is self.shadowing:
                period = None
            self.shadowing = lap if is_brief else None
            if period and not is_brief and (found := self._cycle(lap, section, period)) is not None:
                return found
            if period is None and (found := land.irregular_near(section, community)) is not None:
                return found
            needed = self.patience.foldings if self.spent > self.patience.chaotic_steps else np.inf
            if self.spent > self.patience.steps / 2:
                needed = _FEWEST_FOLDINGS
            found = None if period else irregular.chaos_in(flow, self.watched, community, needed)
            found = found or irregular.torus_in(flow, self.watched, community, section, self.rtol)
            if found is not None:
                return land.keep(found)
        return land.approached(self.laps) if self.spent > _EARLIEST_TRUST else None

    def _cycle(self, lap: Lap, section: Section, period: float) -> Attractor | None:
        """Shoot for a cycle. One that lies some way off is kept, but is not yet the end."""
        assert self.community is not None
        steps = 2_000 + int(60 * lap.steps * period / lap.duration)
        start = (section.points[-1], self.signs, self.community)
        cycle = close_cycle(self.flow, *start, period, steps)
        if cycle is not None and cycle.repels and cycle.multipliers[0].real < 0:
            # Just past a doubling, the cycle of twice the period is hardly apart from this one.
            self.land.keep(cycle)
            cycle = close_cycle(self.flow, *start, 2 * period, 2 * steps)
        if cycle is None:
            return None
        if cycle.is_neutral:
            return cycle if section.distances(cycle.turns, 1)[0] < _PUSH else None
        self.land.keep(cycle)
        return self.land.cycle_near(section, self.signs, self.community, is_fresh=True)

    def _carried(self) -> np.ndarray:
        """Say which species the trajectory holds, however rare."""
        return np.asarray(self.flow.members @ (self.signs != 0))

    def _stays(self, end: Attractor, lap: Lap) -> bool:
        """Whether the trajectory stays at an end that it has reached. If not, help it on."""
        flow, is_rest = self.flow, end.kind == "equilibrium"
        is_circled = is_rest and end.is_neutral and rest.is_centre(flow, end)
        if end.repels or (is_circled and self.spent <= _EARLIEST_TRUST):
            # Symmetry can carry a trajectory right into a saddle.
            way = np.cos(np.arange(flow.size) + self.pushes) * flow.units(self.point)
            way = rest.way_out(flow, end) * (-1) ** self.pushes if is_rest else way
            self.pushes += 1
            self._jump(self.point + _PUSH * way * flow.residents(end.community))
            return False
        rising = flow.members @ (lap.rates > 0)
        creeping = self._carried() & (end.invasion_rates == 0) & rising
        returning = self._carried() & end.invaders
        if not returning.any() and creeping.any() and end not in self.tested:
            # A species that neither grows nor declines when rare may do either when less so.
            self.tested.append(end)
            self._jump(np.where(creeping @ flow.members, np.log(_LIFT * flow.rare), self.point))
            return False
        if not returning.any():
            return True
        if not is_rest and end.kind != "heteroclinic":
            self._wait_for_return(end, returning)
        return False

    def _wait_for_return(self, end: Attractor, returning: np.ndarray) -> None:
        """Skip the many turns in which rare species only grow at their mean rates."""
        flow = self.flow
        rates = np.nan_to_num(end.invasion_rates, neginf=0.0) @ flow.members
        moving = flow.is_log & (self.signs != 0)
        rising = moving & (returning @ flow.members)
        wait = ((np.log(flow.rare) - self.point)[rising] / rates[rising]).min(initial=np.inf)
        if self.laps[-1].duration < wait < np.inf:
            self.point = np.where(moving, self.point + wait * rates, self.point)

    def _jump(self, point: np.ndarray) -> None:
        self.point = np.maximum(point, self.flow.floors)
        self.laps, self.watched, self.length = [], [], _FIRST_LAP

    def _doubt(self) -> str:
        """Say what an undecided trajectory was still doing."""
        if len(self.laps) >= 4:
            highs = self._sizes()
            for word, changes in (
                ("growing", highs[1:] / highs[:-1]),
                ("shrinking", highs[:-1] / highs[1:]),
            ):
                if (moving := (changes > 1.01).all(axis=0)).any():
                    name = self.flow.system.model.states[int(moving.argmax())]
                    return f"After {self.spent:,} steps {name} was still {word}."
        return f"After {self.spent:,} steps a trajectory had not settled."

    def _described(self, kind: str, note: str) -> Attractor:
        flow = self.flow
        laps = self.laps[-1:] or [
            flow.lap(
                self.point,
                self.signs,
                steps=1,
                until=np.inf,
                step=FIRST_STEP / flow.pace,
                rtol=_RTOL,
            )
        ]
        community = flow.community(flow.magnitude(laps[0]), self.signs)
        found = irregular.summary(kind, flow, laps, community)
        # Nothing is known of invaders, but the trajectory did end so with all that it held.
        rates = np.where(np.isnan(found.invasion_rates), np.nan, -np.inf)
        if kind == "unbounded" or note == NO_VALUE:
            unknown = np.where(flow.residents(community), np.nan, 0.0)
            found = replace(found, low=unknown, high=unknown, mean=unknown, lyapunov=np.nan)
            found = replace(found, turns=found.turns[:0])
        return replace(found, invasion_rates=rates, note=note)
