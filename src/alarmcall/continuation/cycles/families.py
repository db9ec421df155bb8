"""A family of periodic orbits, and what can be read from it."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import groupby, pairwise

import numpy as np

from alarmcall.continuation.cycles.collocation import NoOrbitError
from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.orbits import LOCATED, Orbit
from alarmcall.continuation.cycles.segments import between
from alarmcall.models.communities import Community


@dataclass(eq=False)
class Family:
    """Orbits of one community, in order. It grows in place, so an interruption loses nothing."""

    orbits: list[Orbit]
    #: Why it stops at its first orbit and at its last. docs/cycles.md lists the words.
    origin: str = "interrupted"
    end: str = "interrupted"
    #: How many period doublings lead to it.
    doublings: int = 0

    @property
    def field(self) -> Field:
        return self.orbits[0].field

    @property
    def community(self) -> Community:
        return self.field.community

    def reverse(self) -> None:
        turned = [
            replace(each, tangent=each.tangent.times(-1.0)) if each.tangent else each
            for each in reversed(self.orbits)
        ]
        self.orbits, self.origin, self.end = turned, self.end, self.origin

    def at(self, value: float, stable_only: bool) -> Iterator[Orbit]:
        """The family's orbits at one value of the parameter."""
        place = self.field.place(value)
        distinct = self.orbits[:-1] if self.end == "closed" else self.orbits
        # A value that is exactly at a fold may lie a rounding error beyond the one located.
        slack = LOCATED * np.abs(self.field.system.limits[:, -1]).max()
        for orbit in distinct:
            is_here = abs(orbit.parameter - value) <= slack * (orbit.kind == "cycle-fold")
            if is_here and orbit.tangent and (orbit.stable or not stable_only):
                yield orbit
        for first, second in pairwise(self.orbits):
            if (first.parameter - value) * (second.parameter - value) >= 0:
                continue
            stable = first.stable or second.stable
            if stable_only and not stable:
                continue
            nearest = min(first, second, key=lambda o: (not o.tangent, abs(o.parameter - value)))
            if np.isinf(first.period + second.period):
                yield nearest
                continue
            try:
                found = between(first, second).where("place", place)
            except NoOrbitError:
                yield nearest
            else:
                # Beside a special point the multiplier is too near 1 to overrule the stretch.
                yield replace(found, parameter=value, stable=stable, point=None)

    def outlasts(self, orbit: Orbit, period: float) -> bool:
        """Whether a period lies between an orbit's and the infinite one that comes next to it."""
        pairs = (self.orbits[:2], self.orbits[:-3:-1])
        return period > orbit.period and any(
            np.isinf(pair[0].period) and pair[1] is orbit for pair in pairs
        )

    def stable_spans(self) -> list[tuple[float, float]]:
        """The least and greatest value of the parameter on each stable stretch that has a width."""
        spans = []
        for stable, pairs in groupby(pairwise(self.orbits), lambda p: p[0].stable or p[1].stable):
            values = [orbit.parameter for pair in pairs for orbit in pair]
            if stable and np.ptp(values) > LOCATED * np.abs(values).max():
                spans.append((min(values), max(values)))
        return spans
