"""Marking special points, with labels that keep clear of the lines and of each other."""

import re
from collections.abc import Sequence
from itertools import groupby
from typing import Any

import numpy as np
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.lines import Line2D
from matplotlib.text import Annotation
from matplotlib.textpath import text_to_path
from matplotlib.transforms import Affine2D

from alarmcall.plots.palette import FILLED, symbol_of

#: Matplotlib's names for the symbols of the palette.
MARKERS = {
    "": "None",
    "circle": "o",
    "square": "s",
    "triangle": "^",
    "inverted_triangle": "v",
    "diamond": "D",
    "star": "*",
    "hex": "h",
    "plus": "P",
    "x": "x",
}
# Lengths are in points. Markers closer than _SAME_SPOT overlap, and share a label.
_FONT, _MARKER, _SAME_SPOT = 8, 4.8, 4.0
# A label may lie over lines no wider than this.
_FAINT = 0.5
# How far a label may stand from its marker. Beyond the first, a line leads to it.
_GAPS = (5, 13, 24, 38)


def marker(kind: str, x: Sequence[float] = (), y: Sequence[float] = ()) -> Line2D:
    """The markers of one kind of point; with no places, its legend entry."""
    symbol = symbol_of(kind)
    return Line2D(
        x,
        y,
        linestyle="",
        marker=MARKERS[symbol],
        markersize=8.5 if symbol == "star" else 0.8 * _MARKER if kind in FILLED else _MARKER,
        markerfacecolor="black" if kind in FILLED else "white",
        markeredgecolor="black",
        markeredgewidth=0.9,
        # Where markers fall on one spot, the smaller lie on top.
        zorder=5.9 if symbol == "star" else 6.1 if kind in FILLED else 6,
        clip_on=False,
    )


def mark_points(
    ax: Axes, kinds: Sequence[str], labels: Sequence[str] | None, places: np.ndarray
) -> list[str]:
    """Mark the points that lie within the axes' limits, and return their kinds.

    A label may be empty.
    """
    places = places.reshape(-1, 2)
    shown = np.flatnonzero(_inside(_shares(ax, places))).tolist()
    for i in shown:
        ax.add_line(marker(kinds[i], [places[i, 0]], [places[i, 1]]))
    if labels is not None and (named := [i for i in shown if labels[i]]):
        ax.add_artist(_Labels(ax, [labels[i] for i in named], places[named]))
    return [kinds[i] for i in shown]


class _Labels(Artist):
    """Places labels when the figure is drawn, since only then is a panel's size known.

    A label for which there is no room is left out. Its marker stays.
    """

    zorder = 6.5

    def __init__(self, ax: Axes, names: list[str], places: np.ndarray) -> None:
        super().__init__()
        self.set_in_layout(False)
        self._ax, self._names, self._places = ax, names, places
        self._texts: list[Annotation] = []
        self._leaders: list[np.ndarray] = []
        self._placed_for: tuple[float, ...] = ()
        self._place()

    def draw(self, renderer: Any) -> None:
        self._place()
        scale = Affine2D().scale(self._ax.figure.dpi / 72).translate(*self._ax.bbox.p0)
        leaders = LineCollection(self._leaders, colors="black", linewidths=0.4, transform=scale)
        leaders.set_figure(self._ax.figure)
        leaders.draw(renderer)

    def _place(self) -> None:
        ax = self._ax
        size = np.array(ax.bbox.size) * 72 / ax.figure.dpi
        state = (*size.round(1), *ax.viewLim.bounds, len(ax.lines))
        if state == self._placed_for:
            return
        self._placed_for, self._leaders = state, []
        shares = _shares(ax, self._places)
        spots = shares * size
        groups = _groups(spots, np.flatnonzero(_inside(shares)))
        # Matplotlib has already listed what it will draw, so the first texts must serve.
        if not self._texts:
            self._texts = [
                write_beside(ax, "", (0, 0), (0, 0), fontsize=_FONT, annotation_clip=False)
                for _ in _groups(shares * 1e6, range(len(shares)))
            ]
        for text in self._texts:
            text.set_text("")
        ink = _ink(ax) * size
        own = set(map(id, self._texts))
        taken = [np.array([spot - _MARKER * 0.65, spot + _MARKER * 0.65]) for spot in spots]
        taken += [_box(ax, text) for text in ax.texts if id(text) not in own and text.get_text()]
        for text, group in zip(self._texts, groups, strict=False):
            words, spot = shared_label([self._names[i] for i in group]), spots[group[0]]
            font = text.get_fontproperties()
            width = text_to_path.get_text_width_height_descent(words, font, False)[0]
            half = np.array([width / 2, 0.55 * _FONT]) + 1
            offset = _clearest(spot, np.delete(spots, group, 0), half, ink, np.array(taken), size)
            if offset is None:
                continue
            text.xy, text.xyann = tuple(self._places[group[0]]), tuple(offset)
            text.set_text(words)
            taken.append(np.array([spot + offset - half, spot + offset + half]))
            reach = np.clip(0, offset - half, offset + half)
            if np.linalg.norm(reach) > 2 * _GAPS[0]:
                leader = spot + np.linspace(reach * 3.5 / np.linalg.norm(reach), reach, 12)
                self._leaders.append(leader)
                taken += [np.array([dot, dot]) for dot in leader]


def shared_label(names: list[str]) -> str:
    """One label for several points, such as "T1, T2" or "F3, PD1–PD3"."""
    parts = sorted((re.sub(r"\d+$", "", name), len(name), name) for name in set(names))
    words = []
    for initials, group in groupby(parts, lambda part: part[0]):
        own = [name for *_, name in group]
        first, last = (int(own[end].removeprefix(initials) or 0) for end in (0, -1))
        in_a_row = len(own) > 2 and first > 0 and last - first == len(own) - 1
        words += [f"{own[0]}–{own[-1]}"] if in_a_row else own
    return ", ".join(words) if len(words) <= 3 else f"{words[0]}, {words[1]}, …"


def _groups(spots: np.ndarray, shown: Any) -> list[list[int]]:
    """Points that fall on one spot, such as mirror images, or doublings that follow closely."""
    groups: list[list[int]] = []
    for i in shown:
        near = (each for each in groups if np.abs(spots[each[0]] - spots[i]).max() < _SAME_SPOT)
        if (group := next(near, None)) is None:
            groups.append([i])
        else:
            group.append(i)
    return groups


def write_beside(ax: Axes, words: str, place: Any, offset: Any, **style: Any) -> Annotation:
    """Centre a label ``offset`` points from a place, above the lines and outside the layout."""
    centred: dict[str, Any] = {"textcoords": "offset points", "ha": "center", "va": "center"}
    return ax.annotate(words, place, tuple(offset), zorder=7, in_layout=False, **centred, **style)


def _box(ax: Axes, text: Any) -> np.ndarray:
    return (text.get_window_extent().get_points() - ax.bbox.p0) * 72 / ax.figure.dpi


def _shares(ax: Axes, places: Any) -> np.ndarray:
    """Places in the data as shares of the axes."""
    return (ax.transScale + ax.transLimits).transform(np.asarray(places, float).reshape(-1, 2))


def _inside(shares: np.ndarray) -> np.ndarray:
    return (np.abs(shares - 0.5) < 0.5 + 1e-9).all(axis=1)


def _ink(ax: Axes) -> np.ndarray:
    """Points along every line, and some of each cloud of dots, as shares of the axes."""
    points = [np.empty((0, 2))]
    for line in ax.lines:
        path = (line.get_transform() - ax.transAxes).transform(
            np.reshape(line.get_xydata(), (-1, 2))
        )
        path = np.clip(path[np.isfinite(path).all(axis=1)], -0.2, 1.2)
        if len(path) == 1:
            # A marker counts as much as a line that crosses the whole label.
            points.append(np.repeat(path, 30, axis=0))
        elif line.get_linestyle() == "None":
            points.append(path[:: 1 + len(path) // 4000])
        elif len(path) and line.get_linewidth() > _FAINT:
            along = np.append(0, np.linalg.norm(np.diff(path, axis=0), axis=1).cumsum())
            even = np.arange(0, along[-1], 0.004)
            points.append(np.column_stack([np.interp(even, along, column) for column in path.T]))
    return np.vstack(points)


def _clearest(
    spot: np.ndarray,
    others: np.ndarray,
    half: np.ndarray,
    ink: np.ndarray,
    taken: np.ndarray,
    size: np.ndarray,
) -> np.ndarray | None:
    """The offset at which a label covers least ink, and no marker or other label."""
    angles = np.radians([45, 135, 90, 315, 225, 270, 0, 180, 68, 112, 22, 158, 292, 248])
    ways = np.column_stack([np.cos(angles), np.sin(angles)])
    offsets = np.vstack([ways * gap + np.round(ways) * half for gap in _GAPS])
    low, high = spot + offsets - half, spot + offsets + half
    overlaps = (low[:, None] < taken[:, 1]) & (taken[:, 0] < high[:, None])
    free = ~overlaps.all(axis=2).any(axis=1) & ((low >= 0) & (high <= size)).all(axis=1)
    if not free.any():
        return None
    ink = ink[(np.abs(ink - spot) < 2 * half + _GAPS[-1]).all(axis=1)]
    covered = ((low[:, None] < ink) & (ink < high[:, None])).all(axis=2).sum(axis=1)
    # A leader that runs along a line would pass for part of it.
    leaders = np.clip(0, offsets - half, offsets + half)
    hidden = (np.abs(ink - (spot + 0.7 * leaders)[:, None]) < 2).all(axis=2).any(axis=1)
    # A label that stands nearer to another marker would pass for that one's.
    to_others = np.linalg.norm(others - np.clip(others, low[:, None], high[:, None]), axis=2)
    misleading = to_others.min(axis=1, initial=np.inf) < np.linalg.norm(leaders, axis=1)
    centres = np.linalg.norm(others - (spot + offsets)[:, None], axis=2).min(axis=1, initial=np.inf)
    misleading |= centres < np.linalg.norm(offsets, axis=1)
    # A leader should not cut through a label.
    along = (spot + leaders[:, None] * np.linspace(0.3, 1, 8)[:, None])[:, :, None]
    cuts = ((taken[:, 0] < along) & (along < taken[:, 1])).all(axis=3).any(axis=(1, 2))
    cuts &= np.linalg.norm(leaders, axis=1) > 2 * _GAPS[0]
    # Of two equally clear places, the nearer.
    cost = covered + 8 * hidden + 15 * misleading + 25 * cuts + 0.25 * np.arange(len(offsets))
    return offsets[np.where(free, cost, np.inf).argmin()]
