"""The equilibrium of a community whose conditions are linear, at any size.

Where per-capita rates are b + A·x, as in Lotka and Volterra's models, there is at most one
equilibrium, or else a continuum. It is solved for in floating point, and again in rational
arithmetic wherever rounding leaves any doubt.
"""

import math
from collections.abc import Sequence
from functools import cache, lru_cache, reduce
from typing import Any

import flint
import numpy as np
import sympy as sp

from alarmcall.continuation.equilibria import polynomials as poly
from alarmcall.continuation.equilibria.polynomials import RING, NotRational, Polynomial, Ratio
from alarmcall.continuation.equilibria.roots import Continuum, Roots
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SHARP
from alarmcall.models.communities import Community

# Points along each direction of a continuum: enough to draw it.
_SHARES = (np.arange(24) + 0.5) / 24
# A continuum that is within the bounds by less than this share of its size only touches them.
_TOUCHING = 1e-9
# A point outside the bounds is dropped, so its distance from them need only be known to this share.
_SURELY_OUTSIDE = 1e-3


def solve_linear(system: System, community: Community, settings: np.ndarray) -> list[Roots] | None:
    """Solve a community at each setting of the varied parameters; None if it is not linear."""
    if not system.is_linear(community, fewest=1):
        return None
    points, inside, doubtful = rounded_solutions(system, community, settings)
    found = []
    for point, setting, counts, in_doubt in zip(points, settings, inside, doubtful, strict=True):
        if in_doubt:
            found.append(_exactly(system, community, setting))
        else:
            found.append(Roots(point[None][: int(counts)], exact=True))
    return found


def rounded_solutions(
    system: System, community: Community, settings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Return the point at each setting, whether it is within the bounds, and whether in doubt."""
    size, equations = len(community.states), system.equations(community)
    points = np.hstack([np.zeros((len(settings), size)), settings])
    offsets, matrices = equations(points)
    matrices = matrices[:, :, :size]
    low, high = system.limits[:, list(community.states)]
    with np.errstate(all="ignore"):
        regular = np.isfinite(np.linalg.slogdet(matrices)[1])
        inverses = np.linalg.inv(np.where(regular[:, None, None], matrices, np.eye(size)))
        states = -(inverses @ offsets[:, :, None])[:, :, 0]
        points[:, :size] = states
        # Skeel's bound on each state's error, which no choice of units changes.
        misses = np.abs(equations(points)[0]) + np.finfo(float).eps * equations.gross(points)
        errors = (np.abs(inverses) @ misses[:, :, None])[:, :, 0]
        margins = np.minimum(states - low, high - states)
        sharp = (errors < SHARP * np.minimum(np.abs(margins), np.abs(states))).all(axis=1)
        outside = (margins < 0).any(axis=1) & (errors < _SURELY_OUTSIDE * np.abs(margins)).all(
            axis=1
        )
    return points, (margins > 0).all(axis=1), ~(regular & (sharp | outside))


def linear_critical_values(system: System, community: Community) -> tuple[list[float], bool] | None:
    """See ``elimination.critical_values``. None if it is not rational, or forms a surface.

    By Cramer's rule each state is a ratio of polynomials in the parameter. The equilibrium can
    come or go only where the denominator is zero, or where a state passes a bound.
    """
    try:
        rows = [_cleared(row) for row in _rows(system, community, None)]
    except NotRational:
        return None
    determinant, numerators, rank = _cramer([row for row, _ in rows])
    low, high = system.limits[:, -1]

    def roots(polynomial: Polynomial) -> list[float]:
        return poly.roots_between(polynomial, 2, low, high)

    values = roots(determinant) + [value for _, divisor in rows for value in roots(divisor)]
    if rank < len(rows):
        # As with more consumers than resources, there is a continuum at some values, or nothing.
        consistent = reduce(lambda a, b: a.gcd(b), numerators[rank:])
        values += roots(consistent)
        return None if consistent.is_zero() else (sorted(set(values)), bool(values))
    shared = determinant
    for numerator, state in zip(numerators, community.states, strict=True):
        shared = shared.gcd(numerator)
        for end in {0.0, *filter(math.isfinite, system.limits[:, state].tolist())}:
            values += roots(numerator - poly.rational(end) * determinant)
    # Where all of them vanish together, there may be a continuum.
    return sorted(set(values)), bool(roots(shared))


def _rows(
    system: System, community: Community, setting: tuple[float, ...] | None
) -> list[list[Ratio]]:
    """The rows of [A | b], exactly. With no ``setting`` the varied parameters stay free."""
    table, size, width = _table(system, setting), system.size, system.kernel.width
    places = [[*(size + i * width + j for j in community.states), i] for i in community.states]
    return [[table(place) for place in row] for row in places]


@lru_cache(maxsize=32)
def _table(system: System, setting: tuple[float, ...] | None) -> Any:
    """Each output of the kernel with all states at zero, converted once for all communities."""
    values = [0.0] * system.size + [
        system.values[each.name] for each in system.symbols[system.size :]
    ]
    meanings = [RING.constant(poly.rational(value)) for value in values]
    varied = (
        RING.gens()[2:] if setting is None else [RING.constant(poly.rational(x)) for x in setting]
    )
    meanings[system.size : system.kernel.width] = varied[: len(system.ranges)]
    symbols = dict(zip(system.symbols, meanings, strict=True))

    @cache
    def entry(place: int) -> Ratio:
        return poly.as_ratios([sp.S(system.kernel.outputs[place])], symbols)[0]

    return entry


def _cleared(row: list[Ratio]) -> tuple[list[Polynomial], Polynomial]:
    """A row times its least common denominator, and that denominator."""
    common = poly.ONE
    for _, bottom in row:
        if not bottom.is_one():
            common *= bottom / common.gcd(bottom)
    return [top if common.is_one() else top * (common / bottom) for top, bottom in row], common


def _cramer(rows: list[list[Polynomial]]) -> tuple[Polynomial, list[Polynomial], int]:
    """Return D and each N for which x = N/D solves b + A·x = 0, and the rank of A.

    This is Bareiss's elimination on the rows of [A | b], in which every division is exact. If the
    rank is short, D is a minor of that rank, and each N after that many must vanish for a solution.
    """
    previous, rank = poly.ONE, 0
    for _ in range(len(rows)):
        # Each column is dropped once it is eliminated, so the next is always the first.
        pivots = [i for i in range(rank, len(rows)) if not rows[i][0].is_zero()]
        if not pivots:
            rows = [row[1:] for row in rows]
            continue
        pivot, *rest = rows.pop(pivots[0])
        rows = [
            [(pivot * a - row[0] * b) / previous for a, b in zip(row[1:], rest, strict=True)]
            for row in rows
        ]
        rows.insert(rank, rest)
        previous, rank = pivot, rank + 1
    return previous, [-row[0] for row in rows], rank


def _exactly(system: System, community: Community, setting: np.ndarray) -> Roots:
    """Solve at one setting by row reduction in rational arithmetic."""
    size = len(community.states)
    nothing = np.empty((0, size + len(setting)))
    try:
        ratios = _rows(system, community, tuple(setting.tolist()))
    except NotRational:
        # The equations have no value at this setting.
        return Roots(nothing, exact=True)
    matrix = flint.fmpq_mat([[poly.constant(each) for each in row] for row in ratios])
    reduced, rank = matrix.rref()
    rows = np.array([[poly.as_float(x) for x in row] for row in reduced.tolist()])[:rank]
    pivots = (rows != 0).argmax(axis=1)
    if size in pivots:
        return Roots(nothing, exact=True)
    states = np.zeros(size)
    states[pivots] = -rows[:, -1]
    limits = system.limits[:, list(community.states)]
    free = np.setdiff1d(np.arange(size), pivots)
    directions = np.eye(size)[free]
    directions[:, pivots] = -rows[:, free].T
    points = _spread(states, directions, limits) if len(free) else states[None]
    kept = ((points >= limits[0]) & (points <= limits[1])).all(axis=1)
    for members in community.groups:
        kept &= points[:, members].any(axis=1)
    points = np.hstack([points[kept], np.tile(setting, (kept.sum(), 1))])
    if not len(free) or not len(points):
        return Roots(points, exact=True)
    names = [system.model.states[state] for state in community.states]
    equation = " and ".join(_as_text(row, names) for row in rows) or "every state"
    return Roots(nothing, (Continuum(equation, points),), exact=True)


def _spread(origin: np.ndarray, directions: np.ndarray, limits: np.ndarray) -> np.ndarray:
    """Points within the limits on a plane: along each direction, through a point well inside."""
    from scipy.optimize import linprog

    reach = np.abs(np.append(origin, limits[np.isfinite(limits)])).max() or 1.0
    low, high = limits / reach
    # Maximise the least margin to any bound. A state that cannot move needs none.
    moves = directions.any(axis=0)
    sides = np.vstack([-directions.T, directions.T])
    room = np.concatenate([origin / reach - low, high - origin / reach])
    bounded = np.isfinite(room) & np.tile(moves, 2)
    best = linprog(
        np.append(np.zeros(len(directions)), -1),
        np.column_stack([sides, np.abs(sides).max(axis=1)])[bounded],
        room[bounded],
        bounds=[(None, None)] * len(directions) + [(None, 1)],
    )
    if not best.success or best.x[-1] < _TOUCHING:
        return np.empty((0, len(origin)))
    centre, lines = origin + reach * best.x[:-1] @ directions, []
    for direction in directions:
        moving = direction != 0
        ends = np.sort((limits - centre)[:, moving] / direction[moving], axis=0)
        first, last = np.nan_to_num([ends[0].max(), ends[1].min()], posinf=reach, neginf=-reach)
        lines.append(centre + np.outer(first + _SHARES * (last - first), direction))
    return np.vstack(lines)


def _as_text(row: Sequence[float], names: Sequence[str]) -> str:
    terms = [(value, [name]) for value, name in zip(row, names, strict=False) if value]
    return poly.equation_text([*terms, (row[-1], [])] if row[-1] else terms)
