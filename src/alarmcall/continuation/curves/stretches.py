"""The parts of a curve that lie within the limits, with points enough to draw them."""

from dataclasses import dataclass

import numpy as np

from alarmcall.continuation.curves.geometry import Curve, unit
from alarmcall.continuation.tolerances import FLAT, SAME

# A drawn line looks smooth if it turns by less than this at each point.
_SMOOTH = np.cos(np.radians(4))
# A step is at most the first share of the range. Below the second share of the curve's extent,
# about a pixel, its bends do not show.
_WIDEST_STEP, _PIXEL = 0.015, 1e-3
_MOST_POINTS = 2000
# Marks an added point that is not yet on the curve.
_GUESSED = -2
# A traced point within this share of a step from a marked one is left out.
_CROWDED = 0.02
# A part that ends this near the side of the box, far beyond any limit, goes to infinity.
_AT_INFINITY = 1e-2


@dataclass(frozen=True)
class Stretch:
    """Points of a curve in the model's units, with the index of the marked point at each, or −1."""

    points: np.ndarray
    marks: np.ndarray
    closed: bool
    unbounded: bool


def stretches(
    curve: Curve, where: np.ndarray, marked: np.ndarray, breaks: np.ndarray
) -> list[Stretch]:
    """The parts of a curve within its chart's limits, dense enough to draw.

    The ``marked`` points, at the positions ``where``, become points of the result. They must
    include each place where the curve passes a limit. A part also ends at those in ``breaks``.
    """
    chart, length = curve.problem.chart, curve.positions[-1]
    count = len(curve.points) - curve.closed
    spacing = np.gradient(curve.positions)[:count, None]
    # A point right beside a crossing is the least exact, and adds nothing.
    plain = (np.abs(curve.positions[:count, None] - where) > _CROWDED * spacing + SAME).all(axis=1)
    positions = np.concatenate([curve.positions[:count][plain], where])
    points = np.vstack([chart.tidied(curve.points[:count][plain]), marked])
    marks = np.concatenate([np.full(plain.sum(), -1), np.arange(len(where))])
    order = positions.argsort()
    positions, points, marks = positions[order], points[order], marks[order]
    inside, ends = chart.allows(chart.inward(points)), np.append(breaks, False)[marks].astype(bool)
    loop = bool(curve.closed and inside.all() and not ends.any())
    if curve.closed:
        # Go once round, from a place where a part ends anyway.
        turn = np.arange(len(points) + 1) + (~inside | ends).argmax()
        order = turn % len(points)
        positions = positions[order] + length * (turn // len(points))
        points, marks, inside, ends = points[order], marks[order], inside[order], ends[order]
    # A step is kept if both its ends are inside. Between two edges its middle must be too.
    kept = inside[:-1] & inside[1:]
    for i in np.flatnonzero(kept & (marks[:-1] >= 0) & (marks[1:] >= 0)):
        middle = curve.at(positions[i : i + 2].mean(keepdims=True))
        kept[i] = np.isnan(middle).any() or chart.allows(middle)[0]
    firsts = np.flatnonzero(kept & (~np.append(False, kept[:-1]) | ends[:-1]))
    lasts = np.flatnonzero(kept & (~np.append(kept[1:], False) | ends[1:])) + 1
    parts = []
    for first, last in zip(firsts, lasts, strict=True):
        span = np.arange(first, last + 1)
        y = chart.inward(points[span])
        far = chart.room(y[[0, -1]]) < _AT_INFINITY
        far |= np.array([first == 0, last == len(points) - 1]) & (np.array(curve.ends) == "far")
        # Where a curve lies on its asymptote to within rounding, its stability cannot be told.
        drift = np.abs(y[:, None] - y[[0, -1]])[:, :, -chart.varied :].max(axis=2)
        flat = (drift[:, far] < FLAT).any(axis=1) & (marks[span] < 0)
        if (~flat).sum() > 1 and drift.max() > FLAT:
            span = span[~flat]
        dense, dense_marks = _densified(curve, positions[span], points[span], marks[span])
        parts.append(Stretch(np.clip(dense, *chart.limits), dense_marks, loop, bool(far.any())))
    return parts


def _densified(
    curve: Curve, positions: np.ndarray, points: np.ndarray, marks: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """Halve the steps that would show as corners in the model's own units."""
    chart = curve.problem.chart
    extent = np.ptp(points, axis=0) + SAME * (np.abs(points).max(axis=0) + chart.scale)
    widest = _WIDEST_STEP * np.ptp(chart.limits[:, -chart.varied :], axis=0)
    for _ in range(7):
        steps = np.diff(points, axis=0)
        headings = unit(steps / extent)
        bent = (headings[:-1] * headings[1:]).sum(axis=1) < _SMOOTH
        coarse = np.append(bent, False) | np.append(False, bent)
        coarse &= np.abs(steps / extent).max(axis=1) > _PIXEL
        coarse |= (np.abs(steps[:, -chart.varied :]) > widest).any(axis=1)
        # The stability between two special points needs a point to show it.
        coarse |= (marks[:-1] >= 0) & (marks[1:] >= 0)
        gaps = np.flatnonzero(coarse)
        # A curve that is rough with rounding error would never look smooth.
        if not len(gaps) or len(points) > _MOST_POINTS:
            break
        middles = (positions[gaps] + positions[gaps + 1]) / 2
        # The cubic between two points is near enough to judge by, and all are refined at once.
        found = chart.outward(curve.guess(middles)[0])
        order = np.append(np.arange(len(points)), gaps).argsort(kind="stable")
        positions = np.concatenate([positions, middles])[order]
        points = np.concatenate([points, found])[order]
        marks = np.append(marks, np.full(len(gaps), _GUESSED))[order]
    if len(guessed := np.flatnonzero(marks == _GUESSED)):
        refined = curve.at(positions[guessed])
        good = chart.allows(refined)
        points[guessed], marks[guessed[good]] = chart.tidied(refined), -1
    return points[marks != _GUESSED], marks[marks != _GUESSED]
