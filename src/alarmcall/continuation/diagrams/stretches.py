"""Stretches of the range with an attractor that no branch or family shows, or with none at all."""

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import partial
from itertools import count, takewhile

from alarmcall.continuation.attractors.attractor import Attractor
from alarmcall.continuation.attractors.rest import HELD_AT_ZERO
from alarmcall.continuation.diagrams.stations import CRITICAL, Station, Stations
from alarmcall.models.communities import Community

IRREGULAR = ("chaos", "torus")
#: Cycles amid chaos over less than this share of the range are a window in it, and seed no family.
WINDOW = 0.015
# Neutral orbits are called undecided, but are kept apart from trajectories that never settled.
_NEUTRAL = "neutral"


@dataclass(eq=False)
class Stretch:
    """Neighbouring stations at which one community has one kind of attractor."""

    #: A kind of attractor, or "nothing".
    kind: str
    community: Community | None
    members: list[tuple[Station, Attractor]]
    #: The first and the last station that has it, and the nearest beyond them that do not.
    #: At an end of the range, these are the same.
    low: Station
    high: Station
    below: Station
    above: Station
    #: The periodic windows and the doubts that lie within chaos, or within a torus.
    windows: list[tuple[Station, Attractor]] = field(default_factory=list)

    def at(self, station: Station) -> list[Attractor]:
        return [each for where, each in self.members if where is station]


def is_shown(stations: Stations, station: Station, end: Attractor) -> bool:
    """Whether a branch or a family of the diagram has an attractor, and calls it stable."""
    if end.kind == "cycle":
        orbit = stations.orbit_of(station, end)
        return orbit is not None and (orbit.stable or station.is_critical)
    # No stable branch has one that draws trajectories in though it is unstable, or one on a floor.
    if end.kind != "equilibrium" or end.origin is not None or end.note.endswith(HELD_AT_ZERO):
        return False
    # Rest on a threshold has branches of its own, which are added later.
    return end in station.on_branches or station.is_critical or station.flow.coordinates.has_jumps


def stretches_of(stations: Stations) -> list[Stretch]:
    """Join the stations' attractors that the diagram does not show, by rising lower end."""
    # Nothing is learnt where a special point, or an end of the range, leaves no attractor.
    row = [each for each in stations.all if each.attractors or not each.is_critical]
    loose = _not_shown(stations, row)
    found = []
    # Chaos goes first, since it takes in the cycles and the doubts that lie within it.
    for kind, community in sorted(loose, key=lambda key: key[0] not in IRREGULAR):
        own = loose[kind, community]
        cycles, doubts = (
            loose.get((each, community), {}) if kind in IRREGULAR else {}
            for each in ("cycle", "undecided")
        )
        widest = WINDOW * stations.width if kind in IRREGULAR else 0.0
        unsure = {i for i, each in enumerate(row) if each.is_in_doubt(community)} - own.keys()
        unsure = unsure | doubts.keys() if kind in IRREGULAR else set()
        joins = partial(_is_window, row, community, {*cycles, *unsure}, widest)
        for first, last in runs_of(sorted(own), joins):
            # A doubt at the edge of chaos widens the bracket of its end.
            below, above = first - 1, last + 1
            while below > 0 and below in unsure:
                below -= 1
            while above < len(row) - 1 and above in unsure:
                above += 1
            within = range(below + 1, above)
            members = [(row[i], end) for i in within for end in own.get(i, [])]
            windows = [
                (row[i], end) for i in within for end in cycles.pop(i, []) + doubts.pop(i, [])
            ]
            # The last cycles of a cascade of doublings belong to the chaos that they lead to.
            for start, way in ((below, -1), (above, 1)):
                tail = list(takewhile(cycles.__contains__, count(start, way)))
                if tail and abs(row[tail[-1]].value - row[start].value) < CRITICAL * stations.width:
                    windows += [(row[i], end) for i in tail for end in cycles.pop(i)]
            sides = row[max(below, 0)], row[min(above, len(row) - 1)]
            name = "undecided" if kind == _NEUTRAL else kind
            found.append(Stretch(name, community, members, row[first], row[last], *sides, windows))
    return sorted(found, key=lambda each: (each.low.value, each.high.value, each.kind))


def _not_shown(
    stations: Stations, row: list[Station]
) -> dict[tuple[str, Community | None], dict[int, list[Attractor]]]:
    """The attractors that the diagram does not show, by kind and community, then by station."""
    loose: dict[tuple[str, Community | None], dict[int, list[Attractor]]] = {}
    for i, station in enumerate(row):
        if not station.attractors:
            loose.setdefault(("nothing", None), {})[i] = []
        for end in station.attractors:
            if not is_shown(stations, station, end):
                # Which species are left as a trajectory blows up is an accident of its start.
                community = None if end.kind == "unbounded" else end.community
                # A cycle that is just doubling is one more doubt at the edge of chaos.
                is_doubling = any(each.real < 0 == each.imag for each in end.multipliers[:1])
                is_neutral = end.kind == "undecided" and end.is_neutral and not is_doubling
                kind = _NEUTRAL if is_neutral else end.kind
                loose.setdefault((kind, community), {}).setdefault(i, []).append(end)
    return loose


def _is_window(
    row: list[Station],
    community: Community | None,
    loose: set[int],
    widest: float,
    before: int,
    after: int,
) -> bool:
    """Whether only loose cycles break the chaos between two stations, or a narrow family does."""
    between = range(before + 1, after)
    persists = all(
        row[i].is_critical
        or any(
            end.community is community and end.kind != "equilibrium" for end in row[i].attractors
        )
        for i in between
    )
    return loose.issuperset(between) or (persists and row[after].value - row[before].value < widest)


def runs_of(
    places: list[int], joins: Callable[[int, int], bool] | None = None
) -> list[tuple[int, int]]:
    """The first and the last of each run of places that are neighbours, or are joined."""
    runs: list[tuple[int, int]] = []
    for place in places:
        if runs and (place == runs[-1][1] + 1 or (joins and joins(runs[-1][1], place))):
            runs[-1] = (runs[-1][0], place)
        else:
            runs.append((place, place))
    return runs
