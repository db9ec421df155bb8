"""A traced curve, and the geometry of the points on it. All in a chart's coordinates."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from alarmcall.continuation.chart import Charted
from alarmcall.continuation.equations import solve
from alarmcall.continuation.tolerances import FLAT, OFF_CENTRE, SAME, SCATTER

# Newton's method squares the error. So it stops after a step below this share of a coordinate,
# kept between the least and the most that follow: the next would be lost in rounding.
_LAST_STEP, _LAST_STEP_LIMITS = 1e-5, (1e-22, 1e-10)
# A point that moves further than this from its guess has landed on another curve.
_ASTRAY = 0.01
# A curve stays within this share of a chord's length from it, plus the second for short chords.
_BULGE, _LEAST_BULGE = 0.1, 1e-5
# The least cosine between a curve's last tangent and the way to a point on its asymptote.
_ONWARD = 0.95
# Between two copies of one root the residuals are only the rounding of their last operations.
_NO_RIDGE = 5e-16


def project(problem: Charted, guesses: np.ndarray, normals: np.ndarray) -> np.ndarray:
    """Move each guess onto the curve, at right angles to its normal. NaN where that fails."""
    points, size = guesses.copy(), np.full(len(guesses), np.inf)
    normals = np.zeros_like(points) + normals
    active, moving = np.arange(len(points)), guesses
    with np.errstate(all="ignore"):
        for _ in range(10):
            residuals, matrix = problem.linearise(moving)
            bordered, weights = _bordered(matrix, normals)
            right = np.zeros(moving.shape)
            right[:, :-1] = residuals / weights
            step = solve(bordered, right)
            moving, step = moving - step, np.abs(step)
            points[active], size[active] = moving, step.max(axis=1)
            # A tiny density needs digits of its own, as under a square root.
            going = (step > (_LAST_STEP * np.abs(moving)).clip(*_LAST_STEP_LIMITS)).any(axis=1)
            if not going.any():
                break
            active, moving, normals = active[going], moving[going], normals[going]
    # Near a crossing rounding keeps the steps from shrinking further.
    points[~(size < 10 * SAME)] = np.nan
    return points


def orient(problem: Charted, points: np.ndarray, hints: np.ndarray) -> tuple[np.ndarray, ...]:
    """Return unit tangents on the side of ``hints``, and the sign and log of det[J; tangent].

    The determinant is zero where another curve crosses this one.
    """
    with np.errstate(all="ignore"):
        bordered, weights = _bordered(problem.linearise(points)[1], hints)
        last = np.zeros(points.shape)
        last[:, -1] = 1.0
        tangents = solve(bordered, last)
        length = np.sqrt((tangents**2).sum(axis=1))
        sign, size = np.linalg.slogdet(bordered)
        return tangents / length[:, None], sign, size + np.log(weights).sum(axis=1) + np.log(length)


def null_space(problem: Charted, point: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Return the Jacobian's singular values, and its right vectors with the tangent last."""
    # The rows are sized a little way off, since at a crossing a whole row may vanish.
    matrix = problem(point)[1] / problem.row_sizes(np.array([point, point + 0.01]))[:, None]
    if not np.isfinite(matrix).all():
        matrix = np.nan_to_num(matrix, posinf=1e100, neginf=-1e100)
    return np.linalg.svd(matrix)[1:]


def unit(vectors: np.ndarray) -> np.ndarray:
    """Scale each vector to length one."""
    with np.errstate(invalid="ignore"):
        return vectors / np.sqrt((vectors**2).sum(axis=-1, keepdims=True))


def _bordered(matrix: np.ndarray, normals: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Scale each Jacobian's rows to one, and add a normal as a last row. Return the scales too."""
    weights = np.abs(matrix).max(axis=2, initial=0)
    weights[weights == 0] = 1.0
    bordered = np.empty((len(matrix), matrix.shape[2], matrix.shape[2]))
    bordered[:, :-1], bordered[:, -1] = matrix / weights[:, :, None], normals
    return bordered, weights


@dataclass(frozen=True, eq=False)
class Curve:
    """Points on a curve, close enough together that it turns little between them."""

    problem: Charted
    points: np.ndarray
    tangents: np.ndarray
    #: Why it stops at its first and last point: "box", "far", "closed", "stalled" or "endless".
    ends: tuple[str, str] = ("box", "box")

    @property
    def closed(self) -> bool:
        """Whether the last point is the first again."""
        return self.ends[0] == "closed"

    @property
    def upright(self) -> bool:
        """Whether the last coordinate, the parameter, is the same all along."""
        return bool(np.ptp(self.points[:, -1]) < FLAT)

    @cached_property
    def positions(self) -> np.ndarray:
        """The distance along the chords to each point."""
        return np.concatenate(
            [[0.0], np.linalg.norm(np.diff(self.points, axis=0), axis=1).cumsum()]
        )

    def guess(self, positions: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Interpolate points by cubics, and give a rough tangent at each."""
        if self.closed:
            positions = positions % self.positions[-1]
        i = self.positions[1:-1].searchsorted(positions)
        before = self.positions[i]
        t = ((positions - before) / (self.positions[i + 1] - before))[:, None]
        start, chord, early, late, tangent, turn = self._segments[:, i]
        # Past an end it goes straight on.
        inside = t.clip(0, 1)
        rest = 1 - inside
        bulge = inside * rest * (rest * early - inside * late)
        return start + t * chord + bulge, tangent + inside * turn

    @cached_property
    def _segments(self) -> np.ndarray:
        """Each step's start and chord, how each end's tangent departs from that, and the turn."""
        chords, lengths = np.diff(self.points, axis=0), np.diff(self.positions)[:, None]
        first, second = self.tangents[:-1], self.tangents[1:]
        early, late = lengths * first - chords, lengths * second - chords
        return np.array([self.points[:-1], chords, early, late, first, second - first])

    def at(self, positions: np.ndarray) -> np.ndarray:
        """The points of the curve at these positions; NaN where one cannot be found."""
        guesses, tangents = self.guess(positions)
        points = project(self.problem, guesses, tangents)
        points[np.linalg.norm(points - guesses, axis=1) > _ASTRAY] = np.nan
        return points

    def with_points_at(self, positions: np.ndarray) -> "Curve":
        """The same curve with more points, wherever those can be found between its ends."""
        added = self.at(positions)
        tangents = orient(self.problem, added, self.guess(positions)[1])[0]
        kept = np.isfinite(tangents).all(axis=1) & (positions > 0)
        kept &= positions < self.positions[-1]
        rows = self.positions.searchsorted(positions[kept])
        points = np.insert(self.points, rows, added[kept], axis=0)
        tangents = np.insert(self.tangents, rows, tangents[kept], axis=0)
        return Curve(self.problem, points, tangents, self.ends)

    def find(self, queries: np.ndarray, tolerance: float = SAME) -> np.ndarray:
        """The position of each query point on the curve; NaN for one that is not on it."""
        found = np.full(len(queries), np.nan)
        if not len(queries):
            return found
        if len(self.points) < 2:
            found[np.abs(queries - self.points).max(axis=1) < tolerance] = 0.0
            return found
        # First the chords that each query lies beside, then the curve's own point abreast of it.
        starts, lengths = self.points[:-1], np.diff(self.positions)
        chords = self._segments[1] / lengths[:, None]
        along = queries @ chords.T - (starts * chords).sum(axis=1)
        squares = (
            (queries**2).sum(axis=1)[:, None] - 2 * queries @ starts.T + (starts**2).sum(axis=1)
        )
        slack = _BULGE * lengths + _LEAST_BULGE
        near = (along > -slack) & (along < lengths + slack) & (squares - along**2 < slack**2)
        rows, segments = np.nonzero(near)
        if len(rows):
            positions = self.positions[segments] + along[rows, segments]
            guesses, tangents = self.guess(positions)
            tangents = unit(tangents)
            offsets = ((queries[rows] - guesses) * tangents).sum(axis=1)
            guesses += offsets[:, None] * tangents
            # Newton may fail at a crossing, where the cubic alone has to serve.
            same = np.abs(guesses - queries[rows]).max(axis=1) < tolerance
            if not same.all():
                moved = project(self.problem, guesses[~same], tangents[~same])
                same[~same] = self._coincide(moved, queries[rows[~same]], tolerance)
            found[rows[same]] = (positions + offsets)[same]
        return found

    def _coincide(self, points: np.ndarray, others: np.ndarray, tolerance: float) -> np.ndarray:
        """Whether two roots are one. Rounding may part them, but leaves no ridge between them."""
        distance = np.abs(points - others).max(axis=1)
        same = distance < tolerance
        if len(near := np.flatnonzero(~same & (distance < SCATTER))):
            between = self.problem.chart.outward((points + OFF_CENTRE * (others - points))[near])
            residuals = np.abs(self.problem.equations(between)[0])
            same[near] = (residuals <= _NO_RIDGE * self.problem.equations.gross(between)).all(
                axis=1
            )
        return same

    def holds(self, points: np.ndarray) -> np.ndarray:
        """Which points, given in the model's units, lie on the curve."""
        y, varied = self.problem.chart.inward(points), self.problem.chart.varied
        held = np.isfinite(self.find(y))
        for end, i, sign in zip(self.ends, (0, -1), (-1, 1), strict=True):
            if end == "far":
                # It goes on along its asymptote, though it was not traced there.
                offsets = y - self.points[i]
                onward = unit(offsets) @ (sign * self.tangents[i]) > _ONWARD
                held |= onward & (np.abs(offsets[:, -varied:]).max(axis=1) < SAME)
        return held
