"""The equilibria of one community in every cell of a grid, without solving each cell afresh."""

from dataclasses import dataclass
from itertools import product

import numpy as np

from alarmcall.continuation.equations import solve
from alarmcall.continuation.equilibria import polynomials as poly
from alarmcall.continuation.equilibria.elimination import MAX_FREE_WORK, conditions, eliminate
from alarmcall.continuation.equilibria.linear import rounded_solutions, solve_linear
from alarmcall.continuation.equilibria.newton import RootFinder
from alarmcall.continuation.equilibria.roots import Roots
from alarmcall.continuation.system import System
from alarmcall.continuation.tolerances import SAME
from alarmcall.models.communities import Community

_CHUNK = 10_000
# A cell is solved again exactly if a root is within the first share of a bound or the second of
# another root, or if an end coefficient has cancelled to the third.
_NEAR_BOUND, _NEAR_ROOT, _CANCELLED = 1e-9, 1e-5, 1e-8
# A pair of the resultants' roots with a larger relative residual is no solution.
_PAIRED = 1e-6


@dataclass(frozen=True)
class Sheet:
    """Equilibria of one community over a grid."""

    #: The cell of each equilibrium, and its point.
    cells: np.ndarray
    points: np.ndarray
    #: The cells that hold a continuum.
    continua: np.ndarray
    exact: bool


def sheet_of(found: list[Roots], cells: np.ndarray) -> Sheet:
    """Gather the roots that a solver found in some cells."""
    owners = np.repeat(cells, [len(each.points) for each in found])
    continua = cells[[bool(each.continua) for each in found]]
    points = np.vstack([each.points for each in found])
    return Sheet(owners, points, continua, all(each.exact for each in found))


def joined(sheets: list[Sheet]) -> Sheet:
    """One sheet from several."""
    parts = zip(*((each.cells, each.points, each.continua) for each in sheets), strict=True)
    cells, points, continua = map(np.concatenate, parts)
    return Sheet(cells, points, continua, all(each.exact for each in sheets))


def linear_sheet(system: System, community: Community, settings: np.ndarray) -> Sheet:
    """Solve a linear community in every cell."""
    sheets = []
    for start in range(0, len(settings), _CHUNK):
        part = settings[start : start + _CHUNK]
        points, inside, doubtful = rounded_solutions(system, community, part)
        sure = np.flatnonzero(inside & ~doubtful)
        sheets.append(Sheet(start + sure, points[sure], np.empty(0, int), True))
        if doubtful.any():
            found = solve_linear(system, community, part[doubtful])
            sheets.append(sheet_of(found or [], start + np.flatnonzero(doubtful)))
    return joined(sheets)


def eliminated_sheet(system: System, community: Community, settings: np.ndarray) -> Sheet | None:
    """Solve a rational community in every cell; None if it is not rational in both parameters.

    The resultants are formed exactly, once, with the parameters left free. Each cell then needs
    only the roots of small polynomials. A cell in which rounding leaves any doubt is solved again
    in exact arithmetic.
    """
    ratios = conditions(system, community)
    if ratios is None:
        return None
    (first, _), (second, _) = ratios
    if first.total_degree() * second.total_degree() > MAX_FREE_WORK:
        return None
    shared = first.gcd(second)
    regular = not (first.is_zero() or second.is_zero() or any(shared.degrees()[:2]))
    resultants = [first.resultant(second, 1 - keep) for keep in range(len(community.states))]
    factors = [poly.square_free(each * shared) for each in resultants]
    finder, sheets = RootFinder(system, community), []
    for start in range(0, len(settings), _CHUNK):
        part = settings[start : start + _CHUNK]
        doubtful = np.ones(len(part), bool)
        if regular:
            cells, points, doubtful = _numerical(finder, factors, part)
            sure = ~doubtful[cells]
            sheets.append(Sheet(start + cells[sure], points[sure], np.empty(0, int), True))
        if doubtful.any():
            found = eliminate(system, community, part[doubtful])
            sheets.append(sheet_of(found or [], start + np.flatnonzero(doubtful)))
    return joined(sheets)


def _numerical(
    finder: RootFinder, factors: list[list[poly.Polynomial]], settings: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Pair the roots of the resultants. Return cells, points, and which cells are in doubt."""
    doubtful, candidates = np.zeros(len(settings), bool), []
    for axis, polynomials in enumerate(factors):
        blocks = [np.empty((len(settings), 0), complex)]
        for polynomial in polynomials:
            if polynomial == poly.RING.gen(axis) and [axis] in finder.community.groups:
                continue
            roots, unsure = _roots(polynomial, axis, settings)
            blocks.append(roots)
            doubtful |= unsure
        roots = np.hstack(blocks)
        low, high = finder.limits[:, axis]
        size = np.abs(roots)
        margin = _NEAR_BOUND * size
        inside = (roots.real >= low - margin) & (roots.real <= high + margin)
        edge = np.minimum(np.abs(roots.real - low), np.abs(roots.real - high)) <= margin
        # Two real roots about to meet, and a pair that has just turned complex, look alike.
        gaps = np.abs(roots[:, :, None] - roots[:, None]) + np.diag(np.full(roots.shape[1], np.inf))
        crowded = gaps.min(axis=2, initial=np.inf) < _NEAR_ROOT * size
        doubtful |= (inside & (crowded | edge)).any(axis=1)
        candidates.append(np.where(inside & (roots.imag == 0), roots.real, np.nan))
    cells, points = [np.empty(0, int)], [np.empty((0, finder.size + 2))]
    for choice in product(*(each.T for each in candidates)):
        rows = np.flatnonzero(np.isfinite(choice).all(axis=0))
        cells.append(rows)
        points.append(np.column_stack([np.transpose(choice)[rows], settings[rows]]))
    owners, trials = np.concatenate(cells), np.vstack(points)
    with np.errstate(all="ignore"):
        units = finder.units(trials)
        residuals, matrix = finder.linearise(trials, units)
        near = np.abs(residuals).max(axis=1, initial=0) < _PAIRED
        step = solve(matrix[near], -residuals[near])
    owners, trials, length = owners[near], trials[near], np.abs(step).max(axis=1, initial=0)
    trials[:, : finder.size] += step * units[near]
    doubtful[owners[~(length < SAME)]] = True
    return owners, trials, doubtful


def _roots(
    polynomial: poly.Polynomial, axis: int, settings: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """All roots in each cell, and the cells in which an end coefficient is lost in rounding."""
    degree = int(polynomial.degrees()[axis])
    values, sizes = np.zeros((2, degree + 1, len(settings)))
    largest = max(abs(each) for each in polynomial.coeffs())
    with np.errstate(all="ignore"):
        for powers, coefficient in polynomial.terms():
            term = poly.as_float(coefficient / largest) * settings[:, 0] ** int(powers[2])
            term *= settings[:, 1] ** int(powers[3])
            values[int(powers[axis])] += term
            sizes[int(powers[axis])] += np.abs(term)
        unsure = ~(np.abs(values[[0, -1]]) > _CANCELLED * sizes[[0, -1]]).all(axis=0)
        monic = (values[:-1] / values[-1]).T
    unsure |= ~np.isfinite(monic).all(axis=1)
    if not degree:
        return np.empty((len(settings), 0), complex), unsure
    companion = np.tile(np.eye(degree, k=-1), (len(settings), 1, 1))
    companion[:, :, -1] = np.where(unsure[:, None], -1.0, -monic)
    return np.linalg.eigvals(companion).astype(complex), unsure
