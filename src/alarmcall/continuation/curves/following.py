"""Following a curve to both its ends with an engine, and checking every step that it takes.

Neither engine notices when it cuts a corner or leaps to a neighbouring curve. So each run is
kept only up to its first doubtful step, and the engine starts again there with shorter steps.
"""

import numpy as np

from alarmcall.continuation.chart import MARGIN, Charted
from alarmcall.continuation.curves.arcs import arc_at, is_sound
from alarmcall.continuation.curves.geometry import Curve, null_space, orient, project, unit
from alarmcall.continuation.engines.protocol import Engine, Run
from alarmcall.continuation.equations import least_norm
from alarmcall.continuation.tolerances import FLAT, SAME, SHARP

# The usual step, which changes a density by about 6%.
STEP = 0.06
# A curve that needs more points or runs than these is called endless.
MAX_POINTS, _MAX_RUNS = 20_000, 200
# After trouble the step shrinks by this factor, down to where its ends are the same point.
_SHRINK, _SHORTEST = 6.0, 3e-8
# The points asked for at the usual step, and at a shorter one, which should soon grow again.
_LONG_RUN, _SHORT_RUN = 400, 24
# Enough steps to cross the margin at a slant.
_FEW_STEPS = 10
# An engine stops about this near to the side of the box.
_AT_BOX = 1e-3
# A dip of the determinant's logarithm by this much, a factor of two, may hide a crossing.
_DIP = 0.7
# A curve is on an asymptote if it runs this far outward along one: a factor of twenty.
_ON_ASYMPTOTE = 3.0
# A heading whose cosine with the last is within this of −1 leads back the way the curve came.
_REVERSED = 1e-6
# The cosine of the largest angle between a chord and the tangents at its ends.
STRAIGHT = np.cos(0.15)
# How far past a corner to look for the rest of the curve.
HOP = 1e-6
# A probe whose last step was this small has landed on a curve.
_LANDED = HOP / 1e4
# An engine's point this near to the last, far within the shortest step, only repeats it.
_REPEATED = _SHORTEST / 1e3


def follow(engine: Engine, problem: Charted, start: np.ndarray) -> Curve:
    """Trace the whole curve through a point, given in the chart's units."""
    tangent = null_space(problem, start)[1][-1]
    ahead = _one_way(engine, problem, start, tangent)
    if ahead.closed:
        return ahead
    behind = _one_way(engine, problem, start, -tangent)
    if behind.closed:
        return behind
    points = np.vstack([behind.points[:0:-1], ahead.points])
    tangents = np.vstack([-behind.tangents[:0:-1], ahead.tangents])
    return Curve(problem, points, tangents, (behind.ends[1], ahead.ends[1]))


def _one_way(engine: Engine, problem: Charted, start: np.ndarray, tangent: np.ndarray) -> Curve:
    """Ask for run after run. After one that is cut short, try shorter steps, and at last a hop."""
    points, tangents, step, end = start[None], tangent[None], STEP, "endless"
    for _ in range(_MAX_RUNS):
        if problem.chart.room(points[-1]) < _AT_BOX:
            end = "box"
            break
        if len(points) > MAX_POINTS:
            break
        count = _LONG_RUN if step == STEP else _SHORT_RUN
        run = Run(problem, points[-1], tangents[-1], step, count)
        straight = _straight_out(run) if step == STEP else None
        new = _vetted(run, engine.trace(run) if straight is None else straight)
        if (closing := _closing(new, start, tangent, len(points) == 1)) is not None:
            points = np.vstack([points, new.points[1:closing], start])
            tangents = np.vstack([tangents, new.tangents[1:closing], tangent])
            return Curve(problem, points, tangents, ("closed", "closed"))
        points = np.vstack([points, new.points[1:]])
        tangents = np.vstack([tangents, new.tangents[1:]])
        if (last := _reaches_asymptote(points, tangents, problem.chart.varied)) is not None:
            points, tangents, end = points[: last + 1], tangents[: last + 1], "far"
            break
        if len(new.points) >= count or (straight is not None and len(new.points) > len(straight)):
            step = min(STEP, step * _SHRINK)
        elif _asymptotic(points, problem.chart.varied):
            end = "far"
            break
        elif problem.chart.room(points[-1]) < MARGIN - 2 * step:
            # Trouble well outside the region asked for is no concern of ours.
            end = "box"
            break
        elif step > _SHORTEST:
            step /= _SHRINK
        elif landing := _hop(Curve(problem, points, tangents)):
            points, tangents = np.vstack([points, landing[0]]), np.vstack([tangents, landing[1]])
            step = STEP / _SHRINK
        else:
            end = "stalled"
            break
    return Curve(problem, points, tangents, ("start", end))


def _straight_out(run: Run) -> np.ndarray | None:
    """Guesses for the last few steps out of the box, which are not worth starting an engine for."""
    line = run.start + run.step * np.arange(1, _FEW_STEPS + 1)[:, None] * run.direction
    outside = np.flatnonzero(run.problem.chart.room(line) < 0)
    return line[: outside[0] + 1] if len(outside) else None


def _reaches_asymptote(points: np.ndarray, tangents: np.ndarray, varied: int) -> int | None:
    """The point at which a curve has come within rounding of an asymptote, and stays there.

    The logarithm of a density does so on its way to −∞. Beyond that point the curve is only
    rounding error, whose wiggles would pass for folds.
    """
    slopes = np.abs(tangents[:, -varied:]).max(axis=1)
    # It flattens gradually, where a corner would turn it upright at once.
    for i in 1 + np.flatnonzero(
        (slopes[1:] < SHARP) & (slopes[:-1] >= SHARP) & (slopes[:-1] < SAME)
    ):
        level = np.abs(points[i:, -varied:] - points[i, -varied:]).max(axis=1) < SAME
        stretch = points[i : i + np.append(level, False).argmin()]
        if (np.abs(stretch) - np.abs(points[i])).max() > _ON_ASYMPTOTE:
            return int(i)
    return None


def _asymptotic(points: np.ndarray, varied: int) -> bool:
    """Whether a curve has long run on at one value of its parameters, as it may until overflow."""
    level = np.abs(points - points[-1])[::-1, -varied:].max(axis=1) < FLAT
    recent = points[-np.append(level, False).argmin() :]
    return bool(np.ptp(recent, axis=0).max() > 1)


def _vetted(run: Run, raw: np.ndarray) -> Curve:
    """Polish a run's points, and keep those before its first doubtful step."""
    problem, start, tangent = run.problem, run.start, run.direction
    rough = np.vstack([start, raw])
    rough = rough[np.append(True, np.linalg.norm(np.diff(rough, axis=0), axis=1) > _REPEATED)]
    hints = np.vstack([tangent, unit(np.diff(rough, axis=0))])
    points = np.vstack([start, project(problem, rough[1:], hints[1:])])
    tangents, signs, volumes = orient(problem, points, hints)
    tangents[0] = tangent
    chords = unit(np.diff(points, axis=0))
    good = np.minimum((chords * tangents[:-1]).sum(1), (chords * tangents[1:]).sum(1)) > STRAIGHT
    good &= np.linalg.norm(np.diff(points, axis=0), axis=1) < 2 * run.step
    # AUTO does not see the box if it leaves it on a run's first step.
    good[1:] &= problem.chart.room(points[1:-1]) > 0
    count = 1 + int(np.append(good, False).argmin())
    curve = Curve(problem, points[:count], tangents[:count])
    # Where the determinant changes sign or dips, the curve crosses another or only nears it.
    doubtful = signs[: count - 1] != signs[1:count]
    for i in _dips(volumes[:count]):
        doubtful[max(i - 1, 0) : i + 1] |= not doubtful[max(i - 1, 0) : i + 1].any()
    for i in np.flatnonzero(doubtful):
        low, high = curve.positions[i : i + 2]
        if not is_sound(curve, arc_at(curve, (low + high) / 2, 0.6 * (high - low))):
            return Curve(problem, points[: i + 1], tangents[: i + 1])
    return curve


def _dips(volumes: np.ndarray) -> np.ndarray:
    """The points at which the logarithm of the determinant has a marked minimum."""
    with np.errstate(invalid="ignore"):
        falls, rises = volumes[:-2] - volumes[1:-1], volumes[2:] - volumes[1:-1]
        return 1 + np.flatnonzero((falls >= 0) & (rises >= 0) & (falls + rises > _DIP))


def _closing(run: Curve, start: np.ndarray, tangent: np.ndarray, first: bool) -> int | None:
    """The index of the first point of a run that has come round past the start."""
    side = (run.points - start) @ tangent
    if first:
        side[0] = 0.0
    for i in np.flatnonzero((side[:-1] < -SAME / 100) & (side[1:] >= -SAME / 100)):
        segment = Curve(run.problem, run.points[i : i + 2], run.tangents[i : i + 2])
        if np.isfinite(segment.find(start[None])[0]):
            return int(i) + 1
    return None


def _hop(curve: Curve, reach: float = HOP) -> tuple[np.ndarray, ...] | None:
    """Find where the curve goes on beyond a corner, such as max and min make.

    Probes on a small sphere around the last point fall onto whatever curve is nearest. Of those
    that land about a hop away, and not on the part already traced, the straightest is taken.
    """
    problem, point, tangent = curve.problem, curve.points[-1], curve.tangents[-1]
    rng = np.random.default_rng(0)
    directions = unit(np.vstack([tangent, rng.normal(size=(16 + 8 * len(point), len(point)))]))
    probes, sizes = point + reach * directions, problem.row_sizes(point[None])
    for _ in range(6):
        residuals, matrix = problem(probes)
        step = least_norm(matrix / sizes[:, None], -residuals / sizes)
        probes += step
    distance = np.linalg.norm(probes - point, axis=1)
    away = unit(probes - point)
    onward = orient(problem, probes, away)[0]
    good = (np.abs(step).max(axis=1) < _LANDED) & (distance > reach / 4) & (distance < 4 * reach)
    # Where a rate is constant, as beyond a jump it may be, the step is zero with no root near.
    good &= np.abs(residuals / sizes).max(axis=1) < HOP
    # The way back is no way on.
    good &= onward @ tangent > -1 + _REVERSED
    offsets, chords = probes[:, None] - curve.points[:-1], np.diff(curve.points, axis=0)
    shares = np.clip((offsets * chords).sum(axis=2) / (chords**2).sum(axis=1), 0, 1)
    good &= (np.linalg.norm(offsets - shares[:, :, None] * chords, axis=2) > HOP / 20).all(axis=1)
    if not good.any():
        # At a sharp corner the last point may itself be off the curve by as much as a hop.
        return _hop(curve, 5 * HOP) if reach == HOP else None
    best = np.where(good, onward @ tangent, -2).argmax()
    return probes[best], onward[best]
