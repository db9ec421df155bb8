"""Cutting curves into the branches that a diagram shows."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from alarmcall.continuation.branches.atlas import Track
from alarmcall.continuation.branches.events import Event
from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.curves.stretches import stretches
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community
from alarmcall.progress import counted

# Marks a point at which stability changes with no bifurcation, as an eigenvalue jumps.
JUMP = -2


@dataclass(frozen=True, eq=False)
class Branch:
    """A stretch of a curve within the limits."""

    community: Community
    #: Points of the community. The parameter does not turn between two of them.
    points: np.ndarray
    #: The index of the special point at each, or −1, or ``JUMP``.
    specials: np.ndarray
    closed: bool
    unbounded: bool

    def reversed(self) -> "Branch":
        """The same branch from its other end."""
        return replace(self, points=self.points[::-1], specials=self.specials[::-1])


def cut(system: System, tracks: Sequence[Track], specials: Sequence[SpecialPoint]) -> list[Branch]:
    """Cut curves at the limits, and at pitchforks, whose two prongs are two branches."""
    index = {event: i for i, special in enumerate(specials) for event in special.events}
    shown = counted(tracks, "smoothing", "branches")
    return [branch for track in shown for branch in _cut(system, track, specials, index)]


def _cut(
    system: System, track: Track, specials: Sequence[SpecialPoint], index: dict[Event, int]
) -> list[Branch]:
    curve, events = track.curve, track.events
    columns = system.columns(track.community)
    marked = [specials[index[e]].point[columns] if e in index else e.point for e in events]
    labels = np.array([index.get(event, JUMP if event.abrupt else -1) for event in events], int)
    prongs = [e.turns and e in index and specials[index[e]].kind == "pitchfork" for e in events]
    where = np.array([event.position for event in events])
    branches = []
    for stretch in stretches(
        curve, where, np.reshape(marked, (-1, len(columns))), np.array(prongs)
    ):
        found = np.append(labels, -1)[stretch.marks]
        if curve.upright and track.community.states:
            # It has one value of the parameter. Rounding would make a sliver of a range of it.
            stretch.points[:, -1] = stretch.points[found.argmax(), -1]
        branches.append(
            Branch(track.community, stretch.points, found, stretch.closed, stretch.unbounded)
        )
    return branches
