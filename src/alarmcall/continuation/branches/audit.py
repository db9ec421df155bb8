"""Holding a diagram against the equilibria that are found without continuation."""

from collections.abc import Mapping, Sequence, Set

import numpy as np

from alarmcall.continuation.branches.atlas import Atlas, Track
from alarmcall.continuation.branches.branch import Branch
from alarmcall.continuation.branches.events import Event
from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.chart import make_chart
from alarmcall.continuation.curves.following import HOP
from alarmcall.continuation.equilibria.multistart import distinct
from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.equilibria.roots import Roots
from alarmcall.continuation.equilibria.survey import survey
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SAME
from alarmcall.models.communities import Community
from alarmcall.models.language.functions import Choose

# How many values to start with. Where the critical values are known, they do most of the work.
SETTINGS, SETTINGS_IF_EXACT = 21, 11

# An irrational offset keeps the settings off the round numbers at which special points like to sit.
_OFFSET = 0.4810324
# Marks that differ by less than this share are one, since no setting could tell them apart.
_TOO_CLOSE = 1e-10
# Crossings within this share of one value may have been merged: a few times the same point.
_KNOT = 3 * SAME
# A curve that stalls this near a limit has reached it.
_AT_LIMIT = 10 * HOP
# Past the end of a curve, a relative residual above this shows that the equations break off.
_BROKEN = 1e-6


class Audit:
    """The equilibria at some values of the parameter, and what the diagram lacks of them."""

    def __init__(self, system: System, rng: np.random.Generator) -> None:
        self.system, self.rng = system, rng
        self.values = {each: np.empty(0) for each in system.communities}
        self.roots: dict[Community, list[Roots]] = {each: [] for each in system.communities}

    def first_values(self, count: int) -> np.ndarray:
        """Both ends of the range, and values spread evenly in it and in its chart."""
        limits = self.system.limits[:, -1:]
        chart = make_chart(limits, [None])
        shares = (np.arange(count - 2) + _OFFSET) / (count - 2)
        low, high = chart.inward(limits)
        even = limits[0] + shares[::2] * np.ptp(limits)
        return np.concatenate(
            [limits[:, 0], even, chart.outward(low + shares[1::2] * (high - low))]
        )

    def between(
        self, marks: np.ndarray, have: np.ndarray, beside: Sequence[float] | None = None
    ) -> np.ndarray:
        """A value between each two neighbouring marks that ``have`` none well between them.

        With ``beside``, only the stretches on either side of those marks count.
        """
        low, high = self.system.limits[:, -1]
        ends = np.unique(np.append(marks, [low, high]))
        a, b = ends[:-1], ends[1:]
        wide = b - a > _TOO_CLOSE * np.maximum(np.maximum(abs(a), abs(b)), (high - low) / 100)
        a, b = a[wide], b[wide]
        if beside is not None:
            after = a.searchsorted(beside)
            chosen = np.unique(np.append(after - 1, after).clip(0, len(a) - 1))
            a, b = a[chosen], b[chosen]
        covered = (np.abs(have[:, None] - (a + b) / 2) < 0.49 * (b - a)).any(axis=0)
        return (a + _OFFSET * (b - a))[~covered]

    def extend(
        self,
        plan: Mapping[Community, np.ndarray],
        known: np.ndarray,
        leads: np.ndarray | None = None,
    ) -> dict[Community, np.ndarray]:
        """Find the equilibria of some communities at more values, and return them as seeds."""
        settings = {c: plan[c][:, None] for c in self.roots if len(plan.get(c, ()))}
        seeds = {}
        for community, found in survey(self.system, settings, self.rng, known, leads).items():
            self.values[community] = np.append(self.values[community], plan[community])
            self.roots[community] += found
            points = [each.points for each in found]
            if not self._is_surface(community):
                # A continuum at one value of the parameter is an upright branch.
                points += [line.points[::7] for each in found for line in each.continua]
            seeds[community] = np.vstack(points)
        return seeds

    def gaps(self, atlas: Atlas, branches: Sequence[Branch], knots: Sequence[float]) -> list[str]:
        """Say, a sentence each, what is wrong or missing, but for the slivers around ``knots``."""
        gaps = []
        own: dict[Community, list[Branch]] = {each: [] for each in self.roots}
        for branch in branches:
            own[branch.community].append(branch)
        for community, found in self.roots.items():
            title = f"In '{community.name}',"
            if self._is_surface(community):
                gaps.append(
                    f"{title} the equilibria form a continuum over a range of the parameter: a "
                    "surface, which no branch can show. See 'equilibria' for the continuum. If a "
                    "quantity other than a weighted sum is conserved, use it to remove a state."
                )
            missing = atlas.missing(community, np.vstack([each.points for each in found]))
            # An isolated point at the very end of the range has no branch on this side.
            missing = missing[
                ~np.isin(missing[:, -1], self.system.limits[:, -1]) | (len(missing) > 2)
            ]
            if len(missing):
                place = describe(self.system, community, missing[0])
                gaps.append(
                    f"{title} no branch could be traced through {len(missing)} of the audit's "
                    f"equilibria, such as {place}."
                )
            elif fault := self._miscount(community, own[community], knots):
                gaps.append(f"{title} {fault}")
        return gaps

    def notes(self, knots: Sequence[float]) -> list[str]:
        """Say where crossings were merged, and where there is a continuum at a single value."""
        (name,) = self.system.ranges
        return [
            f"At {name} = {knot:.6g} several crossings lie too close together to tell apart. "
            f"Branches that last for less than {_KNOT:g} of that value may be missing there."
            for knot in knots
        ] + [
            f"At {name} = {value:.10g} the equilibria of '{community.name}' form a continuum."
            for community, found in self.roots.items()
            if not self._is_surface(community)
            for value, roots in zip(self.values[community], found, strict=True)
            if roots.continua
        ]

    def knots(self, specials: Sequence[SpecialPoint]) -> list[float]:
        """The branch points that stand for several crossings, too close together to tell apart.

        Coefficients that are typed to eight digits make these of a point where many species enter.
        """
        values = np.setdiff1d(np.concatenate(list(self.values.values())), self.system.limits[:, -1])
        knots: list[float] = []
        for x in (each.point[-1] for each in specials if each.kind == "branch-point"):
            if _is_beside(values, x) and not _is_beside(knots, x):
                knots.append(x)
        return knots

    def _is_surface(self, community: Community) -> bool:
        pairs = zip(self.values[community], self.roots[community], strict=True)
        return any(roots.continua and x not in self.system.limits[:, -1] for x, roots in pairs)

    def _miscount(
        self, community: Community, branches: list[Branch], knots: Sequence[float]
    ) -> str:
        """The branches must pass each value once for each equilibrium there."""
        (name,) = self.system.ranges
        values, ends = self.values[community], self.system.limits[:, -1].tolist()
        counts = np.zeros(len(values), int)
        for branch in branches:
            counts += np.diff(branch.points[:, -1:] > values, axis=0).sum(axis=0)
        for value, roots, passes in zip(values, self.roots[community], counts, strict=True):
            if value in ends or roots.continua or _is_beside(knots, value):
                continue
            count = len(roots.points)
            if passes > count and not roots.exact:
                places = [point for each in branches for point in _passes(each.points, value)]
                # A search may miss what a branch has reached, but no branch may be there twice.
                finder = RootFinder(self.system, community)
                count = max(
                    count, len(distinct(finder, finder.converge(np.array(places), varied=False)[0]))
                )
            if passes != count:
                return (
                    f"at {name} = {value:.10g} there are {count} equilibria, "
                    f"but the branches hold {passes}."
                )
        return ""


def _is_beside(values: Sequence[float] | np.ndarray, value: float) -> bool:
    return bool((np.abs(np.subtract(values, value)) < _KNOT * abs(value)).any())


def _passes(points: np.ndarray, value: float) -> np.ndarray:
    """Roughly where a branch passes a value of the parameter."""
    steps = np.flatnonzero(np.diff(points[:, -1] > value))
    before, change = points[steps], points[steps + 1] - points[steps]
    places = before + change * (value - before[:, -1:]) / change[:, -1:]
    places[:, -1] = value
    return places


def loose_ends(system: System, track: Track) -> tuple[list[str], list[str]]:
    """Return gaps where the engine gave up, and notes where the equations themselves break off."""
    curve, chart, gaps, notes = track.curve, track.curve.problem.chart, [], []
    for end, y, heading in zip(
        curve.ends, curve.points[[0, -1]], (-curve.tangents[0], curve.tangents[-1]), strict=True
    ):
        if end not in ("stalled", "endless") or not chart.allows(y):
            continue
        place = f"'{track.community.name}' at {describe(system, track.community, chart.outward(y))}"
        if np.abs(y - chart.inward(chart.limits)).min() < _AT_LIMIT:
            continue
        probes = y + 30 * HOP * np.array([-heading, heading])
        residuals = curve.problem(probes)[0] / curve.problem.row_sizes(probes[:1])
        before, after = np.abs(residuals).max(axis=1)
        if end == "stalled" and not after < _BROKEN + 100 * before:
            notes.append(f"A branch of {place} ends, as the equations jump or are undefined there.")
        else:
            gaps.append(f"The engine gave up on a branch of {place}.")
    for event in track.events:
        if event.abrupt and _has_kinks(system) and chart.allows(chart.inward(event.point)):
            place = describe(system, track.community, event.point)
            notes.append(f"At {place} an eigenvalue jumps across zero: the equations have a kink.")
    return gaps, notes


def singular_ends(system: System, tracks: Sequence[Track], listed: Set[Event]) -> list[str]:
    """Note where a branch ends at a pole or a 0/0, since no special point marks it."""
    low, high = system.limits[:, -1]
    return [
        f"A branch of '{track.community.name}' runs into "
        f"{describe(system, track.community, event.point)}, where the equations have no value. "
        "That is no bifurcation of the usual kinds, and is not listed as one."
        for track in tracks
        for event in track.events
        if event.undefined and event.vanishing and event not in listed
        if low < event.point[-1] < high
    ]


def _has_kinks(system: System) -> bool:
    return any(rate.has(Choose) for rate in system.model.rates)


def describe(system: System, community: Community, point: np.ndarray) -> str:
    """Write a point as text, with its parameters first."""
    names = [*(system.model.states[state] for state in community.states), *system.ranges]
    parts = [f"{name} = {value:.7g}" for name, value in zip(names, point, strict=True)]
    own = len(community.states)
    return ", ".join(parts[own:] + parts[:own])
