"""Correcting a loop into a periodic orbit, by Newton's method on the collocation equations.

The equations hold at the Gauss points of each piece (de Boor and Swartz 1973). One more condition
fixes the phase, and another keeps the correction in a plane across the family. Each piece's inner
unknowns are eliminated first, which leaves a sparse system in the states at the mesh points.
"""

from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any

import numpy as np

from alarmcall.continuation.cycles.field import Field
from alarmcall.continuation.cycles.fronts import Glide
from alarmcall.continuation.cycles.loops import DEGREE, GAUSS, Loop, Metric, basis, slopes

# Newton's method squares its error, so a correction this small leaves next to none.
_CONVERGED = 2e-6
_MAX_ITERATIONS = 10
# A correction this large, in the metric, has left the orbit that was meant.
_ASTRAY = 3.0
# The two dense rows are made this small so that they are pivots last, and cause no fill.
_BORDER = 1e-8

_VALUES, _SLOPES = basis(GAUSS), slopes(GAUSS)


class NoOrbitError(Exception):
    """Newton's method found no periodic orbit near a guess."""


@dataclass(frozen=True, eq=False)
class Solved:
    """A periodic orbit, and the direction in which its family goes on."""

    loop: Loop
    tangent: Loop
    #: How many of Newton's steps it took, which says how hard it was to find.
    iterations: int = 0
    #: On a moving mesh, how far the first of those steps went.
    correction: float = 0.0


def correct(field: Field, guess: Loop, normal: Loop, gliding: bool = False) -> Solved:
    """Find the orbit in the plane through ``guess`` across ``normal``, on the guess's mesh.

    The tangent has unit length, and points to the same side as ``normal``. If ``gliding``, the
    mesh moves with the orbit's fronts, and the plane moves with the mesh.
    """
    metric, loop, previous = Metric.near(guess), guess, np.inf
    normal, correction = normal.on(guess.mesh), 0.0
    conditions = _conditions(guess, normal, metric)
    for iteration in range(1, _MAX_ITERATIONS + 1):
        linear = Linearised(field, loop, conditions)
        change = linear.newton_step()
        glide = Glide.of(loop, change) if gliding else None
        size = _largest(glide.rest if glide else change, metric)
        if not size < _ASTRAY or (iteration > 3 and size > previous):
            break
        loop, previous = glide.by(1.0) if glide else loop.moved(change, 1.0), size
        if glide:
            conditions, correction = _conditions(loop, normal, metric), correction or glide.length
        if size < _CONVERGED * min(1.0, 10 * guess.extent.max()):
            return Solved(
                loop, metric.unit(replace(linear.tangent(), mesh=loop.mesh)), iteration, correction
            )
    raise NoOrbitError


def _largest(change: Loop, metric: Metric) -> float:
    in_states = np.abs(change.values * metric.weights).max()
    return float(max(in_states, abs(change.log_period), abs(change.place)))


def null_direction(field: Field, loop: Loop, tangent: Loop) -> Loop:
    """Where two families cross, the direction across ``tangent`` in which the other leaves."""
    return Linearised(field, loop, _conditions(loop, tangent, Metric.near(loop))).null_vector()


def piece_matrices(jacobians: np.ndarray, values: np.ndarray, slopes: np.ndarray) -> np.ndarray:
    """The collocation equations of v' = Jv on each piece: a row for each point and state.

    ``jacobians`` are by piece and point, each times the piece's duration. ``values`` and
    ``slopes`` take the nodes to those points.
    """
    count, _, size, _ = jacobians.shape
    matrices = jacobians[:, :, :, None, :] * -values[:, None, :, None]
    for i in range(size):
        matrices[:, :, i, :, i] += slopes
    return matrices.reshape(count, DEGREE * size, (DEGREE + 1) * size)


def _conditions(guess: Loop, normal: Loop, metric: Metric) -> tuple[np.ndarray, np.ndarray]:
    """The two conditions on a correction, as weights on the nodes and on period and place."""
    weights = guess.shares[..., None] * metric.weights**2
    phase = weights * guess.velocity()
    rows = np.stack([phase / (np.abs(phase).sum() or 1.0), weights * normal.values])
    return rows, np.array([[0.0, 0.0], [normal.log_period, normal.place]])


class Linearised:
    """The collocation equations, linearised about a loop and factorised."""

    def __init__(self, field: Field, loop: Loop, conditions: tuple[np.ndarray, np.ndarray]):
        self._loop = loop
        count, _, size = loop.values.shape
        self._inner = inner = _eliminate(field, loop)
        on_nodes, on_others = conditions
        # What each condition makes of a piece's first state, the period, the place and 1.
        rows = on_nodes[:, :, 1:].reshape(2, count, 1, -1) @ inner[:, :-size]
        rows = rows[:, :, 0]
        rows[:, :, :size] += on_nodes[:, :, 0]
        totals = rows[:, :, size:].sum(axis=1)
        across = inner[:, -size:]
        entries = [
            across[:, :, :-1].ravel(),
            np.full(count * size, -1.0),
            _BORDER * rows[:, :, :size].ravel(),
            _BORDER * (totals[:, :2] + on_others).ravel(),
        ]
        self._pattern = _pattern(count, size)
        self._factors = self._pattern.factorise(np.concatenate(entries))
        self._right = np.empty(count * size + 2)
        self._right[self._pattern.places] = -across[:, :, -1]
        self._right[-2:] = -_BORDER * totals[:, 2]

    def newton_step(self) -> Loop:
        return self._expand(self._factors.solve(self._right), 1.0)

    def tangent(self) -> Loop:
        right = np.zeros(len(self._right))
        right[-1] = _BORDER
        return self._expand(self._factors.solve(right), 0.0)

    def null_vector(self) -> Loop:
        """The solution that a singular system makes of almost any right side."""
        right = np.random.default_rng(0).normal(size=len(self._right))
        right[-2:] = 0
        return self._expand(self._factors.solve(right), 0.0)

    def _expand(self, solution: np.ndarray, residual: float) -> Loop:
        """Recover each piece's inner nodes from the states at the mesh points."""
        count, _, size = self._loop.values.shape
        known = np.empty((count, size + 3))
        known[:, :size], known[:, size:] = (
            solution[self._pattern.places],
            [*solution[-2:], residual],
        )
        rest = (self._inner[:, :-size] @ known[..., None]).reshape(count, DEGREE - 1, size)
        values = np.concatenate([known[:, None, :size], rest], axis=1)
        return Loop(self._loop.mesh, values, solution[-2], solution[-1])


def _eliminate(field: Field, loop: Loop) -> np.ndarray:
    """Each piece's later nodes, as linear in its first node, the period, the place and 1."""
    count, _, size = loop.values.shape
    durations = loop.period * loop.widths[:, None, None]
    rates, by_state, by_place = field(_VALUES @ loop.pieces, loop.place)
    rates = durations * rates
    matrices = piece_matrices(durations[..., None] * by_state, _VALUES, _SLOPES)
    others = np.stack([rates, durations * by_place, rates - _SLOPES @ loop.pieces], axis=-1)
    right = np.concatenate([-matrices[:, :, :size], others.reshape(count, -1, 3)], axis=-1)
    if not np.isfinite(right).all():
        raise NoOrbitError
    try:
        return np.linalg.solve(matrices[:, :, size:], right)
    except np.linalg.LinAlgError:
        raise NoOrbitError from None


@dataclass(frozen=True, eq=False)
class _Pattern:
    """Where the entries of the condensed system lie, in compressed columns."""

    #: The row and column of each state at each mesh point.
    places: np.ndarray
    order: np.ndarray
    rows: np.ndarray
    starts: np.ndarray

    def factorise(self, entries: np.ndarray) -> Any:
        from scipy.sparse import csc_array
        from scipy.sparse.linalg import splu

        size = len(self.starts) - 1
        matrix = csc_array((entries[self.order], self.rows, self.starts), (size, size))
        try:
            return splu(matrix, permc_spec="NATURAL")
        except RuntimeError:
            raise NoOrbitError from None


@lru_cache(maxsize=256)
def _pattern(count: int, size: int) -> _Pattern:
    # The mesh points are numbered from both ends in turn. That makes the ring a band, in which
    # pivots cannot grow as they do when a long unstable orbit is eliminated from end to end.
    points = np.arange(count)
    ranks = np.minimum(2 * points, 2 * (count - points) - 1)
    places = ranks[:, None] * size + np.arange(size)
    last = count * size + np.arange(2)
    columns = np.hstack([places, np.broadcast_to(last, (count, 2))])
    blocks = [
        np.broadcast_arrays(places[:, :, None], columns[:, None, :]),
        (places, np.roll(places, -1, axis=0)),
        np.broadcast_arrays(last[:, None, None], places),
        np.broadcast_arrays(last[:, None], last),
    ]
    rows, columns = (np.concatenate([block[i].ravel() for block in blocks]) for i in (0, 1))
    order = np.lexsort((rows, columns))
    starts = np.searchsorted(columns[order], np.arange(last[-1] + 2))
    return _Pattern(places, order, rows[order].astype(np.intc), starts.astype(np.intc))
