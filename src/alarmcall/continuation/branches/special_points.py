"""Naming the special points of a diagram, from the events of all the curves that meet there."""

from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.branches.atlas import Atlas, Track
from alarmcall.continuation.branches.events import Event
from alarmcall.continuation.branches.hopf import first_lyapunov
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SAME
from alarmcall.models.communities import Community, Species

Meeting = list[tuple[Track, Event]]


@dataclass(frozen=True, eq=False)
class SpecialPoint:
    """A bifurcation of equilibria."""

    kind: str
    #: The smallest community that holds it, and the whole point.
    community: Community
    point: np.ndarray
    #: An estimate of its relative error.
    error: float
    events: tuple[Event, ...]
    invaders: tuple[Species, ...] = ()
    frequency: float = np.nan
    lyapunov: float = np.nan
    criticality: str = ""


def special_points(atlas: Atlas) -> list[SpecialPoint]:
    """List the special points within the limits, by rising value of the parameter."""
    points = [point for meeting in _meetings(atlas) for point in _named(atlas.system, meeting)]
    width = np.ptp(atlas.system.limits[:, -1])
    return sorted(points, key=lambda p: (round(p.point[-1] / width, 9), *sort_key(-p.point)))


def sort_key(values: Iterable[float], digits: int = 7) -> list[float]:
    """Round values, so that mirror images come in the same order on every engine."""
    return [float(f"{value:.{digits}g}") for value in values]


def _meetings(atlas: Atlas) -> list[Meeting]:
    """Group the events of all tracks that lie at one point, to within their errors."""
    system = atlas.system
    chart = atlas.chart(system.communities[-1])
    events = [(track, event) for track in atlas.tracks for event in track.events]
    meetings: list[Meeting] = []
    # The place and the error of each meeting's first event.
    places, errors = np.empty((len(events), system.size + 1)), np.empty(len(events))
    for track, event in events:
        own, count = track.curve.problem.chart, len(meetings)
        if not event.notable or not own.allows(own.inward(event.point)):
            continue
        place = chart.inward(system.whole(track.community, event.point))
        reach = SAME + 30 * (event.error + errors[:count])
        level = np.flatnonzero(np.abs(places[:count, -1] - place[-1]) < reach)
        if len(same := level[np.abs(places[level] - place).max(axis=1) < reach[level]]):
            meetings[same[0]].append((track, event))
        else:
            meetings.append([(track, event)])
            places[count], errors[count] = place, event.error
    return meetings


def _named(system: System, meeting: Meeting) -> list[SpecialPoint]:
    """The special points at one meeting. There may be several, or none."""
    # An eigenvalue's zero is more exact than a turn, and absent states are exactly zero.
    track, best = min(
        meeting, key=lambda m: (len(m[0].community.states), not m[1].real, m[1].error)
    )
    events = tuple(event for _, event in meeting)
    place = (track.community, system.whole(track.community, best.point), best.error, events)
    if best.vanishing and best.point[-1] in system.limits[:, -1] and len(events) == 1:
        return []
    # Where the rates are 0/0 or infinite, a change of sign proves nothing by itself. It takes both
    # a species that starts to invade, and its branch that arrives.
    confirmed = any(e.invaders for e in events) and any(e.vanishing for e in events)
    if any(event.undefined for event in events) and not confirmed:
        return []
    points = []
    if kind := _crossing(meeting):
        points.append(SpecialPoint(kind, *place, invaders=best.invaders))
    # A fold can coincide with a crossing, but the turn of a pitchfork has no real crossing.
    if any(event.turns and (not kind or (event.real and not event.vanishing)) for event in events):
        points.append(SpecialPoint("fold", *place))
    if best.frequency:
        lyapunov, word = first_lyapunov(system, track.community, best.point, best.frequency)
        points.append(SpecialPoint("hopf", *place, (), best.frequency, lyapunov, word))
    return points


def _crossing(meeting: Meeting) -> str:
    """The kind of crossing, or an empty string if no two curves cross here."""
    events = [event for _, event in meeting]
    boundary = any(event.invaders or event.vanishing for event in events)
    if not (boundary or len(events) > 1 or events[0].real > events[0].turns):
        return ""
    upright = any(track.curve.upright for track, _ in meeting)
    multiple = any(event.real + len(event.invaders) > 1 for event in events)
    # With no eigenvalue through zero, a branch has run into a singularity, as N/K has at K = 0.
    simple = any(event.invaders for event in events) or (len(events) == 2 and not boundary)
    if multiple or upright or len(events) > 2 or not simple:
        return "branch-point"
    return "pitchfork" if any(event.turns for event in events) else "transcritical"
