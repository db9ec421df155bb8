"""The first orbit of a family: by a Hopf point, a doubling or an invasion, or from a simulation."""

from dataclasses import dataclass, replace

import numpy as np

from alarmcall.continuation.branches.special_points import SpecialPoint
from alarmcall.continuation.cycles.collocation import NoOrbitError, Solved, null_direction
from alarmcall.continuation.cycles.field import Field, make_field
from alarmcall.continuation.cycles.loops import Loop, Metric, node_times
from alarmcall.continuation.cycles.meshes import (
    FEWEST_PIECES,
    fitted_mesh,
    piece_errors,
    settle,
    settle_at,
)
from alarmcall.continuation.cycles.orbits import Orbit, limit_of, measure
from alarmcall.continuation.system import System
from alarmcall.models.communities import Community, Species

#: A family is begun, and left, this far from the point where it branches off, in the metric.
NEAR_BIRTH = 1e-3
#: Likewise, an invader is begun when a change in its logarithm moves all else by this share.
RARE = 2e-5
# The first orbit is brought nearer until the parameter has moved less than this, on its axis,
# so that no special point lies before it.
_FIRST_MOVE = 2e-5
# So many tries, each four times nearer than the last.
_TRIES = 5
# The search for an invader's first density moves by at most this logarithm, so many times.
_LEVEL_STEP, _LEVEL_STEPS = 20.0, 10
# A first mesh for a simulated cycle has a piece for so many of the integrator's steps.
_STEPS_PER_PIECE = 3
# Such a mesh is then fitted to the simulation, whose samples carry errors of about this size.
_SAMPLED = 1e-5


@dataclass(frozen=True)
class Start:
    """The first orbits of a family, and the length of the first step from the last of them."""

    orbits: list[Orbit]
    step: float


def from_hopf(system: System, hopf: SpecialPoint) -> Start:
    """Begin with a small ellipse along the eigenvector that has lost its damping."""
    state = hopf.point[list(hopf.community.states)]
    field = make_field(system, hopf.community, state[None])
    still = at_rest(field, hopf)
    values, vectors = np.linalg.eig(field(still.values[0, :1], still.place)[1][0])
    mode = vectors[:, np.abs(values - 1j * hopf.frequency).argmin()]
    ellipse = (np.exp(2j * np.pi * node_times(still.mesh))[..., None] * mode).real
    first, distance = _depart(field, still, Loop(still.mesh, ellipse, 0.0, 0.0))
    birth = limit_of(first, still, hopf, 2 * np.pi / hopf.frequency)
    return Start([replace(birth, stable=first.stable), first], 2 * distance)


def at_rest(field: Field, hopf: SpecialPoint) -> Loop:
    """A Hopf point as a loop of no size."""
    mesh = np.linspace(0, 1, FEWEST_PIECES + 1)
    centre = field.coordinates(hopf.point[list(hopf.community.states)])
    values = np.zeros((*node_times(mesh).shape, 1)) + centre
    return Loop(mesh, values, np.log(2 * np.pi / hopf.frequency), field.place(hopf.point[-1]))


def from_doubling(parent: Orbit) -> Start:
    """Begin with the parent gone round twice, a little wider on one turn than on the other."""
    assert parent.tangent is not None and parent.point is not None
    twice = parent.loop.twice()
    along = replace(parent.tangent.twice(), log_period=parent.tangent.log_period)
    direction = null_direction(parent.field, twice, along).alternation()
    first, distance = _depart(parent.field, twice, direction)
    return Start([limit_of(first, twice, parent.point, 2 * parent.period), first], 2 * distance)


def _depart(field: Field, origin: Loop, direction: Loop) -> tuple[Orbit, float]:
    direction, found = Metric.near(origin).unit(direction), None
    for distance in NEAR_BIRTH / 4.0 ** np.arange(_TRIES):
        try:
            found = settle(field, origin.moved(direction, distance), direction), distance
        except NoOrbitError:
            continue
        if abs(found[0].loop.place - origin.place) < _FIRST_MOVE:
            break
    if found is None:
        raise NoOrbitError
    return measure(field, found[0]), found[1]


def from_invasion(parent: Orbit, invader: Species, community: Community) -> Start:
    """Begin with the residents' cycle and a trace of the invader, which rises and falls with it."""
    assert parent.point is not None
    old, loop = parent.field, parent.loop
    samples = old.whole(old.states(loop.values[:, 0]))
    samples[:, list(invader.states)] = 1.0
    field = make_field(old.system, community, samples[:, list(community.states)])
    columns = np.isin(community.states, invader.states)
    values = field.adopt(old, loop.values)
    values[..., columns] = _trace_of(parent, invader)
    rise = Loop(loop.mesh, np.zeros_like(values) + columns, 0.0, 0.0)
    solved = settle(field, _rare(field, replace(loop, values=values), rise), rise)
    # What the invader does to the orbit is in proportion to its density.
    effect = side_effect(solved.tangent, columns)
    if not effect > 0:
        raise NoOrbitError
    shift = np.clip(np.log(RARE / effect), -_LEVEL_STEP, _LEVEL_STEP / 4)
    first = measure(field, settle(field, solved.loop.moved(rise, shift), rise))
    birth = limit_of(first, without(first.loop, columns), parent.point, parent.period)
    return Start([birth, first], 1.0)


def side_effect(tangent: Loop, columns: np.ndarray) -> float:
    """How much all else changes along a tangent, as the logarithms in some columns change by 1."""
    shift = np.where(columns, tangent.mean, 0.0)
    rest = replace(tangent, values=tangent.values - shift)
    return Metric(np.ones(len(columns))).length(rest) / np.abs(shift).max()


def without(loop: Loop, columns: np.ndarray) -> Loop:
    """A loop in which the states that were rare are so much rarer as to be gone."""
    return replace(loop, values=loop.values - _LEVEL_STEP * columns)


def _trace_of(parent: Orbit, invader: Species) -> np.ndarray:
    """The logarithms of a rare invader's states round the orbit, roughly, with their peak at 0."""
    from scipy.linalg import expm

    loop = parent.loop
    times = np.append(node_times(loop.mesh), 1.0)
    middles = loop.at((times[1:] + times[:-1]) / 2)
    matrices = parent.field.invasion_matrices(middles, loop.place)
    own = matrices[parent.community.absent.index(invader)]
    steps = expm(own * (loop.period * np.diff(times))[:, None, None])
    stages, level = np.ones(len(invader.states)), 0.0
    # Earlier turns bring the stages into their lasting proportions.
    for _ in range(1 if len(stages) == 1 else 4):
        logarithms = [level + np.log(stages)]
        for step in steps:
            stages = np.maximum(step @ stages, np.finfo(float).tiny)
            stages, level = stages / stages.max(), level + np.log(stages.max())
            logarithms.append(level + np.log(stages))
    closed = np.array(logarithms) - times[:, None] * (logarithms[-1] - logarithms[0])
    return (closed[:-1] - closed.max()).reshape(*loop.values.shape[:2], -1)


def _rare(field: Field, loop: Loop, rise: Loop) -> Loop:
    """Shift the invader to the density at which it barely changes the rates, in any units."""
    for _ in range(_LEVEL_STEPS):
        absent = field(loop.moved(rise, -_LEVEL_STEP).values, loop.place)[0]
        changes = np.abs(field(loop.values, loop.place)[0] - absent).max(axis=-1)
        effect = loop.period * (loop.shares * changes).sum()
        shift = np.clip(np.log(RARE / effect), -_LEVEL_STEP, _LEVEL_STEP)
        loop = loop.moved(rise, shift)
        if abs(shift) < 1:
            return loop
    # Nothing feels the invader, not even itself: it has no cycle, but grows without bound.
    raise NoOrbitError


def from_simulation(
    system: System,
    community: Community,
    value: float,
    times: np.ndarray,
    states: np.ndarray,
    logs: np.ndarray | None,
) -> tuple[Field, Solved]:
    """Correct one simulated turn, given at the integrator's steps, into a periodic orbit."""
    from scipy.interpolate import CubicHermiteSpline

    own, rising = list(community.states), np.diff(times, prepend=-np.inf) > 0
    field = make_field(system, community, states[:, own])
    coordinates = field.coordinates(states[:, own])
    if logs is not None:
        coordinates = np.where(field.logarithmic, logs[:, own], coordinates)
    period, place = times[-1] - times[0], field.place(value)
    shares, coordinates = (times[rising] - times[0]) / period, coordinates[rising]
    rates = period * field(coordinates, place)[0]
    if len(shares) < 3 or not np.isfinite(rates + coordinates).all():
        raise NoOrbitError
    path = CubicHermiteSpline(shares, coordinates, rates)
    count = max(FEWEST_PIECES, len(shares) // _STEPS_PER_PIECE)
    mesh = np.interp(np.linspace(0, len(shares) - 1, count + 1), np.arange(len(shares)), shares)
    guess = Loop(mesh, path(node_times(mesh)), np.log(period), place)
    if (errors := piece_errors(field, guess)).max() > _SAMPLED:
        mesh = fitted_mesh(field, guess, errors)
        guess = Loop(mesh, path(node_times(mesh)), np.log(period), place)
    return field, settle_at(field, guess, "place", place)


def one_turn(loop: Loop) -> Loop:
    """The first half of a loop whose two halves are nearly alike, as a loop of its own."""
    inner = 2 * loop.mesh[loop.mesh < 0.5]
    # The last piece is left at least half as long as the one before it.
    mesh = np.append(inner if 1 - inner[-1] > (inner[-1] - inner[-2]) / 2 else inner[:-1], 1.0)
    times = node_times(mesh) / 2
    values = (loop.at(times) + loop.at(times + 0.5)) / 2
    return Loop(mesh, values, loop.log_period - np.log(2), loop.place)
