"""Everything that attracts at one setting, found by following many starts."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass, field, replace

import numpy as np

from alarmcall.continuation.attractors import starts
from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.fates import NO_VALUE, Patience, follow
from alarmcall.continuation.attractors.landscape import Landscape
from alarmcall.models.communities import Community
from alarmcall.models.totals.total import onto_totals

# After so many trajectories that never settled, the others get this share of the steps. So does
# one that lacks some species.
_MOST_UNSETTLED, _LESS_PATIENCE = 2, 1 / 32

# Neutral equilibria that agree within this share are one point, and no continuum.
_ONE_POINT = 1e-4

_CONTINUUM = "A continuum of equilibria: the start decides where on it a trajectory stops."
_NOT_HYPERBOLIC = "It is on the edge of stability, and may attract from one side only."
_OUTSIDE = "It lies outside the bounds."


@dataclass(eq=False)
class Census:
    """The ends of the starts that have been followed in one landscape."""

    land: Landscape
    patience: Patience
    #: At most so many equilibria, cycles and communities are explored from, the richest first.
    most_explored: int
    #: The ends of the starts that held every species.
    reached: list[Attractor] = field(default_factory=list)
    explored: list[Attractor] = field(default_factory=list)
    followed: int = 0
    tick: Callable[[], object] = lambda: None
    _unsettled: int = 0

    def follow(self, start: np.ndarray) -> Attractor | None:
        """Follow a start, unless the equations have no value there."""
        flow, patience = self.land.flow, self.patience
        start = onto_totals(flow.system.model, flow.values, start)
        point, signs = flow.inward(start)
        if not np.isfinite(flow.rates(point, signs)).all():
            return None
        is_whole = bool(signs.all())
        if self._unsettled >= _MOST_UNSETTLED or not is_whole:
            patience = replace(patience, steps=int(patience.steps * _LESS_PATIENCE))
        end = follow(self.land, start, patience)
        self.followed += 1
        self.tick()
        if end.is_unsettled and end.note != NO_VALUE:
            if not is_whole:
                # What some species do alone matters only if the others cannot invade it.
                self.follow(starts.with_traces(flow, starts.on(flow, end)))
            self._unsettled += is_whole
        # A model that does not say that a species is a density still means it to be one.
        is_absurd = end.kind in ("unbounded", "undecided") and (signs < 0).any()
        if is_whole and not is_absurd and end not in self.reached:
            self.reached.append(end)
        return end

    def forget(self, kind: str, community: Community) -> None:
        """Drop the ends of one kind in one community, so that they have to be found anew."""
        for ends in (self.land.known, self.reached):
            ends[:] = [each for each in ends if (each.kind, each.community) != (kind, community)]

    def follow_all(self, states: Iterable[np.ndarray]) -> None:
        for state in states:
            self.follow(state)

    def search(self, rng: np.random.Generator, count: int) -> None:
        """Follow the model's own start, those beside all that is known, and some random ones."""
        self.follow_all(starts.own_start(self.land.flow))
        self.explore()
        self.follow_all(starts.scattered(self.land, rng, count))
        self.explore()

    def explore(self) -> None:
        """Leave all that repels by both sides, and let each invader into all that it can invade."""
        flow = self.land.flow
        while len(self.explored) < self.most_explored:
            waiting = [each for each in self.land.known if each not in self.explored]
            if not waiting:
                return
            # What holds its residents comes first, since few do and they lead to the others.
            end = min(waiting, key=lambda each: (each.repels, -len(each.community.states)))
            self.explored.append(end)
            if end.repels or end.is_neutral:
                sides = starts.beside(flow, end)
                self.follow_all(sides)
                if end.community.absent:
                    self.follow(starts.with_traces(flow, sides[0]))
                continue
            state, hopeful = starts.on(flow, end), end.invasion_rates >= 0
            if hopeful.any():
                self.follow(starts.with_traces(flow, state))
            if len(end.community.absent) > 1:
                for invader in np.eye(len(hopeful), dtype=bool)[end.invaders]:
                    self.follow(starts.with_traces(flow, state, invader))

    def attractors(self) -> list[Attractor]:
        """List what attracts in the whole system, with each continuum and each doubt once."""
        # What is on the edge of stability counts only if some trajectory came to it.
        certain = [
            each
            for each in self.land.known
            if not each.is_neutral and not (each.invasion_rates == 0).any()
        ]
        found = [each for each in dict.fromkeys([*certain, *self.reached]) if each.attracts]
        groups: dict[object, list[Attractor]] = {}
        for each in found:
            is_loose = each.is_neutral or each.kind in ("unbounded", "undecided")
            community = None if each.kind == "unbounded" else each.community
            key = (each.kind, each.is_neutral, each.note == NO_VALUE, community)
            groups.setdefault(key if is_loose else each, []).append(each)
        merged = [self._remarked(_merged(group)) for group in groups.values()]
        order = self.land.flow.system.communities.index
        return sorted(merged, key=lambda each: (order(each.community), *np.nan_to_num(each.high)))

    def _remarked(self, end: Attractor) -> Attractor:
        if end.note:
            return end
        low, high = self.land.flow.system.limits[:, : self.land.flow.size]
        own = self.land.flow.residents(end.community)
        if ((end.high < low) | (end.low > high))[own].any():
            return replace(end, note=_OUTSIDE)
        if end.is_neutral or (end.invasion_rates == 0).any():
            return replace(end, note=_NOT_HYPERBOLIC)
        return end


def _merged(group: list[Attractor]) -> Attractor:
    """Let one end stand for several of a kind, with the range of them all."""
    first = group[0]
    if len(group) == 1:
        return first
    low = np.min([each.low for each in group], axis=0)
    high = np.max([each.high for each in group], axis=0)
    if first.kind == "equilibrium" and np.allclose(low, high, rtol=_ONE_POINT, atol=0):
        return first
    note = _CONTINUUM if first.kind == "equilibrium" else first.note
    return replace(first, low=low, high=high, period=np.nan, note=note)
