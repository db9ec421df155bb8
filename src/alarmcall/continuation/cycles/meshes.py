"""Fitting the mesh to an orbit: short pieces where it turns fast, and a mesh point at each kink."""

from dataclasses import replace

import numpy as np

from alarmcall.continuation.cycles.collocation import NoOrbitError, Solved, correct
from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.fronts import Glide
from alarmcall.continuation.cycles.loops import DEGREE, Loop, basis, node_times, slopes

#: The error aimed at inside a piece, relative to a density or to another state's swing. Periods,
#: multipliers and special points depend on the ends of the pieces, where it is far smaller.
ACCURACY = 2e-7
FEWEST_PIECES = 10
# This bounds the memory and time of one orbit.
_MOST_PIECES = 1500
# An orbit is solved again on a new mesh if its error is this many times the aim.
_SLACK = 20.0
# After so many new meshes an orbit is kept if its error is below this, and else refused.
_MAX_MESHES, _TOLERABLE = 7, 1e-4
# The error inside a piece over the defect at its ends: the peak of ∫P₆, for Legendre's P₆.
_ERROR_PER_DEFECT = 0.025
# Neighbouring pieces differ in length by about this factor at most, so that a front can move.
_GRADING = 2.0
# A kink this near to a mesh point, as a share of the period, is on it.
_ON_MESH = 1e-8
# A mesh point this near to a kink, as a share of its piece, gives way to it.
_CROWDED = 0.3
# Rates that change by this share of their greatest, within that nearness, have a step.
_STEP = 1e-3

# Just inside a piece, so that the slopes at a kink are taken on the piece's own side.
_EDGES = np.array([1e-3, 1 - 1e-3])
_EDGE_VALUES, _EDGE_SLOPES = basis(_EDGES), slopes(_EDGES)


def settle(field: Field, guess: Loop, normal: Loop, gliding: bool = False) -> Solved:
    """Correct a guess as ``correct`` does, changing the mesh until the orbit is accurate."""
    solved = first = correct(field, guess, normal, gliding)
    normal = replace(normal.on(guess.mesh), mesh=first.loop.mesh)
    for _ in range(_MAX_MESHES):
        solved = _with_kinks_on_mesh(field, solved, normal)
        errors = piece_errors(field, solved.loop)
        if errors.max() < _SLACK * ACCURACY:
            break
        solved = correct(
            field, solved.loop.on(fitted_mesh(field, solved.loop, errors)), normal, gliding
        )
    else:
        if not piece_errors(field, solved.loop).max() < _TOLERABLE:
            raise NoOrbitError
    return replace(solved, iterations=first.iterations, correction=first.correction)


def settle_along(field: Field, glide: Glide, distance: float) -> Solved:
    """Find the orbit at a distance along a tangent, on a mesh that moves with its fronts."""
    guess = glide.by(distance)
    return settle(field, guess, replace(glide.rest, mesh=guess.mesh), gliding=True)


def settle_at(field: Field, guess: Loop, name: str, value: float, gliding: bool = False) -> Solved:
    """Find the orbit whose "place" or "log_period" has exactly this value."""
    still = Loop(guess.mesh, np.zeros_like(guess.values), 0.0, 0.0)
    solved = settle(field, _with(guess, name, value), _with(still, name, 1.0), gliding)
    return replace(solved, loop=_with(solved.loop, name, value))


def _with(loop: Loop, name: str, value: float) -> Loop:
    return replace(loop, place=value) if name == "place" else replace(loop, log_period=value)


def refitted(field: Field, loop: Loop) -> Loop:
    """An orbit on the mesh that suits it best."""
    return loop.on(fitted_mesh(field, loop, piece_errors(field, loop)))


def piece_errors(field: Field, loop: Loop) -> np.ndarray:
    """Estimate each piece's error from how far it fails the equations at its two ends."""
    durations = loop.period * loop.widths[:, None, None]
    rates, by_state, _ = field(_EDGE_VALUES @ loop.pieces, loop.place)
    defects = np.abs(_EDGE_SLOPES @ loop.pieces - durations * rates)
    # A state that is pulled back fast shows a large defect for a small error.
    stiffness = durations * np.abs(np.einsum("...ii->...i", by_state))
    errors = defects / (1 / _ERROR_PER_DEFECT + stiffness)
    largest = loop.extent.max()
    sizes = np.where(field.logarithmic, min(1.0, largest), np.maximum(loop.extent, largest / 100))
    return np.nan_to_num(errors / sizes, nan=1.0, posinf=1.0).max(axis=(1, 2))


def fitted_mesh(field: Field, loop: Loop, errors: np.ndarray) -> np.ndarray:
    """The mesh on which every piece would have the error aimed at."""
    # An estimate far below the aim is mostly rounding, so pieces grow by a bounded factor.
    needed = np.maximum((errors / ACCURACY) ** (1 / (DEGREE + 1)), 1 / _GRADING)
    density = np.maximum(needed / loop.widths, FEWEST_PIECES)
    around = np.concatenate([density[-1:], density, density[:1]])
    neighbours = np.maximum(around[:-2], around[2:]) / _GRADING
    density = np.maximum(density, np.minimum(neighbours, _GRADING / loop.widths))
    total = np.append(0, np.cumsum(density * loop.widths))
    count = min(int(np.ceil(total[-1])), _MOST_PIECES)
    mesh = np.interp(np.linspace(0, total[-1], count + 1), total, loop.mesh)
    return _through(mesh, kink_times(field, loop))


def kink_times(field: Field, loop: Loop) -> np.ndarray:
    """The times at which an orbit crosses a kink or a step of the rates."""
    if not field.switches:
        return np.empty(0)
    times = np.append(node_times(loop.mesh), 1.0)
    above = field.switching(loop.at(times), loop.place) > 0
    rows, switches = np.nonzero(above[:-1] != above[1:])
    low, high, each = times[rows], times[rows + 1], np.arange(len(rows))
    if not len(rows):
        return np.empty(0)
    # Each round narrows every bracket 64 times.
    for _ in range(5):
        grid = np.linspace(low, high, 65, axis=1)
        signs = field.switching(loop.at(grid), loop.place)[each, :, switches] > 0
        first = np.maximum((signs != signs[:, :1]).argmax(axis=1), 1)
        low, high = grid[each, first - 1], grid[each, first]
    found = np.sort((low + high) / 2)
    return found[(np.diff(found, prepend=0) > _ON_MESH) & (found < 1 - _ON_MESH)]


def _through(mesh: np.ndarray, kinks: np.ndarray) -> np.ndarray:
    """Put a mesh point on each kink, in place of any that is close to it."""
    if not len(kinks):
        return mesh
    widths = np.diff(mesh)
    room = _CROWDED * np.minimum(widths[:-1], widths[1:])
    apart = np.abs(mesh[1:-1, None] - kinks).min(axis=1) > room
    return np.sort(np.concatenate([[0.0, 1.0], mesh[1:-1][apart], kinks]))


def _crosses_a_step(field: Field, loop: Loop, kinks: np.ndarray) -> bool:
    """Whether the rates jump at some kink. The multipliers would then lack a factor."""
    before, after = field(loop.at(kinks + np.array([[-_ON_MESH], [_ON_MESH]])), loop.place)[0]
    greatest = np.abs(loop.velocity()).max() / loop.period
    return bool(np.abs(after - before).max() > _STEP * greatest)


def _with_kinks_on_mesh(field: Field, solved: Solved, normal: Loop) -> Solved:
    """With the kinks on mesh points every piece is smooth, and the full order is kept."""
    for _ in range(_MAX_MESHES):
        mesh, kinks = solved.loop.mesh, kink_times(field, solved.loop)
        if len(kinks) and _crosses_a_step(field, solved.loop, kinks):
            raise NoOrbitError
        if (np.abs(kinks[:, None] - mesh).min(axis=1) < _ON_MESH).all():
            break
        solved = correct(field, solved.loop.on(_through(mesh, kinks)), normal)
    return solved
