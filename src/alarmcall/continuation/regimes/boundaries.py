"""One bifurcation followed in two parameters, with the points of codimension two on it."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.branches.hopf import first_lyapunov
from alarmcall.continuation.chart import Chart
from alarmcall.continuation.curves.edges import Edges
from alarmcall.continuation.curves.following import follow
from alarmcall.continuation.curves.geometry import Curve, null_space, project
from alarmcall.continuation.curves.locating import Zero
from alarmcall.continuation.curves.stretches import Stretch, stretches
from alarmcall.continuation.curves.zeros import by_place, find_zeros
from alarmcall.continuation.engines.protocol import Engine
from alarmcall.continuation.regimes.extended import Extended, slope_sizes
from alarmcall.continuation.stability import spectrum
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import ABSENT, FLAT, ROUNDING, SINGULAR, TINY
from alarmcall.models.communities import Community, Species

# A point is on a curve if its parameters match to the first, and its states to the second.
_SAME_PARAMETERS, _SAME_STATES = 1e-6, 0.02
# The longest slide along a curve in one go: a little less than a step of the tracing.
_SLIDE = 0.05
# All along a curve of crossings, the Jacobian is this singular and the slack is this small.
_STILL_SINGULAR, _NO_SLACK = 1e-7, 1e-8
# At a cusp the parameters move at less than this share of their speed nearby.
_STANDSTILL = 1e-4
# A singular value above this is clearly not zero, even at a point located on a tangent.
_REGULAR = 1e-8


@dataclass(frozen=True, eq=False)
class Boundary:
    """A curve of folds, invasions, crossings or Hopf points of one community."""

    kind: str
    community: Community
    invader: Species | None
    curve: Curve
    #: Its parts within the limits, as points of the community.
    parts: list[np.ndarray]
    #: The kind and the point of each cusp, Bogdanov-Takens and generalized Hopf point.
    specials: list[tuple[str, np.ndarray]]
    #: The parameters at which another branch crosses a fold. Small curves start at such places.
    junctions: list[np.ndarray]

    def holds(self, point: np.ndarray) -> bool:
        """Whether a bifurcation of this kind, at a point of the community, lies on this curve."""
        curve, shared = self.curve, _shared(self.community)
        guess = curve.problem.chart.outward(curve.points[0])
        guess[shared] = point
        target = curve.problem.chart.inward(guess)[shared]
        nearest = np.linalg.norm(curve.points[:, shared] - target, axis=1).argsort()[:4]
        positions = curve.positions[nearest]
        # Slide along the curve to the same parameters, which are far more exact than the states.
        for _ in range(4):
            found, headings = curve.at(positions), curve.guess(positions)[1][:, -2:]
            misses = target[-2:] - found[:, -2:]
            shifts = (misses * headings).sum(axis=1) / ((headings**2).sum(axis=1) + TINY)
            positions = positions + np.clip(np.nan_to_num(shifts), -_SLIDE, _SLIDE)
        near = np.abs(found[:, shared] - target).max(axis=1) < _SAME_STATES
        return bool((near & (np.abs(misses).max(axis=1) < _SAME_PARAMETERS)).any())


def trace_boundary(
    system: System,
    engine: Engine,
    extended: Extended,
    kind: str,
    community: Community,
    invader: Species | None = None,
) -> Boundary | None:
    """Follow a curve from its start. None if these equations describe no such curve there."""
    problem, chart = extended.problem, extended.problem.chart
    start = chart.inward(extended.start)
    values, vectors = null_space(problem, start)
    start = project(problem, start[None], vectors[-1])[0]
    if not values[-1] > ROUNDING or not np.isfinite(start).all():
        return None
    curve = follow(engine, problem, start)
    if len(curve.points) < 2 or (
        extended.slack and not _stays_crossing(system, community, curve, extended)
    ):
        return None
    marks = _marks(system, kind, community, curve)
    marked = np.reshape([point for _, point, _ in marks], (-1, len(start)))
    where, shared = np.array([position for position, _, _ in marks]), _shared(community)
    parts: list[Stretch] = stretches(curve, where, marked, np.zeros(len(marks), bool))
    named = [(name, z[shared]) for _, z, name in marks if name and chart.allows(chart.inward(z))]
    specials = [(name, point) for name, point in named if name != "junction"]
    junctions = [point[-2:] for name, point in named if name == "junction"]
    drawn = [each.points[:, shared] for each in parts]
    return Boundary(kind, community, invader, curve, drawn, specials, junctions)


def _shared(community: Community) -> list[int]:
    """Where a community's own coordinates lie among a curve's unknowns."""
    return [*range(len(community.states)), -2, -1]


def _stays_crossing(system: System, community: Community, curve: Curve, extended: Extended) -> bool:
    """A crossing that no symmetry or invariance keeps comes apart as soon as one leaves it."""
    chart, own = curve.problem.chart, len(community.states)
    inside = curve.points[chart.allows(curve.points)]
    points, units = chart.outward(inside)[:, _shared(community)], chart.stretch(inside)[:, :own]
    matrices = system.equations(community)(points)[1][:, :, :own] * units[:, None]
    matrices /= slope_sizes(system, community, points, units)[:, :, None]
    singular = np.linalg.svd(np.nan_to_num(matrices))[1][:, -1] < _STILL_SINGULAR
    return bool((np.abs(inside[:, extended.slack]) < _NO_SLACK).all() and singular.all())


def _marks(
    system: System, kind: str, community: Community, curve: Curve
) -> list[tuple[float, np.ndarray, str]]:
    """The position, point and name, if any, of each place that the drawn curve must include."""
    chart, shared = curve.problem.chart, _shared(community)
    edges = Edges.of(chart, [])
    count = len(edges.columns)

    def tests(
        y: np.ndarray, tangents: np.ndarray, only: np.ndarray | None = None
    ) -> tuple[np.ndarray, np.ndarray]:
        z = chart.outward(y)
        values, noise = [y[:, edges.columns] - edges.marks], [np.full((len(y), count), FLAT)]
        if only is not None and (only < count).all():
            return values[0], noise[0]
        if kind == "fold":
            # Both parameters turn at a cusp. At Bogdanov-Takens a second eigenvalue is zero.
            modes = spectrum(system, community, z[:, shared])
            own = modes.eigenvalues[:, : modes.residents]
            own = np.take_along_axis(own, np.abs(own).argsort(axis=1), axis=1)
            # The sign of the product of all but the fold's own eigenvalue, without overflow.
            sign = np.sign(np.cos(np.angle(own[:, 1:]).sum(axis=1)))
            second = sign * np.abs(own[:, :2].sum(axis=1)) if modes.residents > 1 else sign
            values += [tangents[:, -2:], second[:, None]]
            noise += [np.full((len(y), 2), SINGULAR), 10 * modes.noise[:, :1]]
        elif kind == "hopf":
            coefficients = np.full(len(y), np.nan)
            wanted = True if only is None else only == count
            for i in np.flatnonzero(wanted & chart.allows(y) & (z[:, -3] > 0)):
                value, word = first_lyapunov(system, community, z[i, shared], np.sqrt(z[i, -3]))
                coefficients[i] = 0.0 if word == "degenerate" and only is None else value
            values, noise = [*values, coefficients[:, None]], [*noise, np.zeros((len(y), 1))]
        return np.hstack(values), np.hstack(noise)

    marks = []
    for zeros in by_place(find_zeros(curve, tests)):
        best = zeros[0]
        point = edges.snapped(best.point, zeros)
        found = {zero.test - count for zero in zeros if not zero.abrupt}
        name = ""
        if kind == "hopf" and found == {0}:
            name = "generalized-hopf"
        elif kind == "fold" and _is_plain(system, community, chart, best.point):
            if 2 in found:
                name = "bogdanov-takens"
            elif found & {0, 1} and _stands_still(curve, best):
                name = "cusp"
        elif kind == "fold" and 2 in found:
            name = "junction"
        marks.append((best.position, point, name))
    return marks


def _stands_still(curve: Curve, zero: Zero) -> bool:
    """Whether both parameters stop, and not only one."""
    around = curve.tangents[np.abs(curve.positions - zero.position).argsort()[:3], -2:]
    return bool(np.hypot(*zero.tangent[-2:]) < _STANDSTILL * np.linalg.norm(around, axis=1).max())


def _is_plain(system: System, community: Community, chart: Chart, y: np.ndarray) -> bool:
    """Whether no other branch crosses a fold here, which would make the tests vanish too."""
    equations, shared = system.equations(community), _shared(community)
    point = chart.outward(y)[shared]
    matrix = equations(point)[1] * chart.stretch(y)[shared]
    sizes = equations.gross(point) + np.abs(matrix).sum(axis=1) + TINY
    matrix = np.nan_to_num(matrix / sizes[:, None])
    present = all(np.abs(y[each]).max() > ABSENT for each in community.groups)
    second = np.linalg.svd(matrix[:, :-2])[1][-2:-1]
    return present and bool((second > _REGULAR).all() and np.linalg.svd(matrix)[1][-1] > _REGULAR)
