"""What is known to lie in a flow, and whether a trajectory has come to any of it."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field

import numpy as np

from alarmcall.continuation.attractors import irregular, rest
from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.flow import Flow, Lap
from alarmcall.continuation.attractors.sections import Section
from alarmcall.continuation.equilibria.survey import Survey
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community

# A trajectory has reached an equilibrium within this many units, if no other is 20 times as near.
_NEAR_REST = 1e-3
# It has reached a cycle within this share of its swing, or this if it was closed from there.
_NEAR_CYCLE, _NEAR_FRESH_CYCLE = 2e-3, 2e-2
# It is stuck on a cycle that repels within this share.
_ON_CYCLE = 1e-5
# Two equilibria or cycles that were solved for are the same within these shares of their sizes.
_SAME_REST, _SAME_CYCLE = 1e-5, 1e-3
# A slow approach is trusted within this share of each state's size, if it still closes in at
# this ratio from lap to lap. One that led to something else nearby would level off.
_APPROACH, _CLOSING = 0.05, 0.8
# An initial value is a trace below this share of the greatest state.
_TRACE = 1e-4


@dataclass(eq=False)
class Landscape:
    """A flow, with the equilibria, cycles and other ends that have been met in it."""

    flow: Flow
    known: list[Attractor] = field(default_factory=list)
    #: Which states grew in each slow escape that was followed all the way.
    escapes: set[tuple[bool, ...]] = field(default_factory=set)

    def keep(self, found: Attractor) -> Attractor:
        """Add an end if it is new, and return the one that stands for it."""
        for each in self._of(found.community, found.kind):
            if self._is_same(each, found):
                return each
        # A continuum has no end of members, so none is kept to be recognised again.
        if not found.is_neutral:
            self.known.append(found)
        return found

    def add_equilibrium(self, community: Community, state: np.ndarray) -> None:
        """Add an equilibrium whose place is known."""
        with np.errstate(all="ignore"):
            point, signs = self.flow.confined(*self.flow.inward(state), community)
            self.known.append(rest.equilibrium_at(self.flow, point, signs, community))

    def settle_on(
        self, guesses: Iterable[tuple[Community, np.ndarray]], reach: float
    ) -> list[Attractor]:
        """Add the equilibria that lie within so many units of some guesses, and return them."""
        found = []
        for community, state in guesses:
            end = rest.settle(self.flow, *self.flow.inward(state), community, reach)
            if end is not None:
                found.append(self.keep(end))
                self.known += [found[-1]] * (found[-1] not in self.known)
        return found

    def _of(self, community: Community, *kinds: str) -> list[Attractor]:
        return [each for each in self.known if each.kind in kinds and each.community is community]

    def _is_same(self, one: Attractor, other: Attractor) -> bool:
        if not np.array_equal(one.invaders, other.invaders) and one.kind == "equilibrium":
            return False
        if (one.origin is None) != (other.origin is None):
            return False
        if one.kind == "heteroclinic":
            return True
        gaps = np.maximum(np.abs(one.low - other.low), np.abs(one.high - other.high))
        if one.kind in ("chaos", "torus"):
            return bool((gaps <= 0.2 * (one.high - one.low) + self.flow.rare).all())
        if one.kind == "equilibrium":
            return bool((gaps <= _SAME_REST * (np.abs(one.state) + self.flow.rare)).all())
        # The nearer a multiplier is to 1, the less exactly a cycle's place is known.
        share = min(_SAME_CYCLE * max(1, _SAME_CYCLE / np.abs(one.multipliers - 1).min()), 0.05)
        sizes = one.high - one.low + _SAME_REST * np.abs(one.high) + self.flow.rare
        is_alike = one.repels == other.repels and abs(one.period / other.period - 1) < share
        return bool(is_alike and (gaps <= share * sizes).all())

    def _has_signs(self, end: Attractor, signs: np.ndarray) -> bool:
        return bool((self.flow.signs_of(end.state, end.community) * signs >= 0).all())

    def reach(self, equilibrium: Attractor) -> float:
        """How near to a stable equilibrium a trajectory must come, to be sure to stay."""
        own, units = self.flow.residents(equilibrium.community), self.flow.units(equilibrium.point)
        gaps = [
            (np.abs(each.point - equilibrium.point) / units)[own].max(initial=0)
            for each in self._of(equilibrium.community, "equilibrium", "cycle")
        ]
        return min([_NEAR_REST, *(gap / 20 for gap in gaps if gap > 0)])

    def equilibrium_near(
        self, point: np.ndarray, signs: np.ndarray, community: Community
    ) -> Attractor | None:
        """The known equilibrium of a community that a point has reached, if any."""
        own = self.flow.residents(community)
        for each in self._of(community, "equilibrium"):
            gap = (np.abs(point - each.point) / self.flow.units(each.point))[own].max(initial=0)
            if gap < _NEAR_REST and gap < self.reach(each) and self._has_signs(each, signs):
                return each
        return None

    def cycle_near(
        self, section: Section, signs: np.ndarray, community: Community, *, is_fresh: bool = False
    ) -> Attractor | None:
        """The known cycle that the passages of the last two periods have kept to, if any."""
        near = _NEAR_FRESH_CYCLE if is_fresh else _NEAR_CYCLE
        nearest, least = None, 1.0
        for each in self._of(community, "cycle"):
            last = int((section.times > section.times[-1] - 1.9 * each.period).sum())
            if last < 2 or not self._has_signs(each, signs):
                continue
            # Chaos comes very near to a cycle that repels, but does not stay for half a lap.
            last = max(last, len(section.times) // 2 * each.repels)
            gap = section.distances(each.turns, last).max() / (_ON_CYCLE if each.repels else near)
            if gap < least:
                nearest, least = each, gap
        return nearest

    def irregular_near(self, section: Section, community: Community) -> Attractor | None:
        """The known chaotic attractor or torus among whose passages a trajectory's lie, if any."""
        known = self._of(community, "chaos", "torus")
        return next((each for each in known if irregular.is_on(section, each)), None)

    def approached(self, laps: Sequence[Lap]) -> Attractor | None:
        """The equilibrium or cycle on which the last laps are closing in, however slowly."""
        if len(laps) < 4:
            return None
        extents = np.array([self.flow.extent(lap) for lap in laps[-4:]])
        for each in self.known:
            if each.kind not in ("equilibrium", "cycle") or each.repels:
                continue
            sizes = np.maximum(np.abs(each.low), np.abs(each.high))
            sizes = np.where(sizes > 0, sizes, self.flow.sizes)
            gaps = (np.abs(extents - [each.low, each.high]) / sizes).max(axis=(1, 2))
            if gaps[-1] < min(_APPROACH, _CLOSING * gaps[-2]) and (np.diff(gaps) < 0).all():
                return each
        return None


def surveyed(system: System, found: Survey) -> list[tuple[Community, np.ndarray]]:
    """The isolated equilibria of a survey at one setting, as ``landscape_of`` takes them."""
    return [
        (community, state)
        for community, (roots,) in found.items()
        for state in system.whole(community, roots.points)
    ]


def landscape_of(
    system: System,
    setting: np.ndarray,
    equilibria: Iterable[tuple[Community, np.ndarray]],
    landmarks: np.ndarray | None = None,
) -> Landscape:
    """Begin a landscape with some equilibria, each a community and all the model's states.

    ``landmarks`` are further states that tell the usual sizes.
    """
    equilibria = list(equilibria)
    marks = np.vstack([np.zeros(system.size), *(state for _, state in equilibria)])
    marks = np.abs(marks if landmarks is None else np.vstack([marks, landmarks]))
    initial = np.abs([system.model.initial.get(name, 0.0) for name in system.model.states])
    # An initial trace of a species says nothing of its usual size.
    initial = initial * (initial > _TRACE * max(marks.max(), initial.max()))
    flow = Flow(system, setting, np.vstack([marks, initial]))
    land = Landscape(flow)
    for community, state in equilibria:
        land.add_equilibrium(community, state)
    return land
