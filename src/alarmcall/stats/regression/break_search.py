"""The break-points of the continuous broken line with the least squared error.

A *cut* says between which two neighbouring values of x a break lies. Given the cuts, separate
lines through each segment bound the error from below, and the best continuous line has each break
either where two lines cross or at an end of its gap (Hudson 1966, JASA 61:1097). Sets of cuts are
examined in the order of their bounds, until no bound is below the best error found.
"""

import itertools
import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from alarmcall.stats.checks import level_codes

# With more sets of cuts than this, the search narrows down from a coarse grid.
MAX_CUT_SETS = 3_000_000

_BATCH = 200_000


@dataclass(frozen=True)
class Breaks:
    """The best breaks among ``sets`` of cuts, with what is needed to profile them."""

    points: np.ndarray
    cuts: np.ndarray
    error: float
    sets: np.ndarray
    bounds: np.ndarray
    levels: np.ndarray
    sums: np.ndarray
    exhaustive: bool = True

    @property
    def last_left(self) -> np.ndarray:
        """The greatest x of the segment before each break.

        Rows that lie on a break count to its left, if the next segment can spare them.
        """
        spare = np.diff(self.cuts, append=len(self.levels)) > 2
        on_break = np.abs(self.points - self.levels[self.cuts]) < 1e-12
        return self.levels[self.cuts - 1 + (on_break & spare)]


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
        return _best_of(_cut_sets(possible, count), levels, sums)

    size = int((_BATCH * math.factorial(count)) ** (1 / count))
    coarse = _cut_sets(np.unique(np.linspace(possible[0], possible[-1], size).astype(int)), count)
    best = _best_of(coarse, levels, sums)
    while True:
        found = _best_of(np.vstack([coarse, _neighbours(best.cuts, possible)]), levels, sums)
        if not found.error < best.error:
            return replace(found, exhaustive=False)
        best = found


def profile_limits(breaks: Breaks, allowance: float) -> np.ndarray:
    """How far each break can move, the others free, before the error grows by ``allowance``."""
    most = breaks.error + allowance
    hopeful = breaks.sets[breaks.bounds <= most]
    ends = np.array([breaks.points, breaks.points])
    for place, (side, outward) in itertools.product(range(len(breaks.cuts)), enumerate((-1, 1))):
        outermost_first = hopeful[np.argsort(-outward * hopeful[:, place], kind="stable")]
        for cuts in _batches(outermost_first):
            error, points = _optimum(cuts, breaks.levels[np.array([cuts - 1, cuts])], breaks.sums)
            if (error <= most).any():
                cuts, points = cuts[error <= most], points[error <= most, place]
                same_gap = cuts[:, place] == cuts[0, place]
                inner = outward * np.max(outward * points[same_gap])
                outer = breaks.levels[cuts[0, place] - 1 + side]
                ends[side, place] = _edge(breaks, cuts[same_gap][:50], place, outer, inner, most)
                break
    # A break beyond the second level from either end fits just as one at that level does.
    ends[0, ends[0] <= breaks.levels[1]] = breaks.levels[0]
    ends[1, ends[1] >= breaks.levels[-2]] = breaks.levels[-1]
    return ends


def _edge(
    breaks: Breaks, cuts: np.ndarray, place: int, outer: float, inner: float, most: float
) -> float:
    """Find the point nearest to ``outer`` at which the break keeps the error within ``most``."""
    steps = 32
    cuts = np.tile(cuts, (steps, 1))
    gaps = breaks.levels[np.array([cuts - 1, cuts])]
    for _ in range(4):
        trials = np.linspace(outer, inner, steps)
        gaps[:, :, place] = np.repeat(trials, len(cuts) // steps)
        error = _optimum(cuts, gaps, breaks.sums, fixed=place)[0].reshape(steps, -1).min(axis=1)
        first = int(np.argmax(np.append(error[:-1] <= most, True)))
        outer, inner = trials[max(first - 1, 0)], trials[first]
    return inner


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


def _batches(rows: np.ndarray) -> Iterator[np.ndarray]:
    """Start small, since the answer is usually among the first."""
    start, size = 0, 64
    while start < len(rows):
        yield rows[start : start + size]
        start, size = start + size, min(4 * size, _BATCH // 10)


def _best_of(sets: np.ndarray, levels: np.ndarray, sums: np.ndarray) -> Breaks:
    bounds = np.concatenate([_lines(cuts, sums).error.sum(axis=1) for cuts in _batches(sets)])
    best = Breaks(levels[sets[0]], sets[0], np.inf, sets, bounds, levels, sums)
    for rows in _batches(np.argsort(bounds, kind="stable")):
        if bounds[rows[0]] >= best.error:
            break
        cuts = sets[rows]
        error, points = _optimum(cuts, levels[np.array([cuts - 1, cuts])], sums)
        at = np.argmin(error)
        if error[at] < best.error:
            best = replace(best, points=points[at], cuts=cuts[at], error=error[at])
    return best


def _optimum(
    cuts: np.ndarray, gaps: np.ndarray, sums: np.ndarray, *, fixed: int | None = None
) -> tuple[np.ndarray, np.ndarray]:
    """Return the least error of each set of cuts, and the break-points within ``gaps``."""
    lines = _lines(cuts, sums)
    least, best = np.full(len(cuts), np.inf), gaps[0].copy()
    for states in itertools.product(*("l" if k == fixed else "xlh" for k in range(cuts.shape[1]))):
        error, points = _joined(lines, gaps[0], gaps[1], np.array(states))
        better = error < least
        least[better], best[better] = error[better], points[better]
    return least, best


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
