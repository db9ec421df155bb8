"""Marking special points, with labels that keep clear of the lines and of each other."""

from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D
from matplotlib.text import Annotation

MARKERS = {
    "fold": "o",
    "transcritical": "s",
    "pitchfork": "^",
    "branch-point": "D",
    "hopf": "*",
    "cycle-fold": "h",
    "period-doubling": "v",
    "torus": "P",
    "cusp": "^",
    "bogdanov-takens": "s",
    "generalized-hopf": "*",
}
_NAMES = {
    "hopf": "Hopf",
    "bogdanov-takens": "Bogdanov–Takens",
    "generalized-hopf": "generalized Hopf",
}
_FONT = 8


def kind_name(kind: str) -> str:
    """A kind of point or curve as a legend spells it."""
    return _NAMES.get(kind, kind.replace("-", " "))


def marker(kind: str, x: Sequence[float] = (), y: Sequence[float] = ()) -> Line2D:
    """The markers of one kind of point; with no places, its legend entry."""
    size = 8.5 if MARKERS[kind] == "*" else 4.8
    style = {"markerfacecolor": "white", "markeredgecolor": "black", "markeredgewidth": 0.9}
    return Line2D(x, y, ls="", marker=MARKERS[kind], ms=size, zorder=6, clip_on=False, **style)  # type: ignore[arg-type]


def mark_points(
    ax: Axes, kinds: Sequence[str], labels: Sequence[str] | None, places: np.ndarray
) -> None:
    """Mark the points that lie within the axes' limits, which must be final."""
    shares = (ax.transScale + ax.transLimits).transform(places.reshape(-1, 2))
    shown = np.flatnonzero((np.abs(shares - 0.5) < 0.5 + 1e-9).all(axis=1)).tolist()
    for i in shown:
        ax.add_line(marker(kinds[i], [places[i, 0]], [places[i, 1]]))
    if labels is None:
        return
    box = ax.get_position()
    size = np.array([box.width, box.height]) * ax.figure.bbox.size * 72 / ax.figure.dpi
    taken = _ink(ax) * size
    groups: dict[int, list[str]] = {}
    for i in shown:
        # Mirror images fall on one spot, and share a label.
        first = next(j for j in shown if np.abs(shares[j] - shares[i]).max() < 1e-6)
        groups.setdefault(first, []).append(labels[i])
    for i, names in groups.items():
        text = ", ".join(names) if len(names) < 4 else f"{names[0]}–{names[-1]}"
        half = np.array([0.33 * _FONT * len(text), 0.55 * _FONT]) + 1
        offset = _clearest(shares[i] * size, half, taken, size)
        _write(ax, text, places[i], offset, far=(np.abs(offset) - half).max() > 8)
        grid = np.stack(np.meshgrid(*(np.linspace(-h, h, 12) for h in half)), axis=-1)
        taken = np.vstack([taken, shares[i] * size + offset + grid.reshape(-1, 2)])


def _write(ax: Axes, text: str, place: np.ndarray, offset: np.ndarray, far: bool) -> Annotation:
    leader = {"arrowstyle": "-", "lw": 0.4, "shrinkA": 0, "shrinkB": 3} if far else None
    return ax.annotate(
        text,
        (place[0], place[1]),
        (offset[0], offset[1]),
        textcoords="offset points",
        ha="center",
        va="center",
        fontsize=_FONT,
        arrowprops=leader,
        zorder=7,
        in_layout=False,
    )


def _ink(ax: Axes) -> np.ndarray:
    """Points along every line and marker, as shares of the axes."""
    points = [np.empty((0, 2))]
    for line in ax.lines:
        path = (ax.transScale + ax.transLimits).transform(
            np.asarray(line.get_xydata(), float).reshape(-1, 2)
        )
        path = np.clip(path[np.isfinite(path).all(axis=1)], -0.2, 1.2)
        if len(path) == 1:
            points.append(np.repeat(path, 30, axis=0))
        elif len(path):
            along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
            even = np.arange(0, along[-1], 0.004)
            points.append(np.column_stack([np.interp(even, along, column) for column in path.T]))
    return np.vstack(points)


def _clearest(
    place: np.ndarray, half: np.ndarray, taken: np.ndarray, size: np.ndarray
) -> np.ndarray:
    """The offset, in points, at which a label covers least."""
    angles = np.radians([0, 45, 90, 135, 180, 315, 225, 270])
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    offsets = np.vstack([ways * gap + np.round(ways) * half for gap in (4, 13, 24)])
    centres = place + offsets
    covered = (np.abs(taken - centres[:, None]) < half).all(axis=2).sum(axis=1)
    outside = ((centres - half < 0) | (centres + half > size)).any(axis=1)
    return offsets[(covered + 1000 * outside + 0.15 * np.arange(len(offsets))).argmin()]
