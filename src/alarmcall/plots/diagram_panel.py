"""Drawing one state of a diagram into one Axes."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import PathPatch, Rectangle
from matplotlib.path import Path

from alarmcall.plots.annotation import MARKERS, mark_points
from alarmcall.plots.brackets import bracket_rows, draw_brackets
from alarmcall.plots.diagram_layers import Layers, Line, layers, log_axes
from alarmcall.plots.diagram_view import (
    NEVER_STABLE,
    View,
    figure_labels,
    irregular,
    minor_points,
    view_of,
)
from alarmcall.plots.palette import GREY, PALE_GREY, SHADES, Fill, Look
from alarmcall.plots.persistence import Span, uncovered
from alarmcall.plots.style import label

EQUILIBRIA: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 2.0, "zorder": 4, "solid_capstyle": "butt"},
    False: {"linestyle": (0, (3.5, 2.2)), "linewidth": 1.0, "zorder": 3},
}
CYCLES: dict[bool, dict[str, Any]] = {
    True: {"linestyle": "-", "linewidth": 0.9, "zorder": 3.5},
    False: {"linestyle": (0, (1, 1.6)), "linewidth": 0.9, "zorder": 2.5},
}
BAND_OPACITY = 0.11
HELD: dict[str, Any] = {"linewidth": 6, "alpha": 0.25, "zorder": 1, "solid_capstyle": "butt"}
# Shares of a panel: the margin around the data, and a row of brackets.
_MARGIN, _BRACKET_ROW = 0.06, 0.13
# In points: a dot of an orbit diagram.
_DOT_WIDTHS, _DOT_HEIGHT = (0.5, 2.0), 0.36
_SMOOTH_POINTS = 150


@dataclass(frozen=True)
class Painting:
    """What all the panels of one figure share."""

    view: View
    looks: dict[str, Look]
    labels: bool
    log: str | None
    #: The part of the range that has close-ups, if any.
    window: tuple[float, float] | None = None


def draw_panel(painting: Painting, state: str, ax: Axes, *, brackets: bool) -> list[str]:
    """Draw one state, and return the kinds of the special points that were marked."""
    view = painting.view
    panel, span = layers(view, state), view.result.attrs["range"]
    _draw_layers(painting, panel, ax, span)
    _frame(painting, state, ax, span, panel.extent, brackets)
    if painting.window:
        (left, right), values = painting.window, _close_up_extent(painting, panel)
        if values.any():
            corner, size = (left, values.min()), (right - left, np.ptp(values))
            ax.add_artist(Rectangle(corner, *size, fill=False, edgecolor=GREY, linewidth=0.4))
            # The close-up marks these.
            inside = (left <= panel.places[:, 0]) & (panel.places[:, 0] <= right)
            inside &= (values.min() <= panel.places[:, 1]) & (panel.places[:, 1] <= values.max())
            inside &= view.decisive[panel.specials]
            inside &= np.isin(view.result.special_community.values[panel.specials], irregular(view))
            panel = replace(panel, specials=panel.specials[~inside], places=panel.places[~inside])
    return _mark(painting, panel, ax)


def draw_close_up(painting: Painting, state: str, ax: Axes, *, brackets: bool) -> list[str]:
    """Draw the attractors, within the window, of the communities that have chaos or a torus."""
    assert painting.window
    result = painting.view.result
    panel = layers(view_of(result, stable_only=True), state)
    panel = panel.only(irregular(painting.view), result.special_community.values)
    _draw_layers(painting, panel, ax, painting.window)
    values = _close_up_extent(painting, panel)
    low, high = painting.window
    if painting.log and not 0 < 10 * low < high:
        # Within one decade a logarithmic axis gains nothing, and its ticks collide.
        painting = replace(painting, log="y" if "y" in painting.log else "none")
    _frame(painting, state, ax, np.array([low, high]), values, brackets)
    ax.set_ylabel("")
    return _mark(painting, panel, ax)


def _close_up_extent(painting: Painting, panel: Layers) -> np.ndarray:
    """The least and greatest values, with a margin, of the communities that are irregular."""
    assert painting.window
    (left, right), edges = painting.window, [np.empty(0)]
    for band in (each for each in panel.bands if each.community in irregular(painting.view)):
        inside = (left <= band.x) & (band.x <= right)
        edges += [band.least[inside], band.greatest[inside]]
    values = np.concatenate(edges)
    if not len(values):
        return np.zeros(1)
    margin = _MARGIN / 2 * np.ptp(values)
    # Densities get no margin below zero.
    floor = values.min() - margin if not 0 <= values.min() < margin else values.min()
    return np.array([floor, values.max() + margin])


def _draw_layers(painting: Painting, panel: Layers, ax: Axes, span: Any) -> None:
    looks, points_per_unit = painting.looks, 72 * ax.bbox.width / ax.figure.dpi / np.ptp(span)
    _draw_shades(painting.view.spans, ax)
    _draw_equilibria(panel, looks, ax)
    _draw_cycles(panel, looks, ax)
    _draw_bands(panel, looks, ax)
    for cloud in panel.clouds:
        colour = looks[cloud.community].colour if cloud.community in looks else GREY
        # Each dot is as wide as its column, so that the columns show no stripes.
        columns = np.unique(cloud.x)
        spacing = np.median(np.diff(columns)) if len(columns) > 1 else 0.0
        width = np.clip(spacing * points_per_unit, *_DOT_WIDTHS)
        dots: dict[str, Any] = {"markersize": width, "markeredgewidth": _DOT_HEIGHT}
        # Wider dots are paler, and so add no more ink.
        dots["alpha"] = (_DOT_WIDTHS[0] / width) ** 0.5
        ax.plot(cloud.x, cloud.y, "_", color=colour, zorder=3.2, rasterized=True, **dots)


def _draw_shades(spans: list[Span], ax: Axes) -> None:
    """Shade up to where something else was seen, so that no doubtful value is left white."""
    for span in (each for each in spans if each.kind in SHADES):
        style = {"linewidth": 0, "zorder": 0} | shading(SHADES[span.kind])
        parts = [(span.below, span.above)]
        if span.kind == "unbounded":
            # Beside an attractor it is only the fate of some starts, and must not veil the rest.
            ax.axvspan(span.below, span.above, ymax=_MARGIN / 2, **style)
            parts = uncovered(span.below, span.above, spans)
        for low, high in parts:
            ax.axvspan(low, high, **style)


def _mark(painting: Painting, panel: Layers, ax: Axes) -> list[str]:
    result = painting.view.result
    kept = ~minor_points(painting.view)[panel.specials]
    rows = panel.specials[kept]
    labels = figure_labels(painting.view)
    names = [labels[row] for row in rows] if painting.labels else None
    return mark_points(ax, result.special_kind.values[rows].tolist(), names, panel.places[kept])


def scale_parameter(ax: Axes, span: np.ndarray, log: str | None) -> None:
    """Set the scale and limits of the horizontal axis. One that reaches zero is linear near it."""
    if "x" in log_axes(span, log) and span[0] > 0:
        ax.set_xscale("log")
    elif "x" in log_axes(span, log):
        ax.set_xscale("symlog", linthresh=1e-4 * np.abs(span).max())
    ax.set_xlim(*span)


def _frame(
    painting: Painting, state: str, ax: Axes, span: np.ndarray, values: np.ndarray, brackets: bool
) -> None:
    """Set the scales, limits and titles of the axes, with room on top for any brackets."""
    log, rows = painting.log, bracket_rows(painting.view.spans) if brackets else []
    headroom = _BRACKET_ROW * len(rows)
    scale_parameter(ax, span, log)
    if "y" in log_axes(span, log) and values.any():
        sizes = np.abs(values[values != 0])
        least = max(np.quantile(sizes, 0.02), 1e-8 * sizes.max())
        ax.set_yscale("symlog", linthresh=10 ** np.floor(np.log10(least)))
    scale = ax.yaxis.get_transform()
    low, high = scale.transform([values.min(), values.max()]) if len(values) else (0.0, 1.0)
    height = max(high - low, 1e-6 * abs(high)) or 0.5 / _MARGIN
    limits = [low - _MARGIN * height, high + (_MARGIN + headroom) * height]
    ax.set_ylim(*scale.inverted().transform(limits))
    ax.set(xlabel=label(painting.view.result.attrs["varied"]), ylabel=label(state))
    height = _BRACKET_ROW / (1 + 2 * _MARGIN + headroom)
    for above, row in enumerate(rows):
        colour = painting.looks[row[0].community].colour
        draw_brackets(ax, row, colour, foot=1 - (above + 1) * height, height=height)


def _style(look: Look, styles: dict[bool, dict[str, Any]], line: Line) -> dict[str, Any]:
    style = styles[line.stable] | {"color": look.colour}
    if line.doublings:
        style["linewidth"] = 0.6
    if look is NEVER_STABLE:
        style |= {"linewidth": 0.5, "zorder": 1}
    elif look.symbol and line.stable:
        style |= {"marker": MARKERS[look.symbol], "markersize": 5, "markevery": (0.02, 0.08)}
    return style


def _draw_equilibria(panel: Layers, looks: dict[str, Look], ax: Axes) -> None:
    for line in panel.equilibria:
        look = looks[line.community]
        (drawn,) = ax.plot(line.x, line.y, **_style(look, EQUILIBRIA, line))
        if not (line.stable or look is NEVER_STABLE or panel.bands):
            # Mirror images lie on one line, and would fill each other's gaps.
            drawn.set_gapcolor(ax.get_facecolor())
        if line.held:
            ax.plot(line.x, line.y, color=look.colour, **HELD)
    for line in panel.zero_lines:
        style = _style(looks[line.community], EQUILIBRIA, line)
        style["zorder"] = 3.1 if line.stable else 2
        ax.plot(line.x, line.y, **style)


def _draw_cycles(panel: Layers, looks: dict[str, Look], ax: Axes) -> None:
    for pair in panel.cycles:
        # Unstable doubled cycles would crowd the chaos that follows, and tell nothing about it.
        for line in (each for each in pair if each.stable or not (each.doublings and panel.clouds)):
            ax.plot(*_smooth(line.x, line.y).T, **_style(looks[line.community], CYCLES, line))


def _draw_bands(panel: Layers, looks: dict[str, Look], ax: Axes) -> None:
    outlines: dict[str, list[Path]] = {}
    for band in panel.bands:
        colour = looks[band.community].colour
        if band.kind == "equilibrium":
            ax.plot(band.x, band.greatest, color=colour, **EQUILIBRIA[True])
            continue
        way = 1 if band.x[0] <= band.x[-1] else -1
        below, above = (_smooth(band.x, y)[::way] for y in (band.least, band.greatest))
        outline = Path(np.vstack([below, above[::-1], below[:1]]), closed=True)
        outlines.setdefault(colour, []).append(outline)
    for colour, paths in outlines.items():
        # As one path, bands that meet or overlap show no seam.
        whole = Path.make_compound_path(*paths)
        ax.add_artist(PathPatch(whole, facecolor=(colour, BAND_OPACITY), linewidth=0, zorder=0.5))


def _smooth(x: np.ndarray, y: np.ndarray) -> np.ndarray:
    """More points along a curve of cycles, which are dear and so few. It never overshoots."""
    from scipy.interpolate import PchipInterpolator

    points = np.column_stack([x, y])
    steps = np.linalg.norm(np.diff(points, axis=0) / (np.ptp(points, axis=0) + 1e-300), axis=1)
    if len(points) < 3 or not np.isfinite(steps).all() or not steps.any():
        return points
    along, kept = np.unique(np.append(0, steps.cumsum()), return_index=True)
    fine = np.union1d(along, np.linspace(0, along[-1], _SMOOTH_POINTS))
    return PchipInterpolator(along, points[kept])(fine)


def shading(shade: Fill) -> dict[str, Any]:
    """Matplotlib's options for a shaded stretch."""
    hatch = shade.hatch * 3
    return {"facecolor": shade.colour, "edgecolor": PALE_GREY, "hatch": hatch}
