"""Seeding, tracing and auditing in turn, until a diagram holds every equilibrium found."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.branches.atlas import Atlas
from alarmcall.continuation.branches.audit import (
    SETTINGS,
    SETTINGS_IF_EXACT,
    Audit,
    loose_ends,
    singular_ends,
)
from alarmcall.continuation.branches.branch import JUMP, Branch, cut
from alarmcall.continuation.branches.special_points import SpecialPoint, sort_key, special_points
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.continuation.equilibria.elimination import critical_values
from alarmcall.continuation.equilibria.multistart import roam
from alarmcall.continuation.equilibria.simulating import simulate_from_starts
from alarmcall.continuation.stability import singular_note, spectrum
from alarmcall.continuation.system import System
from alarmcall.errors import ComputationError
from alarmcall.models.communities import Community
from alarmcall.models.thresholds.finding import thresholds
from alarmcall.progress import counted

# Each round audits between the special points that the last one found.
_MAX_ROUNDS = 8


@dataclass(frozen=True)
class Traced:
    """A finished diagram."""

    system: System
    branches: list[Branch]
    specials: list[SpecialPoint]
    #: The values of the parameter at which it was audited.
    audited: np.ndarray
    #: True if the audit is a proof that no branch is missing.
    exact: bool
    gaps: list[str]
    notes: list[str]


def trace_diagram(
    system: System, engine: Engine, rng: np.random.Generator, *, may_be_empty: bool = False
) -> Traced:
    """Find every branch of equilibria in the range of the system's one varied parameter.

    If the search finds nothing, that is checked by simulating, unless it ``may_be_empty``.
    """
    atlas, audit = Atlas(system, engine), Audit(system, rng)
    seeds, proved = _first_seeds(audit, rng)
    exact = len(proved) == len(system.communities)
    gaps: list[str] = []
    notes = list(system.model.notes)
    if not (exact or may_be_empty or any(map(len, seeds.values()))):
        values = audit.first_values(SETTINGS_IF_EXACT)[::2]
        simulated = simulate_from_starts(system, values[:, None], rng)
        plan = dict.fromkeys(system.communities, values)
        seeds = audit.extend(plan, atlas.known, simulated.visited)
        # Where rates jump, the state may rest on a threshold, which is searched separately.
        if not any(map(len, seeds.values())) and not thresholds(system.model):
            (gaps if simulated.stay else notes).append(simulated.verdict)
    try:
        for _ in range(_MAX_ROUNDS):
            atlas.grow(seeds)
            specials = special_points(atlas)
            plan = _next_values(specials, atlas, audit, proved)
            if not (seeds := audit.extend(plan, atlas.known)):
                break
    except ComputationError as error:
        # With nothing traced there is nothing to keep.
        if not any(track.community.states for track in atlas.tracks):
            raise
        specials, gaps = special_points(atlas), [str(error)]
    branches = cut(system, atlas.tracks, specials)
    knots = audit.knots(specials)
    notes += audit.notes(knots)
    notes += singular_ends(system, atlas.tracks, {e for each in specials for e in each.events})
    notes += [singular_note(each.community) for each in branches if _is_singular(system, each)]
    if not gaps:
        gaps = audit.gaps(atlas, branches, knots)
        for track in atlas.tracks:
            more_gaps, more_notes = loose_ends(system, track)
            gaps, notes = gaps + more_gaps, notes + more_notes
    audited = np.unique(np.concatenate(list(audit.values.values())))
    return Traced(system, _in_order(system, branches), specials, audited, exact, gaps, notes)


def _first_seeds(
    audit: Audit, rng: np.random.Generator
) -> tuple[dict[Community, np.ndarray], set[Community]]:
    """Equilibria across the range, and the communities in which they meet every branch for sure."""
    system = audit.system
    inhabited = counted([c for c in system.communities if c.states], "eliminating", "communities")
    critical = {community: critical_values(system, community) for community in inhabited}
    proved = {each for each in system.communities if critical.get(each, ()) is not None}
    many, few = audit.first_values(SETTINGS), audit.first_values(SETTINGS_IF_EXACT)
    plan = dict.fromkeys(system.communities, few)
    for community, found in critical.items():
        plan[community] = np.append(few, audit.between(np.array(found[0]), few)) if found else many
    seeds = audit.extend(plan, np.empty((0, system.size + 1)))
    known = np.vstack([system.whole(*pair) for pair in seeds.items()])
    for community, found in critical.items():
        if (found is None or found[1]) and not system.is_indifferent(community):
            seeds[community] = np.vstack([seeds[community], roam(system, community, known, rng)])
    return seeds, proved


def _is_singular(system: System, branch: Branch) -> bool:
    """Whether the equations have no derivative along a branch.

    They may lack one at an end alone, as where a half-saturation constant is zero. The stability
    that is measured there holds for no stretch of the branch, so that end is marked as a jump.
    """
    inner = range(1, len(branch.points) - 1, max(5, len(branch.points) // 8))
    singular = spectrum(system, branch.community, branch.points[[0, -1, *inner]]).singular
    if not (along := bool(singular[2:].any())):
        ends = np.array([0, -1])[singular[:2]]
        branch.specials[ends[branch.specials[ends] == -1]] = JUMP
    return along


def _next_values(
    specials: list[SpecialPoint], atlas: Atlas, audit: Audit, proved: set[Community]
) -> dict[Community, np.ndarray]:
    """Values between each two neighbouring special points, for each community.

    A narrow window that shows in one community may hide a closed branch of any other. So only one
    that is ``proved`` to lack no branch is spared the stretches away from its own special points.
    """
    marks = np.array([each.point[-1] for each in specials])
    places = {event: each.point[-1] for each in specials for event in each.events}
    plan = {}
    for community, have in audit.values.items():
        if atlas.system.is_indifferent(community):
            continue
        events = [event for track in atlas.of(community) for event in track.events]
        if community not in proved:
            plan[community] = audit.between(marks, have)
        elif own := [places[event] for event in events if event in places]:
            plan[community] = audit.between(marks, have, own)
    return plan


def _in_order(system: System, branches: list[Branch]) -> list[Branch]:
    """An order and a direction that do not depend on the engine or the seeds."""

    def key(point: np.ndarray) -> list[float]:
        return sort_key((point[-1], *-point[:-1]), 6)

    turned = [
        each if key(each.points[0]) <= key(each.points[-1]) else each.reversed()
        for each in branches
    ]
    rank = {community: i for i, community in enumerate(system.communities)}
    return sorted(turned, key=lambda b: (rank[b.community], key(b.points[0]), key(b.points[-1])))
