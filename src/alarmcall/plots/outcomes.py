"""Regime maps."""

import math
from typing import Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.colors import to_rgb
from matplotlib.lines import Line2D
from matplotlib.patches import Patch, PathPatch
from matplotlib.path import Path

from alarmcall.datasets.provenance import require_kind
from alarmcall.plots.annotation import mark_points, marker
from alarmcall.plots.map_layers import (
    borders,
    curves,
    fills,
    rectangles,
    stroke_of,
    unexplained_cells,
)
from alarmcall.plots.palette import COLOURS, Fill, kind_name
from alarmcall.plots.style import axes_or_new, community_label, label

# A column of the legend holds this many lines. A name longer than this many letters is wrapped.
_LEGEND_LINES, _LONGEST_NAME = 28, 44
# In inches: the map with its axis labels.
_WIDTH, _HEIGHT = 6.4, 5.0


def regimes(
    result: xr.Dataset, *, ax: Axes | None = None, labels: bool = True, legend: bool = True
) -> Axes:
    """Draw a regime map: a colour for each set of stable states, with the curves on top.

    Cells in which the outcome changes with no curve beside them are crossed.
    """
    require_kind(result, "regimes")
    own_figure = ax is None
    ax, (x_range, y_range) = axes_or_new(ax, (_WIDTH, _HEIGHT)), result["range"].values
    entries = _draw_regimes(result, ax) + _draw_curves(result, ax)
    if result.unexplained.any():
        crosses = {"s": 8, "marker": "x", "linewidths": 0.6, "color": COLOURS[1]}
        entries.append((ax.scatter(*unexplained_cells(result), **crosses), "no curve found"))  # type: ignore[arg-type]
    x_name, y_name = map(label, result.varied.values)
    ax.set(xlim=x_range, ylim=y_range, xlabel=x_name, ylabel=y_name)
    ax.spines[:].set_visible(True)
    names = result.special_label.values.tolist() if labels else None
    kinds = result.special_kind.values.tolist()
    mark_points(ax, kinds, names, result.special_parameter.values)
    entries += [(marker(kind), kind_name(kind)) for kind in dict.fromkeys(kinds)]
    if legend:
        lines = sum(name.count("\n") + 1 for _, name in entries)
        drawn = ax.legend(
            *zip(*entries, strict=True),
            title="Equilibria only" if result.sizes["state"] > 1 else None,
            loc="center left",
            bbox_to_anchor=(1.02, 0.5),
            ncols=min(math.ceil(lines / _LEGEND_LINES), 3),
            alignment="left",
            frameon=False,
            fontsize=8,
            title_fontsize=8,
        )
        if own_figure:
            width, height = np.array(drawn.get_window_extent().size) / ax.figure.dpi
            ax.figure.set_size_inches(_WIDTH + width + 0.3, max(_HEIGHT, height + 0.8))  # type: ignore[union-attr]
    return ax


def _draw_regimes(result: xr.Dataset, ax: Axes) -> list[tuple[Any, str]]:
    looks, index = fills(result, _typeset), result.regime_index.values
    image = np.array([to_rgb(each.colour) for each in looks])[index]
    extent = tuple(result["range"].values.ravel())
    ax.imshow(image, origin="lower", extent=extent, aspect="auto", interpolation="none")
    for i, fill in enumerate(looks):
        if fill.hatch:
            style = _patch_style(fill) | {"facecolor": "none", "linewidth": 0}
            left, right, bottom, top = rectangles(result, i)
            corners = np.transpose([(left, right, right, left), (bottom, bottom, top, top)])
            ax.add_artist(PathPatch(Path.make_compound_path_from_polys(corners), **style))
    return [(Patch(**_patch_style(fill)), fill.name) for fill in dict.fromkeys(looks)]


def _typeset(listing: str) -> str:
    """Typeset alternative communities, each on a line of its own if they are long."""
    text = community_label(listing)
    return text.replace(" or ", "\nor ") if len(listing) > _LONGEST_NAME else text


def _patch_style(fill: Fill) -> dict[str, Any]:
    edge = "#555555" if fill.hatch else "black"
    return {"facecolor": fill.colour, "edgecolor": edge, "linewidth": 0.4, "hatch": fill.hatch * 4}


def _draw_curves(result: xr.Dataset, ax: Axes) -> list[tuple[Any, str]]:
    styles: dict[str, dict[str, Any]] = {}
    for row, path in curves(result):
        kind = str(result.curve_kind.values[row])
        stroke = stroke_of(kind)
        dashes = (0, stroke.dashes) if stroke.dashes else "-"
        styles[kind] = {"color": stroke.colour, "linestyle": dashes, "linewidth": 1.1}
        bold = borders(result, path)
        if not any(part is path for part in bold):
            ax.plot(*path.T, color=stroke.colour, linestyle=dashes, linewidth=0.4, alpha=0.5)
        for part in bold:
            ax.plot(*part.T, **styles[kind])
    return [(Line2D([], [], **style), kind_name(kind)) for kind, style in styles.items()]
