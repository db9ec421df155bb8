"""The equilibria of a surface: its branches, its special points, and what noise leaves open."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from contourpy import contour_generator
from scipy import ndimage

from alarmcall.tipping_points.surface import Surface

#: Standard errors on either side of a 95% interval.
Z95 = 1.96
#: The values of the parameter, and the densities, on which curves are traced.
GRID = 161, 241
# A fold is claimed only if growth rises with density on one side of it, and falls on the other, by
# this many standard errors. It is more than Z95 because the best pair of densities is chosen.
_CONVINCING = 3.0
_POINTS_TESTED = 7


@dataclass(frozen=True)
class Special:
    """A fold, or the transcritical point at which rare prey stop growing. Intervals are 95%."""

    kind: str
    value: float
    interval: tuple[float, float]
    prey: float
    prey_interval: tuple[float, float]


@dataclass(frozen=True)
class Branch:
    """Equilibria in order of the parameter, from one special point or edge to the next.

    ``multiplier`` is the factor by which a small displacement grows in one cycle.
    """

    value: np.ndarray
    prey: np.ndarray
    multiplier: np.ndarray
    is_threshold: bool

    @property
    def stable(self) -> np.ndarray:
        return (self.multiplier > -1) & (not self.is_threshold)


@dataclass(frozen=True)
class Contrast:
    """The change in growth from one density to another, and its size in standard errors.

    ``extent`` has the fewest and the most prey on the piece of curve that it bears on.
    """

    value: float
    lower: float
    upper: float
    score: float
    extent: tuple[float, float]


@dataclass(frozen=True)
class Diagram:
    """``hidden`` has the best evidence for each bend that is not convincing, and is not drawn.

    ``near_misses`` are (value, density) where growth has a peak or a trough within noise of one,
    with no fold to show for it.
    """

    branches: list[Branch]
    specials: list[Special]
    hidden: list[Contrast]
    near_misses: list[tuple[float, float]]


def read_diagram(surface: Surface) -> Diagram:
    """Trace where growth is one, and keep the bends that the data bear out."""
    values, prey = surface.span.spaced(GRID[0]), surface.densities(GRID[1])
    branches, specials, hidden = [], [], []
    for curve in zero_curves(values, prey, surface.height(values, prey)):
        for value, density in curve[[0, -1]]:
            if np.isclose(density, surface.rare):
                specials.append(_special(surface, "transcritical", value, density))
        pieces, doubts = _convincing(surface, split_at_folds(curve))
        hidden += doubts
        specials += [_special(surface, "fold", *point) for point in joints(pieces)]
        branches += [_branch(surface, piece) for piece in pieces]
    branches.sort(key=lambda branch: -branch.prey.mean())
    specials.sort(key=lambda special: special.value)
    return Diagram(branches, specials, hidden, list(_near_misses(surface, specials, hidden)))


def zero_curves(values: np.ndarray, prey: np.ndarray, height: np.ndarray) -> list[np.ndarray]:
    """Return the curves on which ``height`` is zero, as rows of (value, density)."""
    contours = contour_generator(values, prey, np.ma.masked_invalid(height.T), line_type="Separate")
    return [np.asarray(line) for line in contours.lines(0.0)]


def split_at_folds(curve: np.ndarray) -> list[np.ndarray]:
    """Cut a curve wherever it turns back in the parameter. Neighbours share that point."""
    if np.array_equal(curve[0], curve[-1]):
        # A closed curve is opened at a fold.
        start = int(curve[:-1, 0].argmax())
        curve = np.concatenate((curve[start:-1], curve[: start + 1]))
    curve = curve[np.concatenate(([True], np.diff(curve[:, 0]) != 0))]
    turns = np.flatnonzero(np.diff(np.sign(np.diff(curve[:, 0])))) + 1
    cuts = [0, *turns.tolist(), len(curve) - 1]
    return [curve[first : last + 1] for first, last in pairwise(cuts) if last > first]


def joints(pieces: list[np.ndarray]) -> list[np.ndarray]:
    """Return the folds at which the pieces of one curve meet."""
    following = pieces[1:] + pieces[:1]
    return [a[-1] for a, b in zip(pieces, following, strict=True) if np.array_equal(a[-1], b[0])]


def prey_band(surface: Surface, branch: Branch) -> np.ndarray:
    """Return, for each point of a branch, the densities between which growth is within noise."""
    prey = surface.densities(GRID[1])
    scores = surface.height(branch.value, prey) / surface.error(branch.value, prey)
    return np.array([_stretch(prey, *each) for each in zip(scores, branch.prey, strict=True)])


def doubtful_ends(surface: Surface) -> list[float]:
    """Return the ends of the range at which rare prey might just grow, or just not."""
    ends = np.array([surface.span.low, surface.span.high])
    scores = surface.height(ends, surface.rare) / surface.error(ends, surface.rare)
    return [float(end) for end in ends[np.abs(scores[:, 0]) < Z95]]


def _convincing(
    surface: Surface, pieces: list[np.ndarray]
) -> tuple[list[np.ndarray], list[Contrast]]:
    """Take out doubtful pieces, the shortest first, and join their neighbours."""
    doubts = []
    while len(pieces) > 1:
        evidence = [_evidence(surface, piece) for piece in pieces]
        weak = [at for at, each in enumerate(evidence) if each.score < _CONVINCING]
        if not weak:
            break
        at = min(weak, key=lambda each: np.ptp(pieces[each][:, 0]))
        doubts.append(evidence[at])
        if 0 < at < len(pieces) - 1:
            joined = _one_way(np.concatenate((pieces[at - 1], pieces[at + 1])))
            pieces = [*pieces[: at - 1], joined, *pieces[at + 2 :]]
        else:
            pieces = pieces[:at] + pieces[at + 1 :]
    return pieces, doubts


def _one_way(piece: np.ndarray) -> np.ndarray:
    """Keep the points that advance in the parameter."""
    progress = piece[:, 0] * np.sign(piece[-1, 0] - piece[0, 0])
    return piece[np.concatenate(([True], progress[1:] > np.maximum.accumulate(progress)[:-1]))]


def _evidence(surface: Surface, piece: np.ndarray) -> Contrast:
    """Find the clearest sign that growth really changes with density as it does on this piece."""
    prey = surface.densities(GRID[1])
    rows = surface.across(prey)
    direction = 1 if _rises(surface, piece) else -1
    extent = piece[:, 1].min(), piece[:, 1].max()
    best = Contrast(piece[0, 0], *extent, 0.0, extent)
    for value, density in piece[np.linspace(0, len(piece) - 1, _POINTS_TESTED).astype(int)]:
        height, covariance = surface.joint(value, rows)
        stretches, _ = ndimage.label(direction * np.diff(height) > 0)
        here = stretches[min(np.searchsorted(prey, density, "right"), len(stretches)) - 1]
        if not here:
            continue
        steps = np.flatnonzero(stretches == here)
        lower, upper = (steps[0] + each for each in np.triu_indices(len(steps) + 1, 1))
        variance = (
            covariance[lower, lower] + covariance[upper, upper] - 2 * covariance[lower, upper]
        )
        scores = np.abs(height[upper] - height[lower]) / np.sqrt(np.abs(variance))
        # The ends of a piece lie on folds, where the stretch may be its neighbour's.
        if scores.max() > best.score and value not in piece[[0, -1], 0]:
            at = scores.argmax()
            best = Contrast(value, prey[lower[at]], prey[upper[at]], scores[at], extent)
    return best


def _rises(surface: Surface, piece: np.ndarray) -> bool:
    return bool(np.median(surface.slope(*piece.T)) > 0)


def _branch(surface: Surface, piece: np.ndarray) -> Branch:
    value, prey = piece[np.argsort(piece[:, 0])].T
    return Branch(value, prey, 1 + prey * surface.slope(value, prey), _rises(surface, piece))


def _special(surface: Surface, kind: str, value: float, density: float) -> Special:
    """An interval holds the values at which growth, at this density, is within noise of one.

    At a fold growth is level in density, so the doubt about that density adds next to nothing.
    """
    values = surface.span.spaced(GRID[0])
    scores = surface.height(values, density)[:, 0] / surface.error(values, density)[:, 0]
    interval = _stretch(values, scores, value)
    if kind != "fold":
        return Special(kind, float(value), interval, 0.0, (0.0, 0.0))
    prey = surface.densities(GRID[1])
    slope, covariance = surface.joint(value, surface.across_slope(prey))
    if len(turns := np.flatnonzero(np.diff(np.sign(slope)))):
        at = turns[np.abs(prey[turns] - density).argmin()]
        density = prey[at] + (prey[at + 1] - prey[at]) * slope[at] / (slope[at] - slope[at + 1])
    prey_interval = _stretch(prey, slope / np.sqrt(np.diag(covariance)), density)
    return Special(kind, float(value), interval, float(density), prey_interval)


def _stretch(places: np.ndarray, scores: np.ndarray, centre: float) -> tuple[float, float]:
    """Return how far, on either side of a zero at ``centre``, the scores stay within Z95."""
    ends = []
    for side, order in ((places < centre, -1), (places > centre, 1)):
        path = np.concatenate(([centre], places[side][::order]))
        size = np.concatenate(([0], np.abs(scores[side][::order])))
        beyond = np.flatnonzero(size > Z95)
        crossing = slice(beyond[0] - 1, beyond[0] + 1) if len(beyond) else slice(-1, None)
        ends.append(float(np.interp(Z95, size[crossing], path[crossing])))
    return ends[0], ends[1]


def _near_misses(
    surface: Surface, specials: list[Special], hidden: list[Contrast]
) -> Iterator[tuple[float, float]]:
    values, prey = surface.span.spaced(GRID[0]), surface.densities(GRID[1])
    height = surface.height(values, prey)
    scores = np.abs(height) / surface.error(values, prey)
    level = np.zeros(height.shape, bool)
    level[:, 1:-1] = np.diff(np.sign(np.diff(height)), axis=1) != 0
    # A ridge may cross several densities between two values, so it is widened to be one patch.
    ridges = ndimage.binary_dilation(level & (scores < Z95), iterations=3)
    patches, count = ndimage.label(ridges)
    for patch in range(1, count + 1):
        rows, columns = np.nonzero((patches == patch) & level)
        low, high = values[max(rows.min() - 1, 0)], values[min(rows.max() + 1, len(values) - 1)]
        known = [each.value for each in specials if each.kind == "fold"]
        if not any(low <= value <= high for value in known + [each.value for each in hidden]):
            at = scores[rows, columns].argmin()
            yield float(values[rows[at]]), float(prey[columns[at]])
