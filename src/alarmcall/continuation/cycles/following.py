"""Following one family of periodic orbits in one direction, to its end."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.cycles import ends
from alarmcall.continuation.cycles.collocation import NoOrbitError
from alarmcall.continuation.cycles.connections import connection
from alarmcall.continuation.cycles.crossings import special_orbits
from alarmcall.continuation.cycles.families import Family
from alarmcall.continuation.cycles.orbits import Orbit, measure
from alarmcall.continuation.cycles.segments import between
from alarmcall.continuation.cycles.steps import SHORTEST, longest_step, next_length, safe_step
from alarmcall.continuation.cycles.tracer import Tracer

MAX_ORBITS = 1200
# By default a family stops when its period has grown by this factor. It is large, since an orbit
# that nears a saddle with a tiny eigenvalue settles only at a very long period.
_LONGEST = 1e5
# A family that fails after its period has grown by this factor has stopped for that reason.
_VERY_LONG = 1e3
# A step that fails is tried again this much shorter.
_RETRY = 0.4
# An orbit is on an end of the range if a step this long would reach it.
_ON_END = 1e-6


@dataclass(frozen=True)
class Patience:
    """How far a family is followed while it attracts nothing.

    Each unstable orbit uses up one for each direction in which it repels.
    """

    at_first: int
    once_stable: int


@dataclass(frozen=True)
class Setting:
    """What following a family needs to know of the rest of the diagram."""

    tracer: Tracer
    #: The special points of the equilibria.
    points: Sequence[SpecialPoint]
    #: The orbits at which other families were left off, which this one may run into.
    loose_ends: Sequence[Orbit]
    max_period: float | None
    patience: Patience
    #: Called for each orbit.
    tick: Callable[[], object]


def follow(family: Family, step: float, setting: Setting) -> None:
    """Extend a family from its last orbit, and set its ``end``."""
    leg = _Leg(family, setting)
    setting.tracer.restart()
    end = leg.follow(step)
    if end in ("failed", "period", "unbounded") and ends.is_neutral(leg.orbits, at_least=3):
        end = "neutral"
    elif end == "period" and setting.max_period:
        leg.connect(extend=False)
    elif end in ("failed", "period") and leg.connect(final=True):
        end = "infinite period"
    elif end == "failed" and leg.orbits[-1].period > _VERY_LONG * leg.orbits[0].period:
        end = "period"
    family.end = end
    _settle_stability(family)


class _Leg:
    """The part of a family that is followed in one go."""

    def __init__(self, family: Family, setting: Setting) -> None:
        self._family, self._setting = family, setting
        #: The orbits that were stepped to, without the special points between them.
        self.orbits = [family.orbits[-1]]
        self._longest_period = setting.max_period or _LONGEST * self.orbits[0].period
        patience = setting.patience
        self._patience = patience.once_stable if self.orbits[0].stable else patience.at_first

    def follow(self, step: float) -> str:
        length = 0.0
        while len(self.orbits) < MAX_ORBITS:
            last, before = self.orbits[-1], self.orbits[-2] if length else None
            assert last.tangent is not None
            if _is_leaving_range(last):
                return "range"
            longest = longest_step(last)
            step = min(step, longest, safe_step(last, before, length))
            try:
                taken = self._setting.tracer.step(
                    last.field, last.loop, last.tangent, step, longest
                )
                if (following := next_length(taken)) is None:
                    raise NoOrbitError
                end = self._extend(measure(last.field, taken.solved, last))
            except NoOrbitError:
                step *= _RETRY
                if step < SHORTEST:
                    break
                continue
            if end := end or self._end():
                return end
            length, step = taken.length, following
        return "failed"

    def _extend(self, orbit: Orbit) -> str:
        """Add an orbit, with the special points before it. Cut the step short at any limit."""
        last = self.orbits[-1]
        orbit, end = self._within_limits(last, orbit)
        if orbit is not last:
            self._family.orbits += [*special_orbits(last, orbit), orbit]
            self.orbits.append(orbit)
            self._setting.tick()
        return end

    def _within_limits(self, last: Orbit, orbit: Orbit) -> tuple[Orbit, str]:
        end, (low, high) = "", orbit.field.ends
        if not low <= orbit.loop.place <= high:
            place = float(np.clip(orbit.loop.place, low, high))
            orbit, end = between(last, orbit).where("place", place), "range"
        if orbit.period > self._longest_period >= last.period:
            limit = np.log(self._longest_period)
            orbit, end = between(last, orbit).where("log_period", limit), "period"
        targets = [(each, "joins") for each in self._setting.loose_ends]
        # Only a family with no known beginning can come round to where it began.
        if self._family.orbits[0].tangent and len(self.orbits) > 2:
            targets.append((self._family.orbits[0], "closed"))
        for target, word in targets if orbit is not last else ():
            if target.community == orbit.community and (same := ends.passed(last, orbit, target)):
                return same, word
        return orbit, end

    def _end(self) -> str:
        """Why the family ends at its last orbit, or an empty string if it goes on."""
        last, setting = self.orbits[-1], self._setting
        if ends.has_shrunk(last):
            hopf = ends.hopf_reached(last, setting.points)
            self._family.orbits += [hopf] if hopf else []
            return "hopf" if hopf else "equilibrium"
        if ends.is_halving(last):
            return "period-doubling"
        if ends.leaving(last).any():
            return "extinction"
        if ends.is_neutral(self.orbits):
            return "neutral"
        if ends.is_unbounded(self.orbits[0], last):
            return "unbounded"
        if setting.max_period is None and self.connect():
            return "infinite period"
        if last.stable:
            self._patience = setting.patience.once_stable
        elif not last.neutral:
            self._patience -= int((last.growths > 0).sum())
        return "unstable" if self._patience < 0 else ""

    def connect(self, final: bool = False, extend: bool = True) -> bool:
        """End the family at a homoclinic or heteroclinic point, if it has settled on one.

        Where the last orbit is still some way from it, the limit is added, if ``extend``.
        """
        found = connection(self.orbits, self._setting.points, final)
        if found is None or ends.is_neutral(self.orbits, at_least=3):
            return False
        last, value = self.orbits[-1], found.parameter
        loop = replace(last.loop, place=last.field.place(value))
        limit = replace(last, loop=loop, parameter=value, period=np.inf, tangent=None)
        marked = limit.marked(found.kind, error=found.error)
        if abs(value - last.parameter) <= found.error * abs(value):
            self._family.orbits[-1] = replace(last, point=marked.point)
        elif extend:
            self._family.orbits.append(marked)
        return True


def _is_leaving_range(orbit: Orbit) -> bool:
    """Whether an orbit is on an end of the range and heads out, where the model may not hold."""
    advance = orbit.tangent.place if orbit.tangent else 0.0
    return abs(orbit.field.ends[int(advance > 0)] - orbit.loop.place) < _ON_END * abs(advance)


def _settle_stability(family: Family) -> None:
    """Beside a family's birth a multiplier can be too near 1 to read. Go by the orbits beyond."""
    for order in (1, -1):
        orbits = family.orbits[::order]
        clear = next((i for i, each in enumerate(orbits) if not each.neutral), None)
        if clear is None or orbits[0].tangent or not orbits[clear].stable:
            continue
        for i, orbit in enumerate(orbits[:clear]):
            if orbit.kind in ("", "hopf") and (orbit.invasion < 0).all():
                orbits[i] = replace(orbit, stable=True)
        family.orbits = orbits[::order]
