"""Where a family ends on another: its two turns become one, or it loses a species."""

from dataclasses import replace

import numpy as np

from alarmcall.continuation.cycles.collocation import NoOrbitError, Solved
from alarmcall.continuation.cycles.ends import leaving
from alarmcall.continuation.cycles.families import Family
from alarmcall.continuation.cycles.field import Field, make_field
from alarmcall.continuation.cycles.loops import Metric
from alarmcall.continuation.cycles.meshes import settle_at
from alarmcall.continuation.cycles.orbits import Orbit, limit_of
from alarmcall.continuation.cycles.starts import one_turn, without

#: The ends at which a family branches off something simpler.
BIRTHS = ("hopf", "period-doubling", "cycle-transcritical")

# A swing or an alternation below this, in the metric, is only the error of the orbit.
_NONE = 1e-6
# A family arrives at a special point within this of its last orbit, in place and log period.
_ARRIVED = 5e-3


def shortest(field: Field, solved: Solved) -> Solved:
    """The same orbit with its least period: a simulation may have gone round it twice."""
    metric = Metric.near(solved.loop)
    if metric.length(solved.loop.swing()) < _NONE:
        raise NoOrbitError
    if metric.length(solved.loop.alternation()) > _NONE:
        return solved
    return shortest(field, settle_at(field, one_turn(solved.loop), "place", solved.loop.place))


def halved(orbit: Orbit) -> tuple[Field, Solved]:
    """The orbit of half the period, beside one whose two turns are nearly alike."""
    return orbit.field, settle_at(orbit.field, one_turn(orbit.loop), "place", orbit.loop.place)


def residents(orbit: Orbit) -> tuple[Field, Solved]:
    """The cycle of the species that stay, beside an orbit from which others are leaving."""
    old, loop = orbit.field, orbit.loop
    staying = ~leaving(orbit)
    states = tuple(np.array(orbit.community.states)[staying])
    community = next((each for each in old.system.communities if each.states == states), None)
    if community is None or len(states) < 2:
        raise NoOrbitError
    field = make_field(old.system, community, old.states(loop.values[:, 0])[:, staying])
    guess = replace(loop, values=field.adopt(old, loop.values))
    return field, shortest(field, settle_at(field, guess, "place", loop.place))


def arrival(last: Orbit, parent: Family, halving: bool) -> Orbit | None:
    """The parent's special point that follows a family's last orbit, as an orbit of that family."""
    kind, turns = ("period-doubling", 2) if halving else ("cycle-transcritical", 1)

    def distance(orbit: Orbit) -> float:
        periods = np.log(turns * orbit.period / last.period)
        return float(np.hypot(orbit.loop.place - last.loop.place, periods))

    candidates = [each for each in parent.orbits if each.kind == kind and each.tangent]
    nearest = min(candidates, key=distance, default=None)
    if nearest is None or nearest.point is None or distance(nearest) > _ARRIVED:
        return None
    loop = last.loop
    loop = loop.moved(loop.alternation(), -1.0) if halving else without(loop, leaving(last))
    return limit_of(last, loop, nearest.point, turns * nearest.period)
