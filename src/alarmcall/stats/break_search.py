"""The break-points of the continuous broken line with the least squared error.

A *cut* says between which two neighbouring values of x a break lies. Given the cuts, separate
lines through each segment bound the error from below, and the best continuous line has each break
either where two lines cross or at an end of its gap (Hudson 1966, JASA 61:1097). Sets of cuts are
examined in the order of their bounds, until no bound is below the best error found.
"""

import itertools
import math
from dataclasses import dataclass

import numpy as np

from alarmcall.stats.checks import level_codes

# With more sets of cuts than this, the search narrows down from a coarse grid.
MAX_CUT_SETS = 3_000_000

_BATCH = 200_000


@dataclass(frozen=True)
class Breaks:
    """``last_left`` is the greatest x of the segment before each break."""

    points: np.ndarray
    last_left: np.ndarray
    exhaustive: bool


@dataclass(frozen=True)
class _Lines:
    """Least-squares lines; each array has a row for a set of cuts and a column for a segment."""

    count: np.ndarray
    mean_x: np.ndarray
    mean_y: np.ndarray
    spread: np.ndarray
    slope: np.ndarray
    error: np.ndarray


def best_breaks(x: np.ndarray, y: np.ndarray, count: int) -> Breaks:
    """Place ``count`` breaks so that each segment holds at least two distinct x."""
    codes = level_codes(x)
    levels = np.full(codes.max() + 1, -np.inf)
    np.maximum.at(levels, codes, x)
    # Taking out the straight line changes no break, and spares the sums some cancellation.
    y = y - np.polyval(np.polyfit(x, y, 1), x)
    order = np.argsort(codes, kind="stable")
    u, v = x[order].astype(np.longdouble), y[order].astype(np.longdouble)
    running = np.cumsum([np.ones_like(u), u, v, u * u, u * v, v * v], axis=1)
    sums = np.pad(running[:, np.cumsum(np.bincount(codes)) - 1], ((0, 0), (1, 0)))

    possible = np.arange(2, len(levels) - 1)
    if math.comb(len(possible), count) <= MAX_CUT_SETS:
        _, cuts, points = _best_of(_cut_sets(possible, count), levels, sums)
        return Breaks(points, levels[cuts - 1], exhaustive=True)

    size = int((_BATCH * math.factorial(count)) ** (1 / count))
    grid = np.unique(np.linspace(possible[0], possible[-1], size).astype(int))
    best = _best_of(_cut_sets(grid, count), levels, sums)
    while True:
        found = _best_of(_neighbours(best[1], possible), levels, sums)
        if not found[0] < best[0]:
            return Breaks(best[2], levels[best[1] - 1], exhaustive=False)
        best = found


def _cut_sets(cuts: np.ndarray, count: int) -> np.ndarray:
    """Every rising choice of ``count`` cuts that leaves two levels between neighbours."""
    sets = cuts[:, None]
    for _ in range(count - 1):
        rows, following = np.nonzero(cuts >= sets[:, -1:] + 2)
        sets = np.column_stack([sets[rows], cuts[following]])
    return sets


def _neighbours(cuts: np.ndarray, possible: np.ndarray) -> np.ndarray:
    """Move all cuts a little, or one cut anywhere."""
    reach = int(_BATCH ** (1 / len(cuts)) / 2)
    steps = np.indices([2 * reach + 1] * len(cuts)).reshape(len(cuts), -1).T - reach
    moved = [cuts + steps]
    for place in range(len(cuts)):
        others = np.tile(np.delete(cuts, place), (len(possible), 1))
        moved.append(np.column_stack([others, possible]))
    sets = np.sort(np.concatenate(moved), axis=1)
    inside = (sets[:, 0] >= possible[0]) & (sets[:, -1] <= possible[-1])
    return sets[inside & (np.diff(sets, axis=1) >= 2).all(axis=1)]


def _best_of(
    sets: np.ndarray, levels: np.ndarray, sums: np.ndarray
) -> tuple[float, np.ndarray, np.ndarray]:
    """Return the least error, with its cuts and break-points."""
    bounds = np.concatenate(
        [_lines(sets[at : at + _BATCH], sums).error.sum(1) for at in range(0, len(sets), _BATCH)]
    )
    order = np.argsort(bounds, kind="stable")
    best = (np.inf, sets[0], levels[sets[0]])
    start, size = 0, 64
    while start < len(order) and bounds[order[start]] < best[0]:
        cuts = sets[order[start : start + size]]
        lines, low, high = _lines(cuts, sums), levels[cuts - 1], levels[cuts]
        for states in itertools.product("xlh", repeat=cuts.shape[1]):
            error, points = _joined(lines, low, high, np.array(states))
            at = np.argmin(error)
            if error[at] < best[0]:
                best = (error[at], cuts[at], points[at])
        start, size = start + size, min(4 * size, _BATCH // 10)
    return best


def _lines(cuts: np.ndarray, sums: np.ndarray) -> _Lines:
    edges = np.pad(cuts, ((0, 0), (1, 1)), constant_values=((0, 0), (0, sums.shape[1] - 1)))
    n, x, y, xx, xy, yy = np.diff(sums[:, edges], axis=2)
    spread, product = np.maximum(xx - x * x / n, 1e-30), xy - x * y / n
    slope = product / spread
    error = np.maximum(yy - y * y / n - slope * product, 0)
    return _Lines(*(part.astype(float) for part in (n, x / n, y / n, spread, slope, error)))


def _joined(
    lines: _Lines, low: np.ndarray, high: np.ndarray, states: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Force the lines to meet at the low or high end of some gaps, and let the rest cross (x).

    The error is infinite where lines cross outside their gap.
    """
    knots = np.where(states == "h", high, low)
    height, slope, error = lines.mean_y, lines.slope, lines.error.sum(axis=1)
    forced = np.flatnonzero(states != "x")
    if len(forced):
        # Each constraint is: the line on the left, minus the line on the right, is 0 at the knot.
        segments = np.eye(len(states) + 1)
        on_height = segments[forced] - segments[forced + 1]
        on_slope = on_height * (knots[:, forced, None] - lines.mean_x[:, None])
        gap = height @ on_height.T + np.einsum("sjk,sk->sj", on_slope, slope)
        by_height, by_slope = on_height / lines.count[:, None], on_slope / lines.spread[:, None]
        variance = by_height @ on_height.T + by_slope @ on_slope.transpose(0, 2, 1)
        variance *= 1 + 1e-15 * np.eye(len(forced))
        pull = np.linalg.solve(variance, gap[..., None])[..., 0]
        error = error + np.sum(pull * gap, axis=1)
        height = height - np.einsum("sj,sjk->sk", pull, by_height)
        slope = slope - np.einsum("sj,sjk->sk", pull, by_slope)
    with np.errstate(divide="ignore", invalid="ignore"):
        crossing = -np.diff(height - slope * lines.mean_x, axis=1) / np.diff(slope, axis=1)
    points = np.where(states == "x", crossing, knots)
    return np.where(((low <= points) & (points <= high)).all(axis=1), error, np.inf), points
